//! The outputs of emitted objects, on their way from a reducer to the task's sink.

use std::ops::Range;

use crate::map::Key;

/// `count` consecutive keys from `first` on.
struct Stretch {
    first: Key,
    count: usize,
}

/// Outputs that have left a reduction map, as stretches of consecutive keys.
pub struct Emitted<T> {
    /// The first `used` are the outputs, stretch after stretch. Any others are left from earlier
    /// runs: a kernel can overwrite those, where new slots would have to be initialised first.
    outputs: Vec<T>,
    used: usize,
    stretches: Vec<Stretch>,
}

impl<T> Emitted<T> {
    /// Each stretch's first key, and its outputs.
    pub fn stretches(&self) -> impl Iterator<Item = (Key, &[T])> {
        let mut start = 0;
        self.stretches.iter().map(move |stretch| {
            let outputs = &self.outputs[start..start + stretch.count];
            start += stretch.count;
            (stretch.first, outputs)
        })
    }

    /// Takes each key and its output.
    pub fn drain(&mut self) -> impl Iterator<Item = (Key, T)> {
        self.outputs.truncate(self.used);
        self.used = 0;
        let stretches = self.stretches.drain(..);
        let keys = stretches.flat_map(|Stretch { first, count }| first..first + count as Key);
        keys.zip(self.outputs.drain(..))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.used == 0
    }

    /// Forgets all outputs. Plain numbers stay behind as slots, and all else is dropped.
    pub(crate) fn clear(&mut self) {
        if std::mem::needs_drop::<T>() {
            self.outputs.clear();
        }
        self.used = 0;
        self.stretches.clear();
    }

    /// Adds the output of one key.
    pub(crate) fn push(&mut self, key: Key, output: T) {
        self.outputs.truncate(self.used);
        self.add_keys(key, 1);
        self.outputs.push(output);
    }

    /// Adds a slot for each key of `stretches`, and returns the slots for the caller to overwrite.
    pub(crate) fn push_slots(&mut self, stretches: impl Iterator<Item = Range<usize>>) -> &mut [T]
    where
        T: Clone + Default,
    {
        let start = self.used;
        for keys in stretches {
            self.add_keys(keys.start as Key, keys.len());
        }
        if self.outputs.len() < self.used {
            self.outputs.resize(self.used, T::default());
        }
        &mut self.outputs[start..self.used]
    }

    /// Notes the keys of the next `count` outputs. They extend the last stretch if they follow it.
    fn add_keys(&mut self, first: Key, count: usize) {
        self.used += count;
        if let Some(last) = self.stretches.last_mut()
            && last.first.checked_add(last.count as Key) == Some(first)
        {
            last.count += count;
        } else {
            self.stretches.push(Stretch { first, count });
        }
    }
}

impl<T> Default for Emitted<T> {
    fn default() -> Self {
        Self {
            outputs: Vec::new(),
            used: 0,
            stretches: Vec::new(),
        }
    }
}
