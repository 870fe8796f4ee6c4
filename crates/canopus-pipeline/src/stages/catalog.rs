//! The kinds that a pipeline file can name: the built-in ones, and those of the program.

use serde::Serialize;
use smart_core::{CombinationMap, Error, Job, Result};

use super::kind::Kind;
use super::kinds::BUILT_IN;
use super::reduction::one_task;
use super::stage::Stage;
use crate::file::{Kinds, Options, Spec, Yield};
use crate::suggestion::nearest;

type Build = dyn Fn(&mut Options) -> Result<Box<dyn Stage>>;

/// A kind that the program has registered.
struct Registered {
    name: String,
    build: Box<Build>,
}

enum Found<'c> {
    Registered(&'c Registered),
    BuiltIn(&'static Kind),
}

#[derive(Default)]
pub(crate) struct Catalog {
    /// The newest comes first, and so replaces an older one of its name.
    registered: Vec<Registered>,
}

impl Catalog {
    pub(crate) fn register<J: Job + 'static, R: Serialize>(
        &mut self,
        kind: &str,
        build: impl Fn(&mut Options) -> Result<J> + 'static,
        report: impl Fn(&J, &CombinationMap<J::Object>) -> R + Clone + Send + 'static,
    ) {
        let build = move |options: &mut Options| Ok(one_task(build(options)?, report.clone()));
        let registered = Registered {
            name: kind.into(),
            build: Box::new(build),
        };
        self.registered.insert(0, registered);
    }

    /// A program's own kinds come first, so that a later built-in one cannot take their place.
    fn find(&self, name: &str) -> Result<Found<'_>> {
        if let Some(kind) = self.registered.iter().find(|kind| kind.name == name) {
            return Ok(Found::Registered(kind));
        }
        if let Some(kind) = BUILT_IN.iter().find(|kind| kind.name == name) {
            return Ok(Found::BuiltIn(kind));
        }
        let registered = self.registered.iter().map(|kind| kind.name.as_str());
        let built_in = BUILT_IN.iter().map(|kind| kind.name);
        let suggestion = nearest(name, registered.chain(built_in));
        Err(Error::usage(format!("unknown kind \"{name}\"{suggestion}")))
    }
}

impl Kinds for Catalog {
    type Stage = Box<dyn Stage>;

    fn yields(&self, kind: &str) -> Result<Yield> {
        match self.find(kind)? {
            Found::Registered(_) => Ok(Yield::keys(&[])),
            Found::BuiltIn(kind) => Ok(kind.yields),
        }
    }

    fn build(&self, options: &mut Options, spec: &Spec) -> Result<Box<dyn Stage>> {
        match self.find(&spec.kind)? {
            Found::Registered(kind) => (kind.build)(options),
            Found::BuiltIn(kind) => (kind.build)(options, spec),
        }
    }
}
