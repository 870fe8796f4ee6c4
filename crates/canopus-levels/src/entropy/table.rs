//! The tables of symbol frequencies, and how they are stored before a segment's symbols.

use smart_core::Result;

use super::sizes::{ALPHABET, CLASSES, SLOTS};
use crate::bits::{BitReader, BitWriter};
use crate::wire::{expect, unzigzag, zigzag};

const MAX_WEIGHT: i64 = 255;

/// The symbol frequencies that some consecutive classes share.
pub(super) struct Table {
    /// How many classes share the table.
    pub(super) classes: usize,
    /// By symbol, up to the last one that is used. A frequency goes as the square of its weight.
    /// The noise in a count goes as the count's root, so finer steps would only store noise.
    pub(super) weights: Vec<u32>,
}

impl Table {
    /// How many slots each symbol gets.
    ///
    /// Each symbol with a weight gets one, and the rest go by the squares of the weights. So the
    /// weights 3, 0 and 1 share 4094 slots as 9 to 1, and the frequencies are 3685, 0 and 411.
    pub(super) fn frequencies(&self) -> Vec<u32> {
        let all_squares: u32 = self.weights.iter().map(|weight| weight * weight).sum();
        let used_symbols = self.weights.iter().filter(|&&weight| weight > 0).count();
        let slots_to_share = (SLOTS - used_symbols) as u64;

        // Rounding the running sum spreads the remainders, and ends at the total exactly.
        let mut frequencies = Vec::with_capacity(self.weights.len());
        let mut squares_so_far = 0;
        let mut slots_before = 0;
        for &weight in &self.weights {
            squares_so_far += u64::from(weight * weight);
            let slots_so_far = (squares_so_far * slots_to_share / u64::from(all_squares)) as u32;
            frequencies.push(slots_so_far - slots_before + u32::from(weight > 0));
            slots_before = slots_so_far;
        }
        frequencies
    }
}

/// The number of each class's table. The `tables` cover all classes.
pub(super) fn table_of_each_class(tables: &[Table]) -> [u8; CLASSES] {
    let mut numbers = [0; CLASSES];
    let mut first_class = 0;
    for (number, table) in tables.iter().enumerate() {
        numbers[first_class..][..table.classes].fill(number as u8);
        first_class += table.classes;
    }
    numbers
}

/// The stored form of `tables`. Each weight is stored as its difference from the one before.
pub(super) fn write_tables(tables: &[Table]) -> Vec<u8> {
    let mut bits = BitWriter::default();
    for table in tables {
        bits.put_exp_golomb(table.classes as u32 - 1);
        bits.put_exp_golomb(table.weights.len() as u32 - 1);
        let mut previous = 0;
        for &weight in &table.weights {
            let weight = i64::from(weight);
            bits.put_exp_golomb(zigzag(weight - previous) as u32);
            previous = weight;
        }
    }
    bits.finish()
}

/// The tables at the start of `bytes`, and the bytes that follow them.
pub(super) fn read_tables(bytes: &[u8]) -> Result<(Vec<Table>, &[u8])> {
    let mut bits = BitReader::new(bytes);
    let mut tables = Vec::new();
    let mut classes_covered = 0;
    while classes_covered < CLASSES {
        let classes = bits.take_exp_golomb() as usize + 1;
        let symbols = bits.take_exp_golomb() as usize + 1;
        classes_covered += classes;
        expect(
            classes_covered <= CLASSES && symbols <= ALPHABET,
            "the size of a frequency table",
        )?;
        let weights = read_weights(&mut bits, symbols)?;
        tables.push(Table { classes, weights });
    }
    Ok((tables, bits.finish()?))
}

fn read_weights(bits: &mut BitReader, symbols: usize) -> Result<Vec<u32>> {
    let mut weights = Vec::new();
    let mut weight = 0;
    for _ in 0..symbols {
        weight += unzigzag(bits.take_exp_golomb().into());
        expect((0..=MAX_WEIGHT).contains(&weight), "a symbol's weight")?;
        weights.push(weight as u32);
    }
    expect(weight > 0, "a frequency table ends in an unused symbol")?;
    Ok(weights)
}
