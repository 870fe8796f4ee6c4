//! NetCDF 3 and 4 files, by the CF conventions, and their meshes, by the UGRID conventions.

mod classic;
mod fields;
mod lookup;
mod ugrid;
mod values;

pub(super) use self::classic::check_classic_length;
pub(super) use self::fields::open;
pub(super) use self::ugrid::read_first_mesh;
