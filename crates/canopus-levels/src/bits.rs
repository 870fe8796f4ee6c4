//! Streams of bits, lowest bit first.

use smart_core::Result;

use crate::wire::expect;

#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    pending: u64,
    count: u32,
}

impl BitWriter {
    /// Appends the low `bits` bits of `value`, up to 64.
    #[inline(always)]
    pub(crate) fn put(&mut self, value: u64, bits: u32) {
        let value = value & u64::MAX.unbounded_shr(64 - bits);
        self.pending |= value << self.count;
        self.count += bits;
        if self.count >= 64 {
            self.bytes.extend_from_slice(&self.pending.to_le_bytes());
            self.count -= 64;
            self.pending = value.unbounded_shr(bits - self.count);
        }
    }

    /// Elias's gamma code of `value + 1`, in which small numbers are short.
    pub(crate) fn put_small(&mut self, value: u32) {
        let number = u64::from(value) + 1;
        self.put(1 << number.ilog2(), number.ilog2() + 1);
        self.put(number, number.ilog2());
    }

    /// The number of significant bits in 7 bits, and then those bits but the first.
    pub(crate) fn put_large(&mut self, value: u64) {
        let length = 64 - value.leading_zeros();
        self.put(length.into(), 7);
        self.put(value, length.saturating_sub(1));
    }

    pub(crate) fn finish(mut self) -> Vec<u8> {
        self.bytes
            .extend_from_slice(&self.pending.to_le_bytes()[..self.count.div_ceil(8) as usize]);
        self.bytes
    }
}

/// Reads zeros past the end, so that hot loops need no check. [`Self::finish`] reports that.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    #[inline(always)]
    pub(crate) fn take(&mut self, bits: u32) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        if let Some(&word) = rest.first_chunk().filter(|_| bits <= 56) {
            let value = u64::from_le_bytes(word) >> (self.position % 8) & ((1 << bits) - 1);
            self.position += bits as usize;
            return value;
        }
        self.take_slowly(rest, bits)
    }

    #[cold]
    fn take_slowly(&mut self, rest: &[u8], bits: u32) -> u64 {
        let window = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0)));
        let value = (u128::from_le_bytes(window) >> (self.position % 8)) as u64;
        self.position += bits as usize;
        value & u64::MAX.unbounded_shr(64 - bits)
    }

    pub(crate) fn take_small(&mut self) -> u32 {
        let length = (0..31).take_while(|_| self.take(1) == 0).count() as u32;
        ((1 << length | self.take(length)) - 1) as u32
    }

    pub(crate) fn take_large(&mut self) -> u64 {
        match (self.take(7) as u32).min(64) {
            0 => 0,
            length => 1 << (length - 1) | self.take(length - 1),
        }
    }

    /// The bytes after those that were read.
    pub(crate) fn finish(self) -> Result<&'a [u8]> {
        expect(
            self.position <= self.bytes.len() * 8,
            "a stream of bits ends early",
        )?;
        Ok(&self.bytes[self.position.div_ceil(8)..])
    }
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
            writer.put_large(pattern(bits));
            writer.put_small(bits * bits);
        }
        let bytes = writer.finish();
        let mut reader = BitReader::new(&bytes);
        for bits in 0..=64 {
            assert_eq!(
                (reader.take(bits), reader.take_large(), reader.take_small()),
                (pattern(bits), pattern(bits), bits * bits)
            );
        }
        reader.take(8);
        assert!(reader.finish().is_err());
    }
}
