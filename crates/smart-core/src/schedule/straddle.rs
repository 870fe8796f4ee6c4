//! Records of consecutive values that lie in more than one piece.
//!
//! Such a record goes to the rank that holds its first value. All others are read in place.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::blocks::boxes_of;
use crate::comm::{Communicator, decode, encode};
use crate::field::Lattice;
use crate::{Result, SharedField};

/// A field's records as this rank reads them.
#[derive(Default)]
pub(super) struct Sorted {
    /// A piece, and a range of its row-major order that is made of whole records.
    pub(super) in_place: Vec<(usize, Range<usize>)>,
    /// The indices of the records that were put together here, and their values.
    pub(super) indices: Vec<u64>,
    pub(super) values: Vec<f64>,
}

/// Values, and the global offset of the first.
type Fragment = (usize, Vec<f64>);

pub(super) fn sort(comm: &dyn Communicator, field: &SharedField, width: usize) -> Result<Sorted> {
    let whole = field.whole();
    let mut last_found = 0;
    // The rank that holds the value at `offset`, and how many values from there on its row holds.
    let mut holder = |offset: usize| {
        let pieces = &field.layout.pieces;
        let mut nearest_first = (last_found..pieces.len()).chain(0..last_found);
        let found = nearest_first
            .find_map(|piece| Some((piece, whole.locate(offset, &pieces[piece].1)?.1)));
        let count;
        (last_found, count) = found.expect("the pieces cover the field");
        (pieces[last_found].0, count)
    };
    let mut sorted = Sorted::default();
    let mut outgoing = BTreeMap::<usize, Vec<Fragment>>::new();
    let mut sources = BTreeSet::new();
    for (piece, view) in field.views.iter().enumerate() {
        for (number, stretch) in whole.stretches(&view.region).enumerate() {
            let local = |offset: usize| number * stretch.len() + offset - stretch.start;
            let first = stretch.start.next_multiple_of(width).min(stretch.end);
            let end = (stretch.end - stretch.end % width).max(first);
            match sorted.in_place.last_mut() {
                Some((last, range)) if *last == piece && range.end == local(first) => {
                    range.end = local(end)
                }
                _ => sorted.in_place.push((piece, local(first)..local(end))),
            }
            for fragment in [stretch.start..first, end..stretch.end]
                .into_iter()
                .filter(|f| !f.is_empty())
            {
                let mut values = vec![0.0; fragment.len()];
                for part in boxes_of(&whole, fragment.clone()) {
                    let to = Lattice {
                        first: whole.offset_of(&part) - fragment.start,
                        strides: whole.strides(),
                    };
                    view.read_values(&part, field.attributes(), &mut values, to);
                }
                let owner = holder(fragment.start - fragment.start % width).0;
                outgoing
                    .entry(owner)
                    .or_default()
                    .push((fragment.start, values));
            }
            let mut next = stretch.end;
            while end < stretch.end && next < end + width {
                let (rank, count) = holder(next);
                sources.insert(rank);
                next += count;
            }
        }
    }
    let mut fragments = outgoing.remove(&comm.rank()).unwrap_or_default();
    sources.remove(&comm.rank());
    let messages = outgoing
        .iter()
        .map(|(&rank, list)| Ok((rank, encode(list)?)))
        .collect::<Result<Vec<_>>>()?;
    let messages: Vec<_> = messages
        .iter()
        .map(|(rank, message)| (*rank, &message[..]))
        .collect();
    for message in comm.exchange(&messages, &Vec::from_iter(sources))? {
        fragments.extend(decode::<Vec<Fragment>>(&message)?);
    }
    fragments.sort_unstable_by_key(|fragment| fragment.0);
    for (offset, values) in fragments {
        sorted.indices.extend(
            offset
                .is_multiple_of(width)
                .then_some((offset / width) as u64),
        );
        sorted.values.extend(values);
    }
    Ok(sorted)
}
