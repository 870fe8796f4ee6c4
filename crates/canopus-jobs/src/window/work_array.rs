//! A kernel's working array, which takes no memory until it is used.

use smart_core::scratch::Buffer;

/// Lengths are rounded up to a multiple of this. The scratch pool then keeps even a short array,
/// and runs of nearly one length can reuse each other's.
const GRANULE: usize = 2048;

/// An array from the thread's scratch pool, which grows on demand.
#[derive(Default)]
pub(super) struct WorkArray {
    buffer: Option<Buffer<f64>>,
}

impl WorkArray {
    /// Room for `len` values, whose contents are arbitrary.
    #[inline]
    pub(super) fn sized(&mut self, len: usize) -> &mut [f64] {
        if self.contents().len() < len {
            self.buffer = Some(Buffer::new(len.next_multiple_of(GRANULE)));
        }
        match &mut self.buffer {
            Some(buffer) => &mut buffer[..len],
            None => &mut [],
        }
    }

    /// What was written through the last [`Self::sized`], and perhaps arbitrary values after it.
    #[inline]
    pub(super) fn contents(&self) -> &[f64] {
        self.buffer.as_deref().unwrap_or_default()
    }
}
