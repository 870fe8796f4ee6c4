//! Whether a NetCDF-3 ("classic") file is as long as its header says.
//!
//! The library reads what a short file lacks as zeros, so the header is parsed here as well. It
//! holds the number of records, and then lists of the dimensions, the attributes and the variables.
//! A record is one index of the unlimited dimension, with the values of all variables that have it.

use std::path::Path;

use smart_core::{Error, Result};

use crate::read::bytes::{big_endian, map_file};

const MAX_NAME_BYTES: usize = 256;
/// The bytes of a value of each type, in the order of the types' codes, which start at 1.
const TYPE_SIZES: [u64; 11] = [1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8];

/// Fails if the header is damaged, or if the file ends before its last value.
pub(in crate::read) fn check_classic_length(path: &Path) -> Result<()> {
    let bytes = map_file(path)?;
    let Some(needed) = needed_length(&bytes) else {
        return Err(Error::data("its NetCDF header is damaged or cut short"));
    };
    let actual = bytes.len() as u64;
    if actual < needed {
        return Err(Error::data(format!(
            "the file is cut short: it has {actual} bytes of {needed}"
        )));
    }
    Ok(())
}

/// Where the last value of the file ends. `None` if the header is damaged.
fn needed_length(bytes: &[u8]) -> Option<u64> {
    let mut header = HeaderParser::new(bytes)?;
    let records = header.record_count()?;
    let dimension_lengths = header.list(HeaderParser::count)?;
    header.skip_attributes()?;
    let variables = header.list(|header| header.variable(&dimension_lengths))?;
    let record_size = record_size(&variables)?;
    let mut needed = 0;
    for variable in variables {
        let mut start = variable.start;
        if variable.is_in_records {
            if records == 0 {
                continue;
            }
            // Its last values are in the last record.
            start = start.checked_add(record_size.checked_mul(records - 1)?)?;
        }
        needed = needed.max(start.checked_add(variable.size)?);
    }
    Some(needed)
}

/// Where a variable's values lie in the file. For a variable in records, this is about the first.
struct Placement {
    is_in_records: bool,
    start: u64,
    size: u64,
}

/// The bytes from one record to the next.
fn record_size(variables: &[Placement]) -> Option<u64> {
    let in_records = variables.iter().filter(|variable| variable.is_in_records);
    // Each variable is padded to four bytes, unless it is the only one.
    let is_padded = in_records.clone().count() != 1;
    let alignment = if is_padded { 4 } else { 1 };
    let mut size: u64 = 0;
    for variable in in_records {
        size = size.checked_add(variable.size.checked_next_multiple_of(alignment)?)?;
    }
    Some(size)
}

/// Each method reads the next item of the header, and returns `None` if that is damaged.
struct HeaderParser<'a> {
    rest: &'a [u8],
    /// The bytes of a count or a length.
    count_size: usize,
    /// The bytes of an offset in the file.
    offset_size: usize,
}

impl<'a> HeaderParser<'a> {
    /// Starts after `CDF` and the byte that gives the version.
    fn new(file: &'a [u8]) -> Option<Self> {
        let version = *file.get(3)?;
        Some(Self {
            rest: &file[4..],
            count_size: if version == 5 { 8 } else { 4 },
            offset_size: if version == 1 { 4 } else { 8 },
        })
    }

    /// A number of `size` bytes.
    fn number(&mut self, size: usize) -> Option<u64> {
        self.rest.split_off(..size).map(big_endian)
    }

    fn count(&mut self) -> Option<u64> {
        self.number(self.count_size)
    }

    fn record_count(&mut self) -> Option<u64> {
        let count = self.count()?;
        // All ones stands for a stream whose records were never counted.
        let is_unknown = count.count_ones() as usize == 8 * self.count_size;
        Some(if is_unknown { 0 } else { count })
    }

    /// A count and that many values of `size` bytes, padded to four bytes.
    fn values(&mut self, size: u64) -> Option<&'a [u8]> {
        let length = usize::try_from(self.count()?.checked_mul(size)?).ok()?;
        let padded = self.rest.split_off(..length.checked_next_multiple_of(4)?)?;
        Some(&padded[..length])
    }

    /// Checks a name too. The Rust bindings copy it into a buffer of the format's greatest length,
    /// and panic unless it is text.
    fn skip_name(&mut self) -> Option<()> {
        let name = std::str::from_utf8(self.values(1)?).ok()?;
        let is_valid = (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains('\0');
        is_valid.then_some(())
    }

    /// Reads a type's code, and returns the bytes of one value.
    fn type_size(&mut self) -> Option<u64> {
        let code = self.number(4)? as usize;
        TYPE_SIZES.get(code.checked_sub(1)?).copied()
    }

    /// A tag, a count, and that many items. Each has a name, and `read_item` reads what follows it.
    fn list<T>(&mut self, mut read_item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let _tag = self.number(4)?;
        let mut items = Vec::new();
        for _ in 0..self.count()? {
            self.skip_name()?;
            items.push(read_item(self)?);
        }
        Some(items)
    }

    fn skip_attributes(&mut self) -> Option<()> {
        self.list(|header| {
            let size = header.type_size()?;
            header.values(size)
        })?;
        Some(())
    }

    /// What follows a variable's name: its dimensions, attributes, type, size and offset.
    fn variable(&mut self, dimension_lengths: &[u64]) -> Option<Placement> {
        let mut shape = Vec::new();
        for _ in 0..self.count()? {
            let dimension = self.count()? as usize;
            shape.push(*dimension_lengths.get(dimension)?);
        }
        self.skip_attributes()?;
        // The unlimited dimension has the length 0, and one index in each record.
        let is_in_records = shape.first() == Some(&0);
        let mut size = self.type_size()?;
        for length in shape {
            size = size.checked_mul(length.max(1))?;
        }
        // The size that the header states includes padding, and is wrong for huge variables.
        let _stated_size = self.count()?;
        let start = self.number(self.offset_size)?;
        Some(Placement {
            is_in_records,
            start,
            size,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A file with one dimension, and no attributes or variables.
    fn with_dimension(name: &[u8]) -> Vec<u8> {
        let records = 0;
        let dimensions_tag = 10;
        let dimensions = 1;
        let mut bytes = b"CDF\x01".to_vec();
        for number in [records, dimensions_tag, dimensions, name.len() as u32] {
            bytes.extend(number.to_be_bytes());
        }
        bytes.extend(name);
        // Zeros are the name's padding, the dimension's length, and two empty lists.
        bytes.resize(bytes.len().next_multiple_of(4) + 20, 0);
        bytes
    }

    #[test]
    fn names_must_be_short_text() {
        for name in [&b"time"[..], "é".as_bytes(), &[b'x'; 256]] {
            assert_eq!(needed_length(&with_dimension(name)), Some(0));
        }
        for name in [&b"tim\x94"[..], b"", b"a\0b", &[b'x'; 257]] {
            assert_eq!(needed_length(&with_dimension(name)), None);
        }
    }
}
