//! The values of a window's run: a box, and the margins that its windows reach.

use super::halo;
use super::pass::Pass;
use crate::field::{Placement, View};
use crate::records::Records;
use crate::region::Region;
use crate::scratch::Buffer;

/// A box with a margin of `reach` on both sides of `axis`.
///
/// A margin before the field's edge would have negative indices, so the *padded* box counts from
/// `reach` earlier. For the box 0..5 and a reach of 2, `padded` is 0..9 and `in_field` is 0..7,
/// whose values go to 2..9 of the padded box.
pub(super) struct Window {
    axis: usize,
    reach: usize,
    /// The box and its whole margins, with `reach` added to the indices on `axis`.
    padded: Region,
    /// The box and as much of its margins as the field has, in the field's indices.
    in_field: Region,
}

impl Window {
    pub(super) fn new(region: &Region, axis: usize, reach: usize, whole: &Region) -> Self {
        let own = region.range(axis);
        Self {
            axis,
            reach,
            padded: region.with_range(axis, own.start..own.end + 2 * reach),
            in_field: halo::widened(region, axis, reach, whole),
        }
    }

    /// Where `part` of the field lies in the padded box.
    fn shifted(&self, part: &Region) -> Region {
        let range = part.range(self.axis);
        part.with_range(self.axis, range.start + self.reach..range.end + self.reach)
    }

    /// The padded box's values, if all of them can be read in place from one piece.
    pub(super) fn in_place<'a>(&self, records: &Records<'a>, piece: usize) -> Option<&'a [f64]> {
        let passes_an_edge = self.in_field.len() < self.padded.len();
        if passes_an_edge || !records.field().views[piece].region.covers(&self.in_field) {
            return None;
        }
        records.in_place(piece, &self.in_field)
    }

    /// Gathers the padded box from this rank's pieces and the halos, with NaN beyond the edges.
    pub(super) fn gather(&self, pass: &Pass) -> Buffer<f64> {
        let width = pass.records.width();
        let mut values = Buffer::new(self.padded.len() * width);

        let all = self.padded.range(self.axis);
        let filled = self.shifted(&self.in_field).range(self.axis);
        for beyond_edge in [all.start..filled.start, filled.end..all.end] {
            let margin = self.padded.with_range(self.axis, beyond_edge);
            for stretch in self.padded.stretches(&margin) {
                values[stretch.start * width..stretch.end * width].fill(f64::NAN);
            }
        }

        for (member, field) in pass.records.fields.iter().enumerate() {
            let mut copy = |view: &View, part: Region| {
                let placement = Placement::within(&self.padded, &self.shifted(&part));
                let placement = placement.interleaved(member, width);
                view.read_values(&part, field.attributes(), &mut values, placement);
            };
            let own = &field.layout.own;
            own.for_each_overlap(&self.in_field, |piece, part| {
                copy(&field.views[piece], part)
            });
            pass.halos[member].for_each_overlap(&self.in_field, copy);
        }
        values
    }
}
