//! Writing a store from all ranks.
//!
//! Every rank has a [`Writer`], and writes its own tiles into files that all share (`rounds`).
//! Rank 0 also has the `Coordinator`, which makes those files, places them on the tiers
//! (`placement`) and commits them to the catalog (`ledger`).

mod coordinator;
#[cfg(test)]
mod crash_tests;
mod disk;
mod existing;
#[cfg(test)]
mod faulty_disk;
mod folders;
mod ledger;
mod lock;
mod mesh;
mod migrate;
mod moves;
mod placement;
mod ranks;
mod rounds;
mod writer;

pub use self::existing::Existing;
pub use self::migrate::migrate;
pub use self::writer::Writer;
