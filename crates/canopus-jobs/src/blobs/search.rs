//! The settings of a search for blobs, and the search in a field that the ranks hold in memory.

use canopus_levels::MAX_LEVELS;
use serde::{Deserialize, Serialize};
use smart_core::comm::Communicator;
use smart_core::{Error, Result, Scheduler, SharedField, Task, guarded, require};

use super::canvas::Canvas;
use super::detector::{Detector, Spot};
use super::plane::Plane;
use super::sampling::Sampling;
use crate::extremes::Extremes;
use crate::mesh::Mesh;

/// Black and white for a field in which every value is missing.
const FALLBACK_RANGE: (f64, f64) = (0.0, 1.0);

/// A bright spot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Blob {
    /// Its centre along the image's width: x, or y in a slice across x.
    pub x: f64,
    /// Its centre along the image's height: y, or z in a slice across x or y.
    pub y: f64,
    /// Its radius in those coordinates. Where they differ in scale, the geometric mean of both.
    pub radius: f64,
    /// Its centre as a column, and a row from the top.
    pub pixel: [f64; 2],
    /// Its radius in pixels.
    pub pixel_radius: f64,
}

impl Blob {
    /// `spot`, which is in pixels, in the coordinates of the data on `canvas`.
    fn from_spot(spot: Spot, canvas: &Canvas) -> Self {
        let [column, row] = spot.centre;
        let [x, y] = canvas.coordinates([column, row]);
        let [next_x, next_y] = canvas.coordinates([column + 1.0, row + 1.0]);
        let pixel_area = ((next_x - x) * (next_y - y)).abs();
        Self {
            x,
            y,
            radius: spot.radius * pixel_area.sqrt(),
            pixel: spot.centre,
            pixel_radius: spot.radius,
        }
    }
}

/// How to look for blobs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Blobs {
    /// The pixels on the image's longer side. By default 1000.
    pub size: usize,
    /// The values that are black and white. By default the step's least and greatest.
    pub range: Option<(f64, f64)>,
    /// The level to look at. By default full resolution.
    pub level: usize,
    /// For a grid of more than two axes: an axis, and the index at which to cut it.
    pub slice: Option<(usize, usize)>,
    /// What counts as a blob.
    pub detector: Detector,
}

impl Default for Blobs {
    fn default() -> Self {
        Self {
            size: 1000,
            range: None,
            level: 0,
            slice: None,
            detector: Detector::default(),
        }
    }
}

impl Blobs {
    /// Fails unless the settings are within their limits.
    pub fn check(&self) -> Result<()> {
        Canvas::check_size(self.size)?;
        if let Some((low, high)) = self.range {
            require!(
                low < high && (high - low).is_finite(),
                "range must be two numbers, the lower first"
            );
        }
        require!(
            self.level <= MAX_LEVELS,
            "level must be at most {MAX_LEVELS}, not {}",
            self.level
        );
        self.detector.check()
    }

    /// The blobs on `canvas`. Without a range in the settings, `own_range` is used.
    pub fn find(&self, canvas: &Canvas, own_range: Option<(f64, f64)>) -> Vec<Blob> {
        let range = self.range.or(own_range).unwrap_or(FALLBACK_RANGE);
        self.find_in_grey(canvas, &canvas.grey(range))
    }

    /// The blobs in the 8-bit image `grey`, which has the size and the coordinates of `canvas`.
    fn find_in_grey(&self, canvas: &Canvas, grey: &[u8]) -> Vec<Blob> {
        let spots = self.detector.detect(grey, canvas.width);
        spots
            .into_iter()
            .map(|spot| Blob::from_spot(spot, canvas))
            .collect()
    }

    /// The blobs of a field in the ranks' memory, on `mesh` or else on a grid. Collective.
    ///
    /// Each rank draws its part, and the images are combined.
    pub fn run(
        &self,
        scheduler: &Scheduler,
        field: &SharedField,
        mesh: Option<&Mesh>,
    ) -> Result<Vec<Blob>> {
        self.check()?;
        let range = self.grey_range(scheduler, field)?;
        match mesh {
            Some(mesh) => self.run_on_mesh(scheduler.communicator(), field, mesh, range),
            None => self.run_on_grid(scheduler, field, range),
        }
    }

    /// The values that are black and white: those of the settings, or else the field's extremes.
    fn grey_range(&self, scheduler: &Scheduler, field: &SharedField) -> Result<(f64, f64)> {
        if let Some(range) = self.range {
            return Ok(range);
        }
        let mut extremes = Task::new(Extremes::default());
        scheduler.run(&mut extremes, &field.records())?;
        let range = extremes.job().result(extremes.map(), 0);
        Ok(range.unwrap_or(FALLBACK_RANGE))
    }

    /// A job collects the samples that the image shows, and rank 0 draws and searches it.
    fn run_on_grid(
        &self,
        scheduler: &Scheduler,
        field: &SharedField,
        range: (f64, f64),
    ) -> Result<Vec<Blob>> {
        require!(
            field.whole().axes() >= 2,
            "field \"{}\" has one axis and no mesh, so it has no blobs",
            field.name()
        );
        let plane = Plane::new(&field.whole(), field.attributes(), self.slice, self.level)?;
        let mut canvas = Canvas::for_grid(&plane, self.size)?;
        let Some(sampling) = Sampling::new(&canvas, field.whole(), self.level) else {
            return Err(Error::job("the canvas has no plane"));
        };
        let mut task = Task::new(sampling);
        scheduler.run(&mut task, &field.records())?;
        scheduler.communicator().from_root(|| {
            task.job().draw(task.map(), &mut canvas);
            Ok(self.find(&canvas, Some(range)))
        })
    }

    /// Each rank draws its own triangles, and rank 0 searches the images laid over one another.
    fn run_on_mesh(
        &self,
        comm: &dyn Communicator,
        field: &SharedField,
        mesh: &Mesh,
        range: (f64, f64),
    ) -> Result<Vec<Blob>> {
        require!(self.slice.is_none(), "a field on a mesh has no slices");
        let mut canvas = Canvas::for_mesh(mesh.extent(), self.size)?;
        let values = mesh.values_with_ghosts(comm, field)?;
        let own_image = guarded(|| {
            let piece = &mesh.piece().mesh;
            if self.level == 0 {
                canvas.draw_mesh(piece, &values);
            } else {
                let hierarchy = mesh.hierarchy(self.level)?;
                canvas.draw_triangles(&piece.points, &hierarchy.triangles[self.level], &values);
            }
            Ok(canvas.grey(range))
        });
        let grey = comm.all_reduce(own_image, |a, b| Ok(overlay(a, &b)))?;
        comm.from_root(|| Ok(self.find_in_grey(&canvas, &grey)))
    }
}

/// Keeps the brighter of each two pixels, since a rank leaves black what it does not draw.
fn overlay(mut image: Vec<u8>, other: &[u8]) -> Vec<u8> {
    for (pixel, &other_pixel) in image.iter_mut().zip(other) {
        *pixel = other_pixel.max(*pixel);
    }
    image
}
