//! A field on which all ranks have agreed.

use std::sync::Arc;

use super::layout::Layout;
use super::{Attributes, Header, OwnedField, Placement, View};
use crate::{DType, Region, Result};

/// A field that has been checked on all ranks, by [`Scheduler::share`](crate::Scheduler::share).
#[derive(Clone, Debug)]
pub struct SharedField<'a> {
    pub(crate) header: Header,
    pub(crate) layout: Arc<Layout>,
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

    /// Whether the pieces are lists of vertices. Their regions then follow one another in rank order.
    pub fn is_numbered(&self) -> bool {
        self.layout.numbered
    }

    /// This rank's pieces that hold values, each with its vertex numbers if it has them.
    pub fn pieces(&self) -> impl Iterator<Item = (Region, Option<&[u64]>)> {
        self.views.iter().map(|view| {
            (
                view.region,
                view.vertices.as_ref().map(|all| all.owned_numbers()),
            )
        })
    }

    /// Whether every rank holds the same regions of both fields.
    pub fn is_cut_like(&self, other: &SharedField) -> bool {
        let (ours, theirs) = (&self.layout, &other.layout);
        Arc::ptr_eq(ours, theirs)
            || (ours.whole, ours.numbered, &ours.pieces)
                == (theirs.whole, theirs.numbered, &theirs.pieces)
    }

    /// The field with this rank's one piece, of one axis, read in another `order` of its places.
    #[doc(hidden)]
    pub fn reordered(&self, order: &[usize]) -> Result<Self> {
        Ok(Self {
            views: self
                .views
                .iter()
                .map(|view| view.reordered(order))
                .collect::<Result<_>>()?,
            ..self.clone()
        })
    }

    /// A copy of this rank's values as `f64`, piece after piece, with NaN for fill values.
    #[doc(hidden)]
    pub fn local_values(&self) -> Vec<f64> {
        let mut values = Vec::new();
        for view in &self.views {
            let to = Placement {
                first: values.len(),
                strides: view.region.strides(),
            };
            values.resize(values.len() + view.region.len(), 0.0);
            view.read_values(&view.region, self.attributes(), &mut values, to);
        }
        values
    }

    /// Copies this rank's pieces, to read them at a later step. Reuses the memory of `spare`.
    pub fn snapshot(&self, spare: Option<Snapshot>) -> Result<Snapshot> {
        let copy = OwnedField::from_views(
            self.header.clone(),
            None,
            &self.views,
            spare.map(|spare| spare.copy),
        )?;
        Ok(Snapshot {
            copy,
            layout: self.layout.clone(),
        })
    }
}

/// A copy of a [`SharedField`]. If all ranks keep one, they can read it without sharing it again.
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
