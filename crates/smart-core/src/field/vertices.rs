//! The numbering of an unstructured piece.

use std::sync::Arc;

use crate::error::Result;
use crate::require;

/// The global number of each vertex of a piece, and which of them this piece owns.
///
/// Several pieces may hold a vertex, and exactly one owns it. Clones share their memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Vertices(Arc<Numbering>);

#[derive(Debug, PartialEq, Eq)]
struct Numbering {
    /// The number of vertices in the piece, ghosts too. A vertex's *place* is its index there.
    len: usize,
    /// The place of each owned vertex, in the order in which they are read.
    places: Vec<usize>,
    /// The global number of each of those.
    numbers: Vec<u64>,
    /// Whether `places` may be anything but every place in order.
    is_scattered: bool,
}

impl Vertices {
    /// `numbers` count from 0 over all ranks. Vertices that are not `owned` are ghosts.
    pub fn new(numbers: &[u64], owned: &[bool]) -> Result<Self> {
        let len = numbers.len();
        require!(
            owned.len() == len,
            "there are {len} vertex numbers but {} ownership flags",
            owned.len()
        );
        let places: Vec<usize> = (0..len).filter(|&place| owned[place]).collect();
        let numbers = places.iter().map(|&place| numbers[place]).collect();
        Ok(Self(Arc::new(Numbering {
            len,
            is_scattered: places.len() < len,
            places,
            numbers,
        })))
    }

    /// The global numbers of the owned vertices, in the piece's order.
    pub fn owned_numbers(&self) -> &[u64] {
        &self.0.numbers
    }

    /// The places in the piece of the owned vertices. Each is below `len`.
    pub(crate) fn owned_places(&self) -> &[usize] {
        &self.0.places
    }

    /// The same vertices, read in another `order`, which holds indices among the owned ones.
    pub(crate) fn reordered(&self, order: &[usize]) -> Self {
        Self(Arc::new(Numbering {
            len: self.0.len,
            places: order.iter().map(|&index| self.0.places[index]).collect(),
            numbers: order.iter().map(|&index| self.0.numbers[index]).collect(),
            is_scattered: true,
        }))
    }

    /// Whether the owned vertices must be read one by one, through [`Self::owned_places`].
    pub(crate) fn is_scattered(&self) -> bool {
        self.0.is_scattered
    }

    /// The number of vertices in the piece, ghosts too.
    pub(crate) fn len(&self) -> usize {
        self.0.len
    }

    /// The numbering of a copy that holds the owned vertices alone.
    pub(crate) fn packed(&self) -> Self {
        if !self.0.is_scattered {
            return self.clone();
        }
        let len = self.0.places.len();
        Self(Arc::new(Numbering {
            len,
            places: (0..len).collect(),
            numbers: self.0.numbers.clone(),
            is_scattered: false,
        }))
    }
}
