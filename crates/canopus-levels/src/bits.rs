//! Streams of bits, lowest bit first.

use smart_core::Result;

use crate::wire::expect;

/// The bits that hold a length from 0 to 64.
const LENGTH_BITS: u32 = 7;

/// Collects bits into bytes.
#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    /// The bits that do not yet fill a word of 64.
    pending: u64,
    pending_bits: u32,
}

impl BitWriter {
    /// Appends the low `bits` bits of `value`, up to 64.
    #[inline(always)]
    pub(crate) fn put(&mut self, value: u64, bits: u32) {
        let value = low_bits(value, bits);
        self.pending |= value << self.pending_bits;
        self.pending_bits += bits;
        if self.pending_bits >= 64 {
            self.bytes.extend_from_slice(&self.pending.to_le_bytes());
            // The high bits of `value`, which did not fit, start the next word.
            self.pending_bits -= 64;
            self.pending = value.unbounded_shr(bits - self.pending_bits);
        }
    }

    /// Appends an Exp-Golomb code, in which small numbers are short.
    ///
    /// If `value + 1` has n bits after its leading one, the code is n zeros, a one, and those bits.
    /// So 0 takes one bit, 1 and 2 take three, and 3 to 6 take five.
    pub(crate) fn put_exp_golomb(&mut self, value: u32) {
        let number = u64::from(value) + 1;
        let zeros = number.ilog2();
        self.put(1 << zeros, zeros + 1);
        self.put(number, zeros);
    }

    /// Appends the number of significant bits in `value`, and then those after the leading one.
    pub(crate) fn put_with_length(&mut self, value: u64) {
        let length = 64 - value.leading_zeros();
        self.put(length.into(), LENGTH_BITS);
        self.put(value, length.saturating_sub(1));
    }

    /// The stream, padded with zeros to a whole byte.
    pub(crate) fn finish(mut self) -> Vec<u8> {
        let pending = self.pending.to_le_bytes();
        let used = self.pending_bits.div_ceil(8) as usize;
        self.bytes.extend_from_slice(&pending[..used]);
        self.bytes
    }
}

/// Reads zeros past the end, so that hot loops need no check. [`Self::finish`] reports that.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    bits_read: usize,
}

impl<'a> BitReader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            bits_read: 0,
        }
    }

    /// The next `bits` bits, up to 64.
    #[inline(always)]
    pub(crate) fn take(&mut self, bits: u32) -> u64 {
        let rest = self.bytes.get(self.bits_read / 8..).unwrap_or_default();
        // Eight bytes hold 56 unread bits, wherever in the first byte those start.
        if bits <= 56
            && let Some(&word) = rest.first_chunk()
        {
            let unread = u64::from_le_bytes(word) >> (self.bits_read % 8);
            self.bits_read += bits as usize;
            return unread & ((1 << bits) - 1);
        }
        self.take_slowly(rest, bits)
    }

    /// [`Self::take`] for many bits, or near the end. `rest` starts at the first unread bit's byte.
    #[cold]
    fn take_slowly(&mut self, rest: &[u8], bits: u32) -> u64 {
        let window = match rest.first_chunk() {
            Some(&window) => window,
            None => {
                let mut padded = [0; 16];
                padded[..rest.len()].copy_from_slice(rest);
                padded
            }
        };
        let unread = u128::from_le_bytes(window) >> (self.bits_read % 8);
        self.bits_read += bits as usize;
        low_bits(unread as u64, bits)
    }

    /// Undoes [`BitWriter::put_exp_golomb`].
    pub(crate) fn take_exp_golomb(&mut self) -> u32 {
        let mut zeros = 0;
        while zeros < 31 && self.take(1) == 0 {
            zeros += 1;
        }
        let number = (1 << zeros) | self.take(zeros);
        (number - 1) as u32
    }

    /// Undoes [`BitWriter::put_with_length`].
    pub(crate) fn take_with_length(&mut self) -> u64 {
        let length = (self.take(LENGTH_BITS) as u32).min(64);
        if length == 0 {
            return 0;
        }
        let leading_one = 1 << (length - 1);
        leading_one | self.take(length - 1)
    }

    /// The bytes after those that were read. Fails if any read went past the end.
    pub(crate) fn finish(self) -> Result<&'a [u8]> {
        expect(
            self.bits_read <= self.bytes.len() * 8,
            "a stream of bits ends early",
        )?;
        Ok(&self.bytes[self.bits_read.div_ceil(8)..])
    }
}

/// The low `bits` bits of `value`, for 0 to 64 bits.
#[inline(always)]
fn low_bits(value: u64, bits: u32) -> u64 {
    value & u64::MAX.unbounded_shr(64 - bits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_comes_back() {
        let pattern = |bits: u32| 0xdead_beef_cafe_f00d_u64.unbounded_shr(64 - bits);
        let mut writer = BitWriter::default();
        for bits in 0..=64 {
            writer.put(pattern(bits), bits);
            writer.put_with_length(pattern(bits));
            writer.put_exp_golomb(bits * bits);
        }
        let bytes = writer.finish();
        let mut reader = BitReader::new(&bytes);
        for bits in 0..=64 {
            assert_eq!(reader.take(bits), pattern(bits));
            assert_eq!(reader.take_with_length(), pattern(bits));
            assert_eq!(reader.take_exp_golomb(), bits * bits);
        }
        reader.take(8);
        assert!(reader.finish().is_err());
    }
}
