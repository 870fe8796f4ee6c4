//! An array that threads fill side by side, each taking the slots of its own keys.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use crate::Key;

/// The stretches of slots that no thread has taken yet, by their first keys.
pub(super) struct Destination<'s, T>(Mutex<BTreeMap<Key, &'s mut [T]>>);

impl<'s, T> Destination<'s, T> {
    pub(super) fn new(first: Key, array: &'s mut [T]) -> Self {
        Self(Mutex::new(BTreeMap::from([(first, array)])))
    }

    /// The slots of `count` keys from `first` on, unless any is taken or outside the array.
    pub(super) fn take(&self, first: Key, count: usize) -> Option<&'s mut [T]> {
        let mut free = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (&start, slots) = free.range(..=first).next_back()?;
        let (skipped, end) = (
            usize::try_from(first - start).ok()?,
            first.checked_add(count as Key)?,
        );
        if skipped.checked_add(count)? > slots.len() {
            return None;
        }
        let (before, rest) = free.remove(&start)?.split_at_mut(skipped);
        let (taken, after) = rest.split_at_mut(count);
        free.extend(
            [(start, before), (end, after)]
                .into_iter()
                .filter(|(_, slots)| !slots.is_empty()),
        );
        Some(taken)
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
