//! A tile taken apart into levels, and its way to and from coded segments.

use smart_core::scratch::Buffer;
use smart_core::{Array, DType, Region, Result, require};

use crate::codec;
use crate::coding::Coding;
use crate::grid::{GridChain, axis_order, pack_order, unpack_order};
use crate::hierarchy::{Geometry, Hierarchy};
use crate::sample::Sample;
use crate::tiling::MAX_TILE_VALUES;
use crate::wire::{Cursor, expect, malformed};

/// The new values of each pass, in the type in which the codecs hold the field.
enum NewValues {
    F32(Vec<Buffer<f32>>),
    F64(Vec<Buffer<f64>>),
    Integer(Vec<Buffer<i64>>),
}

/// A tile as a base and the values that each finer level adds. Each value is held once.
pub struct Decimated {
    coding: Coding,
    hierarchy: Hierarchy,
    /// A grid's order of axes, which the decoder needs to build the same hierarchy. It is the first
    /// byte of the tile's first segment.
    packed_order: Option<u8>,
    new_values: NewValues,
}

/// The segments of one tile.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CodedTile {
    /// Where the tile lies in its field.
    pub region: Region,
    /// By level and then by layer. A segment is empty where its level adds no value to the tile.
    pub segments: Vec<Vec<Vec<u8>>>,
}

impl CodedTile {
    /// A tile without values.
    pub fn empty(region: Region, coding: &Coding) -> Self {
        Self {
            region,
            segments: vec![vec![Vec::new(); coding.layers.len()]; coding.levels + 1],
        }
    }
}

impl Decimated {
    /// Takes apart `tile`, whose values lie on `geometry`.
    pub fn new(tile: &Array, geometry: &Geometry, coding: &Coding) -> Result<Self> {
        coding.check()?;
        require!(
            tile.dtype() == coding.dtype,
            "the tile holds {}, not {}",
            tile.dtype(),
            coding.dtype
        );
        match coding.dtype {
            DType::F32 => {
                let values = tile.values().unwrap_or_default();
                Self::from_samples(values, geometry, coding, NewValues::F32)
            }
            DType::F64 => {
                let values = tile.values().unwrap_or_default();
                Self::from_samples(values, geometry, coding, NewValues::F64)
            }
            dtype => {
                let values = i64::from_bytes(tile.bytes(), dtype);
                Self::from_samples(&values, geometry, coding, NewValues::Integer)
            }
        }
    }

    /// [`Self::new`] for values of one type, whose variant of [`NewValues`] is `variant`.
    fn from_samples<T: Sample>(
        values: &[T],
        geometry: &Geometry,
        coding: &Coding,
        variant: fn(Vec<Buffer<T>>) -> NewValues,
    ) -> Result<Self> {
        let mut packed_order = None;
        let hierarchy = match geometry {
            Geometry::Grid(region) => {
                require!(
                    region.len() == values.len(),
                    "{} values do not fit the tile {region:?}",
                    values.len()
                );
                require!(
                    (1..=MAX_TILE_VALUES).contains(&values.len()),
                    "a tile has 1 to {MAX_TILE_VALUES} values"
                );
                let order = axis_order(values, region.shape(), &T::domain(coding));
                packed_order = Some(pack_order(&order));
                Hierarchy::Grid(GridChain::new(*region, coding.levels, &order))
            }
            Geometry::Mesh(chain) => {
                let count = chain.numbers(0).len();
                require!(
                    count == values.len() && count > 0,
                    "{} values do not fit a tile of {count} vertices",
                    values.len()
                );
                Hierarchy::Mesh(chain.clone())
            }
        };
        let new_values = variant(split_into_passes(&hierarchy, values));
        Ok(Self {
            coding: coding.clone(),
            hierarchy,
            packed_order,
            new_values,
        })
    }

    /// The tile's values at `level`, where 0 is full resolution.
    pub fn level(&self, level: usize) -> Result<Array> {
        require!(
            level <= self.coding.levels,
            "there is no level {level}: the coarsest is {}",
            self.coding.levels
        );
        match &self.new_values {
            NewValues::F32(values) => self.join_passes(values, level),
            NewValues::F64(values) => self.join_passes(values, level),
            NewValues::Integer(values) => self.join_passes(values, level),
        }
    }

    /// Puts together the `new_values` of the passes from the first down to those of `level`.
    fn join_passes<T: Sample>(&self, new_values: &[Buffer<T>], level: usize) -> Result<Array> {
        let mut known = Buffer::new(0);
        for (number, pass) in self.hierarchy.passes().iter().enumerate() {
            if pass.level < level {
                break;
            }
            known = self.hierarchy.join(number, &known, &new_values[number]);
        }
        T::to_array(&known, self.coding.dtype, self.hierarchy.region(level)?)
    }

    /// Codes every level and layer. Each value is checked against its bound as a reader gets it.
    pub fn encode(&self, region: Region) -> Result<CodedTile> {
        let mut segments = match &self.new_values {
            NewValues::F32(values) => codec::encode(&self.hierarchy, &self.coding, values)?,
            NewValues::F64(values) => codec::encode(&self.hierarchy, &self.coding, values)?,
            NewValues::Integer(values) => codec::encode(&self.hierarchy, &self.coding, values)?,
        };
        if let Some(packed_order) = self.packed_order {
            let top_level = self.hierarchy.passes()[0].level;
            segments[top_level][0].insert(0, packed_order);
        }
        Ok(CodedTile { region, segments })
    }
}

/// The new values of each pass. They are taken out of a tile's `values` from the last pass back.
fn split_into_passes<T: Sample>(hierarchy: &Hierarchy, values: &[T]) -> Vec<Buffer<T>> {
    let mut new_values = Vec::new();
    let mut remaining: Option<Buffer<T>> = None;
    for (number, pass) in hierarchy.passes().iter().enumerate().rev() {
        let all = remaining.as_deref().unwrap_or(values);
        let mut known = Buffer::new(all.len() - pass.len());
        let mut new = Buffer::new(pass.len());
        hierarchy.split(number, all, &mut known, &mut new);
        new_values.push(new);
        remaining = Some(known);
    }
    new_values.reverse();
    new_values
}

/// The values of a tile at `level`, to the precision of the first `layers` layers.
///
/// `segment(level, layer)` is asked only for what that needs. Bytes that no encoder wrote give an
/// error or wrong values, and never a panic.
pub fn decode<'a>(
    geometry: &Geometry,
    coding: &Coding,
    level: usize,
    layers: usize,
    segment: impl Fn(usize, usize) -> &'a [u8],
) -> Result<Array> {
    coding.check()?;
    require!(
        level <= coding.levels && (1..=coding.layers.len()).contains(&layers),
        "there is no such level or layer"
    );
    // A small tile may have no value, and so no segment, at the field's coarsest levels.
    let top_level = (level..=coding.levels)
        .rfind(|&level| !segment(level, 0).is_empty())
        .ok_or_else(|| malformed("no segment"))?;
    let mut first_segment = Cursor(segment(top_level, 0));
    let hierarchy = match geometry {
        Geometry::Grid(region) => {
            expect(
                (1..=MAX_TILE_VALUES).contains(&region.len()),
                "a tile's size",
            )?;
            let order = unpack_order(first_segment.byte()?, region.axes())?;
            Hierarchy::Grid(GridChain::new(*region, coding.levels, &order))
        }
        Geometry::Mesh(chain) => Hierarchy::Mesh(chain.clone()),
    };
    let first_pass = hierarchy.passes().first();
    expect(
        first_pass.is_some_and(|pass| pass.level == top_level),
        "a tile's coarsest level",
    )?;
    // The codec gets the first segment without the order of axes.
    let segment = |level, layer| {
        if level == top_level && layer == 0 {
            first_segment.0
        } else {
            segment(level, layer)
        }
    };
    match coding.dtype {
        DType::F32 => codec::decode::<f32>(&hierarchy, coding, level, layers, &segment),
        DType::F64 => codec::decode::<f64>(&hierarchy, coding, level, layers, &segment),
        _ => codec::decode::<i64>(&hierarchy, coding, level, layers, &segment),
    }
}
