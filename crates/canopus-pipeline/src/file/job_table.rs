//! One `[[job]]` table, read into a job, or with `each` into several.

use smart_core::Result;

use super::condition::Condition;
use super::draft::Draft;
use super::options::Options;
use super::spec::{Cadence, Spec};
use super::vocabulary::{EarlierJob, Vocabulary, Yield};
use crate::output_names::can_name_a_folder;

/// The kinds of job that a file may name.
pub(crate) trait Kinds {
    /// What a job's table is made into.
    type Stage;

    /// What jobs of `kind` give. Fails if there is no such kind.
    fn yields(&self, kind: &str) -> Result<Yield>;

    /// The keys of `options` that a kind of the program's own reads itself.
    fn own_keys(&self, kind: &str, options: &Options) -> Vec<String>;

    /// Reads the keys of the kind that `draft` names.
    fn build(&self, options: &mut Options, draft: &mut Draft) -> Result<Self::Stage>;
}

pub(crate) struct PlannedJob<S> {
    pub(crate) spec: Spec,
    pub(crate) stage: S,
}

/// The name and the fields of one of a table's jobs.
struct Instance {
    name: String,
    fields: Vec<String>,
}

pub(super) struct JobTable<'t> {
    options: Options<'t>,
    kind: String,
    yields: Yield,
    /// A program's kind may have an option called `each` or `interval`, and then keeps it.
    own_keys: Vec<String>,
}

impl<'t> JobTable<'t> {
    pub(super) fn new(mut options: Options<'t>, kinds: &impl Kinds) -> Result<Self> {
        let kind: String = options.require("kind")?;
        Ok(Self {
            yields: options.blame("kind", kinds.yields(&kind))?,
            own_keys: kinds.own_keys(&kind, &options),
            kind,
            options,
        })
    }

    /// Reads the table's jobs, of which there may be `most`, and adds them to `vocabulary`.
    pub(super) fn read<K: Kinds>(
        mut self,
        kinds: &K,
        vocabulary: &mut Vocabulary,
        is_reproducible: bool,
        most: usize,
    ) -> Result<Vec<PlannedJob<K::Stage>>> {
        let instances = self.instances()?;
        if instances.len() > most {
            let message = format!("there is room for only {most} more jobs in a pipeline");
            return Err(self.options.refuse("each", message));
        }
        let mut jobs = Vec::new();
        for instance in instances {
            let job = self.read_job(instance, kinds, vocabulary, is_reproducible);
            let job = self.options.blame_table(job)?;
            vocabulary.jobs.push(EarlierJob {
                name: job.spec.name.clone(),
                yields: self.yields,
            });
            jobs.push(job);
        }
        Ok(jobs)
    }

    fn instances(&mut self) -> Result<Vec<Instance>> {
        let name: String = self.options.get("name")?.unwrap_or(self.kind.clone());
        let fields = self.read_fields()?;
        let Some(each) = self.get_unless_own::<Vec<String>>("each")? else {
            return Ok(vec![Instance { name, fields }]);
        };
        if !fields.is_empty() {
            let message = "each stands in place of field and fields, not beside them";
            return Err(self.options.refuse("each", message));
        }
        if each.is_empty() {
            return Err(self.options.refuse("each", "each is empty"));
        }
        let instance = |field: String| Instance {
            name: format!("{name}_{field}"),
            fields: vec![field],
        };
        Ok(each.into_iter().map(instance).collect())
    }

    /// The names at `field` or `fields`. Whether there may be none is for the kind to say.
    fn read_fields(&mut self) -> Result<Vec<String>> {
        let options = &mut self.options;
        let several: Option<Vec<String>> = options.get("fields")?;
        let one: Option<String> = options.get("field")?;
        match (one, several) {
            (Some(_), Some(_)) => {
                Err(options.refuse("field", "field and fields cannot both be given"))
            }
            (None, Some(names)) if names.is_empty() => {
                Err(options.refuse("fields", "fields is empty"))
            }
            (None, Some(names)) => Ok(names),
            (one, None) => Ok(Vec::from_iter(one)),
        }
    }

    fn read_job<K: Kinds>(
        &mut self,
        instance: Instance,
        kinds: &K,
        vocabulary: &Vocabulary,
        is_reproducible: bool,
    ) -> Result<PlannedJob<K::Stage>> {
        self.check_name(&instance.name, vocabulary)?;
        let cadence = self.read_cadence()?;
        // Each of the table's jobs gets its own copy, to see what that job asks for.
        let options = &mut self.options.clone();
        let when = match options.get::<String>("when")? {
            Some(text) => {
                Some(options.blame_expression("when", Condition::parse(&text, vocabulary))?)
            }
            None => None,
        };
        let fields = &instance.fields;
        let mut draft = Draft::new(&self.kind, is_reproducible, fields, options, vocabulary)?;
        let stage = kinds.build(options, &mut draft)?;
        options.finish()?;
        draft.require_fields(options)?;
        let spec = Spec {
            name: instance.name,
            kind: self.kind.clone(),
            reads: draft.reads,
            cadence,
            when,
            has_own_report: self.yields.result_keys.is_empty(),
        };
        Ok(PlannedJob { spec, stage })
    }

    fn check_name(&self, name: &str, vocabulary: &Vocabulary) -> Result<()> {
        let fault = if !can_name_a_folder(name) {
            "cannot name a folder in the output: choose another, without a slash"
        } else if vocabulary.jobs.iter().any(|job| job.name == name) {
            "is taken by an earlier job: give each its own"
        } else {
            return Ok(());
        };
        Err(self
            .options
            .refuse("name", format!("name \"{name}\" {fault}")))
    }

    fn read_cadence(&mut self) -> Result<Cadence> {
        let every = self.options.get("every")?.unwrap_or(1);
        if every == 0 {
            return Err(self.options.refuse("every", "every must be 1 or more"));
        }
        let interval = self.get_unless_own::<f64>("interval")?;
        if let Some(interval) = interval
            && !(interval > 0.0 && interval.is_finite())
        {
            let message = format!("interval must be a positive number, not {interval}");
            return Err(self.options.refuse("interval", message));
        }
        Ok(Cadence { every, interval })
    }

    fn get_unless_own<T: serde::de::DeserializeOwned>(&mut self, key: &str) -> Result<Option<T>> {
        if self.own_keys.iter().any(|own| own == key) {
            return Ok(None);
        }
        self.options.get(key)
    }
}
