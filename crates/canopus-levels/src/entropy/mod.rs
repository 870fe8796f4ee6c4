//! The entropy coder: range asymmetric numeral systems (rANS), with a table for each context.
//!
//! Each symbol falls in a class by its neighbours (`contexts`). The encoder fits tables of
//! frequencies to the classes (`fit`, `table`), and codes each symbol with its class's table
//! (`lanes`, `avx2`, `avx512`). `encoder` and `decoder` put these together.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod contexts;
mod decoder;
mod encoder;
mod fit;
mod lanes;
mod sizes;
mod table;

pub(crate) use self::contexts::Contexts;
pub(crate) use self::decoder::Decoder;
pub(crate) use self::encoder::encode;
pub(crate) use self::sizes::ALPHABET;
