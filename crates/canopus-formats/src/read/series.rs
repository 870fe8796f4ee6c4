//! Several inputs as one series of steps.

use std::collections::BTreeMap;
use std::path::Path;

use canopus_store::TriangleMesh;
use smart_core::{Result, require};

use super::axes::{AxisNames, listed_axes};
use super::hints::Hints;
use super::input::Input;
use super::mesh::MeshSource;
use super::variable::Frame;

/// Inputs with the same field are successive steps. Different fields join the same step.
#[derive(Default)]
pub struct Series {
    /// Each field's frames, in step order.
    pub fields: BTreeMap<String, Vec<Frame>>,
    /// What the user should know, though it stops nothing.
    pub warnings: Vec<String>,
}

impl Series {
    /// Opens the inputs, in the order given.
    pub fn open(inputs: &[Input], hints: &Hints) -> Result<Self> {
        let mut series = Self::default();
        for input in inputs {
            series.append(input.frames(hints)?);
        }
        series.warnings.extend(order_warning(inputs));
        Ok(series)
    }

    /// Adds one input's frames. Each field's steps go after those that it already has.
    fn append(&mut self, frames: Vec<Frame>) {
        let mut first_positions = BTreeMap::new();
        for mut frame in frames {
            let name = &frame.variable.name;
            let earlier = self.fields.entry(name.clone()).or_default();
            let next_position = earlier.last().map_or(0, |last| last.position + 1);
            frame.position += *first_positions.entry(name.clone()).or_insert(next_position);
            earlier.push(frame);
        }
    }

    /// Keeps only the fields called `names`, all of which must be there.
    pub fn keep(&mut self, names: &[impl AsRef<str>]) -> Result<()> {
        let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        for &name in &names {
            require!(
                self.fields.contains_key(name),
                "the input has no field \"{name}\". It has:\n{}",
                self.listing().join("\n")
            );
        }
        self.fields.retain(|name, _| names.contains(&name.as_str()));
        Ok(())
    }

    /// Puts the fields that bring no mesh on `mesh`.
    pub fn put_on(&mut self, mesh: TriangleMesh) -> Result<()> {
        let vertices = mesh.points.len();
        let mesh = MeshSource::new(move || Ok(Some(mesh.clone())));
        for frame in self.fields.values_mut().flatten() {
            if frame.mesh.is_some() {
                continue;
            }
            let name = &frame.variable.name;
            let shape = frame.variable.whole.shape();
            let hint = if shape.len() == 2 && shape[1] == vertices {
                ": is its first axis --time-axis?"
            } else {
                ""
            };
            require!(
                shape == [vertices],
                "field \"{name}\" has the shape {shape:?}, \
                 and the mesh has {vertices} vertices{hint}"
            );
            frame.mesh = Some(mesh.clone());
        }
        Ok(())
    }

    /// Names the axes of the fields whose files do not. Returns a warning for each field that the
    /// names do not fit, and fails if they fit none.
    pub fn name_axes(&mut self, names: &AxisNames) -> Result<Vec<String>> {
        names.give_to(self.fields.values_mut().flatten())
    }

    /// A line for each field, with its type, its shape, any names of its axes, and its number of
    /// steps.
    pub fn listing(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (name, frames) in &self.fields {
            let steps = frames.len();
            let last = &frames[steps - 1].variable;
            let dtype = last.dtype;
            let shape = last.whole.shape();
            let plural = if steps == 1 { "" } else { "s" };
            let axes = listed_axes(&last.attributes).map(|axes| format!(" along {axes}"));
            let axes = axes.unwrap_or_default();
            lines.push(format!(
                "  {name}: {dtype} {shape:?}{axes}, {steps} step{plural}"
            ));
        }
        lines
    }

    /// The frames of each step that has any.
    pub fn steps(&self) -> Vec<Vec<Frame>> {
        let mut steps = BTreeMap::<usize, Vec<Frame>>::new();
        for frame in self.fields.values().flatten() {
            steps.entry(frame.position).or_default().push(frame.clone());
        }
        steps.into_values().collect()
    }
}

/// A warning about the first two files that seem to be out of order, as when a shell puts `t10.npy`
/// before `t2.npy`.
fn order_warning(inputs: &[Input]) -> Option<String> {
    for (first, second) in inputs.iter().zip(inputs.iter().skip(1)) {
        if first.name == second.name && is_out_of_order(&first.path, &second.path) {
            return Some(format!(
                "{} comes before {}: steps are taken in the order given (ls -v sorts by number)",
                first.path.display(),
                second.path.display()
            ));
        }
    }
    None
}

/// Whether two names differ only in their numbers, and the first has the greater.
fn is_out_of_order(first: &Path, second: &Path) -> bool {
    let first = first.to_string_lossy();
    let second = second.to_string_lossy();
    without_digits(&first) == without_digits(&second) && numbers_in(&first) > numbers_in(&second)
}

fn without_digits(text: &str) -> String {
    text.replace(|c: char| c.is_ascii_digit(), "")
}

/// The numbers in a text: 3 and 10 for `run3/t010.npy`.
fn numbers_in(text: &str) -> Vec<u128> {
    text.split(|c: char| !c.is_ascii_digit())
        .filter_map(|digits| digits.parse().ok())
        .collect()
}
