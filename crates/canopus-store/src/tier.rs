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

    /// Reads `DIR` or `DIR:SIZE`. What follows the last colon is a size if it starts like a number.
    fn from_str(text: &str) -> Result<Self> {
        let is_size = |size: &str| {
            size.starts_with(|c: char| c.is_ascii_digit() || c == '-') && !size.contains('/')
        };
        match text.rsplit_once(':') {
            Some((path, size)) if is_size(size) => Ok(Self::new(path, Some(parse_size(size)?))),
            _ => Ok(Self::new(text, None)),
        }
    }
}

/// Reads a number of bytes, such as `4096`, `1.5 GB` or `64MiB`.
pub fn parse_size(text: &str) -> Result<u64> {
    let number = text
        .trim()
        .trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = text.trim()[number.len()..].to_ascii_lowercase();
    let units = (1..)
        .zip(["k", "m", "g", "t", "p"])
        .flat_map(|(power, prefix)| {
            [
                (format!("{prefix}b"), 1000f64.powi(power)),
                (format!("{prefix}ib"), 1024f64.powi(power)),
            ]
        });
    let scale = units
        .chain([(String::new(), 1.0), ("b".into(), 1.0)])
        .find(|known| known.0 == unit);
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(scale)
        .map(|(number, (_, scale))| number * scale);
    bytes.filter(|bytes| (0.0..u64::MAX as f64).contains(bytes)).map(|bytes| bytes as u64).ok_or_else(|| {
        Error::usage(format!(
            "\"{text}\" is not a size: give bytes, or a number with a unit such as KiB, MB or GiB"
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_decimal_and_binary_units() {
        let sizes = ["12", "20KiB", "1.5 gb", "1e3B"].map(|text| parse_size(text).unwrap());
        assert_eq!(sizes, [12, 20 << 10, 1_500_000_000, 1000]);
        assert!(
            ["", "-1", "12 parsecs", "5G", "1e30", "MiB"]
                .iter()
                .all(|text| parse_size(text).is_err())
        );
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
