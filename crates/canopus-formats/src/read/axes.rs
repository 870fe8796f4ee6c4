//! Which way a field's axes run: what its file says of that, and what the user says.

use std::sync::Arc;

use smart_core::{Attributes, MAX_AXES, Result, require};

use super::format::Format;
use super::variable::{Frame, Variable};

/// What a file says of one axis.
#[derive(Clone, Copy)]
pub(super) enum AxisLabel {
    /// The axis had this name in the field that was exported.
    Exported(char),
    /// The file calls the axis x, y or z.
    Direction(char),
    Unknown,
}

/// Names the axes of a field, if its file has a label for each and those go together.
///
/// Labels that only repeat the usual order z, y, x are left out, unless they were exported. Many
/// writers give them by default, whatever the array holds, and the user may know better.
pub(super) fn name_by_labels(attributes: &mut Attributes, labels: &[AxisLabel]) {
    let mut letters = String::new();
    for label in labels {
        match *label {
            AxisLabel::Exported(letter) | AxisLabel::Direction(letter) => letters.push(letter),
            AxisLabel::Unknown => return,
        }
    }
    let Ok(names) = AxisNames::parse(&letters) else {
        return;
    };
    let is_exported = |label: &AxisLabel| matches!(label, AxisLabel::Exported(_));
    if labels.iter().any(is_exported) || !names.agree_with(attributes) {
        attributes.name_axes(&letters);
    }
}

/// The names of a field's axes as they are typed, such as `x,y,z`, if it has any.
pub fn listed_axes(attributes: &Attributes) -> Option<String> {
    attributes.axis_names().map(with_commas)
}

fn with_commas(letters: &str) -> String {
    let letters: Vec<String> = letters.chars().map(String::from).collect();
    letters.join(",")
}

/// Valid names for the axes of a field, with one letter for each.
#[derive(Clone, Debug)]
pub struct AxisNames {
    letters: String,
}

impl AxisNames {
    /// Reads `x,y,z` or `xyz`.
    pub fn parse(text: &str) -> Result<Self> {
        let mut attributes = Attributes::default();
        attributes.name_axes(text);
        let letters = attributes.axis_names().unwrap_or_default().to_owned();
        let count = letters.chars().count();
        require!(
            (1..=MAX_AXES).contains(&count),
            "axes are 1 to {MAX_AXES} of the letters x, y, z, t and -, as in x,y,z"
        );
        attributes.check(&[1; MAX_AXES][..count])?;
        Ok(Self { letters })
    }

    /// Whether a field with `attributes` and as many axes has x, y and z on the same ones.
    fn agree_with(&self, attributes: &Attributes) -> bool {
        let axes = self.letters.len();
        "xyz".chars().enumerate().all(|(direction, letter)| {
            attributes.axis_along(direction, axes) == self.letters.find(letter)
        })
    }

    /// Gives these names to the `frames` that can have them, and returns a warning for each field
    /// that cannot. Fails if none can.
    pub(super) fn give_to<'a>(
        &self,
        frames: impl Iterator<Item = &'a mut Frame>,
    ) -> Result<Vec<String>> {
        let mut obstacles = Vec::new();
        let mut fits_any = false;
        // The steps of a file share one variable, and so they do afterwards.
        let mut original: Option<Arc<Variable>> = None;
        let mut named = None;
        for frame in frames {
            let is_seen = |seen: &Arc<Variable>| Arc::ptr_eq(seen, &frame.variable);
            if !original.as_ref().is_some_and(is_seen) {
                original = Some(frame.variable.clone());
                named = None;
                match self.obstacle(frame)? {
                    Some(obstacle) => obstacles.push(obstacle),
                    None => named = Some(Arc::new(self.named(&frame.variable))),
                }
            }
            if let Some(named) = &named {
                frame.variable = named.clone();
                fits_any = true;
            }
        }
        obstacles.dedup();

        let option = format!("--axes {}", with_commas(&self.letters));
        require!(
            fits_any || obstacles.is_empty(),
            "{option} fits no field: {}",
            obstacles.join("; ")
        );
        let warning = |obstacle| format!("{option} is not applied where {obstacle}");
        Ok(obstacles.into_iter().map(warning).collect())
    }

    fn named(&self, variable: &Variable) -> Variable {
        let mut named = variable.clone();
        named.attributes.name_axes(&self.letters);
        named
    }

    /// Why the field of `frame` cannot have these names, if it cannot.
    fn obstacle(&self, frame: &Frame) -> Result<Option<String>> {
        let variable = &frame.variable;
        let name = &variable.name;
        let attributes = &variable.attributes;
        let shape = variable.whole.shape();
        if frame.mesh.is_some() || attributes.is_unstructured() {
            return Ok(Some(format!("\"{name}\" is not on a grid")));
        }
        if shape.len() != self.letters.len() {
            return Ok(Some(format!(
                "a step of \"{name}\" has the shape {shape:?}, and needs one name for each axis"
            )));
        }
        if self.agree_with(attributes) {
            return Ok(None);
        }
        if let Some(own) = listed_axes(attributes) {
            return Ok(Some(format!("\"{name}\" names its own axes {own}")));
        }
        let is_vtk = Format::of(&variable.path)? == Format::Vtk;
        Ok(is_vtk.then(|| format!("\"{name}\" is a VTK grid, whose last axis is always x")))
    }
}
