//! Working arrays that a thread reuses from tile to tile. Fresh pages would cost more than coding does.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

/// Smaller arrays come cheaply from the allocator.
const SMALLEST_KEPT_WORDS: usize = 1 << 11;
const MOST_KEPT_WORDS: usize = 2 << 20;
/// An array starts a cache line, so that no vector of it straddles two.
const LINE_WORDS: usize = 8;

thread_local! {
    static SPARE: RefCell<Vec<Vec<u64>>> = const { RefCell::new(Vec::new()) };
}

/// An array whose first contents are arbitrary.
pub struct Buffer<T> {
    words: Vec<u64>,
    first_word: usize,
    len: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    pub fn new(len: usize) -> Self {
        let needed = (len * size_of::<T>()).div_ceil(8) + LINE_WORDS;
        let spare = SPARE.with_borrow_mut(|spare| {
            let fitting = spare
                .iter()
                .rposition(|words| (needed..=needed + needed / 2).contains(&words.len()));
            fitting.map(|index| spare.remove(index))
        });
        let words = spare.unwrap_or_else(|| vec![0; needed]);
        let first_word = words.as_ptr().align_offset(8 * LINE_WORDS).min(LINE_WORDS);
        Self {
            words,
            first_word,
            len,
            element: PhantomData,
        }
    }

    pub fn copy_of(values: &[T]) -> Self {
        let mut buffer = Self::new(values.len());
        buffer.copy_from_slice(values);
        buffer
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if self.words.len() >= SMALLEST_KEPT_WORDS {
            // While the thread ends there is no list to join.
            _ = SPARE.try_with(|spare| {
                let mut spare = spare.borrow_mut();
                spare.push(std::mem::take(&mut self.words));
                while spare.iter().map(Vec::len).sum::<usize>() > MOST_KEPT_WORDS {
                    spare.remove(0);
                }
            });
        }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &bytemuck::cast_slice(&self.words[self.first_word..])[..self.len]
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut bytemuck::cast_slice_mut(&mut self.words[self.first_word..])[..self.len]
    }
}
