//! The passes of a mesh's tile, and the prediction of each vertex from coarser ones of that tile.

use smart_core::Result;

use crate::pass::Pass;
use crate::real::Real;
use crate::sample::Sample;
use crate::tiling::MAX_TILE_VALUES;
use crate::wire::{Cursor, Put, expect};

/// A weight of 1, as stored.
pub(super) const WHOLE_WEIGHT: f64 = 4096.0;

/// A vertex, and its mapping to a coarse triangle.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mapped {
    pub(super) number: u64,
    /// Places among the tile's known values.
    pub(super) corners: [u32; 3],
    /// Of the second and the third corner.
    pub(super) weights: [i16; 2],
}

#[derive(Clone, Copy, Debug)]
struct Taps {
    corners: [u32; 3],
    weights: [i16; 2],
    /// The known vertices before and after this one by number, and the weight of the second. Codes often
    /// number vertices along lines on which the field varies little.
    by_number: [u32; 2],
    along: f32,
}

/// How a tile's values follow from one another, from its base down to some level.
#[derive(Clone, Debug, Default)]
pub struct MeshChain {
    pub(crate) passes: Vec<Pass>,
    numbers: Vec<u64>,
    taps: Vec<Taps>,
    /// The places of all vertices so far, by number.
    sorted: Vec<u32>,
}

/// Appends a pass of vertices, in the order of their numbers, to a level's segment.
pub(super) fn put_pass(out: &mut Vec<u8>, height: usize, vertices: &[Mapped]) {
    out.put_varint(height as u64);
    let (mut number, mut corner) = (0, 0);
    out.put_list(vertices, |out, vertex| {
        out.put_varint(vertex.number - std::mem::replace(&mut number, vertex.number));
        for &next in &vertex.corners {
            out.put_signed(i64::from(next) - std::mem::replace(&mut corner, next.into()));
        }
        out.extend(vertex.weights.map(i16::to_le_bytes).as_flattened());
    });
}

impl MeshChain {
    /// Adds the passes of `level` from its segment. Levels must come from the coarsest on.
    pub fn extend(&mut self, level: usize, segment: &[u8]) -> Result<()> {
        let mut bytes = Cursor(segment);
        while !bytes.0.is_empty() {
            let (height, known, mut number, mut corner) =
                (bytes.up_to(255)?, self.numbers.len(), 0u64, 0i64);
            let vertices = bytes.list(|bytes| {
                number = number.saturating_add(bytes.varint()?);
                let mut corners = [0; 3];
                for slot in &mut corners {
                    corner = corner.saturating_add(bytes.signed()?);
                    expect(
                        (0..known.max(1) as i64).contains(&corner),
                        "a vertex maps to an unknown one",
                    )?;
                    *slot = corner as u32;
                }
                Ok(Mapped {
                    number,
                    corners,
                    weights: [
                        i16::from_le_bytes(bytes.array()?),
                        i16::from_le_bytes(bytes.array()?),
                    ],
                })
            })?;
            expect(
                !vertices.is_empty()
                    && known + vertices.len() <= MAX_TILE_VALUES
                    && self.passes.len() < 256,
                "the size of a mesh's tile",
            )?;
            self.passes.push(Pass {
                level,
                height,
                shape: Vec::from_iter((vertices.len() > 1).then_some(vertices.len())),
            });
            self.add(&vertices);
        }
        Ok(())
    }

    fn add(&mut self, vertices: &[Mapped]) {
        let (known, mut passed) = (std::mem::take(&mut self.sorted), 0);
        for vertex in vertices {
            while known
                .get(passed)
                .is_some_and(|&place| self.numbers[place as usize] < vertex.number)
            {
                self.sorted.push(known[passed]);
                passed += 1;
            }
            let by_number = [passed.saturating_sub(1), passed]
                .map(|at| known.get(at).or(known.last()).copied().unwrap_or(0));
            self.sorted.push(self.numbers.len() as u32);
            self.numbers.push(vertex.number);
            let [before, after] = by_number.map(|place| self.numbers[place as usize]);
            let along = if before < after {
                vertex.number.saturating_sub(before) as f32 / (after - before) as f32
            } else {
                0.0
            };
            self.taps.push(Taps {
                corners: vertex.corners,
                weights: vertex.weights,
                by_number,
                along,
            });
        }
        self.sorted.extend(&known[passed..]);
    }

    /// The global numbers of the tile's vertices at `level`, in the order of its values.
    pub fn numbers(&self, level: usize) -> &[u64] {
        &self.numbers[..self
            .passes
            .iter()
            .filter(|pass| pass.level >= level)
            .map(Pass::len)
            .sum()]
    }

    /// `roughness` gets how far the corners' values are from the linear prediction.
    pub(crate) fn predict<T: Sample>(
        &self,
        known: &[T],
        linear: &mut [T::Real],
        curvature: &mut [T::Real],
        roughness: &mut [T::Real],
    ) {
        let value = |place: u32| {
            known
                .get(place as usize)
                .map_or(T::Real::from_f64(0.0), |value| value.real())
        };
        for (((taps, linear), curvature), roughness) in self.taps[known.len()..]
            .iter()
            .zip(linear)
            .zip(curvature)
            .zip(&mut *roughness)
        {
            let ([a, b, c], [before, after]) = (taps.corners.map(value), taps.by_number.map(value));
            let [of_b, of_c] = taps
                .weights
                .map(|weight| T::Real::from_f64(f64::from(weight) / WHOLE_WEIGHT));
            *linear = a + ((b - a) * of_b + (c - a) * of_c);
            *curvature = before + (after - before) * T::Real::from_f64(taps.along.into()) - *linear;
            *roughness =
                ((a - *linear).magnitude() + (b - *linear).magnitude() + (c - *linear).magnitude())
                    * T::Real::from_f64(0.0625);
        }
    }
}
