//! Takes the ranks through a series. Each loads its own part, and the next step while this one is worked on.

use std::collections::HashMap;
use std::sync::mpsc::sync_channel;

use canopus_formats::read::{Frame, Loaded};
use smart_core::{Error, Field, Result};

use crate::context::Context;

/// One step, with this rank's part of each field.
pub struct Step<'a> {
    /// Counted from 0.
    pub position: usize,
    /// If an input gives one.
    pub time: Option<f64>,
    pub fields: Vec<Field<'a>>,
}

fn load(frames: &[Frame], rank: usize, ranks: usize) -> Result<Vec<Loaded>> {
    // Fields of one shape are cut alike, since a job may read them together.
    let mut axes = HashMap::new();
    let load = |frame: &Frame| {
        let variable = &frame.variable;
        frame.load(variable.share(
            rank,
            ranks,
            *axes.entry(variable.whole).or_insert(variable.slowest_axis()),
        ))
    };
    frames.iter().map(load).collect()
}

pub fn for_each(
    steps: &[Vec<Frame>],
    what: &'static str,
    context: &Context,
    mut work: impl FnMut(Step) -> Result<()>,
) -> Result<()> {
    let (rank, ranks, progress) =
        (context.comm.rank(), context.comm.size(), context.progress(what, steps.len()));
    progress.enable_steady_tick(std::time::Duration::from_millis(250));
    std::thread::scope(|scope| {
        // Without room in the channel, the loader is at most one step ahead.
        let (sender, loaded) = sync_channel(0);
        scope.spawn(move || {
            steps.iter().try_for_each(|frames| sender.send(load(frames, rank, ranks)).map_err(drop))
        });
        for frames in steps {
            let parts = context
                .comm
                .agree(loaded.recv().unwrap_or_else(|_| Err(Error::job("the loader has stopped"))))?;
            let fields = frames
                .iter()
                .zip(&parts)
                .map(|(frame, part)| frame.variable.field().piece(part.piece()))
                .collect();
            work(Step {
                position: frames[0].position,
                time: frames.iter().find_map(|frame| frame.time),
                fields,
            })?;
            progress.inc(1);
        }
        Ok(())
    })
}
