//! Reading files and stores as steps of fields. A format is recognised by its content.
//!
//! Opening an [`Input`] reads only its description, and gives a [`Frame`] for each field at each
//! step. Values are read when a region of a frame is loaded.

mod axes;
mod bytes;
mod file_array;
mod flat;
mod format;
mod given_axes;
mod hdf5;
mod hints;
mod input;
mod mesh;
mod mesh_file;
mod netcdf;
mod npy;
mod series;
mod source;
mod stored;
mod unpack;
mod variable;
mod vtk;

pub use self::axes::{AxisNames, listed_axes};
pub use self::hints::Hints;
pub use self::input::Input;
pub use self::mesh::MeshSource;
pub use self::mesh_file::open_mesh;
pub use self::npy::parse_dtype;
pub use self::series::Series;
pub use self::source::Loaded;
pub use self::unpack::Unpacking;
pub use self::variable::{Frame, Variable};
