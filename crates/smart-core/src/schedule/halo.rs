//! Fetches the margins that windows need from the ranks that hold them.

use std::collections::BTreeMap;

use crate::comm::Communicator;
use crate::field::Lattice;
use crate::{Array, Error, Region, Result, SharedField};

/// `region` widened by `reach` on both sides of `axis`, as far as `whole` goes.
pub(super) fn widened(region: &Region, axis: usize, reach: usize, whole: &Region) -> Region {
    let own = region.range(axis);
    region.with_range(
        axis,
        own.start.saturating_sub(reach)..(own.end + reach).min(whole.shape()[axis]),
    )
}

/// Other ranks' values within `reach` of this rank's pieces. Every rank knows the layout, so each
/// works out both sides of the exchange, and only neighbours talk.
pub(super) fn fetch(
    comm: &dyn Communicator,
    field: &SharedField,
    axis: usize,
    reach: usize,
) -> Result<Vec<Array>> {
    let (whole, size) = (field.whole(), field.dtype().size());
    let needed = |by: &Region, from: &Region| widened(by, axis, reach, &whole).intersection(from);
    let others = || {
        field
            .layout
            .pieces
            .iter()
            .filter(|(rank, _)| *rank != comm.rank())
    };
    let mut outgoing = BTreeMap::<usize, Vec<u8>>::new();
    for (rank, theirs) in others() {
        for (view, part) in field
            .views
            .iter()
            .filter_map(|view| Some((view, needed(theirs, &view.region)?)))
        {
            let message = outgoing.entry(*rank).or_default();
            let start = message.len();
            message.resize(start + part.len() * size, 0);
            view.read_bytes(&part, &mut message[start..], Lattice::within(&part, &part));
        }
    }
    let mut incoming = BTreeMap::<usize, Vec<Region>>::new();
    for view in &field.views {
        for (rank, part) in
            others().filter_map(|(rank, theirs)| Some((*rank, needed(&view.region, theirs)?)))
        {
            incoming.entry(rank).or_default().push(part);
        }
    }
    let outgoing: Vec<_> = outgoing
        .iter()
        .map(|(&rank, message)| (rank, &message[..]))
        .collect();
    let messages = comm.exchange(&outgoing, &incoming.keys().copied().collect::<Vec<_>>())?;
    let mut margins = Vec::new();
    for (message, parts) in messages.into_iter().zip(incoming.into_values()) {
        let mut rest = &message[..];
        for part in parts {
            let bytes = rest
                .split_off(..part.len() * size)
                .ok_or_else(|| Error::usage("ranks disagree on a window"))?;
            let mut margin = Array::zeros(field.dtype(), part)?;
            margin.bytes_mut().copy_from_slice(bytes);
            margins.push(margin);
        }
    }
    Ok(margins)
}
