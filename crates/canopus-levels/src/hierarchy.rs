//! What grids and meshes have in common: a chain of passes, each of which adds values to those
//! known.

use std::sync::Arc;

use smart_core::scratch::Buffer;
use smart_core::{Region, Result};

use crate::grid::{GridChain, level_region};
use crate::mesh::MeshChain;
use crate::pass::Pass;
use crate::sample::Sample;

/// Where the values of a tile lie.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Geometry {
    /// A box of a grid, in full-resolution indices.
    Grid(Region),
    /// Vertices of a mesh, in the chain's order.
    Mesh(Arc<MeshChain>),
}

/// The passes of one tile, from its first value to full resolution.
pub(crate) enum Hierarchy {
    Grid(GridChain),
    Mesh(Arc<MeshChain>),
}

/// What the known values say about each new value of a pass.
pub(crate) struct Interpolation<R> {
    /// The linear prediction.
    pub(crate) linear: Buffer<R>,
    /// What a second prediction adds to the linear one. On a grid that one is cubic, and on a mesh
    /// it goes by the vertices' numbers.
    pub(crate) curvature: Buffer<R>,
    /// How rough the field is there. A grid has none, since its curvature serves for that.
    pub(crate) roughness: Option<Buffer<R>>,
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
            Self::Grid(chain) => Ok(level_region(&chain.region, level)),
            Self::Mesh(chain) => Region::whole(&[chain.numbers(level).len()]),
        }
    }

    /// Interpolates the new values of `pass` from those that are `known` before it.
    pub(crate) fn interpolate<T: Sample>(
        &self,
        pass: usize,
        known: &[T],
    ) -> Interpolation<T::Real> {
        let len = self.passes()[pass].len();
        let mut linear = Buffer::new(len);
        let mut curvature = Buffer::new(len);
        let roughness = match self {
            Self::Grid(chain) => {
                chain.halvings[pass].predict(known, &mut linear, &mut curvature);
                None
            }
            Self::Mesh(chain) => {
                let mut roughness = Buffer::new(len);
                chain.predict(known, &mut linear, &mut curvature, &mut roughness);
                Some(roughness)
            }
        };
        Interpolation {
            linear,
            curvature,
            roughness,
        }
    }

    /// Parts `all` values after `pass` into those `known` before it and its `new` ones.
    pub(crate) fn split<T: Sample>(&self, pass: usize, all: &[T], known: &mut [T], new: &mut [T]) {
        match self {
            Self::Grid(chain) => chain.halvings[pass].split(all, known, new),
            Self::Mesh(_) => {
                known.copy_from_slice(&all[..known.len()]);
                new.copy_from_slice(&all[known.len()..]);
            }
        }
    }

    /// All values after `pass`. Undoes [`Self::split`].
    pub(crate) fn join<T: Sample>(&self, pass: usize, known: &[T], new: &[T]) -> Buffer<T> {
        let mut all = Buffer::new(known.len() + new.len());
        match self {
            Self::Grid(chain) => chain.halvings[pass].join(known, new, &mut all),
            Self::Mesh(_) => {
                all[..known.len()].copy_from_slice(known);
                all[known.len()..].copy_from_slice(new);
            }
        }
        all
    }
}
