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
}

impl Vertices {
    /// `numbers` count from 0 over all ranks. Vertices that are not `owned` are ghosts.
    pub fn new(numbers: &[u64], owned: &[bool]) -> Result<Self> {
        let len = numbers.len();
        require!(owned.len() == len, "there are {len} vertex numbers but {} ownership flags", owned.len());
        let owned: Vec<usize> = (0..len).filter(|&vertex| owned[vertex]).collect();
        let numbers = owned.iter().map(|&vertex| numbers[vertex]).collect();
        Ok(Self(Arc::new(Numbering { len, owned, numbers })))
    }

    /// The global numbers of the owned vertices, in the piece's order.
    pub fn owned_numbers(&self) -> &[u64] {
        &self.0.numbers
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
        match len == self.0.len {
            true => self.clone(),
            false => {
                Self(Arc::new(Numbering { len, owned: (0..len).collect(), numbers: self.0.numbers.clone() }))
            }
        }
    }
}
