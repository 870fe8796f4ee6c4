//! VTK's XML files: images, rectilinear and structured grids, unstructured grids and polygons.
//!
//! The root holds one data set, which holds a `Piece`, whose parts hold `DataArray` elements. An
//! array's values are inside its element, or in the `AppendedData` at the end of the file.

use std::borrow::Cow;
use std::ops::Range;

use roxmltree::Node;
use smart_core::{DType, Error, Result, require};

use super::arrays::{DataArray, Encoding};
use super::binary::{BinaryFormat, ByteEncoding, Compressor};
use super::cells::CellList;
use super::data_set::{Association, DataSet, ImageGeometry};
use super::error::damaged;
use super::xml_tree::{self, child, count, numbers};
use crate::read::bytes::find;
use crate::vtk_types::type_name;

/// The attributes of a piece that add up to its number of cells.
const CELL_COUNTS: [&str; 5] = [
    "NumberOfCells",
    "NumberOfVerts",
    "NumberOfLines",
    "NumberOfStrips",
    "NumberOfPolys",
];

/// Finds the file's geometry, and where its arrays lie.
pub(super) fn parse(file: &[u8]) -> Result<DataSet> {
    let tail = &file[file.len().saturating_sub(256)..];
    if find(tail, b"</VTKFile>").is_none() {
        return Err(damaged("it does not end in </VTKFile>"));
    }
    let appended_tag = find(file, b"<AppendedData");
    let text = match appended_tag {
        // Appended data is not XML, so the parser sees the file as if it ended before that.
        Some(tag) => Cow::Owned(format!("{}</VTKFile>", as_text(&file[..tag])?)),
        None => Cow::Borrowed(as_text(file)?),
    };
    let tree = xml_tree::parse(&text)?;
    let root = tree.root_element();
    let parser = Parser {
        file,
        appended: appended_tag.and_then(|tag| AppendedData::after(file, tag)),
        format: binary_format(root)?,
        is_big_endian: root.attribute("byte_order") == Some("BigEndian"),
    };
    let Some(data) = root.first_element_child() else {
        return Err(damaged("it holds no data set"));
    };
    let mut data_set = parser.piece(data, only_piece(data)?)?;
    data_set.time = parser.time(data)?;
    Ok(data_set)
}

fn as_text(bytes: &[u8]) -> Result<&str> {
    std::str::from_utf8(bytes).map_err(damaged)
}

/// What the root element says of the binary arrays.
fn binary_format(root: Node) -> Result<BinaryFormat> {
    let compressor = match root.attribute("compressor") {
        None | Some("") => None,
        Some("vtkZLibDataCompressor") => Some(Compressor::Zlib),
        Some("vtkLZ4DataCompressor") => Some(Compressor::Lz4),
        Some(other) => {
            return Err(Error::usage(format!(
                "{other:.40} is not supported: save it with zlib, LZ4 or no compression"
            )));
        }
    };
    let header_word = match root.attribute("header_type") {
        Some("UInt64") => 8,
        _ => 4,
    };
    Ok(BinaryFormat {
        header_word,
        compressor,
    })
}

/// The piece of a data set. Fails unless there is just one, and it is in this file.
fn only_piece<'a>(data: Node<'a, 'a>) -> Result<Node<'a, 'a>> {
    let pieces: Vec<Node> = data
        .children()
        .filter(|node| node.has_tag_name("Piece"))
        .collect();
    require!(
        pieces.len() == 1 && pieces[0].attribute("Source").is_none(),
        "it is in several pieces or blocks, which is not supported: \
         save it as one .vti or .vtu file"
    );
    Ok(pieces[0])
}

/// The values at the end of a file, to which arrays point by an offset.
#[derive(Clone, Copy)]
struct AppendedData {
    start: usize,
    encoding: ByteEncoding,
}

impl AppendedData {
    /// The data whose opening tag is at `tag`. It starts after an underscore.
    fn after(file: &[u8], tag: usize) -> Option<Self> {
        let underscore = tag + find(&file[tag..], b"_")?;
        let encoding = match find(&file[tag..underscore], b"base64") {
            Some(_) => ByteEncoding::Base64,
            None => ByteEncoding::Raw,
        };
        Some(Self {
            start: underscore + 1,
            encoding,
        })
    }
}

/// What all arrays of a file share. Each method reads the element that it is named for.
struct Parser<'a> {
    file: &'a [u8],
    appended: Option<AppendedData>,
    format: BinaryFormat,
    is_big_endian: bool,
}

impl Parser<'_> {
    /// The geometry and the arrays of `piece`, which is within the data set `data`.
    fn piece(&self, data: Node, piece: Node) -> Result<DataSet> {
        let mut data_set = DataSet::default();
        let mut point_count = count(piece, "NumberOfPoints")?;
        let mut cell_count: usize = 0;
        for attribute in CELL_COUNTS {
            cell_count = cell_count.saturating_add(count(piece, attribute)?);
        }
        // A grid has an extent instead of those counts.
        if let Some(extent) = numbers(piece, "Extent")? {
            let extent = Extent(extent);
            let dimensions = extent.dimensions();
            point_count = extent.tuples(Association::Points);
            cell_count = extent.tuples(Association::Cells);
            data_set.dimensions = Some(dimensions);
            data_set.coordinates =
                self.arrays(child(piece, "Coordinates"), |axis| dimensions[axis % 3])?;
            if data.has_tag_name("ImageData") {
                data_set.image = Some(image_geometry(data, &extent)?);
            }
        }
        data_set.points = self.arrays(child(piece, "Points"), |_| point_count)?.pop();
        for (tag, attribute) in [("Cells", "NumberOfCells"), ("Polys", "NumberOfPolys")] {
            if let Some(list) = child(piece, tag) {
                let cells = self.cells(list, count(piece, attribute)?)?;
                data_set.cells.extend(cells);
            }
        }
        data_set.point_data = self.arrays(child(piece, "PointData"), |_| point_count)?;
        data_set.cell_data = self.arrays(child(piece, "CellData"), |_| cell_count)?;
        Ok(data_set)
    }

    /// The time of a data set, under either of its usual names.
    fn time(&self, data: Node) -> Result<Option<f64>> {
        let Some(field_data) = child(data, "FieldData") else {
            return Ok(None);
        };
        let mut time = None;
        for name in ["TIME", "TimeValue"] {
            if let Some(array) = self.named_array(field_data, name, 1)? {
                time = array.to_f64(self.file)?.first().copied();
            }
        }
        Ok(time)
    }

    /// A list of `count` cells. `None` if it lacks the corners or their ends.
    fn cells(&self, list: Node, count: usize) -> Result<Option<CellList>> {
        let Some(ends) = self.named_array(list, "offsets", count)? else {
            return Ok(None);
        };
        // Only the last end says how many corners there are.
        let last_end = ends.to_f64(self.file)?.pop().unwrap_or(0.0);
        let corners = self.named_array(list, "connectivity", last_end as usize)?;
        let types = self.named_array(list, "types", count)?;
        Ok(corners.map(|corners| CellList {
            corners,
            ends: Some(ends),
            types,
        }))
    }

    /// The arrays of numbers within `parent`. `tuples` gives the length of each from its position.
    fn arrays(
        &self,
        parent: Option<Node>,
        tuples: impl Fn(usize) -> usize,
    ) -> Result<Vec<DataArray>> {
        let Some(parent) = parent else {
            return Ok(Vec::new());
        };
        let nodes = parent
            .children()
            .filter(|node| node.has_tag_name("DataArray"));
        let mut arrays = Vec::new();
        for (position, node) in nodes.enumerate() {
            arrays.extend(self.array(node, tuples(position))?);
        }
        Ok(arrays)
    }

    /// The array of numbers within `parent` that is called `name`, if there is one.
    fn named_array(&self, parent: Node, name: &str, tuples: usize) -> Result<Option<DataArray>> {
        let mut nodes = parent.children();
        match nodes.find(|node| node.attribute("Name") == Some(name)) {
            Some(node) => self.array(node, tuples),
            None => Ok(None),
        }
    }

    /// One array. `None` if it holds texts or bits.
    fn array(&self, node: Node, tuples: usize) -> Result<Option<DataArray>> {
        let Some(dtype) = dtype_of(node) else {
            return Ok(None);
        };
        let mut bytes = inline_values(node);
        let encoding = match node.attribute("format") {
            Some("appended") => {
                let Some(appended) = self.appended else {
                    return Err(damaged("it has no appended data"));
                };
                let start = appended.start.saturating_add(count(node, "offset")?);
                bytes = start..self.file.len();
                Encoding::XmlBinary(self.format, appended.encoding)
            }
            Some("binary") => Encoding::XmlBinary(self.format, ByteEncoding::Base64),
            _ => Encoding::Text,
        };
        let array = DataArray {
            name: node.attribute("Name").unwrap_or("unnamed").into(),
            units: units_of(node),
            dtype,
            tuples,
            components: count(node, "NumberOfComponents")?.max(1),
            bytes,
            encoding,
            is_big_endian: self.is_big_endian,
        };
        array.check_size()?;
        Ok(Some(array))
    }
}

fn dtype_of(array: Node) -> Option<DType> {
    let name = array.attribute("type")?;
    let mut dtypes = DType::ALL.iter().copied();
    dtypes.find(|&dtype| type_name(dtype) == name)
}

fn units_of(array: Node) -> Option<String> {
    let mut keys = array.children();
    let key = keys.find(|key| key.attribute("name") == Some("UNITS_LABEL"))?;
    Some(key.text()?.trim().into())
}

/// Where the values inside an array's element lie in the file. Other elements may stand among
/// them, with white space around those, so this takes the longest text.
fn inline_values(array: Node) -> Range<usize> {
    let texts = array.children().filter(Node::is_text);
    let longest = texts.max_by_key(|node| node.text().unwrap_or_default().trim().len());
    longest.map_or(0..0, |node| node.range())
}

/// The first and the last index of a grid's points along x, then along y, then along z.
struct Extent([i32; 6]);

impl Extent {
    fn first(&self, axis: usize) -> i32 {
        self.0[2 * axis]
    }

    fn last(&self, axis: usize) -> i32 {
        self.0[2 * axis + 1]
    }

    /// The number of points along each axis.
    fn dimensions(&self) -> [usize; 3] {
        std::array::from_fn(|axis| {
            let points = i64::from(self.last(axis)) - i64::from(self.first(axis)) + 1;
            points.max(0) as usize
        })
    }

    /// The number of all points, or of all cells.
    fn tuples(&self, association: Association) -> usize {
        let [x, y, z] = self.dimensions().map(|points| association.length(points));
        x.saturating_mul(y).saturating_mul(z)
    }
}

/// The positions of the points in `extent` of the image `data`.
fn image_geometry(data: Node, extent: &Extent) -> Result<ImageGeometry> {
    let default = ImageGeometry::default();
    let mut origin = numbers(data, "Origin")?.unwrap_or(default.origin);
    let spacing = numbers(data, "Spacing")?.unwrap_or(default.spacing);
    // The file's origin is the position of index 0, and the extent need not start there.
    for axis in 0..3 {
        origin[axis] += f64::from(extent.first(axis)) * spacing[axis];
    }
    Ok(ImageGeometry { origin, spacing })
}
