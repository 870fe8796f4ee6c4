//! Fields: what a simulation lends, and how the runtime reads it where it lies.
//!
//! A simulation describes each block of its memory as a [`Piece`], and gathers a rank's pieces in a
//! [`Field`]. Checking a piece gives a `View`, which can be read safely. Once the ranks have agreed
//! on who holds what, the `Layout`, the field is a [`SharedField`], and jobs can run over it.

mod agreement;
mod array;
mod attributes;
mod copying;
mod layout;
mod lent;
mod owned;
mod piece;
mod placement;
mod ranges;
mod shared;
mod source;
mod vertices;
mod view;

pub(crate) use self::agreement::Layouts;
pub use self::array::Array;
pub use self::attributes::Attributes;
pub use self::lent::Field;
pub(crate) use self::owned::OwnedField;
pub use self::piece::Piece;
pub(crate) use self::placement::Placement;
pub use self::shared::{SharedField, Snapshot};
pub(crate) use self::source::Output;
pub use self::source::Source;
pub use self::vertices::Vertices;
pub(crate) use self::view::View;
