//! Deltas through the ZFP library.
//!
//! A delta is a value less its guess. ZFP sees each as a multiple of the bound, and is given a
//! tolerance of 1. So it never meets a number that is tiny, huge or not finite, on which its lossy
//! modes are undefined.

use smart_core::scratch::Buffer;
use smart_core::{Error, Result};
use zfp_sys as ffi;

use super::layer::Layer;
use crate::real::Real;
use crate::sample::Sample;
use crate::wire::expect;

/// A larger delta would take the precision of its whole block, so its value is kept exactly.
const LARGEST_DELTA: f64 = (1u64 << 44) as f64;

/// Compresses the deltas of a pass, and fills `restored` with what a decoder makes of the result.
/// The caller checks those against the bound.
pub(super) fn encode<T: Sample>(
    layer: &Layer<T>,
    pass: usize,
    values: &[T],
    guesses: &[T::Real],
    restored: &mut [T],
) -> Result<Vec<u8>> {
    let bound = layer.bound(pass);
    let mut deltas = Buffer::new(values.len());
    for ((delta, &value), guess) in deltas.iter_mut().zip(values).zip(guesses) {
        let multiple = (value.real().widen() - guess.widen()) / bound;
        let suits_zfp = multiple.abs() < LARGEST_DELTA && !layer.domain.is_missing(value);
        *delta = if suits_zfp { multiple } else { 0.0 };
    }
    let stream = Zfp::new(&layer.pass(pass).shape, &mut deltas)?.compress()?;
    decode(layer, pass, &stream, guesses, restored)?;
    Ok(stream)
}

/// Fills `restored` with the guesses of a pass plus the deltas in its `stream`.
pub(super) fn decode<T: Sample>(
    layer: &Layer<T>,
    pass: usize,
    stream: &[u8],
    guesses: &[T::Real],
    restored: &mut [T],
) -> Result<()> {
    let bound = layer.bound(pass);
    let mut deltas = Buffer::new(guesses.len());
    Zfp::new(&layer.pass(pass).shape, &mut deltas)?.decompress(stream)?;
    for ((restored, delta), guess) in restored.iter_mut().zip(&*deltas).zip(guesses) {
        let value = T::Real::from_f64(guess.widen() + delta * bound);
        *restored = T::nearest(value.finite_or_zero(), &layer.domain);
    }
    Ok(())
}

/// The most 64-bit words that ZFP can write or read for an array of `shape`.
///
/// It works in blocks of 4 values a side. None takes more than its header and 65 bits a value.
fn longest_stream(shape: &[usize]) -> usize {
    let values_in_block = 4usize.pow(shape.len().max(1) as u32);
    let words_in_block = values_in_block + values_in_block / 64 + 2;
    let blocks: usize = shape.iter().map(|length| length.div_ceil(4)).product();
    blocks * words_in_block + 2
}

/// ZFP's objects for one array, and a buffer that holds the longest stream that it can have.
struct Zfp<'a> {
    field: *mut ffi::zfp_field,
    stream: *mut ffi::zfp_stream,
    bits: *mut ffi::bitstream,
    words: Buffer<u64>,
    _values: &'a mut [f64],
}

impl<'a> Zfp<'a> {
    fn new(shape: &[usize], values: &'a mut [f64]) -> Result<Self> {
        assert_eq!(shape.iter().product::<usize>(), values.len());
        // ZFP does not check where it reads, so even a short stream gets the longest buffer.
        let mut words = Buffer::<u64>::new(longest_stream(shape));
        let data = values.as_mut_ptr().cast();
        let double = ffi::zfp_type_zfp_type_double;
        // SAFETY: the field is `values`, whose length is that of the shape, and the bit stream is
        // `words`. The result holds both, and moving it moves neither.
        let zfp = unsafe {
            let field = match *shape {
                [w, z, y, x] => ffi::zfp_field_4d(data, double, x, y, z, w),
                [z, y, x] => ffi::zfp_field_3d(data, double, x, y, z),
                [y, x] => ffi::zfp_field_2d(data, double, x, y),
                _ => ffi::zfp_field_1d(data, double, values.len()),
            };
            let bits = ffi::stream_open(words.as_mut_ptr().cast(), words.len() * 8);
            Self {
                field,
                stream: ffi::zfp_stream_open(bits),
                bits,
                words,
                _values: values,
            }
        };
        if zfp.field.is_null() || zfp.stream.is_null() || zfp.bits.is_null() {
            return Err(Error::job("ZFP cannot allocate its state"));
        }
        // SAFETY: the stream is open.
        unsafe { ffi::zfp_stream_set_accuracy(zfp.stream, 1.0) };
        Ok(zfp)
    }

    /// The stream of the array's values.
    fn compress(self) -> Result<Vec<u8>> {
        // SAFETY: the objects are live, and the buffer holds the longest possible stream.
        let length = unsafe { ffi::zfp_compress(self.stream, self.field) };
        if length == 0 {
            return Err(Error::job("ZFP failed to compress"));
        }
        let bytes = &bytemuck::cast_slice::<u64, u8>(&self.words)[..length];
        // The decoder pads with zeros, so those at the end need not be stored.
        let last_needed = bytes.iter().rposition(|&byte| byte != 0);
        let needed = last_needed.map_or(0, |last| last + 1);
        Ok(bytes[..needed].to_vec())
    }

    /// Fills the array from `stream`, which may be damaged.
    fn decompress(self, stream: &[u8]) -> Result<()> {
        let capacity = self.words.len() * 8;
        expect(stream.len() <= capacity, "a ZFP stream is too long")?;
        // SAFETY: the objects are live. The buffer is written through ZFP's own pointer to it,
        // within its capacity, and holds the longest stream that any bits can make ZFP read.
        let length = unsafe {
            let buffer = ffi::stream_data(self.bits).cast::<u8>();
            buffer.copy_from_nonoverlapping(stream.as_ptr(), stream.len());
            let padding = buffer.add(stream.len());
            padding.write_bytes(0, capacity - stream.len());
            ffi::zfp_decompress(self.stream, self.field)
        };
        expect(length >= stream.len().max(1), "a ZFP stream is too long")
    }
}

impl Drop for Zfp<'_> {
    fn drop(&mut self) {
        // SAFETY: each was allocated by ZFP or is null, and all three functions only call `free`.
        unsafe {
            ffi::zfp_field_free(self.field);
            ffi::zfp_stream_close(self.stream);
            ffi::stream_close(self.bits);
        }
    }
}
