//! The names of the notes in which a field carries what its file said of it.

pub(crate) const UNITS: &str = "units";
/// Attributes of a NetCDF variable that are kept under their own names.
pub(crate) const OF_VARIABLE: [&str; 3] = [UNITS, "long_name", "standard_name"];
/// Attributes of the time variable, and the notes that keep them.
pub(crate) const OF_TIME: [(&str, &str); 2] = [(UNITS, "time_units"), ("calendar", "calendar")];

/// Axes are counted back from the last, which stays the same when the first becomes time.
pub(crate) fn of_axis(from_last: usize, what: &str) -> String {
    format!("axis-{}_{what}", from_last + 1)
}

/// For [`smart_core::Attributes::is_unstructured`].
pub(crate) fn unstructured() -> (String, String) {
    ("layout".into(), "unstructured".into())
}
