//! Gives the axis names that the user typed to the fields that can have them.

use std::sync::Arc;

use smart_core::{Result, require};

use super::axes::{AxisNames, listed_axes, with_commas};
use super::format::Format;
use super::variable::{Frame, Variable};

impl AxisNames {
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
