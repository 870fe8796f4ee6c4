//! Where an array lies in a VTK file, and decoding it.

use std::ops::Range;
use std::str::FromStr;

use smart_core::{Array, Attributes, DType, Element, Number, Region, Result, with_element};

use super::binary::{BinaryFormat, BinaryReader, ByteEncoding, Compressor};
use super::error::damaged;
use crate::read::bytes::swap_bytes;

/// Neither compressor shrinks data by more than this, which bounds what a file can make us
/// allocate.
const MAX_COMPRESSION_RATIO: usize = 1100;
const MAX_COMPONENTS: usize = 4096;

#[derive(Clone, Copy)]
pub(super) enum Encoding {
    /// Numbers in decimal, with white space between them.
    Text,
    /// The values' bytes and nothing else.
    LegacyBinary,
    /// A header of sizes, and then the values or their compressed blocks.
    XmlBinary(BinaryFormat, ByteEncoding),
}

/// An array that has not been decoded. It has a tuple of components for each point or cell.
#[derive(Clone)]
pub(super) struct DataArray {
    pub(super) name: String,
    pub(super) units: Option<String>,
    pub(super) dtype: DType,
    pub(super) tuples: usize,
    pub(super) components: usize,
    /// Where it starts in the file, and a place that it does not pass.
    pub(super) bytes: Range<usize>,
    pub(super) encoding: Encoding,
    pub(super) is_big_endian: bool,
}

impl DataArray {
    /// Fails unless the file has room for the array, and it has a sane number of components.
    pub(super) fn check_size(&self) -> Result<()> {
        // In text, a value may be a single digit.
        let value_size = match self.encoding {
            Encoding::Text => 1,
            _ => self.dtype.size(),
        };
        let mut room = self.bytes.len();
        if let Encoding::XmlBinary(format, _) = self.encoding
            && format.compressor.is_some()
        {
            room = room.saturating_mul(MAX_COMPRESSION_RATIO);
        }
        let fits = (1..=MAX_COMPONENTS).contains(&self.components)
            && self.tuples.saturating_mul(self.components * value_size) <= room;
        if !fits {
            let name = &self.name;
            return Err(damaged(format!(
                "the array \"{name}\" does not fit the file"
            )));
        }
        Ok(())
    }

    /// The offset of the first value in the file, if the values lie there as they would in memory.
    pub(super) fn raw_start(&self) -> Option<usize> {
        match self.encoding {
            Encoding::LegacyBinary => Some(self.bytes.start),
            Encoding::XmlBinary(format, ByteEncoding::Raw) if format.compressor.is_none() => {
                Some(self.bytes.start + format.header_word)
            }
            _ => None,
        }
    }

    /// All values, as `f64`.
    pub(super) fn to_f64(&self, file: &[u8]) -> Result<Vec<f64>> {
        Ok(self.decode(file)?.to_f64(&Attributes::default()))
    }

    /// All values, tuple after tuple, as one axis.
    pub(super) fn decode(&self, file: &[u8]) -> Result<Array> {
        let Some(bytes) = file.get(self.bytes.clone()) else {
            return Err(damaged("an array lies past the end"));
        };
        let region = Region::whole(&[self.tuples * self.components])?;
        let mut array = Array::zeros(self.dtype, region)?;
        let out = array.bytes_mut();
        if out.is_empty() {
            return Ok(array);
        }
        match self.encoding {
            Encoding::Text => {
                with_element!(self.dtype, T => self.parse_text::<T>(bytes, out))?;
                return Ok(array);
            }
            Encoding::LegacyBinary => {
                let mut reader = BinaryReader::new(bytes, ByteEncoding::Raw);
                out.copy_from_slice(&reader.take(out.len())?);
            }
            Encoding::XmlBinary(format, byte_encoding) => {
                let mut reader = BinaryReader::new(bytes, byte_encoding);
                if let Some(compressor) = format.compressor {
                    self.decompress(&mut reader, format.header_word, compressor, out)?;
                } else {
                    let _header = reader.take(format.header_word)?;
                    out.copy_from_slice(&reader.take(out.len())?);
                }
            }
        }
        if self.is_big_endian {
            swap_bytes(out, self.dtype.size());
        }
        Ok(array)
    }

    /// Fills `out` with the numbers in `text`, as values of `T`.
    fn parse_text<T: Element + FromStr>(&self, text: &[u8], out: &mut [u8]) -> Result<()> {
        let mut words = text
            .split(u8::is_ascii_whitespace)
            .filter(|word| !word.is_empty());
        for value in bytemuck::cast_slice_mut::<u8, T>(out) {
            let Some(word) = words.next() else {
                return Err(damaged(format!("the array \"{}\" ends early", self.name)));
            };
            *value = parse_number(word)?;
        }
        Ok(())
    }

    /// Fills `out` from a header and compressed blocks, which [`BinaryFormat`] describes.
    fn decompress(
        &self,
        reader: &mut BinaryReader,
        header_word: usize,
        compressor: Compressor,
        out: &mut [u8],
    ) -> Result<()> {
        let name = &self.name;
        let header = reader.take_sizes(3, header_word, self.is_big_endian)?;
        let block_count = header[0];
        let block_size = header[1].max(1);
        if block_count != out.len().div_ceil(block_size) {
            return Err(damaged(format!(
                "the array \"{name}\" has the wrong number of blocks"
            )));
        }
        let compressed_sizes = reader.take_sizes(block_count, header_word, self.is_big_endian)?;
        for (block, compressed_size) in out.chunks_mut(block_size).zip(compressed_sizes) {
            let compressed = reader.take(compressed_size)?;
            if !compressor.decompress(&compressed, block) {
                return Err(damaged(format!(
                    "a block of the array \"{name}\" does not decompress"
                )));
            }
        }
        Ok(())
    }
}

/// Reads a number in decimal. An integer may be written as a float, such as `3.0` or `1e3`.
pub(super) fn parse_number<T: Element + FromStr>(word: &[u8]) -> Result<T> {
    let text = std::str::from_utf8(word).unwrap_or_default();
    if let Ok(number) = text.parse() {
        return Ok(number);
    }
    if let Ok(float) = text.parse()
        && let Some(number) = T::from_number(Number::Float(float))
    {
        return Ok(number);
    }
    Err(damaged(format!(
        "\"{:.40}\" is no number of type {}",
        String::from_utf8_lossy(word),
        T::DTYPE
    )))
}
