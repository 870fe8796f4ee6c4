//! VTK's XML images and meshes, with raw appended data.

use std::path::Path;

use canopus_store::TriangleMesh;
use smart_core::{DType, Result, require};

use super::FlatWriter;
use super::export::Heading;
use crate::notes;

const TRIANGLE: u8 = 5;

/// XML has no way to write most control characters.
fn escaped(text: &str) -> String {
    text.chars()
        .map(|c| {
            if "<>&\"'".contains(c) {
                format!("&#{};", c as u32)
            } else if c.is_control() {
                " ".into()
            } else {
                c.into()
            }
        })
        .collect()
}

/// The arrays that are appended before the field's own.
#[derive(Default)]
struct Appended(Vec<u8>);

impl Appended {
    fn element(&self, dtype: DType, name: &str, components: usize, inside: &str) -> String {
        let kind = crate::read::vtk_type_name(dtype);
        let attributes = format!(
            "type=\"{kind}\" Name=\"{}\" NumberOfComponents=\"{components}\"",
            escaped(name)
        );
        format!(
            "<DataArray {attributes} format=\"appended\" offset=\"{}\">{inside}</DataArray>",
            self.0.len()
        )
    }

    fn add<T: smart_core::Element>(
        &mut self,
        name: &str,
        components: usize,
        values: &[T],
    ) -> String {
        let element = self.element(T::DTYPE, name, components, "");
        self.0.extend((size_of_val(values) as u64).to_le_bytes());
        self.0.extend_from_slice(bytemuck::cast_slice(values));
        element
    }

    /// `outer` and `piece` are the attributes of those two elements. The field is the last of the `point_data`.
    fn create(
        self,
        path: &Path,
        heading: &Heading,
        (kind, outer): (&str, &str),
        piece: &str,
        point_data: &str,
        geometry: &str,
    ) -> Result<FlatWriter> {
        let units = heading.attributes.notes.get(notes::UNITS);
        let units = units.map(|units| {
            format!(
                "<InformationKey name=\"UNITS_LABEL\" location=\"vtkDataArray\">{}</InformationKey>",
                escaped(units)
            )
        });
        let (field, name, time) = (
            self.element(heading.dtype, heading.name, 1, &units.unwrap_or_default()),
            escaped(heading.name),
            heading.time,
        );
        let text = format!(
            r#"<?xml version="1.0"?>
<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<{kind} {outer}>
<FieldData><DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{time:?}</DataArray></FieldData>
<Piece {piece}>
<PointData Scalars="{name}">{point_data}{field}</PointData>
{geometry}
</Piece>
</{kind}>
<AppendedData encoding="raw">
_"#
        );
        let length = (heading.region.len() * heading.dtype.size()) as u64;
        let header = [text.as_bytes(), &self.0, &length.to_le_bytes()].concat();
        FlatWriter::create(
            path,
            heading.dtype,
            heading.region,
            &header,
            b"\n</AppendedData>\n</VTKFile>\n",
        )
    }
}

pub(super) fn create_image(
    path: &Path,
    heading: &Heading,
    warning: &mut Option<String>,
) -> Result<FlatWriter> {
    let (shape, attributes) = (heading.region.shape(), &heading.attributes);
    require!(
        shape.len() <= 3 || shape[0] == 1,
        "a .vti file has three axes, and the shape is {shape:?}: take one index of the first with --region"
    );
    let (mut extent, mut origin, mut spacing) = (Vec::new(), Vec::new(), Vec::new());
    for axis in (1..=3).map(|from_last| shape.len().checked_sub(from_last)) {
        let length = axis.map_or(1, |axis| shape[axis]);
        let at = |index: usize| axis.map_or(index as f64, |axis| attributes.position(axis, index));
        let is_listed = axis.is_some_and(|axis| {
            attributes
                .coordinates
                .get(axis)
                .is_some_and(|listed| listed.len() > 1)
        });
        let given = axis
            .and_then(|axis| attributes.spacing.get(axis).copied())
            .unwrap_or(1.0);
        let step = if is_listed {
            (at(length - 1) - at(0)) / (length - 1) as f64
        } else {
            given
        };
        if is_listed
            && (0..length)
                .any(|index| (at(index) - at(0) - index as f64 * step).abs() > 1e-3 * step.abs())
        {
            *warning = Some("the coordinates are not evenly spaced, so the .vti file has their mean spacing; a .nc file keeps them".into());
        }
        extent.push(format!("0 {}", length as i64 - 1));
        origin.push(format!("{:?}", at(0)));
        spacing.push(format!("{step:?}"));
    }
    let [extent, origin, spacing] = [extent, origin, spacing].map(|numbers| numbers.join(" "));
    let outer = format!("WholeExtent=\"{extent}\" Origin=\"{origin}\" Spacing=\"{spacing}\"");
    Appended::default().create(
        path,
        heading,
        ("ImageData", &outer),
        &format!("Extent=\"{extent}\""),
        "",
        "",
    )
}

pub(super) fn create_mesh(
    path: &Path,
    heading: &Heading,
    mesh: &TriangleMesh,
    vertices: &[u64],
) -> Result<FlatWriter> {
    let (mut appended, cells) = (Appended::default(), mesh.triangles.len());
    let points = appended.add(
        "Points",
        3,
        &mesh
            .points
            .iter()
            .flat_map(|&[x, y]| [x, y, 0.0])
            .collect::<Vec<_>>(),
    );
    let corners = appended.add(
        "connectivity",
        1,
        &mesh
            .triangles
            .as_flattened()
            .iter()
            .map(|&vertex| i64::from(vertex))
            .collect::<Vec<_>>(),
    );
    let ends = appended.add(
        "offsets",
        1,
        &(1..=cells as i64).map(|cell| 3 * cell).collect::<Vec<_>>(),
    );
    let types = appended.add("types", 1, &vec![TRIANGLE; cells]);
    let numbers = appended.add(
        "vtkOriginalPointIds",
        1,
        bytemuck::cast_slice::<u64, i64>(vertices),
    );
    let piece = format!(
        "NumberOfPoints=\"{}\" NumberOfCells=\"{cells}\"",
        mesh.points.len()
    );
    appended.create(
        path,
        heading,
        ("UnstructuredGrid", ""),
        &piece,
        &numbers,
        &format!("<Points>{points}</Points>\n<Cells>{corners}{ends}{types}</Cells>"),
    )
}
