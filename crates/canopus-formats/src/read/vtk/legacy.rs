//! Legacy VTK files, ASCII and binary, of versions 1 to 5.1.
//!
//! After three lines of heading, a file is a list of items that each start with a keyword:
//!
//! ```text
//! # vtk DataFile Version 3.0
//! any title
//! ASCII
//! DATASET STRUCTURED_POINTS
//! DIMENSIONS 2 2 1
//! POINT_DATA 4
//! SCALARS heat float
//! LOOKUP_TABLE default
//! 1 2 3 4
//! ```

use smart_core::{Error, Result};

use super::arrays::DataArray;
use super::cells::CellList;
use super::data_set::{Association, DataSet, ImageGeometry};
use super::error::damaged;
use super::legacy_scanner::Scanner;

const SIGNATURE: &[u8] = b"# vtk DataFile";
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Whether a file that starts so is a legacy VTK file.
pub(in crate::read) fn is_legacy(start: &[u8]) -> bool {
    let start = start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(start);
    let signature = start.trim_ascii_start().get(..SIGNATURE.len());
    signature.is_some_and(|signature| signature.eq_ignore_ascii_case(SIGNATURE))
}

/// Finds the file's geometry, and where its arrays lie.
pub(super) fn parse(file: &[u8]) -> Result<DataSet> {
    let mut parser = Parser {
        file,
        scanner: Scanner::new(file),
        data_set: DataSet::default(),
        section: None,
    };
    parser.heading()?;
    while !parser.scanner.peek_word().is_empty() {
        parser.item()?;
    }
    Ok(parser.data_set)
}

/// What the last `POINT_DATA` or `CELL_DATA` said of the arrays that follow it.
#[derive(Clone, Copy)]
struct Section {
    association: Association,
    tuples: usize,
}

/// Each method reads the part of the file that it is named for.
struct Parser<'a> {
    file: &'a [u8],
    scanner: Scanner<'a>,
    data_set: DataSet,
    section: Option<Section>,
}

impl Parser<'_> {
    /// The version, the title, and `ASCII` or `BINARY`.
    fn heading(&mut self) -> Result<()> {
        let _version = self.scanner.line();
        let title = String::from_utf8_lossy(self.scanner.line());
        self.data_set.time = time_in_title(&title);
        self.scanner.is_binary = self.scanner.word()?.eq_ignore_ascii_case(b"BINARY");
        Ok(())
    }

    /// A keyword and all that belongs to it.
    fn item(&mut self) -> Result<()> {
        let keyword = String::from_utf8_lossy(self.scanner.word()?).to_uppercase();
        match keyword.as_str() {
            "DATASET" => {
                let kind = self.scanner.word()?;
                if kind.eq_ignore_ascii_case(b"STRUCTURED_POINTS") {
                    self.data_set.image = Some(ImageGeometry::default());
                }
            }
            "DIMENSIONS" => {
                let x = self.scanner.count()?;
                let y = self.scanner.count()?;
                let z = self.scanner.count()?;
                self.data_set.dimensions = Some([x, y, z]);
            }
            "ORIGIN" => {
                let image = self.data_set.image.get_or_insert_default();
                image.origin = self.scanner.vector()?;
            }
            "SPACING" | "ASPECT_RATIO" => {
                let image = self.data_set.image.get_or_insert_default();
                image.spacing = self.scanner.vector()?;
            }
            // An image's rotation, as a matrix of three by three, is not kept.
            "DIRECTION" => {
                for _ in 0..9 {
                    self.scanner.word()?;
                }
            }
            "X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES" => {
                let count = self.scanner.count()?;
                let coordinates = self.type_and_geometry(count, 1)?;
                self.data_set.coordinates.push(coordinates);
            }
            "POINTS" => {
                let count = self.scanner.count()?;
                self.data_set.points = Some(self.type_and_geometry(count, 3)?);
            }
            "CELLS" | "POLYGONS" => {
                let cells = self.cells()?;
                self.data_set.cells.push(cells);
            }
            // These make no part of a mesh.
            "VERTICES" | "LINES" | "TRIANGLE_STRIPS" => {
                self.cells()?;
            }
            "CELL_TYPES" => self.cell_types()?,
            "POINT_DATA" => self.section_start(Association::Points)?,
            "CELL_DATA" => self.section_start(Association::Cells)?,
            "FIELD" => {
                for array in self.field_data()? {
                    self.keep(array)?;
                }
            }
            _ => {
                let Some(section) = self.section else {
                    return Err(Error::data(format!(
                        "\"{keyword:.40}\" is not expected before POINT_DATA or CELL_DATA"
                    )));
                };
                if let Some(array) = self.attribute(&keyword, section.tuples)? {
                    self.keep(array)?;
                }
            }
        }
        Ok(())
    }

    fn section_start(&mut self, association: Association) -> Result<()> {
        self.section = Some(Section {
            association,
            tuples: self.scanner.count()?,
        });
        Ok(())
    }

    /// Adds `array` to the current section if it fits that. Of other arrays, only the time is kept.
    fn keep(&mut self, array: DataArray) -> Result<()> {
        if let Some(section) = self.section
            && section.tuples == array.tuples
        {
            match section.association {
                Association::Points => self.data_set.point_data.push(array),
                Association::Cells => self.data_set.cell_data.push(array),
            }
        } else if array.name == "TIME" || array.name == "TimeValue" {
            self.data_set.time = array.to_f64(self.file)?.first().copied();
        }
        Ok(())
    }

    /// The values of an array of points, coordinates or cells, which must be numbers.
    fn geometry(
        &mut self,
        type_name: &[u8],
        tuples: usize,
        components: usize,
    ) -> Result<DataArray> {
        self.scanner
            .array(b"geometry", type_name, tuples, components)?
            .ok_or_else(|| damaged("its geometry is not numbers"))
    }

    /// The name of a type, and then as [`Self::geometry`].
    fn type_and_geometry(&mut self, tuples: usize, components: usize) -> Result<DataArray> {
        let type_name = self.scanner.word()?;
        self.geometry(type_name, tuples, components)
    }

    /// A list of cells. It is two arrays in version 5.1, and one before that: see [`CellList`].
    fn cells(&mut self) -> Result<CellList> {
        let end_count = self.scanner.count()?;
        let corner_count = self.scanner.count()?;
        if !self.scanner.take_keyword("OFFSETS") {
            return Ok(CellList {
                corners: self.geometry(b"int", corner_count, 1)?,
                ends: None,
                types: None,
            });
        }
        let ends = self.type_and_geometry(end_count, 1)?;
        let _connectivity_keyword = self.scanner.word()?;
        Ok(CellList {
            corners: self.type_and_geometry(corner_count, 1)?,
            ends: Some(ends),
            types: None,
        })
    }

    /// The types of the cells in the last list.
    fn cell_types(&mut self) -> Result<()> {
        let count = self.scanner.count()?;
        let types = self.geometry(b"int", count, 1)?;
        let Some(cells) = self.data_set.cells.last_mut() else {
            return Err(damaged("CELL_TYPES comes before CELLS"));
        };
        cells.types = Some(types);
        Ok(())
    }

    /// A group of arrays that each state their own size. Those of numbers are returned.
    fn field_data(&mut self) -> Result<Vec<DataArray>> {
        let scanner = &mut self.scanner;
        let _group_name = scanner.word()?;
        let mut arrays = Vec::new();
        for _ in 0..scanner.count()? {
            if scanner.take_keyword("NULL_ARRAY") {
                continue;
            }
            let name = scanner.word()?;
            let components = scanner.count()?;
            let tuples = scanner.count()?;
            let type_name = scanner.word()?;
            arrays.extend(scanner.array(name, type_name, tuples, components)?);
        }
        Ok(arrays)
    }

    /// The array that `keyword` begins, on `tuples` points or cells. `None` if it makes no field.
    fn attribute(&mut self, keyword: &str, tuples: usize) -> Result<Option<DataArray>> {
        let scanner = &mut self.scanner;
        let name = scanner.word()?;
        let colour_type: &[u8] = if scanner.is_binary {
            b"unsigned_char"
        } else {
            b"float"
        };
        let components = match keyword {
            "SCALARS" => return self.scalars(name, tuples),
            "LOOKUP_TABLE" => {
                let colours = scanner.count()?;
                scanner.array(name, colour_type, colours, 4)?;
                return Ok(None);
            }
            "COLOR_SCALARS" => {
                let components = scanner.count()?;
                return scanner.array(name, colour_type, tuples, components);
            }
            "TEXTURE_COORDINATES" => scanner.count()?,
            "VECTORS" | "NORMALS" => 3,
            "TENSORS6" => 6,
            "TENSORS" => 9,
            "GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS" => 1,
            _ => return Err(damaged(format!("\"{keyword:.40}\" is no keyword of VTK's"))),
        };
        let type_name = scanner.word()?;
        scanner.array(name, type_name, tuples, components)
    }

    /// What follows `SCALARS` and a name: a type, perhaps a number of components on the same line,
    /// perhaps the name of a colour table, and the values.
    fn scalars(&mut self, name: &[u8], tuples: usize) -> Result<Option<DataArray>> {
        let scanner = &mut self.scanner;
        let type_name = scanner.word()?;
        let has_count = scanner.peek_line().iter().any(u8::is_ascii_digit);
        let components = if has_count { scanner.count()? } else { 1 };
        if scanner.take_keyword("LOOKUP_TABLE") {
            let _table_name = scanner.word()?;
        }
        scanner.array(name, type_name, tuples, components)
    }
}

/// The number after `time=`. Athena and other codes give the time only in the title.
fn time_in_title(title: &str) -> Option<f64> {
    let (_, after) = title.split_once("time=")?;
    after.split_whitespace().next()?.parse().ok()
}
