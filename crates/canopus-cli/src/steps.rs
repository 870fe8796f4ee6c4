//! Takes the ranks through a series. Each loads its own part, and the next step while this one is worked on.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::sync_channel;

use canopus_formats::read::{Frame, Loaded, MeshSource};
use canopus_jobs::{MeshPiece, TriangleMesh};
use smart_core::{Error, Field, Result, Vertices, guarded, require};

use crate::context::Context;

/// One step, with this rank's part of each field.
pub struct Step<'a> {
    /// Counted from 0.
    pub position: usize,
    /// If an input gives one.
    pub time: Option<f64>,
    pub fields: Vec<Field<'a>>,
    /// This rank's piece of each mesh that is new or has changed, by the name that fields give it.
    pub new_meshes: Vec<(String, MeshPiece)>,
}

/// A mesh as it was at the last step that used it.
struct Known {
    source: Arc<MeshSource>,
    mesh: Option<TriangleMesh>,
    /// Every vertex, with those marked that this rank owns. One rank alone needs none.
    vertices: Option<Vertices>,
}

struct Loader {
    rank: usize,
    ranks: usize,
    uses_meshes: bool,
    meshes: Vec<Known>,
}

/// The name of a field's mesh, and its [`Known::vertices`].
type OnMesh = (String, Option<Vertices>);

#[derive(Default)]
struct Parts {
    values: Vec<(Loaded, Option<OnMesh>)>,
    new_meshes: Vec<(String, MeshPiece)>,
}

impl Loader {
    fn load(&mut self, frames: &[Frame]) -> Result<Parts> {
        let (mut parts, mut sources) = (Parts::default(), Vec::<&Arc<MeshSource>>::new());
        // Fields of one shape are cut alike, since a job may read them together.
        let mut axes = HashMap::new();
        for frame in frames {
            let (variable, mut on_mesh) = (&frame.variable, None);
            if let Some(source) = frame.mesh.as_ref().filter(|_| self.uses_meshes) {
                sources.extend(
                    (!sources.iter().any(|other| Arc::ptr_eq(other, source))).then_some(source),
                );
                let slot = sources
                    .iter()
                    .take_while(|other| !Arc::ptr_eq(other, source))
                    .count();
                let name = format!("mesh {slot}");
                parts.new_meshes.extend(
                    self.update(slot, source)
                        .map_err(|error| error.within(variable.path.display()))?
                        .map(|piece| (name.clone(), piece)),
                );
                if let Known {
                    mesh: Some(mesh),
                    vertices,
                    ..
                } = &self.meshes[slot]
                {
                    let (shape, count) = (variable.whole.shape(), mesh.points.len());
                    require!(
                        shape == [count],
                        "field \"{}\" has the shape {shape:?}, and its mesh has {count} vertices",
                        variable.name
                    );
                    on_mesh = Some((name, vertices.clone()));
                }
            }
            let slowest = *axes
                .entry(variable.whole)
                .or_insert(variable.slowest_axis());
            let region = if on_mesh.is_some() {
                variable.whole
            } else {
                variable.share(self.rank, self.ranks, slowest)
            };
            parts.values.push((frame.load(region)?, on_mesh));
        }
        Ok(parts)
    }

    /// This rank's piece, if the mesh differs from the slot's last. A series of files repeats its mesh.
    fn update(&mut self, slot: usize, source: &Arc<MeshSource>) -> Result<Option<MeshPiece>> {
        if self
            .meshes
            .get(slot)
            .is_some_and(|known| Arc::ptr_eq(&known.source, source))
        {
            return Ok(None);
        }
        let mesh = source.load()?;
        if let Some(known) = self.meshes.get_mut(slot).filter(|known| known.mesh == mesh) {
            known.source = source.clone();
            return Ok(None);
        }
        let piece = mesh.as_ref().map(|mesh| mesh.piece(self.rank, self.ranks));
        let vertices = mesh
            .as_ref()
            .zip(piece.as_ref())
            .filter(|_| self.ranks > 1)
            .map(|(mesh, piece)| {
                let mut owned = vec![false; mesh.points.len()];
                piece
                    .numbers
                    .iter()
                    .zip(&piece.owned)
                    .for_each(|(&number, &is_owned)| owned[number as usize] = is_owned);
                Vertices::new(&(0..owned.len() as u64).collect::<Vec<_>>(), &owned)
            });
        let known = Known {
            source: source.clone(),
            mesh,
            vertices: vertices.transpose()?,
        };
        self.meshes
            .splice(slot..self.meshes.len().min(slot + 1), [known]);
        Ok(piece)
    }
}

/// Without `uses_meshes`, a field on a mesh is a plain array of one axis.
pub fn for_each(
    steps: &[Vec<Frame>],
    what: &'static str,
    uses_meshes: bool,
    context: &Context,
    mut work: impl FnMut(Step) -> Result<()>,
) -> Result<()> {
    let mut loader = Loader {
        rank: context.comm.rank(),
        ranks: context.comm.size(),
        uses_meshes,
        meshes: Vec::new(),
    };
    let (progress, mut has_warned) = (context.progress(what, steps.len()), !uses_meshes);
    std::thread::scope(|scope| {
        // Without room in the channel, the loader is at most one step ahead.
        let (sender, loaded) = sync_channel(0);
        scope.spawn(move || {
            steps
                .iter()
                .try_for_each(|frames| sender.send(guarded(|| loader.load(frames))).map_err(drop))
        });
        for frames in steps {
            let Parts { values, new_meshes } = context.comm.agree(
                loaded
                    .recv()
                    .unwrap_or_else(|_| Err(Error::job("the loader has stopped"))),
            )?;
            let unmeshed = frames.iter().zip(&values).filter(|(frame, part)| {
                part.1.is_none() && frame.variable.attributes.is_unstructured()
            });
            let unmeshed: Vec<_> = unmeshed
                .map(|(frame, _)| frame.variable.name.as_str())
                .collect();
            if !unmeshed.is_empty() && !std::mem::replace(&mut has_warned, true) {
                let names = unmeshed.join(", ");
                progress.suspend(|| context.warn(&format!("there is no coarse mesh for {names}: values that are not on the vertices of a planar mesh are kept in file order, with one level")));
            }
            let fields = frames
                .iter()
                .zip(&values)
                .map(|(frame, (part, on_mesh))| match on_mesh {
                    Some((name, Some(vertices))) => frame
                        .variable
                        .field()
                        .on_mesh(name)
                        .piece(part.piece().vertices(vertices)),
                    Some((name, None)) => frame.variable.field().on_mesh(name).piece(part.piece()),
                    None => frame.variable.field().piece(part.piece()),
                });
            work(Step {
                position: frames[0].position,
                time: frames.iter().find_map(|frame| frame.time),
                fields: fields.collect(),
                new_meshes,
            })?;
            progress.inc(1);
        }
        Ok(())
    })
}
