//! The catalog's records to and from bytes. Each `put_` function has a `take_` that undoes it.

use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use canopus_levels::wire::{Cursor, Put, expect, malformed};
use canopus_levels::{Codec, MAX_LEVELS};
use smart_core::{Attributes, DType, Number, Region, Result};

use super::info::{FieldInfo, MeshInfo};
use super::label::{EXTENT_BYTES, extent_bytes, parse_extent};
use super::record::{Entry, MeshRecord, NewPart, Record, StepRecord};
use crate::tier::Tier;

// The first byte of each kind of record.
const TIERS: u8 = 1;
const FIELD: u8 = 2;
const STEP: u8 = 3;
const RESTART: u8 = 4;
const MOVE: u8 = 5;
const MESH: u8 = 6;

// The first byte of each kind of fill value.
const FLOAT_FILL: u8 = 0;
const INTEGER_FILL: u8 = 1;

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
/// In the order of their codes.
const CODECS: [Codec; 2] = [Codec::Native, Codec::Zfp];

impl Record {
    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            Self::Tiers { home, tiers } => {
                out.push(TIERS);
                put_path(&mut out, home);
                out.put_list(tiers, put_tier);
            }
            Self::Field(info) => {
                out.push(FIELD);
                put_field(&mut out, info);
            }
            Self::Step(step) => {
                out.push(STEP);
                put_step(&mut out, step);
            }
            Self::Restart(number) => {
                out.push(RESTART);
                out.put_varint(*number);
            }
            Self::Move { part, folder } => {
                out.push(MOVE);
                out.put_varint(*part);
                out.put_varint(*folder as u64);
            }
            Self::Mesh(mesh) => {
                out.push(MESH);
                put_mesh(&mut out, mesh);
            }
        }
        out
    }

    /// Parses a record, which must take up all of `bytes`.
    pub(crate) fn parse(mut bytes: Cursor) -> Result<Self> {
        let record = match bytes.byte()? {
            TIERS => Self::Tiers {
                home: take_path(&mut bytes)?,
                tiers: bytes.list(take_tier)?,
            },
            FIELD => Self::Field(take_field(&mut bytes)?),
            STEP => Self::Step(take_step(&mut bytes)?),
            RESTART => Self::Restart(bytes.varint()?),
            MOVE => Self::Move {
                part: bytes.varint()?,
                folder: bytes.up_to(usize::MAX)?,
            },
            MESH => Self::Mesh(take_mesh(&mut bytes)?),
            other => {
                let what = format!("a record of kind {other}, which this release does not know");
                return Err(malformed(&what));
            }
        };
        expect(bytes.0.is_empty(), "a record is too long")?;
        Ok(record)
    }
}

fn put_tier(out: &mut Vec<u8>, tier: &Tier) {
    put_path(out, &tier.path);
    put_optional(out, tier.capacity);
}

fn take_tier(bytes: &mut Cursor) -> Result<Tier> {
    let path = take_path(bytes)?;
    let capacity = take_optional(bytes)?;
    Ok(Tier::new(path, capacity))
}

fn put_field(out: &mut Vec<u8>, info: &FieldInfo) {
    out.put_block(info.name.as_bytes());
    put_code(out, &DTYPES, &info.dtype);
    out.put_list(info.whole.shape(), |out, &length| {
        out.put_varint(length as u64)
    });
    put_attributes(out, &info.attributes);
}

fn take_field(bytes: &mut Cursor) -> Result<FieldInfo> {
    let name = bytes.text()?;
    let dtype = take_code(bytes, &DTYPES, "type")?;
    let shape = bytes.list(|bytes| bytes.up_to(usize::MAX))?;
    let whole = Region::whole(&shape).map_err(|_| malformed("a field's shape"))?;
    let attributes = take_attributes(bytes)?;
    let suit_shape = attributes.check(whole.shape()).is_ok();
    expect(suit_shape, "a field's attributes")?;
    Ok(FieldInfo {
        name,
        dtype,
        whole,
        attributes,
    })
}

fn put_attributes(out: &mut Vec<u8>, attributes: &Attributes) {
    out.put_list(&attributes.fills, put_fill);
    put_floats(out, &attributes.origin);
    put_floats(out, &attributes.spacing);
    out.put_list(&attributes.coordinates, |out, axis| put_floats(out, axis));
    out.put_list(&attributes.notes, |out, (name, text)| {
        out.put_block(name.as_bytes());
        out.put_block(text.as_bytes());
    });
}

fn take_attributes(bytes: &mut Cursor) -> Result<Attributes> {
    let mut attributes = Attributes::default();
    attributes.fills = bytes.list(take_fill)?;
    attributes.origin = take_floats(bytes)?;
    attributes.spacing = take_floats(bytes)?;
    attributes.coordinates = bytes.list(take_floats)?;
    let notes = bytes.list(|bytes| Ok((bytes.text()?, bytes.text()?)))?;
    attributes.notes = notes.into_iter().collect();
    Ok(attributes)
}

fn put_fill(out: &mut Vec<u8>, fill: &Number) {
    match fill {
        Number::Float(value) => {
            out.push(FLOAT_FILL);
            out.put_f64(*value);
        }
        Number::Integer(value) => {
            out.push(INTEGER_FILL);
            out.extend(value.to_le_bytes());
        }
    }
}

fn take_fill(bytes: &mut Cursor) -> Result<Number> {
    if bytes.byte()? == FLOAT_FILL {
        Ok(Number::Float(bytes.f64()?))
    } else {
        Ok(Number::Integer(i128::from_le_bytes(bytes.array()?)))
    }
}

fn put_step(out: &mut Vec<u8>, step: &StepRecord) {
    out.put_varint(step.number);
    out.put_f64(step.time);
    put_parts(out, &step.parts);
    out.put_list(&step.entries, put_entry);
}

fn take_step(bytes: &mut Cursor) -> Result<StepRecord> {
    Ok(StepRecord {
        number: bytes.varint()?,
        time: bytes.f64()?,
        parts: take_parts(bytes)?,
        entries: bytes.list(take_entry)?,
    })
}

fn put_entry(out: &mut Vec<u8>, entry: &Entry) {
    out.put_varint(entry.field as u64);
    put_optional(out, entry.mesh);
    put_code(out, &CODECS, &entry.codec);
    put_floats(out, &entry.bounds);
    out.put_f64(entry.least);
    out.put_f64(entry.greatest);
    put_indexes(out, &entry.indexes);
}

fn take_entry(bytes: &mut Cursor) -> Result<Entry> {
    Ok(Entry {
        field: bytes.up_to(usize::MAX)?,
        mesh: take_optional(bytes)?,
        codec: take_code(bytes, &CODECS, "codec")?,
        bounds: take_floats(bytes)?,
        least: bytes.f64()?,
        greatest: bytes.f64()?,
        indexes: take_indexes(bytes)?,
    })
}

fn put_mesh(out: &mut Vec<u8>, mesh: &MeshRecord) {
    out.extend(mesh.info.fingerprint.to_le_bytes());
    out.extend(extent_bytes(&mesh.info.extent));
    out.put_list(&mesh.info.counts, |out, &[vertices, triangles]| {
        out.put_varint(vertices);
        out.put_varint(triangles);
    });
    put_parts(out, &mesh.parts);
    put_indexes(out, &mesh.indexes);
}

fn take_mesh(bytes: &mut Cursor) -> Result<MeshRecord> {
    let info = MeshInfo {
        fingerprint: u128::from_le_bytes(bytes.array()?),
        extent: parse_extent(bytes.bytes(EXTENT_BYTES)?)?,
        counts: bytes.list(|bytes| Ok([bytes.varint()?, bytes.varint()?]))?,
    };
    Ok(MeshRecord {
        info,
        parts: take_parts(bytes)?,
        indexes: take_indexes(bytes)?,
    })
}

fn put_parts(out: &mut Vec<u8>, parts: &[NewPart]) {
    out.put_list(parts, |out, part| {
        out.put_varint(part.id);
        out.put_varint(part.folder as u64);
        out.put_varint(part.length);
    });
}

fn take_parts(bytes: &mut Cursor) -> Result<Vec<NewPart>> {
    let parts = bytes.list(|bytes| {
        Ok(NewPart {
            id: bytes.varint()?,
            folder: bytes.up_to(usize::MAX)?,
            length: bytes.varint()?,
        })
    })?;
    expect(parts.len() <= MAX_LEVELS + 1, "too many parts")?;
    Ok(parts)
}

fn put_indexes(out: &mut Vec<u8>, indexes: &[Range<u64>]) {
    out.put_list(indexes, |out, index| {
        out.put_varint(index.start);
        out.put_varint(index.end - index.start);
    });
}

fn take_indexes(bytes: &mut Cursor) -> Result<Vec<Range<u64>>> {
    bytes.list(|bytes| {
        let start = bytes.varint()?;
        let length = bytes.varint()?;
        Ok(start..start.saturating_add(length))
    })
}

fn put_path(out: &mut Vec<u8>, path: &Path) {
    out.put_block(path.as_os_str().as_bytes());
}

fn take_path(bytes: &mut Cursor) -> Result<PathBuf> {
    Ok(OsStr::from_bytes(bytes.block()?).into())
}

/// Puts 0 for `None`, and otherwise the value plus 1.
fn put_optional(out: &mut Vec<u8>, value: Option<u64>) {
    out.put_varint(value.map_or(0, |value| value.saturating_add(1)));
}

fn take_optional(bytes: &mut Cursor) -> Result<Option<u64>> {
    Ok(bytes.varint()?.checked_sub(1))
}

/// Puts the place of `value` in `table`, as one byte.
fn put_code<T: PartialEq>(out: &mut Vec<u8>, table: &[T], value: &T) {
    let code = table.iter().position(|each| each == value);
    out.push(code.expect("every variant has a code") as u8);
}

/// `what` names the table's items in an error.
fn take_code<T: Copy>(bytes: &mut Cursor, table: &[T], what: &str) -> Result<T> {
    let code = usize::from(bytes.byte()?);
    match table.get(code) {
        Some(&value) => Ok(value),
        None => Err(malformed(&format!("an unknown {what}"))),
    }
}

fn put_floats(out: &mut Vec<u8>, numbers: &[f64]) {
    out.put_list(numbers, |out, &number| out.put_f64(number));
}

fn take_floats(bytes: &mut Cursor) -> Result<Vec<f64>> {
    bytes.list(Cursor::f64)
}
