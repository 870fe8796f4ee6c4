//! What grids and meshes have in common: a chain of passes, each of which adds values to those known.

use smart_core::Region;

use crate::grid::GridChain;
use crate::sample::Sample;

/// Where the values of a tile lie.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Geometry {
    /// A box of a grid, in full-resolution indices.
    Grid(Region),
}

/// One step from coarse to fine.
#[derive(Clone, Debug)]
pub(crate) struct Pass {
    /// The level whose segment holds the new values.
    pub(crate) level: usize,
    /// How many halvings of every axis lie between these values and full resolution.
    pub(crate) height: usize,
    /// The shape of the new values, without axes of length 1.
    pub(crate) shape: Vec<usize>,
}

impl Pass {
    pub(crate) fn len(&self) -> usize {
        self.shape.iter().product()
    }
}

/// The passes of one tile, from its first value to full resolution.
pub(crate) enum Hierarchy {
    Grid(GridChain),
}

impl Hierarchy {
    pub(crate) fn passes(&self) -> &[Pass] {
        match self {
            Self::Grid(chain) => &chain.passes,
        }
    }

    /// The indices of the values that are known at `level`.
    pub(crate) fn region(&self, level: usize) -> Region {
        match self {
            Self::Grid(chain) => crate::level_region(&chain.region, level),
        }
    }

    /// For each new value of `pass`, its linear prediction and what a smoother one adds to that.
    pub(crate) fn predict<T: Sample>(
        &self,
        pass: usize,
        known: &[T],
        linear: &mut [T::Real],
        bend: &mut [T::Real],
    ) {
        match self {
            Self::Grid(chain) => chain.splits[pass].predict(known, linear, bend),
        }
    }

    /// Takes the values that are known after `pass` apart.
    pub(crate) fn split<T: Sample>(&self, pass: usize, all: &[T], known: &mut [T], new: &mut [T]) {
        match self {
            Self::Grid(chain) => chain.splits[pass].split(all, known, new),
        }
    }

    /// Undoes [`Self::split`].
    pub(crate) fn join<T: Sample>(&self, pass: usize, known: &[T], new: &[T], all: &mut [T]) {
        match self {
            Self::Grid(chain) => chain.splits[pass].join(known, new, all),
        }
    }
}
