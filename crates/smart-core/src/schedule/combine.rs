//! Global combination: merging the ranks' maps, with each task's failure kept to that task.
//!
//! These functions take and return a `Result` for each task. Their own error, the outer one, is a
//! failure of communication.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use super::erased::{ErasedTask, Partial};
use crate::comm::{Communicator, decode, encode};
use crate::error::Result;
use crate::field::{Need, Neighbours, SharedField};
use crate::guard::guarded;
use crate::job::Flow;
use crate::map::Key;
use crate::region::{MAX_AXES, Region, padded};
use crate::require;

/// For each task, the value that all ranks have, or the error of the first that has none.
pub(super) fn agree_on_each<T: Serialize + DeserializeOwned + PartialEq + Debug>(
    comm: &dyn Communicator,
    locals: Vec<Result<T>>,
    what: &str,
) -> Result<Vec<Result<T>>> {
    comm.all_reduce_each(locals, |_, lower, higher| {
        require!(
            lower == higher,
            "ranks disagree on {what}: {lower:?} or {higher:?}"
        );
        Ok(lower)
    })
}

/// For each task, whether it iterates again, which all ranks must say alike.
pub(super) fn agree_on_flows(
    comm: &dyn Communicator,
    flows: Vec<Result<Flow>>,
) -> Result<Vec<Result<Flow>>> {
    let mut iterates = Vec::new();
    for flow in flows {
        iterates.push(flow.map(|flow| flow == Flow::Again));
    }
    let mut agreed = Vec::new();
    for again in agree_on_each(comm, iterates, "whether the job iterates again")? {
        agreed.push(again.map(|again| if again { Flow::Again } else { Flow::Done }));
    }
    Ok(agreed)
}

/// Gives every rank the merged map of each task.
pub(super) fn globally(
    comm: &dyn Communicator,
    tasks: &[&dyn ErasedTask],
    mut partials: Vec<Result<Partial>>,
) -> Result<Vec<Result<Partial>>> {
    // Tasks that share a pass agree on whether they are global.
    if comm.size() == 1 || !tasks[0].is_global() {
        return Ok(partials);
    }
    // A `ByteBuf` is encoded in one copy, where a `Vec<u8>` would be encoded byte by byte.
    let mut messages = Vec::new();
    for (task, partial) in tasks.iter().zip(&mut partials) {
        messages.push(match partial {
            Ok(partial) => guarded(|| task.pack_all(partial)).map(ByteBuf::from),
            Err(error) => Err(error.clone()),
        });
    }
    let messages = comm.all_reduce_each(messages, |index, lower, higher| {
        let task = tasks[index];
        let mut merged = task.merge(task.unpack(&lower)?, task.unpack(&higher)?)?;
        Ok(ByteBuf::from(task.pack_all(&mut merged)?))
    })?;
    let mut combined = Vec::new();
    for ((task, message), local) in tasks.iter().zip(messages).zip(partials) {
        combined.push(guarded(|| {
            let mut global = task.unpack(&message?)?;
            global.peak = local?.peak;
            Ok(global)
        }));
    }
    Ok(combined)
}

/// Sends the object of each unfinished cell to its *owner*: the rank that holds the cell's first
/// corner. The owner merges it into its own.
pub(super) fn by_owner(
    comm: &dyn Communicator,
    tasks: &[&dyn ErasedTask],
    partials: Vec<Result<Partial>>,
    field: &SharedField,
    cell: &[usize],
) -> Result<Vec<Result<Partial>>> {
    let shared_cells = SharedCells::new(comm, field, cell)?;
    let mut combined = Vec::new();
    for (task, partial) in tasks.iter().zip(partials) {
        combined.push(shared_cells.exchange(comm, *task, partial)?);
    }
    Ok(combined)
}

/// The ranks with which this one shares cells.
struct SharedCells {
    /// All cells of the field. A cell's key is its row-major offset in this box.
    all_cells: Region,
    /// The padded shape of a cell.
    cell: [usize; MAX_AXES],
    neighbours: Arc<Neighbours>,
    /// The ranks that own cells that this rank touches.
    owners: BTreeSet<usize>,
    /// The ranks that touch cells that this rank owns.
    sources: Vec<usize>,
}

impl SharedCells {
    /// Collective.
    fn new(comm: &dyn Communicator, field: &SharedField, cell: &[usize]) -> Result<Self> {
        // The box from the first corner of the first cell that a piece touches to that of the last.
        let around_corners = |piece: &Region| {
            let touched = piece.cells(cell);
            touched.map(|axis, cells| cells.start * cell[axis]..(cells.end - 1) * cell[axis] + 1)
        };
        let wanted = field.layout.own.regions().iter().map(around_corners);
        let need = Need::CellCorners(cell.to_vec());
        let neighbours = field.layout.neighbours(comm, need, wanted)?;

        // A piece in such a box may lie between the corners, and then it owns no cell at all.
        let owns_cells = |piece: &Region| !piece.lattice(cell).is_empty();
        let mut owners = BTreeSet::new();
        for theirs in neighbours.theirs.iter() {
            if owns_cells(&theirs.region) {
                owners.insert(theirs.rank);
            }
        }
        let mut sources = BTreeSet::new();
        for ours in &neighbours.ours {
            if owns_cells(&ours.region) {
                sources.insert(ours.rank);
            }
        }
        Ok(Self {
            all_cells: field.whole().cells(cell),
            cell: padded(cell, 1),
            neighbours,
            owners,
            sources: Vec::from_iter(sources),
        })
    }

    /// The neighbour that owns the cell of `key`, if one does.
    fn owner_of(&self, key: Key) -> Option<usize> {
        let indices = self.all_cells.position(key as usize);
        // A job may give a key that is far beyond the last cell.
        let corner = std::array::from_fn(|axis| indices[axis].saturating_mul(self.cell[axis]));
        self.neighbours.theirs.rank_holding(corner)
    }

    /// Sends one task's objects to their owners, and merges in those that arrive.
    fn exchange(
        &self,
        comm: &dyn Communicator,
        task: &dyn ErasedTask,
        mut partial: Result<Partial>,
    ) -> Result<Result<Partial>> {
        // A task that has failed still sends a message, `None`, since its neighbours wait for one.
        // They learn of the failure when the ranks agree on the next iteration.
        let mut messages = Vec::new();
        for &rank in &self.owners {
            let is_theirs = |key: Key| self.owner_of(key) == Some(rank);
            let mut objects = None;
            if let Ok(map) = &mut partial {
                match guarded(|| task.pack_some(map, &is_theirs)) {
                    Ok(packed) => objects = Some(packed),
                    Err(error) => partial = Err(error),
                }
            }
            messages.push((rank, encode(&objects)?));
        }
        for message in comm.exchange_owned(&messages, &self.sources)? {
            partial = guarded(|| match decode::<Option<Vec<u8>>>(&message)? {
                Some(objects) => task.merge(partial?, task.unpack(&objects)?),
                None => partial,
            });
        }
        Ok(partial)
    }
}
