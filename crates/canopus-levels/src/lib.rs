//! Nested levels of a field, and the codecs of their deltas.
//!
//! A tile of a field is [`Decimated`] into a base and the values that each finer level adds. Those
//! are [encoded](Decimated::encode) as one segment for each level and precision layer, and
//! [`decode`] turns the segments down to any level back into values within the bound.
//!
//! This interface is for the other Canopus crates, and may change in any release. Programs use
//! what `canopus-store` and `canopus-jobs` export. `docs/format.md` specifies the bytes.

mod bits;
mod codec;
mod coding;
mod decimated;
mod entropy;
mod grid;
mod hierarchy;
mod mesh;
mod pass;
mod real;
mod sample;
mod subsample;
mod tiling;
#[doc(hidden)]
pub mod wire;

pub use coding::{Bounds, Codec, Coding, MAX_LAYERS, MAX_LEVELS, Precision};
pub use decimated::{CodedTile, Decimated, decode};
pub use grid::level_region;
pub use hierarchy::Geometry;
pub use mesh::{
    Collapse, Extent, MeshChain, MeshPiece, MeshTile, MeshTiles, Point, Simplified, TriangleMesh,
    read_points, read_triangles, twice_area,
};
pub use tiling::{MAX_TILE_VALUES, tile_shape};
