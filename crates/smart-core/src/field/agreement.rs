//! How the ranks agree on the fields that they lend.
//!
//! The lists of pieces are gathered when they change, which is rare. Otherwise a step costs one
//! small collective, in which each rank names its fields and says whether they have changed.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::layout::{Claim, ClaimedPiece, Layout};
use super::lent::{Field, Header};
use super::shared::SharedField;
use super::view::View;
use crate::comm::{Communicator, encode};
use crate::error::{Error, Result};
use crate::region::Region;
use crate::require;

/// Past this many layouts all are forgotten, in case a simulation lends new names at every step.
const MAX_REMEMBERED: usize = 4096;

/// The layouts on which all ranks have agreed.
#[derive(Default)]
pub(crate) struct Layouts {
    by_name: HashMap<String, Remembered>,
}

/// A layout, and what this rank lent when it was agreed on.
struct Remembered {
    description: Description,
    layout: Arc<Layout>,
}

/// All that this rank says about a field, apart from its values.
#[derive(PartialEq)]
struct Description {
    /// As bytes, in which a fill value of NaN equals itself.
    encoded_header: Vec<u8>,
    claim: Claim,
}

/// A field that has passed this rank's own checks.
struct LocalField<'a> {
    header: Header,
    description: Description,
    views: Vec<View<'a>>,
}

impl<'a> LocalField<'a> {
    fn new(field: &Field<'a>) -> Result<Self> {
        let checked = field.check()?;
        let mut pieces = Vec::new();
        for view in &checked.views {
            pieces.push(ClaimedPiece {
                region: view.region,
                numbered: view.vertices.is_some(),
            });
        }
        let description = Description {
            encoded_header: encode(&field.header)?,
            claim: Claim {
                dtype: checked.dtype,
                pieces,
            },
        };
        Ok(Self {
            header: field.header.clone(),
            description,
            views: checked.views,
        })
    }
}

/// The fields that some consecutive ranks lend, in the order of their names.
#[derive(Serialize, Deserialize)]
struct Summary {
    /// The lowest of those ranks.
    rank: usize,
    names: Vec<String>,
    /// For each field, whether it has changed on any of them.
    changed: Vec<bool>,
}

impl Summary {
    fn merge(mut self, higher: Self) -> Result<Self> {
        if self.names != higher.names {
            let message = format!(
                "ranks disagree on the fields: rank {} lends {:?}, and rank {} {:?}",
                self.rank, self.names, higher.rank, higher.names
            );
            return Err(Error::usage(message).on_rank(higher.rank));
        }
        for (changed, changed_there) in self.changed.iter_mut().zip(higher.changed) {
            *changed |= changed_there;
        }
        Ok(self)
    }
}

/// The header of a field on some consecutive ranks.
#[derive(Serialize, Deserialize)]
struct RanksHeader {
    /// The lowest of those ranks.
    rank: usize,
    header: Header,
}

impl RanksHeader {
    fn merge(self, higher: Self) -> Result<Self> {
        let ours = &self.header;
        let theirs = &higher.header;
        if encode(ours)? == encode(theirs)? {
            return Ok(self);
        }
        let what = if ours.shape == theirs.shape {
            "its attributes or its mesh".to_owned()
        } else {
            format!("its shape, {:?} or {:?}", ours.shape, theirs.shape)
        };
        let message = format!("ranks {} and {} disagree on {what}", self.rank, higher.rank);
        Err(Error::usage(message).on_rank(higher.rank))
    }
}

impl Layouts {
    /// Checks `fields` on all ranks, and returns them in the order of their names. Collective.
    pub(crate) fn share<'a>(
        &mut self,
        comm: &dyn Communicator,
        fields: &[Field<'a>],
    ) -> Result<Vec<SharedField<'a>>> {
        let local_fields = check_and_sort(fields);
        let local_summary = match &local_fields {
            Ok(fields) => Ok(self.summarise(comm.rank(), fields)),
            Err(error) => Err(error.clone()),
        };
        let summary = comm.all_reduce(local_summary, Summary::merge)?;

        let mut shared = Vec::new();
        for (field, has_changed) in local_fields?.into_iter().zip(summary.changed) {
            let name = &field.header.name;
            if has_changed {
                let layout = agree_on_layout(comm, &field)
                    .map_err(|error| error.within(format_args!("field \"{name}\"")))?;
                let remembered = Remembered {
                    description: field.description,
                    layout: Arc::new(layout),
                };
                self.by_name.insert(name.clone(), remembered);
            }
            let layout = self.by_name[name].layout.clone();
            shared.push(SharedField {
                header: field.header,
                views: placed_in(&layout, comm.rank(), field.views),
                dtype: layout.dtype,
                layout,
                output: None,
            });
        }
        if self.by_name.len() > MAX_REMEMBERED {
            self.by_name.clear();
        }
        Ok(shared)
    }

    fn summarise(&self, rank: usize, fields: &[LocalField]) -> Summary {
        let mut names = Vec::new();
        let mut changed = Vec::new();
        for field in fields {
            let name = &field.header.name;
            let remembered = self.by_name.get(name);
            changed.push(remembered.is_none_or(|old| old.description != field.description));
            names.push(name.clone());
        }
        Summary {
            rank,
            names,
            changed,
        }
    }
}

/// Makes this rank's own checks of `fields`, and puts them in the order of their names.
fn check_and_sort<'a>(fields: &[Field<'a>]) -> Result<Vec<LocalField<'a>>> {
    let mut sorted = Vec::new();
    for field in fields {
        sorted.push(LocalField::new(field)?);
    }
    sorted.sort_by(|a, b| a.header.name.cmp(&b.header.name));
    for pair in sorted.windows(2) {
        let name = &pair[0].header.name;
        require!(
            *name != pair[1].header.name,
            "field \"{name}\" is lent twice: add both pieces to one field"
        );
    }
    Ok(sorted)
}

/// Gathers all ranks' pieces of `field`, and checks that they hold each value once. Collective.
fn agree_on_layout(comm: &dyn Communicator, field: &LocalField) -> Result<Layout> {
    let header = RanksHeader {
        rank: comm.rank(),
        header: field.header.clone(),
    };
    comm.all_reduce(Ok(header), RanksHeader::merge)?;
    let claims = comm.all_gather(Ok(field.description.claim.clone()))?;
    let layout = Layout::new(Region::whole(&field.header.shape)?, &claims)?;
    comm.agree(layout.check_overlaps(comm.rank()))?;
    layout.check_coverage()?;
    Ok(layout)
}

/// The `views` of `rank`, at their places in `layout`. Only lists of vertices move, since a rank
/// cannot know by itself how many vertices come before its own.
fn placed_in<'a>(layout: &Layout, rank: usize, views: Vec<View<'a>>) -> Vec<View<'a>> {
    if !layout.numbered {
        return views;
    }
    let mut placed = Vec::new();
    for (view, piece) in views.into_iter().zip(layout.pieces_of(rank)) {
        placed.push(view.moved_to(piece.region.start()[0]));
    }
    placed
}
