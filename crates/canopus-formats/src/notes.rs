//! The keys of a field's notes.
//!
//! Notes are texts among a field's attributes. They keep what a file said of the field, such as its
//! units, so that an exported file can say the same.

use smart_core::Attributes;

pub(crate) const UNITS: &str = "units";
/// Attributes of a NetCDF variable that are kept under their own names.
pub(crate) const OF_VARIABLE: [&str; 3] = [UNITS, "long_name", "standard_name"];
/// Attributes of the time variable, each with the note that keeps it.
pub(crate) const OF_TIME: [(&str, &str); 2] = [(UNITS, "time_units"), ("calendar", "calendar")];
/// The attribute of a NetCDF coordinate variable that holds its axis's name, as one letter. CF's
/// `axis` has no value for an axis that is neither space nor the file's time.
pub(crate) const AXIS_LETTER: &str = "canopus_axis";

/// The letter of the direction in space that `name` stands for, if it is x, y or z in either case.
pub(crate) fn direction_called(name: &str) -> Option<char> {
    match name {
        "x" | "X" => Some('x'),
        "y" | "Y" => Some('y'),
        "z" | "Z" => Some('z'),
        _ => None,
    }
}

/// The key for `what` of an axis: `axis-1_name` holds the name of the last axis.
///
/// Axes are counted back from the last, so that keys stay right when the first axis becomes time.
pub(crate) fn of_axis(from_last: usize, what: &str) -> String {
    format!("axis-{}_{what}", from_last + 1)
}

/// Notes that the field is not on a grid, which [`Attributes::is_unstructured`] then reports.
pub(crate) fn mark_unstructured(attributes: &mut Attributes) {
    let notes = &mut attributes.notes;
    notes.insert("layout".into(), "unstructured".into());
}
