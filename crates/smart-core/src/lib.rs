//! Runs sequential reduction jobs over a simulation's own memory, on every thread and rank.
//!
//! A simulation describes its arrays as [`Field`]s. A [`Job`] says how records accumulate into
//! reduction objects and how two objects merge. A [`Scheduler`] spreads the job over threads and
//! combines the objects across the ranks of a [`Communicator`](comm::Communicator), in turns with
//! the simulation; [`SpaceSharing`] does so beside it.
//!
//! ```
//! use smart_core::{Field, Job, Piece, Record, Scheduler, Settings, Task, comm::OneProcess};
//!
//! struct Total;
//!
//! impl Job for Total {
//!     type Object = f64;
//!     type Output = ();
//!     fn new_object(&self) -> f64 { 0.0 }
//!     fn accumulate(&self, _key: u64, record: Record, sum: &mut f64) { *sum += record.value() }
//!     fn merge(&self, sum: &mut f64, other: f64) { *sum += other }
//! }
//!
//! let values = [1.0, 2.0, f64::NAN, 4.0];
//! let mut scheduler = Scheduler::new(&OneProcess, &Settings::default())?;
//! let field = scheduler.share(Field::new("a", &[4]).piece(Piece::new(&values, &[4])))?;
//! let mut task = Task::new(Total);
//! scheduler.run(&mut task, &field.records())?;
//! assert_eq!(task.map().get(0), Some(&7.0));
//! # Ok::<(), smart_core::Error>(())
//! ```

pub mod comm;
mod element;
mod emitted;
mod error;
mod field;
mod guard;
mod job;
mod map;
mod order;
mod record_loops;
mod records;
mod reducer;
mod region;
mod rows;
mod run;
mod schedule;
#[doc(hidden)]
pub mod scratch;
mod search;
#[doc(hidden)]
pub mod simd;
mod tile_records;
mod traversal;

pub use element::{DType, Element, Number};
pub use emitted::Emitted;
pub use error::{Error, ErrorKind, Result};
pub use field::{Array, Attributes, Field, Piece, SharedField, Snapshot, Vertices};
pub use guard::guarded;
pub use job::{Flow, Job};
pub use map::{CombinationMap, Key};
pub use records::Records;
pub use reducer::Reducer;
pub use region::{MAX_AXES, Region};
#[doc(hidden)]
pub use run::TileValue;
pub use run::{Record, Run};
pub use schedule::{AnyTask, Fed, Scheduler, Settings, SpaceSharing, Task, WhenFull};
pub use traversal::Traversal;
#[doc(hidden)]
pub use {
    field::{BoxIndex, Source},
    order::Part,
    rows::{Rows, RowsOf},
    schedule::Halo,
};
