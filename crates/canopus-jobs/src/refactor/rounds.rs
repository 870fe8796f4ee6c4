//! Which tiles a rank codes in each round, before it writes them.
//!
//! The tiles of all fields make one list, field after field, and a round ends as soon as it has
//! enough of them. If 10 values are enough, a field with tiles of 6, 6 and 6 values and another
//! with tiles of 3 and 2 make the rounds [6, 6] and [6, 3, 2].

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use canopus_levels::MAX_TILE_VALUES;
use smart_core::{Result, Scheduler};

use super::tiling::Tiling;

/// How much a rank codes before it writes. This bounds the memory of refactoring.
pub(super) const ROUND_BYTES: usize = 8 << 20;

/// One round of one rank: by the number of a field, a range of its tiles.
type OwnRound = BTreeMap<usize, Range<usize>>;

pub(super) struct Rounds {
    own: Vec<OwnRound>,
    /// By round, the fields of which any rank has tiles in it.
    fields: Vec<BTreeSet<usize>>,
}

impl Rounds {
    /// Collective.
    pub(super) fn plan(scheduler: &Scheduler, tilings: &[Tiling]) -> Result<Self> {
        // A round has at least two tiles for each thread.
        let own = own_rounds(tilings, 2 * scheduler.threads() * MAX_TILE_VALUES);
        let own_fields = own.iter().map(|round| round.keys().copied().collect());
        let comm = scheduler.communicator();
        let fields = comm.all_reduce(Ok(own_fields.collect()), |a, b| Ok(united(a, b)))?;
        Ok(Self { own, fields })
    }

    /// The number of rounds. Every rank takes part in every one.
    pub(super) fn count(&self) -> usize {
        self.fields.len()
    }

    /// The numbers of the fields in `round`, which all ranks have alike. Each comes with a range
    /// of this rank's tiles, which may be empty.
    pub(super) fn tiles(&self, round: usize) -> Vec<(usize, Range<usize>)> {
        let mut tiles = Vec::new();
        for &field in &self.fields[round] {
            let own = self.own.get(round).and_then(|own| own.get(&field));
            tiles.push((field, own.cloned().unwrap_or_default()));
        }
        tiles
    }
}

/// This rank's rounds. All but the last have [`ROUND_BYTES`], and `least_values`.
fn own_rounds(tilings: &[Tiling], least_values: usize) -> Vec<OwnRound> {
    let mut rounds = Vec::new();
    let mut round = OwnRound::new();
    let mut values = 0;
    let mut bytes = 0;
    for (field, tiling) in tilings.iter().enumerate() {
        for (tile, region) in tiling.regions.iter().enumerate() {
            round.entry(field).or_insert(tile..tile).end = tile + 1;
            values += region.len();
            bytes += region.len() * tiling.field.dtype().size();
            if bytes >= ROUND_BYTES && values >= least_values {
                rounds.push(std::mem::take(&mut round));
                values = 0;
                bytes = 0;
            }
        }
    }
    if !round.is_empty() {
        rounds.push(round);
    }
    rounds
}

/// By round, the fields that either list has in it.
fn united(mut ours: Vec<BTreeSet<usize>>, theirs: Vec<BTreeSet<usize>>) -> Vec<BTreeSet<usize>> {
    ours.resize(ours.len().max(theirs.len()), BTreeSet::new());
    for (ours, theirs) in ours.iter_mut().zip(theirs) {
        ours.extend(theirs);
    }
    ours
}
