//! The progressive store: fields as a base and deltas, on tiers, within a guaranteed error.
//!
//! ```no_run
//! use canopus_store::{Selection, Store};
//!
//! let store = Store::open("out/run.canopus")?;
//! let mut reader = store.field("temperature", None)?.reader();
//! let coarse = reader.read(&Selection::new().level(2).tolerance(0.5))?;
//! // Only what the first read did not fetch is fetched now.
//! let fine = reader.read(&Selection::new().region(&[0..32, 0..32, 0..32]))?;
//! println!("within {} and then {}", coarse.error_bound, fine.error_bound);
//! # Ok::<(), canopus_store::Error>(())
//! ```
//!
//! A [`Writer`] takes coded tiles from all ranks; `canopus_jobs::refactor` makes them.
//! `docs/format.md` specifies the files.

mod format;
mod read;
mod tier;
mod write;

pub use canopus_levels::{Codec, Extent, TriangleMesh};
pub use format::head::FORMAT_VERSION;
pub use format::info::{FieldInfo, MeshInfo};
pub use read::{Damage, Reader, Restored, Selection, Store, StoredField, TierUse, Verified};
pub use smart_core::{Array, Attributes, DType, Error, ErrorKind, Region, Result};
pub use tier::{Tier, parse_size};
pub use write::{Existing, Writer, migrate};
