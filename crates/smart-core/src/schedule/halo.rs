//! Fetches halos: the values of other ranks that this rank's windows reach.
//!
//! Every rank knows the layout, so each works out both what it sends and what it receives, and only
//! neighbours talk. A message is just values, box after box. Both sides list the boxes in one
//! order: by the receiver's piece, and then by the sender's.

use std::collections::BTreeMap;

use crate::comm::Communicator;
use crate::error::{Error, Result};
use crate::field::{Array, Attributes, Output, Placement, SharedField, Source, View};
use crate::order::Part;
use crate::region::Region;

/// `region` widened by `reach` on both sides of `axis`, as far as `whole` goes.
pub(super) fn widened(region: &Region, axis: usize, reach: usize, whole: &Region) -> Region {
    let own = region.range(axis);
    let start = own.start.saturating_sub(reach);
    let end = (own.end + reach).min(whole.shape()[axis]);
    region.with_range(axis, start..end)
}

/// What lies around this rank's pieces of a computed field, for a source that needs neighbours.
pub struct Halo {
    own_pieces: Vec<Region>,
    of_other_ranks: Vec<Array>,
}

impl Halo {
    /// Fetches the values of `field` within `reach` of this rank's pieces on `axis`. Collective.
    pub fn fetch(
        comm: &dyn Communicator,
        field: &SharedField,
        axis: usize,
        reach: usize,
    ) -> Result<Self> {
        Ok(Self {
            own_pieces: field.pieces().map(|(region, _)| region).collect(),
            of_other_ranks: comm.agree(fetch(comm, field, axis, reach))?,
        })
    }

    /// Fills `out` with the field's values in `part`, which may reach beyond its piece. The field
    /// is that `output` of `source`.
    pub fn read(&self, source: &dyn Source, output: usize, part: &Part, out: &mut [f64]) {
        let output = Output {
            source,
            number: output,
        };
        if self.own_pieces[part.piece].covers(&part.region) {
            return output.compute(part, out);
        }
        let mut copy_overlap = |view: View| {
            if let Some(overlap) = view.region.intersection(&part.region) {
                let placement = Placement::within_part(part, &overlap);
                view.read_values(&overlap, &Attributes::default(), out, placement);
            }
        };
        for (piece, &region) in self.own_pieces.iter().enumerate() {
            copy_overlap(View::computed(
                output,
                &Part {
                    piece,
                    region,
                    ..*part
                },
                None,
            ));
        }
        for array in &self.of_other_ranks {
            if array.region().intersection(&part.region).is_some() {
                copy_overlap(array.view());
            }
        }
    }
}

/// Other ranks' values within `reach` of this rank's pieces on `axis`.
pub(super) fn fetch(
    comm: &dyn Communicator,
    field: &SharedField,
    axis: usize,
    reach: usize,
) -> Result<Vec<Array>> {
    let halos = Halos {
        field,
        rank: comm.rank(),
        axis,
        reach,
    };
    let outgoing = Vec::from_iter(halos.messages_to_send());
    let expected = halos.boxes_to_receive();
    let sources: Vec<usize> = expected.keys().copied().collect();
    let messages = comm.exchange_owned(&outgoing, &sources)?;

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
    Ok(arrays)
}

/// The exchange of one field's halos, as `rank` sees it.
struct Halos<'a> {
    field: &'a SharedField<'a>,
    rank: usize,
    axis: usize,
    reach: usize,
}

impl Halos<'_> {
    /// The part of the piece `sender` that the windows of the piece `receiver` reach, if any.
    fn reached(&self, receiver: &Region, sender: &Region) -> Option<Region> {
        widened(receiver, self.axis, self.reach, &self.field.whole()).intersection(sender)
    }

    /// For each rank whose windows reach this rank's pieces, the values that they reach.
    fn messages_to_send(&self) -> BTreeMap<usize, Vec<u8>> {
        let mut messages = BTreeMap::<usize, Vec<u8>>::new();
        for theirs in self.field.layout.pieces_of_others(self.rank) {
            for view in &self.field.views {
                let Some(part) = self.reached(&theirs.region, &view.region) else {
                    continue;
                };
                let message = messages.entry(theirs.rank).or_default();
                let start = message.len();
                message.resize(start + part.len() * self.field.dtype().size(), 0);
                view.read_bytes(&part, &mut message[start..], Placement::packed(&part));
            }
        }
        messages
    }

    /// For each rank whose pieces this rank's windows reach, the boxes that it will send.
    fn boxes_to_receive(&self) -> BTreeMap<usize, Vec<Region>> {
        let mut boxes = BTreeMap::<usize, Vec<Region>>::new();
        for view in &self.field.views {
            for theirs in self.field.layout.pieces_of_others(self.rank) {
                if let Some(part) = self.reached(&view.region, &theirs.region) {
                    boxes.entry(theirs.rank).or_default().push(part);
                }
            }
        }
        boxes
    }
}
