//! What a `canopus_pipeline` points to.
//!
//! Rust passes a step's fields in one call. C lends them one piece at a time, so the handle gathers
//! the pieces until the step.

use std::collections::HashMap;
use std::ffi::{CStr, CString, c_char};

use canopus_pipeline::{MeshPiece, Outcome, Pipeline};
use smart_core::{Attributes, Error, Field, Piece, Result, Vertices, require};

use crate::pointers::{TextList, to_c_string};

/// The names of a grid's axes if the first is x. A fourth axis is no direction.
const AXES_FROM_X: &str = "xyz-";

/// The names that an expression takes from the grid, until a field of that name is lent.
const GEOMETRY_NAMES: [&str; 4] = ["x", "y", "z", "volume"];

pub(crate) struct PipelineHandle {
    pub(crate) pipeline: Pipeline,
    /// What has been lent for the next step.
    lent: Vec<LentField>,
    /// The first failure among the calls that prepare that step.
    first_failure: Option<Error>,
    /// Each field's attributes, by its name.
    attributes: HashMap<String, Attributes>,
    /// The names of each field's axes, by its name.
    axis_names: HashMap<String, String>,
    /// Whether that holds for the grids whose axes have no names.
    pub(crate) first_axis_is_x: bool,
    meshes: HashMap<String, LentMesh>,
    /// Whether any step has succeeded.
    has_stepped: bool,
    /// The last list of wanted fields that was handed out, to which the caller holds a pointer.
    wanted: TextList,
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
            axis_names: HashMap::new(),
            first_axis_is_x: false,
            meshes: HashMap::new(),
            has_stepped: false,
            wanted: TextList::default(),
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

    /// Names the axes of the field `name` for all later steps, or with `None` takes the names back.
    pub(crate) fn name_axes(&mut self, name: &str, axes: Option<&str>) {
        match axes {
            Some(axes) => self.axis_names.insert(name.into(), axes.into()),
            None => self.axis_names.remove(name),
        };
    }

    /// All that has been said of the field `name`, which has that many `axes`.
    fn attributes_of(&self, name: &str, axes: usize) -> Attributes {
        let mut attributes = self.attributes.get(name).cloned().unwrap_or_default();
        if let Some(names) = self.axis_names.get(name) {
            attributes.name_axes(names);
        } else if self.first_axis_is_x && axes > 1 {
            // A single axis is x without a name, or else a mesh's list of vertices.
            attributes.name_axes(&AXES_FROM_X[..axes]);
        }
        attributes
    }

    fn wanted(&self, step: i64, time: f64) -> Result<Vec<String>> {
        require!(step >= 0, "step {step} is negative");
        Ok(self.pipeline.wanted(step as u64, time))
    }

    /// Whether the caller should lend the field `name` for that step.
    pub(crate) fn wants(&self, name: &str, step: i64, time: f64) -> Result<bool> {
        // A caller that asks about `volume` has its own. If it never lent that, jobs would take the
        // grid's, and give wrong numbers without an error.
        if !self.has_stepped && GEOMETRY_NAMES.contains(&name) {
            return Ok(true);
        }
        let wanted = self.wanted(step, time)?;
        Ok(wanted.iter().any(|field| field == name))
    }

    /// The fields that the step may read, which the handle keeps until this is called again.
    pub(crate) fn keep_wanted(&mut self, step: i64, time: f64) -> Result<&[*const c_char]> {
        self.wanted = TextList::new(&self.wanted(step, time)?);
        Ok(self.wanted.pointers())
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
        for LentField { field, shape } in std::mem::take(&mut self.lent) {
            let attributes = self.attributes_of(field.name(), shape.len());
            fields.push(field.attributes(attributes));
        }
        let fields = match self.first_failure.take() {
            Some(error) => Err(error),
            None if step < 0 => Err(Error::usage(format!("{step} is negative"))),
            None => Ok(fields.as_slice()),
        };
        self.pipeline
            .step_unless(step.max(0) as u64, time, fields)?;
        self.has_stepped = true;
        Ok(())
    }

    /// `outcome` as JSON, which the handle keeps until this is called again.
    pub(crate) fn keep_json(&mut self, outcome: &Outcome) -> &CStr {
        self.json = to_c_string(&outcome.json());
        &self.json
    }
}
