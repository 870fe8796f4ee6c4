//! Little-endian numbers, varints and strings in a byte stream. Reads never pass its end.

use smart_core::{Error, Result};

/// Appends to a byte stream.
pub trait Put {
    /// Seven bits a byte, lowest first, with the top bit set on all bytes but the last.
    fn put_varint(&mut self, value: u64);
    /// The varint of the value's [`zigzag`].
    fn put_signed(&mut self, value: i64);
    /// Eight bytes, little-endian.
    fn put_f64(&mut self, value: f64);
    /// A length, and then the bytes.
    fn put_block(&mut self, bytes: &[u8]);
    /// A count, and then what `each` puts for every item.
    fn put_list<I: IntoIterator<IntoIter: ExactSizeIterator>>(
        &mut self,
        items: I,
        each: impl FnMut(&mut Self, I::Item),
    );
}

impl Put for Vec<u8> {
    fn put_varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.push(value as u8);
    }

    fn put_signed(&mut self, value: i64) {
        self.put_varint(zigzag(value));
    }

    fn put_f64(&mut self, value: f64) {
        self.extend(value.to_le_bytes());
    }

    fn put_block(&mut self, bytes: &[u8]) {
        self.put_varint(bytes.len() as u64);
        self.extend_from_slice(bytes);
    }

    fn put_list<I: IntoIterator<IntoIter: ExactSizeIterator>>(
        &mut self,
        items: I,
        mut each: impl FnMut(&mut Self, I::Item),
    ) {
        let items = items.into_iter();
        self.put_varint(items.len() as u64);
        for item in items {
            each(self, item);
        }
    }
}

/// 0, -1, 1, -2, ... become 0, 1, 2, 3, ...
#[inline(always)]
pub fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

/// Undoes [`zigzag`].
#[inline(always)]
pub fn unzigzag(code: u64) -> i64 {
    (code >> 1) as i64 ^ -((code & 1) as i64)
}

/// The error for bytes that no writer produces.
pub fn malformed(what: &str) -> Error {
    Error::data(format!("malformed data: {what}"))
}

/// Fails as [`malformed`] unless `condition` holds.
pub fn expect(condition: bool, what: &str) -> Result<()> {
    if condition {
        Ok(())
    } else {
        Err(malformed(what))
    }
}

/// What is left of a byte stream. Each method takes one item from its front, as [`Put`] wrote it.
#[derive(Clone, Copy)]
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    /// The next `count` bytes.
    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0
            .split_off(..count)
            .ok_or_else(|| malformed("it ends early"))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.bytes(N)?);
        Ok(array)
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.bytes(1)?[0])
    }

    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(malformed("a number is too long"))
    }

    /// A varint that is at most `limit`.
    pub fn up_to(&mut self, limit: usize) -> Result<usize> {
        match usize::try_from(self.varint()?) {
            Ok(value) if value <= limit => Ok(value),
            _ => Err(malformed("a number is too large")),
        }
    }

    /// A zigzagged varint.
    pub fn signed(&mut self) -> Result<i64> {
        self.varint().map(unzigzag)
    }

    pub fn f64(&mut self) -> Result<f64> {
        self.array().map(f64::from_le_bytes)
    }

    /// A length, and then that many bytes.
    pub fn block(&mut self) -> Result<&'a [u8]> {
        let count = self.up_to(usize::MAX)?;
        self.bytes(count)
    }

    /// A block of UTF-8.
    pub fn text(&mut self) -> Result<String> {
        let bytes = self.block()?.to_vec();
        String::from_utf8(bytes).map_err(|_| malformed("a text is not UTF-8"))
    }

    /// A count, and then that many items, each of at least one byte.
    pub fn list<T>(&mut self, mut each: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let count = self.up_to(self.0.len())?;
        (0..count).map(|_| each(self)).collect()
    }
}
