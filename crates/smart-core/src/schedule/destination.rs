//! An array that threads fill side by side, each taking the slots of its own keys.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use crate::emitted::Emitted;
use crate::error::{Error, Result};
use crate::map::Key;

/// An array with one slot for each of a range of keys. Each slot is given out once.
pub(super) struct Destination<'s, T> {
    /// The stretches of slots that no thread has taken yet, by their first keys.
    free: Mutex<BTreeMap<Key, &'s mut [T]>>,
}

impl<'s, T> Destination<'s, T> {
    /// `array[i]` is the slot of the key `first + i`.
    pub(super) fn new(first: Key, array: &'s mut [T]) -> Self {
        Self {
            free: Mutex::new(BTreeMap::from([(first, array)])),
        }
    }

    /// The slots of `count` keys from `first` on, unless any is taken or outside the array.
    ///
    /// Taking 12..14 from the free stretch 10..16 leaves the stretches 10..12 and 14..16.
    pub(super) fn take(&self, first: Key, count: usize) -> Option<&'s mut [T]> {
        let end = first.checked_add(count as Key)?;
        let mut free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        // Only the last stretch that starts at or before `first` can hold it.
        let (&start, stretch) = free.range(..=first).next_back()?;
        let skipped = usize::try_from(first - start).ok()?;
        if skipped.checked_add(count)? > stretch.len() {
            return None;
        }
        let stretch = free.remove(&start)?;
        let (before, rest) = stretch.split_at_mut(skipped);
        let (taken, after) = rest.split_at_mut(count);
        if !before.is_empty() {
            free.insert(start, before);
        }
        if !after.is_empty() {
            free.insert(end, after);
        }
        Some(taken)
    }

    /// Copies each output of `emitted` into the slot of its key.
    pub(super) fn copy_from(&self, emitted: &Emitted<T>) -> Result<()>
    where
        T: Clone,
    {
        for (key, outputs) in emitted.stretches() {
            let Some(slots) = self.take(key, outputs.len()) else {
                return Err(Error::job(format!(
                    "the array has no free slots for the outputs from key {key} on"
                )));
            };
            slots.clone_from_slice(outputs);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_slot_is_given_out_once() {
        let mut array = [0; 6];
        let destination = Destination::new(10, &mut array);
        destination.take(12, 2).unwrap().fill(1);
        for (first, count) in [(9, 2), (11, 2), (13, 1), (15, 2), (Key::MAX, 2)] {
            assert!(
                destination.take(first, count).is_none(),
                "{count} from {first}"
            );
        }
        destination.take(14, 2).unwrap().fill(2);
        destination.take(10, 1).unwrap().fill(3);
        drop(destination);
        assert_eq!(array, [3, 0, 1, 1, 2, 2]);
    }
}
