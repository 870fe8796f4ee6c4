//! Blob detection, as in the Canopus paper: the field is drawn in 8 bits, and its bright spots are found.

mod canvas;
mod contours;
mod detector;
mod sampling;
mod stored;

use serde::{Deserialize, Serialize};
use smart_core::{Error, Result, Scheduler, SharedField, Task, guarded, require};

pub use self::canvas::{Canvas, Plane};
pub use self::detector::Detector;
use self::sampling::Sampling;
pub use self::stored::StoredImage;
use crate::{Extremes, Mesh};

/// A bright spot.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Blob {
    /// Its centre along a mesh's x, or a plane's last axis.
    pub x: f64,
    /// Its centre along the other.
    pub y: f64,
    /// Its radius in those coordinates. Where they differ in scale, the geometric mean of both.
    pub radius: f64,
    /// Its centre as a column, and a row from the top.
    pub pixel: [f64; 2],
    /// Its radius in pixels.
    pub pixel_radius: f64,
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
        require!(
            self.range
                .is_none_or(|(low, high)| low < high && (high - low).is_finite()),
            "range must be two numbers, the lower first"
        );
        require!(
            self.level <= canopus_levels::MAX_LEVELS,
            "level must be at most {}, not {}",
            canopus_levels::MAX_LEVELS,
            self.level
        );
        self.detector.check()
    }

    /// The blobs on `canvas`. Without a range in the settings, `own_range` is used.
    pub fn find(&self, canvas: &Canvas, own_range: Option<(f64, f64)>) -> Vec<Blob> {
        self.find_in(
            canvas,
            &canvas.grey(self.range.or(own_range).unwrap_or((0.0, 1.0))),
        )
    }

    fn find_in(&self, canvas: &Canvas, grey: &[u8]) -> Vec<Blob> {
        let blob = |spot: detector::Spot| {
            let ([x, y], [right, below]) = (
                canvas.coordinates(spot.centre),
                canvas.coordinates(spot.centre.map(|pixel| pixel + 1.0)),
            );
            Blob {
                x,
                y,
                radius: spot.radius * ((right - x) * (below - y)).abs().sqrt(),
                pixel: spot.centre,
                pixel_radius: spot.radius,
            }
        };
        self.detector
            .detect(grey, canvas.width)
            .into_iter()
            .map(blob)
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
        let (comm, mut extremes) = (scheduler.communicator(), Task::new(Extremes::default()));
        if self.range.is_none() {
            scheduler.run(&mut extremes, &field.records())?;
        }
        let range = self
            .range
            .or(extremes.job().result(extremes.map(), 0))
            .unwrap_or((0.0, 1.0));
        let Some(mesh) = mesh else {
            require!(
                field.whole().axes() >= 2,
                "field \"{}\" has one axis and no mesh, so it has no blobs",
                field.name()
            );
            let mut canvas = Canvas::for_grid(
                &Plane::new(&field.whole(), field.attributes(), self.slice, self.level)?,
                self.size,
            )?;
            let mut task = Task::new(
                Sampling::new(&canvas, field.whole(), self.level)
                    .ok_or_else(|| Error::job("the canvas has no plane"))?,
            );
            scheduler.run(&mut task, &field.records())?;
            return comm.from_root(|| {
                task.job().draw(task.map(), &mut canvas);
                Ok(self.find(&canvas, Some(range)))
            });
        };
        require!(self.slice.is_none(), "a field on a mesh has no slices");
        let (mut canvas, values) = (
            Canvas::for_mesh(mesh.extent(), self.size)?,
            mesh.values_with_ghosts(comm, field)?,
        );
        let drawn = guarded(|| {
            let (piece, coarse) = (
                &mesh.piece().mesh,
                (self.level > 0)
                    .then(|| mesh.hierarchy(self.level))
                    .transpose()?,
            );
            canvas.draw_triangles(
                &piece.points,
                coarse
                    .as_ref()
                    .map_or(&piece.triangles, |tiles| &tiles.triangles[self.level]),
                &values,
            );
            Ok(canvas.grey(range))
        });
        let grey = comm.all_reduce(drawn, |a, b| {
            Ok(a.into_iter().zip(b).map(|(a, b)| a.max(b)).collect())
        })?;
        comm.from_root(|| Ok(self.find_in(&canvas, &grey)))
    }
}
