//! Opening a NetCDF file, and finding its variables and their attributes.

use std::path::Path;

use netcdf::{AttributeValue, File, Group, Variable};
use smart_core::{Error, Number, Result};

pub(super) fn unreadable(cause: netcdf::Error) -> Error {
    Error::data(format!(
        "it cannot be read as NetCDF; is it damaged or cut short? {cause}"
    ))
}

pub(super) fn open_file(path: &Path) -> Result<File> {
    // NetCDF probes for attributes that may not be there, and HDF5 prints each miss. NetCDF turns
    // that off only for the first thread that calls it.
    hdf5_metno::silence_errors(true);
    // The library would take a relative path that looks like a URL for one.
    let absolute = std::path::absolute(path).map_err(|cause| Error::io("read", path, cause))?;
    netcdf::open(absolute).map_err(unreadable)
}

/// The paths of all variables in all groups, such as `depth` and `ocean/salt`.
pub(super) fn variable_paths(file: &File) -> Vec<String> {
    let mut paths: Vec<String> = file.variables().map(|variable| variable.name()).collect();
    // A NetCDF-3 file has no groups, and asking for them fails.
    if let Ok(groups) = file.groups() {
        for group in groups {
            add_variable_paths(&group, "", &mut paths);
        }
    }
    paths
}

/// Adds the variables of `group` and of the groups within it. `parent` is the path up to `group`.
fn add_variable_paths(group: &Group, parent: &str, paths: &mut Vec<String>) {
    let prefix = format!("{parent}{}/", group.name());
    for variable in group.variables() {
        paths.push(format!("{prefix}{}", variable.name()));
    }
    for inner in group.groups() {
        add_variable_paths(&inner, &prefix, paths);
    }
}

/// The variable at `path`, which was there when the file was first opened.
pub(super) fn known_variable<'f>(file: &'f File, path: &str) -> Result<Variable<'f>> {
    file.variable(path)
        .ok_or_else(|| Error::data(format!("the variable {path} has gone")))
}

/// A variable, and its path in the file.
pub(super) struct Resolved<'f> {
    pub(super) path: String,
    pub(super) variable: Variable<'f>,
}

/// The variable that the one at `referrer` means by `name`: that of its own group, or else of the
/// nearest group above. For `a/b/salt` and `lat`, this tries `a/b/lat`, `a/lat` and `lat`.
pub(super) fn resolve<'f>(file: &'f File, referrer: &str, name: &str) -> Option<Resolved<'f>> {
    let slashes = referrer.rmatch_indices('/');
    let groups = slashes.map(|(slash, _)| &referrer[..=slash]);
    for group in groups.chain([""]) {
        let path = format!("{group}{name}");
        if let Some(variable) = file.variable(&path) {
            return Some(Resolved { path, variable });
        }
    }
    None
}

/// The text of an attribute, or the first of its texts.
pub(super) fn text_attribute(variable: &Variable, attribute: &str) -> Option<String> {
    match variable.attribute_value(attribute)?.ok()? {
        AttributeValue::Str(text) => Some(text),
        AttributeValue::Strs(texts) => texts.into_iter().next(),
        _ => None,
    }
}

/// The numbers of an attribute, of whichever type. There are none if it is absent.
pub(super) fn number_attribute(variable: &Variable, attribute: &str) -> Vec<Number> {
    let Some(Ok(value)) = variable.attribute_value(attribute) else {
        return Vec::new();
    };
    match value {
        AttributeValue::Uchar(value) => vec![value.into()],
        AttributeValue::Schar(value) => vec![value.into()],
        AttributeValue::Ushort(value) => vec![value.into()],
        AttributeValue::Short(value) => vec![value.into()],
        AttributeValue::Uint(value) => vec![value.into()],
        AttributeValue::Int(value) => vec![value.into()],
        AttributeValue::Ulonglong(value) => vec![value.into()],
        AttributeValue::Longlong(value) => vec![value.into()],
        AttributeValue::Float(value) => vec![value.into()],
        AttributeValue::Double(value) => vec![value.into()],
        AttributeValue::Uchars(values) => to_numbers(values),
        AttributeValue::Schars(values) => to_numbers(values),
        AttributeValue::Ushorts(values) => to_numbers(values),
        AttributeValue::Shorts(values) => to_numbers(values),
        AttributeValue::Uints(values) => to_numbers(values),
        AttributeValue::Ints(values) => to_numbers(values),
        AttributeValue::Ulonglongs(values) => to_numbers(values),
        AttributeValue::Longlongs(values) => to_numbers(values),
        AttributeValue::Floats(values) => to_numbers(values),
        AttributeValue::Doubles(values) => to_numbers(values),
        // Some files spell a number as a text.
        AttributeValue::Str(text) => match text.trim().parse() {
            Ok(value) => vec![Number::Float(value)],
            Err(_) => Vec::new(),
        },
        AttributeValue::Strs(_) => Vec::new(),
    }
}

/// The first number of an attribute.
pub(super) fn first_number(variable: &Variable, attribute: &str) -> Option<f64> {
    let numbers = number_attribute(variable, attribute);
    numbers.first().map(|number| number.to_f64())
}

fn to_numbers<T: Into<Number>>(values: Vec<T>) -> Vec<Number> {
    values.into_iter().map(T::into).collect()
}
