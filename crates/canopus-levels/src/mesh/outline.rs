//! Limits how far decimation changes the outline of a mesh, the edges of its holes included.
//!
//! When a vertex of the outline goes, its two neighbours there are joined directly. The outline
//! then *sweeps* across the triangle of the three, which the mesh loses or gains.

use super::plane::{Extent, Point, squared_distance, twice_area};
use super::rings::Rings;

/// The outline may sweep this share of a piece's area, over all levels.
const AREA_BUDGET: f64 = 0.009;
/// The outline keeps a corner at which the cosine of its turn is below this, about 80 degrees.
const SHARP_TURN: f64 = 0.17;

/// A vertex of the outline between its neighbours, in the direction that has the mesh on its left.
#[derive(Clone, Copy)]
pub(super) struct Corner {
    pub(super) previous: u32,
    pub(super) vertex: u32,
    pub(super) next: u32,
}

/// The vertices of the outline, and how much it may still change. All areas are doubled.
pub(super) struct Outline {
    /// In the order of their x. One that is removed stays here until its level is finished.
    vertices: Vec<u32>,
    spare_area: f64,
}

impl Outline {
    /// The outline of `vertices`, which are in the order of their x, around a mesh of `area`.
    pub(super) fn new(vertices: Vec<u32>, area: f64) -> Self {
        Self {
            vertices,
            spare_area: AREA_BUDGET * area,
        }
    }

    /// The area that the outline would sweep if `corner` went, or `None` if it must stay.
    pub(super) fn area_swept_by(
        &self,
        corner: Corner,
        rings: &Rings,
        is_present: impl Fn(u32) -> bool,
    ) -> Option<f64> {
        let previous = rings.point(corner.previous);
        let here = rings.point(corner.vertex);
        let next = rings.point(corner.next);
        if !turns_gently(previous, here, next) {
            return None;
        }
        // No one collapse takes much of what is left, so that the rest of the outline gets a share.
        let allowance = self.spare_area / (8 + self.vertices.len() / 8) as f64;
        let area_lost = twice_area(previous, here, next);
        if area_lost.abs() > allowance {
            return None;
        }
        // At a concave corner the mesh grows, and must not grow over another part of itself.
        if area_lost < 0.0 && self.has_vertex_in_notch(corner, rings, is_present) {
            return None;
        }
        Some(area_lost.abs())
    }

    /// Whether another vertex of the outline lies in the triangle of a concave `corner`.
    fn has_vertex_in_notch(
        &self,
        corner: Corner,
        rings: &Rings,
        is_present: impl Fn(u32) -> bool,
    ) -> bool {
        // In this order they go anticlockwise, so a point inside is to the left of each side.
        let notch = [corner.next, corner.vertex, corner.previous];
        let [a, b, c] = notch.map(|vertex| rings.point(vertex));
        let extent = Extent::around([a, b, c]);
        let is_left_of_notch = |&vertex: &u32| rings.point(vertex)[0] < extent.low[0];
        let first = self.vertices.partition_point(is_left_of_notch);
        for &vertex in &self.vertices[first..] {
            let point = rings.point(vertex);
            if point[0] > extent.high[0] {
                break;
            }
            if notch.contains(&vertex) || !is_present(vertex) {
                continue;
            }
            if twice_area(a, b, point) >= 0.0
                && twice_area(b, c, point) >= 0.0
                && twice_area(c, a, point) >= 0.0
            {
                return true;
            }
        }
        false
    }

    /// Takes an area that has been swept out of the budget.
    pub(super) fn spend(&mut self, swept_area: f64) {
        self.spare_area -= swept_area;
    }

    /// Forgets the vertices that have been removed.
    pub(super) fn finish_level(&mut self, is_present: impl Fn(u32) -> bool) {
        self.vertices.retain(|&vertex| is_present(vertex));
    }
}

/// Whether a path through the three points turns by less than [`SHARP_TURN`] allows.
fn turns_gently(previous: Point, here: Point, next: Point) -> bool {
    let incoming = [here[0] - previous[0], here[1] - previous[1]];
    let outgoing = [next[0] - here[0], next[1] - here[1]];
    let dot_product = incoming[0] * outgoing[0] + incoming[1] * outgoing[1];
    let incoming_length = squared_distance(previous, here).sqrt();
    let outgoing_length = squared_distance(here, next).sqrt();
    dot_product > SHARP_TURN * incoming_length * outgoing_length
}
