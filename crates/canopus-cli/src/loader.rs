//! Loads one rank's part of a step: its share of each field, and its piece of each new mesh.

use std::collections::HashMap;
use std::sync::Arc;

use canopus_formats::read::{Frame, Loaded, MeshSource, Unpacking, Variable};
use canopus_jobs::{MeshPiece, TriangleMesh};
use smart_core::{Field, Result, Vertices, require};

/// What becomes of a field that lies on a mesh.
#[derive(Clone, Copy, PartialEq)]
pub enum MeshUse {
    /// The mesh is loaded, and the field is put on it.
    Load,
    /// The field is a plain array of one axis.
    Ignore,
}

/// This rank's part of one step.
pub struct LoadedStep {
    /// One for each of the step's frames, in their order.
    pub fields: Vec<LoadedField>,
    pub new_meshes: Vec<NewMesh>,
}

/// This rank's piece of a mesh that is new, or has changed since it was last used.
pub struct NewMesh {
    /// The name by which fields refer to it.
    pub name: String,
    pub piece: MeshPiece,
}

/// This rank's values of one field.
pub struct LoadedField {
    values: Loaded,
    on_mesh: Option<OnMesh>,
}

/// The mesh that a field lies on.
///
/// Every rank loads all of such a field, and `vertices` says which of the values are its own.
struct OnMesh {
    name: String,
    vertices: Option<Vertices>,
}

impl LoadedField {
    pub fn is_on_mesh(&self) -> bool {
        self.on_mesh.is_some()
    }

    /// Lends the values as this rank's piece of the field that `variable` describes.
    pub fn lend<'a>(&'a self, variable: &'a Variable) -> Field<'a> {
        let mut field = variable.field();
        let mut piece = self.values.piece();
        if let Some(mesh) = &self.on_mesh {
            field = field.on_mesh(&mesh.name);
            if let Some(vertices) = &mesh.vertices {
                piece = piece.vertices(vertices);
            }
        }
        field.piece(piece)
    }
}

/// A mesh as it was at the last step that used it.
struct KnownMesh {
    source: Arc<MeshSource>,
    /// `None` if the source holds no planar triangle mesh.
    mesh: Option<TriangleMesh>,
    /// Every vertex, with those marked that this rank owns. A rank that is alone needs none.
    vertices: Option<Vertices>,
}

/// Loads step after step, and remembers their meshes so that each is handed on only once.
pub struct Loader {
    rank: usize,
    ranks: usize,
    mesh_use: MeshUse,
    unpacking: Unpacking,
    /// By slot: a step's first mesh has slot 0, the next one that its fields use has slot 1, and
    /// so on.
    meshes: Vec<KnownMesh>,
}

impl Loader {
    pub fn new(rank: usize, ranks: usize, mesh_use: MeshUse, unpacking: Unpacking) -> Self {
        Self {
            rank,
            ranks,
            mesh_use,
            unpacking,
            meshes: Vec::new(),
        }
    }

    /// Loads the step whose fields are `frames`.
    pub fn load(&mut self, frames: &[Frame]) -> Result<LoadedStep> {
        let mut fields = Vec::new();
        let mut new_meshes = Vec::new();
        let mut sources = Vec::new();
        // Fields of one shape are cut along the same axis, since a job may read them together.
        let mut cut_axes = HashMap::new();
        let mut room = self.unpacking.load_limit;
        for frame in frames {
            let variable = &frame.variable;
            let mut on_mesh = None;
            if self.mesh_use == MeshUse::Load
                && let Some(source) = &frame.mesh
            {
                let slot = slot_of(source, &mut sources);
                let new_mesh = self
                    .update_mesh(slot, source)
                    .map_err(|error| error.within(variable.path.display()))?;
                new_meshes.extend(new_mesh);
                on_mesh = self.place_on_mesh(variable, slot)?;
            }
            let cut_axis = *cut_axes
                .entry(variable.whole)
                .or_insert(variable.slowest_axis());
            let region = if on_mesh.is_some() {
                variable.whole
            } else {
                variable.share(self.rank, self.ranks, cut_axis)
            };
            let values = frame.load_within(region, &mut room, &self.unpacking)?;
            fields.push(LoadedField { values, on_mesh });
        }
        Ok(LoadedStep { fields, new_meshes })
    }

    /// Puts the mesh of `source` in `slot`, and returns it if it differs from the one there.
    fn update_mesh(&mut self, slot: usize, source: &Arc<MeshSource>) -> Result<Option<NewMesh>> {
        if let Some(known) = self.meshes.get(slot)
            && Arc::ptr_eq(&known.source, source)
        {
            return Ok(None);
        }
        // In a series of files each file is a source of its own, though the mesh is often the same.
        let mesh = source.load()?;
        if let Some(known) = self.meshes.get_mut(slot)
            && known.mesh == mesh
        {
            known.source = source.clone();
            return Ok(None);
        }

        let mut new_mesh = None;
        let mut vertices = None;
        if let Some(mesh) = &mesh {
            let piece = mesh.piece(self.rank, self.ranks);
            if self.ranks > 1 {
                vertices = Some(mark_owned_vertices(mesh, &piece)?);
            }
            let name = mesh_name(slot);
            new_mesh = Some(NewMesh { name, piece });
        }
        let known = KnownMesh {
            source: source.clone(),
            mesh,
            vertices,
        };
        if slot < self.meshes.len() {
            self.meshes[slot] = known;
        } else {
            self.meshes.push(known);
        }
        Ok(new_mesh)
    }

    /// Checks that `variable` has a value for each vertex of the mesh in `slot`, if there is one.
    fn place_on_mesh(&self, variable: &Variable, slot: usize) -> Result<Option<OnMesh>> {
        let known = &self.meshes[slot];
        let Some(mesh) = &known.mesh else {
            return Ok(None);
        };
        let shape = variable.whole.shape();
        let count = mesh.points.len();
        require!(
            shape == [count],
            "field \"{}\" has the shape {shape:?}, and its mesh has {count} vertices",
            variable.name
        );
        Ok(Some(OnMesh {
            name: mesh_name(slot),
            vertices: known.vertices.clone(),
        }))
    }
}

fn mesh_name(slot: usize) -> String {
    format!("mesh {slot}")
}

/// The place of `source` among the sources that a step has used so far. A new one is added.
fn slot_of<'a>(source: &'a Arc<MeshSource>, sources: &mut Vec<&'a Arc<MeshSource>>) -> usize {
    if let Some(slot) = sources.iter().position(|other| Arc::ptr_eq(other, source)) {
        return slot;
    }
    sources.push(source);
    sources.len() - 1
}

/// All the vertices of `mesh`, in order, with those marked that `piece` owns.
fn mark_owned_vertices(mesh: &TriangleMesh, piece: &MeshPiece) -> Result<Vertices> {
    let mut owned = vec![false; mesh.points.len()];
    for (&number, &is_owned) in piece.numbers.iter().zip(&piece.owned) {
        owned[number as usize] = is_owned;
    }
    let numbers: Vec<u64> = (0..owned.len() as u64).collect();
    Vertices::new(&numbers, &owned)
}
