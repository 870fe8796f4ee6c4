//! The coder itself: 32-bit states that shed and take in 16 bits at a time.
//!
//! The symbols of a batch take turns among the states, so that a processor can work on them side by side.
//! Each state costs about three bytes, so a short stream has few.

use fearless_simd::Simd;
use smart_core::{Result, vectorized};

use super::model::{self, PRECISION};
use super::{BATCH, CLASSES, Contexts, wide};
use crate::wire::{Cursor, expect};
use smart_core::scratch::Buffer;

pub(super) const SLOTS: usize = 1 << PRECISION;
pub(super) const LOWEST_STATE: u32 = 1 << 16;

pub(super) struct Encoder<'a> {
    /// For each table and symbol: its frequency, and above that the sum of those before it.
    pub(super) ranges: Vec<u32>,
    pub(super) table_of: [u8; CLASSES],
    pub(super) states: [u32; BATCH],
    /// Filled from the end, since the decoder reads in the reverse order of writing.
    pub(super) words: &'a mut [u16],
    pub(super) first_word: usize,
}

/// The tables, the final states and the words that code `symbols`, whose contexts are of `classes`.
/// `passes` are the lengths of their passes, each of which starts a batch.
pub(crate) fn encode(symbols: &[u8], classes: &[u8], passes: &[usize]) -> Vec<u8> {
    let (tables, bits) = model::fit(symbols, classes);
    let lanes = [(BATCH, 6000.0), (4, 1000.0)]
        .into_iter()
        .find(|&(_, bytes)| bits >= 8.0 * bytes)
        .map_or(1, |(lanes, _)| lanes);
    let (mut words, mut ranges) = (Buffer::new(symbols.len() + 1), vec![0; 256 * tables.len()]);
    for (ranges, table) in ranges.chunks_mut(256).zip(&tables) {
        let mut start = 0;
        for (range, frequency) in ranges.iter_mut().zip(table.frequencies()) {
            (*range, start) = (frequency | start << 16, start + frequency);
        }
    }
    let (table_of, first_word) = (model::table_of(&tables), words.len());
    let (mut encoder, mut end) = (
        Encoder {
            ranges,
            table_of,
            states: [LOWEST_STATE; BATCH],
            words: &mut words,
            first_word,
        },
        symbols.len(),
    );
    vectorized!(simd => for len in passes.iter().rev() {
        let (symbols, classes) = (&symbols[end - len..end], &classes[end - len..end]);
        match lanes {
            1 => encoder.put::<_, 1>(simd, symbols, classes),
            4 => encoder.put::<_, 4>(simd, symbols, classes),
            _ => encoder.put::<_, BATCH>(simd, symbols, classes),
        }
        end -= len;
    });
    let mut bytes = model::write(&tables);
    bytes.push(lanes as u8);
    bytes.extend(
        encoder.states[..lanes]
            .iter()
            .flat_map(|state| state.to_le_bytes()),
    );
    bytes.extend_from_slice(bytemuck::cast_slice(&encoder.words[encoder.first_word..]));
    bytes
}

impl Encoder<'_> {
    #[inline(always)]
    fn put<S: Simd, const LANES: usize>(&mut self, simd: S, symbols: &[u8], classes: &[u8]) {
        for (symbols, classes) in symbols.chunks(BATCH).zip(classes.chunks(BATCH)).rev() {
            if LANES < BATCH || !wide::put(simd, self, symbols, classes) {
                self.put_one_by_one::<LANES>(symbols, classes);
            }
        }
    }

    #[inline(always)]
    fn put_one_by_one<const LANES: usize>(&mut self, symbols: &[u8], classes: &[u8]) {
        for (place, (&symbol, &class)) in symbols.iter().zip(classes).enumerate().rev() {
            let range = self.ranges[usize::from(self.table_of[usize::from(class) % CLASSES]) * 256
                + usize::from(symbol)];
            let (frequency, state) = ((range & 0xffff).max(1), self.states[place % LANES]);
            // The word is written either way, since whether it is shed cannot be predicted.
            let sheds = state >> (32 - PRECISION) >= frequency;
            self.words[self.first_word - 1] = state as u16;
            self.first_word -= usize::from(sheds);
            let kept = state >> (16 * u32::from(sheds));
            self.states[place % LANES] =
                kept + kept / frequency * (SLOTS as u32 - frequency) + (range >> 16);
        }
    }
}

/// Reads the symbols of one segment, pass by pass.
pub(crate) struct Decoder<'a> {
    /// For each table and slot: the symbol, the slot's place within it, and its frequency less 1.
    pub(super) slots: Buffer<u32>,
    pub(super) table_of: [u8; CLASSES],
    pub(super) states: [u32; BATCH],
    lanes: usize,
    pub(super) words: &'a [[u8; 2]],
    pub(super) taken: usize,
}

impl<'a> Decoder<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Result<Self> {
        let (tables, rest) = model::read(bytes)?;
        let mut slots = Buffer::new(tables.len() * SLOTS);
        vectorized!(_ => for (mut rest, table) in slots.chunks_mut(SLOTS).zip(&tables) {
            for (symbol, frequency) in (0..).zip(table.frequencies()) {
                let own;
                (own, rest) = rest.split_at_mut(frequency as usize);
                for (place, slot) in (0..frequency).zip(own) {
                    *slot = symbol | place << 8 | (frequency - 1) << 20;
                }
            }
        });
        let (mut rest, mut states) = (Cursor(rest), [LOWEST_STATE; BATCH]);
        let lanes = usize::from(rest.byte()?);
        expect([1, 4, BATCH].contains(&lanes), "the number of coder states")?;
        for state in &mut states[..lanes] {
            *state = u32::from_le_bytes(rest.array()?);
        }
        let (words, odd) = rest.0.as_chunks();
        expect(odd.is_empty(), "coded symbols end within a word")?;
        Ok(Self {
            slots,
            table_of: model::table_of(&tables),
            states,
            lanes,
            words,
            taken: 0,
        })
    }

    /// Fills `symbols`, which are those of one pass. Each has a hint.
    pub(crate) fn read(&mut self, contexts: &Contexts, hints: &[u8], symbols: &mut [u8]) {
        vectorized!(simd => for (at, hints) in (0..).step_by(BATCH).zip(hints.chunks(BATCH)) {
            let classes = contexts.classify(simd, symbols, at, hints);
            let (batch, lanes) = (&mut symbols[at..][..hints.len()], self.lanes);
            match lanes {
                1 => self.take_one_by_one::<1>(&classes, batch),
                4 => self.take_one_by_one::<4>(&classes, batch),
                _ if wide::take(simd, self, &classes, batch) => {}
                _ => self.take_one_by_one::<BATCH>(&classes, batch),
            }
        });
    }

    #[inline(always)]
    fn take_one_by_one<const LANES: usize>(&mut self, classes: &[u8], symbols: &mut [u8]) {
        let (slots, mut taken, mut states) = (&*self.slots, self.taken, [0; LANES]);
        states.copy_from_slice(&self.states[..LANES]);
        for (symbols, classes) in symbols
            .chunks_mut(LANES)
            .zip(classes.as_chunks::<LANES>().0)
        {
            for ((symbol, &class), state) in symbols.iter_mut().zip(classes).zip(&mut states) {
                let slot = slots[usize::from(self.table_of[usize::from(class) % CLASSES]) * SLOTS
                    + *state as usize % SLOTS];
                *symbol = slot as u8;
                let next = ((slot >> 20) + 1) * (*state >> PRECISION) + (slot >> 8) % SLOTS as u32;
                let word = self
                    .words
                    .get(taken)
                    .map_or(0, |&word| u16::from_le_bytes(word));
                taken += usize::from(next < LOWEST_STATE);
                *state = std::hint::select_unpredictable(
                    next < LOWEST_STATE,
                    next << 16 | u32::from(word),
                    next,
                );
            }
        }
        self.states[..LANES].copy_from_slice(&states);
        self.taken = taken;
    }

    /// Fails unless the stream ended where the encoder began.
    pub(crate) fn finish(self) -> Result<()> {
        expect(
            self.taken == self.words.len() && self.states == [LOWEST_STATE; BATCH],
            "coded symbols do not add up",
        )
    }
}
