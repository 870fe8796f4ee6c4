//! The records of the catalog. Each is one change to the store.

use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use canopus_levels::wire::{Cursor, Put, expect, malformed};
use canopus_levels::{Codec, Coding, Extent, MAX_LEVELS};
use smart_core::{Attributes, DType, Number, Region, Result};

use super::index::{mesh_label, mesh_tile};
use crate::Tier;

/// In the order of their codes.
const DTYPES: [DType; 10] = [
    DType::F32,
    DType::F64,
    DType::I8,
    DType::I16,
    DType::I32,
    DType::I64,
    DType::U8,
    DType::U16,
    DType::U32,
    DType::U64,
];
const CODECS: [Codec; 2] = [Codec::Native, Codec::Zfp];

/// What a stored field is, apart from its values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FieldInfo {
    /// The field's name.
    pub name: String,
    /// The type of its values.
    pub dtype: DType,
    /// The global array at full resolution.
    pub whole: Region,
    /// What its values mean.
    pub attributes: Attributes,
}

impl FieldInfo {
    /// Describes a field.
    pub fn new(name: &str, dtype: DType, whole: Region, attributes: &Attributes) -> Self {
        Self {
            name: name.into(),
            dtype,
            whole,
            attributes: attributes.clone(),
        }
    }
}

/// What a stored mesh is, apart from its vertices and triangles.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeshInfo {
    /// Equal for meshes that are stored alike.
    pub fingerprint: u128,
    /// The box around its vertices.
    pub extent: Extent,
    /// By level, from 0: the number of vertices, and of triangles.
    pub counts: Vec<[u64; 2]>,
}

/// One field at one step.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub(crate) field: usize,
    pub(crate) mesh: Option<u64>,
    pub(crate) codec: Codec,
    pub(crate) layers: Vec<f64>,
    /// The least and the greatest present value. NaN if there is none.
    pub(crate) range: (f64, f64),
    /// Where each level's index is in the part of its depth, from the base on.
    pub(crate) indexes: Vec<Range<u64>>,
}

impl Entry {
    pub(crate) fn coding(&self, info: &FieldInfo) -> Coding {
        let mut coding = Coding::new(
            info.dtype,
            self.indexes.len().saturating_sub(1),
            &self.layers,
        );
        (coding.codec, coding.fills) = (self.codec, info.attributes.fills.clone());
        coding
    }
}

/// A data file as it is first committed. A step's parts are listed by depth: the base's comes first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NewPart {
    pub(crate) id: u64,
    pub(crate) folder: usize,
    pub(crate) length: u64,
}

#[derive(Clone, Debug)]
pub(crate) enum Record {
    /// New data goes to these tiers from now on. They belong to the store in the folder `home`.
    Tiers {
        home: PathBuf,
        tiers: Vec<Tier>,
    },
    /// Takes the next field number.
    Field(FieldInfo),
    Step {
        number: u64,
        time: f64,
        parts: Vec<NewPart>,
        entries: Vec<Entry>,
    },
    /// Takes the next mesh number.
    Mesh {
        info: MeshInfo,
        parts: Vec<NewPart>,
        indexes: Vec<Range<u64>>,
    },
    /// Removes the steps from this number on.
    Restart(u64),
    Move {
        part: u64,
        folder: usize,
    },
}

impl Record {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            Self::Tiers { home, tiers } => {
                out.push(1);
                out.put_block(home.as_os_str().as_bytes());
                out.put_list(tiers, |out, tier| {
                    out.put_block(tier.path.as_os_str().as_bytes());
                    put_optional(out, tier.capacity);
                });
            }
            Self::Field(info) => {
                out.push(2);
                put_field(&mut out, info);
            }
            Self::Step {
                number,
                time,
                parts,
                entries,
            } => {
                out.push(3);
                out.put_varint(*number);
                out.put_f64(*time);
                put_parts(&mut out, parts);
                out.put_list(entries, put_entry);
            }
            Self::Mesh {
                info,
                parts,
                indexes,
            } => {
                out.push(6);
                out.extend(info.fingerprint.to_le_bytes());
                out.extend(mesh_label(&info.extent));
                out.put_list(&info.counts, |out, counts| {
                    counts.iter().for_each(|&count| out.put_varint(count))
                });
                put_parts(&mut out, parts);
                put_indexes(&mut out, indexes);
            }
            Self::Restart(number) => {
                out.push(4);
                out.put_varint(*number);
            }
            Self::Move { part, folder } => {
                out.push(5);
                out.put_varint(*part);
                out.put_varint(*folder as u64);
            }
        }
        out
    }

    pub(crate) fn parse(mut bytes: Cursor) -> Result<Self> {
        let bytes = &mut bytes;
        let record = match bytes.byte()? {
            1 => Self::Tiers {
                home: path(bytes)?,
                tiers: bytes.list(|bytes| Ok(Tier::new(path(bytes)?, optional(bytes)?)))?,
            },
            2 => Self::Field(field(bytes)?),
            3 => Self::Step {
                number: bytes.varint()?,
                time: bytes.f64()?,
                parts: parts(bytes)?,
                entries: bytes.list(entry)?,
            },
            4 => Self::Restart(bytes.varint()?),
            5 => Self::Move {
                part: bytes.varint()?,
                folder: bytes.up_to(usize::MAX)?,
            },
            6 => Self::Mesh {
                info: mesh(bytes)?,
                parts: parts(bytes)?,
                indexes: indexes(bytes)?,
            },
            other => {
                return Err(malformed(&format!(
                    "a record of kind {other}, which this release does not know"
                )));
            }
        };
        expect(bytes.0.is_empty(), "a record is too long").map(|()| record)
    }
}

fn path(bytes: &mut Cursor) -> Result<PathBuf> {
    Ok(OsStr::from_bytes(bytes.block()?).into())
}

fn put_optional(out: &mut Vec<u8>, value: Option<u64>) {
    out.put_varint(value.map_or(0, |value| value.saturating_add(1)));
}

fn optional(bytes: &mut Cursor) -> Result<Option<u64>> {
    Ok(bytes.varint()?.checked_sub(1))
}

fn put_code<T: PartialEq>(out: &mut Vec<u8>, known: &[T], value: &T) {
    out.push(
        known
            .iter()
            .position(|each| each == value)
            .expect("every variant has a code") as u8,
    );
}

fn coded<T: Copy>(bytes: &mut Cursor, known: &[T], what: &str) -> Result<T> {
    known
        .get(usize::from(bytes.byte()?))
        .copied()
        .ok_or_else(|| malformed(&format!("an unknown {what}")))
}

fn put_numbers(out: &mut Vec<u8>, numbers: &[f64]) {
    out.put_list(numbers, |out, &number| out.put_f64(number));
}

fn put_field(
    out: &mut Vec<u8>,
    FieldInfo {
        name,
        dtype,
        whole,
        attributes,
    }: &FieldInfo,
) {
    out.put_block(name.as_bytes());
    put_code(out, &DTYPES, dtype);
    out.put_list(whole.shape(), |out, &length| out.put_varint(length as u64));
    out.put_list(&attributes.fills, |out, fill| match fill {
        Number::Float(value) => out.extend([0].into_iter().chain(value.to_le_bytes())),
        Number::Integer(value) => out.extend([1].into_iter().chain(value.to_le_bytes())),
    });
    put_numbers(out, &attributes.origin);
    put_numbers(out, &attributes.spacing);
    out.put_list(&attributes.coordinates, |out, axis| put_numbers(out, axis));
    out.put_list(&attributes.notes, |out, (name, text)| {
        out.put_block(name.as_bytes());
        out.put_block(text.as_bytes());
    });
}

fn field(bytes: &mut Cursor) -> Result<FieldInfo> {
    let (name, dtype) = (bytes.text()?, coded(bytes, &DTYPES, "type")?);
    let whole = Region::whole(&bytes.list(|bytes| bytes.up_to(usize::MAX))?)
        .map_err(|_| malformed("a field's shape"))?;
    let mut attributes = Attributes::default();
    attributes.fills = bytes.list(|bytes| match bytes.byte()? {
        0 => bytes.f64().map(Number::Float),
        _ => bytes.array().map(i128::from_le_bytes).map(Number::Integer),
    })?;
    attributes.origin = bytes.list(Cursor::f64)?;
    attributes.spacing = bytes.list(Cursor::f64)?;
    attributes.coordinates = bytes.list(|bytes| bytes.list(Cursor::f64))?;
    attributes.notes = bytes
        .list(|bytes| Ok((bytes.text()?, bytes.text()?)))?
        .into_iter()
        .collect();
    expect(
        attributes.check(whole.shape()).is_ok(),
        "a field's attributes",
    )?;
    Ok(FieldInfo {
        name,
        dtype,
        whole,
        attributes,
    })
}

fn mesh(bytes: &mut Cursor) -> Result<MeshInfo> {
    let (fingerprint, extent) = (
        u128::from_le_bytes(bytes.array()?),
        mesh_tile(bytes.bytes(32)?)?,
    );
    Ok(MeshInfo {
        fingerprint,
        extent,
        counts: bytes.list(|bytes| Ok([bytes.varint()?, bytes.varint()?]))?,
    })
}

fn put_parts(out: &mut Vec<u8>, parts: &[NewPart]) {
    out.put_list(parts, |out, part| {
        [part.id, part.folder as u64, part.length]
            .into_iter()
            .for_each(|n| out.put_varint(n))
    });
}

fn parts(bytes: &mut Cursor) -> Result<Vec<NewPart>> {
    let parts = bytes.list(|bytes| {
        Ok(NewPart {
            id: bytes.varint()?,
            folder: bytes.up_to(usize::MAX)?,
            length: bytes.varint()?,
        })
    })?;
    expect(parts.len() <= MAX_LEVELS + 1, "too many parts").map(|()| parts)
}

fn put_indexes(out: &mut Vec<u8>, indexes: &[Range<u64>]) {
    out.put_list(indexes, |out, index| {
        [index.start, index.end - index.start]
            .into_iter()
            .for_each(|n| out.put_varint(n))
    });
}

fn indexes(bytes: &mut Cursor) -> Result<Vec<Range<u64>>> {
    bytes.list(|bytes| {
        let start = bytes.varint()?;
        Ok(start..start.saturating_add(bytes.varint()?))
    })
}

fn put_entry(out: &mut Vec<u8>, entry: &Entry) {
    out.put_varint(entry.field as u64);
    put_optional(out, entry.mesh);
    put_code(out, &CODECS, &entry.codec);
    put_numbers(out, &entry.layers);
    out.put_f64(entry.range.0);
    out.put_f64(entry.range.1);
    put_indexes(out, &entry.indexes);
}

fn entry(bytes: &mut Cursor) -> Result<Entry> {
    Ok(Entry {
        field: bytes.up_to(usize::MAX)?,
        mesh: optional(bytes)?,
        codec: coded(bytes, &CODECS, "codec")?,
        layers: bytes.list(Cursor::f64)?,
        range: (bytes.f64()?, bytes.f64()?),
        indexes: indexes(bytes)?,
    })
}
