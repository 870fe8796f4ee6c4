//! The jobs that describe how values are distributed.

use canopus_jobs::{Extremes, Histogram, KernelDensity, MutualInformation, Stats, Summary};
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{Field, Piece, Scheduler, Settings, Task};

use crate::answers;
use crate::harness::{check, on_thread_ranks, run_alone};
use crate::input::{Input, sample, samples};

pub fn suite(comm: &dyn Communicator) {
    for mut input in samples() {
        check_stats(comm, &input);
        check_histogram(comm, &input);
        check_density(comm, &input);
        add_noisy_copy(&mut input);
        check_mutual_information(comm, &input);
        check_extremes(comm, &input);
    }
}

#[test]
fn distributions_equal_any_split() {
    on_thread_ranks(suite);
}

fn read_stats(task: &Task<Stats>) -> Vec<f64> {
    let summary = task.job().result(task.map());
    let mut numbers = vec![summary.count as f64, summary.missing as f64];
    for statistic in [summary.min, summary.max, summary.mean, summary.variance] {
        numbers.push(statistic.unwrap_or(f64::NAN));
    }
    numbers
}

fn read_histogram(task: &Task<Histogram>) -> Vec<f64> {
    let counted = task.job().result(task.map());
    let mut counts = counted.counts;
    counts.extend([counted.below, counted.above, counted.missing]);
    counts.into_iter().map(|count| count as f64).collect()
}

fn check_stats(comm: &dyn Communicator, input: &Input) {
    check(
        comm,
        Stats,
        input,
        read_stats,
        &answers::stats(input),
        1e-12,
    );

    // A variance from plain sums of squares would lose every digit here.
    let shifted = input.fields[0].iter().map(|value| value + 1e9).collect();
    let far = Input::new(&input.shape, shifted);
    check(comm, Stats, &far, read_stats, &answers::stats(&far), 1e-6);
}

fn check_histogram(comm: &dyn Communicator, input: &Input) {
    let job = Histogram::new(30, (-1.0, 2.0)).unwrap();
    let expected = answers::histogram(input, 30, (-1.0, 2.0));
    check(comm, job, input, read_histogram, &expected, 0.0);
}

fn check_density(comm: &dyn Communicator, input: &Input) {
    let read = |task: &Task<KernelDensity>| task.job().result(task.map()).density;
    for sigma in [0.3, 1e-5] {
        let job = KernelDensity::new(5, (-2.0, 2.0), sigma).unwrap();
        let expected = answers::density(input, &[-2.0, -1.0, 0.0, 1.0, 2.0], sigma);
        check(comm, job, input, read, &expected, 1e-7);
    }
}

/// Adds a second field that depends on the first, and has gaps of its own.
fn add_noisy_copy(input: &mut Input) {
    let noise = sample(&input.shape, 0.01, 9).fields.remove(0);
    let mut copy = input.fields[0].clone();
    for (value, noise) in copy.iter_mut().zip(noise) {
        *value += 0.2 * noise;
    }
    input.fields.push(copy);
}

fn check_mutual_information(comm: &dyn Communicator, pairs: &Input) {
    let read = |task: &Task<MutualInformation>| {
        let information = task.job().result(task.map());
        vec![information.unwrap_or(f64::NAN)]
    };
    let job = MutualInformation::new(8, [(-2.0, 2.0); 2]).unwrap();
    let expected = answers::mutual_information(pairs, 8, (-2.0, 2.0));
    check(comm, job, pairs, read, &[expected], 1e-10);
}

/// The extremes of the second member of the records.
fn check_extremes(comm: &dyn Communicator, pairs: &Input) {
    let read = |task: &Task<Extremes>| match task.job().result(task.map(), 1) {
        Some((min, max)) => vec![min, max],
        None => vec![f64::NAN; 2],
    };
    let seconds: Vec<f64> = pairs.records().iter().map(|pair| pair[1]).collect();
    let expected = answers::extremes(&seconds);
    check(comm, Extremes::default(), pairs, read, &expected, 0.0);
}

#[test]
fn histograms_span_extreme_ranges() {
    for (low, high) in [(f64::MIN, f64::MAX), (0.0, 2e-323), (1e18, 1e18)] {
        let input = Input::new(&[18], [[low; 9], [high; 9]].concat());
        let job = Histogram::new(2, (low, high)).unwrap();
        let expected = if low < high {
            [9.0, 9.0, 0.0, 0.0, 0.0]
        } else {
            [0.0, 18.0, 0.0, 0.0, 0.0]
        };
        assert_eq!(run_alone(job, &input, read_histogram), expected);
    }
}

fn summary_of(piece: Piece, shape: &[usize]) -> Summary {
    let mut scheduler = Scheduler::new(&OneProcess, &Settings::default()).unwrap();
    let field = scheduler
        .share(Field::new("a", shape).piece(piece))
        .unwrap();
    let mut task = Task::new(Stats);
    scheduler.run(&mut task, &field.records()).unwrap();
    task.job().result(task.map())
}

#[test]
fn ghost_cells_are_not_counted() {
    let mut memory = [[1e9_f64; 10]; 10];
    for row in &mut memory[1..9] {
        row[1..9].fill(1.0);
    }
    let piece = Piece::new(memory.as_flattened(), &[10, 10]).ghosts(&[1, 1], &[1, 1]);
    let summary = summary_of(piece, &[8, 8]);
    assert_eq!(summary.count, 64);
    assert_eq!(summary.mean, Some(1.0));
}

#[test]
fn a_member_of_an_array_of_structs_gives_the_packed_result() {
    let shape = [300, 200];
    let packed = sample(&shape, 0.01, 6).fields.remove(0);
    let structs: Vec<[f64; 3]> = packed.iter().map(|&value| [1e9, value, -1e9]).collect();
    let member = Piece::new(&structs.as_flattened()[1..], &shape).strides(&[600, 3]);
    assert_eq!(
        summary_of(member, &shape),
        summary_of(Piece::new(&packed, &shape), &shape)
    );
}
