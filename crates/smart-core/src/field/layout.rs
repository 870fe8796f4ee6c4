//! How a field is cut into pieces, as far as one rank knows, and the checks that they make it up.
//!
//! A rank knows its own pieces, those in its zone of the [`Directory`], and the neighbours that it
//! has asked for. It keeps nothing for each of the other ranks.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::box_index::BoxIndex;
use super::census::{Census, Digest};
use super::directory::Directory;
use super::neighbours::{Need, Neighbours, RankBox};
use super::view::View;
use super::zones::Zones;
use crate::comm::Communicator;
use crate::error::{Error, Result};
use crate::region::Region;
use crate::require;

/// Past this many needs all are forgotten, in case a job has another reach at every step.
const MAX_REMEMBERED_NEEDS: usize = 64;

/// Pieces that hold each value of an array once. Fields that are cut alike share one.
#[derive(Debug)]
pub(crate) struct Layout {
    pub(crate) whole: Region,
    /// Whether pieces are lists of vertices. Their regions then follow one another: pieces of 3 and
    /// of 5 vertices get 0..3 and 3..8, whatever the vertices' numbers.
    pub(crate) numbered: bool,
    /// This rank's pieces, in the order in which they were lent.
    pub(crate) own: BoxIndex,
    /// Of all ranks' pieces, and so the same on all ranks.
    pub(super) digest: Digest,
    ranks: usize,
    /// A rank that runs alone has none.
    directory: Option<Directory>,
    home: Weak<Home>,
    remembered: Mutex<HashMap<Need, Arc<Neighbours>>>,
}

/// Stands for the communicator on which layouts are agreed, for as long as its scheduler lives.
#[derive(Debug, PartialEq)]
pub(super) struct Home {
    address: usize,
}

impl Home {
    pub(super) fn of(comm: &dyn Communicator) -> Self {
        Self {
            address: std::ptr::from_ref(comm).addr(),
        }
    }
}

impl Layout {
    /// Checks that all ranks' `views`, of which `census` was taken, hold each value once.
    /// Collective.
    pub(super) fn agree(
        comm: &dyn Communicator,
        home: &Arc<Home>,
        census: &Census,
        views: &[View],
    ) -> Result<Self> {
        let whole = Region::whole(census.shape())?;
        let numbered = census.is_numbered()?;
        let mut pieces: Vec<Region> = views.iter().map(|view| view.region).collect();
        if numbered {
            // Too many vertices would reach beyond the field.
            census.check_coverage()?;
            place_in_rank_order(comm, &mut pieces)?;
        }
        let mut directory = None;
        if comm.size() > 1 {
            let zones = Zones::new(whole, census, comm.size());
            directory = Some(Directory::new(comm, zones, &pieces)?);
        }
        let layout = Self {
            whole,
            numbered,
            own: BoxIndex::new(pieces),
            digest: census.digest,
            ranks: comm.size(),
            directory,
            home: Arc::downgrade(home),
            remembered: Mutex::default(),
        };
        layout.check_overlaps(comm)?;
        census.check_coverage()?;
        Ok(layout)
    }

    fn check_overlaps(&self, comm: &dyn Communicator) -> Result<()> {
        if let Some(directory) = &self.directory {
            if let Some([earlier, later]) = directory.find_overlap(comm)? {
                return Err(overlap_error(earlier, later).on_rank(later.rank));
            }
        } else if let Some((earlier, later)) = self.own.overlapping_pair() {
            let piece = |number: usize| RankBox {
                rank: comm.rank(),
                region: self.own.regions()[number],
            };
            return Err(overlap_error(piece(earlier), piece(later)));
        }
        Ok(())
    }

    /// Who holds the boxes that this rank has `wanted` for `need`, and who wants its own.
    ///
    /// Collective. The answer is remembered, so `wanted` must follow from `need` and the layout.
    pub(crate) fn neighbours(
        &self,
        comm: &dyn Communicator,
        need: Need,
        wanted: impl Iterator<Item = Region>,
    ) -> Result<Arc<Neighbours>> {
        require!(
            comm.size() == self.ranks,
            "a field that was shared among {} ranks cannot be read by {}",
            self.ranks,
            comm.size()
        );
        let Some(directory) = &self.directory else {
            return Ok(Arc::default());
        };
        // Either all ranks remember an answer or all must ask. That holds for the calls of one
        // scheduler, but a second one on another thread could overtake it on some ranks only.
        let is_at_home = self.home.upgrade().as_deref() == Some(&Home::of(comm));
        if is_at_home && let Some(known) = self.remembered().get(&need) {
            return Ok(known.clone());
        }
        let elsewhere = wanted.filter(|region| !self.holds_all_of(region));
        let neighbours = Arc::new(directory.find_neighbours(comm, &need, elsewhere)?);
        if is_at_home {
            let mut remembered = self.remembered();
            if remembered.len() == MAX_REMEMBERED_NEEDS {
                remembered.clear();
            }
            remembered.insert(need, neighbours.clone());
        }
        Ok(neighbours)
    }

    fn remembered(&self) -> MutexGuard<'_, HashMap<Need, Arc<Neighbours>>> {
        let locked = self.remembered.lock();
        locked.unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether this rank's pieces together cover `region`.
    fn holds_all_of(&self, region: &Region) -> bool {
        let mut held = 0;
        self.own
            .for_each_overlap(region, |_, overlap| held += overlap.len());
        held == region.len()
    }
}

/// Moves lists of vertices so that they follow one another, after those of lower ranks. Collective.
fn place_in_rank_order(comm: &dyn Communicator, pieces: &mut [Region]) -> Result<()> {
    let held: usize = pieces.iter().map(Region::len).sum();
    let (on_lower_ranks, _) = comm.scan(Ok(vec![held as u64]))?;
    let mut start = on_lower_ranks[0] as usize;
    for piece in pieces {
        let end = start + piece.len();
        *piece = piece.with_range(0, start..end);
        start = end;
    }
    Ok(())
}

fn overlap_error(earlier: RankBox, later: RankBox) -> Error {
    Error::usage(format!(
        "its pieces overlap: {:?} of rank {} and {:?} of rank {}",
        later.region, later.rank, earlier.region, earlier.rank
    ))
}
