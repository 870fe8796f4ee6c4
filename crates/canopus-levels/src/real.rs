//! The two types in which predictions are computed: `f32` for fields of `f32`, and otherwise `f64`.

use std::ops::{Add, Mul, Sub};

use bytemuck::Pod;

/// `f32` or `f64`.
pub(crate) trait Real:
    Pod + PartialOrd + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    const ZERO: Self;

    /// The nearest number to `value` in this type.
    fn from_f64(value: f64) -> Self;
    /// The same number as an `f64`.
    fn widen(self) -> f64;
    /// The absolute value.
    fn magnitude(self) -> Self;
    /// The value, or 0 if it is not finite: the bits of a computed NaN differ between processors.
    fn finite_or_zero(self) -> Self;
    /// The nearest whole number to a magnitude, or `cap` if that is less or the value is NaN.
    fn round_capped(self, cap: u8) -> u8;
}

macro_rules! impl_real {
    ($float:ident) => {
        impl Real for $float {
            const ZERO: Self = 0.0;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn widen(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn magnitude(self) -> Self {
                self.abs()
            }

            #[inline(always)]
            fn finite_or_zero(self) -> Self {
                if self.is_finite() { self } else { 0.0 }
            }

            #[inline(always)]
            fn round_capped(self, cap: u8) -> u8 {
                let cap = Self::from(cap);
                let capped = if self < cap { self } else { cap };
                // From 1/ε on, floats are 1 apart. So the sum is rounded to a whole number, which
                // is then in its lowest bits.
                (capped + 1.0 / Self::EPSILON).to_bits() as u8
            }
        }
    };
}

impl_real!(f32);
impl_real!(f64);
