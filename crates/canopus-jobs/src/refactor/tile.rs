//! The reduction object of decimation and delta: the values of one tile that have been seen so far.
//!
//! Records add one value each, in any order, and merging joins two such collections. Nothing is
//! computed until the tile is complete, so every split and every order gives the same bits. The
//! kernel skips all that, and hands over the whole tile at once.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smart_core::{Array, DType, Error, Region, Result, TileValue};

/// Some or all of the values of one tile, in their own bits.
#[derive(Clone, Debug, Default)]
pub struct Tile(State);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
enum State {
    /// No value has been seen.
    #[default]
    Empty,
    /// Values have come one by one. They may be all.
    Listed(ValueList),
    /// Values of different tiles have come under one key, since their regions overlap.
    Overlapping,
    /// The kernel has given all values, which stay where the scheduler put them. This state is sent
    /// as `Listed`. It must be the last, so that skipping it renumbers no other.
    #[serde(skip)]
    Whole(Arc<Array>),
}

/// Values of a tile, in the order in which they came.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct ValueList {
    region: Region,
    /// The row-major offset of each value in `region`.
    offsets: Vec<usize>,
    /// The values, one after another.
    bytes: Vec<u8>,
}

impl Tile {
    /// A complete tile that shares the memory of `values`.
    pub(super) fn whole(values: Arc<Array>) -> Self {
        Self(State::Whole(values))
    }

    /// Adds one value.
    pub(super) fn add(&mut self, value: TileValue) {
        if let State::Listed(list) = &mut self.0
            && list.region == value.tile
        {
            list.offsets.push(value.offset);
            list.bytes.extend(value.bytes);
            return;
        }
        let single = ValueList {
            region: value.tile,
            offsets: vec![value.offset],
            bytes: value.bytes.to_vec(),
        };
        self.merge(Self(State::Listed(single)));
    }

    /// Adds the values of `other`.
    pub(super) fn merge(&mut self, other: Self) {
        self.0 = match (std::mem::take(&mut self.0), other.0) {
            (State::Empty, state) | (state, State::Empty) => state,
            (ours, theirs) if ours.region() != theirs.region() => State::Overlapping,
            // A whole tile has every value that the other can have.
            (State::Whole(values), _) | (_, State::Whole(values)) => State::Whole(values),
            (State::Listed(mut ours), State::Listed(theirs)) => {
                ours.offsets.extend(theirs.offsets);
                ours.bytes.extend(theirs.bytes);
                State::Listed(ours)
            }
            (State::Overlapping, _) | (_, State::Overlapping) => State::Overlapping,
        };
    }

    /// Whether as many values have come as the tile has.
    pub(super) fn is_complete(&self) -> bool {
        match &self.0 {
            State::Empty | State::Overlapping => false,
            State::Listed(list) => list.offsets.len() >= list.region.len(),
            State::Whole(_) => true,
        }
    }

    /// The values, which are of `dtype`, in row-major order. Fails unless all have come.
    pub(super) fn into_array(self, dtype: DType) -> Result<Arc<Array>> {
        match self.0 {
            State::Empty => Err(Error::job("a tile has no values")),
            State::Overlapping => Err(Error::job(
                "two tiles start at the same value: the regions to refactor must not overlap",
            )),
            State::Listed(list) => Ok(Arc::new(list.to_array(dtype)?)),
            State::Whole(values) => Ok(values),
        }
    }
}

impl State {
    /// Where the tile lies, if that is known.
    fn region(&self) -> Option<Region> {
        match self {
            Self::Empty | Self::Overlapping => None,
            Self::Listed(list) => Some(list.region),
            Self::Whole(values) => Some(values.region()),
        }
    }
}

impl ValueList {
    fn of_array(values: &Array) -> Self {
        Self {
            region: values.region(),
            offsets: (0..values.region().len()).collect(),
            bytes: values.bytes().to_vec(),
        }
    }

    /// Puts each value in its place. The list may have come in a message, so it is checked first.
    fn to_array(&self, dtype: DType) -> Result<Array> {
        let region = self.region;
        let size = dtype.size();
        let are_inside = self.offsets.iter().all(|&offset| offset < region.len());
        if !are_inside || self.bytes.len() != self.offsets.len() * size {
            return Err(Error::job(format!(
                "the values do not fit the tile {region:?} of {dtype}"
            )));
        }
        let mut distinct = self.offsets.clone();
        distinct.sort_unstable();
        distinct.dedup();
        if distinct.len() < region.len() {
            return Err(Error::job(format!(
                "the tile {region:?} has only {} of its {} values",
                distinct.len(),
                region.len()
            )));
        }

        let mut array = Array::zeros(dtype, region)?;
        let memory = array.bytes_mut();
        for (&offset, value) in self.offsets.iter().zip(self.bytes.chunks_exact(size)) {
            memory[offset * size..][..size].copy_from_slice(value);
        }
        Ok(array)
    }
}

impl Serialize for Tile {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        match &self.0 {
            State::Whole(values) => {
                State::Listed(ValueList::of_array(values)).serialize(serializer)
            }
            state => state.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Tile {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        State::deserialize(deserializer).map(Self)
    }
}

#[cfg(test)]
mod tests {
    use smart_core::comm::Threads;

    use super::*;

    #[test]
    fn the_kernels_tile_is_not_copied_and_can_be_sent() {
        let region = Region::new(&[4], &[3]).unwrap();
        let values = Arc::new(Array::from_values(&[u64::MAX, 1, 2], region).unwrap());
        let mut tile = Tile::default();
        tile.merge(Tile::whole(values.clone()));
        assert!(Arc::ptr_eq(
            &tile.clone().into_array(DType::U64).unwrap(),
            &values
        ));

        let mut copies = Threads::run(2, |comm| comm.from_root(|| Ok(tile.clone())).unwrap());
        let received = copies.remove(1);
        assert!(received.is_complete());
        assert_eq!(received.clone().into_array(DType::U64).unwrap(), values);
        let error = received.into_array(DType::F32).unwrap_err();
        assert!(error.to_string().contains("do not fit"), "{error}");
    }
}
