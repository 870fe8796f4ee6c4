//! Finds where in a run a value lies, for jobs that report the place of an extreme.

use crate::element::Element;
use crate::rows::{Rows, RowsOf};
use crate::run::{Indices, Place, Run};
use crate::vectorized;

/// This many values are compared at once, before any is looked at alone.
const STRETCH: usize = 32;

impl Run<'_> {
    /// A number that no record's index is below. It takes no search.
    #[doc(hidden)]
    pub fn least_possible_index(&self) -> u64 {
        match self.place {
            Place::Listed(_) => 0,
            _ => self.whole.offset_of(&self.region()) as u64,
        }
    }

    /// The least index among the records, of one value each, that equal `value`, which must be
    /// one that the field's type can hold.
    #[doc(hidden)]
    pub fn least_index_of(&self, value: f64) -> Option<u64> {
        match self.rows() {
            Rows::F64(rows) => self.least_index_in(&rows, value),
            Rows::F32(rows) => self.least_index_in(&rows, value as f32),
        }
    }

    fn least_index_in<T: Element>(&self, rows: &RowsOf<T>, value: T) -> Option<u64> {
        let mut least = None;
        let mut from = 0;
        while let Some(number) = vectorized!(|_| first_equal_from(&rows.rows, from, value)) {
            let index = self.index(number);
            least = Some(least.map_or(index, |least: u64| least.min(index)));
            from = self.end_of_ascent(number);
        }
        least
    }

    /// A record's number after `number`, up to which the indices are known to increase.
    fn end_of_ascent(&self, number: usize) -> usize {
        match self.place {
            Place::Listed(_) => number + 1,
            Place::Reordered { region, order } => {
                let row_length = order.row_length(&region);
                let Some(kept) = self.kept else {
                    return (number + 1).next_multiple_of(row_length);
                };
                let row_end = (kept[number] as usize + 1).next_multiple_of(row_length);
                kept.partition_point(|&original| (original as usize) < row_end)
            }
            _ => usize::MAX,
        }
    }
}

/// The number of the first of the values in `rows`, from the number `from` on, that equals `value`.
#[inline(always)]
fn first_equal_from<T: Element>(rows: &[&[T]], from: usize, value: T) -> Option<usize> {
    let length = rows.first()?.len().max(1);
    let mut skipped = from % length;
    for (number, row) in rows.iter().enumerate().skip(from / length) {
        if let Some(offset) = first_equal(&row[skipped..], value) {
            return Some(number * length + skipped + offset);
        }
        skipped = 0;
    }
    None
}

#[inline(always)]
fn first_equal<T: Element>(values: &[T], value: T) -> Option<usize> {
    let mut skipped = 0;
    for stretch in values.as_chunks::<STRETCH>().0 {
        let mut holds_it = false;
        for &other in stretch {
            holds_it |= other == value;
        }
        if holds_it {
            break;
        }
        skipped += STRETCH;
    }
    let within = values[skipped..].iter().position(|&other| other == value)?;
    Some(skipped + within)
}
