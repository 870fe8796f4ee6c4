//! Fields: what a simulation lends, and how the runtime reads it where it lies.
//!
//! A simulation describes each block of its memory as a [`Piece`], and gathers a rank's pieces in a
//! [`Field`]. Checking a piece gives a `View`, which can be read safely. Once the ranks have agreed
//! on who holds what, the `Layout`, the field is a [`SharedField`], and jobs can run over it.
//!
//! No rank knows all pieces. All learn a `census` of them, and each keeps one of the `zones` of a
//! `directory`, through which ranks find their `neighbours`.

mod agreement;
mod array;
mod attributes;
mod box_index;
mod census;
mod copying;
mod directory;
mod layout;
mod lent;
mod neighbours;
mod owned;
mod piece;
mod placement;
mod ranges;
mod shared;
mod source;
mod vertices;
mod view;
mod zones;

pub(crate) use self::agreement::Layouts;
pub use self::array::Array;
pub use self::attributes::Attributes;
pub use self::box_index::BoxIndex;
pub(crate) use self::layout::Layout;
pub use self::lent::Field;
pub(crate) use self::neighbours::{Need, Neighbours};
pub(crate) use self::owned::OwnedField;
pub use self::piece::Piece;
pub(crate) use self::placement::Placement;
pub use self::shared::{SharedField, Snapshot};
pub(crate) use self::source::Output;
pub use self::source::Source;
pub use self::vertices::Vertices;
pub(crate) use self::view::View;
