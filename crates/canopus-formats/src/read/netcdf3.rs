//! Whether a NetCDF-3 file is as long as its header says. The library pads a short one with zeros.

use std::path::Path;

use smart_core::{Error, Result};

const MAX_NAME_BYTES: usize = 256;

pub(super) fn check_length(path: &Path) -> Result<()> {
    let bytes = super::flat::map(path)?;
    match needed_length(&bytes) {
        Some(needed) if needed <= bytes.len() as u64 => Ok(()),
        Some(needed) => Err(Error::data(format!(
            "the file is cut short: it has {} bytes of {needed}",
            bytes.len()
        ))),
        None => Err(Error::data("its NetCDF header is damaged or cut short")),
    }
}

struct Header<'a> {
    rest: &'a [u8],
    /// The bytes of a count, which are 8 in CDF-5.
    count_size: usize,
}

impl<'a> Header<'a> {
    fn number(&mut self, size: usize) -> Option<u64> {
        Some(
            self.rest
                .split_off(..size)?
                .iter()
                .fold(0, |number, &byte| number << 8 | u64::from(byte)),
        )
    }

    fn count(&mut self) -> Option<u64> {
        self.number(self.count_size)
    }

    /// A count and that many values of `size`, padded to four bytes.
    fn values(&mut self, size: u64) -> Option<&'a [u8]> {
        let bytes = usize::try_from(self.count()?.checked_mul(size)?).ok()?;
        self.rest
            .split_off(..bytes.checked_next_multiple_of(4)?)?
            .get(..bytes)
    }

    /// The bindings copy a name into a buffer of the format's greatest length, and panic unless it is text.
    fn name(&mut self) -> Option<()> {
        let name = std::str::from_utf8(self.values(1)?).ok()?;
        ((1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains('\0')).then_some(())
    }

    fn type_size(&mut self) -> Option<u64> {
        [1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8]
            .get((self.number(4)? as usize).checked_sub(1)?)
            .copied()
    }

    /// A tag, a count, and that many items, each of which starts with its name.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        self.number(4)?;
        (0..self.count()?)
            .map(|_| self.name().and_then(|()| item(self)))
            .collect()
    }

    fn skip_attributes(&mut self) -> Option<()> {
        self.list(|header| header.type_size().and_then(|size| header.values(size)))
            .map(drop)
    }
}

fn needed_length(bytes: &[u8]) -> Option<u64> {
    let version = *bytes.get(3)?;
    let mut header = Header {
        rest: &bytes[4..],
        count_size: if version == 5 { 8 } else { 4 },
    };
    // All ones stands for a stream whose records were never counted.
    let records = Some(header.count()?)
        .filter(|count| count.count_ones() as usize != 8 * header.count_size)
        .unwrap_or(0);
    let lengths = header.list(Header::count)?;
    header.skip_attributes()?;
    let variables = header.list(|header| {
        let axes = (0..header.count()?)
            .map(|_| lengths.get(header.count()? as usize).copied())
            .collect::<Option<Vec<u64>>>()?;
        header.skip_attributes()?;
        let size = axes.iter().try_fold(header.type_size()?, |size, &length| {
            size.checked_mul(length.max(1))
        })?;
        header.count()?;
        Some((
            axes.first() == Some(&0),
            size,
            header.number(if version == 1 { 4 } else { 8 })?,
        ))
    })?;
    let in_records: Vec<u64> = variables
        .iter()
        .filter(|variable| variable.0)
        .map(|variable| variable.1)
        .collect();
    // A single record variable is not padded.
    let padding = if in_records.len() == 1 { 1 } else { 4 };
    let record = in_records.iter().try_fold(0u64, |sum, size| {
        sum.checked_add(size.checked_next_multiple_of(padding)?)
    })?;
    variables
        .into_iter()
        .filter(|variable| !variable.0 || records > 0)
        .try_fold(0, |needed: u64, (has_records, size, start)| {
            let before_last = if has_records {
                record.checked_mul(records - 1)?
            } else {
                0
            };
            Some(needed.max(start.checked_add(before_last)?.checked_add(size)?))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A file with one dimension, and no attributes or variables.
    fn with_dimension(name: &[u8]) -> Vec<u8> {
        let mut bytes = [
            *b"CDF\x01",
            [0; 4],
            [0, 0, 0, 10],
            [0, 0, 0, 1],
            (name.len() as u32).to_be_bytes(),
        ]
        .concat();
        bytes.extend(name);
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
