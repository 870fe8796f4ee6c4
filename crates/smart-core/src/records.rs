//! How fields are read as records.

use crate::{Error, Region, Result, SharedField, require};

const MAX_WIDTH: usize = 1 << 16;

/// The input of a job: one field, or several that are cut alike, read as records.
#[derive(Clone)]
pub struct Records<'a> {
    pub(super) fields: Vec<&'a SharedField<'a>>,
    pub(super) consecutive: usize,
    pub(super) only: Option<&'a [Region]>,
}

impl<'a> Records<'a> {
    pub(crate) fn single(field: &'a SharedField<'a>) -> Self {
        Self {
            fields: vec![field],
            consecutive: 1,
            only: None,
        }
    }

    /// Records of `count` values that are consecutive in the global row-major order, up to 65,536.
    pub fn consecutive(field: &'a SharedField<'a>, count: usize) -> Result<Self> {
        let (name, len) = (field.name(), field.whole().len());
        require!(
            (1..=MAX_WIDTH).contains(&count),
            "a record has 1 to {MAX_WIDTH} values, not {count}"
        );
        require!(
            len.is_multiple_of(count),
            "field \"{name}\" has {len} values, which do not make records of {count}"
        );
        require!(
            count == 1 || !field.is_numbered(),
            "field \"{name}\" is lent by vertex, so no values are consecutive"
        );
        Ok(Self {
            consecutive: count,
            ..Self::single(field)
        })
    }

    /// Records of one value from each of `fields`, up to 65,536.
    pub fn across(fields: &[&'a SharedField<'a>]) -> Result<Self> {
        require!(
            (1..=MAX_WIDTH).contains(&fields.len()),
            "a record has 1 to {MAX_WIDTH} fields, not {}",
            fields.len()
        );
        if let Some(other) = fields[1..]
            .iter()
            .find(|other| !fields[0].is_cut_like(other))
        {
            let (a, b) = (fields[0].whole(), other.whole());
            let how = if a == b {
                "pieces".into()
            } else {
                format!("shapes, {:?} and {:?}", a.shape(), b.shape())
            };
            return Err(Error::usage(format!(
                "fields \"{}\" and \"{}\" have different {how}",
                fields[0].name(),
                other.name()
            )));
        }
        Ok(Self {
            fields: fields.to_vec(),
            consecutive: 1,
            only: None,
        })
    }

    /// Limits a [`Tiles`](crate::Traversal::Tiles) traversal to `regions`, each within one piece of
    /// this rank. A caller bounds its memory by working through a field in such batches.
    #[must_use]
    pub fn only(mut self, regions: &'a [Region]) -> Self {
        self.only = Some(regions);
        self
    }

    /// The number of values in a record.
    pub fn width(&self) -> usize {
        self.fields.len() * self.consecutive
    }

    /// The first field. The others have its shape and its pieces.
    pub fn field(&self) -> &'a SharedField<'a> {
        self.fields[0]
    }
}
