//! The stage of a moving window over time, which keeps copies of the last steps.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use smart_core::comm::Communicator;
use smart_core::{Array, DType, Error, Job, Records, Result, SharedField, Snapshot, guarded};

use super::array_shape::ArrayShape;
use super::array_sink::{Saving, make_array};
use super::saved::{Places, SavedArrays};
use super::stage::{Progress, Stage, Turn, to_json};

struct EarlierStep {
    step: u64,
    values: Snapshot,
}

/// What a checkpoint says of the window. Each of the steps has an array there.
#[derive(Serialize, Deserialize)]
struct Saved {
    shape: Vec<usize>,
    steps: Vec<u64>,
}

pub(super) struct WindowOverTime<J> {
    /// It takes the steps as the members of a record.
    job: J,
    saving: Saving,
    /// The number of steps in a full window.
    length: usize,
    /// The steps of the window before this one, oldest first.
    earlier: VecDeque<EarlierStep>,
    /// A checkpoint that is read when the job first runs, and its pieces are known.
    unread: Option<(Saved, SavedArrays)>,
}

impl<J> WindowOverTime<J> {
    pub(super) fn new(job: J, length: usize, saving: Saving) -> Self {
        Self {
            job,
            saving,
            length,
            earlier: VecDeque::new(),
            unread: None,
        }
    }

    /// Reads the checkpoint's steps, as far as the window needs them and their shape fits.
    fn read_checkpoint(
        &self,
        saved: &Saved,
        arrays: &SavedArrays,
        field: &SharedField,
    ) -> Result<VecDeque<EarlierStep>> {
        let mut earlier = VecDeque::new();
        if saved.shape != field.whole().shape() {
            return Ok(earlier);
        }
        let places = Places::of(field);
        let too_old = saved.steps.len().saturating_sub(self.length - 1);
        for (number, &step) in saved.steps.iter().enumerate().skip(too_old) {
            let zeros = field
                .pieces()
                .map(|(region, _)| Array::zeros(DType::F64, region));
            let mut pieces = zeros.collect::<Result<Vec<Array>>>()?;
            arrays.read(number, &places, 1, |stretch, values| {
                let all: &mut [f64] = bytemuck::cast_slice_mut(pieces[stretch.piece].bytes_mut());
                all[stretch.offset..][..values.len()].copy_from_slice(values);
            })?;
            let values = field.snapshot_of(pieces);
            earlier.push_back(EarlierStep { step, values });
        }
        Ok(earlier)
    }

    /// Fails, and forgets the earlier steps, if they do not line up with `field`.
    fn check_earlier_steps(&mut self, field: &SharedField) -> Result<()> {
        let last = self.earlier.back();
        if last.is_none_or(|last| last.values.lend().is_cut_like(field)) {
            return Ok(());
        }
        self.earlier.clear();
        Err(Error::usage(
            "the field's shape or pieces have changed, so its window over time starts again at \
             the next step",
        ))
    }

    /// Keeps a copy of this step, in the memory of the one that leaves the window. Collective.
    fn remember(&mut self, turn: &Turn) -> Result<()> {
        if self.length == 1 {
            return Ok(());
        }
        let mut leaving = None;
        if self.earlier.len() + 1 == self.length {
            leaving = self.earlier.pop_front().map(|oldest| oldest.values);
        }
        let copy = turn.field().snapshot(leaving);
        self.earlier.push_back(EarlierStep {
            step: turn.stamp.step,
            values: turn.scheduler.communicator().agree(copy)?,
        });
        Ok(())
    }
}

impl<J: Job<Output = f64> + Clone> Stage for WindowOverTime<J> {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let field = turn.field();
        if let Some((saved, arrays)) = self.unread.take() {
            let read = guarded(|| self.read_checkpoint(&saved, &arrays, field));
            self.earlier = turn.scheduler.communicator().agree(read)?;
        }
        self.check_earlier_steps(field)?;
        let since = self
            .earlier
            .front()
            .map_or(turn.stamp.step, |oldest| oldest.step);
        let progress = make_array(turn, self.saving, &ArrayShape::like(field), |sink| {
            let earlier: Vec<_> = self.earlier.iter().map(|step| step.values.lend()).collect();
            let mut members = vec![field];
            members.extend(&earlier);
            sink.fill(
                turn.scheduler,
                self.job.clone(),
                &Records::across(&members)?,
            )?;
            self.remember(turn)
        })?;
        Ok(progress.since(since))
    }

    fn save(&self, comm: &dyn Communicator, arrays: &SavedArrays) -> Result<Value> {
        if let Some((saved, older)) = &self.unread {
            arrays.take_over(comm, older, saved.steps.len())?;
            return to_json(saved);
        }
        let mut saved = Saved {
            shape: Vec::new(),
            steps: Vec::new(),
        };
        for (number, earlier) in self.earlier.iter().enumerate() {
            let field = earlier.values.lend();
            arrays.write(comm, number, &Places::of(&field), 1, |stretch, out| {
                field.read_stretch(stretch.piece, stretch.offset, out);
            })?;
            saved.shape = field.whole().shape().to_vec();
            saved.steps.push(earlier.step);
        }
        to_json(saved)
    }

    fn take_up(&mut self, state: Value, arrays: SavedArrays) {
        self.unread = serde_json::from_value(state)
            .ok()
            .map(|saved| (saved, arrays));
    }
}
