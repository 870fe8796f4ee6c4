//! Finds this rank's records of consecutive values, some of which straddle pieces.
//!
//! A record that lies within one piece is read there. One that straddles goes to the rank that
//! holds its first value. Take records of 3, where rank 0 holds the values 0..4 and rank 1 holds
//! 4..9. Rank 0 reads 0..3 in place, and rank 1 reads 6..9. Rank 1 sends the *fragment* 4..6 to
//! rank 0, which joins it to its own fragment 3..4.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::comm::{Communicator, decode, encode};
use crate::error::Result;
use crate::field::{Need, Neighbours, SharedField};
use crate::region::{MAX_AXES, Region};

/// The records that this rank reads.
pub(super) struct LocalRecords {
    pub(super) in_place: Vec<Stretch>,
    pub(super) assembled: Assembled,
}

/// A range of one piece's row-major order that is made of whole records.
pub(super) struct Stretch {
    pub(super) piece: usize,
    pub(super) range: Range<usize>,
}

/// Records that were put together from fragments.
#[derive(Default)]
pub(super) struct Assembled {
    pub(super) indices: Vec<u64>,
    /// One record after another.
    pub(super) values: Vec<f64>,
}

/// Consecutive values that are part of a record.
#[derive(Serialize, Deserialize)]
struct Fragment {
    /// The offset of the first value in the global row-major order.
    offset: usize,
    values: Vec<f64>,
}

/// Finds this rank's records of `width` consecutive values. Collective.
pub(super) fn find_records(
    comm: &dyn Communicator,
    field: &SharedField,
    width: usize,
) -> Result<LocalRecords> {
    let need = Need::RecordStarts(width);
    let starts = starts_of_cut_records(field, width);
    let neighbours = field.layout.neighbours(comm, need, starts)?;
    let mut survey = Survey {
        field,
        width,
        rank: comm.rank(),
        neighbours: &neighbours,
        in_place: Vec::new(),
        outgoing: BTreeMap::new(),
    };
    for (piece, view) in field.views.iter().enumerate() {
        let mut start_in_piece = 0;
        for stretch in field.whole().stretches(&view.region) {
            survey.add_stretch(piece, start_in_piece, stretch.clone());
            start_in_piece += stretch.len();
        }
    }
    // A rank that wants the start of a record here has some of its rest.
    let sources = neighbours.ours.iter().map(|wanted| wanted.rank).collect();
    let fragments = exchange_fragments(comm, survey.outgoing, sources)?;
    Ok(LocalRecords {
        in_place: survey.in_place,
        assembled: assemble(fragments, width),
    })
}

/// The first value of each record in whose middle a stretch of this rank's pieces begins.
fn starts_of_cut_records(field: &SharedField, width: usize) -> impl Iterator<Item = Region> {
    let whole = field.whole();
    let pieces = field.layout.own.regions().iter();
    let stretches = pieces.flat_map(move |piece| whole.stretches(piece));
    let cutting = stretches.filter(move |stretch| !stretch.start.is_multiple_of(width));
    cutting.map(move |stretch| {
        let mut first_value = whole;
        first_value.start = whole.position(stretch.start - stretch.start % width);
        first_value.shape = [1; MAX_AXES];
        first_value
    })
}

/// What a walk through this rank's pieces has found so far.
struct Survey<'a> {
    field: &'a SharedField<'a>,
    width: usize,
    rank: usize,
    neighbours: &'a Neighbours,
    in_place: Vec<Stretch>,
    /// This rank's fragments, by the rank that assembles them, which may be this one.
    outgoing: BTreeMap<usize, Vec<Fragment>>,
}

impl Survey<'_> {
    /// Takes in a `stretch` of the global order, which starts at `start_in_piece` in `piece`.
    ///
    /// It has three parts, any of which may be empty: the end of a record that started earlier,
    /// whole records, and the start of a record that ends later.
    fn add_stretch(&mut self, piece: usize, start_in_piece: usize, stretch: Range<usize>) {
        let whole_start = stretch.start.next_multiple_of(self.width).min(stretch.end);
        let whole_end = (stretch.end - stretch.end % self.width).max(whole_start);

        let in_piece = |offset: usize| start_in_piece + offset - stretch.start;
        self.add_whole_records(piece, in_piece(whole_start)..in_piece(whole_end));
        if stretch.start < whole_start {
            self.add_fragment(piece, stretch.start..whole_start);
        }
        if whole_end < stretch.end {
            self.add_fragment(piece, whole_end..stretch.end);
        }
    }

    fn add_whole_records(&mut self, piece: usize, range: Range<usize>) {
        if let Some(last) = self.in_place.last_mut()
            && last.piece == piece
            && last.range.end == range.start
        {
            last.range.end = range.end;
        } else {
            self.in_place.push(Stretch { piece, range });
        }
    }

    /// Copies a `range` of the global order, for the rank on which its record starts.
    fn add_fragment(&mut self, piece: usize, range: Range<usize>) {
        let field = self.field;
        let view = &field.views[piece];
        let offset = range.start;
        let mut values = vec![0.0; range.len()];
        view.read_range(field.attributes(), &field.whole(), range, &mut values);

        let record_start = offset - offset % self.width;
        let position = field.whole().position(record_start);
        let other_holder = self.neighbours.theirs.rank_holding(position);
        let rank = other_holder.unwrap_or(self.rank);
        let fragments = self.outgoing.entry(rank).or_default();
        fragments.push(Fragment { offset, values });
    }
}

/// Sends the other ranks their fragments, and returns all those that this rank assembles.
fn exchange_fragments(
    comm: &dyn Communicator,
    mut outgoing: BTreeMap<usize, Vec<Fragment>>,
    sources: BTreeSet<usize>,
) -> Result<Vec<Fragment>> {
    let mut fragments = outgoing.remove(&comm.rank()).unwrap_or_default();
    let mut messages = Vec::new();
    for (rank, theirs) in outgoing {
        messages.push((rank, encode(&theirs)?));
    }
    for message in comm.exchange_owned(&messages, &Vec::from_iter(sources))? {
        fragments.extend(decode::<Vec<Fragment>>(&message)?);
    }
    Ok(fragments)
}

/// Joins fragments into records. In the order of their offsets, they follow one another.
fn assemble(mut fragments: Vec<Fragment>, width: usize) -> Assembled {
    fragments.sort_unstable_by_key(|fragment| fragment.offset);
    let mut assembled = Assembled::default();
    for fragment in fragments {
        let starts_a_record = fragment.offset.is_multiple_of(width);
        if starts_a_record {
            assembled.indices.push((fragment.offset / width) as u64);
        }
        assembled.values.extend(fragment.values);
    }
    assembled
}
