//! The pipeline file: from its text to a checked plan.

mod condition;
mod options;
mod text;

use std::path::PathBuf;

use smart_core::{Error, Result, Settings, WhenFull, require};

use self::condition::Condition;
pub use self::options::Options;
pub(crate) use self::options::nearest;
pub(crate) use self::text::read_text;
use crate::engine::{RESULTS_FILE, RUN_FILE};
use crate::kinds::{Kinds, Work};

const MAX_JOBS: usize = 1024;

pub(crate) struct Plan {
    /// In space sharing: the number of cells, and what to do when none is free.
    pub(crate) buffer: Option<(usize, WhenFull)>,
    pub(crate) settings: Settings,
    pub(crate) output: PathBuf,
    pub(crate) overwrite: bool,
    pub(crate) jobs: Vec<Planned>,
}

pub(crate) struct Planned {
    pub(crate) spec: Spec,
    pub(crate) work: Work,
    /// The keys of its result. Empty if they are not known.
    result_keys: &'static [&'static str],
}

/// What a job reads, and when it runs.
#[derive(Clone)]
pub(crate) struct Spec {
    pub(crate) name: String,
    pub(crate) kind: String,
    pub(crate) inputs: Vec<Input>,
    /// How many consecutive values of its one input make a record.
    pub(crate) record: usize,
    every: u64,
    pub(crate) when: Option<Condition>,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Input {
    Lent(String),
    /// The array of an earlier job.
    Job(usize),
}

impl Spec {
    pub(crate) fn is_due(&self, step: u64) -> bool {
        step.is_multiple_of(self.every)
    }

    pub(crate) fn lent_fields(&self) -> impl Iterator<Item = &str> {
        self.inputs.iter().filter_map(|input| {
            if let Input::Lent(name) = input {
                Some(name.as_str())
            } else {
                None
            }
        })
    }

    /// The number of values in a record.
    pub(crate) fn width(&self) -> usize {
        self.inputs.len() * self.record
    }

    fn parse(kind: String, options: &mut Options, earlier: &[Planned]) -> Result<Self> {
        let name = options.get("name")?.unwrap_or(kind.clone());
        // It names the folder of the job's arrays.
        let is_plain = (1..=200).contains(&name.len())
            && !name.contains(['/', '\0'])
            && ![".", "..", RESULTS_FILE, RUN_FILE].contains(&name.as_str());
        require!(
            is_plain,
            "name \"{name}\" cannot name a folder in the output: choose another, without a slash"
        );
        require!(
            earlier.iter().all(|other| other.spec.name != name),
            "name \"{name}\" is taken by an earlier job: give each its own"
        );
        let fields = match (
            options.get::<Vec<String>>("fields")?,
            options.get::<String>("field")?,
        ) {
            (Some(_), Some(_)) => {
                return Err(Error::usage("field and fields cannot both be given"));
            }
            (Some(fields), None) => fields,
            (None, _) => vec![options.require("field")?],
        };
        require!(!fields.is_empty(), "fields is empty");
        let (record, every) = (
            options.get("record")?.unwrap_or(1),
            options.get("every")?.unwrap_or(1),
        );
        require!(
            record == 1 || fields.len() == 1,
            "record goes with one field, not with fields"
        );
        require!(
            (1..=1 << 16).contains(&record),
            "record must be from 1 to 65536, not {record}"
        );
        require!(every > 0, "every must be 1 or more");
        let input = |field: String| {
            let array = earlier
                .iter()
                .position(|job| job.spec.name == field && matches!(job.work, Work::Array(_)));
            array.map_or(Input::Lent(field), Input::Job)
        };
        let when = options
            .get::<String>("when")?
            .map(|text| Condition::parse(&text, earlier))
            .transpose()?;
        Ok(Self {
            name,
            kind,
            inputs: fields.into_iter().map(input).collect(),
            record,
            every,
            when,
        })
    }
}

impl Plan {
    pub(crate) fn parse(text: &str, source: &str, kinds: &Kinds) -> Result<Self> {
        let mut top = Options::parse(text, source)?;
        let (runs, tables) = (top.tables("run")?, top.tables("job")?);
        top.finish()?;
        require!(runs.len() <= 1, "{source} has more than one [run] table");
        require!(
            (1..=MAX_JOBS).contains(&tables.len()),
            "{source} must have 1 to {MAX_JOBS} [[job]] tables, not {}",
            tables.len()
        );
        let mut plan = Self {
            buffer: None,
            settings: Settings::default(),
            output: "out".into(),
            overwrite: false,
            jobs: Vec::new(),
        };
        for mut run in runs {
            plan.read_run(&mut run).map_err(|error| run.locate(error))?;
        }
        for mut options in tables {
            let job = plan
                .read_job(&mut options, kinds)
                .map_err(|error| options.locate(error))?;
            plan.jobs.push(job);
        }
        Ok(plan)
    }

    fn read_run(&mut self, run: &mut Options) -> Result<()> {
        let shares_space = run
            .choice("mode", &[("time-sharing", false), ("space-sharing", true)])?
            .unwrap_or(false);
        let when_full = run
            .choice(
                "when_full",
                &[("block", WhenFull::Block), ("skip", WhenFull::Skip)],
            )?
            .unwrap_or_default();
        let (cells, cores) = (
            run.get("buffer")?.unwrap_or(4),
            run.list("cores")?.unwrap_or_default(),
        );
        // The keys of space sharing may stay in the file, so that one word switches the mode.
        if shares_space {
            (self.buffer, self.settings.cores) = (Some((cells, when_full)), cores);
        }
        self.settings.threads = run.get("threads")?;
        self.output = run.get("output")?.unwrap_or(self.output.clone());
        self.overwrite = run.get("overwrite")?.unwrap_or(false);
        run.finish()
    }

    fn read_job(&self, options: &mut Options, kinds: &Kinds) -> Result<Planned> {
        let kind: String = options.require("kind")?;
        let (build, result_keys) = kinds
            .find(&kind)
            .map_err(|error| options.error("kind", error))?;
        let spec = Spec::parse(kind, options, &self.jobs)?;
        let work = build(options, &spec)?;
        options.finish().map(|()| Planned {
            spec,
            work,
            result_keys,
        })
    }
}
