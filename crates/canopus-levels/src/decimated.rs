//! A tile taken apart into levels, and its way to and from coded segments.

use smart_core::{Array, DType, Region, Result, require};

use crate::codec;
use crate::grid::{GridChain, axis_order};
use crate::hierarchy::Hierarchy;
use crate::sample::Sample;
use crate::wire::{Cursor, expect, malformed};
use crate::{Coding, Geometry, MAX_TILE_VALUES};
use smart_core::scratch::Buffer;

/// The new values of each pass.
enum Parts {
    F32(Vec<Buffer<f32>>),
    F64(Vec<Buffer<f64>>),
    Integer(Vec<Buffer<i64>>),
}

macro_rules! with_parts {
    ($parts:expr, $name:ident => $body:expr) => {
        match $parts {
            Parts::F32($name) => $body,
            Parts::F64($name) => $body,
            Parts::Integer($name) => $body,
        }
    };
}

/// A tile as a base and the values that each finer level adds. Each value is held once.
pub struct Decimated {
    coding: Coding,
    hierarchy: Hierarchy,
    /// What the decoder needs to build the same hierarchy.
    preamble: Vec<u8>,
    parts: Parts,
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
            DType::F32 => Self::of(
                tile.values().unwrap_or_default(),
                geometry,
                coding,
                Parts::F32,
            ),
            DType::F64 => Self::of(
                tile.values().unwrap_or_default(),
                geometry,
                coding,
                Parts::F64,
            ),
            dtype => Self::of(
                &i64::from_bytes(tile.bytes(), dtype),
                geometry,
                coding,
                Parts::Integer,
            ),
        }
    }

    fn of<T: Sample>(
        values: &[T],
        geometry: &Geometry,
        coding: &Coding,
        wrap: fn(Vec<Buffer<T>>) -> Parts,
    ) -> Result<Self> {
        let (hierarchy, preamble) = match geometry {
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
                let domain = T::domain(coding);
                let order = axis_order(values, region.shape(), |value| domain.is_missing(value));
                let packed = order
                    .iter()
                    .rev()
                    .fold(0, |packed, &axis| packed << 2 | axis as u8);
                (
                    Hierarchy::Grid(GridChain::new(*region, coding.levels, &order)),
                    vec![packed],
                )
            }
            Geometry::Mesh(chain) => {
                let count = chain.numbers(0).len();
                require!(
                    count == values.len() && count > 0,
                    "{} values do not fit a tile of {count} vertices",
                    values.len()
                );
                (Hierarchy::Mesh(chain.clone()), Vec::new())
            }
        };
        let mut parts = Vec::new();
        let mut rest: Option<Buffer<T>> = None;
        for (number, pass) in hierarchy.passes().iter().enumerate().rev() {
            let all = rest.as_deref().unwrap_or(values);
            let (mut known, mut new) =
                (Buffer::new(all.len() - pass.len()), Buffer::new(pass.len()));
            hierarchy.split(number, all, &mut known, &mut new);
            parts.push(new);
            rest = Some(known);
        }
        parts.reverse();
        Ok(Self {
            coding: coding.clone(),
            hierarchy,
            preamble,
            parts: wrap(parts),
        })
    }

    /// The tile's values at `level`, where 0 is full resolution.
    pub fn level(&self, level: usize) -> Result<Array> {
        require!(
            level <= self.coding.levels,
            "there is no level {level}: the coarsest is {}",
            self.coding.levels
        );
        with_parts!(&self.parts, parts => {
            let mut known = Buffer::new(0);
            for (number, _) in self.hierarchy.passes().iter().enumerate().take_while(|(_, pass)| pass.level >= level) {
                known = codec::joined(&self.hierarchy, number, &known, &parts[number]);
            }
            Sample::to_array(&known, self.coding.dtype, self.hierarchy.region(level)?)
        })
    }

    /// Codes every level and layer. Each value is checked against its bound as a reader will get it.
    pub fn encode(&self, region: Region) -> Result<CodedTile> {
        let mut segments =
            with_parts!(&self.parts, parts => codec::encode(&self.hierarchy, &self.coding, parts))?;
        segments[self.hierarchy.passes()[0].level][0].splice(..0, self.preamble.iter().copied());
        Ok(CodedTile { region, segments })
    }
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
    let top = (level..=coding.levels)
        .rfind(|&level| !segment(level, 0).is_empty())
        .ok_or_else(|| malformed("no segment"))?;
    let mut first = Cursor(segment(top, 0));
    let hierarchy = match geometry {
        Geometry::Grid(region) => {
            expect(
                (1..=MAX_TILE_VALUES).contains(&region.len()),
                "a tile's size",
            )?;
            let packed = first.byte()?;
            let order: Vec<usize> = (0..region.axes())
                .map(|place| usize::from(packed >> (2 * place) & 3))
                .collect();
            expect(
                (0..region.axes()).all(|axis| order.contains(&axis)),
                "the order of axes",
            )?;
            Hierarchy::Grid(GridChain::new(*region, coding.levels, &order))
        }
        Geometry::Mesh(chain) => Hierarchy::Mesh(chain.clone()),
    };
    expect(
        hierarchy
            .passes()
            .first()
            .is_some_and(|pass| pass.level == top),
        "a tile's coarsest level",
    )?;
    let segment = |level, layer| {
        if (level, layer) == (top, 0) {
            first.0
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
