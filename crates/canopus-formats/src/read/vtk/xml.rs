//! VTK's XML files: images, rectilinear and structured grids, unstructured grids, polygons and series.

use std::str::FromStr;

use roxmltree::Node;
use smart_core::{DType, Error, Result, require};

use super::arrays::{Compressor, Encoding, Stored};
use super::{Cells, Document, damaged};

/// Nesting costs the parser its stack. VTK's own files go about eight deep.
const MAX_DEPTH: isize = 64;

pub(crate) fn type_name(dtype: DType) -> String {
    let (letter, bits) = dtype.name().split_at(1);
    format!(
        "{}{bits}",
        if letter == "f" {
            "Float"
        } else if letter == "i" {
            "Int"
        } else {
            "UInt"
        }
    )
}

fn find(bytes: &[u8], mark: &[u8]) -> Option<usize> {
    bytes.windows(mark.len()).position(|window| window == mark)
}

fn child<'a>(node: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    node.children().find(|child| child.has_tag_name(name))
}

/// The numbers of an attribute, if it is there.
fn numbers<T: FromStr, const N: usize>(node: Node, name: &str) -> Result<Option<[T; N]>> {
    let parse = |text: &str| {
        text.split_whitespace()
            .map(|word| word.parse().ok())
            .collect::<Option<Vec<T>>>()?
            .try_into()
            .ok()
    };
    node.attribute(name)
        .map(|text| parse(text).ok_or_else(|| damaged(format!("{name} is \"{text:.60}\""))))
        .transpose()
}

fn count(node: Node, name: &str) -> Result<usize> {
    Ok(numbers(node, name)?.map_or(0, |[count]| count))
}

fn tree(text: &str) -> Result<roxmltree::Document<'_>> {
    let mut depth = 0;
    for tag in text
        .split('<')
        .skip(1)
        .filter(|tag| !tag.starts_with(['?', '!']))
    {
        let is_empty = tag.split_once('>').is_some_and(|(inside, _)| {
            inside.ends_with('/') && inside.matches('"').count().is_multiple_of(2)
        });
        depth += if tag.starts_with('/') {
            -1
        } else {
            isize::from(!is_empty)
        };
        require!(
            depth <= MAX_DEPTH,
            "its elements are nested more than {MAX_DEPTH} deep"
        );
    }
    roxmltree::Document::parse(text).map_err(damaged)
}

/// What all arrays of a file share.
struct Context<'a> {
    file: &'a [u8],
    /// Where the appended data starts, and whether it is base64.
    appended: Option<(usize, bool)>,
    word: usize,
    compressor: Option<Compressor>,
    is_big_endian: bool,
}

impl Context<'_> {
    /// `None` for an array of texts or bits.
    fn array(&self, node: Node, tuples: usize) -> Result<Option<Stored>> {
        let Some(&dtype) = DType::ALL
            .iter()
            .find(|&&dtype| node.attribute("type") == Some(&type_name(dtype)))
        else {
            return Ok(None);
        };
        let inline = node
            .children()
            .filter(Node::is_text)
            .max_by_key(|text| text.text().map(|text| text.trim().len()))
            .map_or(0..0, |text| text.range());
        let headed = |is_base64| Encoding::Headed {
            is_base64,
            word: self.word,
            compressor: self.compressor,
        };
        let (bytes, encoding) = match (node.attribute("format"), self.appended) {
            (Some("appended"), Some((start, is_base64))) => (
                start.saturating_add(count(node, "offset")?)..self.file.len(),
                headed(is_base64),
            ),
            (Some("appended"), None) => return Err(damaged("it has no appended data")),
            (Some("binary"), _) => (inline, headed(true)),
            _ => (inline, Encoding::Text),
        };
        let units = node
            .children()
            .find(|key| key.attribute("name") == Some("UNITS_LABEL"))
            .and_then(|key| key.text())
            .map(|units| units.trim().into());
        let (name, components) = (
            node.attribute("Name").unwrap_or("unnamed").into(),
            count(node, "NumberOfComponents")?.max(1),
        );
        Stored {
            name,
            units,
            dtype,
            tuples,
            components,
            bytes,
            encoding,
            is_big_endian: self.is_big_endian,
        }
        .checked()
        .map(Some)
    }

    fn arrays(&self, parent: Option<Node>, tuples: impl Fn(usize) -> usize) -> Result<Vec<Stored>> {
        let nodes = parent
            .iter()
            .flat_map(Node::children)
            .filter(|node| node.has_tag_name("DataArray"));
        nodes
            .enumerate()
            .filter_map(|(number, node)| self.array(node, tuples(number)).transpose())
            .collect()
    }

    fn named(&self, parent: Node, name: &str, tuples: usize) -> Result<Option<Stored>> {
        parent
            .children()
            .find(|node| node.attribute("Name") == Some(name))
            .map_or(Ok(None), |node| self.array(node, tuples))
    }

    /// Only the last end says how many corners there are.
    fn cells(&self, parent: Node, count: usize) -> Result<Option<Cells>> {
        let Some(ends) = self.named(parent, "offsets", count)? else {
            return Ok(None);
        };
        let corners = self.named(
            parent,
            "connectivity",
            ends.numbers(self.file)?
                .last()
                .map_or(0, |&end| end as usize),
        )?;
        let types = self.named(parent, "types", count)?;
        Ok(corners.map(|corners| Cells {
            corners,
            ends: Some(ends),
            types,
        }))
    }
}

pub(super) fn parse(file: &[u8]) -> Result<Document> {
    if find(&file[file.len().saturating_sub(256)..], b"</VTKFile>").is_none() {
        return Err(damaged("it does not end in </VTKFile>"));
    }
    // Appended data is not XML, so the parser sees the file as if it ended before that.
    let tag = find(file, b"<AppendedData");
    let appended = tag.and_then(|tag| {
        find(&file[tag..], b"_").map(|mark| {
            (
                tag + mark + 1,
                find(&file[tag..tag + mark], b"base64").is_some(),
            )
        })
    });
    let text = std::str::from_utf8(&file[..tag.unwrap_or(file.len())]).map_err(damaged)?;
    let text = if tag.is_some() {
        std::borrow::Cow::Owned(format!("{text}</VTKFile>"))
    } else {
        text.into()
    };
    let tree = tree(&text)?;
    let root = tree.root_element();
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
    let (word, is_big_endian) = (
        if root.attribute("header_type") == Some("UInt64") {
            8
        } else {
            4
        },
        root.attribute("byte_order") == Some("BigEndian"),
    );
    let context = Context {
        file,
        appended,
        word,
        compressor,
        is_big_endian,
    };
    let data = root
        .first_element_child()
        .ok_or_else(|| damaged("it holds no data set"))?;
    let pieces: Vec<_> = data
        .children()
        .filter(|node| node.has_tag_name("Piece"))
        .collect();
    let is_whole = pieces.len() == 1 && pieces[0].attribute("Source").is_none();
    require!(
        is_whole,
        "it is in several pieces or blocks, which is not supported: save it as one .vti or .vtu file"
    );
    let mut document = read_piece(&context, data, pieces[0])?;
    for name in ["TIME", "TimeValue"] {
        let time =
            child(data, "FieldData").map_or(Ok(None), |fields| context.named(fields, name, 1))?;
        document.time = time
            .map(|time| time.numbers(file))
            .transpose()?
            .map_or(document.time, |time| time.first().copied());
    }
    Ok(document)
}

fn read_piece(context: &Context, data: Node, piece: Node) -> Result<Document> {
    let mut document = Document::default();
    let kinds = [
        "NumberOfCells",
        "NumberOfVerts",
        "NumberOfLines",
        "NumberOfStrips",
        "NumberOfPolys",
    ];
    let (mut points, mut cells) = (
        count(piece, "NumberOfPoints")?,
        kinds.iter().try_fold(0usize, |all, kind| {
            Ok(all.saturating_add(count(piece, kind)?))
        })?,
    );
    if let Some(extent) = numbers::<i32, 6>(piece, "Extent")? {
        let dimensions = [0, 2, 4]
            .map(|low| (i64::from(extent[low + 1]) - i64::from(extent[low]) + 1).max(0) as usize);
        let product = |lengths: [usize; 3]| lengths.into_iter().fold(1, usize::saturating_mul);
        (points, cells) = (
            product(dimensions),
            product(dimensions.map(|length| length - usize::from(length > 1))),
        );
        document.dimensions = Some(dimensions);
        document.coordinates =
            context.arrays(child(piece, "Coordinates"), |axis| dimensions[axis % 3])?;
        if data.has_tag_name("ImageData") {
            let (origin, spacing): ([f64; 3], _) = (
                numbers(data, "Origin")?.unwrap_or_default(),
                numbers(data, "Spacing")?.unwrap_or([1.0; 3]),
            );
            document.lattice = Some((
                [0, 1, 2].map(|axis| origin[axis] + f64::from(extent[2 * axis]) * spacing[axis]),
                spacing,
            ));
        }
    }
    document.points = context.arrays(child(piece, "Points"), |_| points)?.pop();
    for (list, number) in [("Cells", "NumberOfCells"), ("Polys", "NumberOfPolys")] {
        if let Some(list) = child(piece, list) {
            document
                .cells
                .extend(context.cells(list, count(piece, number)?)?);
        }
    }
    document.point_data = context.arrays(child(piece, "PointData"), |_| points)?;
    document.cell_data = context.arrays(child(piece, "CellData"), |_| cells)?;
    Ok(document)
}

/// The time and the file of each member of a series.
pub(super) fn collection(file: &[u8]) -> Result<Vec<(Option<f64>, String)>> {
    let tree = tree(std::str::from_utf8(file).map_err(damaged)?)?;
    let member = |node: Node| {
        let time = node
            .attribute("timestep")
            .and_then(|time| time.trim().parse().ok());
        Ok((
            time,
            node.attribute("file")
                .ok_or_else(|| damaged("a data set names no file"))?
                .replace('\\', "/"),
        ))
    };
    tree.descendants()
        .filter(|node| node.has_tag_name("DataSet"))
        .map(member)
        .collect()
}
