//! Which rank holds which part of a field, and the ranks' agreement on it.
//!
//! The lists of pieces are gathered when they change, which is rare. Otherwise a step costs one small
//! collective.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Field, Header, SharedField, View};
use crate::comm::{Communicator, encode};
use crate::{DType, Error, Region, Result, require};

/// Layouts that are no longer lent are forgotten past this many.
const MAX_REMEMBERED: usize = 4096;

/// Every piece of a field, in rank order.
#[derive(Debug, PartialEq)]
pub(crate) struct Layout {
    pub(crate) whole: Region,
    pub(crate) dtype: DType,
    pub(crate) pieces: Vec<HeldPiece>,
    /// Whether pieces are lists of vertices. They then follow one another in rank order.
    pub(crate) numbered: bool,
}

/// A piece of a field, and the rank that holds it.
#[derive(Debug, PartialEq)]
pub(crate) struct HeldPiece {
    pub(crate) rank: usize,
    pub(crate) region: Region,
}

impl Layout {
    /// The pieces of all ranks but `rank`, in rank order.
    pub(crate) fn pieces_of_others(&self, rank: usize) -> impl Iterator<Item = &HeldPiece> {
        self.pieces.iter().filter(move |piece| piece.rank != rank)
    }
}

/// What one rank lends of one field.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Claim {
    dtype: Option<DType>,
    regions: Vec<Region>,
    numbered: Vec<bool>,
}

struct Known {
    header: Vec<u8>,
    claim: Claim,
    layout: Arc<Layout>,
}

/// The layouts on which all ranks have agreed, by field name.
#[derive(Default)]
pub(crate) struct Layouts(HashMap<String, Known>);

struct Lent<'a> {
    header: Header,
    encoded: Vec<u8>,
    claim: Claim,
    views: Vec<View<'a>>,
}

impl<'a> Lent<'a> {
    fn new(field: &Field<'a>) -> Result<Self> {
        let (dtype, views) = field.views()?;
        let regions = views.iter().map(|view| view.region).collect();
        let claim = Claim {
            dtype,
            regions,
            numbered: views.iter().map(|view| view.vertices.is_some()).collect(),
        };
        Ok(Self {
            header: field.header.clone(),
            encoded: encode(&field.header)?,
            claim,
            views,
        })
    }
}

impl Layouts {
    /// Checks `fields` on all ranks, and returns them in the order of their names. Collective.
    pub(crate) fn share<'a>(
        &mut self,
        comm: &dyn Communicator,
        fields: &[Field<'a>],
    ) -> Result<Vec<SharedField<'a>>> {
        let lent = sorted(fields);
        let summary = lent.as_ref().map_err(Error::clone).map(|lent| {
            let entries = lent
                .iter()
                .map(|field| (field.header.name.clone(), self.has_changed(field)));
            (comm.rank(), entries.collect::<Vec<_>>())
        });
        let (_, changes) = comm.all_reduce(summary, |(rank, mut lower), (other, higher)| {
            let names =
                |list: &[(String, bool)]| list.iter().map(|entry| entry.0.clone()).collect::<Vec<_>>();
            let (ours, theirs) = (names(&lower), names(&higher));
            if ours != theirs {
                let message = format!(
                    "ranks disagree on the fields: rank {rank} lends {ours:?}, and rank {other} {theirs:?}"
                );
                return Err(Error::usage(message).on_rank(other));
            }
            lower.iter_mut().zip(higher).for_each(|(a, b)| a.1 |= b.1);
            Ok((rank, lower))
        })?;
        let mut shared = Vec::new();
        for (field, (name, changed)) in lent?.into_iter().zip(changes) {
            if changed {
                let layout = agree(comm, &field)
                    .map_err(|error| error.within(format_args!("field \"{name}\"")))?;
                self.0.insert(
                    name.clone(),
                    Known {
                        header: field.encoded,
                        claim: field.claim,
                        layout: Arc::new(layout),
                    },
                );
            }
            let layout = self.0[&name].layout.clone();
            let first = layout
                .pieces
                .partition_point(|piece| piece.rank < comm.rank());
            let placed = field.views.into_iter().zip(&layout.pieces[first..]).map(
                |(view, HeldPiece { region, .. })| match layout.numbered {
                    true => view.moved_to(region.start()[0]),
                    false => view,
                },
            );
            shared.push(SharedField {
                header: field.header,
                views: placed.collect(),
                layout,
            });
        }
        if self.0.len() > MAX_REMEMBERED {
            self.0.clear();
        }
        Ok(shared)
    }

    fn has_changed(&self, field: &Lent) -> bool {
        self.0
            .get(&field.header.name)
            .is_none_or(|known| known.header != field.encoded || known.claim != field.claim)
    }
}

fn sorted<'a>(fields: &[Field<'a>]) -> Result<Vec<Lent<'a>>> {
    let mut lent = fields.iter().map(Lent::new).collect::<Result<Vec<_>>>()?;
    lent.sort_by(|a, b| a.header.name.cmp(&b.header.name));
    for pair in lent.windows(2) {
        let name = &pair[0].header.name;
        require!(
            *name != pair[1].header.name,
            "field \"{name}\" is lent twice: add both pieces to one field"
        );
    }
    Ok(lent)
}

fn agree(comm: &dyn Communicator, field: &Lent) -> Result<Layout> {
    comm.all_reduce(
        Ok((comm.rank(), field.header.clone())),
        |(rank, ours), (other, theirs)| {
            let what = match ours.shape == theirs.shape {
                _ if encode(&ours)? == encode(&theirs)? => return Ok((rank, ours)),
                true => "its attributes or its mesh".to_owned(),
                false => format!("its shape, {:?} or {:?}", ours.shape, theirs.shape),
            };
            Err(Error::usage(format!("ranks {rank} and {other} disagree on {what}")).on_rank(other))
        },
    )?;
    let claims = comm.all_gather(Ok(field.claim.clone()))?;
    let layout = assemble(Region::whole(&field.header.shape)?, &claims)?;
    comm.agree(check_overlaps(&layout, comm.rank()))?;
    let (held, all) = (
        layout
            .pieces
            .iter()
            .map(|piece| piece.region.len())
            .sum::<usize>(),
        layout.whole.len(),
    );
    require!(
        held <= all,
        "its pieces overlap: they own {held} vertices of {all}"
    );
    require!(
        held == all,
        "its pieces leave a gap: they hold {held} of the {all} values of {:?}",
        layout.whole.shape()
    );
    Ok(layout)
}

fn assemble(whole: Region, claims: &[Claim]) -> Result<Layout> {
    let mut typed = claims
        .iter()
        .enumerate()
        .filter_map(|(rank, claim)| Some((rank, claim.dtype?)));
    let (first, dtype) = typed.next().unwrap_or((0, DType::F64));
    if let Some((rank, other)) = typed.find(|&(_, other)| other != dtype) {
        return Err(Error::usage(format!(
            "ranks {first} and {rank} disagree on its type, {dtype} or {other}"
        ))
        .on_rank(rank));
    }
    let flags = || {
        claims
            .iter()
            .flat_map(|claim| claim.numbered.iter().copied())
    };
    let numbered = flags().any(|flag| flag);
    require!(
        flags().all(|flag| flag == numbered),
        "some of its pieces have vertex numbers and some do not"
    );
    let mut pieces = Vec::new();
    let mut next = 0;
    for (rank, claim) in claims.iter().enumerate() {
        for region in &claim.regions {
            pieces.push(HeldPiece {
                rank,
                region: if numbered {
                    region.with_range(0, next..next + region.len())
                } else {
                    *region
                },
            });
            next = next.saturating_add(region.len());
        }
    }
    Ok(Layout {
        whole,
        dtype,
        pieces,
        numbered,
    })
}

/// Each rank checks its own pieces against all, so that none does quadratic work.
fn check_overlaps(layout: &Layout, me: usize) -> Result<()> {
    for (index, HeldPiece { region: mine, .. }) in layout
        .pieces
        .iter()
        .enumerate()
        .filter(|(_, piece)| piece.rank == me)
    {
        for HeldPiece {
            rank,
            region: other,
        } in &layout.pieces[..index]
        {
            require!(
                mine.intersection(other).is_none(),
                "its pieces overlap: {mine:?} of rank {me} and {other:?} of rank {rank}"
            );
        }
    }
    Ok(())
}
