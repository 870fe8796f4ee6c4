//! The coder itself: 32-bit states that shed and take in 16 bits at a time.
//!
//! Symbols take turns among several states, so that a processor can work on them side by side.

use smart_core::{Result, vectorized};

use super::model::{self, PRECISION};
use super::{CLASSES, Contexts};
use crate::buffer::Buffer;
use crate::wire::{Cursor, expect};

const SLOTS: usize = 1 << PRECISION;
const LOWEST_STATE: u32 = 1 << 16;
const LANES: usize = 4;
/// Fewer symbols have one state, since each state costs four bytes.
const FEWEST_WITH_LANES: usize = 4096;

/// The tables, the final states and the words that code `symbols`, whose contexts are of `classes`.
pub(crate) fn encode(symbols: &[u8], classes: &[u8]) -> Vec<u8> {
    let tables = model::fit(symbols, classes);
    // For each table and symbol: its frequency, and the sum of those before it.
    let (mut ranges, mut table_of) = (vec![[(0u16, 0u16); 256]; tables.len()], Vec::new());
    for (number, table) in tables.iter().enumerate() {
        let mut start = 0;
        for (range, frequency) in ranges[number].iter_mut().zip(table.frequencies()) {
            *range = (frequency as u16, start);
            start += frequency as u16;
        }
        table_of.extend(std::iter::repeat_n(number, table.classes));
    }
    let by_class: [&[(u16, u16); 256]; CLASSES] = std::array::from_fn(|class| &ranges[table_of[class]]);
    let mut bytes = model::write(&tables);
    match symbols.len() < FEWEST_WITH_LANES {
        true => encode_in_lanes::<1>(symbols, classes, &by_class, &mut bytes),
        false => encode_in_lanes::<LANES>(symbols, classes, &by_class, &mut bytes),
    }
    bytes
}

fn encode_in_lanes<const N: usize>(
    symbols: &[u8],
    classes: &[u8],
    ranges: &[&[(u16, u16); 256]; CLASSES],
    bytes: &mut Vec<u8>,
) {
    let mut words = Buffer::<u16>::new(symbols.len() + 1);
    let (words, mut free) = (&mut *words, symbols.len());
    let mut states = [LOWEST_STATE; N];
    let mut put = |state: &mut u32, symbol: u8, class: u8| {
        let (frequency, start) = ranges[usize::from(class) % CLASSES][usize::from(symbol)];
        let frequency = u32::from(frequency).max(1);
        // The word is written either way, since whether it is shed cannot be predicted.
        let sheds = *state >> (32 - PRECISION) >= frequency;
        words[free] = *state as u16;
        free -= usize::from(sheds);
        let kept = *state >> (16 * u32::from(sheds));
        *state = kept + kept / frequency * (SLOTS as u32 - frequency) + u32::from(start);
    };
    // The decoder reads in the reverse order of writing.
    let ((symbols, last_symbols), (classes, last_classes)) =
        (symbols.as_chunks::<N>(), classes.as_chunks::<N>());
    (0..last_symbols.len())
        .rev()
        .for_each(|lane| put(&mut states[lane], last_symbols[lane], last_classes[lane]));
    for (symbols, classes) in symbols.iter().zip(classes).rev() {
        (0..N).rev().for_each(|lane| put(&mut states[lane], symbols[lane], classes[lane]));
    }
    bytes.extend(states.iter().flat_map(|state| state.to_le_bytes()));
    bytes.extend_from_slice(bytemuck::cast_slice(&words[free + 1..]));
}

/// Reads the symbols of one segment, pass by pass.
pub(crate) struct Decoder<'a> {
    /// For each table and slot: the symbol, the slot's place within it, and its frequency less 1.
    slots: Buffer<u32>,
    first_slot: [u32; CLASSES],
    /// The state whose turn it is comes first.
    states: [u32; LANES],
    has_lanes: bool,
    words: &'a [[u8; 2]],
    taken: usize,
}

impl<'a> Decoder<'a> {
    pub(crate) fn new(bytes: &'a [u8], symbols: usize) -> Result<Self> {
        let (tables, rest) = model::read(bytes)?;
        let (mut slots, mut first_slot, mut class) = (Buffer::new(tables.len() * SLOTS), [0; CLASSES], 0);
        for (number, table) in tables.iter().enumerate() {
            first_slot[class..][..table.classes].fill((number * SLOTS) as u32);
            class += table.classes;
            let mut rest = &mut slots[number * SLOTS..];
            for (symbol, frequency) in (0..).zip(table.frequencies()) {
                let own;
                (own, rest) = rest.split_at_mut(frequency as usize);
                (0..).zip(own).for_each(|(place, slot)| *slot = symbol | place << 8 | (frequency - 1) << 20);
            }
        }
        let (mut rest, mut states, has_lanes) =
            (Cursor(rest), [LOWEST_STATE; LANES], symbols >= FEWEST_WITH_LANES);
        for state in &mut states[..if has_lanes { LANES } else { 1 }] {
            *state = u32::from_le_bytes(rest.array()?);
        }
        let (words, odd) = rest.0.as_chunks();
        expect(odd.is_empty(), "coded symbols end within a word")?;
        Ok(Self { slots, first_slot, states, has_lanes, words, taken: 0 })
    }

    /// Fills `symbols`, each of which has a hint.
    pub(crate) fn read(&mut self, contexts: &Contexts, hints: &[u8], symbols: &mut [u8]) {
        let mut at = 0;
        vectorized!(_ => while at < symbols.len() {
            let (classes, count) = contexts.classify(symbols, hints, at, false);
            match self.has_lanes {
                true => self.read_in_lanes::<LANES>(&classes, &mut symbols[at..][..count]),
                false => self.read_in_lanes::<1>(&classes, &mut symbols[at..][..count]),
            }
            at += count;
        });
    }

    #[inline(always)]
    fn read_in_lanes<const N: usize>(&mut self, classes: &[u8], symbols: &mut [u8]) {
        let mut states: [u32; N] = std::array::from_fn(|lane| self.states[lane]);
        let (slots, words, mut taken) = (&*self.slots, self.words, self.taken);
        for (symbol, &class) in symbols.iter_mut().zip(classes) {
            let slot =
                slots[self.first_slot[usize::from(class) % CLASSES] as usize + states[0] as usize % SLOTS];
            *symbol = slot as u8;
            let state = ((slot >> 20) + 1) * (states[0] >> PRECISION) + (slot >> 8) % SLOTS as u32;
            let word = words.get(taken).map_or(0, |&word| u16::from_le_bytes(word));
            let takes = state < LOWEST_STATE;
            taken += usize::from(takes);
            let state = std::hint::select_unpredictable(takes, state << 16 | u32::from(word), state);
            states = std::array::from_fn(|lane| if lane + 1 < N { states[lane + 1] } else { state });
        }
        self.states[..N].copy_from_slice(&states);
        self.taken = taken;
    }

    /// Fails unless the stream ended where the encoder began.
    pub(crate) fn finish(self) -> Result<()> {
        expect(
            self.taken == self.words.len() && self.states == [LOWEST_STATE; LANES],
            "coded symbols do not add up",
        )
    }
}
