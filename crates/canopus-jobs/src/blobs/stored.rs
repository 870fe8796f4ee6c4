//! Drawing a stored field, and the progressive search for blobs in it.

use std::ops::Range;

use canopus_levels::{Extent, TriangleMesh};
use canopus_store::{Reader, Selection, StoredField};
use smart_core::{Result, require};

use super::canvas::Canvas;
use super::plane::{Plane, X, Y};
use super::search::{Blob, Blobs};

/// Finer data is fetched within this many of a blob's radii, and `MARGIN_PIXELS` more.
const MARGIN_RADII: f64 = 2.5;
const MARGIN_PIXELS: f64 = 8.0;

/// A stored field on a canvas, which can be drawn again at a finer level, whole or in parts.
pub struct StoredImage {
    /// What has been drawn so far.
    pub canvas: Canvas,
    /// The bytes fetched for that.
    pub bytes_read: u64,
    reader: Reader,
    /// Holds only the tolerance. Each read adds its level and its part.
    precision: Selection,
}

impl StoredImage {
    /// An empty canvas of `size` pixels for `field`, on which levels up to `coarsest` can be
    /// drawn.
    pub fn new(
        field: &StoredField,
        size: usize,
        slice: Option<(usize, usize)>,
        coarsest: usize,
        tolerance: Option<f64>,
    ) -> Result<Self> {
        let mut precision = Selection::new();
        if let Some(tolerance) = tolerance {
            precision = precision.tolerance(tolerance);
        }
        // Fails here, before any drawing, if the store lacks that level or that precision.
        field.selected(&precision.clone().level(coarsest))?;
        require!(
            slice.is_none() || field.mesh().is_none(),
            "a field on a mesh has no slices"
        );
        let canvas = match field.mesh() {
            Some(mesh) => Canvas::for_mesh(mesh.extent, size)?,
            None => {
                let info = field.info();
                let plane = Plane::new(&info.whole, &info.attributes, slice, coarsest)?;
                Canvas::for_grid(&plane, size)?
            }
        };
        Ok(Self {
            canvas,
            bytes_read: 0,
            reader: field.reader(),
            precision,
        })
    }

    /// Draws `level`, all of it or just `around` a blob. Returns the mesh that was drawn, if any.
    pub fn draw(&mut self, level: usize, around: Option<&Blob>) -> Result<Option<TriangleMesh>> {
        let read = self.reader.read(&self.selection(level, around))?;
        let values = read.values.to_f64(&self.reader.field().info().attributes);
        match &read.mesh {
            Some(mesh) => self.canvas.draw_mesh(mesh, &values),
            None => self.canvas.draw_grid(level, &read.values.region(), &values),
        }
        self.bytes_read += read.bytes_read;
        Ok(read.mesh)
    }

    /// How many bytes fewer have been read than drawing all of `level` at once takes.
    pub fn bytes_saved(&self, level: usize) -> Result<i64> {
        let everything = self.selection(level, None);
        let bytes_at_once = self.reader.field().bytes_needed(&everything)?;
        Ok(bytes_at_once as i64 - self.bytes_read as i64)
    }

    /// What to read in order to draw `level`, all of it or just `around` a blob.
    fn selection(&self, level: usize, around: Option<&Blob>) -> Selection {
        let selection = self.precision.clone().level(level).with_mesh();
        let area = around.map(|blob| self.area_around(blob));
        if let Some(plane) = self.canvas.plane() {
            selection.region(&index_ranges(plane, area))
        } else if let Some(area) = area {
            selection.area(area)
        } else {
            selection
        }
    }

    /// The box around `blob` with its margin: on the mesh, or in the grid's fractional indices.
    fn area_around(&self, blob: &Blob) -> Extent {
        let reach = MARGIN_RADII * blob.pixel_radius + MARGIN_PIXELS;
        let [column, row] = blob.pixel;
        let top_left = self.canvas.place([column - reach, row - reach]);
        let bottom_right = self.canvas.place([column + reach, row + reach]);
        Extent::around([top_left, bottom_right])
    }
}

/// The indices of `plane` on each of the field's axes: all, or those needed to draw `area`.
fn index_ranges(plane: &Plane, area: Option<Extent>) -> Vec<Range<usize>> {
    let region = plane.region;
    let mut ranges: Vec<_> = (0..region.axes()).map(|axis| region.range(axis)).collect();
    let Some(area) = area else {
        return ranges;
    };
    for side in [X, Y] {
        if let Some(axis) = plane.axis(side) {
            // An area from 2.3 to 5.6 is interpolated from the samples 2 to 6, which are 2..7.
            let start = area.low[side] as usize;
            let end = area.high[side] as usize + 2;
            let limit = ranges[axis].end;
            ranges[axis] = start.min(limit)..end.min(limit);
        }
    }
    ranges
}

impl Blobs {
    /// Finds blobs on level `coarse` of `image`, fetches the finer level of the settings only
    /// around them, and finds them again there. A blob that the coarse level has lost is not found.
    pub fn search(&self, image: &mut StoredImage, coarse: usize) -> Result<Vec<Blob>> {
        let range = self.range.or(image.reader.field().range());
        image.draw(coarse, None)?;
        for candidate in self.find(&image.canvas, range) {
            image.draw(self.level, Some(&candidate))?;
        }
        Ok(self.find(&image.canvas, range))
    }
}
