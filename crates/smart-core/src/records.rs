//! How fields are read as records.

use crate::error::{Error, Result};
use crate::field::SharedField;
use crate::order::Part;
use crate::region::Region;
use crate::require;

const MAX_WIDTH: usize = 1 << 16;

/// The input of a job: one field, or several that are cut alike, read as records.
#[derive(Clone)]
pub struct Records<'a> {
    pub(crate) fields: Vec<&'a SharedField<'a>>,
    /// How many consecutive values make a record. Above 1 only if there is one field.
    pub(crate) consecutive: usize,
    /// The regions to which the traversal is limited, if it is.
    pub(crate) only: Option<&'a [Region]>,
    pub(crate) weight: Option<&'a SharedField<'a>>,
    pub(crate) selection: Option<&'a SharedField<'a>>,
}

impl SharedField<'_> {
    /// The field's values as records of one value each.
    pub fn records(&self) -> Records<'_> {
        Records {
            fields: vec![self],
            consecutive: 1,
            only: None,
            weight: None,
            selection: None,
        }
    }
}

impl<'a> Records<'a> {
    /// Records of `count` values, up to 65,536, that are consecutive in the global row-major order.
    pub fn consecutive(field: &'a SharedField<'a>, count: usize) -> Result<Self> {
        let name = field.name();
        let len = field.whole().len();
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
            ..field.records()
        })
    }

    /// Records of one value from each of `fields`, up to 65,536.
    pub fn across(fields: &[&'a SharedField<'a>]) -> Result<Self> {
        require!(
            (1..=MAX_WIDTH).contains(&fields.len()),
            "a record has 1 to {MAX_WIDTH} fields, not {}",
            fields.len()
        );
        for other in &fields[1..] {
            if !fields[0].is_cut_like(other) {
                return Err(cut_differently(fields[0], other));
            }
        }
        Ok(Self {
            fields: fields.to_vec(),
            ..fields[0].records()
        })
    }

    /// Gives each record the value of `field` as its [weight](crate::Record::weight). A record
    /// whose weight is missing has missing values. Not for consecutive values, windows or tiles.
    pub fn weighted(mut self, field: &'a SharedField<'a>) -> Result<Self> {
        self.check_beside(field)?;
        self.weight = Some(field);
        Ok(self)
    }

    /// Leaves out the records at which `field` is 0 or missing. In a traversal of cells, whose runs
    /// are whole boxes, they have missing values instead. Not for consecutive values, windows or
    /// tiles.
    pub fn selected(mut self, field: &'a SharedField<'a>) -> Result<Self> {
        self.check_beside(field)?;
        self.selection = Some(field);
        Ok(self)
    }

    /// Whether the records have weights.
    pub fn is_weighted(&self) -> bool {
        self.weight.is_some()
    }

    /// Fails unless `field` has one value for each record.
    fn check_beside(&self, field: &SharedField) -> Result<()> {
        require!(
            self.consecutive == 1,
            "records of consecutive values have no weights and no selection"
        );
        if !self.field().is_cut_like(field) {
            return Err(cut_differently(self.field(), field));
        }
        Ok(())
    }

    /// Whether both read the very same fields in the same way.
    pub(crate) fn is_same_as(&self, other: &Records) -> bool {
        let addresses = |records: &Records| {
            let members = records.fields.iter().copied().map(Some);
            let all = members.chain([records.weight, records.selection]);
            Vec::from_iter(all.map(|field| field.map(|field| std::ptr::from_ref(field).addr())))
        };
        self.consecutive == other.consecutive
            && self.only == other.only
            && addresses(self) == addresses(other)
    }

    /// The records of a box in a piece, one after another, if they can be read where they lie.
    pub(crate) fn in_place(&self, piece: usize, region: &Region) -> Option<&'a [f64]> {
        match self.fields[..] {
            [field] => field.in_place(&Part::row_major(piece, *region)),
            _ => None,
        }
    }

    /// Limits a traversal of [tiles](crate::Traversal::Tiles) or of records to those of `regions`
    /// that lie within one piece of this rank. A caller bounds its memory by working through a
    /// field in such batches.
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

/// The error for two fields that cannot be read side by side.
fn cut_differently(first: &SharedField, other: &SharedField) -> Error {
    let difference = if first.whole() == other.whole() {
        "pieces".to_owned()
    } else {
        format!(
            "shapes, {:?} and {:?}",
            first.whole().shape(),
            other.whole().shape()
        )
    };
    Error::usage(format!(
        "fields \"{}\" and \"{}\" have different {difference}",
        first.name(),
        other.name()
    ))
}
