//! The three types in which the codecs work: `f32`, `f64`, and `i64` for every integer.

use std::ops::{Add, Mul, Sub};

use bytemuck::Pod;
use smart_core::{Array, Attributes, DType, Element, Region, Result, with_element};

use crate::Coding;
use smart_core::scratch::Buffer;

/// The type in which predictions are made.
pub(crate) trait Real:
    Pod + PartialOrd + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    fn of(value: f64) -> Self;
    fn wide(self) -> f64;
    fn magnitude(self) -> Self;
    /// The value, or 0 if it is not finite: the bits of a computed NaN differ between processors.
    fn or_zero(self) -> Self;
    /// The nearest whole number to a magnitude, or `most` if that is less or the value is NaN.
    fn count_up_to(self, most: u8) -> u8;
}

pub(crate) trait Sample: Pod + PartialOrd + Send + Sync {
    type Real: Real;

    fn real(self) -> Self::Real;
    /// The nearest value of the field's type to a finite number.
    fn nearest(real: Self::Real, domain: &Domain<Self>) -> Self;
    fn is_number(self) -> bool;
    /// Whether the two certainly differ by no more than `bound`.
    fn is_within(self, other: Self, bound: f64) -> bool;
    /// The value's place among all bit patterns of its type, in the order of the numbers.
    fn ordinal(self) -> i64;
    fn from_ordinal(ordinal: i64) -> Self;
    fn domain(coding: &Coding) -> Domain<Self>;
    /// Appends the values in their field's type, little-endian.
    fn put_raw(values: &[Self], dtype: DType, out: &mut Vec<u8>);
    /// The values of native-endian `bytes` of `dtype`.
    fn from_bytes(bytes: &[u8], dtype: DType) -> Buffer<Self>;
    fn to_array(values: &[Self], dtype: DType, region: Region) -> Result<Array>;
}

/// The values that a field can hold, and which of them are missing.
#[derive(Clone, Copy)]
pub(crate) struct Domain<T> {
    fills: [T; Attributes::MAX_FILLS],
    pub(crate) has_fills: bool,
    pub(crate) least: T,
    pub(crate) most: T,
}

impl<T: Sample> Domain<T> {
    fn new(fills: Vec<T>, least: T, most: T) -> Self {
        let fill = |index: usize| fills.get(index).or(fills.first()).copied().unwrap_or(least);
        Self {
            fills: std::array::from_fn(fill),
            has_fills: !fills.is_empty(),
            least,
            most,
        }
    }

    #[inline(always)]
    pub(crate) fn is_missing(&self, value: T) -> bool {
        !value.is_number()
            | (self.has_fills
                & self
                    .fills
                    .iter()
                    .fold(false, |any, &fill| any | (fill == value)))
    }

    /// Whether `stand_in` may be returned for `value`.
    pub(crate) fn accepts(&self, value: T, stand_in: T, bound: f64) -> bool {
        // A `u64` above `i64::MAX` looks negative, so it is outside the domain and is kept exactly.
        let comparable =
            value >= self.least && !self.is_missing(value) && !self.is_missing(stand_in);
        comparable && value.is_within(stand_in, bound)
    }
}

macro_rules! floats {
    ($($float:ident $signed:ident),*) => {$(
        impl Real for $float {
            #[inline(always)]
            fn of(value: f64) -> Self { value as Self }
            #[inline(always)]
            fn wide(self) -> f64 { self.into() }
            #[inline(always)]
            fn magnitude(self) -> Self { self.abs() }
            #[inline(always)]
            fn or_zero(self) -> Self { if self.is_finite() { self } else { 0.0 } }
            #[inline(always)]
            fn count_up_to(self, most: u8) -> u8 {
                let capped = if self < Self::from(most) { self } else { most.into() };
                // Adding 1/ε leaves the rounded value in the lowest bits.
                (capped + 1.0 / Self::EPSILON).to_bits() as u8
            }
        }

        impl Sample for $float {
            type Real = Self;

            #[inline(always)]
            fn real(self) -> Self { self }
            #[inline(always)]
            fn nearest(real: Self, _: &Domain<Self>) -> Self { real }
            #[inline(always)]
            fn is_number(self) -> bool { self.is_finite() }
            fn is_within(self, other: Self, bound: f64) -> bool {
                // Rounding is monotonic, so a rounded difference below the bound was below it.
                (self.wide() - other.wide()).abs() < bound
            }
            #[inline(always)]
            fn ordinal(self) -> i64 {
                let bits = self.to_bits() as $signed;
                (bits ^ ((bits >> ($signed::BITS - 1)) & $signed::MAX)).into()
            }
            #[inline(always)]
            fn from_ordinal(ordinal: i64) -> Self {
                let ordinal = ordinal as $signed;
                Self::from_bits((ordinal ^ ((ordinal >> ($signed::BITS - 1)) & $signed::MAX)) as _)
            }
            fn domain(coding: &Coding) -> Domain<Self> {
                Domain::new(coding.fills.iter().filter_map(|&fill| Self::from_number(fill)).collect(), Self::MIN, Self::MAX)
            }
            fn put_raw(values: &[Self], _: DType, out: &mut Vec<u8>) {
                out.extend_from_slice(bytemuck::cast_slice(values));
            }
            fn from_bytes(bytes: &[u8], _: DType) -> Buffer<Self> {
                let mut values = Buffer::new(bytes.len() / size_of::<Self>());
                bytemuck::cast_slice_mut(&mut values).copy_from_slice(bytes);
                values
            }
            fn to_array(values: &[Self], _: DType, region: Region) -> Result<Array> {
                Array::from_values(values, region)
            }
        }
    )*};
}

floats!(f32 i32, f64 i64);

#[cfg(target_endian = "big")]
compile_error!("stores are little-endian, and Canopus does not support big-endian processors");

// The casts are written once for all ten types, and are trivial for one of them.
#[allow(clippy::unnecessary_cast)]
impl Sample for i64 {
    type Real = f64;

    #[inline(always)]
    fn real(self) -> f64 {
        self as f64
    }

    #[inline(always)]
    fn nearest(real: f64, domain: &Domain<Self>) -> Self {
        ((real + 0.5f64.copysign(real)) as Self).clamp(domain.least, domain.most)
    }

    #[inline(always)]
    fn is_number(self) -> bool {
        true
    }

    fn is_within(self, other: Self, bound: f64) -> bool {
        self.abs_diff(other) <= bound as u64
    }

    #[inline(always)]
    fn ordinal(self) -> i64 {
        self
    }

    #[inline(always)]
    fn from_ordinal(ordinal: i64) -> Self {
        ordinal
    }

    fn domain(coding: &Coding) -> Domain<Self> {
        with_element!(coding.dtype, T => {
            let fills = coding.fills.iter().filter_map(|&fill| T::from_number(fill)).map(|fill| fill as Self);
            Domain::new(fills.collect(), T::MIN as Self, (T::MAX as u64).min(Self::MAX as u64) as Self)
        })
    }

    fn put_raw(values: &[Self], dtype: DType, out: &mut Vec<u8>) {
        values
            .iter()
            .for_each(|value| out.extend_from_slice(&value.to_le_bytes()[..dtype.size()]));
    }

    fn from_bytes(bytes: &[u8], dtype: DType) -> Buffer<Self> {
        let mut values = Buffer::new(bytes.len() / dtype.size());
        with_element!(dtype, T => {
            values.iter_mut().zip(bytes.as_chunks().0).for_each(|(value, &bytes)| *value = T::from_ne_bytes(bytes) as Self);
        });
        values
    }

    fn to_array(values: &[Self], dtype: DType, region: Region) -> Result<Array> {
        let mut array = Array::zeros(dtype, region)?;
        with_element!(dtype, T => {
            let slots = bytemuck::cast_slice_mut::<u8, T>(array.bytes_mut());
            slots.iter_mut().zip(values).for_each(|(slot, &value)| *slot = value as T);
        });
        Ok(array)
    }
}
