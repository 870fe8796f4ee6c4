//! The types that a field's values may have.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A Rust type that a field may hold: `f32`, `f64`, or an integer of 8 to 64 bits.
pub trait Element: bytemuck::Pod + PartialEq + Send + Sync + sealed::Sealed {
    /// The type's name at run time.
    const DTYPE: DType;

    /// The nearest `f64`.
    fn to_f64(self) -> f64;

    /// `number` in this type: rounded for a float, and `None` unless it is exact for an integer.
    fn from_number(number: Number) -> Option<Self>;
}

mod sealed {
    pub trait Sealed {}
}

/// A number of either kind, since `f64` does not hold every 64-bit integer.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Number {
    /// A floating-point number.
    Float(f64),
    /// A whole number.
    Integer(i128),
}

impl Number {
    /// The nearest `f64`.
    pub fn to_f64(self) -> f64 {
        match self {
            Self::Float(value) => value,
            Self::Integer(value) => value as f64,
        }
    }

    /// The number, if it has no fractional part.
    fn to_integer(self) -> Option<i128> {
        match self {
            Self::Float(value) => (value.fract() == 0.0).then_some(value as i128),
            Self::Integer(value) => Some(value),
        }
    }
}

/// Defines [`DType`], and implements [`Element`], from a list of each type's variant of `DType`,
/// its Rust name, and its variant of [`Number`].
macro_rules! elements {
    (@from Float, $type:ty, $number:ident) => { Some($number.to_f64() as $type) };
    (@from Integer, $type:ty, $number:ident) => { $number.to_integer()?.try_into().ok() };
    ($($variant:ident $type:ident $kind:ident,)*) => {
        /// The type of a field's values.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum DType {
            $(#[doc = concat!("`", stringify!($type), "`")] $variant,)*
        }

        impl DType {
            /// Every type.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The Rust name, such as `f32`.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => stringify!($type),)* }
            }

            /// The bytes that one value takes.
            pub fn size(self) -> usize {
                match self { $(Self::$variant => size_of::<$type>(),)* }
            }
        }

        $(
            impl sealed::Sealed for $type {}

            impl Element for $type {
                const DTYPE: DType = DType::$variant;

                #[inline(always)]
                fn to_f64(self) -> f64 { self as f64 }

                fn from_number(number: Number) -> Option<Self> {
                    elements!(@from $kind, $type, number)
                }
            }

            impl From<$type> for Number {
                fn from(value: $type) -> Self { Self::$kind(value.into()) }
            }
        )*
    };
}

elements! {
    F32 f32 Float,
    F64 f64 Float,
    I8 i8 Integer,
    I16 i16 Integer,
    I32 i32 Integer,
    I64 i64 Integer,
    U8 u8 Integer,
    U16 u16 Integer,
    U32 u32 Integer,
    U64 u64 Integer,
}

impl DType {
    /// Whether this is `f32` or `f64`.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }
}

impl fmt::Display for DType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// Evaluates `$body` with `$name` standing for the Rust type of `$dtype`.
#[doc(hidden)]
#[macro_export]
macro_rules! with_element {
    ($dtype:expr, $name:ident => $body:expr) => {
        $crate::with_element!(@arms $dtype, $name, $body,
            F32 f32, F64 f64, I8 i8, I16 i16, I32 i32, I64 i64, U8 u8, U16 u16, U32 u32, U64 u64)
    };
    (@arms $dtype:expr, $name:ident, $body:expr, $($variant:ident $type:ident),*) => {
        match $dtype {
            $($crate::DType::$variant => { type $name = $type; $body })*
            #[allow(unreachable_patterns)]
            _ => unreachable!("every type has an arm"),
        }
    };
}
