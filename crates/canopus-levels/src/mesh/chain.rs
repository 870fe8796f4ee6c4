//! The passes of a mesh's tile, and the prediction of each vertex from coarser ones of that tile.
//!
//! A vertex has two predictions. One interpolates within the coarse triangle that holds it. The
//! other interpolates between the known vertices whose global numbers are next to its own, since
//! simulations often number vertices along lines on which the field varies little.
//!
//! A vertex's *place* is its index among the tile's values, which go from coarse to fine.

use smart_core::Result;

use super::segments::{MappedPass, MappedVertex, Mapping, WHOLE_WEIGHT};
use crate::pass::Pass;
use crate::real::Real;
use crate::sample::Sample;
use crate::tiling::MAX_TILE_VALUES;
use crate::wire::{Cursor, expect};

const MAX_PASSES: usize = 256;

/// The known vertices from which one vertex is predicted.
#[derive(Clone, Copy, Debug)]
struct Stencil {
    triangle: Mapping,
    /// The places of the vertices before and after this one by number. Where one side has none,
    /// both are the other side's.
    by_number: [u32; 2],
    /// How far this one's number is from the first of those to the second: 12 is a quarter of the
    /// way from 10 to 18.
    fraction: f32,
}

/// How a tile's values follow from one another, from its base down to some level.
#[derive(Clone, Debug, Default)]
pub struct MeshChain {
    pub(crate) passes: Vec<Pass>,
    /// The global number of the vertex at each place.
    numbers: Vec<u64>,
    /// The stencil of the vertex at each place.
    stencils: Vec<Stencil>,
    /// All places, in the order of their vertices' numbers.
    places_by_number: Vec<u32>,
}

impl MeshChain {
    /// Adds the passes of `level` from its segment. Levels must come from the coarsest on.
    pub fn extend(&mut self, level: usize, segment: &[u8]) -> Result<()> {
        let mut bytes = Cursor(segment);
        while !bytes.0.is_empty() {
            let known = self.numbers.len();
            let MappedPass { height, vertices } = MappedPass::read(&mut bytes, known)?;
            let count = vertices.len();
            expect(
                count > 0 && known + count <= MAX_TILE_VALUES && self.passes.len() < MAX_PASSES,
                "the size of a mesh's tile",
            )?;
            let shape = if count > 1 { vec![count] } else { Vec::new() };
            self.passes.push(Pass {
                level,
                height,
                shape,
            });
            self.add_vertices(&vertices);
        }
        Ok(())
    }

    /// Gives the vertices of a pass their places and stencils.
    ///
    /// Both they and the known vertices are in the order of their numbers. Merging the two lists
    /// finds each one's neighbours by number, and keeps that order for the next pass.
    fn add_vertices(&mut self, vertices: &[MappedVertex]) {
        let known = std::mem::take(&mut self.places_by_number);
        let last_known = known.last().copied().unwrap_or(0);
        let mut merged = 0;
        for vertex in vertices {
            while let Some(&place) = known.get(merged)
                && self.numbers[place as usize] < vertex.number
            {
                self.places_by_number.push(place);
                merged += 1;
            }
            self.places_by_number.push(self.numbers.len() as u32);
            self.numbers.push(vertex.number);

            let known_at = |index: usize| known.get(index).copied().unwrap_or(last_known);
            let by_number = [known_at(merged.saturating_sub(1)), known_at(merged)];
            let [before, after] = by_number.map(|place| self.numbers[place as usize]);
            let fraction = if before < after {
                vertex.number.saturating_sub(before) as f32 / (after - before) as f32
            } else {
                0.0
            };
            self.stencils.push(Stencil {
                triangle: vertex.mapping,
                by_number,
                fraction,
            });
        }
        self.places_by_number.extend(&known[merged..]);
    }

    /// The global numbers of the tile's vertices at `level`, in the order of its values.
    pub fn numbers(&self, level: usize) -> &[u64] {
        let passes = self.passes.iter().filter(|pass| pass.level >= level);
        let count = passes.map(Pass::len).sum();
        &self.numbers[..count]
    }

    /// Predicts the values of the pass that follows the `known` ones.
    ///
    /// `linear` gets the prediction from the triangle, and `curvature` what the prediction by
    /// number adds to that. `roughness` gets how far the corners' values are from the linear one.
    pub(crate) fn predict<T: Sample>(
        &self,
        known: &[T],
        linear: &mut [T::Real],
        curvature: &mut [T::Real],
        roughness: &mut [T::Real],
    ) {
        // Nothing is known before the tile's first vertex.
        let value_at = |place: u32| match known.get(place as usize) {
            Some(value) => value.real(),
            None => T::Real::ZERO,
        };
        let fraction_of = |weight: i16| T::Real::from_f64(f64::from(weight) / WHOLE_WEIGHT);
        let stencils = &self.stencils[known.len()..];
        let outputs = linear.iter_mut().zip(curvature).zip(roughness);
        for (stencil, ((linear, curvature), roughness)) in stencils.iter().zip(outputs) {
            let [a, b, c] = stencil.triangle.corners.map(value_at);
            let [weight_of_b, weight_of_c] = stencil.triangle.weights.map(fraction_of);
            let in_triangle = a + ((b - a) * weight_of_b + (c - a) * weight_of_c);

            let [before, after] = stencil.by_number.map(value_at);
            let fraction = T::Real::from_f64(stencil.fraction.into());
            let by_number = before + (after - before) * fraction;

            let distance = |corner: T::Real| (corner - in_triangle).magnitude();
            *linear = in_triangle;
            *curvature = by_number - in_triangle;
            *roughness = (distance(a) + distance(b) + distance(c)) * T::Real::from_f64(0.0625);
        }
    }
}
