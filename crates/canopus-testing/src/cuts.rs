//! Cuts a global array into uneven pieces, and lays each out in memory in another way.

use rand::Rng;
use smart_core::{Element, Field, Piece, Region};

use crate::seeded;

/// The pieces of a global array, and the rank of each.
#[derive(Clone, Debug)]
pub struct Cut {
    whole: Region,
    pieces: Vec<(usize, Region)>,
    seed: u64,
}

impl Cut {
    /// All of the array on `rank`.
    pub fn all_on(shape: &[usize], rank: usize) -> Self {
        let whole = Region::whole(shape).unwrap();
        Self {
            whole,
            pieces: vec![(rank, whole)],
            seed: 0,
        }
    }

    /// Random cuts along random axes. A rank may get several pieces, thin ones, empty ones or none.
    pub fn random(shape: &[usize], ranks: usize, seed: u64) -> Self {
        let (mut random, mut cut) = (
            seeded(seed),
            Self {
                seed,
                ..Self::all_on(shape, 0)
            },
        );
        for _ in 0..ranks + random.random_range(0..3) {
            let (_, piece) = cut
                .pieces
                .swap_remove(random.random_range(0..cut.pieces.len()));
            let axis = random.random_range(0..shape.len());
            let range = piece.range(axis);
            let at = random.random_range(range.start..=range.end);
            let halves = [range.start..at, at..range.end];
            cut.pieces.extend(
                halves.map(|half| (random.random_range(0..ranks), piece.with_range(axis, half))),
            );
        }
        cut
    }

    /// Copies `rank`'s pieces of the row-major `values` into memory with ghost cells of `junk`.
    pub fn lend<T: Element>(&self, values: &[T], junk: T, rank: usize) -> Lent<T> {
        let mut random = seeded(self.seed ^ 0xabcd);
        let lay_out = |&(_, region): &(usize, Region)| {
            let mut widths = || {
                (0..region.axes())
                    .map(|_| random.random_range(0..2) * usize::from(self.seed % 2 == 1))
                    .collect::<Vec<usize>>()
            };
            let (low, high) = (widths(), widths());
            let shape: Vec<usize> = (0..region.axes())
                .map(|axis| low[axis] + region.shape()[axis] + high[axis])
                .collect();
            let (is_column_major, spread) =
                (self.seed % 3 == 1, if self.seed % 5 == 2 { 3 } else { 1 });
            let faster = |axis: usize| {
                if is_column_major {
                    &shape[..axis]
                } else {
                    &shape[axis + 1..]
                }
            };
            let strides: Vec<usize> = (0..shape.len())
                .map(|axis| spread * faster(axis).iter().product::<usize>())
                .collect();
            let mut memory = vec![junk; spread * shape.iter().product::<usize>()];
            for (mut number, at) in self.whole.stretches(&region).flatten().enumerate() {
                let mut place = 0;
                for axis in (0..shape.len()).rev() {
                    place += (low[axis] + number % region.shape()[axis]) * strides[axis];
                    number /= region.shape()[axis];
                }
                memory[place] = values[at];
            }
            Block {
                memory,
                shape,
                strides,
                low,
                high,
                region,
            }
        };
        Lent {
            whole: self.whole,
            blocks: self
                .pieces
                .iter()
                .filter(|piece| piece.0 == rank)
                .map(lay_out)
                .collect(),
        }
    }
}

struct Block<T> {
    memory: Vec<T>,
    shape: Vec<usize>,
    strides: Vec<usize>,
    low: Vec<usize>,
    high: Vec<usize>,
    region: Region,
}

/// One rank's memory.
pub struct Lent<T> {
    whole: Region,
    blocks: Vec<Block<T>>,
}

impl<T: Element> Lent<T> {
    /// The memory as a field.
    pub fn field(&self, name: &str) -> Field<'_> {
        self.blocks
            .iter()
            .fold(Field::new(name, self.whole.shape()), |field, block| {
                let piece = Piece::new(&block.memory, &block.shape).strides(&block.strides);
                field.piece(
                    piece
                        .ghosts(&block.low, &block.high)
                        .at(block.region.start()),
                )
            })
    }
}
