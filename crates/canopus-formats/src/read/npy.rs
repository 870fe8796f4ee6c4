//! NumPy files, and NumPy's names for types.

use std::path::Path;

use npyz::{NpyHeader, Order};
use smart_core::{DType, Error, Result};

use super::flat::Flat;
use super::variable::Found;

/// The header of a plain array has about a hundred bytes.
const MAX_HEADER_BYTES: usize = 4096;

/// Reads `f32`, `float32` or a NumPy code such as `>f4`. True stands for big-endian.
pub fn parse_dtype(text: &str) -> Result<(DType, bool)> {
    let bare = text.trim_start_matches(['<', '>', '=', '|']);
    let is_named = |dtype: &&DType| {
        let (letter, bits) = dtype.name().split_at(1);
        let long = ["float", "int", "uint"]
            .into_iter()
            .find(|long| long.starts_with(letter))
            .unwrap_or_default();
        // Alone, `i8` is Rust's name for one byte. With a byte order it is NumPy's for eight.
        bare == format!("{letter}{}", dtype.size())
            || (bare == text && (text == dtype.name() || text == format!("{long}{bits}")))
    };
    if ["i8", "u8"].contains(&text) {
        let long = if text == "i8" { "int" } else { "uint" };
        return Err(Error::usage(format!(
            "\"{text}\" is one byte in Rust and eight in NumPy: say {long}8 or {long}64"
        )));
    }
    let found = DType::ALL
        .iter()
        .find(is_named)
        .copied()
        .or((bare == "b1").then_some(DType::U8));
    let dtype = found.ok_or_else(|| {
        Error::usage(format!(
            "the type \"{text}\" is not supported: fields hold float32, float64 or integers"
        ))
    })?;
    Ok((dtype, text.starts_with('>')))
}

pub(super) fn open(path: &Path, name: String) -> Result<Found> {
    let start = super::first_bytes(path, MAX_HEADER_BYTES)?;
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::data(format!("its NumPy header is damaged or cut short: {cause}"))
    };
    let length = match start[..] {
        [_, _, _, _, _, _, 1, _, a, b, ..] => 10 + usize::from(u16::from_le_bytes([a, b])),
        [_, _, _, _, _, _, _, _, a, b, c, d, ..] => 12 + u32::from_le_bytes([a, b, c, d]) as usize,
        _ => usize::MAX,
    };
    let bytes = start
        .get(..length)
        .ok_or_else(|| damaged(&"its length is wrong"))?;
    // The parser's time doubles with each nested bracket, and a plain array has one pair of each kind.
    if bytes[10..]
        .iter()
        .filter(|byte| b"([{".contains(byte))
        .count()
        > 4
    {
        return Err(Error::usage(
            "it holds records, and a field holds plain numbers: save each member by itself",
        ));
    }
    let header =
        smart_core::guarded(|| NpyHeader::from_reader(bytes).map_err(|cause| damaged(&cause)))?;
    let (dtype, is_big_endian) = parse_dtype(header.dtype().descr().trim_matches('\''))?;
    let shape: Vec<usize> = header
        .shape()
        .iter()
        .map(|&length| length as usize)
        .collect();
    let is_column_major = header.order() == Order::Fortran;
    let flat = Flat {
        path: path.into(),
        start: length as u64,
        dtype,
        is_big_endian,
        is_column_major,
        shape: shape.clone(),
        spread: 1,
    };
    flat.check_length()?;
    Ok(Found::new(name, dtype, shape, flat))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn types_have_three_spellings() {
        let read = ["f32", "float32", ">f4", "<i8", "int8", "u1", "uint16", "f8"]
            .map(|text| parse_dtype(text).unwrap());
        let expected = [
            DType::F32,
            DType::F32,
            DType::F32,
            DType::I64,
            DType::I8,
            DType::U8,
            DType::U16,
            DType::F64,
        ];
        assert_eq!(read.map(|(dtype, _)| dtype), expected);
        assert_eq!(
            read.iter().position(|(_, is_big_endian)| *is_big_endian),
            Some(2)
        );
        assert!(
            ["i8", "f2", "c16", "<f32", ""]
                .iter()
                .all(|text| parse_dtype(text).is_err())
        );
    }
}
