//! Reading a store.
//!
//! A [`Store`] hands out a [`StoredField`] for each field and step. A [`Reader`] turns a
//! [`Selection`] of that into the tiles and segments that it needs, fetches them and decodes them.

mod blocks;
mod fetch;
mod field;
mod grid;
mod mesh;
mod reader;
mod selection;
mod store;
mod verify;
mod vertex_order;
mod workers;

pub use self::field::StoredField;
pub use self::reader::{Reader, Restored};
pub use self::selection::Selection;
pub use self::store::{Store, TierUse};
pub use self::verify::{Damage, Verified};
