//! NetCDF 3 and 4 files, by the CF conventions.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use netcdf::types::{FloatType, IntType, NcVariableType};
use netcdf::{AttributeValue, File, Variable};
use smart_core::{Array, Attributes, DType, Error, Number, Region, Result, with_element};

use super::ugrid::Topology;
use super::variable::{Found, Loaded, Source, slab_in};
use crate::notes;

/// What the library leaves where nothing was written, if a variable of floats names no fill of its own.
const DEFAULT_FILL: f64 = 9.969_209_968_386_869e36;

pub(super) fn unreadable(cause: netcdf::Error) -> Error {
    Error::data(format!(
        "it cannot be read as NetCDF; is it damaged or cut short? {cause}"
    ))
}

pub(super) fn open_file(path: &Path) -> Result<File> {
    // NetCDF probes for attributes, and stops HDF5 from printing each miss only on its first thread.
    hdf5_metno::silence_errors(true);
    // The library takes a relative path that looks like an address for one.
    netcdf::open(std::path::absolute(path).map_err(|cause| Error::io("read", path, cause))?)
        .map_err(unreadable)
}

pub(super) fn text(variable: &Variable, attribute: &str) -> Option<String> {
    match variable.attribute_value(attribute)?.ok()? {
        AttributeValue::Str(text) => Some(text),
        AttributeValue::Strs(texts) => texts.into_iter().next(),
        _ => None,
    }
}

pub(super) fn numbers(variable: &Variable, attribute: &str) -> Vec<Number> {
    macro_rules! of {
        ($($one:ident $many:ident),*) => {
            match variable.attribute_value(attribute).and_then(|value| value.ok()) {
                $(Some(AttributeValue::$one(value)) => vec![value.into()],
                Some(AttributeValue::$many(values)) => values.into_iter().map(Number::from).collect(),)*
                Some(AttributeValue::Str(text)) => Vec::from_iter(text.trim().parse().map(Number::Float)),
                _ => Vec::new(),
            }
        };
    }
    of!(Uchar Uchars, Schar Schars, Ushort Ushorts, Short Shorts, Uint Uints, Int Ints, Ulonglong Ulonglongs, Longlong Longlongs, Float Floats, Double Doubles)
}

/// The paths of all variables, in all groups.
pub(super) fn variable_paths(file: &File) -> Vec<String> {
    fn of_group(group: &netcdf::Group, prefix: &str) -> Vec<String> {
        let prefix = format!("{prefix}{}/", group.name());
        let inner = group.groups().flat_map(|inner| of_group(&inner, &prefix));
        group
            .variables()
            .map(|variable| format!("{prefix}{}", variable.name()))
            .chain(inner)
            .collect()
    }
    let grouped = file
        .groups()
        .into_iter()
        .flatten()
        .flat_map(|group| of_group(&group, ""));
    file.variables()
        .map(|variable| variable.name())
        .chain(grouped)
        .collect()
}

/// The variable `name` in the group of the variable at `path`, or in the nearest group above that has one.
pub(super) fn beside<'f>(file: &'f File, path: &str, name: &str) -> Option<(String, Variable<'f>)> {
    let prefixes = path
        .rmatch_indices('/')
        .map(|(at, _)| &path[..=at])
        .chain([""]);
    prefixes
        .map(|prefix| format!("{prefix}{name}"))
        .find_map(|path| Some((path.clone(), file.variable(&path)?)))
}

/// All of a variable, unpacked, with NaN for its fills.
pub(super) fn all_values(variable: &Variable) -> Result<Vec<f64>> {
    let layout = Layout::of(variable)
        .ok_or_else(|| Error::data(format!("the variable {} holds no numbers", variable.name())))?;
    let (shape, mut attributes) = (
        variable
            .dimensions()
            .iter()
            .map(|axis| axis.len())
            .collect::<Vec<_>>(),
        Attributes::default(),
    );
    attributes.fills = layout.fills.clone();
    Ok(layout
        .read(
            variable,
            (vec![0; shape.len()], shape),
            Region::whole(&[variable.len()])?,
        )?
        .to_f64(&attributes))
}

pub(super) fn open(path: &Path) -> Result<Vec<Found>> {
    let file = open_file(path)?;
    let paths = variable_paths(&file);
    let topologies: Vec<Topology> = paths
        .iter()
        .filter_map(|name| Topology::at(&file, name, path))
        .collect();
    let (mut found, mut coordinates) = (Vec::new(), HashMap::new());
    for name in paths
        .into_iter()
        .filter(|name| !topologies.iter().any(|topology| topology.is_made_of(name)))
    {
        let Some(variable) = file.variable(&name) else {
            continue;
        };
        let axes = variable.dimensions();
        let is_coordinate = axes.len() == 1 && axes[0].name() == variable.name();
        let Some(layout) = Layout::of(&variable).filter(|_| !axes.is_empty() && !is_coordinate)
        else {
            continue;
        };
        let (dtype, fills) = layout
            .packing
            .map_or((layout.dtype, layout.fills.clone()), |packing| {
                (packing.dtype, Vec::new())
            });
        let source = NetCdf {
            path: path.into(),
            name: name.clone(),
            layout,
        };
        let mut field = Found::new(
            name.clone(),
            dtype,
            axes.iter().map(|axis| axis.len()).collect(),
            source,
        );
        field.attributes.fills = fills;
        field.attributes.notes.extend(
            notes::OF_VARIABLE
                .into_iter()
                .filter_map(|note| Some((note.into(), text(&variable, note)?))),
        );
        for (number, axis) in axes.iter().enumerate() {
            let along = beside(&file, &name, &axis.name())
                .filter(|(_, along)| along.dimensions().len() == 1 && along.len() == axis.len());
            let listed = along.as_ref().map(|(path, along)| {
                coordinates
                    .entry(path.clone())
                    .or_insert_with(|| all_values(along).unwrap_or_default())
                    .clone()
            });
            field
                .attributes
                .coordinates
                .push(listed.unwrap_or_default());
            let says =
                |attribute: &str| along.as_ref().and_then(|(_, along)| text(along, attribute));
            let notes = &mut field.attributes.notes;
            if number == 0 && (axis.is_unlimited() || is_time(&axis.name(), says)) {
                field.has_steps = true;
                notes.extend(
                    notes::OF_TIME
                        .into_iter()
                        .filter_map(|(attribute, note)| Some((note.into(), says(attribute)?))),
                );
            } else {
                let said = [
                    ("name", Some(axis.name())),
                    (notes::UNITS, says(notes::UNITS)),
                ];
                notes.extend(said.into_iter().filter_map(|(what, text)| {
                    Some((notes::of_axis(axes.len() - 1 - number, what), text?))
                }));
            }
        }
        let in_space: Vec<String> = axes[usize::from(field.has_steps)..]
            .iter()
            .map(|axis| axis.name())
            .collect();
        topologies
            .iter()
            .for_each(|topology| topology.claim(&mut field, &in_space));
        found.push(field);
    }
    Ok(found)
}

fn is_time(name: &str, says: impl Fn(&str) -> Option<String>) -> bool {
    let name = name.to_lowercase();
    let is_named = name == "t"
        || name
            .split(|c: char| !c.is_alphabetic())
            .any(|word| ["time", "times"].contains(&word));
    is_named
        || says("axis").as_deref() == Some("T")
        || says("standard_name").as_deref() == Some("time")
        || says(notes::UNITS).is_some_and(|units| units.contains(" since "))
}

#[derive(Clone, Copy)]
struct Packing {
    dtype: DType,
    scale: f64,
    offset: f64,
}

/// How a variable's values are stored.
struct Layout {
    dtype: DType,
    fills: Vec<Number>,
    packing: Option<Packing>,
}

impl Layout {
    fn of(variable: &Variable) -> Option<Self> {
        // NetCDF-3 has no unsigned types, and marks them by an attribute.
        let is_unsigned =
            text(variable, "_Unsigned").is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
        let either = |signed, unsigned| if is_unsigned { unsigned } else { signed };
        let dtype = match variable.vartype() {
            NcVariableType::Float(FloatType::F32) => DType::F32,
            NcVariableType::Float(FloatType::F64) => DType::F64,
            NcVariableType::Int(IntType::I8) => either(DType::I8, DType::U8),
            NcVariableType::Int(IntType::I16) => either(DType::I16, DType::U16),
            NcVariableType::Int(IntType::I32) => either(DType::I32, DType::U32),
            NcVariableType::Int(IntType::I64) => DType::I64,
            NcVariableType::Int(IntType::U8) => DType::U8,
            NcVariableType::Int(IntType::U16) => DType::U16,
            NcVariableType::Int(IntType::U32) => DType::U32,
            NcVariableType::Int(IntType::U64) => DType::U64,
            _ => return None,
        };
        let mut fills = numbers(variable, "_FillValue");
        fills.extend((fills.is_empty() && dtype.is_float()).then_some(Number::Float(DEFAULT_FILL)));
        fills.extend(numbers(variable, "missing_value"));
        fills.dedup();
        for fill in fills.iter_mut().filter(|_| is_unsigned) {
            if let Number::Integer(value) = fill {
                *value = value.rem_euclid(1 << (8 * dtype.size()));
            }
        }
        let [scale, offset] = [("scale_factor", 1.0), ("add_offset", 0.0)]
            .map(|(name, none)| numbers(variable, name).first().map_or(none, |n| n.to_f64()));
        let is_wide = |name: &&str| {
            matches!(
                variable.attribute_value(name),
                Some(Ok(AttributeValue::Double(_)))
            )
        };
        let is_wide = ["scale_factor", "add_offset"].iter().any(is_wide)
            || (dtype.size() > 2 && dtype != DType::F32);
        let packing = Packing {
            dtype: if is_wide { DType::F64 } else { DType::F32 },
            scale,
            offset,
        };
        Some(Self {
            dtype,
            fills,
            packing: ((scale, offset) != (1.0, 0.0)).then_some(packing),
        })
    }

    fn read(
        &self,
        variable: &Variable,
        slab: (Vec<usize>, Vec<usize>),
        region: Region,
    ) -> Result<Array> {
        let mut stored = Array::zeros(self.dtype, region)?;
        variable
            .get_raw_values_into(stored.bytes_mut(), slab)
            .map_err(unreadable)?;
        let Some(Packing {
            dtype,
            scale,
            offset,
        }) = self.packing
        else {
            return Ok(stored);
        };
        let mut attributes = Attributes::default();
        attributes.fills = self.fills.clone();
        let values = stored.to_f64(&attributes).into_iter();
        with_element!(dtype, T => Array::from_values(&values.map(|value| value as T * scale as T + offset as T).collect::<Vec<_>>(), region))
    }
}

struct NetCdf {
    path: PathBuf,
    name: String,
    layout: Layout,
}

impl Source for NetCdf {
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded> {
        let file = open_file(&self.path)?;
        let variable = file
            .variable(&self.name)
            .ok_or_else(|| Error::data(format!("the variable {} has gone", self.name)))?;
        self.layout
            .read(
                &variable,
                slab_in(variable.dimensions().len(), step, &region),
                region,
            )
            .map(Loaded::Owned)
    }
}
