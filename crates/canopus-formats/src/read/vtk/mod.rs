//! VTK files, legacy and XML. Opening one notes where its arrays lie, and an array is decoded when a
//! step needs it.
//!
//! The `vtkio` crate is not used. It refuses raw appended data and common legacy files, panics on empty
//! compressed arrays, and rounds an image's origin and spacing to `f32`.

mod arrays;
mod cells;
mod legacy;
mod xml;

use std::path::Path;
use std::sync::Arc;

use canopus_store::TriangleMesh;
use smart_core::{Attributes, Error, Result, require};

use self::arrays::Stored;
use self::cells::Cells;
pub(super) use self::legacy::is_legacy;
pub(crate) use self::xml::type_name;
use super::variable::Found;
use super::{Frame, Hints, MeshSource, flat};
use crate::notes;

fn damaged(what: impl std::fmt::Display) -> Error {
    Error::data(format!("it is damaged or cut short: {what}"))
}

/// What either kind of file says. Lists of three are in VTK's order: x, y, z.
#[derive(Default)]
struct Document {
    /// The points along each axis of a structured data set.
    dimensions: Option<[usize; 3]>,
    /// An image's origin and spacing.
    lattice: Option<([f64; 3], [f64; 3])>,
    coordinates: Vec<Stored>,
    points: Option<Stored>,
    cells: Vec<Cells>,
    point_data: Vec<Stored>,
    cell_data: Vec<Stored>,
    time: Option<f64>,
}

impl Document {
    fn parse(bytes: &[u8]) -> Result<Self> {
        if is_legacy(bytes) {
            legacy::parse(bytes)
        } else {
            xml::parse(bytes)
        }
    }

    /// The shape and the attributes of arrays of `tuples` on the points, or on the cells.
    fn layout(
        &self,
        bytes: &[u8],
        tuples: usize,
        on_cells: bool,
    ) -> Result<(Vec<usize>, Attributes)> {
        let mut attributes = Attributes::default();
        let Some(dimensions) = self.dimensions else {
            attributes.notes.extend([notes::unstructured()]);
            return Ok((vec![tuples], attributes));
        };
        let is_between = |axis: usize| on_cells && dimensions[axis] > 1;
        let shape: Vec<usize> = (0..3)
            .rev()
            .map(|axis| dimensions[axis] - usize::from(is_between(axis)))
            .collect();
        if shape
            .iter()
            .try_fold(1usize, |all, &length| all.checked_mul(length))
            != Some(tuples)
        {
            return Err(damaged(format!(
                "an array of {tuples} values does not fit the shape {shape:?}"
            )));
        }
        if let Some((origin, spacing)) = self.lattice {
            attributes.origin = (0..3)
                .rev()
                .map(|axis| {
                    origin[axis]
                        + if is_between(axis) {
                            spacing[axis] / 2.0
                        } else {
                            0.0
                        }
                })
                .collect();
            attributes.spacing = spacing.into_iter().rev().collect();
        }
        for (axis, stored) in self.coordinates.iter().take(3).enumerate().rev() {
            let edges = stored.numbers(bytes)?;
            attributes.coordinates.push(if is_between(axis) {
                edges
                    .windows(2)
                    .map(|pair| (pair[0] + pair[1]) / 2.0)
                    .collect()
            } else {
                edges
            });
        }
        Ok((shape, attributes))
    }
}

pub(super) fn open(path: &Path) -> Result<Vec<Found>> {
    let bytes = flat::map(path)?;
    let (document, owned) = (Document::parse(&bytes)?, path.to_owned());
    let (source, mut found) = (
        document
            .dimensions
            .is_none()
            .then(|| MeshSource::new(move || mesh(&owned))),
        Vec::<Found>::new(),
    );
    for (arrays, on_cells) in [(&document.point_data, false), (&document.cell_data, true)] {
        for stored in arrays {
            let (shape, attributes) = document.layout(&bytes, stored.tuples, on_cells)?;
            let is_taken = on_cells
                && document
                    .point_data
                    .iter()
                    .any(|other| other.name == stored.name);
            let name = if is_taken {
                format!("{} (cells)", stored.name)
            } else {
                stored.name.clone()
            };
            for component in 0..stored.components {
                let name = if stored.components > 1 {
                    format!("{name}:{component}")
                } else {
                    name.clone()
                };
                let mut field = stored.field(name, component, path, &shape);
                field.attributes = attributes.clone();
                field.attributes.notes.extend(
                    stored
                        .units
                        .clone()
                        .map(|units| (notes::UNITS.into(), units)),
                );
                (field.times, field.mesh) = (
                    Vec::from_iter(document.time),
                    source.as_ref().filter(|_| !on_cells).map(Arc::clone),
                );
                found.push(field);
            }
        }
    }
    Ok(found)
}

pub(super) fn mesh(path: &Path) -> Result<Option<TriangleMesh>> {
    let bytes = flat::map(path)?;
    let document = Document::parse(&bytes)?;
    document.points.as_ref().map_or(Ok(None), |points| {
        cells::mesh(&bytes, points, &document.cells)
    })
}

/// A `.pvd` series: its files are steps, in the order of their times.
pub(super) fn collection(path: &Path, hints: &Hints) -> Result<Vec<Frame>> {
    let mut members = xml::collection(&flat::map(path)?)?;
    members.sort_by(|a, b| a.0.unwrap_or(0.0).total_cmp(&b.0.unwrap_or(0.0)));
    let is_in_parts = members
        .windows(2)
        .any(|pair| pair[0].0.is_some() && pair[0].0 == pair[1].0);
    require!(
        !is_in_parts,
        "a step is in several files, which is not supported: merge them first, as ParaView's Merge Blocks does"
    );
    let mut frames = Vec::new();
    for (position, (time, file)) in members.into_iter().enumerate() {
        let file = path.with_file_name(file);
        for found in open(&file).map_err(|error| error.within(file.display()))? {
            frames.extend(
                found
                    .into_frames(&file, hints)?
                    .into_iter()
                    .map(|frame| Frame {
                        position,
                        time: time.or(frame.time),
                        ..frame
                    }),
            );
        }
    }
    Ok(frames)
}
