//! How long a job's splits are shows in how often its objects are merged.

use std::sync::atomic::{AtomicUsize, Ordering};

use smart_core::comm::OneProcess;
use smart_core::{Field, Job, Key, Piece, Record, Scheduler, Settings, Task};

const VALUES: usize = 1 << 21;

/// Sums the values whose index leaves the same remainder.
struct SumsByRemainder {
    keys: usize,
    declares_range: bool,
    merges: AtomicUsize,
}

impl Job for SumsByRemainder {
    type Object = f64;
    type Output = ();

    fn new_object(&self) -> f64 {
        0.0
    }

    fn key_range(&self) -> Option<usize> {
        self.declares_range.then_some(self.keys)
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(record.index() as Key % self.keys as Key)
    }

    fn accumulate(&self, _: Key, record: Record, sum: &mut f64) {
        *sum += record.value();
    }

    fn merge(&self, sum: &mut f64, other: f64) {
        self.merges.fetch_add(1, Ordering::Relaxed);
        *sum += other;
    }
}

fn task(keys: usize, declares_range: bool) -> Task<'static, SumsByRemainder> {
    Task::new(SumsByRemainder {
        keys,
        declares_range,
        merges: AtomicUsize::new(0),
    })
}

fn values() -> Vec<f64> {
    (0..VALUES).map(|index| (index as f64).sin()).collect()
}

fn run_together(tasks: &mut [Task<SumsByRemainder>], values: &[f64], threads: usize) {
    let mut scheduler = Scheduler::new(&OneProcess, &Settings::with_threads(threads)).unwrap();
    let field = Field::new("a", &[VALUES]).piece(Piece::new(values, &[VALUES]));
    let field = scheduler.share(field).unwrap();
    let mut tasks: Vec<_> = tasks.iter_mut().map(Task::as_any).collect();
    for outcome in scheduler
        .run_together(&mut tasks, &field.records())
        .unwrap()
    {
        outcome.unwrap();
    }
}

fn sums(task: &Task<SumsByRemainder>) -> Vec<f64> {
    task.map().iter().map(|(_, &sum)| sum).collect()
}

fn split_count(task: &Task<SumsByRemainder>) -> usize {
    task.job().merges.load(Ordering::Relaxed) / task.job().keys + 1
}

#[test]
fn many_keys_make_few_splits_but_more_than_one() {
    let values = values();
    let mut tasks = [task(100_000, true), task(10_000, false), task(10, false)];
    run_together(&mut tasks, &values, 1);
    assert_eq!(tasks.each_ref().map(split_count), [8, 8, 64]);

    for task in &tasks {
        let keys = task.job().keys;
        let found = sums(task);
        assert_eq!(found.len(), keys);
        for (key, sum) in found.into_iter().enumerate() {
            let expected: f64 = values[key..].iter().step_by(keys).sum();
            assert!((sum - expected).abs() < 1e-9, "key {key} of {keys}");
        }
    }
}

#[test]
fn neither_threads_nor_other_jobs_change_a_bit() {
    let values = values();
    let jobs = [(1000, true), (10_000, false), (10, false)];
    let mut together = jobs.map(|(keys, declares_range)| task(keys, declares_range));
    run_together(&mut together, &values, 3);
    for ((keys, declares_range), in_company) in jobs.into_iter().zip(&together) {
        let mut alone = [task(keys, declares_range)];
        run_together(&mut alone, &values, 1);
        assert_eq!(sums(&alone[0]), sums(in_company), "{keys} keys");
    }
}
