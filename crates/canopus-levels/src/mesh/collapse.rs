//! Decimation by edge collapse, shortest first. A collapse that would spoil the mesh is not made.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::rings::{FLAT, Ring, Rings, quality};
use super::{MeshPiece, Point, squared_distance, twice_area};

/// A vertex with more triangles is left alone, and no collapse gives one more.
const MAX_TRIANGLES_AT_VERTEX: usize = 64;
/// A collapse may make triangles this poor, or nearly as poor as those that it replaces.
const FAIR_QUALITY: f64 = 0.2;
/// The outline may move across this share of a piece's area, over all levels.
const OUTLINE_BUDGET: f64 = 0.009;
/// The outline keeps a corner at which the cosine of its turn is below this, about 80 degrees.
const SHARP_TURN: f64 = 0.17;

/// Where the two ends of a collapsed edge meet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Collapse {
    /// At one of them, so that each level's vertices are among the finer one's. Stores use this.
    #[default]
    OntoEnd,
    /// At its midpoint, as in the Canopus paper, unless an end is on the outline or must stay.
    Midpoint,
}

/// A piece of a mesh, on its way from level to level.
pub struct Simplified {
    rings: Rings,
    collapse: Collapse,
    is_fixed: Vec<bool>,
    /// Where each vertex would be if all edges met at their midpoints. Lengths are measured between these.
    /// From the true ends, a survivor's next edge would be as short, and one row would swallow all the others.
    centres: Vec<Point>,
    /// Where each removed vertex went. Otherwise the vertex itself.
    went_to: Vec<u32>,
    /// Vertices by a length that none of their collapsible edges is below. Entries that differ from
    /// `queued` are stale.
    queue: BinaryHeap<Reverse<(u32, u32)>>,
    queued: Vec<u32>,
    /// The vertices of the outline, by their x.
    outline: Vec<u32>,
    spare_area: f64,
    /// Lengths are compared as `f32`, relative to the piece's size.
    scale: f64,
    owned: usize,
    removed: usize,
    level: u32,
    rings_at_hand: [Ring; 2],
}

const NOT_QUEUED: u32 = u32::MAX;

/// A collapse that keeps the mesh sound.
struct Plan {
    onto: u32,
    to_midpoint: bool,
    /// Twice the area across which the outline moves.
    swept: f64,
}

impl Simplified {
    /// Vertices that are `shared` with other ranks stay, so that the pieces join at every level. So do
    /// duplicate and unused ones, and those of flat triangles and of non-manifold edges.
    pub fn new(piece: &MeshPiece, shared: &[bool], collapse: Collapse) -> Self {
        let (rings, count) = (Rings::new(&piece.mesh), piece.mesh.points.len());
        let mut is_fixed: Vec<bool> = shared
            .iter()
            .zip(&piece.owned)
            .map(|(&shared, &owned)| shared || !owned)
            .collect();
        let mut area = 0.0;
        for triangle in rings.triangles() {
            let [a, b, c] = triangle.map(|vertex| rings.point(vertex));
            area += twice_area(a, b, c);
            triangle
                .iter()
                .for_each(|&vertex| is_fixed[vertex as usize] |= quality(a, b, c) <= FLAT);
        }
        let mut by_position: Vec<(Point, u32)> = rings
            .points
            .iter()
            .map(|point| point.map(|x| x + 0.0))
            .zip(0..)
            .collect();
        by_position
            .sort_unstable_by(|a, b| a.0[0].total_cmp(&b.0[0]).then(a.0[1].total_cmp(&b.0[1])));
        for twins in by_position
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|twins| twins.len() > 1)
        {
            twins
                .iter()
                .for_each(|twin| is_fixed[twin.1 as usize] = true);
        }
        let (mut ring, mut is_inner) = (Ring::default(), vec![false; count]);
        for vertex in 0..count {
            let is_fan = rings.ring(vertex as u32, MAX_TRIANGLES_AT_VERTEX, &mut ring);
            (is_fixed[vertex], is_inner[vertex]) =
                (is_fixed[vertex] || !is_fan, is_fan && ring.is_closed);
        }
        let (extent, free) = (
            piece.mesh.extent(),
            (0..count as u32).filter(|&vertex| !is_fixed[vertex as usize]),
        );
        Self {
            queue: free.map(|vertex| Reverse((0, vertex))).collect(),
            queued: vec![0; count],
            went_to: (0..count as u32).collect(),
            outline: by_position
                .into_iter()
                .map(|(_, vertex)| vertex)
                .filter(|&vertex| !is_inner[vertex as usize])
                .collect(),
            spare_area: OUTLINE_BUDGET * area,
            scale: 1e12 / squared_distance(extent.low, extent.high).max(1e-290),
            owned: piece.owned.iter().filter(|&&owned| owned).count(),
            removed: 0,
            level: 0,
            rings_at_hand: Default::default(),
            centres: rings.points.clone(),
            rings,
            collapse,
            is_fixed,
        }
    }

    /// Goes to the next level, which has half the vertices if so many can go. Returns each removed
    /// vertex, the one that it joined, and whether they met at their midpoint.
    pub fn halve(&mut self) -> Vec<(u32, u32, bool)> {
        self.level += 1;
        let (target, mut collapses) = (
            self.owned - self.owned.div_ceil(1 << self.level.min(40)),
            Vec::new(),
        );
        let [mut ring, mut other] = std::mem::take(&mut self.rings_at_hand);
        while self.removed < target
            && let Some(Reverse((length, vertex))) = self.queue.pop()
        {
            if self.queued[vertex as usize] != length {
                continue;
            }
            self.queued[vertex as usize] = NOT_QUEUED;
            if !self.rings.ring(vertex, MAX_TRIANGLES_AT_VERTEX, &mut ring) {
                continue;
            }
            // Edges are tried from the shortest on. One that is longer than its turn goes back in the queue.
            let mut tried = None;
            while let Some(edge) = (0..ring.neighbours.len())
                .map(|at| (self.length(vertex, ring.neighbours[at]), at))
                .filter(|&edge| Some(edge) > tried)
                .min()
            {
                tried = Some(edge);
                if edge.0 > length {
                    self.enqueue(vertex, edge.0);
                    break;
                }
                if let Some(plan) = self.plan(vertex, &ring, edge.1, &mut other) {
                    collapses.push((vertex, plan.onto, plan.to_midpoint));
                    self.carry_out(vertex, &ring, plan);
                    break;
                }
            }
        }
        self.rings_at_hand = [ring, other];
        let went_to = &self.went_to;
        self.outline
            .retain(|&vertex| went_to[vertex as usize] == vertex);
        collapses
    }

    /// The position of each vertex of the piece, removed or not.
    pub fn points(&self) -> &[Point] {
        &self.rings.points
    }

    /// The triangles of this level, anticlockwise.
    pub fn triangles(&self) -> impl Iterator<Item = [u32; 3]> {
        self.rings.triangles()
    }

    /// The triangle of this level that holds the removed `vertex`, and its barycentric weights there.
    pub(super) fn locate(&self, vertex: u32) -> Option<([u32; 3], [f64; 3])> {
        let mut near = vertex;
        while self.went_to[near as usize] != near {
            near = self.went_to[near as usize];
        }
        self.rings.locate(self.rings.point(vertex), near)
    }

    fn length(&self, a: u32, b: u32) -> u32 {
        ((squared_distance(self.centres[a as usize], self.centres[b as usize]) * self.scale) as f32)
            .to_bits()
    }

    fn enqueue(&mut self, vertex: u32, length: u32) {
        if !self.is_fixed[vertex as usize] && length < self.queued[vertex as usize] {
            self.queued[vertex as usize] = length;
            self.queue.push(Reverse((length, vertex)));
        }
    }

    fn carry_out(
        &mut self,
        vertex: u32,
        ring: &Ring,
        Plan {
            onto,
            to_midpoint,
            swept,
        }: Plan,
    ) {
        if to_midpoint {
            self.rings.points[onto as usize] = self.midpoint(vertex, onto);
        }
        let [gone, kept] = [vertex, onto].map(|end| self.centres[end as usize]);
        self.centres[onto as usize] = [0, 1].map(|axis| (gone[axis] + kept[axis]) / 2.0);
        self.rings.collapse(vertex, onto);
        (self.went_to[vertex as usize], self.removed, self.spare_area) =
            (onto, self.removed + 1, self.spare_area - swept);
        // These edges are new, or may have been refused. The survivor's others change little, and keep their turn.
        for &neighbour in ring
            .neighbours
            .iter()
            .filter(|&&neighbour| neighbour != onto)
        {
            let length = self.length(neighbour, onto);
            self.enqueue(neighbour, length);
            self.enqueue(onto, length);
        }
    }

    fn midpoint(&self, a: u32, b: u32) -> Point {
        [0, 1].map(|axis| (self.rings.point(a)[axis] + self.rings.point(b)[axis]) / 2.0)
    }

    /// How `vertex` can go onto neighbour `at` of its `ring`, if it can.
    fn plan(&self, vertex: u32, ring: &Ring, at: usize, other: &mut Ring) -> Option<Plan> {
        let (around, onto) = (&ring.neighbours[..], ring.neighbours[at]);
        let swept = if ring.is_closed {
            0.0
        } else {
            self.swept_by_outline(vertex, around, at)?
        };
        // The ends may share only the neighbours across the edge, or the mesh would pinch or a hole close.
        let is_across = |place: usize| {
            place.abs_diff(at) == 1 || (ring.is_closed && place.abs_diff(at) == around.len() - 1)
        };
        for (count, side) in self.rings.far_sides(onto).enumerate() {
            let pinches = around
                .iter()
                .enumerate()
                .any(|(place, neighbour)| side.contains(neighbour) && !is_across(place));
            (!pinches && count + around.len() < MAX_TRIANGLES_AT_VERTEX).then_some(())?;
        }
        let may_move =
            self.collapse == Collapse::Midpoint && ring.is_closed && !self.is_fixed[onto as usize];
        if may_move && self.rings.ring(onto, MAX_TRIANGLES_AT_VERTEX, other) && other.is_closed {
            let midpoint = self.midpoint(vertex, onto);
            let is_sound =
                self.can_move(vertex, onto, midpoint) && self.can_move(onto, vertex, midpoint);
            return is_sound.then_some(Plan {
                onto,
                to_midpoint: true,
                swept,
            });
        }
        self.can_move(vertex, onto, self.rings.point(onto))
            .then_some(Plan {
                onto,
                to_midpoint: false,
                swept,
            })
    }

    /// Whether the triangles of `vertex`, but for those that it shares with `partner`, are sound with it at `to`.
    fn can_move(&self, vertex: u32, partner: u32, to: Point) -> bool {
        let (mut before, mut after) = (1f64, 1f64);
        for side in self.rings.far_sides(vertex) {
            let [a, b] = side.map(|corner| self.rings.point(corner));
            before = before.min(quality(self.rings.point(vertex), a, b));
            after = after.min(if side.contains(&partner) {
                1.0
            } else {
                quality(to, a, b)
            });
        }
        after > FAIR_QUALITY.min(0.8 * before).max(1e3 * FLAT)
    }

    /// Twice the area across which the outline moves if `vertex` goes onto neighbour `at`, if it may.
    fn swept_by_outline(&self, vertex: u32, around: &[u32], at: usize) -> Option<f64> {
        let ends = [around[0], around[around.len() - 1]];
        // Between two shared vertices, another rank may have the same edge.
        let is_along = (at == 0 || at == around.len() - 1)
            && !ends.iter().all(|&end| self.is_fixed[end as usize]);
        // A triangle that stands alone at either end would take that vertex with it.
        let has_others = |end: u32| self.rings.far_sides(end).nth(1).is_some();
        (is_along && (around.len() > 2 || ends.into_iter().all(has_others))).then_some(())?;
        let [next, here, last] = [ends[0], vertex, ends[1]].map(|each| self.rings.point(each));
        let along =
            (here[0] - last[0]) * (next[0] - here[0]) + (here[1] - last[1]) * (next[1] - here[1]);
        let is_gentle = along
            > SHARP_TURN
                * squared_distance(last, here).sqrt()
                * squared_distance(here, next).sqrt();
        // No one collapse takes much of what is left, so that the rest of the outline gets its share.
        let cut = twice_area(last, here, next);
        (is_gentle && cut.abs() <= self.spare_area / (8 + self.outline.len() / 8) as f64)
            .then_some(())?;
        // Filling a bay must not cover another shore.
        let x = |each: &u32| self.rings.point(*each)[0];
        let from = self
            .outline
            .partition_point(|each| x(each) < last[0].min(here[0]).min(next[0]));
        let mut nearby = self.outline[from..]
            .iter()
            .take_while(|each| x(each) <= last[0].max(here[0]).max(next[0]));
        let is_covered = |&each: &u32| {
            let is_other =
                each != vertex && !ends.contains(&each) && self.went_to[each as usize] == each;
            is_other
                && [(here, last), (next, here), (last, next)]
                    .iter()
                    .all(|&(a, b)| twice_area(a, b, self.rings.point(each)) >= 0.0)
        };
        (cut >= 0.0 || !nearby.any(is_covered)).then_some(cut.abs())
    }
}
