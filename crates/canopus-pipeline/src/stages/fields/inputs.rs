//! The fields that one job reads in a step, whether they were lent or are computed.

use std::ops::Deref;

use smart_core::{Records, Result, SharedField, Source};

/// One of a job's expressions, with its names looked up.
pub(super) enum Column<'s> {
    /// It is just the name of this field.
    Field(&'s SharedField<'s>),
    Computed {
        name: String,
        /// The field whose pieces and positions it takes.
        grid: &'s SharedField<'s>,
        /// Its number among the evaluator's outputs.
        output: usize,
    },
}

impl<'s> Column<'s> {
    fn field(&self, evaluator: &'s dyn Source) -> Input<'s> {
        match self {
            Self::Field(field) => Input::Stored(field),
            Self::Computed { name, grid, output } => {
                Input::Computed(Box::new(grid.computed(name, evaluator, *output)))
            }
        }
    }
}

/// A field that a job reads. Jobs share the reading of one that lies in memory, by its address.
enum Input<'s> {
    Stored(&'s SharedField<'s>),
    Computed(Box<SharedField<'s>>),
}

impl<'s> Deref for Input<'s> {
    type Target = SharedField<'s>;

    fn deref(&self) -> &SharedField<'s> {
        match self {
            Self::Stored(field) => field,
            Self::Computed(field) => field,
        }
    }
}

/// What a job reads, before the evaluator for its pass is complete.
pub(crate) struct Terms<'s> {
    pub(super) members: Vec<Column<'s>>,
    pub(super) record: usize,
    pub(super) weight: Option<Column<'s>>,
    pub(super) selection: Option<Column<'s>>,
}

impl<'s> Terms<'s> {
    pub(crate) fn inputs(&self, evaluator: &'s dyn Source) -> Inputs<'s> {
        let field = |column: &Column<'s>| column.field(evaluator);
        Inputs {
            members: self.members.iter().map(field).collect(),
            record: self.record,
            weight: self.weight.as_ref().map(field),
            selection: self.selection.as_ref().map(field),
        }
    }
}

pub(crate) struct Inputs<'s> {
    /// There is at least one.
    members: Vec<Input<'s>>,
    record: usize,
    weight: Option<Input<'s>>,
    selection: Option<Input<'s>>,
}

impl<'s> Inputs<'s> {
    /// The first field, which for most kinds is the only one.
    pub(crate) fn field(&self) -> &SharedField<'s> {
        &self.members[0]
    }

    /// The fields, without the weight and the selection.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &SharedField<'s>> {
        self.members.iter().map(|member| &**member)
    }

    /// The fields as records, with their weights, and only those that `where` selects.
    pub(crate) fn records(&self) -> Result<Records<'_>> {
        let mut records = match self.record {
            1 => Records::across(&Vec::from_iter(self.fields()))?,
            count => Records::consecutive(self.field(), count)?,
        };
        if let Some(weight) = &self.weight {
            records = records.weighted(weight)?;
        }
        if let Some(selection) = &self.selection {
            records = records.selected(selection)?;
        }
        Ok(records)
    }
}
