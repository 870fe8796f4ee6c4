//! Blob detection, as in the Canopus paper: the field is drawn in 8 bits, and its bright spots are
//! found.
//!
//! `plane`, `sampling` and `canvas` make the image. `contours` and `detector` find the spots in it.
//! `search` does both for a field in the ranks' memory, and `stored` for a field in a store.

mod canvas;
mod contours;
mod detector;
mod plane;
mod sampling;
mod search;
mod stored;

pub use self::canvas::Canvas;
pub use self::detector::Detector;
pub use self::plane::Plane;
pub use self::search::{Blob, Blobs};
pub use self::stored::StoredImage;
