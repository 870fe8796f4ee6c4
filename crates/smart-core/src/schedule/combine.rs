//! Global combination: merging the ranks' maps, with each task's failure kept to that task.

use std::collections::BTreeMap;
use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use super::task::{Erased, Partial};
use crate::comm::{Communicator, decode, encode};
use crate::{Region, Result, SharedField, guarded, require};

/// For each task, the value that all ranks have, or the error of the first that has none.
pub(super) fn agree_on_each<T: Serialize + DeserializeOwned + PartialEq + Debug>(
    comm: &dyn Communicator,
    locals: Vec<Result<T>>,
    what: &str,
) -> Result<Vec<Result<T>>> {
    comm.all_reduce_each(locals, |_, a, b| {
        require!(a == b, "ranks disagree on {what}: {a:?} or {b:?}");
        Ok(a)
    })
}

/// Gives every rank the merged map of each task.
pub(super) fn globally(
    comm: &dyn Communicator,
    tasks: &[&dyn Erased],
    mut partials: Vec<Result<Partial>>,
) -> Result<Vec<Result<Partial>>> {
    // Tasks that share a pass agree on whether they are global.
    if comm.size() == 1 || !tasks[0].is_global() {
        return Ok(partials);
    }
    let pack = |(task, partial): (&&dyn Erased, &mut Result<Partial>)| {
        guarded(|| {
            task.pack(partial.as_mut().map_err(|error| error.clone())?, None)
                .map(ByteBuf::from)
        })
    };
    let messages = comm.all_reduce_each(
        tasks.iter().zip(&mut partials).map(pack).collect(),
        |index, lower, higher| {
            let task = tasks[index];
            task.pack(
                &mut task.merge(task.unpack(&lower)?, task.unpack(&higher)?)?,
                None,
            )
            .map(ByteBuf::from)
        },
    )?;
    let unpack = |((task, message), local): ((&&dyn Erased, Result<ByteBuf>), Result<Partial>)| {
        let mut merged = guarded(|| task.unpack(&message?))?;
        merged.peak = local?.peak;
        Ok(merged)
    };
    Ok(tasks
        .iter()
        .zip(messages)
        .zip(partials)
        .map(unpack)
        .collect())
}

/// Sends each unfinished cell to the rank that holds its first corner.
pub(super) fn by_owner(
    comm: &dyn Communicator,
    tasks: &[&dyn Erased],
    partials: Vec<Result<Partial>>,
    field: &SharedField,
    cell: &[usize],
) -> Result<Vec<Result<Partial>>> {
    let keys = field.whole().cells(cell);
    let reaches =
        |from: &Region, to: &Region| from.cells(cell).intersection(&to.lattice(cell)).is_some();
    let (mut owners, mut sources) = (BTreeMap::<usize, Vec<Region>>::new(), Vec::new());
    for (rank, theirs) in field
        .layout
        .pieces
        .iter()
        .filter(|(rank, _)| *rank != comm.rank())
    {
        if field.views.iter().any(|view| reaches(&view.region, theirs)) {
            owners.entry(*rank).or_default().push(theirs.lattice(cell));
        }
        if sources.last() != Some(rank)
            && field.views.iter().any(|view| reaches(theirs, &view.region))
        {
            sources.push(*rank);
        }
    }
    let mut combined = Vec::new();
    for (task, mut partial) in tasks.iter().zip(partials) {
        let mut messages = Vec::new();
        for (&rank, owned) in &owners {
            let is_theirs = |key| {
                owned
                    .iter()
                    .any(|cells| cells.contains(keys.position(key as usize)))
            };
            let packed = guarded(|| {
                task.pack(
                    partial.as_mut().map_err(|error| error.clone())?,
                    Some(&is_theirs),
                )
            });
            // A rank that failed still writes, since its neighbours wait. It reports the failure itself.
            messages.push((rank, encode(&packed.as_ref().ok())?));
            partial = packed.and(partial);
        }
        let outgoing: Vec<_> = messages
            .iter()
            .map(|(rank, message)| (*rank, &message[..]))
            .collect();
        for message in comm.exchange(&outgoing, &sources)? {
            partial = guarded(|| match decode::<Option<Vec<u8>>>(&message)? {
                Some(objects) => task.merge(partial?, task.unpack(&objects)?),
                None => partial,
            });
        }
        combined.push(partial);
    }
    Ok(combined)
}
