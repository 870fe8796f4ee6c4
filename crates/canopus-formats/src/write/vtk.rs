//! VTK's XML images and meshes, with raw appended data.
//!
//! The field's values come last in the appended data, so a [`FlatWriter`] can fill them in.

use std::path::Path;

use canopus_store::TriangleMesh;
use smart_core::{Array, DType, Element, Piece, Region, Result, require};

use super::flat::FlatWriter;
use super::heading::Heading;
use crate::notes;
use crate::vtk_types::{TRIANGLE, type_name};

const TRAILER: &[u8] = b"\n</AppendedData>\n</VTKFile>\n";
/// How far a coordinate may be from its place on an even axis, as a part of the spacing.
const SPACING_TOLERANCE: f64 = 1e-3;

/// A `.vti` file that lacks only its field's values.
pub(super) struct ImageWriter {
    file: FlatWriter,
    /// The field's axes in the file's order, in which x varies fastest.
    order: Vec<usize>,
}

impl ImageWriter {
    /// Makes the file for a field on a grid.
    pub(super) fn create(path: &Path, heading: &Heading) -> Result<Self> {
        let order = image_order(heading)?;
        let axes = image_axes(heading);
        let extent = axes.map(|axis| format!("0 {}", axis.length as i64 - 1));
        let extent = extent.join(" ");
        let origin = axes.map(|axis| format!("{:?}", axis.origin)).join(" ");
        let spacing = axes.map(|axis| format!("{:?}", axis.spacing)).join(" ");
        let data_set = DataSet {
            kind: "ImageData",
            attributes: format!(r#"WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}""#),
            piece_attributes: format!(r#"Extent="{extent}""#),
            ..DataSet::default()
        };
        let file = data_set.create(path, heading, reordered(&heading.region, &order)?)?;
        Ok(Self { file, order })
    }

    /// Writes `block`, whose axes are in the field's order, in its place.
    pub(super) fn write_block(&self, block: &Array) -> Result<()> {
        if self.order.is_sorted() {
            return self.file.write_block(block);
        }
        let region = block.region();
        let stride = |&axis: &usize| region.shape()[axis + 1..].iter().product();
        let strides: Vec<usize> = self.order.iter().map(stride).collect();
        let place = reordered(&region, &self.order)?;
        let transposed = Piece::from_bytes(block.bytes(), block.dtype(), place.shape())
            .strides(&strides)
            .at(place.start());
        self.file.write_block(&transposed.to_array()?)
    }
}

/// The field's axes with z, y and x last. Any other must have one value.
fn image_order(heading: &Heading) -> Result<Vec<usize>> {
    let shape = heading.region.shape();
    let along = |direction| heading.attributes.axis_along(direction, shape.len());
    let in_space: Vec<usize> = (0..3).rev().filter_map(along).collect();
    let mut order = Vec::new();
    for axis in (0..shape.len()).filter(|axis| !in_space.contains(axis)) {
        require!(
            shape[axis] == 1,
            "a .vti file has three axes, x, y and z, and axis {axis} of the shape {shape:?} \
             is none of them: take one index of it with --region"
        );
        order.push(axis);
    }
    order.extend(in_space);
    Ok(order)
}

/// `region` with its axes in `order`.
fn reordered(region: &Region, order: &[usize]) -> Result<Region> {
    let start: Vec<usize> = order.iter().map(|&axis| region.start()[axis]).collect();
    let shape: Vec<usize> = order.iter().map(|&axis| region.shape()[axis]).collect();
    Region::new(&start, &shape)
}

/// A warning, if an image cannot keep the field's coordinates.
pub(super) fn image_warning(heading: &Heading) -> Option<String> {
    const WARNING: &str = "the coordinates are not evenly spaced, \
        so the .vti file has their mean spacing; a .nc file keeps them";
    let is_uneven = image_axes(heading).iter().any(|axis| axis.is_uneven);
    is_uneven.then(|| WARNING.into())
}

/// An axis of an image, whose points are evenly spaced.
#[derive(Clone, Copy)]
struct ImageAxis {
    length: usize,
    origin: f64,
    spacing: f64,
    /// Whether the field's own coordinates stray from those points.
    is_uneven: bool,
}

/// The image's x, y and z.
fn image_axes(heading: &Heading) -> [ImageAxis; 3] {
    [0, 1, 2].map(|direction| {
        let axis = heading
            .attributes
            .axis_along(direction, heading.region.axes());
        axis.map_or(ImageAxis::ABSENT, |axis| ImageAxis::of(heading, axis))
    })
}

impl ImageAxis {
    /// Stands in for an axis that the field does not have.
    const ABSENT: Self = Self {
        length: 1,
        origin: 0.0,
        spacing: 1.0,
        is_uneven: false,
    };

    /// The field's `axis`. If its coordinates are listed one by one, it gets their mean spacing.
    fn of(heading: &Heading, axis: usize) -> Self {
        let attributes = &heading.attributes;
        let length = heading.region.shape()[axis];
        let origin = attributes.position(axis, 0);
        let mut spacing = attributes.spacing.get(axis).copied().unwrap_or(1.0);
        let mut is_uneven = false;
        let listed = attributes.coordinates.get(axis).map_or(0, Vec::len);
        if listed > 1 {
            let distance = |index: usize| attributes.position(axis, index) - origin;
            spacing = distance(length - 1) / (length - 1) as f64;
            is_uneven = (0..length).any(|index| {
                let deviation = distance(index) - index as f64 * spacing;
                deviation.abs() > SPACING_TOLERANCE * spacing.abs()
            });
        }
        Self {
            length,
            origin,
            spacing,
            is_uneven,
        }
    }
}

/// Makes a `.vtu` file for a field on `mesh`. `vertices` are the numbers that its points have at
/// full resolution.
pub(super) fn create_mesh(
    path: &Path,
    heading: &Heading,
    mesh: &TriangleMesh,
    vertices: &[u64],
) -> Result<FlatWriter> {
    let point_count = mesh.points.len();
    let cell_count = mesh.triangles.len();
    let mut appended = AppendedData::default();

    let points: Vec<f64> = mesh.points.iter().flat_map(|&[x, y]| [x, y, 0.0]).collect();
    let points = appended.add("Points", 3, points);
    let corners = mesh.triangles.as_flattened();
    let corners: Vec<i64> = corners.iter().map(|&vertex| i64::from(vertex)).collect();
    let corners = appended.add("connectivity", 1, corners);
    let ends: Vec<i64> = (1..=cell_count as i64).map(|cell| 3 * cell).collect();
    let ends = appended.add("offsets", 1, ends);
    let types = appended.add("types", 1, vec![TRIANGLE; cell_count]);
    let numbers: &[i64] = bytemuck::cast_slice(vertices);
    let numbers = appended.add("vtkOriginalPointIds", 1, numbers);

    let data_set = DataSet {
        kind: "UnstructuredGrid",
        attributes: String::new(),
        piece_attributes: format!(r#"NumberOfPoints="{point_count}" NumberOfCells="{cell_count}""#),
        other_point_data: numbers,
        geometry: format!("<Points>{points}</Points>\n<Cells>{corners}{ends}{types}</Cells>"),
        appended,
    };
    data_set.create(path, heading, heading.region)
}

/// The parts of a file that differ between images and meshes. The texts are XML.
#[derive(Default)]
struct DataSet {
    /// The tag of the data set's element.
    kind: &'static str,
    /// The attributes of that element.
    attributes: String,
    piece_attributes: String,
    /// The elements of the arrays on the points, but for the field's.
    other_point_data: String,
    /// The elements that give the points and the cells.
    geometry: String,
    appended: AppendedData,
}

impl DataSet {
    /// Writes the file, with room for the field's values. `region` has their axes in the file's
    /// order.
    fn create(self, path: &Path, heading: &Heading, region: Region) -> Result<FlatWriter> {
        let Self {
            kind,
            attributes,
            piece_attributes,
            other_point_data,
            geometry,
            appended,
        } = self;
        let units = units_element(heading);
        let field = appended.next_element(heading.dtype, heading.name, 1, &units);
        let name = escape(heading.name);
        let time = time_element(heading.time);
        let text = format!(
            r#"<?xml version="1.0"?>
<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<{kind} {attributes}>
<FieldData>{time}</FieldData>
<Piece {piece_attributes}>
<PointData Scalars="{name}">{other_point_data}{field}</PointData>
{geometry}
</Piece>
</{kind}>
<AppendedData encoding="raw">
_"#
        );
        let field_size = (heading.region.len() * heading.dtype.size()) as u64;
        let header = [text.as_bytes(), &appended.bytes, &field_size.to_le_bytes()].concat();
        FlatWriter::create(path, heading.dtype, region, &header, TRAILER)
    }
}

/// The arrays that are appended before the field's own. Each is its size in bytes, and its values.
#[derive(Default)]
struct AppendedData {
    bytes: Vec<u8>,
}

impl AppendedData {
    /// Appends an array, and returns the element that points to it.
    fn add<T: Element>(
        &mut self,
        name: &str,
        components: usize,
        values: impl AsRef<[T]>,
    ) -> String {
        let element = self.next_element(T::DTYPE, name, components, "");
        let bytes: &[u8] = bytemuck::cast_slice(values.as_ref());
        self.bytes.extend((bytes.len() as u64).to_le_bytes());
        self.bytes.extend_from_slice(bytes);
        element
    }

    /// The element for the array that is appended next, with `content` inside it.
    fn next_element(&self, dtype: DType, name: &str, components: usize, content: &str) -> String {
        let kind = type_name(dtype);
        let name = escape(name);
        let offset = self.bytes.len();
        format!(
            "<DataArray type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{components}\" \
             format=\"appended\" offset=\"{offset}\">{content}</DataArray>"
        )
    }
}

fn time_element(time: f64) -> String {
    format!(
        "<DataArray type=\"Float64\" Name=\"TimeValue\" NumberOfTuples=\"1\" \
         format=\"ascii\">{time:?}</DataArray>"
    )
}

/// The element that gives the field's units, or nothing if it has none.
fn units_element(heading: &Heading) -> String {
    let Some(units) = heading.attributes.notes.get(notes::UNITS) else {
        return String::new();
    };
    format!(
        "<InformationKey name=\"UNITS_LABEL\" location=\"vtkDataArray\">{}</InformationKey>",
        escape(units)
    )
}

/// Makes a text safe within XML. Control characters become spaces, since XML cannot hold most.
fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        match character {
            '<' | '>' | '&' | '"' | '\'' => escaped += &format!("&#{};", character as u32),
            _ if character.is_control() => escaped.push(' '),
            _ => escaped.push(character),
        }
    }
    escaped
}
