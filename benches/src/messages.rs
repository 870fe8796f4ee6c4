//! What the busiest rank sends and receives in a step. Ranks are threads, since nothing is timed.

use std::sync::{Arc, Mutex};

use canopus_pipeline::Pipeline;
use serde_json::json;
use smart_core::comm::{Communicator, Threads};
use smart_core::{Field, Piece, Result};

use crate::timing::Bench;

struct Counting {
    inner: Box<dyn Communicator>,
    /// Messages, and their bytes.
    counts: Arc<Mutex<[usize; 2]>>,
}

impl Counting {
    fn take(&self) -> [usize; 2] {
        std::mem::take(&mut self.counts.lock().expect("no thread panics"))
    }
}

impl Communicator for Counting {
    fn rank(&self) -> usize {
        self.inner.rank()
    }

    fn size(&self) -> usize {
        self.inner.size()
    }

    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>> {
        let incoming = self.inner.exchange(outgoing, sources)?;
        let mut counts = self.counts.lock().expect("no thread panics");
        for length in outgoing
            .iter()
            .map(|sent| sent.1.len())
            .chain(incoming.iter().map(Vec::len))
        {
            *counts = [counts[0] + 1, counts[1] + length];
        }
        Ok(incoming)
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        Ok(Box::new(Self {
            inner: self.inner.duplicate()?,
            counts: self.counts.clone(),
        }))
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    const SHARE: usize = 4096;
    let (values, scratch) = (bench.noise(), &bench.arguments.scratch);
    let refactor = format!(
        "kind = 'refactor', rel = 1e-3, store = {:?}",
        scratch.join("messages.canopus")
    );
    let jobs = [
        (
            "histogram",
            "kind = 'histogram', bins = 1200, range = [-4, 4]",
        ),
        (
            "kmeans",
            "kind = 'kmeans', record = 4, k = 8, iterations = 10",
        ),
        ("refactor", &refactor),
    ];
    for ((name, job), ranks) in jobs
        .into_iter()
        .flat_map(|job| [4, 8, 16, 32, 64].map(|ranks| (job, ranks)))
    {
        let counted = Threads::run(ranks, |comm| -> Result<[usize; 2]> {
            let comm = Counting {
                inner: comm.duplicate()?,
                counts: Arc::default(),
            };
            let builder = Pipeline::builder()
                .output(scratch.join("messages"))
                .overwrite(true)
                .threads(1);
            let mut pipeline =
                builder.open_text(&format!("job = [{{ field = 'a', {job} }}]"), &comm)?;
            let first = SHARE * comm.rank();
            // The first step also works out who holds what, which later steps remember.
            for step in 0..2 {
                comm.take();
                let piece = Piece::new(&values[first..][..SHARE], &[SHARE]).at(&[first]);
                pipeline.step(step, 0.0, &[Field::new("a", &[SHARE * ranks]).piece(piece)])?;
            }
            Ok(comm.take())
        });
        let [messages, bytes] = counted
            .into_iter()
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .max()
            .unwrap_or_default();
        bench.report(
            &format!("{name}_{ranks}"),
            json!({ "messages": messages, "bytes": bytes }),
        );
    }
    Ok(())
}
