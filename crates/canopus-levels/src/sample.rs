//! The three types in which the codecs hold values: `f32`, `f64`, and `i64` for every integer.

use bytemuck::Pod;
use smart_core::scratch::Buffer;
use smart_core::{Array, Attributes, DType, Element, Region, Result, with_element};

use crate::coding::Coding;
use crate::real::Real;

#[cfg(target_endian = "big")]
compile_error!("stores are little-endian, and Canopus does not support big-endian processors");

/// A value of a field, as the codecs hold it.
pub(crate) trait Sample: Pod + PartialOrd + Send + Sync {
    /// The type in which values of this type are predicted.
    type Real: Real;

    fn real(self) -> Self::Real;
    /// The nearest value of the field's type to a finite number.
    fn nearest(real: Self::Real, domain: &Domain<Self>) -> Self;
    /// False for NaN and the infinities.
    fn is_number(self) -> bool;
    /// Whether the two certainly differ by no more than `bound`.
    fn is_within(self, other: Self, bound: f64) -> bool;
    /// The value's place among all bit patterns of its type, in the order of the numbers. For
    /// floats, 0.0 has the ordinal 0, the least positive number 1, and -0.0 has -1.
    fn ordinal(self) -> i64;
    fn from_ordinal(ordinal: i64) -> Self;
    /// The domain of a field that is coded with `coding`.
    fn domain(coding: &Coding) -> Domain<Self>;
    /// Appends the values in their field's type, little-endian.
    fn put_raw(values: &[Self], dtype: DType, out: &mut Vec<u8>);
    /// The values of native-endian `bytes` of `dtype`.
    fn from_bytes(bytes: &[u8], dtype: DType) -> Buffer<Self>;
    /// The values as an array of `dtype` that covers `region`.
    fn to_array(values: &[Self], dtype: DType, region: Region) -> Result<Array>;
}

/// The values that a field can hold, and which of them stand for "missing".
#[derive(Clone, Copy)]
pub(crate) struct Domain<T> {
    /// Spare places repeat the first fill, so that a test against all of them has a fixed length.
    fills: [T; Attributes::MAX_FILLS],
    pub(crate) has_fills: bool,
    pub(crate) least: T,
    pub(crate) greatest: T,
}

impl<T: Sample> Domain<T> {
    fn new(fills: &[T], least: T, greatest: T) -> Self {
        let padding = fills.first().copied().unwrap_or(least);
        let mut padded = [padding; Attributes::MAX_FILLS];
        for (slot, &fill) in padded.iter_mut().zip(fills) {
            *slot = fill;
        }
        Self {
            fills: padded,
            has_fills: !fills.is_empty(),
            least,
            greatest,
        }
    }

    /// Whether `value` is a fill, NaN or an infinity.
    #[inline(always)]
    pub(crate) fn is_missing(&self, value: T) -> bool {
        // `|` and `&` do not branch, so a loop that calls this can use vectors.
        let mut is_fill = false;
        for &fill in &self.fills {
            is_fill |= fill == value;
        }
        !value.is_number() | (self.has_fills & is_fill)
    }

    /// Whether a reader may be given `restored` in the place of `value`.
    pub(crate) fn accepts(&self, value: T, restored: T, bound: f64) -> bool {
        // A `u64` above `i64::MAX` looks negative, so it is outside the domain and is kept exactly.
        let is_in_domain = value >= self.least;
        is_in_domain
            && !self.is_missing(value)
            && !self.is_missing(restored)
            && value.is_within(restored, bound)
    }
}

/// The fills of `coding` that the type `E` can hold.
fn fills_as<E: Element>(coding: &Coding) -> Vec<E> {
    let fills = coding.fills.iter();
    fills.filter_map(|&fill| E::from_number(fill)).collect()
}

macro_rules! impl_sample_for_float {
    ($float:ident, $signed:ident) => {
        impl Sample for $float {
            type Real = Self;

            #[inline(always)]
            fn real(self) -> Self {
                self
            }

            #[inline(always)]
            fn nearest(real: Self, _: &Domain<Self>) -> Self {
                real
            }

            #[inline(always)]
            fn is_number(self) -> bool {
                self.is_finite()
            }

            fn is_within(self, other: Self, bound: f64) -> bool {
                // Rounding is monotonic, so a rounded difference below the bound was below it.
                (self.widen() - other.widen()).abs() < bound
            }

            #[inline(always)]
            fn ordinal(self) -> i64 {
                // A negative float's bits grow as it falls, so all but its sign are flipped.
                let bits = self.to_bits() as $signed;
                let ones_if_negative = bits >> ($signed::BITS - 1);
                (bits ^ (ones_if_negative & $signed::MAX)).into()
            }

            #[inline(always)]
            fn from_ordinal(ordinal: i64) -> Self {
                let ordinal = ordinal as $signed;
                let ones_if_negative = ordinal >> ($signed::BITS - 1);
                let bits = ordinal ^ (ones_if_negative & $signed::MAX);
                Self::from_bits(bits.cast_unsigned())
            }

            fn domain(coding: &Coding) -> Domain<Self> {
                Domain::new(&fills_as(coding), Self::MIN, Self::MAX)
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
    };
}

impl_sample_for_float!(f32, i32);
impl_sample_for_float!(f64, i64);

impl Sample for i64 {
    type Real = f64;

    #[inline(always)]
    fn real(self) -> f64 {
        self as f64
    }

    #[inline(always)]
    fn nearest(real: f64, domain: &Domain<Self>) -> Self {
        // The cast cuts towards zero, so this rounds halves away from zero.
        let rounded = (real + 0.5f64.copysign(real)) as Self;
        rounded.clamp(domain.least, domain.greatest)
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
        with_element!(coding.dtype, E => integer_domain::<E>(coding))
    }

    fn put_raw(values: &[Self], dtype: DType, out: &mut Vec<u8>) {
        for value in values {
            out.extend_from_slice(&value.to_le_bytes()[..dtype.size()]);
        }
    }

    fn from_bytes(bytes: &[u8], dtype: DType) -> Buffer<Self> {
        with_element!(dtype, E => widen_integers::<E>(bytes))
    }

    fn to_array(values: &[Self], dtype: DType, region: Region) -> Result<Array> {
        let mut array = Array::zeros(dtype, region)?;
        with_element!(dtype, E => narrow_integers::<E>(values, array.bytes_mut()));
        Ok(array)
    }
}

fn integer_domain<E: CastI64>(coding: &Coding) -> Domain<i64> {
    let fills: Vec<i64> = fills_as(coding).into_iter().map(E::to_i64).collect();
    // Only a `u64` goes beyond `i64::MAX`.
    let greatest = i64::try_from(E::GREATEST).unwrap_or(i64::MAX);
    Domain::new(&fills, E::LEAST, greatest)
}

/// The values of type `E` in `bytes`, which need not be aligned.
fn widen_integers<E: CastI64>(bytes: &[u8]) -> Buffer<i64> {
    let mut values = Buffer::new(bytes.len() / size_of::<E>());
    for (value, bytes) in values.iter_mut().zip(bytes.chunks_exact(size_of::<E>())) {
        *value = bytemuck::pod_read_unaligned::<E>(bytes).to_i64();
    }
    values
}

/// Writes `values` as type `E` into the `bytes` of an array.
fn narrow_integers<E: CastI64>(values: &[i64], bytes: &mut [u8]) {
    let elements: &mut [E] = bytemuck::cast_slice_mut(bytes);
    for (element, &value) in elements.iter_mut().zip(values) {
        *element = E::from_i64(value);
    }
}

/// Rust's `as` between a field's type and `i64`, for generic code.
trait CastI64: Element {
    const LEAST: i64;
    const GREATEST: u64;

    fn to_i64(self) -> i64;
    fn from_i64(value: i64) -> Self;
}

macro_rules! impl_cast_i64 {
    ($($element:ident),*) => {$(
        impl CastI64 for $element {
            const LEAST: i64 = Self::MIN as i64;
            const GREATEST: u64 = Self::MAX as u64;

            #[inline(always)]
            fn to_i64(self) -> i64 {
                self as i64
            }

            #[inline(always)]
            fn from_i64(value: i64) -> Self {
                value as Self
            }
        }
    )*};
}

// Floats are never held as `i64`, but `with_element!` has an arm for every type.
impl_cast_i64!(i8, i16, i32, i64, u8, u16, u32, u64, f32, f64);
