//! Drawing a stored field, and the progressive search for blobs in it.

use canopus_levels::Extent;
use canopus_store::{Reader, Selection, StoredField};
use smart_core::{Result, require};

use super::{Blob, Blobs, Canvas, Plane};

/// Finer data is fetched within this many of a blob's radii, and some pixels more.
const MARGIN: (f64, f64) = (2.5, 8.0);

/// A stored field on a canvas, which can be drawn again at a finer level, whole or in parts.
pub struct StoredImage {
    /// What has been drawn so far.
    pub canvas: Canvas,
    /// The bytes fetched for that.
    pub bytes_read: u64,
    reader: Reader,
    precision: Selection,
}

impl StoredImage {
    /// An empty canvas of `size` pixels for `field`, on which levels up to `coarsest` can be drawn.
    pub fn new(
        field: &StoredField,
        size: usize,
        slice: Option<(usize, usize)>,
        coarsest: usize,
        tolerance: Option<f64>,
    ) -> Result<Self> {
        let precision = tolerance
            .into_iter()
            .fold(Selection::new(), Selection::tolerance);
        field.selected(&precision.clone().level(coarsest))?;
        require!(
            slice.is_none() || field.mesh().is_none(),
            "a field on a mesh has no slices"
        );
        let canvas = match field.mesh() {
            Some(mesh) => Canvas::for_mesh(mesh.extent, size)?,
            None => Canvas::for_grid(
                &Plane::new(
                    &field.info().whole,
                    &field.info().attributes,
                    slice,
                    coarsest,
                )?,
                size,
            )?,
        };
        Ok(Self {
            canvas,
            bytes_read: 0,
            reader: field.reader(),
            precision,
        })
    }

    /// Draws `level`, all of it or just `around` a blob. Returns the mesh that was drawn, if any.
    pub fn draw(
        &mut self,
        level: usize,
        around: Option<&Blob>,
    ) -> Result<Option<canopus_levels::TriangleMesh>> {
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
        Ok(self
            .reader
            .field()
            .bytes_needed(&self.selection(level, None))? as i64
            - self.bytes_read as i64)
    }

    fn selection(&self, level: usize, around: Option<&Blob>) -> Selection {
        let area = around.map(|blob| {
            let reach = MARGIN.0 * blob.pixel_radius + MARGIN.1;
            Extent::around(
                [-reach, reach]
                    .map(|shift| self.canvas.place(blob.pixel.map(|centre| centre + shift))),
            )
        });
        let mut selection = self.precision.clone().level(level).with_mesh();
        if let Some(plane) = self.canvas.plane() {
            let part = plane.region.map(|axis, range| {
                match area.zip(
                    [Some(plane.axes.0), plane.axes.1]
                        .iter()
                        .position(|&side| side == Some(axis)),
                ) {
                    Some((area, side)) => {
                        (area.low[side] as usize).min(range.end)
                            ..(area.high[side] as usize + 2).min(range.end)
                    }
                    None => range,
                }
            });
            selection = selection.region(
                &(0..part.axes())
                    .map(|axis| part.range(axis))
                    .collect::<Vec<_>>(),
            );
        } else if let Some(area) = area {
            selection = selection.area(area);
        }
        selection
    }
}

impl Blobs {
    /// Finds blobs on level `coarse` of `image`, fetches the finer level of the settings only around them,
    /// and finds them again there. A blob that the coarse level has lost is not found.
    pub fn search(&self, image: &mut StoredImage, coarse: usize) -> Result<Vec<Blob>> {
        let range = self.range.or(image.reader.field().range());
        image.draw(coarse, None)?;
        for candidate in self.find(&image.canvas, range) {
            image.draw(self.level, Some(&candidate))?;
        }
        Ok(self.find(&image.canvas, range))
    }
}
