//! Cuts a global array into uneven pieces, and lays each out in memory in another way.

use rand::Rng;
use rand::rngs::SmallRng;
use smart_core::{Element, Field, Piece, Region};

use crate::numbers::seeded;

/// The pieces of a global array, and the rank of each.
#[derive(Clone, Debug)]
pub struct Cut {
    whole: Region,
    pieces: Vec<PlacedPiece>,
    /// Also chooses how the pieces lie in memory.
    seed: u64,
}

#[derive(Clone, Debug)]
struct PlacedPiece {
    rank: usize,
    region: Region,
}

/// How pieces lie in memory.
struct Layout {
    has_ghosts: bool,
    is_column_major: bool,
    /// The distance between neighbouring values, as in an array of structs of that many members.
    spacing: usize,
}

impl Layout {
    /// The seeds from 0 to 29 give every combination, and 0 gives a packed row-major array.
    fn of_seed(seed: u64) -> Self {
        Self {
            has_ghosts: seed % 2 == 1,
            is_column_major: seed % 3 == 1,
            spacing: if seed % 5 == 2 { 3 } else { 1 },
        }
    }

    /// The ghost cells on one side of each axis: none or one.
    fn ghost_widths(&self, axes: usize, random: &mut SmallRng) -> Vec<usize> {
        let mut widths = Vec::new();
        for _ in 0..axes {
            let width = random.random_range(0..2);
            widths.push(if self.has_ghosts { width } else { 0 });
        }
        widths
    }

    /// The strides of an array of `shape`, in values.
    fn strides(&self, shape: &[usize]) -> Vec<usize> {
        let mut strides = Vec::new();
        for axis in 0..shape.len() {
            let faster_axes = if self.is_column_major {
                &shape[..axis]
            } else {
                &shape[axis + 1..]
            };
            strides.push(self.spacing * faster_axes.iter().product::<usize>());
        }
        strides
    }
}

impl Cut {
    /// All of the array on `rank`.
    pub fn all_on(shape: &[usize], rank: usize) -> Self {
        let whole = Region::whole(shape).unwrap();
        Self {
            whole,
            pieces: vec![PlacedPiece {
                rank,
                region: whole,
            }],
            seed: 0,
        }
    }

    /// Random cuts along random axes. A rank may get several pieces, thin or empty ones, or none.
    pub fn random(shape: &[usize], ranks: usize, seed: u64) -> Self {
        let mut random = seeded(seed);
        let mut cut = Self::all_on(shape, 0);
        cut.seed = seed;
        let cuts = ranks + random.random_range(0..3);
        for _ in 0..cuts {
            let chosen = random.random_range(0..cut.pieces.len());
            let region = cut.pieces.swap_remove(chosen).region;
            let axis = random.random_range(0..shape.len());
            let range = region.range(axis);
            let at = random.random_range(range.start..=range.end);
            for half in [range.start..at, at..range.end] {
                cut.pieces.push(PlacedPiece {
                    rank: random.random_range(0..ranks),
                    region: region.with_range(axis, half),
                });
            }
        }
        cut
    }

    /// Copies `rank`'s pieces of the row-major `values` into memory with ghost cells of `junk`.
    pub fn lend<T: Element>(&self, values: &[T], junk: T, rank: usize) -> Lent<T> {
        let layout = Layout::of_seed(self.seed);
        let mut random = seeded(self.seed ^ 0xabcd);
        let mut blocks = Vec::new();
        for piece in self.pieces.iter().filter(|piece| piece.rank == rank) {
            let mut block = Block::new(piece.region, &layout, junk, &mut random);
            let offsets_in_whole = self.whole.stretches(&piece.region).flatten();
            for (offset_in_piece, offset_in_whole) in offsets_in_whole.enumerate() {
                block.set(offset_in_piece, values[offset_in_whole]);
            }
            blocks.push(block);
        }
        Lent {
            whole: self.whole,
            blocks,
        }
    }
}

/// The memory of one piece.
struct Block<T> {
    memory: Vec<T>,
    /// With the ghost cells.
    shape: Vec<usize>,
    strides: Vec<usize>,
    ghosts_before: Vec<usize>,
    ghosts_after: Vec<usize>,
    region: Region,
}

impl<T: Element> Block<T> {
    /// Memory for `region` that is full of `junk`.
    fn new(region: Region, layout: &Layout, junk: T, random: &mut SmallRng) -> Self {
        let ghosts_before = layout.ghost_widths(region.axes(), random);
        let ghosts_after = layout.ghost_widths(region.axes(), random);
        let shape: Vec<usize> = (0..region.axes())
            .map(|axis| ghosts_before[axis] + region.shape()[axis] + ghosts_after[axis])
            .collect();
        Self {
            memory: vec![junk; layout.spacing * shape.iter().product::<usize>()],
            strides: layout.strides(&shape),
            shape,
            ghosts_before,
            ghosts_after,
            region,
        }
    }

    /// Sets the value at a row-major `offset` in the region.
    fn set(&mut self, mut offset: usize, value: T) {
        let mut place = 0;
        for (axis, &length) in self.region.shape().iter().enumerate().rev() {
            let index = offset % length;
            offset /= length;
            place += (self.ghosts_before[axis] + index) * self.strides[axis];
        }
        self.memory[place] = value;
    }
}

/// One rank's memory.
pub struct Lent<T> {
    whole: Region,
    blocks: Vec<Block<T>>,
}

impl<T: Element> Lent<T> {
    /// The memory as a field.
    pub fn field(&self, name: &str) -> Field<'_> {
        let mut field = Field::new(name, self.whole.shape());
        for block in &self.blocks {
            let piece = Piece::new(&block.memory, &block.shape)
                .strides(&block.strides)
                .ghosts(&block.ghosts_before, &block.ghosts_after)
                .at(block.region.start());
            field = field.piece(piece);
        }
        field
    }
}
