//! Tiers as users name them.

use std::path::PathBuf;
use std::str::FromStr;

use smart_core::{Error, Result};

/// A folder for a store's data. Several stores may use one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tier {
    /// The folder. It is made if it does not exist.
    pub path: PathBuf,
    /// How many bytes this store may use there, or `None` for no limit.
    pub capacity: Option<u64>,
}

impl Tier {
    /// A tier at `path` that holds at most `capacity` bytes of the store.
    pub fn new(path: impl Into<PathBuf>, capacity: Option<u64>) -> Self {
        Self {
            path: path.into(),
            capacity,
        }
    }
}

impl FromStr for Tier {
    type Err = Error;

    /// Reads `DIR` or `DIR:SIZE`. What follows the last colon is a size if it starts like a
    /// number.
    fn from_str(text: &str) -> Result<Self> {
        match text.rsplit_once(':') {
            Some((path, size)) if looks_like_size(size) => {
                let capacity = parse_size(size)?;
                Ok(Self::new(path, Some(capacity)))
            }
            _ => Ok(Self::new(text, None)),
        }
    }
}

/// A negative number counts, so that it is refused as a size and not taken for part of a path.
fn looks_like_size(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit() || c == '-') && !text.contains('/')
}

/// Reads a number of bytes, such as `4096`, `1.5 GB` or `64MiB`.
pub fn parse_size(text: &str) -> Result<u64> {
    size_in_bytes(text.trim()).ok_or_else(|| {
        Error::usage(format!(
            "\"{text}\" is not a size: give bytes, or a number with a unit such as KiB, MB or GiB"
        ))
    })
}

/// The bytes that `text` stands for, if it is a number and a unit, and they fit a `u64`.
fn size_in_bytes(text: &str) -> Option<u64> {
    let digits = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = &text[digits.len()..];
    let number: f64 = digits.trim().parse().ok()?;
    let bytes = number * bytes_in_unit(unit)?;
    let fits = (0.0..u64::MAX as f64).contains(&bytes);
    fits.then_some(bytes as u64)
}

fn bytes_in_unit(unit: &str) -> Option<f64> {
    let bytes: u64 = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => 1,
        "kb" => 1_000,
        "mb" => 1_000_000,
        "gb" => 1_000_000_000,
        "tb" => 1_000_000_000_000,
        "pb" => 1_000_000_000_000_000,
        "kib" => 1 << 10,
        "mib" => 1 << 20,
        "gib" => 1 << 30,
        "tib" => 1 << 40,
        "pib" => 1 << 50,
        _ => return None,
    };
    Some(bytes as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_decimal_and_binary_units() {
        let sizes = ["12", "20KiB", "1.5 gb", "1e3B"].map(|text| parse_size(text).unwrap());
        assert_eq!(sizes, [12, 20 << 10, 1_500_000_000, 1000]);
        for text in ["", "-1", "12 parsecs", "5G", "1e30", "MiB"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_colon_in_a_path_is_no_size() {
        assert_eq!("a:b".parse(), Ok(Tier::new("a:b", None)));
        assert_eq!(
            "run:12/fast:1KB".parse(),
            Ok(Tier::new("run:12/fast", Some(1000)))
        );
    }
}
