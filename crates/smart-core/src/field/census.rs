//! What all ranks learn of a field's pieces: totals and a digest, whose size does not grow with
//! them.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3Default, xxh3_128};

use super::lent::Header;
use super::view::View;
use crate::comm::encode;
use crate::element::DType;
use crate::error::{Error, Result};
use crate::region::MAX_AXES;
use crate::require;

/// A hash of a field's shape and of who holds which piece. It is long enough that two different
/// layouts never have the same in practice.
pub(super) type Digest = u128;

/// The digest of one rank's pieces of a field of `shape`.
pub(super) fn digest_of(shape: &[usize], views: &[View]) -> Digest {
    let mut hasher = Xxh3Default::new();
    hasher.update(&shape.len().to_ne_bytes());
    hasher.update(bytemuck::cast_slice(shape));
    for view in views {
        // A list of vertices has no start of its own, and no box starts this far out.
        let start = match view.vertices {
            Some(_) => [usize::MAX; MAX_AXES],
            None => view.region.start,
        };
        hasher.update(bytemuck::bytes_of(&[start, view.region.shape]));
    }
    hasher.digest128()
}

/// What some consecutive ranks lend of one field.
#[derive(Serialize, Deserialize)]
pub(super) struct Census {
    /// The lowest of those ranks.
    rank: usize,
    header: Header,
    /// `None` if none of them lends a piece.
    lent_type: Option<LentType>,
    pub(super) digest: Digest,
    pub(super) pieces: usize,
    /// How many of the pieces are lists of vertices.
    numbered_pieces: usize,
    values: usize,
    /// The sum of the pieces' lengths on each padded axis.
    pub(super) summed_lengths: [f64; MAX_AXES],
}

/// The type of the values, and the lowest rank that says so.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct LentType {
    dtype: DType,
    rank: usize,
}

impl Census {
    /// The census of `rank` alone, whose `views` have that `digest`.
    pub(super) fn new(
        rank: usize,
        header: &Header,
        dtype: Option<DType>,
        views: &[View],
        digest: Digest,
    ) -> Self {
        let mut census = Self {
            rank,
            header: header.clone(),
            lent_type: dtype.map(|dtype| LentType { dtype, rank }),
            digest,
            pieces: views.len(),
            numbered_pieces: 0,
            values: 0,
            summed_lengths: [0.0; MAX_AXES],
        };
        for view in views {
            census.numbered_pieces += usize::from(view.vertices.is_some());
            census.values = census.values.saturating_add(view.region.len());
            for (sum, &length) in census.summed_lengths.iter_mut().zip(&view.region.shape) {
                *sum += length as f64;
            }
        }
        census
    }

    /// Takes in the next higher ranks. Fails if they disagree with these.
    pub(super) fn merge(mut self, higher: Self) -> Result<Self> {
        self.check_header(&higher)?;
        self.check_type(&higher)?;
        self.lent_type = self.lent_type.or(higher.lent_type);
        // Ranks always merge along the same tree, so equal pieces give equal digests.
        self.digest = xxh3_128(bytemuck::bytes_of(&[self.digest, higher.digest]));
        self.pieces += higher.pieces;
        self.numbered_pieces += higher.numbered_pieces;
        self.values = self.values.saturating_add(higher.values);
        for (sum, more) in self.summed_lengths.iter_mut().zip(higher.summed_lengths) {
            *sum += more;
        }
        Ok(self)
    }

    fn check_header(&self, higher: &Self) -> Result<()> {
        let ours = &self.header;
        let theirs = &higher.header;
        if encode(ours)? == encode(theirs)? {
            return Ok(());
        }
        let what = if ours.shape == theirs.shape {
            "its attributes or its mesh".to_owned()
        } else {
            format!("its shape, {:?} or {:?}", ours.shape, theirs.shape)
        };
        let message = format!("ranks {} and {} disagree on {what}", self.rank, higher.rank);
        Err(Error::usage(message).on_rank(higher.rank))
    }

    fn check_type(&self, higher: &Self) -> Result<()> {
        if let (Some(ours), Some(theirs)) = (self.lent_type, higher.lent_type)
            && ours.dtype != theirs.dtype
        {
            let message = format!(
                "ranks {} and {} disagree on its type, {} or {}",
                ours.rank, theirs.rank, ours.dtype, theirs.dtype
            );
            return Err(Error::usage(message).on_rank(theirs.rank));
        }
        Ok(())
    }

    /// The shape of the global array.
    pub(super) fn shape(&self) -> &[usize] {
        &self.header.shape
    }

    /// The type that all ranks with a piece lend, or `f64` if none has a piece.
    pub(super) fn dtype(&self) -> DType {
        self.lent_type.map_or(DType::F64, |lent| lent.dtype)
    }

    /// Whether the pieces are lists of vertices. Fails if only some are.
    pub(super) fn is_numbered(&self) -> Result<bool> {
        require!(
            self.numbered_pieces == 0 || self.numbered_pieces == self.pieces,
            "some of its pieces have vertex numbers and some do not"
        );
        Ok(self.numbered_pieces > 0)
    }

    /// Fails unless the pieces, whose regions do not overlap, hold as many values as the field has.
    pub(super) fn check_coverage(&self) -> Result<()> {
        let held = self.values;
        let all: usize = self.shape().iter().product();
        // Only lists of vertices can hold too many, since their regions never overlap.
        require!(
            held <= all,
            "its pieces overlap: they own {held} vertices of {all}"
        );
        require!(
            held == all,
            "its pieces leave a gap: they hold {held} of the {all} values of {:?}",
            self.shape()
        );
        Ok(())
    }
}
