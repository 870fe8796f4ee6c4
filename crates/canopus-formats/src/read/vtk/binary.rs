//! Reading the binary data of an XML file, which may be written in base64.

use std::io::Read;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use smart_core::Result;

use super::error::damaged;
use crate::read::bytes::{big_endian, swap_bytes};

/// How all binary arrays of an XML file are written.
///
/// An array starts with a header. Without compression, that is the array's size in bytes. With it,
/// the header has the number of blocks, the size of a block, the size of the last block, and then
/// each block's size after compression.
#[derive(Clone, Copy)]
pub(super) struct BinaryFormat {
    /// The bytes of each number in the header: 4 or 8.
    pub(super) header_word: usize,
    pub(super) compressor: Option<Compressor>,
}

#[derive(Clone, Copy)]
pub(super) enum Compressor {
    Zlib,
    Lz4,
}

impl Compressor {
    /// Fills `block`, and returns whether `compressed` held exactly that much.
    pub(super) fn decompress(self, compressed: &[u8], block: &mut [u8]) -> bool {
        match self {
            Self::Zlib => {
                let mut decoder = flate2::read::ZlibDecoder::new(compressed);
                if decoder.read_exact(block).is_err() {
                    return false;
                }
                // Reading to the end is what checks the checksum.
                matches!(decoder.read(&mut [0]), Ok(0))
            }
            Self::Lz4 => lz4_flex::block::decompress_into(compressed, block)
                .is_ok_and(|length| length == block.len()),
        }
    }
}

/// How bytes are written into the file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ByteEncoding {
    Raw,
    Base64,
}

/// Hands out an array's bytes in order.
pub(super) struct BinaryReader<'a> {
    rest: &'a [u8],
    encoding: ByteEncoding,
    /// Bytes that are decoded but not yet taken, since base64 gives three at a time.
    decoded: Vec<u8>,
}

impl<'a> BinaryReader<'a> {
    pub(super) fn new(bytes: &'a [u8], encoding: ByteEncoding) -> Self {
        Self {
            rest: bytes,
            encoding,
            decoded: Vec::new(),
        }
    }

    /// The next `count` bytes.
    pub(super) fn take(&mut self, count: usize) -> Result<Vec<u8>> {
        if self.encoding == ByteEncoding::Raw {
            return match self.rest.split_off(..count) {
                Some(bytes) => Ok(bytes.to_vec()),
                None => Err(damaged("an array ends early")),
            };
        }
        while self.decoded.len() < count {
            let missing = count - self.decoded.len();
            let characters = self.take_base64(missing.div_ceil(3).saturating_mul(4))?;
            BASE64_STANDARD
                .decode_vec(characters, &mut self.decoded)
                .map_err(damaged)?;
        }
        let surplus = self.decoded.split_off(count);
        Ok(std::mem::replace(&mut self.decoded, surplus))
    }

    /// The next `count` characters of base64, without white space, or fewer if padding comes first.
    ///
    /// VTK may encode a header and its data apart. Padding then stands between them, and the
    /// decoder accepts padding only at the end of what it is given.
    fn take_base64(&mut self, count: usize) -> Result<Vec<u8>> {
        let mut characters = Vec::new();
        while characters.len() < count {
            let Some(&character) = self.rest.split_off_first() else {
                return Err(damaged("an array ends early"));
            };
            if character.is_ascii_whitespace() {
                continue;
            }
            characters.push(character);
            if character == b'=' && characters.len().is_multiple_of(4) {
                break;
            }
        }
        Ok(characters)
    }

    /// The next `count` numbers of a header, each of `word` bytes.
    pub(super) fn take_sizes(
        &mut self,
        count: usize,
        word: usize,
        is_big_endian: bool,
    ) -> Result<Vec<usize>> {
        let mut bytes = self.take(count.saturating_mul(word))?;
        if !is_big_endian {
            swap_bytes(&mut bytes, word);
        }
        let sizes = bytes.chunks(word).map(|size| big_endian(size) as usize);
        Ok(sizes.collect())
    }
}
