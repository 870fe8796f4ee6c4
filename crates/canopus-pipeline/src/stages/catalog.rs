//! The kinds that a pipeline file can name: the built-in ones, and those of the program.

use serde::Serialize;
use smart_core::{CombinationMap, Error, Job, Result};

use super::kind::Kind;
use super::kinds::BUILT_IN;
use super::reduction::one_task;
use super::stage::Stage;
use crate::file::{Draft, Kinds, Options, Yield};
use canopus_expression::nearest;

/// The keys that the pipeline reads before a job is built, unless the job reads them itself.
const OFFERED_KEYS: [&str; 2] = ["each", "interval"];

type Build = dyn Fn(&mut Options) -> Result<Built>;

/// A job of the program's own.
struct Built {
    stage: Box<dyn Stage>,
    takes_weights: bool,
}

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
        let build = move |options: &mut Options| {
            let job = build(options)?;
            Ok(Built {
                takes_weights: job.takes_weights(),
                stage: one_task(job, report.clone()),
            })
        };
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

    fn own_keys(&self, kind: &str, options: &Options) -> Vec<String> {
        let Ok(Found::Registered(kind)) = self.find(kind) else {
            return Vec::new();
        };
        if !OFFERED_KEYS.iter().any(|key| options.has(key)) {
            return Vec::new();
        }
        // Only building a job shows what it asks for. A failure shows again in the real attempt.
        let mut trial = options.clone();
        _ = (kind.build)(&mut trial);
        let asked = OFFERED_KEYS.into_iter().filter(|key| trial.was_asked(key));
        asked.map(String::from).collect()
    }

    fn build(&self, options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
        match self.find(draft.kind)? {
            Found::Registered(kind) => kind.build_job(options, draft),
            Found::BuiltIn(kind) => (kind.build)(options, draft),
        }
    }
}

impl Registered {
    fn build_job(&self, options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
        draft.require_fields(options)?;
        let built = (self.build)(options)?;
        if !options.was_asked("where") {
            draft.accept_where(options)?;
        }
        if built.takes_weights && !options.was_asked("weight") {
            draft.accept_weight(options)?;
        }
        Ok(built.stage)
    }
}
