//! Reading a NetCDF variable's values: their type, their fill values, and unpacking.

use netcdf::types::{FloatType, IntType, NcVariableType};
use netcdf::{AttributeValue, Variable};
use smart_core::{Array, Attributes, DType, Error, Number, Region, Result};

use super::lookup::{first_number, number_attribute, text_attribute, unreadable};
use crate::read::source::Hyperslab;

/// What the library leaves where nothing was written, if a variable of floats names no fill value.
const DEFAULT_FILL: f64 = 9.969_209_968_386_869e36;

/// All of a variable, unpacked, with NaN for its fill values.
pub(super) fn all_values(variable: &Variable) -> Result<Vec<f64>> {
    let Some(encoding) = Encoding::of(variable) else {
        let name = variable.name();
        return Err(Error::data(format!("the variable {name} holds no numbers")));
    };
    let shape = shape_of(variable);
    let everything = Hyperslab {
        start: vec![0; shape.len()],
        count: shape,
    };
    let array = encoding.read(variable, everything, Region::whole(&[variable.len()])?)?;
    Ok(encoding.fills_to_nan(&array))
}

pub(super) fn shape_of(variable: &Variable) -> Vec<usize> {
    let axes = variable.dimensions();
    axes.iter().map(|axis| axis.len()).collect()
}

/// How a variable's values are stored.
pub(super) struct Encoding {
    stored_type: DType,
    /// The stored values that stand for "missing".
    fills: Vec<Number>,
    packing: Option<Packing>,
}

impl Encoding {
    /// `None` if the variable holds no plain numbers.
    pub(super) fn of(variable: &Variable) -> Option<Self> {
        // NetCDF-3 has no unsigned types, and marks them by an attribute.
        let is_unsigned = text_attribute(variable, "_Unsigned")
            .is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
        let stored_type = match variable.vartype() {
            NcVariableType::Float(FloatType::F32) => DType::F32,
            NcVariableType::Float(FloatType::F64) => DType::F64,
            NcVariableType::Int(IntType::I8) if is_unsigned => DType::U8,
            NcVariableType::Int(IntType::I16) if is_unsigned => DType::U16,
            NcVariableType::Int(IntType::I32) if is_unsigned => DType::U32,
            NcVariableType::Int(IntType::I8) => DType::I8,
            NcVariableType::Int(IntType::I16) => DType::I16,
            NcVariableType::Int(IntType::I32) => DType::I32,
            NcVariableType::Int(IntType::I64) => DType::I64,
            NcVariableType::Int(IntType::U8) => DType::U8,
            NcVariableType::Int(IntType::U16) => DType::U16,
            NcVariableType::Int(IntType::U32) => DType::U32,
            NcVariableType::Int(IntType::U64) => DType::U64,
            _ => return None,
        };
        let mut fills = fill_values(variable, stored_type);
        if is_unsigned {
            // The fill values are stored as signed too: for bytes, -1 means 255.
            for fill in &mut fills {
                if let Number::Integer(value) = fill {
                    *value = value.rem_euclid(1 << (8 * stored_type.size()));
                }
            }
        }
        Some(Self {
            stored_type,
            fills,
            packing: Packing::of(variable, stored_type),
        })
    }

    /// The type of the values that [`Self::read`] returns.
    pub(super) fn dtype(&self) -> DType {
        match &self.packing {
            Some(packing) => packing.unpacked_type,
            None => self.stored_type,
        }
    }

    /// The fill values among those that [`Self::read`] returns. Unpacking leaves NaN in their
    /// place.
    pub(super) fn fills(&self) -> Vec<Number> {
        match self.packing {
            Some(_) => Vec::new(),
            None => self.fills.clone(),
        }
    }

    /// Reads and unpacks `slab` of the variable, as the values of `region`.
    pub(super) fn read(
        &self,
        variable: &Variable,
        slab: Hyperslab,
        region: Region,
    ) -> Result<Array> {
        let mut stored = Array::zeros(self.stored_type, region)?;
        variable
            .get_raw_values_into(stored.bytes_mut(), (slab.start, slab.count))
            .map_err(unreadable)?;
        match &self.packing {
            Some(packing) => packing.unpack(self.fills_to_nan(&stored), region),
            None => Ok(stored),
        }
    }

    fn fills_to_nan(&self, array: &Array) -> Vec<f64> {
        let mut attributes = Attributes::default();
        attributes.fills = self.fills.clone();
        array.to_f64(&attributes)
    }
}

/// The values that a variable's attributes declare as missing.
fn fill_values(variable: &Variable, stored_type: DType) -> Vec<Number> {
    let mut fills = number_attribute(variable, "_FillValue");
    if fills.is_empty() && stored_type.is_float() {
        fills.push(Number::Float(DEFAULT_FILL));
    }
    fills.extend(number_attribute(variable, "missing_value"));
    fills.dedup();
    fills
}

/// The CF conventions' way to keep floats in small integers: a value is `stored * scale + offset`.
struct Packing {
    /// `F32` or `F64`.
    unpacked_type: DType,
    scale: f64,
    offset: f64,
}

impl Packing {
    /// `None` if unpacking would change no value.
    fn of(variable: &Variable, stored_type: DType) -> Option<Self> {
        let scale = first_number(variable, "scale_factor").unwrap_or(1.0);
        let offset = first_number(variable, "add_offset").unwrap_or(0.0);
        if scale == 1.0 && offset == 0.0 {
            return None;
        }
        let is_double = |attribute: &str| {
            let value = variable.attribute_value(attribute);
            matches!(value, Some(Ok(AttributeValue::Double(_))))
        };
        let fits_f32 = stored_type.size() <= 2 || stored_type == DType::F32;
        let needs_f64 = !fits_f32 || is_double("scale_factor") || is_double("add_offset");
        Some(Self {
            unpacked_type: if needs_f64 { DType::F64 } else { DType::F32 },
            scale,
            offset,
        })
    }

    /// Scales and shifts the stored values, with the arithmetic of the unpacked type.
    fn unpack(&self, stored: Vec<f64>, region: Region) -> Result<Array> {
        let stored = stored.into_iter();
        if self.unpacked_type == DType::F32 {
            let scale = self.scale as f32;
            let offset = self.offset as f32;
            let values: Vec<f32> = stored.map(|value| value as f32 * scale + offset).collect();
            Array::from_values(&values, region)
        } else {
            let scale = self.scale;
            let offset = self.offset;
            let values: Vec<f64> = stored.map(|value| value * scale + offset).collect();
            Array::from_values(&values, region)
        }
    }
}
