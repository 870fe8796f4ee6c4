//! Several inputs as one series of steps.

use std::collections::BTreeMap;
use std::path::Path;

use canopus_store::TriangleMesh;
use smart_core::{Result, require};

use super::{Frame, Hints, Input, MeshSource};

/// Inputs with the same field are successive steps. Different fields join the same step.
#[derive(Default)]
pub struct Series {
    /// Each field's frames, in step order.
    pub fields: BTreeMap<String, Vec<Frame>>,
    /// What the user should know, though it stops nothing.
    pub warnings: Vec<String>,
}

impl Series {
    pub fn open(inputs: &[Input], hints: &Hints) -> Result<Self> {
        let mut series = Self::default();
        for input in inputs {
            let mut offsets = BTreeMap::new();
            for mut frame in input.frames(hints)? {
                let frames = series
                    .fields
                    .entry(frame.variable.name.clone())
                    .or_default();
                frame.position += *offsets
                    .entry(frame.variable.name.clone())
                    .or_insert(frames.last().map_or(0, |last| last.position + 1));
                frames.push(frame);
            }
        }
        let disorder = inputs.windows(2).find(|pair| {
            is_out_of_order(&pair[0].path, &pair[1].path) && pair[0].name == pair[1].name
        });
        series.warnings.extend(disorder.map(|pair| {
            format!(
                "{} comes before {}: steps are taken in the order given (ls -v sorts by number)",
                pair[0].path.display(),
                pair[1].path.display()
            )
        }));
        Ok(series)
    }

    /// Keeps only the fields called `names`, all of which must be there.
    pub fn keep(&mut self, names: &[impl AsRef<str>]) -> Result<()> {
        for name in names.iter().map(AsRef::as_ref) {
            require!(
                self.fields.contains_key(name),
                "the input has no field \"{name}\". It has:\n{}",
                self.listing().join("\n")
            );
        }
        self.fields
            .retain(|field, _| names.iter().any(|name| name.as_ref() == field));
        Ok(())
    }

    /// Puts the fields that bring no mesh on `mesh`.
    pub fn put_on(&mut self, mesh: TriangleMesh) -> Result<()> {
        let vertices = mesh.points.len();
        let mesh = MeshSource::new(move || Ok(Some(mesh.clone())));
        for frame in self
            .fields
            .values_mut()
            .flatten()
            .filter(|frame| frame.mesh.is_none())
        {
            let (name, shape) = (&frame.variable.name, frame.variable.whole.shape());
            let hint = if shape.len() == 2 && shape[1] == vertices {
                ": is its first axis --time-axis?"
            } else {
                ""
            };
            require!(
                shape == [vertices],
                "field \"{name}\" has the shape {shape:?}, and the mesh has {vertices} vertices{hint}"
            );
            frame.mesh = Some(mesh.clone());
        }
        Ok(())
    }

    /// A line for each field.
    pub fn listing(&self) -> Vec<String> {
        let line = |(name, frames): (&String, &Vec<Frame>)| {
            let (last, steps) = (&frames[frames.len() - 1].variable, frames.len());
            format!(
                "  {name}: {} {:?}, {steps} step{}",
                last.dtype,
                last.whole.shape(),
                if steps == 1 { "" } else { "s" }
            )
        };
        self.fields.iter().map(line).collect()
    }

    /// The frames of each step that has any.
    pub fn steps(&self) -> Vec<Vec<Frame>> {
        let mut steps = BTreeMap::<usize, Vec<Frame>>::new();
        self.fields
            .values()
            .flatten()
            .for_each(|frame| steps.entry(frame.position).or_default().push(frame.clone()));
        steps.into_values().collect()
    }
}

/// Whether two names differ only in their numbers, and the first has the greater.
fn is_out_of_order(first: &Path, second: &Path) -> bool {
    let split = |path: &Path| {
        let text = path.to_string_lossy();
        let numbers: Vec<u128> = text
            .split(|c: char| !c.is_ascii_digit())
            .filter_map(|digits| digits.parse().ok())
            .collect();
        (text.replace(|c: char| c.is_ascii_digit(), ""), numbers)
    };
    let ((words, numbers), (other_words, other_numbers)) = (split(first), split(second));
    words == other_words && numbers > other_numbers
}
