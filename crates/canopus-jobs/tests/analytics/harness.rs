//! Holds a job to an independent answer, on every way of cutting and running it.

use std::sync::Mutex;

use canopus_testing::{Cut, assert_close};
use smart_core::comm::Communicator;
use smart_core::simd::InstructionSet;
use smart_core::{Job, Key, Records, Scheduler, Settings, Task};

pub struct Input {
    pub shape: Vec<usize>,
    /// The values of each field.
    pub fields: Vec<Vec<f64>>,
    /// How many consecutive values of the one field make a record.
    pub consecutive: usize,
}

impl Input {
    pub fn new(shape: &[usize], values: Vec<f64>) -> Self {
        Self {
            shape: shape.to_vec(),
            fields: vec![values],
            consecutive: 1,
        }
    }

    /// The records without a missing value.
    pub fn records(&self) -> Vec<Vec<f64>> {
        let across = |at: usize| {
            self.fields
                .iter()
                .flat_map(|field| field[at..at + self.consecutive].to_vec())
                .collect()
        };
        let all = (0..self.fields[0].len())
            .step_by(self.consecutive)
            .map(across);
        all.filter(|record: &Vec<f64>| record.iter().all(|value| value.is_finite()))
            .collect()
    }
}

/// What a job came to, as numbers: from its task, or else from all that it emitted, in key order.
pub type Reading<J> = fn(&Task<J>) -> Vec<f64>;

pub fn emitted<J: Job>(_: &Task<J>) -> Vec<f64> {
    Vec::new()
}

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

#[derive(Clone, Copy)]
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

/// The job's numbers, and its most live objects.
pub fn run<J: Job<Output: Emittable>>(
    comm: &dyn Communicator,
    job: J,
    input: &Input,
    cut: &Cut,
    way: Way,
    read: Reading<J>,
) -> (Vec<f64>, usize) {
    let mut scheduler = Scheduler::new(comm, &Settings::with_threads(way.threads)).unwrap();
    let lent: Vec<_> = input
        .fields
        .iter()
        .map(|values| cut.lend(values, 1e9, comm.rank()))
        .collect();
    let fields: Vec<_> = lent
        .iter()
        .enumerate()
        .map(|(number, lent)| lent.field(&number.to_string()))
        .collect();
    let fields = scheduler.share_all(&fields).unwrap();
    let records = match input.consecutive {
        1 => Records::across(&fields.iter().collect::<Vec<_>>()),
        count => Records::consecutive(&fields[0], count),
    };
    let outputs = Mutex::new(Vec::<(Key, f64)>::new());
    let mut task = Task::new(job)
        .kernels(way.kernels)
        .early_emission(way.early_emission)
        .emit_to(|emitted| {
            outputs.lock().unwrap().extend(
                emitted
                    .drain()
                    .map(|(key, output): (Key, J::Output)| (key, output.number())),
            );
            Ok(())
        });
    scheduler.run(&mut task, &records.unwrap()).unwrap();
    let mut outputs = comm
        .all_gather(Ok(outputs.lock().unwrap().clone()))
        .unwrap()
        .concat();
    outputs.sort_by_key(|output| output.0);
    assert!(
        outputs
            .iter()
            .map(|output| output.0)
            .eq(0..outputs.len() as Key),
        "each key is emitted once"
    );
    (
        read(&task)
            .into_iter()
            .chain(outputs.into_iter().map(|output| output.1))
            .collect(),
        task.peak_objects(),
    )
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
    let seed = (input.fields[0].len() + expected.len() + comm.size()) as u64;
    let random = [seed, seed + 1].map(|seed| Cut::random(&input.shape, comm.size(), seed));
    for cut in random
        .into_iter()
        .chain([Cut::all_on(&input.shape, comm.size() - 1)])
    {
        let numbers = |way| run(comm, job.clone(), input, &cut, way, read).0;
        let bits = |numbers: Vec<f64>| {
            numbers
                .iter()
                .map(|n| if n.is_nan() { 0 } else { n.to_bits() })
                .collect::<Vec<_>>()
        };
        let usual = numbers(USUAL);
        assert_close(&usual, expected, tolerance);
        assert!(
            bits(numbers(Way {
                threads: 3,
                ..USUAL
            })) == bits(usual.clone()),
            "threads change the result"
        );
        for set in InstructionSet::available() {
            assert!(
                bits(set.force(|| numbers(USUAL))) == bits(usual.clone()),
                "{set:?} changes the result"
            );
        }
        if input.fields[0].len() < 20_000 {
            assert_close(
                &numbers(Way {
                    kernels: false,
                    ..USUAL
                }),
                expected,
                tolerance,
            );
        }
    }
}
