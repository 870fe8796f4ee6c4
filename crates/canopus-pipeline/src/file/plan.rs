//! A whole pipeline file, read and checked.

use smart_core::{Result, require};

use super::job_table::{JobTable, Kinds, PlannedJob};
use super::options::Options;
use super::run_table::RunTable;
use super::vocabulary::Vocabulary;

const MAX_JOBS: usize = 1024;

pub(crate) struct Plan<S> {
    pub(crate) run: RunTable,
    pub(crate) jobs: Vec<PlannedJob<S>>,
    /// The names in `[derived]`, to suggest for a misspelt one.
    pub(crate) derived_names: Vec<String>,
}

impl<S> Plan<S> {
    /// Reads `text`, which errors call `source`.
    pub(crate) fn parse(text: &str, source: &str, kinds: &impl Kinds<Stage = S>) -> Result<Self> {
        let mut top = Options::parse(text, source)?;
        let run_table = at_most_one(top.tables("run")?, "run", source)?;
        let derived_table = at_most_one(top.tables("derived")?, "derived", source)?;
        let job_tables = top.tables("job")?;
        top.finish()?;
        require!(
            (1..=MAX_JOBS).contains(&job_tables.len()),
            "{source} must have 1 to {MAX_JOBS} [[job]] tables, not {}",
            job_tables.len()
        );
        let run = match run_table {
            Some(mut table) => RunTable::read(&mut table)?,
            None => RunTable::default(),
        };
        let mut vocabulary = Vocabulary::new(derived_table)?;
        let mut jobs = Vec::new();
        for options in job_tables {
            let table = JobTable::new(options, kinds)?;
            let room = MAX_JOBS - jobs.len();
            jobs.extend(table.read(kinds, &mut vocabulary, run.is_reproducible, room)?);
        }
        vocabulary.check_all_derived()?;
        Ok(Self {
            run,
            jobs,
            derived_names: vocabulary.derived_names(),
        })
    }
}

fn at_most_one<'t>(
    mut tables: Vec<Options<'t>>,
    name: &str,
    source: &str,
) -> Result<Option<Options<'t>>> {
    require!(
        tables.len() <= 1,
        "{source} has more than one [{name}] table"
    );
    Ok(tables.pop())
}
