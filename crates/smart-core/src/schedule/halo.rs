//! Fetches halos: the values of other ranks that this rank's windows reach.
//!
//! The layout tells a rank which boxes it sends and which it receives, so only neighbours talk. A
//! message is just values, box after box, in the order in which both sides list them.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::comm::Communicator;
use crate::error::{Error, Result};
use crate::field::{
    Array, Attributes, Layout, Need, Neighbours, Output, Placement, SharedField, Source, View,
};
use crate::order::Part;
use crate::region::Region;

/// `region` widened by `reach` on both sides of `axis`, as far as `whole` goes.
pub(super) fn widened(region: &Region, axis: usize, reach: usize, whole: &Region) -> Region {
    let own = region.range(axis);
    let start = own.start.saturating_sub(reach);
    let end = (own.end + reach).min(whole.shape()[axis]);
    region.with_range(axis, start..end)
}

/// What lies around this rank's pieces of a field, as far as other ranks hold it.
pub struct Halo {
    layout: Arc<Layout>,
    neighbours: Arc<Neighbours>,
    /// The values of each box that this rank wants of its neighbours.
    arrays: Vec<Array>,
}

impl Halo {
    /// Fetches the values of `field` within `reach` of this rank's pieces on `axis`. Collective.
    pub fn fetch(
        comm: &dyn Communicator,
        field: &SharedField,
        axis: usize,
        reach: usize,
    ) -> Result<Self> {
        comm.agree(Self::exchange(comm, field, axis, reach))
    }

    /// As [`Self::fetch`], but other ranks do not learn of a failure.
    pub(super) fn exchange(
        comm: &dyn Communicator,
        field: &SharedField,
        axis: usize,
        reach: usize,
    ) -> Result<Self> {
        let whole = field.whole();
        let pieces = field.layout.own.regions().iter();
        let reached = pieces.map(|piece| widened(piece, axis, reach, &whole));
        let need = Need::Halo { axis, reach };
        let neighbours = field.layout.neighbours(comm, need, reached)?;

        let mut expected = BTreeMap::<usize, Vec<Region>>::new();
        for theirs in neighbours.theirs.iter() {
            expected.entry(theirs.rank).or_default().push(theirs.region);
        }
        let sources: Vec<usize> = expected.keys().copied().collect();
        let messages = comm.exchange_owned(&messages_to_send(field, &neighbours), &sources)?;

        let mut arrays = Vec::new();
        for (message, parts) in messages.into_iter().zip(expected.into_values()) {
            let mut unread = message.as_slice();
            for part in parts {
                let Some(bytes) = unread.split_off(..part.len() * field.dtype().size()) else {
                    return Err(Error::usage("ranks disagree on a window"));
                };
                let mut array = Array::zeros(field.dtype(), part)?;
                array.bytes_mut().copy_from_slice(bytes);
                arrays.push(array);
            }
        }
        Ok(Self {
            layout: field.layout.clone(),
            neighbours,
            arrays,
        })
    }

    /// Gives `found` each fetched box that meets `region`, and what the two share.
    pub(super) fn for_each_overlap(&self, region: &Region, mut found: impl FnMut(&View, Region)) {
        let index = &self.neighbours.theirs.index;
        index.for_each_overlap(region, |number, overlap| {
            found(&self.arrays[number].view(), overlap);
        });
    }

    /// Fills `out` with the field's values in `part`, which may reach beyond its piece. The field
    /// is that `output` of `source`.
    pub fn read(&self, source: &dyn Source, output: usize, part: &Part, out: &mut [f64]) {
        let output = Output {
            source,
            number: output,
        };
        let own = &self.layout.own;
        if own.regions()[part.piece].covers(&part.region) {
            return output.compute(part, out);
        }
        let mut copy = |view: &View, overlap: Region| {
            let placement = Placement::within_part(part, &overlap);
            view.read_values(&overlap, &Attributes::default(), out, placement);
        };
        own.for_each_overlap(&part.region, |piece, overlap| {
            let all_of_piece = Part {
                piece,
                region: own.regions()[piece],
                ..*part
            };
            copy(&View::computed(output, &all_of_piece, None), overlap);
        });
        self.for_each_overlap(&part.region, copy);
    }
}

/// For each rank whose windows reach this rank's pieces, the values that they reach.
fn messages_to_send(field: &SharedField, neighbours: &Neighbours) -> Vec<(usize, Vec<u8>)> {
    let mut messages = BTreeMap::<usize, Vec<u8>>::new();
    for wanted in &neighbours.ours {
        let message = messages.entry(wanted.rank).or_default();
        // Just one piece meets the box, and holds all of it.
        let own = &field.layout.own;
        own.for_each_overlap(&wanted.region, |piece, part| {
            let start = message.len();
            message.resize(start + part.len() * field.dtype().size(), 0);
            field.views[piece].read_bytes(&part, &mut message[start..], Placement::packed(&part));
        });
    }
    Vec::from_iter(messages)
}
