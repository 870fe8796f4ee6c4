//! The arithmetic of rANS, one symbol at a time.
//!
//! A coder's *state* is a number that holds the symbols so far. A symbol owns `frequency` of its
//! table's 4096 slots, from `start` on, and encoding it makes the state
//!
//! ```text
//! state / frequency * 4096 + start + state % frequency
//! ```
//!
//! With a frequency of 1024 and a start of 2048, the state 70,000 becomes
//! 68 * 4096 + 2048 + 368 = 280,944: a symbol of probability 1/4 has added two bits. The decoder
//! finds the slot 280,944 % 4096 = 2416, which is that symbol's slot number 368, and goes back to
//! 68 * 1024 + 368. So symbols come out in the reverse of the order in which they went in.
//!
//! States stay between 2^16 and 2^32. The encoder emits the low 16 bits as a *word* before a state
//! would overflow, and the decoder reads that word when the state falls too low.
//!
//! The symbols of a batch take turns among several states, the *lanes*, so that a processor can
//! work on them side by side.

use std::hint::select_unpredictable;

use smart_core::scratch::Buffer;
use smart_core::vectorized;

use super::sizes::{BATCH, CLASSES, PRECISION, SLOTS};
use super::table::{Table, table_of_each_class};

/// The state in which the encoder starts, and in which the decoder must therefore end.
pub(super) const LOWEST_STATE: u32 = 1 << 16;
/// The encoder's tables have a place for every value of a byte.
pub(super) const SYMBOL_BITS: u32 = 8;
/// Where the start lies in an entry of [`EncoderLanes::ranges`].
pub(super) const START_SHIFT: u32 = 16;
/// Where the slot's number within its symbol lies in an entry of [`DecoderLanes::slots`].
pub(super) const OFFSET_SHIFT: u32 = 8;
/// Where the frequency less 1 lies in an entry of [`DecoderLanes::slots`].
pub(super) const FREQUENCY_SHIFT: u32 = 20;

/// The encoder's states, with the tables that they use and the words that they have emitted.
pub(super) struct EncoderLanes<'a> {
    /// By table and symbol: the frequency in the low half, and the start in the high half.
    pub(super) ranges: Vec<u32>,
    pub(super) table_of_class: [u8; CLASSES],
    pub(super) states: [u32; BATCH],
    /// Filled from the end, since the decoder reads in the reverse order of writing.
    pub(super) words: &'a mut [u16],
    /// The place in `words` of the one that was emitted last.
    pub(super) first_word: usize,
    /// The classes below this have only the symbol 0, which then owns all slots.
    certain_classes: u8,
}

impl<'a> EncoderLanes<'a> {
    /// `words` needs room for one word more than there will be symbols.
    pub(super) fn new(tables: &[Table], words: &'a mut [u16]) -> Self {
        let mut ranges = vec![0; tables.len() << SYMBOL_BITS];
        for (ranges, table) in ranges.chunks_mut(1 << SYMBOL_BITS).zip(tables) {
            let mut start = 0;
            for (range, frequency) in ranges.iter_mut().zip(table.frequencies()) {
                *range = frequency | (start << START_SHIFT);
                start += frequency;
            }
        }
        let certain_tables = tables.iter().take_while(|table| table.weights.len() == 1);
        Self {
            certain_classes: certain_tables.map(|table| table.classes as u8).sum(),
            ranges,
            table_of_class: table_of_each_class(tables),
            states: [LOWEST_STATE; BATCH],
            first_word: words.len(),
            words,
        }
    }

    /// Whether the symbols of these `classes` are certain, so that coding them changes no state.
    #[inline(always)]
    pub(super) fn are_certain(&self, classes: &[u8]) -> bool {
        let highest =
            |batch: &[u8; BATCH]| batch.iter().fold(0, |highest, &class| class.max(highest));
        self.certain_classes > 0
            && classes
                .first_chunk()
                .is_some_and(|batch| highest(batch) < self.certain_classes)
    }

    /// Encodes a batch on `LANES` lanes, from its last symbol to its first.
    #[inline(always)]
    pub(super) fn put_one_by_one<const LANES: usize>(&mut self, symbols: &[u8], classes: &[u8]) {
        for (place, (&symbol, &class)) in symbols.iter().zip(classes).enumerate().rev() {
            let table = usize::from(self.table_of_class[usize::from(class) % CLASSES]);
            let range = self.ranges[(table << SYMBOL_BITS) + usize::from(symbol)];
            // No frequency is 0. Saying so saves the division its check.
            let frequency = (range & 0xffff).max(1);
            let start = range >> START_SHIFT;
            let state = self.states[place % LANES];

            // The word is written whether or not it counts, since a branch would be mispredicted.
            let would_overflow = state >> (32 - PRECISION) >= frequency;
            self.words[self.first_word - 1] = state as u16;
            self.first_word -= usize::from(would_overflow);
            let state = state >> (16 * u32::from(would_overflow));

            // The formula at the top of this file, rearranged to need no remainder.
            let growth = state / frequency * (SLOTS as u32 - frequency);
            self.states[place % LANES] = state + growth + start;
        }
    }
}

/// The decoder's states, with the tables that they use and the words that they read.
pub(super) struct DecoderLanes<'a> {
    /// By table and slot, from the lowest bits up: the symbol that owns the slot, the slot's number
    /// within that symbol, and the symbol's frequency less 1.
    pub(super) slots: Buffer<u32>,
    pub(super) table_of_class: [u8; CLASSES],
    pub(super) states: [u32; BATCH],
    pub(super) words: &'a [[u8; 2]],
    /// Damaged bytes can take this past the end of `words`, where zeros are read.
    pub(super) words_read: usize,
}

impl<'a> DecoderLanes<'a> {
    pub(super) fn new(tables: &[Table], states: [u32; BATCH], words: &'a [[u8; 2]]) -> Self {
        let mut slots = Buffer::new(tables.len() * SLOTS);
        vectorized!(|_| fill_slots(tables, &mut slots));
        Self {
            slots,
            table_of_class: table_of_each_class(tables),
            states,
            words,
            words_read: 0,
        }
    }

    /// Decodes a batch of `symbols` on `LANES` lanes.
    #[inline(always)]
    pub(super) fn take_one_by_one<const LANES: usize>(
        &mut self,
        classes: &[u8],
        symbols: &mut [u8],
    ) {
        // Local copies can stay in registers.
        let slots = &*self.slots;
        let mut words_read = self.words_read;
        let mut states = [0; LANES];
        states.copy_from_slice(&self.states[..LANES]);

        let (classes, _) = classes.as_chunks::<LANES>();
        for (symbols, classes) in symbols.chunks_mut(LANES).zip(classes) {
            for ((symbol, &class), state) in symbols.iter_mut().zip(classes).zip(&mut states) {
                let table = usize::from(self.table_of_class[usize::from(class) % CLASSES]);
                let slot = slots[table * SLOTS + *state as usize % SLOTS];
                *symbol = slot as u8;
                let frequency = (slot >> FREQUENCY_SHIFT) + 1;
                let offset = (slot >> OFFSET_SHIFT) % SLOTS as u32;
                let next = frequency * (*state >> PRECISION) + offset;

                // The word is read whether or not it counts, since a branch would be mispredicted.
                let word = match self.words.get(words_read) {
                    Some(&bytes) => u16::from_le_bytes(bytes),
                    None => 0,
                };
                let is_too_low = next < LOWEST_STATE;
                words_read += usize::from(is_too_low);
                *state = select_unpredictable(is_too_low, (next << 16) | u32::from(word), next);
            }
        }
        self.states[..LANES].copy_from_slice(&states);
        self.words_read = words_read;
    }

    /// Whether all words have been read, and every lane is back where the encoder began.
    pub(super) fn is_at_end(&self) -> bool {
        self.words_read == self.words.len() && self.states == [LOWEST_STATE; BATCH]
    }
}

/// Writes the entries of [`DecoderLanes::slots`].
#[inline(always)]
fn fill_slots(tables: &[Table], slots: &mut [u32]) {
    for (slots, table) in slots.chunks_mut(SLOTS).zip(tables) {
        let mut start = 0;
        for (symbol, frequency) in (0..).zip(table.frequencies()) {
            let owned = &mut slots[start..][..frequency as usize];
            for (offset, slot) in (0..frequency).zip(owned) {
                *slot = symbol | (offset << OFFSET_SHIFT) | ((frequency - 1) << FREQUENCY_SHIFT);
            }
            start += frequency as usize;
        }
    }
}
