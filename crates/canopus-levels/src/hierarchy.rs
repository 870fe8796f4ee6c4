//! What grids and meshes have in common: a chain of passes, each of which adds values to those known.

use std::sync::Arc;

use smart_core::{Region, Result};

use crate::MeshChain;
use crate::grid::GridChain;
use crate::sample::Sample;
use smart_core::scratch::Buffer;

/// Where the values of a tile lie.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Geometry {
    /// A box of a grid, in full-resolution indices.
    Grid(Region),
    /// Vertices of a mesh, in the chain's order.
    Mesh(Arc<MeshChain>),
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
    Mesh(Arc<MeshChain>),
}

impl Hierarchy {
    pub(crate) fn passes(&self) -> &[Pass] {
        match self {
            Self::Grid(chain) => &chain.passes,
            Self::Mesh(chain) => &chain.passes,
        }
    }

    /// The indices of the values that are known at `level`.
    pub(crate) fn region(&self, level: usize) -> Result<Region> {
        match self {
            Self::Grid(chain) => Ok(crate::level_region(&chain.region, level)),
            Self::Mesh(chain) => Region::whole(&[chain.numbers(level).len()]),
        }
    }

    /// For each new value of `pass`, its linear prediction and what a smoother one adds to that.
    /// Returns how rough the field is there, unless the bend itself says so.
    pub(crate) fn predict<T: Sample>(
        &self,
        pass: usize,
        known: &[T],
        linear: &mut [T::Real],
        bend: &mut [T::Real],
    ) -> Option<Buffer<T::Real>> {
        match self {
            Self::Grid(chain) => chain.splits[pass].predict(known, linear, bend),
            Self::Mesh(chain) => return Some(chain.predict(known, linear, bend)),
        }
        None
    }

    /// Takes the values that are known after `pass` apart.
    pub(crate) fn split<T: Sample>(&self, pass: usize, all: &[T], known: &mut [T], new: &mut [T]) {
        match self {
            Self::Grid(chain) => chain.splits[pass].split(all, known, new),
            Self::Mesh(_) => {
                known.copy_from_slice(&all[..known.len()]);
                new.copy_from_slice(&all[known.len()..]);
            }
        }
    }

    /// Undoes [`Self::split`].
    pub(crate) fn join<T: Sample>(&self, pass: usize, known: &[T], new: &[T], all: &mut [T]) {
        match self {
            Self::Grid(chain) => chain.splits[pass].join(known, new, all),
            Self::Mesh(_) => {
                all[..known.len()].copy_from_slice(known);
                all[known.len()..].copy_from_slice(new);
            }
        }
    }
}
