//! Which way a field's axes run: their names, and what its file says of them.

use smart_core::{Attributes, MAX_AXES, Result, require};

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

pub(super) fn with_commas(letters: &str) -> String {
    let letters: Vec<String> = letters.chars().map(String::from).collect();
    letters.join(",")
}

/// Valid names for the axes of a field, with one letter for each.
#[derive(Clone, Debug)]
pub struct AxisNames {
    pub(super) letters: String,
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
    pub(super) fn agree_with(&self, attributes: &Attributes) -> bool {
        let axes = self.letters.len();
        "xyz".chars().enumerate().all(|(direction, letter)| {
            attributes.axis_along(direction, axes) == self.letters.find(letter)
        })
    }
}
