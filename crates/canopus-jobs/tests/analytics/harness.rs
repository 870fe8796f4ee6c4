//! Holds a job to an independent answer, on every way of cutting and running it.

use std::sync::Mutex;

use canopus_testing::{Cut, assert_close};
use smart_core::comm::{Communicator, OneProcess, Threads};
use smart_core::simd::InstructionSet;
use smart_core::{Job, Key, Records, Scheduler, Settings, SharedField, Task};

use crate::input::Input;

/// Reads a job's result from its finished task, as numbers.
pub type Reading<J> = fn(&Task<J>) -> Vec<f64>;

/// The reading of a job that keeps nothing, and emits all of its result.
pub fn only_emitted<J: Job>(_: &Task<J>) -> Vec<f64> {
    Vec::new()
}

/// A job's output that can be compared as a number.
pub trait Emittable: Send + 'static {
    fn number(self) -> f64;
}

impl Emittable for f64 {
    fn number(self) -> f64 {
        self
    }
}

impl Emittable for () {
    fn number(self) -> f64 {
        unreachable!("the job emits nothing")
    }
}

/// The settings that must not change a job's result.
#[derive(Clone, Copy, Debug)]
pub struct Way {
    pub threads: usize,
    pub kernels: bool,
    pub early_emission: bool,
}

pub const USUAL: Way = Way {
    threads: 1,
    kernels: true,
    early_emission: true,
};
pub const THREADED: Way = Way {
    threads: 3,
    ..USUAL
};
pub const RECORD_BY_RECORD: Way = Way {
    kernels: false,
    ..USUAL
};

impl Way {
    pub fn scheduler(self, comm: &dyn Communicator) -> Scheduler {
        Scheduler::new(comm, &Settings::with_threads(self.threads)).unwrap()
    }

    /// Runs `job` over `records`. Returns what `read` makes of the finished task, and what this
    /// rank emitted, in key order.
    pub fn run<J: Job, T>(
        self,
        scheduler: &Scheduler,
        job: J,
        records: &Records,
        read: impl FnOnce(&Task<J>) -> T,
    ) -> (T, Vec<(Key, J::Output)>) {
        let outputs = Mutex::new(Vec::new());
        let mut task = Task::new(job)
            .kernels(self.kernels)
            .early_emission(self.early_emission)
            .emit_to(|emitted| {
                outputs.lock().unwrap().extend(emitted.drain());
                Ok(())
            });
        scheduler.run(&mut task, records).unwrap();
        let reading = read(&task);
        drop(task);
        let mut outputs = outputs.into_inner().unwrap();
        outputs.sort_by_key(|(key, _)| *key);
        (reading, outputs)
    }
}

/// What came of running a job.
pub struct Outcome {
    /// The task's reading, and then what all ranks emitted, in key order.
    pub numbers: Vec<f64>,
    /// The most objects that were alive at once.
    pub peak_objects: usize,
}

/// Runs the job that `make` gives for the first field on `input`, which `cut` spreads over the
/// ranks.
pub fn run<J: Job<Output: Emittable>>(
    comm: &dyn Communicator,
    make: impl FnOnce(&SharedField) -> J,
    input: &Input,
    cut: &Cut,
    way: Way,
    read: Reading<J>,
) -> Outcome {
    let mut scheduler = way.scheduler(comm);
    let mut memories = Vec::new();
    for values in input.fields.iter().chain(&input.weights) {
        memories.push(cut.lend(values, 1e9, comm.rank()));
    }
    let mut fields = Vec::new();
    for (number, memory) in memories.iter().enumerate() {
        fields.push(memory.field(&number.to_string()));
    }
    let fields = scheduler.share_all(&fields).unwrap();
    let (members, weights) = fields.split_at(input.fields.len());
    let mut records = match input.consecutive {
        1 => Records::across(&members.iter().collect::<Vec<_>>()),
        count => Records::consecutive(&members[0], count),
    };
    if let [weights] = weights {
        records = records.unwrap().weighted(weights);
    }

    let job = make(&members[0]);
    let (mut outcome, outputs) = way.run(&scheduler, job, &records.unwrap(), |task| Outcome {
        numbers: read(task),
        peak_objects: task.peak_objects(),
    });
    let own: Vec<(Key, f64)> = outputs
        .into_iter()
        .map(|(key, output)| (key, output.number()))
        .collect();
    let mut all = comm.all_gather(Ok(own)).unwrap().concat();
    all.sort_by_key(|(key, _)| *key);
    for (place, (key, number)) in all.into_iter().enumerate() {
        assert_eq!(key, place as Key, "each key is emitted once");
        outcome.numbers.push(number);
    }
    outcome
}

/// The numbers of `job` on one rank, with the input in one piece.
pub fn run_alone<J: Job<Output: Emittable>>(job: J, input: &Input, read: Reading<J>) -> Vec<f64> {
    let cut = Cut::all_on(&input.shape, 0);
    run(&OneProcess, |_| job, input, &cut, USUAL, read).numbers
}

/// Two random cuts of `shape`, and one that leaves all ranks but the last without data.
pub fn cuts(comm: &dyn Communicator, shape: &[usize], seed: u64) -> [Cut; 3] {
    [
        Cut::random(shape, comm.size(), seed),
        Cut::random(shape, comm.size(), seed + 1),
        Cut::all_on(shape, comm.size() - 1),
    ]
}

/// The whole equals any split, and equals `expected`. Threads and instruction sets change no bit.
#[track_caller]
pub fn check<J: Job<Output: Emittable> + Clone>(
    comm: &dyn Communicator,
    job: J,
    input: &Input,
    read: Reading<J>,
    expected: &[f64],
    tolerance: f64,
) {
    check_made(comm, |_| job.clone(), input, read, expected, tolerance);
}

/// As [`check`], for a job that `make` gives for the first field.
#[track_caller]
pub fn check_made<J: Job<Output: Emittable>>(
    comm: &dyn Communicator,
    make: impl Fn(&SharedField) -> J,
    input: &Input,
    read: Reading<J>,
    expected: &[f64],
    tolerance: f64,
) {
    let seed = (input.fields[0].len() + expected.len() + comm.size()) as u64;
    for cut in cuts(comm, &input.shape, seed) {
        let numbers = |way| run(comm, &make, input, &cut, way, read).numbers;
        let usual = numbers(USUAL);
        assert_close(&usual, expected, tolerance);
        assert!(
            have_same_bits(&numbers(THREADED), &usual),
            "threads change the result"
        );
        for set in InstructionSet::available() {
            let forced = set.force(|| numbers(USUAL));
            assert!(
                have_same_bits(&forced, &usual),
                "{set:?} changes the result"
            );
        }
        if !input.is_large() {
            assert_close(&numbers(RECORD_BY_RECORD), expected, tolerance);
        }
    }
}

/// For a job whose result is exact: what `result` gives is the same in every way of running it.
/// Returns that.
#[track_caller]
pub fn same_in_every_way<T: PartialEq>(result: impl Fn(Way) -> T) -> T {
    let usual = result(USUAL);
    let late = |way| Way {
        early_emission: false,
        ..way
    };
    for way in [
        THREADED,
        RECORD_BY_RECORD,
        late(THREADED),
        late(RECORD_BY_RECORD),
    ] {
        assert!(result(way) == usual, "{way:?} changes the result");
    }
    for set in InstructionSet::available() {
        assert!(
            set.force(|| result(USUAL)) == usual,
            "{set:?} changes the result"
        );
    }
    usual
}

/// All NaNs count as the same.
fn have_same_bits(a: &[f64], b: &[f64]) -> bool {
    let is_same = |(a, b): (&f64, &f64)| a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan());
    a.len() == b.len() && a.iter().zip(b).all(is_same)
}

/// Runs `suite` on one process, and on 2, 3 and 5 ranks that are threads.
pub fn on_thread_ranks(suite: fn(&dyn Communicator)) {
    suite(&OneProcess);
    for ranks in [2, 3, 5] {
        Threads::run(ranks, suite);
    }
}
