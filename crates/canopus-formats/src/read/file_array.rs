//! An array as the reader of a format describes it, and how it is cut into steps.

use std::path::Path;
use std::sync::Arc;

use smart_core::{Attributes, DType, MAX_AXES, Region, Result, require};

use super::axes::{AxisLabel, name_by_labels};
use super::hints::Hints;
use super::mesh::MeshSource;
use super::source::Source;
use super::variable::{Frame, Variable};

const MAX_STEPS: usize = 10_000_000;

/// An array in a file, with all of its axes. The first may be time.
pub(super) struct FileArray {
    pub(super) name: String,
    pub(super) dtype: DType,
    pub(super) shape: Vec<usize>,
    pub(super) attributes: Attributes,
    /// One for each axis, or none if the format has no labels.
    pub(super) axis_labels: Vec<AxisLabel>,
    /// Whether the file itself says that the first axis is time.
    pub(super) has_steps: bool,
    /// The time of each step, where the file gives it.
    pub(super) times: Vec<f64>,
    /// The mesh on whose vertices the values lie.
    pub(super) mesh: Option<Arc<MeshSource>>,
    pub(super) source: Box<dyn Source>,
}

impl FileArray {
    /// An array without attributes, steps or a mesh.
    pub(super) fn new(
        name: String,
        dtype: DType,
        shape: Vec<usize>,
        source: impl Source + 'static,
    ) -> Self {
        Self {
            name,
            dtype,
            shape,
            attributes: Attributes::default(),
            axis_labels: Vec::new(),
            has_steps: false,
            times: Vec::new(),
            mesh: None,
            source: Box::new(source),
        }
    }

    /// Whether one step of the array has more axes than a field may.
    pub(super) fn has_too_many_axes(&self, hints: &Hints) -> bool {
        self.shape.len() > MAX_AXES + usize::from(self.has_time_axis(hints))
    }

    /// A frame for each index of the time axis, or one frame if there is no such axis.
    pub(super) fn into_frames(mut self, path: &Path, hints: &Hints) -> Result<Vec<Frame>> {
        let has_time_axis = self.has_time_axis(hints);
        let steps = if has_time_axis {
            self.remove_time_axis()
        } else {
            1
        };
        name_by_labels(&mut self.attributes, &self.axis_labels);
        // A single number is a field of one value.
        if self.shape.is_empty() {
            self.shape.push(1);
        }
        let name = &self.name;
        let shape = &self.shape;
        require!(
            shape.len() <= MAX_AXES,
            "\"{name}\" has the shape {shape:?}, and a field has up to {MAX_AXES} axes: \
             is the first --time-axis?"
        );
        require!(
            steps <= MAX_STEPS,
            "\"{name}\" has more than {MAX_STEPS} steps"
        );
        let variable = Variable::new(
            self.name,
            self.dtype,
            Region::whole(shape)?,
            self.attributes,
            path,
            self.source,
            hints,
        )?;
        let frame = |position| Frame {
            variable: variable.clone(),
            position,
            time: self.times.get(position).copied(),
            mesh: self.mesh.clone(),
            time_index: has_time_axis.then_some(position),
        };
        Ok((0..steps).map(frame).collect())
    }

    /// Whether there is a first axis, and the file or the user says that it is time.
    fn has_time_axis(&self, hints: &Hints) -> bool {
        (self.has_steps || hints.time_axis) && !self.shape.is_empty()
    }

    /// Takes the first axis out of the shape and the attributes, and returns its length. Its
    /// coordinates become the times, unless those are known.
    fn remove_time_axis(&mut self) -> usize {
        let attributes = &mut self.attributes;
        if !attributes.coordinates.is_empty() {
            let coordinates = attributes.coordinates.remove(0);
            if self.times.is_empty() {
                self.times = coordinates;
            }
        }
        for list in [&mut attributes.origin, &mut attributes.spacing] {
            if !list.is_empty() {
                list.remove(0);
            }
        }
        if !self.axis_labels.is_empty() {
            self.axis_labels.remove(0);
        }
        self.shape.remove(0)
    }
}
