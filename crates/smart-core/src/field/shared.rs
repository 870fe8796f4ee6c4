//! A field on which all ranks have agreed.

use std::sync::Arc;

use super::attributes::Attributes;
use super::layout::Layout;
use super::lent::Header;
use super::owned::OwnedField;
use super::placement::Placement;
use super::view::View;
use crate::element::DType;
use crate::error::Result;
use crate::region::Region;

/// A field that has been checked on all ranks, by [`Scheduler::share`](crate::Scheduler::share).
#[derive(Clone, Debug)]
pub struct SharedField<'a> {
    pub(crate) header: Header,
    pub(crate) layout: Arc<Layout>,
    /// This rank's pieces that hold values, in the order in which `layout` lists them.
    pub(crate) views: Vec<View<'a>>,
}

impl SharedField<'_> {
    /// The field's name.
    pub fn name(&self) -> &str {
        &self.header.name
    }

    /// The type of the values.
    pub fn dtype(&self) -> DType {
        self.layout.dtype
    }

    /// The global array.
    pub fn whole(&self) -> Region {
        self.layout.whole
    }

    /// What the values mean.
    pub fn attributes(&self) -> &Attributes {
        &self.header.attributes
    }

    /// The name of the mesh on whose vertices the values lie, if any.
    pub fn mesh(&self) -> Option<&str> {
        self.header.mesh.as_deref()
    }

    /// Whether the pieces are lists of vertices. Their regions then follow one another in rank
    /// order.
    pub fn is_numbered(&self) -> bool {
        self.layout.numbered
    }

    /// This rank's pieces that hold values, each with its vertex numbers if it has them.
    pub fn pieces(&self) -> impl Iterator<Item = (Region, Option<&[u64]>)> {
        self.views.iter().map(|view| {
            let numbers = view
                .vertices
                .as_ref()
                .map(|vertices| vertices.owned_numbers());
            (view.region, numbers)
        })
    }

    /// Whether every rank holds the same regions of both fields.
    pub fn is_cut_like(&self, other: &SharedField) -> bool {
        let ours = &self.layout;
        let theirs = &other.layout;
        if Arc::ptr_eq(ours, theirs) {
            return true;
        }
        ours.whole == theirs.whole
            && ours.numbered == theirs.numbered
            && ours.pieces == theirs.pieces
    }

    /// The field with this rank's one piece, of one axis, read in another `order` of its places.
    #[doc(hidden)]
    pub fn reordered(&self, order: &[usize]) -> Result<Self> {
        let mut reordered = self.clone();
        for view in &mut reordered.views {
            *view = view.reordered(order)?;
        }
        Ok(reordered)
    }

    /// A copy of this rank's values as `f64`, piece after piece, with NaN for fill values.
    #[doc(hidden)]
    pub fn local_values(&self) -> Vec<f64> {
        let mut values = Vec::new();
        for view in &self.views {
            let start = values.len();
            values.resize(start + view.region.len(), 0.0);
            let placement = Placement::packed(&view.region);
            view.read_values(
                &view.region,
                self.attributes(),
                &mut values[start..],
                placement,
            );
        }
        values
    }

    /// Copies this rank's pieces, to read them at a later step. Reuses the memory of `spare`.
    pub fn snapshot(&self, spare: Option<Snapshot>) -> Result<Snapshot> {
        let spare = spare.map(|spare| spare.copy);
        // The copy needs no type of its own, since it keeps the layout.
        let copy = OwnedField::from_views(self.header.clone(), None, &self.views, spare)?;
        Ok(Snapshot {
            copy,
            layout: self.layout.clone(),
        })
    }
}

/// A copy of a [`SharedField`]. If all ranks keep one, they can read it without sharing it
/// again.
#[derive(Clone, Debug)]
pub struct Snapshot {
    copy: OwnedField,
    layout: Arc<Layout>,
}

impl Snapshot {
    /// Lends the copy.
    pub fn lend(&self) -> SharedField<'_> {
        SharedField {
            header: self.copy.header.clone(),
            layout: self.layout.clone(),
            views: self.copy.views(),
        }
    }
}
