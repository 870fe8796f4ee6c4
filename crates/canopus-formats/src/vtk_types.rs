//! VTK's names for types of value and numbers for types of cell, which reading and writing share.

use smart_core::DType;

/// The types up to this one are points and lines, which have no area.
pub(crate) const POLY_LINE: u8 = 4;
pub(crate) const TRIANGLE: u8 = 5;
pub(crate) const POLYGON: u8 = 7;
/// A rectangle whose corners are listed row by row, and not around its edge.
pub(crate) const PIXEL: u8 = 8;
pub(crate) const QUAD: u8 = 9;

/// The name of `dtype` in an XML file, such as `Float32` or `UInt8`.
pub(crate) fn type_name(dtype: DType) -> String {
    let (letter, bits) = dtype.name().split_at(1);
    let kind = match letter {
        "f" => "Float",
        "i" => "Int",
        _ => "UInt",
    };
    format!("{kind}{bits}")
}
