//! Takes the ranks through a series, step by step.
//!
//! Each rank loads its own part. A thread loads the next step while this one is worked on.

use std::sync::mpsc::sync_channel;

use canopus_formats::read::{Frame, Unpacking};
use smart_core::{Error, Field, Result, guarded};

use crate::context::Context;
use crate::loader::{LoadedField, Loader, MeshUse, NewMesh};

/// One step, with this rank's part of each field.
pub struct Step<'a> {
    /// Its place in the series, counted from 0.
    pub position: usize,
    /// Its time, if an input gives one.
    pub time: Option<f64>,
    pub fields: Vec<Field<'a>>,
    pub new_meshes: Vec<NewMesh>,
}

/// Calls `work` for each of `steps`, under a progress bar with `label`. Every rank must call it.
///
/// If any rank cannot load its part of a step, all ranks return that error.
pub fn for_each(
    steps: &[Vec<Frame>],
    label: &'static str,
    mesh_use: MeshUse,
    unpacking: Unpacking,
    context: &Context,
    mut work: impl FnMut(Step) -> Result<()>,
) -> Result<()> {
    let comm = context.comm;
    let mut loader = Loader::new(comm.rank(), comm.size(), mesh_use, unpacking);
    let progress = context.progress(label, steps.len());
    let mut has_warned = false;
    std::thread::scope(|scope| {
        // The channel has no room, so the loader is at most one step ahead.
        let (sender, receiver) = sync_channel(0);
        scope.spawn(move || {
            for frames in steps {
                let loaded = guarded(|| loader.load(frames));
                if sender.send(loaded).is_err() {
                    // The work has ended early, with an error.
                    break;
                }
            }
        });
        for frames in steps {
            let loaded = receiver
                .recv()
                .unwrap_or_else(|_| Err(Error::job("the loader has stopped")));
            let loaded = comm.agree(loaded)?;

            if mesh_use == MeshUse::Load
                && !has_warned
                && let Some(warning) = missing_mesh_warning(frames, &loaded.fields)
            {
                progress.suspend(|| context.warn(&warning));
                has_warned = true;
            }

            let mut fields = Vec::new();
            for (frame, field) in frames.iter().zip(&loaded.fields) {
                fields.push(field.lend(&frame.variable));
            }
            work(Step {
                position: frames[0].position,
                time: frames.iter().find_map(|frame| frame.time),
                fields,
                new_meshes: loaded.new_meshes,
            })?;
            progress.inc(1);
        }
        Ok(())
    })
}

/// A warning about the unstructured fields that could not be put on a mesh, if there are any.
fn missing_mesh_warning(frames: &[Frame], fields: &[LoadedField]) -> Option<String> {
    let mut names = Vec::new();
    for (frame, field) in frames.iter().zip(fields) {
        if !field.is_on_mesh() && frame.variable.attributes.is_unstructured() {
            names.push(frame.variable.name.as_str());
        }
    }
    if names.is_empty() {
        return None;
    }
    Some(format!(
        "there is no coarse mesh for {}: values that are not on the vertices of a planar mesh \
         are kept in file order, with one level",
        names.join(", ")
    ))
}
