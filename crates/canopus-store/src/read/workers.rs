//! The threads on which a store checks and decodes tiles.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use smart_core::{Error, ErrorKind, Result, guarded};

/// A pool of threads that starts when it is first needed. Clones share it.
#[derive(Clone, Default)]
pub(super) struct Workers {
    /// How many threads the user asked for. Otherwise there is one for each core.
    requested: Option<usize>,
    /// The pool, or why it did not start.
    pool: Arc<OnceLock<Result<ThreadPool>>>,
}

impl Workers {
    pub(super) fn with_threads(threads: usize) -> Self {
        Self {
            requested: Some(threads.max(1)),
            pool: Arc::default(),
        }
    }

    pub(super) fn threads(&self) -> usize {
        match self.requested {
            Some(threads) => threads,
            None => std::thread::available_parallelism().map_or(1, usize::from),
        }
    }

    /// Calls `work` with each of `tiles`, in any order, until one fails.
    pub(super) fn run(
        &self,
        tiles: Vec<usize>,
        work: impl Fn(usize) -> Result<()> + Sync,
    ) -> Result<()> {
        let guarded_work = |tile| guarded(|| work(tile));
        if self.requested == Some(1) || tiles.len() < 2 {
            for tile in tiles {
                guarded_work(tile)?;
            }
            return Ok(());
        }
        // Tiles differ in cost, so each is a task that any thread may take.
        let tasks = tiles.into_par_iter().with_max_len(1);
        self.pool()?.install(|| tasks.try_for_each(guarded_work))
    }

    fn pool(&self) -> Result<&ThreadPool> {
        let pool = self.pool.get_or_init(|| start_pool(self.threads()));
        pool.as_ref().map_err(Error::clone)
    }
}

fn start_pool(threads: usize) -> Result<ThreadPool> {
    let pool = ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|cause| {
        let message = format!("cannot start {threads} threads: {cause}");
        Error::new(ErrorKind::Io, message)
    })
}
