//! How the ranks agree on the fields that they lend.
//!
//! A step costs one small collective, in which each rank names its fields and says whether they
//! have changed. If some have, which is rare, one more takes a census of them all. Only pieces that
//! no remembered field has are then checked, so fields that are cut alike cost no more than one.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::census::{Census, Digest, digest_of};
use super::layout::{Home, Layout};
use super::lent::{Field, Header};
use super::shared::SharedField;
use super::view::View;
use crate::comm::{Communicator, encode};
use crate::element::DType;
use crate::error::{Error, Result};
use crate::require;

/// Past this many layouts all are forgotten, in case a simulation lends new names at every step.
const MAX_REMEMBERED: usize = 4096;

/// The layouts on which all ranks have agreed.
#[derive(Default)]
pub(crate) struct Layouts {
    by_name: HashMap<String, Remembered>,
    home: Option<Arc<Home>>,
}

/// A layout, and what this rank lent when it was agreed on.
struct Remembered {
    description: Description,
    dtype: DType,
    layout: Arc<Layout>,
}

/// All that this rank says about a field, apart from its values.
#[derive(Clone, PartialEq)]
struct Description {
    /// As bytes, in which a fill value of NaN equals itself.
    encoded_header: Vec<u8>,
    /// `None` if the rank lends no piece.
    dtype: Option<DType>,
    pieces: Digest,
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
        let description = Description {
            encoded_header: encode(&field.header)?,
            dtype: checked.dtype,
            pieces: digest_of(&field.header.shape, &checked.views),
        };
        Ok(Self {
            header: field.header.clone(),
            description,
            views: checked.views,
        })
    }

    fn census(&self, rank: usize) -> Census {
        let Description { dtype, pieces, .. } = self.description;
        Census::new(rank, &self.header, dtype, &self.views, pieces)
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
        let local_fields = local_fields?;

        let mut changed = Vec::new();
        for (field, has_changed) in local_fields.iter().zip(summary.changed) {
            if has_changed {
                changed.push(field);
            }
        }
        if !changed.is_empty() {
            self.agree_on_changes(comm, &changed)?;
        }

        let mut shared = Vec::new();
        for field in local_fields {
            let remembered = &self.by_name[&field.header.name];
            shared.push(SharedField {
                header: field.header,
                views: placed_in(&remembered.layout, field.views),
                dtype: remembered.dtype,
                layout: remembered.layout.clone(),
                output: None,
            });
        }
        if self.by_name.len() > MAX_REMEMBERED {
            self.by_name.clear();
        }
        Ok(shared)
    }

    /// Checks `fields`, each of which has changed on some rank, and remembers them. Collective.
    fn agree_on_changes(&mut self, comm: &dyn Communicator, fields: &[&LocalField]) -> Result<()> {
        let mut own_censuses = Vec::new();
        for field in fields {
            own_censuses.push(Ok(field.census(comm.rank())));
        }
        let censuses =
            comm.all_reduce_each(own_censuses, |_, lower, higher| lower.merge(higher))?;
        for (field, census) in fields.iter().zip(censuses) {
            let name = &field.header.name;
            census
                .and_then(|census| self.remember(comm, field, &census))
                .map_err(|error| error.within(format_args!("field \"{name}\"")))?;
        }
        Ok(())
    }

    /// Gives `field` the layout of one that is cut alike, or else a new one. Collective.
    fn remember(
        &mut self,
        comm: &dyn Communicator,
        field: &LocalField,
        census: &Census,
    ) -> Result<()> {
        // All ranks remember the same digests, so all find one or none does.
        let mut known = self.by_name.values().map(|old| &old.layout);
        let layout = match known.find(|layout| layout.digest == census.digest) {
            Some(layout) => layout.clone(),
            None => {
                let home = self.home.get_or_insert_with(|| Arc::new(Home::of(comm)));
                Arc::new(Layout::agree(comm, home, census, &field.views)?)
            }
        };
        let remembered = Remembered {
            description: field.description.clone(),
            dtype: census.dtype(),
            layout,
        };
        self.by_name.insert(field.header.name.clone(), remembered);
        Ok(())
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

/// This rank's `views`, at their places in `layout`. Only lists of vertices move, since a rank
/// cannot know by itself how many vertices come before its own.
fn placed_in<'a>(layout: &Layout, views: Vec<View<'a>>) -> Vec<View<'a>> {
    if !layout.numbered {
        return views;
    }
    let mut placed = Vec::new();
    for (view, piece) in views.into_iter().zip(layout.own.regions()) {
        placed.push(view.moved_to(piece.start()[0]));
    }
    placed
}
