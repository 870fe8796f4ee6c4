//! Pieces, attributes and meshes, from their C structs.

use std::ffi::c_int;

use canopus_pipeline::{MeshPiece, TriangleMesh};
use smart_core::{Attributes, MAX_AXES, Number, Piece, Result, require, with_element};

use crate::boundary::{self, Text, array};

#[repr(C)]
pub(crate) struct CPiece {
    data: *const u8,
    dtype: c_int,
    axes: c_int,
    shape: [usize; MAX_AXES],
    global_shape: [usize; MAX_AXES],
    offset: [usize; MAX_AXES],
    ghosts_low: [usize; MAX_AXES],
    ghosts_high: [usize; MAX_AXES],
    byte_strides: [isize; MAX_AXES],
    column_major: c_int,
    pub(crate) mesh: Text,
}

impl CPiece {
    /// The piece, and the shape of its field if it is on a grid.
    ///
    /// # Safety
    ///
    /// The memory that it describes must stay readable and unchanged while the piece is used.
    pub(crate) unsafe fn piece(&self) -> Result<(Piece<'static>, Vec<usize>)> {
        let is_on_mesh = self.mesh.bytes().is_some();
        let axes = if is_on_mesh {
            1
        } else {
            boundary::axes(self.axes)?
        };
        // SAFETY: the caller vouches for the memory.
        let mut piece = unsafe {
            Piece::from_raw(self.data, boundary::dtype(self.dtype)?, &self.shape[..axes])
        };
        if self.byte_strides != [0; MAX_AXES] {
            piece = piece.byte_strides(&self.byte_strides[..axes]);
        } else if self.column_major != 0 {
            piece = piece.column_major();
        }
        if is_on_mesh {
            return Ok((piece, Vec::new()));
        }
        let own = |axis: usize| {
            self.shape[axis]
                .saturating_sub(self.ghosts_low[axis])
                .saturating_sub(self.ghosts_high[axis])
        };
        let whole = if self.global_shape == [0; MAX_AXES] {
            (0..axes).map(own).collect()
        } else {
            self.global_shape[..axes].to_vec()
        };
        Ok((
            piece
                .ghosts(&self.ghosts_low[..axes], &self.ghosts_high[..axes])
                .at(&self.offset[..axes]),
            whole,
        ))
    }
}

#[repr(C)]
pub(crate) struct CAttributes {
    fill: *const u8,
    fill_type: c_int,
    axes: c_int,
    origin: [f64; MAX_AXES],
    spacing: [f64; MAX_AXES],
    units: Text,
}

impl CAttributes {
    pub(crate) fn attributes(&self) -> Result<Attributes> {
        let (mut attributes, axes) = (Attributes::default(), boundary::axes(self.axes)?);
        if !self.fill.is_null() {
            // SAFETY: only C makes this struct, and by the header `fill` points to a value of that type.
            attributes.fills.push(with_element!(boundary::dtype(self.fill_type)?, T => Number::from(unsafe { self.fill.cast::<T>().read_unaligned() })));
        }
        (attributes.origin, attributes.spacing) =
            (self.origin[..axes].to_vec(), self.spacing[..axes].to_vec());
        attributes.notes.extend(
            self.units
                .optional("units")?
                .map(|units| ("units".into(), units.into())),
        );
        Ok(attributes)
    }
}

#[repr(C)]
pub(crate) struct CMesh {
    vertex_count: usize,
    points: *const [f64; 2],
    triangle_count: usize,
    triangles: *const i64,
    numbers: *const i64,
    owned: *const u8,
    base: c_int,
}

impl CMesh {
    pub(crate) fn piece(&self) -> Result<MeshPiece> {
        let (count, base) = (self.vertex_count, i64::from(self.base));
        // SAFETY: only C makes this struct, and by the header each array is null or has these lengths.
        let (points, triangles, numbers, owned) = unsafe {
            let numbers = (!self.numbers.is_null())
                .then(|| array(self.numbers, count, 1, "numbers"))
                .transpose()?;
            let owned = (!self.owned.is_null())
                .then(|| array(self.owned, count, 1, "owned"))
                .transpose()?;
            (
                array(self.points, count, 1, "points")?,
                array(self.triangles, self.triangle_count, 3, "triangles")?,
                numbers,
                owned,
            )
        };
        let mut piece = MeshPiece::whole(TriangleMesh::from_indices(
            points.to_vec(),
            triangles.iter().copied(),
            base,
        )?);
        for (slot, &number) in piece.numbers.iter_mut().zip(numbers.unwrap_or_default()) {
            require!(
                number >= base,
                "vertex number {number} is below the first, which is {base}"
            );
            *slot = number.abs_diff(base);
        }
        piece
            .owned
            .iter_mut()
            .zip(owned.unwrap_or_default())
            .for_each(|(slot, &flag)| *slot = flag != 0);
        Ok(piece)
    }
}
