//! What a `canopus_pipeline` points to.
//!
//! Rust passes a step's fields in one call. C lends them one piece at a time, so the handle gathers
//! the pieces until the step.

use std::collections::HashMap;
use std::ffi::{CStr, CString};

use canopus_pipeline::{MeshPiece, Outcome, Pipeline};
use smart_core::{Attributes, Error, Field, Piece, Result, Vertices};

use crate::pointers::to_c_string;

pub(crate) struct PipelineHandle {
    pub(crate) pipeline: Pipeline,
    /// What has been lent for the next step.
    lent: Vec<LentField>,
    /// The first failure among the calls that prepare that step.
    first_failure: Option<Error>,
    /// Each field's attributes, by its name.
    attributes: HashMap<String, Attributes>,
    meshes: HashMap<String, LentMesh>,
    /// The last result that was handed out as JSON, to which the caller holds a pointer.
    json: CString,
}

/// A field with the pieces that it has so far.
struct LentField {
    field: Field<'static>,
    shape: Vec<usize>,
}

struct LentMesh {
    /// This rank's vertices.
    vertices: Vertices,
    /// The number of vertices over all ranks.
    total_vertices: usize,
}

impl PipelineHandle {
    pub(crate) fn new(pipeline: Pipeline) -> Self {
        Self {
            pipeline,
            lent: Vec::new(),
            first_failure: None,
            attributes: HashMap::new(),
            meshes: HashMap::new(),
            json: CString::default(),
        }
    }

    /// Runs `work`, which prepares the next step on this rank alone. If it fails, so will that
    /// step, which is how the other ranks learn of it.
    pub(crate) fn prepare(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let outcome = work(self);
        if let Err(error) = &outcome
            && self.first_failure.is_none()
        {
            self.first_failure = Some(error.clone());
        }
        outcome
    }

    /// Sets the attributes of the field `name`, for all later steps.
    pub(crate) fn describe(&mut self, name: &str, attributes: Attributes) {
        self.attributes.insert(name.into(), attributes);
    }

    /// Joins the ranks' pieces into the mesh `name`. Collective.
    pub(crate) fn lend_mesh(&mut self, name: &str, piece: MeshPiece) -> Result<()> {
        let (vertices, total_vertices) = self.pipeline.mesh(name, piece)?;
        let mesh = LentMesh {
            vertices,
            total_vertices,
        };
        self.meshes.insert(name.into(), mesh);
        Ok(())
    }

    /// Adds a piece to the field `name`, which is a grid of `shape`.
    pub(crate) fn lend_on_grid(&mut self, name: &str, shape: Vec<usize>, piece: Piece<'static>) {
        self.add_piece(Field::new(name, &shape), shape, piece);
    }

    /// Adds a piece to the field `name`, with a value for each of this rank's vertices of `mesh`.
    pub(crate) fn lend_on_mesh(
        &mut self,
        name: &str,
        mesh: &str,
        piece: Piece<'static>,
    ) -> Result<()> {
        let Some(lent) = self.meshes.get(mesh) else {
            return Err(Error::usage(format!("the mesh \"{mesh}\" was not lent")));
        };
        let piece = piece.vertices(&lent.vertices);
        let shape = vec![lent.total_vertices];
        self.add_piece(Field::new(name, &shape).on_mesh(mesh), shape, piece);
        Ok(())
    }

    /// Adds `piece` to the lent field that has this name and shape, or else to `new_field`.
    ///
    /// So a second shape makes a second field of that name, which the step refuses.
    fn add_piece(&mut self, new_field: Field<'static>, shape: Vec<usize>, piece: Piece<'static>) {
        let is_same =
            |lent: &LentField| lent.field.name() == new_field.name() && lent.shape == shape;
        let field = match self.lent.iter().position(is_same) {
            Some(index) => self.lent.swap_remove(index).field,
            None => new_field,
        };
        let field = field.piece(piece);
        self.lent.push(LentField { field, shape });
    }

    /// Runs the jobs on what has been lent, and forgets that. Collective.
    pub(crate) fn step(&mut self, step: i64, time: f64) -> Result<()> {
        let mut fields = Vec::new();
        for LentField { mut field, .. } in self.lent.drain(..) {
            if let Some(attributes) = self.attributes.get(field.name()) {
                field = field.attributes(attributes.clone());
            }
            fields.push(field);
        }
        let fields = match self.first_failure.take() {
            Some(error) => Err(error),
            None if step < 0 => Err(Error::usage(format!("{step} is negative"))),
            None => Ok(fields.as_slice()),
        };
        self.pipeline.step_unless(step.max(0) as u64, time, fields)
    }

    /// `outcome` as JSON, which the handle keeps until this is called again.
    pub(crate) fn keep_json(&mut self, outcome: &Outcome) -> &CStr {
        self.json = to_c_string(&outcome.json());
        &self.json
    }
}
