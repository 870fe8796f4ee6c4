//! NumPy files, and NumPy's names for types.

use std::fmt::Display;
use std::path::Path;

use npyz::{NpyHeader, Order};
use smart_core::{DType, Error, Result, guarded, require};

use super::bytes::first_bytes;
use super::file_array::FileArray;
use super::flat::FlatArray;

/// The header of a plain array has about a hundred bytes.
const MAX_HEADER_BYTES: usize = 4096;
/// The header of a plain array opens two brackets. That of records opens one more for each member.
const MAX_BRACKETS: usize = 4;

/// Reads `f32`, `float32` or a NumPy code such as `>f4`. True stands for big-endian.
pub fn parse_dtype(text: &str) -> Result<(DType, bool)> {
    // With a byte order, as in `<i8`, these two are plainly NumPy's.
    if text == "i8" || text == "u8" {
        let kind = kind_in_full(&text[..1]);
        return Err(Error::usage(format!(
            "\"{text}\" is one byte in Rust and eight in NumPy: say {kind}8 or {kind}64"
        )));
    }
    let is_big_endian = text.starts_with('>');
    let code = text.trim_start_matches(['<', '>', '=', '|']);
    // NumPy's booleans are bytes of 0 or 1.
    if code == "b1" {
        return Ok((DType::U8, is_big_endian));
    }
    for &dtype in DType::ALL {
        let (letter, bits) = dtype.name().split_at(1);
        let numpy_code = format!("{letter}{}", dtype.size());
        let numpy_name = format!("{}{bits}", kind_in_full(letter));
        if code == numpy_code || text == numpy_name || text == dtype.name() {
            return Ok((dtype, is_big_endian));
        }
    }
    Err(Error::usage(format!(
        "the type \"{text}\" is not supported: fields hold float32, float64 or integers"
    )))
}

/// NumPy's word for the first letter of a Rust type.
fn kind_in_full(letter: &str) -> &'static str {
    match letter {
        "f" => "float",
        "i" => "int",
        _ => "uint",
    }
}

fn damaged(cause: impl Display) -> Error {
    Error::data(format!("its NumPy header is damaged or cut short: {cause}"))
}

/// The one array of a `.npy` file, as the field `name`.
pub(super) fn open(path: &Path, name: String) -> Result<FileArray> {
    let start = first_bytes(path, MAX_HEADER_BYTES)?;
    let Some(bytes) = header_bytes(&start) else {
        return Err(damaged("its length is wrong"));
    };
    // The parser's time doubles with each nested bracket, so they are counted first.
    let brackets = bytes[10..].iter().filter(|byte| b"([{".contains(byte));
    require!(
        brackets.count() <= MAX_BRACKETS,
        "it holds records, and a field holds plain numbers: save each member by itself"
    );
    let header = guarded(|| NpyHeader::from_reader(bytes).map_err(damaged))?;
    let (dtype, is_big_endian) = parse_dtype(header.dtype().descr().trim_matches('\''))?;
    let shape: Vec<usize> = header
        .shape()
        .iter()
        .map(|&length| length as usize)
        .collect();
    let flat = FlatArray {
        path: path.into(),
        start: bytes.len() as u64,
        dtype,
        is_big_endian,
        is_column_major: header.order() == Order::Fortran,
        shape: shape.clone(),
        value_stride: 1,
    };
    flat.check_length()?;
    Ok(FileArray::new(name, dtype, shape, flat))
}

/// All that comes before the values, if `start` holds that much.
///
/// A file starts with a signature of six bytes, a version of two, and the length of the header's
/// text. That length takes two bytes in version 1, and four in later versions.
fn header_bytes(start: &[u8]) -> Option<&[u8]> {
    let length = match *start.get(6..)? {
        [1, _, a, b, ..] => 10 + usize::from(u16::from_le_bytes([a, b])),
        [_, _, a, b, c, d, ..] => 12 + u32::from_le_bytes([a, b, c, d]) as usize,
        _ => return None,
    };
    start.get(..length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn types_have_three_spellings() {
        let little_endian = [
            ("f32", DType::F32),
            ("float32", DType::F32),
            ("<i8", DType::I64),
            ("int8", DType::I8),
            ("u1", DType::U8),
            ("uint16", DType::U16),
            ("f8", DType::F64),
        ];
        for (text, dtype) in little_endian {
            assert_eq!(parse_dtype(text).unwrap(), (dtype, false), "{text}");
        }
        assert_eq!(parse_dtype(">f4").unwrap(), (DType::F32, true));
        for text in ["i8", "f2", "c16", "<f32", ""] {
            assert!(parse_dtype(text).is_err(), "{text}");
        }
    }
}
