//! The jobs that take weights, and those that pick values out of a field.

use canopus_jobs::{
    Arithmetic, BinAxis, Binning, CellSum, Past, Probe, Projection, Quantiles, Reproducible,
    ReproducibleStats, Rounded, Slice, Spans, Spread, Statistic, Stats, Summary, TimeStatistics,
};
use canopus_testing::{Cut, assert_close, seeded};
use rand::Rng;
use smart_core::comm::{Communicator, OneProcess, Threads};
use smart_core::{Job, SharedField, Task};

use crate::harness::{
    Emittable, RECORD_BY_RECORD, Reading, USUAL, check, check_made, on_thread_ranks, only_emitted,
    run, run_alone,
};
use crate::input::{Input, sample, samples};

pub fn suite(comm: &dyn Communicator) {
    for mut input in samples() {
        check_slices(comm, &input);
        check_quantiles(comm, &input);
        check_stats(comm, &input);
        add_weights(&mut input);
        check_quantiles(comm, &input);
        check_stats(comm, &input);
        check_projections(comm, &input);
        check_time_statistics(comm, &input);
        check_binning(comm, input);
    }
    check_probes(comm);
}

#[test]
fn questions_equal_any_split() {
    on_thread_ranks(suite);
}

/// Whole numbers from 0 to 4, so that their sums are exact, and a few that are missing.
fn add_weights(input: &mut Input) {
    let mut random = seeded(9);
    let weight = |_| match random.random_range(0..100) {
        0 => f64::NAN,
        number => f64::from(number % 5),
    };
    input.weights = Some((0..input.fields[0].len()).map(weight).collect());
}

/// A value that counts.
#[derive(Clone, Copy)]
struct Weighted {
    index: usize,
    value: f64,
    weight: f64,
}

fn present(input: &Input) -> Vec<Weighted> {
    let mut present = Vec::new();
    for (index, &value) in input.fields[0].iter().enumerate() {
        let weight = input.weights.as_ref().map_or(1.0, |weights| weights[index]);
        if value.is_finite() && weight.is_finite() {
            present.push(Weighted {
                index,
                value,
                weight,
            });
        }
    }
    present
}

/// The statistic by its definition, in two passes.
fn statistic_of(values: &[Weighted], statistic: Statistic) -> f64 {
    let sum = |term: &dyn Fn(f64) -> f64| -> f64 {
        values.iter().map(|it| it.weight * term(it.value)).sum()
    };
    let extreme = |pick: fn(f64, f64) -> f64| values.iter().map(|it| it.value).fold(f64::NAN, pick);
    let weight = sum(&|_| 1.0);
    let mean = sum(&|value| value) / weight;
    match statistic {
        _ if values.is_empty() => f64::NAN,
        Statistic::Sum => sum(&|value| value),
        Statistic::Mean => mean,
        Statistic::Variance => sum(&|value| (value - mean).powi(2)) / weight,
        Statistic::Min => extreme(f64::min),
        Statistic::Max => extreme(f64::max),
    }
}

const STATISTICS: [Statistic; 5] = [
    Statistic::Sum,
    Statistic::Mean,
    Statistic::Variance,
    Statistic::Min,
    Statistic::Max,
];

fn summary_numbers(summary: Summary) -> Vec<f64> {
    let sum = summary.min.map(|_| summary.sum);
    let [min_index, max_index] =
        [summary.min_index, summary.max_index].map(|it| it.map(|it| it as f64));
    let all = [
        sum,
        summary.mean,
        summary.variance,
        summary.min,
        summary.max,
        min_index,
        max_index,
    ];
    all.map(|number| number.unwrap_or(f64::NAN)).into()
}

fn read_stats(task: &Task<Stats>) -> Vec<f64> {
    summary_numbers(task.job().result(task.map()))
}

fn read_reproducible_stats(task: &Task<ReproducibleStats>) -> Vec<f64> {
    summary_numbers(task.job().result(task.map()))
}

fn expected_stats(input: &Input) -> Vec<f64> {
    let values = present(input);
    let mut expected: Vec<f64> = STATISTICS.map(|it| statistic_of(&values, it)).into();
    // The samples have many ties, of which the first must win.
    for extreme in [expected[3], expected[4]] {
        let first = values.iter().find(|it| it.value == extreme);
        expected.push(first.map_or(f64::NAN, |it| it.index as f64));
    }
    expected
}

fn check_stats(comm: &dyn Communicator, input: &Input) {
    let expected = expected_stats(input);
    check(comm, Stats, input, read_stats, &expected, 1e-11);
    check(
        comm,
        ReproducibleStats,
        input,
        read_reproducible_stats,
        &expected,
        1e-11,
    );
}

fn check_quantiles(comm: &dyn Communicator, input: &Input) {
    let shares = [0.5, 0.0, 0.013, 0.5, 0.999, 1.0];
    let mut sorted = present(input);
    sorted.sort_by(|a, b| a.value.total_cmp(&b.value));
    let total: f64 = sorted.iter().map(|it| it.weight).sum();
    let quantile = |q: f64| {
        let mut cumulative = 0.0;
        let reaches = |it: &&Weighted| {
            cumulative += it.weight;
            cumulative > 0.0 && cumulative >= q * total
        };
        sorted.iter().find(reaches).map_or(f64::NAN, |it| it.value)
    };
    let job = Quantiles::new(&shares).unwrap();
    check(comm, job, input, read_quantiles, &shares.map(quantile), 0.0);
}

fn read_quantiles(task: &Task<Quantiles>) -> Vec<f64> {
    task.job()
        .result()
        .iter()
        .map(|value| value.unwrap_or(f64::NAN))
        .collect()
}

/// The number of the cell that holds the value at `index`.
fn cell_of(shape: &[usize], cell: &[usize], index: usize) -> usize {
    let mut number = 0;
    for axis in 0..shape.len() {
        let position = index / shape[axis + 1..].iter().product::<usize>() % shape[axis];
        number = number * shape[axis].div_ceil(cell[axis]) + position / cell[axis];
    }
    number
}

fn check_projections(comm: &dyn Communicator, input: &Input) {
    let shape = &input.shape;
    let along = |removed: usize| {
        let mut cell = vec![1; shape.len()];
        cell[removed] = shape[removed].max(1);
        cell
    };
    for cell in [along(0), along(shape.len() - 1), vec![5; shape.len()]] {
        let count = shape
            .iter()
            .zip(&cell)
            .map(|(all, cell)| all.div_ceil(*cell))
            .product();
        let mut cells = vec![Vec::new(); count];
        for value in present(input) {
            cells[cell_of(shape, &cell, value.index)].push(value);
        }
        let expected =
            |statistic| Vec::from_iter(cells.iter().map(|it| statistic_of(it, statistic)));
        let mean = Projection::<CellSum<Rounded>>::new(&cell, Statistic::Mean);
        check(
            comm,
            mean,
            input,
            only_emitted,
            &expected(Statistic::Mean),
            1e-11,
        );
        if input.is_large() {
            continue;
        }
        let sum = Projection::<CellSum<Reproducible>>::new(&cell, Statistic::Sum);
        check(
            comm,
            sum,
            input,
            only_emitted,
            &expected(Statistic::Sum),
            1e-11,
        );
        for statistic in [Statistic::Variance, Statistic::Max] {
            let job = Projection::<Spread<Rounded>>::new(&cell, statistic);
            check(comm, job, input, only_emitted, &expected(statistic), 1e-11);
        }
    }
}

/// Of one step here. The pipeline's tests take it through several.
fn check_time_statistics(comm: &dyn Communicator, input: &Input) {
    if input.is_large() {
        return;
    }
    for statistic in STATISTICS {
        let mut expected = vec![f64::NAN; input.fields[0].len()];
        for value in present(input) {
            expected[value.index] = statistic_of(&[value], statistic);
        }
        let make = |field: &SharedField| {
            TimeStatistics(Box::leak(Box::new(Past::new(field, statistic).unwrap())))
        };
        check_made(comm, make, input, only_emitted, &expected, 1e-14);
    }
}

fn check_slices(comm: &dyn Communicator, input: &Input) {
    for (axis, &length) in input
        .shape
        .iter()
        .enumerate()
        .filter(|(_, length)| **length > 0)
    {
        let stride: usize = input.shape[axis + 1..].iter().product();
        let mut expected = Vec::new();
        for (at, &value) in input.fields[0].iter().enumerate() {
            if at / stride % length == length - 2 {
                expected.push(if value.is_finite() { value } else { f64::NAN });
            }
        }
        let make = |field: &SharedField| Slice::new(field, axis, length - 2).unwrap();
        // Without a limit to its parts, the job reads a tile for each index of the last axis.
        if length < 100 {
            check_made(comm, make, input, only_emitted, &expected, 0.0);
        }
    }
}

/// Multilinear interpolation gives a multilinear function back exactly.
fn check_probes(comm: &dyn Communicator) {
    let function = |x: f64, y: f64, z: f64| 1.0 + x - 2.0 * y * z + 0.25 * x * y * z;
    let at_index = |at: usize| function((at % 7) as f64, (at / 7 % 6) as f64, (at / 42) as f64);
    let mut input = Input::new(&[5, 6, 7], (0..210).map(at_index).collect());
    input.fields[0][1] = f64::NAN;
    let inside = [
        [0.0, 0.0, 0.0],
        [6.0, 5.0, 4.0],
        [3.25, 2.5, 0.75],
        [5.5, 0.125, 3.0],
    ];
    let outside_or_missing = [[-0.5, 0.0, 0.0], [1.0, 1.0, 4.01], [0.5, 0.5, 0.5]];
    let points: Vec<Vec<f64>> = inside
        .iter()
        .chain(&outside_or_missing)
        .map(Vec::from)
        .collect();
    let mut expected: Vec<f64> = inside.map(|[x, y, z]| function(x, y, z)).into();
    expected.extend([f64::NAN; 3]);
    let read: Reading<Probe> = |task| {
        let values = task.job().result(task.map());
        values
            .iter()
            .map(|value| value.unwrap_or(f64::NAN))
            .collect()
    };
    let make = |field: &SharedField| Probe::new(field, &points).unwrap();
    check_made(comm, make, &input, read, &expected, 1e-14);
}

fn read_binning<A: Arithmetic>(task: &Task<Binning<Spread<A>>>) -> Vec<f64> {
    let mut numbers = Vec::new();
    for bin in task.job().bins(task.map()) {
        let all = [
            bin.min().map(|_| bin.sums.sum()),
            bin.mean(),
            bin.variance(),
            bin.min(),
            bin.max(),
        ];
        numbers.extend(all.map(|number| number.unwrap_or(f64::NAN)));
    }
    numbers
}

fn binning_axes() -> Vec<BinAxis> {
    vec![
        BinAxis::equal(4, (-1.0, 1.0)).unwrap(),
        BinAxis::logarithmic(3, (0.01, 10.0)).unwrap(),
        BinAxis::listed(vec![-2.0, -0.01, 0.0, 0.01, 2.0]).unwrap(),
    ]
}

/// Gives `input` a coordinate for each of [`binning_axes`].
fn add_coordinates(input: &mut Input) {
    for seed in 5..8 {
        input.fields.extend(sample(&input.shape, 0.01, seed).fields);
    }
}

fn check_binning(comm: &dyn Communicator, mut input: Input) {
    add_coordinates(&mut input);
    let all_edges: Vec<Vec<f64>> = binning_axes().iter().map(BinAxis::edges).collect();
    assert_close(&all_edges[1], &[0.01, 0.1, 1.0, 10.0], 1e-15);
    let bin_of = |index: usize| {
        let mut bin = 0;
        for (edges, coordinates) in all_edges.iter().zip(&input.fields[1..]) {
            let at = coordinates[index];
            let holds = |pair: &[f64]| pair[0] <= at && at <= pair[1];
            bin = bin * (edges.len() - 1) + edges.windows(2).rposition(holds)?;
        }
        Some(bin)
    };
    let mut bins = vec![Vec::new(); 4 * 3 * 4];
    for value in present(&input) {
        if let Some(bin) = bin_of(value.index) {
            bins[bin].push(value);
        }
    }
    let expected: Vec<f64> = bins
        .iter()
        .flat_map(|bin| STATISTICS.map(|it| statistic_of(bin, it)))
        .collect();
    let job = Binning::of_values(binning_axes()).unwrap();
    check(comm, job, &input, read_binning::<Rounded>, &expected, 1e-10);

    input.weights = None;
    let mut expected = Vec::new();
    for field in &input.fields {
        let finite = || field.iter().copied().filter(|value| value.is_finite());
        expected.push(finite().fold(f64::NAN, f64::min));
        expected.push(
            finite()
                .filter(|&value| value > 0.0)
                .fold(f64::NAN, f64::min),
        );
    }
    let read: Reading<Spans> = |task| {
        let spans = task.job().result(task.map());
        let ranges = spans
            .iter()
            .flat_map(|span| [span.range(), span.positive_range()]);
        ranges
            .map(|range| range.map_or(f64::NAN, |(low, _)| low))
            .collect()
    };
    check(comm, Spans::default(), &input, read, &expected, 0.0);
}

/// Every cut on any number of ranks, by the kernel and without it, gives the bits of one piece.
fn assert_reproducible<J: Job<Output: Emittable> + Clone>(
    job: &J,
    input: &Input,
    read: Reading<J>,
) {
    let bits = |numbers: Vec<f64>| {
        Vec::from_iter(
            numbers
                .iter()
                .map(|it| it.is_finite().then(|| it.to_bits())),
        )
    };
    let expected = bits(run_alone(job.clone(), input, read));
    for (ranks, way) in [(2, USUAL), (3, RECORD_BY_RECORD), (5, USUAL)] {
        Threads::run(ranks, |comm| {
            let cut = Cut::random(&input.shape, ranks, ranks as u64);
            let found = run(comm, |_| job.clone(), input, &cut, way, read).numbers;
            assert!(bits(found) == expected, "{ranks} ranks change the bits");
        });
    }
}

#[test]
fn reproducible_jobs_have_the_same_bits_on_any_ranks() {
    let mut random = seeded(3);
    let mut input = sample(&[9, 30, 40], 0.01, 1);
    let mut over_decades = |value: &f64| value * 10f64.powf(random.random_range(-40.0..40.0));
    let weights = input.fields[0]
        .iter()
        .rev()
        .map(&mut over_decades)
        .collect();
    input.fields[0] = input.fields[0].iter().map(over_decades).collect();
    assert_reproducible(&ReproducibleStats, &input, read_reproducible_stats);
    input.weights = Some(weights);
    assert_reproducible(&ReproducibleStats, &input, read_reproducible_stats);
    let mean = Projection::<CellSum<Reproducible>>::new(&[9, 1, 40], Statistic::Mean);
    assert_reproducible(&mean, &input, only_emitted);
    add_coordinates(&mut input);
    let binning = Binning::of_values(binning_axes()).unwrap();
    assert_reproducible(&binning, &input, read_binning::<Reproducible>);
}

#[test]
fn neither_an_offset_nor_a_weightless_outlier_costs_the_variance() {
    let mut input = Input::new(
        &[3001],
        (0..3001).map(|at| 1e9 + f64::from(at % 3)).collect(),
    );
    input.fields[0][0] = 1e25;
    let mut weights = vec![0.1; 3001];
    weights[0] = 1e-60;
    input.weights = Some(weights);
    let cut = Cut::all_on(&input.shape, 0);
    for way in [USUAL, RECORD_BY_RECORD] {
        let rounded = run(&OneProcess, |_| Stats, &input, &cut, way, read_stats);
        let exact = run(
            &OneProcess,
            |_| ReproducibleStats,
            &input,
            &cut,
            way,
            read_reproducible_stats,
        );
        for found in [rounded.numbers, exact.numbers] {
            assert_close(&found[1..2], &[1e9 + 1.0], 1e-15);
            assert_close(&found[2..3], &[2.0 / 3.0], 1e-10);
        }
    }
}

#[test]
fn quantiles_tell_neighbouring_floats_apart() {
    let values = vec![
        1f64.next_up(),
        f64::MIN,
        1.0,
        5e-324,
        -0.0,
        f64::MAX,
        1f64.next_down(),
        0.0,
    ];
    let mut sorted = values.clone();
    sorted.sort_by(f64::total_cmp);
    let shares: Vec<f64> = (1..=8).map(|rank| f64::from(rank) / 8.0).collect();
    let job = Quantiles::new(&shares).unwrap();
    assert_eq!(
        run_alone(job, &Input::new(&[8], values), read_quantiles),
        sorted
    );
}
