//! The keys that every job has: what it is called, what it reads, and when it runs.

use smart_core::Result;

use super::condition::{Condition, EarlierJob};
use super::options::Options;
use crate::output_names::can_name_a_folder;

const MAX_RECORD: usize = 1 << 16;

/// What a kind of job gives to later jobs.
#[derive(Clone, Copy)]
pub(crate) struct Yield {
    /// The keys of its result. Empty if they are not known.
    pub(crate) result_keys: &'static [&'static str],
    /// Whether it makes an array, which later jobs can read as a field.
    pub(crate) is_array: bool,
}

impl Yield {
    /// An array, whose result says where it was saved.
    pub(crate) const ARRAY: Self = Self {
        result_keys: &["file", "shape"],
        is_array: true,
    };

    /// A small result with these keys.
    pub(crate) const fn keys(result_keys: &'static [&'static str]) -> Self {
        Self {
            result_keys,
            is_array: false,
        }
    }
}

/// A field that a job reads.
#[derive(Clone, PartialEq)]
pub(crate) enum Input {
    Lent(String),
    /// The array of the earlier job with this number.
    Job(usize),
}

#[derive(Clone)]
pub(crate) struct Spec {
    pub(crate) name: String,
    pub(crate) kind: String,
    pub(crate) inputs: Vec<Input>,
    /// How many consecutive values of its one input make a record.
    pub(crate) record: usize,
    pub(crate) when: Option<Condition>,
    every: u64,
    yields: Yield,
}

impl Spec {
    pub(crate) fn is_due(&self, step: u64) -> bool {
        step.is_multiple_of(self.every)
    }

    /// The names of the inputs that the simulation must lend.
    pub(crate) fn lent_fields(&self) -> impl Iterator<Item = &str> {
        self.inputs.iter().filter_map(|input| match input {
            Input::Lent(name) => Some(name.as_str()),
            Input::Job(_) => None,
        })
    }

    /// The number of values in a record.
    pub(crate) fn width(&self) -> usize {
        self.inputs.len() * self.record
    }

    pub(super) fn read(
        kind: String,
        yields: Yield,
        options: &mut Options,
        earlier: &[&Spec],
    ) -> Result<Self> {
        let name = read_name(&kind, options, earlier)?;
        let inputs = read_inputs(options, earlier)?;
        let record = read_record(options, inputs.len())?;
        let every = options.get("every")?.unwrap_or(1);
        if every == 0 {
            return Err(options.refuse("every", "every must be 1 or more"));
        }
        Ok(Self {
            name,
            kind,
            inputs,
            record,
            when: read_condition(options, earlier)?,
            every,
            yields,
        })
    }
}

fn read_name(kind: &str, options: &mut Options, earlier: &[&Spec]) -> Result<String> {
    let name: String = options.get("name")?.unwrap_or(kind.into());
    let fault = if !can_name_a_folder(&name) {
        "cannot name a folder in the output: choose another, without a slash"
    } else if earlier.iter().any(|other| other.name == name) {
        "is taken by an earlier job: give each its own"
    } else {
        return Ok(name);
    };
    Err(options.refuse("name", format!("name \"{name}\" {fault}")))
}

fn read_inputs(options: &mut Options, earlier: &[&Spec]) -> Result<Vec<Input>> {
    let names = match options.get::<Vec<String>>("fields")? {
        None => vec![options.require("field")?],
        Some(_) if options.get::<String>("field")?.is_some() => {
            return Err(options.refuse("field", "field and fields cannot both be given"));
        }
        Some(names) => names,
    };
    if names.is_empty() {
        return Err(options.refuse("fields", "fields is empty"));
    }
    let input = |name: String| {
        let makes_it = |job: &&Spec| job.name == name && job.yields.is_array;
        match earlier.iter().position(makes_it) {
            Some(job) => Input::Job(job),
            None => Input::Lent(name),
        }
    };
    Ok(names.into_iter().map(input).collect())
}

fn read_record(options: &mut Options, fields: usize) -> Result<usize> {
    let record = options.get("record")?.unwrap_or(1);
    if record != 1 && fields != 1 {
        return Err(options.refuse("record", "record goes with one field, not with fields"));
    }
    if !(1..=MAX_RECORD).contains(&record) {
        let message = format!("record must be from 1 to {MAX_RECORD}, not {record}");
        return Err(options.refuse("record", message));
    }
    Ok(record)
}

fn read_condition(options: &mut Options, earlier: &[&Spec]) -> Result<Option<Condition>> {
    let Some(text) = options.get::<String>("when")? else {
        return Ok(None);
    };
    let mut jobs = Vec::new();
    for job in earlier {
        jobs.push(EarlierJob {
            name: &job.name,
            result_keys: job.yields.result_keys,
        });
    }
    let condition = options.blame("when", Condition::parse(&text, &jobs))?;
    Ok(Some(condition))
}
