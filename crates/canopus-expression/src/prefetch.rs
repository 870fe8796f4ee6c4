//! Asks for the inputs' next values evenly, while the operations of one strip run.
//!
//! Only the first operations of a program read the simulation's memory. If those alone asked for
//! it, the memory would stand idle during the others, and the two times would add up.

use smart_core::simd::fetch;

/// The values in a cache line.
pub(crate) const LINE: usize = 8;
/// How many values ahead of a strip's start its requests begin.
const DISTANCE: usize = 512;

/// Goes through the cache lines of one later strip of each stream, taking the streams in turn.
pub(crate) struct Prefetcher<'s> {
    streams: &'s [&'s [f64]],
    next_stream: usize,
    next_value: usize,
    end: usize,
    /// How many lines each call of [`Self::step`] asks for.
    pub(crate) lines_per_step: usize,
}

impl<'s> Prefetcher<'s> {
    /// For the strip of `length` values from `start` on.
    #[inline(always)]
    pub(crate) fn new(streams: &'s [&'s [f64]], start: usize, length: usize) -> Self {
        let next_value = start + DISTANCE;
        Self {
            streams,
            next_stream: 0,
            next_value,
            end: if streams.is_empty() {
                0
            } else {
                next_value + length
            },
            lines_per_step: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn step(&mut self) {
        for _ in 0..self.lines_per_step {
            if self.next_value >= self.end {
                return;
            }
            fetch(self.streams[self.next_stream], self.next_value);
            self.next_stream += 1;
            if self.next_stream == self.streams.len() {
                self.next_stream = 0;
                self.next_value += LINE;
            }
        }
    }
}
