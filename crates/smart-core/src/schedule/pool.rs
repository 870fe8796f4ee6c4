//! The scheduler's own threads, and the cores that they run on.

use core_affinity::CoreId;

use crate::{Error, ErrorKind, Result, require};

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

    pub(super) fn core_ids(&self) -> Result<Vec<CoreId>> {
        if self.cores.is_empty() {
            return Ok(Vec::new());
        }
        let allowed = core_affinity::get_core_ids().unwrap_or_default();
        let find = |&core: &usize| {
            allowed.get(core).copied().ok_or_else(|| {
                Error::usage(format!(
                    "cores: there is no core {core} among the {} that this rank may use; bind the rank to more",
                    allowed.len()
                ))
            })
        };
        self.cores.iter().map(find).collect()
    }
}

/// `None` stands for one thread, which is the caller's: handing work over would only cost time.
pub(super) struct Pool(Option<rayon::ThreadPool>);

impl Pool {
    pub(super) fn new(settings: &Settings) -> Result<Self> {
        let cores = settings.core_ids()?;
        let threads = settings.threads.unwrap_or_else(|| match cores.len() {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            pinned => pinned,
        });
        require!(
            (1..=MAX_THREADS).contains(&threads),
            "threads must be from 1 to {MAX_THREADS}, not {threads}"
        );
        if threads == 1 {
            return Ok(Self(None));
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|index| format!("smart-{index}"))
            .start_handler(move |index| {
                if !cores.is_empty() {
                    core_affinity::set_for_current(cores[index % cores.len()]);
                }
            })
            .build()
            .map_err(|cause| {
                Error::new(
                    ErrorKind::Io,
                    format!("cannot start {threads} threads: {cause}"),
                )
            })?;
        Ok(Self(Some(pool)))
    }

    pub(super) fn threads(&self) -> usize {
        self.0
            .as_ref()
            .map_or(1, rayon::ThreadPool::current_num_threads)
    }

    pub(super) fn join<T: Send>(
        &self,
        a: impl FnOnce() -> T + Send,
        b: impl FnOnce() -> T + Send,
    ) -> (T, T) {
        match &self.0 {
            Some(pool) => pool.join(a, b),
            None => (a(), b()),
        }
    }
}
