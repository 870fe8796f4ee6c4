//! Legacy VTK files, ASCII and binary, of versions 1 to 5.1.

use smart_core::{DType, Error, Result};

use super::arrays::{Encoding, Stored, parse_number};
use super::{Cells, Document, damaged};

pub(crate) fn is_legacy(start: &[u8]) -> bool {
    const MARK: &[u8] = b"# vtk DataFile";
    let start = start
        .strip_prefix(b"\xef\xbb\xbf")
        .unwrap_or(start)
        .trim_ascii_start();
    start
        .get(..MARK.len())
        .is_some_and(|mark| mark.eq_ignore_ascii_case(MARK))
}

struct Parser<'a> {
    file: &'a [u8],
    at: usize,
    is_binary: bool,
}

/// A name, in which `%20` stands for a space.
fn unescaped(mut word: &[u8]) -> String {
    let mut bytes = Vec::new();
    while let Some(&byte) = word.split_off_first() {
        let code = word
            .get(..2)
            .filter(|_| byte == b'%')
            .and_then(|code| u8::from_str_radix(std::str::from_utf8(code).ok()?, 16).ok());
        word = &word[2 * usize::from(code.is_some())..];
        bytes.push(code.unwrap_or(byte));
    }
    String::from_utf8_lossy(&bytes).into()
}

impl<'a> Parser<'a> {
    fn line(&mut self) -> &'a [u8] {
        let line = self.file[self.at..]
            .split_inclusive(|&byte| byte == b'\n')
            .next()
            .unwrap_or_default();
        self.at += line.len();
        line.trim_ascii()
    }

    /// Empty at the end of the file.
    fn peek(&self) -> &'a [u8] {
        self.file[self.at..]
            .trim_ascii_start()
            .split(u8::is_ascii_whitespace)
            .next()
            .unwrap_or_default()
    }

    fn word(&mut self) -> Result<&'a [u8]> {
        let word = self.peek();
        self.at = self.file.len() - self.file[self.at..].trim_ascii_start().len() + word.len();
        if word.is_empty() {
            Err(damaged("it ends early"))
        } else {
            Ok(word)
        }
    }

    /// Takes the next word if it is `keyword`.
    fn takes(&mut self, keyword: &str) -> bool {
        let is_next = self.file[self.at..]
            .trim_ascii_start()
            .get(..keyword.len())
            .is_some_and(|next| next.eq_ignore_ascii_case(keyword.as_bytes()));
        is_next && self.peek().len() == keyword.len() && self.word().is_ok()
    }

    fn count(&mut self) -> Result<usize> {
        parse_number::<u64>(self.word()?).map(|count| count as usize)
    }

    fn three<T>(&mut self, one: impl Fn(&mut Self) -> Result<T>) -> Result<[T; 3]> {
        Ok([one(self)?, one(self)?, one(self)?])
    }

    fn skip(&mut self, bytes: usize) -> Result<()> {
        self.at = self
            .at
            .checked_add(bytes)
            .filter(|&end| end <= self.file.len())
            .ok_or_else(|| damaged("an array ends early"))?;
        Ok(())
    }

    /// Passes over the values that follow, of type `kind`. `None` if they are texts or bits.
    fn array(
        &mut self,
        name: &[u8],
        kind: &[u8],
        tuples: usize,
        components: usize,
    ) -> Result<Option<Stored>> {
        let count = tuples
            .checked_mul(components)
            .ok_or_else(|| damaged("an array is too large"))?;
        let kind = String::from_utf8_lossy(kind).to_lowercase();
        let dtype = match kind.as_str() {
            "float" => Some(DType::F32),
            "double" => Some(DType::F64),
            "char" | "signed_char" => Some(DType::I8),
            "unsigned_char" => Some(DType::U8),
            "short" => Some(DType::I16),
            "unsigned_short" => Some(DType::U16),
            "int" | "vtkidtype" | "vtktypeint32" => Some(DType::I32),
            "unsigned_int" | "vtktypeuint32" => Some(DType::U32),
            "long" | "vtktypeint64" => Some(DType::I64),
            "unsigned_long" | "vtktypeuint64" => Some(DType::U64),
            "string" | "utf8_string" | "bit" => None,
            _ => return Err(damaged(format!("\"{kind:.40}\" is no type that VTK has"))),
        };
        if self.is_binary || kind.ends_with("string") {
            self.line();
        }
        let start = self.at;
        match (dtype, self.is_binary) {
            _ if kind.ends_with("string") => (0..count).try_for_each(|_| self.skip_text())?,
            (_, false) => (0..count).try_for_each(|_| self.word().map(drop))?,
            (None, true) => self.skip(count.div_ceil(8))?,
            (Some(dtype), true) => self.skip(count.saturating_mul(dtype.size()))?,
        }
        let (bytes, encoding) = (
            start..self.at,
            if self.is_binary {
                Encoding::Plain
            } else {
                Encoding::Text
            },
        );
        if self.takes("METADATA") {
            self.line();
            while !self.line().is_empty() {}
        }
        let stored = |dtype| Stored {
            name: unescaped(name),
            units: None,
            dtype,
            tuples,
            components,
            bytes,
            encoding,
            is_big_endian: self.is_binary,
        };
        dtype.map(stored).map(Stored::checked).transpose()
    }

    /// In a binary file, the top two bits of a text's length say how many bytes the length has.
    fn skip_text(&mut self) -> Result<()> {
        let first = *self
            .file
            .get(self.at)
            .ok_or_else(|| damaged("it ends early"))?;
        if !self.is_binary {
            self.line();
            return Ok(());
        }
        let (start, size) = (self.at, 8 >> (first >> 6));
        self.skip(size)?;
        self.skip(
            self.file[start + 1..start + size]
                .iter()
                .fold(usize::from(first & 0x3f), |length, &byte| {
                    length << 8 | usize::from(byte)
                }),
        )
    }

    /// An array whose type comes next, and which must hold numbers.
    fn typed(&mut self, tuples: usize, components: usize) -> Result<Stored> {
        let kind = self.word()?;
        self.numbers(kind, tuples, components)
    }

    fn numbers(&mut self, kind: &[u8], tuples: usize, components: usize) -> Result<Stored> {
        self.array(b"geometry", kind, tuples, components)?
            .ok_or_else(|| damaged("its geometry is not numbers"))
    }

    fn cells(&mut self) -> Result<Cells> {
        let (count, size) = (self.count()?, self.count()?);
        if !self.takes("OFFSETS") {
            return Ok(Cells {
                corners: self.numbers(b"int", size, 1)?,
                ends: None,
                types: None,
            });
        }
        let ends = Some(self.typed(count, 1)?);
        self.word()?;
        Ok(Cells {
            corners: self.typed(size, 1)?,
            ends,
            types: None,
        })
    }

    fn field_data(&mut self) -> Result<Vec<Stored>> {
        self.word()?;
        let mut arrays = Vec::new();
        for _ in 0..self.count()? {
            if !self.takes("NULL_ARRAY") {
                let (name, components, tuples, kind) =
                    (self.word()?, self.count()?, self.count()?, self.word()?);
                arrays.extend(self.array(name, kind, tuples, components)?);
            }
        }
        Ok(arrays)
    }

    /// The array that `keyword` begins, on `tuples` points or cells.
    fn attribute(&mut self, keyword: &str, tuples: usize) -> Result<Option<Stored>> {
        let (name, colour): (_, &[u8]) = (
            self.word()?,
            if self.is_binary {
                b"unsigned_char"
            } else {
                b"float"
            },
        );
        let (kind, components) = match keyword {
            "SCALARS" => {
                let kind = self.word()?;
                let is_counted = self.file[self.at..]
                    .iter()
                    .take_while(|&&byte| byte != b'\n')
                    .any(u8::is_ascii_digit);
                let components = if is_counted { self.count()? } else { 1 };
                if self.takes("LOOKUP_TABLE") {
                    self.word()?;
                }
                (kind, components)
            }
            "LOOKUP_TABLE" => {
                return self
                    .count()
                    .and_then(|size| self.array(name, colour, size, 4))
                    .map(|_| None);
            }
            "COLOR_SCALARS" => (colour, self.count()?),
            "TEXTURE_COORDINATES" => self
                .count()
                .and_then(|components| Ok((self.word()?, components)))?,
            "VECTORS" | "NORMALS" => (self.word()?, 3),
            "TENSORS6" => (self.word()?, 6),
            "TENSORS" => (self.word()?, 9),
            "GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS" => (self.word()?, 1),
            _ => return Err(damaged(format!("\"{keyword:.40}\" is no keyword of VTK's"))),
        };
        self.array(name, kind, tuples, components)
    }
}

pub(super) fn parse(file: &[u8]) -> Result<Document> {
    let (mut parser, mut document) = (
        Parser {
            file,
            at: file.len() - file.trim_ascii_start().len(),
            is_binary: false,
        },
        Document::default(),
    );
    let (_version, title) = (
        parser.line(),
        String::from_utf8_lossy(parser.line()).into_owned(),
    );
    // Athena and others give the time only in the title.
    document.time = title
        .split_once("time=")
        .and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
    parser.is_binary = parser.word()?.eq_ignore_ascii_case(b"BINARY");
    // The number of tuples of the arrays that come now, and whether they are on the cells.
    let mut section: Option<(usize, bool)> = None;
    while !parser.peek().is_empty() {
        let keyword = String::from_utf8_lossy(parser.word()?).to_uppercase();
        let mut arrays = Vec::new();
        match (keyword.as_str(), section) {
            ("DATASET", _) if parser.takes("STRUCTURED_POINTS") => {
                document.lattice = Some(([0.0; 3], [1.0; 3]))
            }
            ("DATASET", _) => _ = parser.word()?,
            ("DIMENSIONS", _) => document.dimensions = Some(parser.three(Parser::count)?),
            ("ORIGIN" | "SPACING" | "ASPECT_RATIO", _) => {
                let (origin, spacing) = document.lattice.get_or_insert(([0.0; 3], [1.0; 3]));
                *(if keyword == "ORIGIN" { origin } else { spacing }) =
                    parser.three(|parser| parse_number(parser.word()?))?;
            }
            ("DIRECTION", _) => _ = parser.three(|parser| parser.three(Parser::word))?,
            ("X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES", _) => document
                .coordinates
                .push(parser.count().and_then(|n| parser.typed(n, 1))?),
            ("POINTS", _) => {
                document.points = Some(parser.count().and_then(|count| parser.typed(count, 3))?)
            }
            ("CELLS" | "POLYGONS", _) => document.cells.push(parser.cells()?),
            ("VERTICES" | "LINES" | "TRIANGLE_STRIPS", _) => _ = parser.cells()?,
            ("CELL_TYPES", _) => {
                let types = parser
                    .count()
                    .and_then(|count| parser.numbers(b"int", count, 1))?;
                document
                    .cells
                    .last_mut()
                    .ok_or_else(|| damaged("CELL_TYPES comes before CELLS"))?
                    .types = Some(types);
            }
            ("POINT_DATA" | "CELL_DATA", _) => {
                section = Some((parser.count()?, keyword == "CELL_DATA"))
            }
            ("FIELD", _) => arrays = parser.field_data()?,
            (_, Some((tuples, _))) => arrays.extend(parser.attribute(&keyword, tuples)?),
            (_, None) => {
                return Err(Error::data(format!(
                    "\"{keyword:.40}\" is not expected before POINT_DATA or CELL_DATA"
                )));
            }
        }
        for array in arrays {
            match section {
                Some((tuples, false)) if tuples == array.tuples => document.point_data.push(array),
                Some((tuples, true)) if tuples == array.tuples => document.cell_data.push(array),
                _ if ["TIME", "TimeValue"].contains(&array.name.as_str()) => {
                    document.time = array.numbers(file)?.first().copied()
                }
                _ => {}
            }
        }
    }
    Ok(document)
}
