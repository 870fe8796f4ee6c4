//! A whole pipeline file, read and checked.

use smart_core::{Result, require};

use super::options::Options;
use super::run_table::RunTable;
use super::spec::{Spec, Yield};

const MAX_JOBS: usize = 1024;

/// The kinds of job that a file may name.
pub(crate) trait Kinds {
    /// What a job's table is made into.
    type Stage;

    /// What jobs of `kind` give. Fails if there is no such kind.
    fn yields(&self, kind: &str) -> Result<Yield>;

    /// Reads the keys of the kind that `spec` names.
    fn build(&self, options: &mut Options, spec: &Spec) -> Result<Self::Stage>;
}

pub(crate) struct Plan<S> {
    pub(crate) run: RunTable,
    pub(crate) jobs: Vec<PlannedJob<S>>,
}

pub(crate) struct PlannedJob<S> {
    pub(crate) spec: Spec,
    pub(crate) stage: S,
}

impl<S> Plan<S> {
    /// Reads `text`, which errors call `source`.
    pub(crate) fn parse(text: &str, source: &str, kinds: &impl Kinds<Stage = S>) -> Result<Self> {
        let mut top = Options::parse(text, source)?;
        let mut run_tables = top.tables("run")?;
        let job_tables = top.tables("job")?;
        top.finish()?;
        require!(
            run_tables.len() <= 1,
            "{source} has more than one [run] table"
        );
        require!(
            (1..=MAX_JOBS).contains(&job_tables.len()),
            "{source} must have 1 to {MAX_JOBS} [[job]] tables, not {}",
            job_tables.len()
        );
        let run = match run_tables.first_mut() {
            Some(table) => RunTable::read(table)?,
            None => RunTable::default(),
        };
        let mut plan = Self {
            run,
            jobs: Vec::new(),
        };
        for mut table in job_tables {
            let job = plan.read_job(&mut table, kinds);
            plan.jobs.push(table.blame_table(job)?);
        }
        Ok(plan)
    }

    fn read_job(
        &self,
        options: &mut Options,
        kinds: &impl Kinds<Stage = S>,
    ) -> Result<PlannedJob<S>> {
        let kind: String = options.require("kind")?;
        let yields = options.blame("kind", kinds.yields(&kind))?;
        let earlier: Vec<&Spec> = self.jobs.iter().map(|job| &job.spec).collect();
        let spec = Spec::read(kind, yields, options, &earlier)?;
        let stage = kinds.build(options, &spec)?;
        options.finish()?;
        Ok(PlannedJob { spec, stage })
    }
}
