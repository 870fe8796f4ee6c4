//! Applies a task's weights and its selection to a run, so that its job need not know of them.
//!
//! Records that are not selected are taken out of the run. Records whose weight is missing stay,
//! with missing values. Most runs have neither, and are handed on as they lie.

use crate::region::Region;
use crate::run::{Place, Run, Values};
use crate::scratch::Buffer;
use crate::vectorized;

/// The columns of one task in a run, all of one length.
pub(super) struct Prepared<'r> {
    pub(super) members: &'r [&'r [f64]],
    pub(super) weights: Option<&'r [f64]>,
    pub(super) whole: Region,
    pub(super) place: Place<'r>,
    /// The length of the run's rows, if that is of use to a kernel.
    pub(super) row_length: Option<usize>,
}

impl Prepared<'_> {
    /// Calls `visit` with the run of the records at which `selection` is true, if there are any.
    pub(super) fn visit(&self, selection: Option<&[f64]>, visit: &mut dyn FnMut(&Run)) {
        let count = self.members[0].len();
        let selected = selection.map_or(count, |flags| vectorized!(|_| count_true(flags)));
        let lacks_weights = self
            .weights
            .is_some_and(|all| vectorized!(|_| any_missing(all)));
        if selected == count && !lacks_weights {
            return self.visit_as_they_are(None, visit);
        }
        if selected == 0 {
            return;
        }
        let mut numbers = Buffer::<u32>::new(count + 1);
        let kept = list_selected(selection, count, &mut numbers);
        self.visit_copies(kept, visit);
    }

    fn visit_as_they_are(&self, kept: Option<&[u32]>, visit: &mut dyn FnMut(&Run)) {
        let width = self.members.len();
        let mut room;
        let values = match self.members {
            [only] => Values::Interleaved(only),
            members => {
                room = Buffer::new(members[0].len() * width);
                Values::separate(members, &mut room)
            }
        };
        let mut run = Run::new(values, width, self.whole, self.place, kept);
        run.weights = self.weights;
        run.row_length = self.row_length;
        visit(&run);
    }

    /// Visits copies of the records whose numbers are `kept`.
    fn visit_copies(&self, kept: &[u32], visit: &mut dyn FnMut(&Run)) {
        let width = self.members.len();
        let mut buffer = Buffer::<f64>::new((width + 1) * self.members[0].len());
        let (weight_room, member_room) = buffer.split_at_mut(kept.len());
        let mut weights = None;
        if let Some(all) = self.weights {
            copy_kept(all, kept, weight_room);
            weights = Some(&*weight_room);
        }
        let mut members = Vec::with_capacity(width);
        for (all, room) in self
            .members
            .iter()
            .zip(member_room.chunks_exact_mut(kept.len()))
        {
            copy_kept(all, kept, room);
            if let Some(weights) = weights {
                for (value, weight) in room.iter_mut().zip(weights) {
                    *value = if weight.is_finite() { *value } else { f64::NAN };
                }
            }
            members.push(&*room);
        }
        let copies = Prepared {
            members: &members,
            weights,
            whole: self.whole,
            place: self.place,
            row_length: None,
        };
        copies.visit_as_they_are(Some(kept), visit);
    }
}

/// For a run that must stay a whole box: makes the records of `values` missing that are not
/// selected, or whose weight is missing.
pub(super) fn blank_out(values: &mut [f64], weights: Option<&[f64]>, selection: Option<&[f64]>) {
    let Some(count) = weights.or(selection).map(<[f64]>::len) else {
        return;
    };
    let width = values.len() / count;
    for (number, record) in values.chunks_exact_mut(width).enumerate() {
        let has_weight = weights.is_none_or(|weights| weights[number].is_finite());
        let is_selected = selection.is_none_or(|flags| is_true(flags[number]));
        if !(has_weight && is_selected) {
            record.fill(f64::NAN);
        }
    }
}

/// Anything but 0 is true, unless it is missing.
#[inline(always)]
fn is_true(flag: f64) -> bool {
    flag.is_finite() & (flag != 0.0)
}

#[inline(always)]
fn count_true(flags: &[f64]) -> usize {
    let mut count = 0;
    for &flag in flags {
        count += usize::from(is_true(flag));
    }
    count
}

#[inline(always)]
fn any_missing(values: &[f64]) -> bool {
    let mut is_any_missing = false;
    for value in values {
        is_any_missing |= !value.is_finite();
    }
    is_any_missing
}

/// Lists in `numbers`, which has a slot to spare, those of `count` records that are selected.
fn list_selected<'n>(selection: Option<&[f64]>, count: usize, numbers: &'n mut [u32]) -> &'n [u32] {
    // Every number is written, and only a selected one is stepped over. A branch would be
    // mispredicted at every other record of a ragged selection.
    let mut listed = 0;
    for number in 0..count {
        numbers[listed] = number as u32;
        listed += usize::from(selection.is_none_or(|flags| is_true(flags[number])));
    }
    &numbers[..listed]
}

fn copy_kept(all: &[f64], kept: &[u32], out: &mut [f64]) {
    for (slot, &number) in out.iter_mut().zip(kept) {
        *slot = all[number as usize];
    }
}
