//! VTK files, legacy and XML. Opening one notes where its arrays lie, and an array is decoded when
//! a step needs it.
//!
//! The `vtkio` crate is not used. It refuses raw appended data and common legacy files, panics on
//! empty compressed arrays, and rounds an image's origin and spacing to `f32`.

mod arrays;
mod binary;
mod cells;
mod collection;
mod component;
mod data_set;
mod error;
mod fields;
mod legacy;
mod legacy_scanner;
mod xml;
mod xml_tree;

pub(super) use self::collection::open_collection;
pub(super) use self::fields::{open, read_mesh};
pub(super) use self::legacy::is_legacy;
