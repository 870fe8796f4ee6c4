//! Where an array lies in a VTK file, and decoding it.

use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use base64::Engine;
use smart_core::{Array, Attributes, DType, Element, Number, Piece, Region, Result, with_element};

use super::damaged;
use crate::read::flat::{self, Flat, swap_bytes};
use crate::read::variable::{Found, Loaded, Source, slab};

/// Neither compressor shrinks data by more than this, which bounds what a file can make us allocate.
const MOST_RATIO: usize = 1100;
const MAX_COMPONENTS: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compressor {
    Zlib,
    Lz4,
}

#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Text,
    /// The values and nothing else.
    Plain,
    /// XML's binary data: a header of sizes, each of `word` bytes, and then the values or their blocks.
    Headed {
        is_base64: bool,
        word: usize,
        compressor: Option<Compressor>,
    },
}

#[derive(Clone)]
pub(super) struct Stored {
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

/// Binary data, which base64 may hide. VTK encodes a header and its data together or apart.
struct Binary<'a> {
    rest: &'a [u8],
    is_base64: bool,
    decoded: Vec<u8>,
}

impl Binary<'_> {
    fn take(&mut self, count: usize) -> Result<Vec<u8>> {
        if !self.is_base64 {
            return self
                .rest
                .split_off(..count)
                .map(<[u8]>::to_vec)
                .ok_or_else(|| damaged("an array ends early"));
        }
        while self.decoded.len() < count {
            let (wanted, mut letters) = (
                (count - self.decoded.len()).div_ceil(3).saturating_mul(4),
                Vec::new(),
            );
            while letters.len() < wanted
                && !(letters.len().is_multiple_of(4) && letters.last() == Some(&b'='))
            {
                let letter = *self
                    .rest
                    .split_off_first()
                    .ok_or_else(|| damaged("an array ends early"))?;
                letters.extend((!letter.is_ascii_whitespace()).then_some(letter));
            }
            base64::prelude::BASE64_STANDARD
                .decode_vec(letters, &mut self.decoded)
                .map_err(damaged)?;
        }
        let later = self.decoded.split_off(count);
        Ok(std::mem::replace(&mut self.decoded, later))
    }

    fn sizes(&mut self, count: usize, word: usize, is_big_endian: bool) -> Result<Vec<usize>> {
        let mut bytes = self.take(count.saturating_mul(word))?;
        if !is_big_endian {
            swap_bytes(&mut bytes, word);
        }
        Ok(bytes
            .chunks(word)
            .map(|size| {
                size.iter()
                    .fold(0, |number, &byte| number << 8 | usize::from(byte))
            })
            .collect())
    }
}

pub(super) fn parse_number<T: Element + std::str::FromStr>(word: &[u8]) -> Result<T> {
    let text = std::str::from_utf8(word).unwrap_or_default();
    let number = text
        .parse()
        .ok()
        .or_else(|| T::from_number(Number::Float(text.parse().ok()?)));
    number.ok_or_else(|| {
        damaged(format!(
            "\"{:.40}\" is no number of type {}",
            String::from_utf8_lossy(word),
            T::DTYPE
        ))
    })
}

impl Stored {
    /// Fails unless the file has room for the array, and it has a sane number of components.
    pub(super) fn checked(self) -> Result<Self> {
        let (size, room) = match self.encoding {
            Encoding::Text => (1, self.bytes.len()),
            Encoding::Headed {
                compressor: Some(_),
                ..
            } => (
                self.dtype.size(),
                self.bytes.len().saturating_mul(MOST_RATIO),
            ),
            _ => (self.dtype.size(), self.bytes.len()),
        };
        let fits = (1..=MAX_COMPONENTS).contains(&self.components)
            && self.tuples.saturating_mul(self.components * size) <= room;
        if fits {
            Ok(self)
        } else {
            Err(damaged(format!(
                "the array \"{}\" does not fit the file",
                self.name
            )))
        }
    }

    /// All values, as one axis.
    pub(super) fn decode(&self, file: &[u8]) -> Result<Array> {
        let bytes = file
            .get(self.bytes.clone())
            .ok_or_else(|| damaged("an array lies past the end"))?;
        let mut array = Array::zeros(self.dtype, Region::whole(&[self.tuples * self.components])?)?;
        let out = array.bytes_mut();
        let (is_base64, word, compressor) = match self.encoding {
            Encoding::Text => {
                let mut words = bytes
                    .split(u8::is_ascii_whitespace)
                    .filter(|word| !word.is_empty());
                with_element!(self.dtype, T => for slot in bytemuck::cast_slice_mut::<u8, T>(out) {
                    *slot = parse_number(words.next().ok_or_else(|| damaged(format!("the array \"{}\" ends early", self.name)))?)?;
                });
                return Ok(array);
            }
            Encoding::Plain => (false, 0, None),
            Encoding::Headed {
                is_base64,
                word,
                compressor,
            } => (is_base64, word, compressor),
        };
        let mut binary = Binary {
            rest: bytes,
            is_base64,
            decoded: Vec::new(),
        };
        match compressor {
            _ if out.is_empty() => {}
            Some(compressor) => self.inflate(&mut binary, word, compressor, out)?,
            None => {
                binary.take(word)?;
                out.copy_from_slice(&binary.take(out.len())?);
            }
        }
        if self.is_big_endian {
            swap_bytes(out, self.dtype.size());
        }
        Ok(array)
    }

    fn inflate(
        &self,
        binary: &mut Binary,
        word: usize,
        compressor: Compressor,
        out: &mut [u8],
    ) -> Result<()> {
        let header = binary.sizes(3, word, self.is_big_endian)?;
        let (blocks, size) = (header[0], header[1].max(1));
        if blocks != out.len().div_ceil(size) {
            return Err(damaged(format!(
                "the array \"{}\" has the wrong number of blocks",
                self.name
            )));
        }
        for (block, length) in
            out.chunks_mut(size)
                .zip(binary.sizes(blocks, word, self.is_big_endian)?)
        {
            let packed = binary.take(length)?;
            let is_whole = match compressor {
                Compressor::Zlib => {
                    // Reading to the end is what checks the checksum.
                    let mut decoder = flate2::read::ZlibDecoder::new(&packed[..]);
                    decoder.read_exact(block).is_ok()
                        && decoder.read(&mut [0]).is_ok_and(|more| more == 0)
                }
                Compressor::Lz4 => lz4_flex::block::decompress_into(&packed, block)
                    .is_ok_and(|length| length == block.len()),
            };
            is_whole.then_some(()).ok_or_else(|| {
                damaged(format!(
                    "a block of the array \"{}\" does not decompress",
                    self.name
                ))
            })?;
        }
        Ok(())
    }

    pub(super) fn numbers(&self, file: &[u8]) -> Result<Vec<f64>> {
        Ok(self.decode(file)?.to_f64(&Attributes::default()))
    }

    /// One component as a field of `shape`. Where it lies bare in the file, ranks read only their parts.
    pub(super) fn field(
        &self,
        name: String,
        component: usize,
        path: &Path,
        shape: &[usize],
    ) -> Found {
        let (
            &Self {
                dtype,
                is_big_endian,
                components: spread,
                ..
            },
            path,
            shape,
        ) = (self, path.to_owned(), shape.to_vec());
        let header = match self.encoding {
            Encoding::Plain => 0,
            Encoding::Headed {
                is_base64: false,
                word,
                compressor: None,
            } => word,
            _ => {
                return Found::new(
                    name,
                    dtype,
                    shape.clone(),
                    Component {
                        path,
                        stored: self.clone(),
                        component,
                        shape,
                    },
                );
            }
        };
        let start = (self.bytes.start + header + component * dtype.size()) as u64;
        Found::new(
            name,
            dtype,
            shape.clone(),
            Flat {
                path,
                start,
                dtype,
                is_big_endian,
                is_column_major: false,
                shape,
                spread,
            },
        )
    }
}

struct Component {
    path: PathBuf,
    stored: Stored,
    component: usize,
    shape: Vec<usize>,
}

impl Source for Component {
    fn load(&self, step: Option<usize>, region: Region) -> Result<Loaded> {
        let all = self.stored.decode(&flat::map(&self.path)?)?;
        let stride = |axis: usize| {
            self.stored.components * self.shape.iter().skip(axis + 1).product::<usize>()
        };
        let first: usize = slab(step, &region)
            .0
            .iter()
            .enumerate()
            .map(|(axis, index)| index * stride(axis))
            .sum();
        let strides: Vec<usize> = (0..region.axes())
            .map(|axis| stride(axis + usize::from(step.is_some())))
            .collect();
        let piece = Piece::from_bytes(
            &all.bytes()[(first + self.component) * all.dtype().size()..],
            all.dtype(),
            region.shape(),
        );
        piece
            .strides(&strides)
            .at(region.start())
            .to_array()
            .map(Loaded::Owned)
    }
}
