//! The scheduler's own threads, and the cores that they run on.

use core_affinity::CoreId;

use crate::error::{Error, ErrorKind, Result};
use crate::require;

const MAX_THREADS: usize = 4096;

/// How many threads a scheduler has, and where they run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The number of threads, up to 4096. By default, one for each core that they may use.
    pub threads: Option<usize>,
    /// Pins the library's threads to these cores, counted within those that the rank may use.
    /// By default they inherit the mask of the calling thread, which is never changed.
    pub cores: Vec<usize>,
}

impl Settings {
    /// Settings with this many threads.
    pub fn with_threads(threads: usize) -> Self {
        Self {
            threads: Some(threads),
            cores: Vec::new(),
        }
    }

    /// The system's numbers for [`Self::cores`].
    pub(super) fn core_ids(&self) -> Result<Vec<CoreId>> {
        if self.cores.is_empty() {
            return Ok(Vec::new());
        }
        let allowed = core_affinity::get_core_ids().unwrap_or_default();
        let mut ids = Vec::new();
        for &core in &self.cores {
            require!(
                core < allowed.len(),
                "cores: there is no core {core} among the {} that this rank may use; \
                 bind the rank to more",
                allowed.len()
            );
            ids.push(allowed[core]);
        }
        Ok(ids)
    }

    fn thread_count(&self) -> usize {
        match self.threads {
            Some(threads) => threads,
            None if !self.cores.is_empty() => self.cores.len(),
            None => std::thread::available_parallelism().map_or(1, usize::from),
        }
    }
}

/// The threads that reduce.
pub(super) enum Pool {
    /// Just the calling thread: handing work to one other would only cost time.
    Caller,
    Workers(rayon::ThreadPool),
}

impl Pool {
    pub(super) fn new(settings: &Settings) -> Result<Self> {
        let cores = settings.core_ids()?;
        let threads = settings.thread_count();
        require!(
            (1..=MAX_THREADS).contains(&threads),
            "threads must be from 1 to {MAX_THREADS}, not {threads}"
        );
        if threads == 1 {
            return Ok(Self::Caller);
        }
        let pin_to_core = move |index: usize| {
            if !cores.is_empty() {
                core_affinity::set_for_current(cores[index % cores.len()]);
            }
        };
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|index| format!("smart-{index}"))
            .start_handler(pin_to_core);
        match builder.build() {
            Ok(workers) => Ok(Self::Workers(workers)),
            Err(cause) => {
                let message = format!("cannot start {threads} threads: {cause}");
                Err(Error::new(ErrorKind::Io, message))
            }
        }
    }

    pub(super) fn threads(&self) -> usize {
        match self {
            Self::Caller => 1,
            Self::Workers(workers) => workers.current_num_threads(),
        }
    }

    /// Runs both closures, side by side if a thread is free, and returns what each returned.
    pub(super) fn join<T: Send>(
        &self,
        first: impl FnOnce() -> T + Send,
        second: impl FnOnce() -> T + Send,
    ) -> (T, T) {
        match self {
            Self::Caller => (first(), second()),
            Self::Workers(workers) => workers.join(first, second),
        }
    }
}
