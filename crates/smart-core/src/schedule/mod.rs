//! The schedulers: from lent fields and jobs to combined objects.
//!
//! One iteration of a job goes through these files in turn:
//!
//! 1. `pass` cuts this rank's pieces into *blocks* that fit the cache, in the shapes that `blocks`
//!    chooses. `halo` and `straddle` fetch the values that it needs from other ranks.
//! 2. `splits` groups the blocks into *splits*, each with a reduction map of its own, and spreads
//!    them over the threads of `pool`.
//! 3. `reader` reads each block as *runs*, which the job reduces. `columns` and `selection` give
//!    each task its own fields, weights and selection, and `window` adds a window's margins.
//! 4. `splits` merges the splits' maps, and `combine` the ranks'.
//!
//! `scheduler` drives that for each `task`. `space` does it all beside the simulation.

mod blocks;
mod columns;
mod combine;
mod destination;
mod erased;
mod halo;
mod pass;
mod pool;
mod reader;
mod scheduler;
mod selection;
mod space;

mod splits;
mod straddle;
mod task;
mod window;

pub use self::erased::AnyTask;
pub use self::halo::Halo;
pub use self::pool::Settings;
pub use self::scheduler::Scheduler;
pub use self::space::{Fed, SpaceSharing, WhenFull};
pub use self::task::Task;
