//! Pieces, attributes and meshes, from their C structs.

use std::ffi::c_int;

use canopus_pipeline::{MeshPiece, TriangleMesh};
use smart_core::{Attributes, MAX_AXES, Number, Piece, Result, require, with_element};

use crate::codes;
use crate::pointers::{Text, slice, slice_or_empty};

/// `canopus_piece`.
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
    /// A view of the caller's memory. On a mesh, it still lacks its vertices.
    ///
    /// # Safety
    ///
    /// That memory must stay readable and unchanged while the piece is used.
    pub(crate) unsafe fn to_piece(&self) -> Result<Piece<'static>> {
        let is_on_mesh = !self.mesh.is_null();
        let axes = if is_on_mesh {
            1
        } else {
            codes::axes(self.axes)?
        };
        let dtype = codes::dtype(self.dtype)?;
        // SAFETY: the caller vouches for the memory.
        let mut piece = unsafe { Piece::from_raw(self.data, dtype, &self.shape[..axes]) };
        if self.byte_strides != [0; MAX_AXES] {
            piece = piece.byte_strides(&self.byte_strides[..axes]);
        } else if self.column_major != 0 {
            piece = piece.column_major();
        }
        if !is_on_mesh {
            piece = piece.ghosts(&self.ghosts_low[..axes], &self.ghosts_high[..axes]);
            piece = piece.at(&self.offset[..axes]);
        }
        Ok(piece)
    }

    /// The shape of the whole field, for a piece of a grid.
    pub(crate) fn grid_shape(&self) -> Result<Vec<usize>> {
        let axes = codes::axes(self.axes)?;
        if self.global_shape != [0; MAX_AXES] {
            return Ok(self.global_shape[..axes].to_vec());
        }
        // With no global shape, the piece without its ghosts is the field.
        let without_ghosts = |axis: usize| {
            self.shape[axis]
                .saturating_sub(self.ghosts_low[axis])
                .saturating_sub(self.ghosts_high[axis])
        };
        Ok((0..axes).map(without_ghosts).collect())
    }
}

/// `canopus_attributes`.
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
    pub(crate) fn to_attributes(&self) -> Result<Attributes> {
        let axes = codes::axes(self.axes)?;
        let mut attributes = Attributes::default();
        if !self.fill.is_null() {
            let dtype = codes::dtype(self.fill_type)?;
            // SAFETY: only C makes this struct, and by the header `fill` points to a value of that
            // type.
            let fill = unsafe { with_element!(dtype, T => read_number::<T>(self.fill)) };
            attributes.fills.push(fill);
        }
        attributes.origin = self.origin[..axes].to_vec();
        attributes.spacing = self.spacing[..axes].to_vec();
        if let Some(units) = self.units.optional("units")? {
            attributes.notes.insert("units".into(), units.into());
        }
        Ok(attributes)
    }
}

/// # Safety
///
/// `pointer` must point to a `T`, which need not be aligned.
unsafe fn read_number<T: Into<Number>>(pointer: *const u8) -> Number {
    // SAFETY: the caller vouches for the value.
    unsafe { pointer.cast::<T>().read_unaligned() }.into()
}

/// `canopus_mesh`.
#[repr(C)]
pub(crate) struct CMesh {
    vertex_count: usize,
    points: *const [f64; 2],
    triangle_count: usize,
    triangles: *const [i64; 3],
    numbers: *const i64,
    owned: *const u8,
    base: c_int,
}

impl CMesh {
    /// Copies the mesh, with its indices and its vertices' numbers counted from 0.
    pub(crate) fn to_piece(&self) -> Result<MeshPiece> {
        // SAFETY: only C makes this struct, and by the header each array is null or has this
        // length.
        let numbers = unsafe { slice_or_empty(self.numbers, self.vertex_count, "numbers") }?;
        // SAFETY: as above.
        let owned = unsafe { slice_or_empty(self.owned, self.vertex_count, "owned") }?;
        // SAFETY: as above.
        let points = unsafe { slice(self.points, self.vertex_count, "points") }?;
        // SAFETY: as above.
        let triangles = unsafe { slice(self.triangles, self.triangle_count, "triangles") }?;

        let base = i64::from(self.base);
        let corners = triangles.as_flattened().iter().copied();
        let mesh = TriangleMesh::from_indices(points.to_vec(), corners, base)?;
        // A whole mesh numbers its vertices in order and owns them all. That stays so unless the
        // caller gives numbers or flags.
        let mut piece = MeshPiece::whole(mesh);
        for (slot, &number) in piece.numbers.iter_mut().zip(numbers) {
            require!(
                number >= base,
                "vertex number {number} is below the first, which is {base}"
            );
            *slot = number.abs_diff(base);
        }
        for (slot, &flag) in piece.owned.iter_mut().zip(owned) {
            *slot = flag != 0;
        }
        Ok(piece)
    }
}
