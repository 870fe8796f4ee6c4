//! The lines, words and arrays that a legacy VTK file is made of.

use smart_core::{DType, Result};

use super::arrays::{DataArray, Encoding, parse_number};
use super::error::damaged;
use crate::read::bytes::big_endian;

/// Moves through a file from its start to its end.
pub(super) struct Scanner<'a> {
    file: &'a [u8],
    position: usize,
    /// Whether arrays are binary. Keywords and counts are text in any case.
    pub(super) is_binary: bool,
}

impl<'a> Scanner<'a> {
    /// Starts at the first byte that is no white space.
    pub(super) fn new(file: &'a [u8]) -> Self {
        let mut scanner = Self {
            file,
            position: 0,
            is_binary: false,
        };
        scanner.skip_white_space();
        scanner
    }

    fn rest(&self) -> &'a [u8] {
        &self.file[self.position..]
    }

    fn skip_white_space(&mut self) {
        self.position = self.file.len() - self.rest().trim_ascii_start().len();
    }

    fn skip_bytes(&mut self, count: usize) -> Result<()> {
        if count > self.rest().len() {
            return Err(damaged("an array ends early"));
        }
        self.position += count;
        Ok(())
    }

    /// The rest of the current line with its line break, which is not taken.
    pub(super) fn peek_line(&self) -> &'a [u8] {
        let mut lines = self.rest().split_inclusive(|&byte| byte == b'\n');
        lines.next().unwrap_or_default()
    }

    /// Takes the rest of the current line, and returns it trimmed.
    pub(super) fn line(&mut self) -> &'a [u8] {
        let line = self.peek_line();
        self.position += line.len();
        line.trim_ascii()
    }

    /// The next word, which is not taken. It is empty at the end of the file.
    pub(super) fn peek_word(&self) -> &'a [u8] {
        let rest = self.rest().trim_ascii_start();
        let mut words = rest.split(u8::is_ascii_whitespace);
        words.next().unwrap_or_default()
    }

    /// Takes the next word.
    pub(super) fn word(&mut self) -> Result<&'a [u8]> {
        self.skip_white_space();
        let word = self.peek_word();
        if word.is_empty() {
            return Err(damaged("it ends early"));
        }
        self.position += word.len();
        Ok(word)
    }

    /// Takes the next word if it is `keyword`, in either case, and returns whether it was.
    pub(super) fn take_keyword(&mut self, keyword: &str) -> bool {
        // Binary data may come next, so this looks no further than the keyword would reach.
        let rest = self.rest().trim_ascii_start();
        let Some((start, after)) = rest.split_at_checked(keyword.len()) else {
            return false;
        };
        let is_whole_word = after.first().is_none_or(u8::is_ascii_whitespace);
        if !is_whole_word || !start.eq_ignore_ascii_case(keyword.as_bytes()) {
            return false;
        }
        self.position = self.file.len() - after.len();
        true
    }

    /// Takes a whole number.
    pub(super) fn count(&mut self) -> Result<usize> {
        Ok(parse_number::<u64>(self.word()?)? as usize)
    }

    /// Takes three numbers: x, y and z.
    pub(super) fn vector(&mut self) -> Result<[f64; 3]> {
        let mut vector = [0.0; 3];
        for number in &mut vector {
            *number = parse_number(self.word()?)?;
        }
        Ok(vector)
    }

    /// Passes over the values that follow, and returns where they lie. `None` if they are texts or
    /// bits, which make no field.
    pub(super) fn array(
        &mut self,
        name: &[u8],
        type_name: &[u8],
        tuples: usize,
        components: usize,
    ) -> Result<Option<DataArray>> {
        let Some(count) = tuples.checked_mul(components) else {
            return Err(damaged("an array is too large"));
        };
        let value_type = ValueType::named(type_name)?;
        // These start on the next line, and may start with white space.
        if self.is_binary || value_type == ValueType::Text {
            self.line();
        }
        let start = self.position;
        self.skip_values(value_type, count)?;
        let bytes = start..self.position;
        self.skip_metadata();
        let ValueType::Number(dtype) = value_type else {
            return Ok(None);
        };
        let encoding = if self.is_binary {
            Encoding::LegacyBinary
        } else {
            Encoding::Text
        };
        let array = DataArray {
            name: unescape(name),
            units: None,
            dtype,
            tuples,
            components,
            bytes,
            encoding,
            is_big_endian: self.is_binary,
        };
        array.check_size()?;
        Ok(Some(array))
    }

    fn skip_values(&mut self, value_type: ValueType, count: usize) -> Result<()> {
        match value_type {
            ValueType::Text => {
                for _ in 0..count {
                    self.skip_text()?;
                }
            }
            ValueType::Bit if self.is_binary => self.skip_bytes(count.div_ceil(8))?,
            ValueType::Number(dtype) if self.is_binary => {
                self.skip_bytes(count.saturating_mul(dtype.size()))?;
            }
            ValueType::Bit | ValueType::Number(_) => {
                for _ in 0..count {
                    self.word()?;
                }
            }
        }
        Ok(())
    }

    /// Passes over one value of an array of texts: a line, or in a binary file a length and bytes.
    fn skip_text(&mut self) -> Result<()> {
        let rest = self.rest();
        let Some(&first) = rest.first() else {
            return Err(damaged("it ends early"));
        };
        if !self.is_binary {
            self.line();
            return Ok(());
        }
        // The top two bits say how many bytes the length has, and the other bits are the length.
        // So 0xc5 stands for 5, and 0x81 0x00 for 256.
        let length_size = match first >> 6 {
            0b11 => 1,
            0b10 => 2,
            0b01 => 4,
            _ => 8,
        };
        self.skip_bytes(length_size)?;
        let length_bits = 8 * length_size - 2;
        let length = big_endian(&rest[..length_size]) & ((1 << length_bits) - 1);
        self.skip_bytes(length as usize)
    }

    /// Passes over the notes that may follow an array. They end at an empty line.
    fn skip_metadata(&mut self) {
        if self.take_keyword("METADATA") {
            self.line();
            while !self.line().is_empty() {}
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum ValueType {
    Number(DType),
    Text,
    Bit,
}

impl ValueType {
    fn named(name: &[u8]) -> Result<Self> {
        let name = String::from_utf8_lossy(name).to_lowercase();
        Ok(match name.as_str() {
            "float" => Self::Number(DType::F32),
            "double" => Self::Number(DType::F64),
            "char" | "signed_char" => Self::Number(DType::I8),
            "unsigned_char" => Self::Number(DType::U8),
            "short" => Self::Number(DType::I16),
            "unsigned_short" => Self::Number(DType::U16),
            "int" | "vtkidtype" | "vtktypeint32" => Self::Number(DType::I32),
            "unsigned_int" | "vtktypeuint32" => Self::Number(DType::U32),
            "long" | "vtktypeint64" => Self::Number(DType::I64),
            "unsigned_long" | "vtktypeuint64" => Self::Number(DType::U64),
            "string" | "utf8_string" => Self::Text,
            "bit" => Self::Bit,
            _ => return Err(damaged(format!("\"{name:.40}\" is no type that VTK has"))),
        })
    }
}

/// Decodes a name, in which `%` and two hexadecimal digits stand for a byte: `%20` is a space.
fn unescape(mut word: &[u8]) -> String {
    let mut bytes = Vec::new();
    while let Some(&byte) = word.split_off_first() {
        if byte == b'%'
            && let Some(escaped) = leading_hex_byte(word)
        {
            bytes.push(escaped);
            word = &word[2..];
        } else {
            bytes.push(byte);
        }
    }
    String::from_utf8_lossy(&bytes).into()
}

/// The byte that the first two characters spell, if they are hexadecimal digits.
fn leading_hex_byte(text: &[u8]) -> Option<u8> {
    let digits = std::str::from_utf8(text.get(..2)?).ok()?;
    u8::from_str_radix(digits, 16).ok()
}
