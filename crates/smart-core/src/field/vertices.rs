//! The numbering of an unstructured piece.

use std::sync::Arc;

use crate::{Result, require};

/// The global number of each vertex of a piece, and which of them this piece owns.
///
/// Several pieces may hold a vertex, and exactly one owns it. Clones share their memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Vertices(Arc<Numbering>);

#[derive(Debug, PartialEq)]
struct Numbering {
    len: usize,
    owned: Vec<usize>,
    numbers: Vec<u64>,
    /// Whether `owned` is anything but every place in order.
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
        let owned: Vec<usize> = (0..len).filter(|&vertex| owned[vertex]).collect();
        let numbers = owned.iter().map(|&vertex| numbers[vertex]).collect();
        Ok(Self(Arc::new(Numbering {
            len,
            is_scattered: owned.len() < len,
            owned,
            numbers,
        })))
    }

    /// The global numbers of the owned vertices, in the piece's order.
    pub fn owned_numbers(&self) -> &[u64] {
        &self.0.numbers
    }

    /// The same vertices, read in another `order`, which holds places among the owned ones.
    pub(crate) fn reordered(&self, order: &[usize]) -> Self {
        let (owned, numbers) = order
            .iter()
            .map(|&place| (self.0.owned[place], self.0.numbers[place]))
            .unzip();
        Self(Arc::new(Numbering {
            len: self.0.len,
            owned,
            numbers,
            is_scattered: true,
        }))
    }

    pub(crate) fn is_scattered(&self) -> bool {
        self.0.is_scattered
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len
    }

    /// The places in the piece of the owned vertices. Each is below `len`.
    pub(crate) fn owned(&self) -> &[usize] {
        &self.0.owned
    }

    /// The numbering of a copy that holds the owned vertices alone.
    pub(crate) fn packed(&self) -> Self {
        let len = self.0.owned.len();
        match self.0.is_scattered {
            false => self.clone(),
            true => Self(Arc::new(Numbering {
                len,
                owned: (0..len).collect(),
                numbers: self.0.numbers.clone(),
                is_scattered: false,
            })),
        }
    }
}
