//! Working arrays that a thread reuses from block to block.
//!
//! The first write to freshly allocated memory faults on every page, which costs more than most
//! kernels do. So a [`Buffer`] that is dropped leaves its memory in a pool of its thread, and the
//! next buffer of about that size takes it from there.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

/// Memory is held as 64-bit words, so that it is aligned for every type of number.
type Word = u64;
const WORD_BYTES: usize = size_of::<Word>();
const CACHE_LINE_BYTES: usize = 64;
const CACHE_LINE_WORDS: usize = CACHE_LINE_BYTES / WORD_BYTES;

/// Allocations below 16 KiB are not pooled, since the allocator reuses those itself.
const SMALLEST_POOLED_WORDS: usize = (16 << 10) / WORD_BYTES;
/// A thread's pool holds up to 20 MiB: one tile, and the arrays that coding it takes.
const POOL_LIMIT_WORDS: usize = (20 << 20) / WORD_BYTES;

/// The allocations that no buffer is using, oldest first.
struct Pool {
    allocations: Vec<Vec<Word>>,
}

thread_local! {
    static POOL: RefCell<Pool> = const { RefCell::new(Pool { allocations: Vec::new() }) };
}

impl Pool {
    /// Takes out an allocation of at least `words`, and at most half as many again.
    ///
    /// The newest comes first, since it is the likeliest to be in the cache.
    fn take(&mut self, words: usize) -> Option<Vec<Word>> {
        let fitting = words..=words + words / 2;
        let index = self
            .allocations
            .iter()
            .rposition(|allocation| fitting.contains(&allocation.len()))?;
        Some(self.allocations.remove(index))
    }

    /// Keeps `allocation`, and frees the oldest ones until the pool is within its limit.
    fn put(&mut self, allocation: Vec<Word>) {
        self.allocations.push(allocation);
        while self.words() > POOL_LIMIT_WORDS {
            self.allocations.remove(0);
        }
    }

    fn words(&self) -> usize {
        self.allocations.iter().map(Vec::len).sum()
    }
}

/// A working array. It starts at a cache line, so that none of its vectors straddles two.
pub struct Buffer<T> {
    words: Vec<Word>,
    /// Where in `words` the array starts.
    first_word: usize,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    /// An array of `len` arbitrary values: whatever the last user of its memory left there.
    pub fn new(len: usize) -> Self {
        let needed = Self::words_for(len);
        let pooled = POOL.with_borrow_mut(|pool| pool.take(needed));
        let words = pooled.unwrap_or_else(|| vec![0; needed]);
        Self::in_words(words, len)
    }

    /// As [`Self::new`], but `None` if the memory cannot be had.
    pub(crate) fn try_new(len: usize) -> Option<Self> {
        let needed = Self::words_for(len);
        let words = match POOL.with_borrow_mut(|pool| pool.take(needed)) {
            Some(words) => words,
            None => bytemuck::try_zeroed_vec(needed).ok()?,
        };
        Some(Self::in_words(words, len))
    }

    /// An array that holds a copy of `values`.
    pub fn copy_of(values: &[T]) -> Self {
        let mut buffer = Self::new(values.len());
        buffer.copy_from_slice(values);
        buffer
    }

    /// The words that `len` values take, with room to move their start to a cache line.
    fn words_for(len: usize) -> usize {
        (len * size_of::<T>()).div_ceil(WORD_BYTES) + CACHE_LINE_WORDS
    }

    fn in_words(words: Vec<Word>, len: usize) -> Self {
        let to_cache_line = words.as_ptr().align_offset(CACHE_LINE_BYTES);
        Self {
            words,
            // `align_offset` may give up, and then returns `usize::MAX`.
            first_word: to_cache_line.min(CACHE_LINE_WORDS),
            len,
            element: PhantomData,
        }
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if !(SMALLEST_POOLED_WORDS..=POOL_LIMIT_WORDS).contains(&self.words.len()) {
            return;
        }
        let words = std::mem::take(&mut self.words);
        // A thread that is ending may have lost its pool already. The memory is then just freed.
        _ = POOL.try_with(|pool| pool.borrow_mut().put(words));
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        let values = bytemuck::cast_slice(&self.words[self.first_word..]);
        &values[..self.len]
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        let values = bytemuck::cast_slice_mut(&mut self.words[self.first_word..]);
        &mut values[..self.len]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_takes_over_the_memory_of_one_of_about_its_size() {
        Buffer::<u32>::new(12_000).fill(7);
        let too_small_for_it = Buffer::<u32>::new(6_000);
        assert!(too_small_for_it.iter().all(|&value| value == 0));
        let reused = Buffer::<u32>::new(10_000);
        assert!(reused.iter().all(|&value| value == 7));
        assert!(reused.as_ptr().addr().is_multiple_of(CACHE_LINE_BYTES));
    }

    #[test]
    fn a_full_pool_frees_its_oldest_memory() {
        let mut pool = Pool {
            allocations: Vec::new(),
        };
        for mark in [1, 2, 3] {
            let mut allocation = vec![0; POOL_LIMIT_WORDS / 2];
            allocation[0] = mark;
            pool.put(allocation);
        }
        let marks: Vec<Word> = pool.allocations.iter().map(|words| words[0]).collect();
        assert_eq!(marks, [2, 3]);
    }
}
