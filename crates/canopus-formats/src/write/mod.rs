//! Writing arrays to files.

mod npy;

pub use self::npy::NpyWriter;
