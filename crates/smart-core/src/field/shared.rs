//! A field on which all ranks have agreed.

use std::sync::Arc;

use super::array::Array;
use super::attributes::Attributes;
use super::layout::Layout;
use super::lent::Header;
use super::owned::OwnedField;
use super::placement::Placement;
use super::source::{Output, Source};
use super::view::View;
use crate::element::DType;
use crate::error::Result;
use crate::order::Part;
use crate::region::Region;

/// A field that has been checked on all ranks, by [`Scheduler::share`](crate::Scheduler::share).
#[derive(Clone, Debug)]
pub struct SharedField<'a> {
    pub(crate) header: Header,
    pub(crate) layout: Arc<Layout>,
    /// This rank's pieces that hold values, in the order in which `layout` lists them.
    pub(crate) views: Vec<View<'a>>,
    pub(crate) dtype: DType,
    /// What computes the values, unless they lie in memory.
    pub(crate) output: Option<Output<'a>>,
}

impl<'a> SharedField<'a> {
    /// The field's name.
    pub fn name(&self) -> &str {
        &self.header.name
    }

    /// The type of the values.
    pub fn dtype(&self) -> DType {
        self.dtype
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
        self.layout.digest == other.layout.digest
    }

    /// Whether the field is a grid whose positions are given axis by axis, by its attributes.
    #[doc(hidden)]
    pub fn has_straight_axes(&self) -> bool {
        self.mesh().is_none() && !self.is_numbered() && !self.attributes().is_unstructured()
    }

    /// A field of `f64` with this one's pieces and geometry, whose values are `output` of `source`.
    #[doc(hidden)]
    pub fn computed(&self, name: &str, source: &'a dyn Source, output: usize) -> Self {
        let output = Output {
            source,
            number: output,
        };
        let mut views = Vec::new();
        for (piece, view) in self.views.iter().enumerate() {
            views.push(View::computed(
                output,
                &view.as_part(piece),
                view.vertices.clone(),
            ));
        }
        Self {
            header: Header {
                name: name.into(),
                shape: self.header.shape.clone(),
                attributes: self.attributes().only_geometry(),
                mesh: self.header.mesh.clone(),
            },
            layout: self.layout.clone(),
            views,
            dtype: DType::F64,
            output: Some(output),
        }
    }

    /// Whether the values are computed as they are read.
    #[doc(hidden)]
    pub fn is_computed(&self) -> bool {
        self.output.is_some()
    }

    /// The values of `part` where they lie, if they need no conversion and have no gaps.
    #[doc(hidden)]
    pub fn in_place(&self, part: &Part) -> Option<&'a [f64]> {
        // Fill values must become NaN, which takes a copy.
        if !self.attributes().fills.is_empty() {
            return None;
        }
        self.views[part.piece].slice(part)
    }

    /// Fills `out` with the values of `part`, with NaN for fill values.
    #[doc(hidden)]
    pub fn read(&self, part: &Part, out: &mut [f64]) {
        let placement = Placement::within_part(part, &part.region);
        self.views[part.piece].read_values(&part.region, self.attributes(), out, placement);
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

    /// Fills `out` with the values of `piece` from its row-major `offset` on, with NaN for fills.
    #[doc(hidden)]
    pub fn read_stretch(&self, piece: usize, offset: usize, out: &mut [f64]) {
        let view = &self.views[piece];
        let range = offset..offset + out.len();
        view.read_range(self.attributes(), &view.region, range, out);
    }

    /// A snapshot with this field's pieces and geometry, whose values are `arrays` of `f64`.
    #[doc(hidden)]
    pub fn snapshot_of(&self, arrays: Vec<Array>) -> Snapshot {
        let mut header = self.header.clone();
        header.attributes.fills.clear();
        Snapshot {
            copy: OwnedField::from_arrays(header, &self.views, arrays),
            dtype: DType::F64,
            layout: self.layout.clone(),
        }
    }

    /// Copies this rank's pieces, to read them at a later step. Reuses the memory of `spare`.
    pub fn snapshot(&self, spare: Option<Snapshot>) -> Result<Snapshot> {
        let spare = spare.map(|spare| spare.copy);
        // The copy needs no type of its own, since the snapshot keeps it.
        let copy = OwnedField::from_views(self.header.clone(), None, &self.views, spare)?;
        Ok(Snapshot {
            copy,
            dtype: self.dtype,
            layout: self.layout.clone(),
        })
    }
}

/// A copy of a [`SharedField`]. If all ranks keep one, they can read it without sharing it
/// again.
#[derive(Clone, Debug)]
pub struct Snapshot {
    copy: OwnedField,
    dtype: DType,
    layout: Arc<Layout>,
}

impl Snapshot {
    /// Lends the copy.
    pub fn lend(&self) -> SharedField<'_> {
        SharedField {
            header: self.copy.header.clone(),
            layout: self.layout.clone(),
            views: self.copy.views(),
            dtype: self.dtype,
            output: None,
        }
    }
}
