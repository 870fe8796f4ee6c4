//! The symbol frequencies of a segment: fitted by the encoder, and stored before the symbols.

use std::sync::LazyLock;

use smart_core::Result;

use super::{ALPHABET, CLASSES};
use crate::bits::{BitReader, BitWriter};
use crate::wire::{expect, unzigzag, zigzag};
use smart_core::scratch::Buffer;

/// A table's frequencies add up to two to this power.
pub(super) const PRECISION: u32 = 12;
const TOTAL: u32 = 1 << PRECISION;
const MAX_WEIGHT: u32 = 255;

type Counts = [u32; ALPHABET];

/// The table of consecutive classes. A symbol's frequency goes as the square of its weight, since the
/// error of a count goes as its root.
pub(super) struct Table {
    pub(super) classes: usize,
    weights: Vec<u32>,
}

impl Table {
    fn fit(classes: usize, counts: &Counts) -> Self {
        let used = counts
            .iter()
            .rposition(|&count| count > 0)
            .map_or(1, |last| last + 1);
        let scale = (f64::from(2 * TOTAL) / f64::from(counts.iter().sum::<u32>().max(1))).min(0.4);
        let weight = |&count: &u32| {
            (((f64::from(count) * scale).sqrt() + 0.5) as u32).max(u32::from(count > 0))
        };
        let mut weights: Vec<u32> = counts[..used].iter().map(weight).collect();
        weights[used - 1] = weights[used - 1].max(1);
        Self { classes, weights }
    }

    /// Each symbol's share of the total. A symbol with a weight gets at least 1.
    pub(super) fn frequencies(&self) -> Vec<u32> {
        let squares: u32 = self.weights.iter().map(|weight| weight * weight).sum();
        let shared = TOTAL - self.weights.iter().filter(|&&weight| weight > 0).count() as u32;
        // Rounding the running sum spreads the remainders, and ends at the total exactly.
        let (mut running, mut given) = (0, 0);
        let share = |&weight: &u32| {
            running += u64::from(weight * weight);
            let before = std::mem::replace(
                &mut given,
                (running * u64::from(shared) / u64::from(squares)) as u32,
            );
            given - before + u32::from(weight > 0)
        };
        self.weights.iter().map(share).collect()
    }
}

/// Tables for all classes, and about how many bits the symbols take with them. Neighbouring classes
/// share a table unless their own would pay for itself.
pub(super) fn fit(symbols: &[u8], classes: &[u8]) -> (Vec<Table>, f64) {
    let mut tallies = Buffer::<u32>::new(CLASSES << 8);
    tallies.fill(0);
    let (tallies, mut cells) = (&mut tallies[..CLASSES << 8], [0u16; 1024]);
    for (symbols, classes) in symbols.chunks(cells.len()).zip(classes.chunks(cells.len())) {
        cells
            .iter_mut()
            .zip(symbols.iter().zip(classes))
            .for_each(|(cell, (&symbol, &class))| *cell = u16::from_le_bytes([symbol, class]));
        // A smooth field repeats one cell, and counting it one by one would wait for each count in turn.
        for cells in cells[..symbols.len()].chunks(16) {
            match cells.first_chunk() {
                Some(all) if *all == [cells[0]; 16] => {
                    tallies[usize::from(cells[0]) % (CLASSES << 8)] += 16
                }
                _ => cells
                    .iter()
                    .for_each(|&cell| tallies[usize::from(cell) % (CLASSES << 8)] += 1),
            }
        }
    }
    let mut groups: Vec<(usize, Counts, f64)> = Vec::new();
    for &counts in tallies.chunks_exact(256).filter_map(<[u32]>::first_chunk) {
        if let Some(last) = groups.last_mut().filter(|_| counts == [0; ALPHABET]) {
            last.0 += 1;
            continue;
        }
        let mut group = (1, counts, cost(&counts));
        while let Some(&(classes, before, bits)) = groups.last() {
            let merged: Counts = std::array::from_fn(|symbol| before[symbol] + group.1[symbol]);
            let together = cost(&merged);
            if together > bits + group.2 {
                break;
            }
            group = (classes + group.0, merged, together);
            groups.pop();
        }
        groups.push(group);
    }
    (
        groups
            .iter()
            .map(|(classes, counts, _)| Table::fit(*classes, counts))
            .collect(),
        groups.iter().map(|group| group.2).sum(),
    )
}

/// The number of each class's table.
pub(super) fn table_of(tables: &[Table]) -> [u8; CLASSES] {
    let mut numbers = (0..)
        .zip(tables)
        .flat_map(|(number, table)| std::iter::repeat_n(number, table.classes));
    std::array::from_fn(|_| numbers.next().unwrap_or(0))
}

/// About how many bits the symbols and their table take.
fn cost(counts: &Counts) -> f64 {
    fn information(count: u32) -> f64 {
        f64::from(count) * f64::from(count).log2()
    }
    fn saving(count: u32) -> f64 {
        if count == 0 {
            0.0
        } else {
            information(count) - 4.0
        }
    }
    static SAVINGS: LazyLock<Vec<f64>> = LazyLock::new(|| (0..2048).map(saving).collect());
    let (known, used) = (
        &SAVINGS[..],
        counts
            .iter()
            .rposition(|&count| count > 0)
            .map_or(0, |last| last + 1),
    );
    let savings = counts[..used].iter().map(|&count| {
        known
            .get(count as usize)
            .map_or_else(|| saving(count), |&bits| bits)
    });
    information(counts.iter().sum::<u32>().max(1)) + 16.0 - savings.sum::<f64>()
}

pub(super) fn write(tables: &[Table]) -> Vec<u8> {
    let mut bits = BitWriter::default();
    for table in tables {
        bits.put_small(table.classes as u32 - 1);
        bits.put_small(table.weights.len() as u32 - 1);
        let mut before = 0;
        for &weight in &table.weights {
            bits.put_small(
                zigzag(i64::from(weight) - std::mem::replace(&mut before, weight.into())) as u32,
            );
        }
    }
    bits.finish()
}

/// The tables at the start of `bytes`, and what follows them.
pub(super) fn read(bytes: &[u8]) -> Result<(Vec<Table>, &[u8])> {
    let (mut bits, mut tables, mut covered) = (BitReader::new(bytes), Vec::new(), 0);
    while covered < CLASSES {
        let (classes, used) = (
            bits.take_small() as usize + 1,
            bits.take_small() as usize + 1,
        );
        covered += classes;
        expect(
            covered <= CLASSES && used <= ALPHABET,
            "the size of a frequency table",
        )?;
        let (mut weights, mut weight) = (Vec::new(), 0);
        for _ in 0..used {
            weight += unzigzag(bits.take_small().into());
            expect(
                (0..=MAX_WEIGHT.into()).contains(&weight),
                "a symbol's weight",
            )?;
            weights.push(weight as u32);
        }
        expect(weight > 0, "a frequency table ends in an unused symbol")?;
        tables.push(Table { classes, weights });
    }
    Ok((tables, bits.finish()?))
}
