//! Which rank holds which part of a field, and the checks that the parts make up the whole.

use serde::{Deserialize, Serialize};

use crate::element::DType;
use crate::error::{Error, Result};
use crate::region::Region;
use crate::require;

/// Every piece of a field. It is the same on all ranks.
#[derive(Debug, PartialEq)]
pub(crate) struct Layout {
    pub(crate) whole: Region,
    pub(crate) dtype: DType,
    /// In rank order.
    pub(crate) pieces: Vec<HeldPiece>,
    /// Whether pieces are lists of vertices. Their regions then follow one another: pieces of 3 and
    /// of 5 vertices get 0..3 and 3..8, whatever the vertices' numbers.
    pub(crate) numbered: bool,
}

/// A piece of a field, and the rank that holds it.
#[derive(Debug, PartialEq)]
pub(crate) struct HeldPiece {
    pub(crate) rank: usize,
    pub(crate) region: Region,
}

/// What one rank lends of one field.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Claim {
    /// `None` if the rank lends no piece.
    pub(super) dtype: Option<DType>,
    pub(super) pieces: Vec<ClaimedPiece>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct ClaimedPiece {
    pub(super) region: Region,
    /// Whether the piece is a list of vertices.
    pub(super) numbered: bool,
}

impl Layout {
    /// The layout of a field of which each rank lends its entry of `claims`.
    pub(super) fn new(whole: Region, claims: &[Claim]) -> Result<Self> {
        let dtype = common_dtype(claims)?;
        let claimed = || claims.iter().flat_map(|claim| &claim.pieces);
        let numbered = claimed().any(|piece| piece.numbered);
        require!(
            claimed().all(|piece| piece.numbered == numbered),
            "some of its pieces have vertex numbers and some do not"
        );
        let mut pieces = Vec::new();
        let mut values_before = 0;
        for (rank, claim) in claims.iter().enumerate() {
            for piece in &claim.pieces {
                let mut region = piece.region;
                if numbered {
                    region = region.with_range(0, values_before..values_before + region.len());
                }
                pieces.push(HeldPiece { rank, region });
                values_before = values_before.saturating_add(piece.region.len());
            }
        }
        Ok(Self {
            whole,
            dtype,
            pieces,
            numbered,
        })
    }

    /// The pieces of `rank`.
    pub(super) fn pieces_of(&self, rank: usize) -> &[HeldPiece] {
        let start = self.pieces.partition_point(|piece| piece.rank < rank);
        let end = self.pieces.partition_point(|piece| piece.rank <= rank);
        &self.pieces[start..end]
    }

    /// The pieces of all ranks but `rank`, in rank order.
    pub(crate) fn pieces_of_others(&self, rank: usize) -> impl Iterator<Item = &HeldPiece> {
        self.pieces.iter().filter(move |piece| piece.rank != rank)
    }

    /// Fails if a piece of `rank` overlaps an earlier piece. When each rank checks its own, every
    /// pair is checked once, and no rank does quadratic work.
    pub(super) fn check_overlaps(&self, rank: usize) -> Result<()> {
        for (index, ours) in self.pieces.iter().enumerate() {
            if ours.rank != rank {
                continue;
            }
            for earlier in &self.pieces[..index] {
                require!(
                    ours.region.intersection(&earlier.region).is_none(),
                    "its pieces overlap: {:?} of rank {rank} and {:?} of rank {}",
                    ours.region,
                    earlier.region,
                    earlier.rank
                );
            }
        }
        Ok(())
    }

    /// Fails unless the pieces, whose regions do not overlap, hold as many values as the field has.
    pub(super) fn check_coverage(&self) -> Result<()> {
        let held: usize = self.pieces.iter().map(|piece| piece.region.len()).sum();
        let all = self.whole.len();
        // Only lists of vertices can hold too many, since their regions never overlap.
        require!(
            held <= all,
            "its pieces overlap: they own {held} vertices of {all}"
        );
        require!(
            held == all,
            "its pieces leave a gap: they hold {held} of the {all} values of {:?}",
            self.whole.shape()
        );
        Ok(())
    }
}

/// The type that all ranks with a piece lend, or `f64` if none has a piece.
fn common_dtype(claims: &[Claim]) -> Result<DType> {
    let mut first_typed = None;
    for (rank, claim) in claims.iter().enumerate() {
        let Some(dtype) = claim.dtype else {
            continue;
        };
        let (first_rank, first_dtype) = *first_typed.get_or_insert((rank, dtype));
        if dtype != first_dtype {
            let message = format!(
                "ranks {first_rank} and {rank} disagree on its type, {first_dtype} or {dtype}"
            );
            return Err(Error::usage(message).on_rank(rank));
        }
    }
    Ok(first_typed.map_or(DType::F64, |(_, dtype)| dtype))
}
