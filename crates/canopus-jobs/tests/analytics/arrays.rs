//! The jobs that emit an array: the moving windows, and grid aggregation.

use canopus_jobs::{GridAggregation, MovingAverage, MovingMedian, SavitzkyGolay};
use canopus_testing::{Cut, assert_close};
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{Job, Task};

use crate::answers;
use crate::harness::{THREADED, Way, check, on_thread_ranks, only_emitted, run, run_alone};
use crate::input::{Input, sample, samples};

pub fn suite(comm: &dyn Communicator) {
    for input in samples() {
        for axis in 0..input.shape.len() {
            check_windows(comm, &input, axis);
        }
        for cell in [[1, 1, 1], [2, 3, 5], [4, 100_000, 7], [100, 100_000, 100]] {
            let cell = &cell[..input.shape.len()];
            let job = GridAggregation::new(cell).unwrap();
            let expected = answers::cell_means(&input, cell);
            check(comm, job, &input, only_emitted, &expected, 1e-13);
        }
    }
}

#[test]
fn arrays_equal_any_split() {
    on_thread_ranks(suite);
}

fn check_windows(comm: &dyn Communicator, input: &Input, axis: usize) {
    let windows: &[usize] = if input.is_large() {
        &[25]
    } else {
        &[1, 3, 13, 61]
    };
    for &window in windows {
        let job = MovingAverage::new(window, axis as isize).unwrap();
        let expected = answers::moving(input, axis, window, answers::mean);
        check(comm, job, input, only_emitted, &expected, 1e-13);

        let job = MovingMedian::new(window, axis as isize).unwrap();
        let expected = answers::moving(input, axis, window, answers::median);
        check(comm, job, input, only_emitted, &expected, 0.0);
    }
    if input.shape[axis] >= 7 {
        let job = SavitzkyGolay::new(7, 2, axis as isize).unwrap();
        let expected = answers::along(input, axis, answers::parabola_of_seven);
        check(comm, job, input, only_emitted, &expected, 1e-13);
    }
}

#[test]
fn every_window_length_is_right() {
    let windows = (3..70).step_by(2).chain([101, 255, 257, 333]);
    for (number, window) in windows.enumerate() {
        let missing = if number % 3 == 2 { 0.2 } else { 0.0 };
        let input = sample(&[700], missing, window as u64);

        let medians = run_alone(MovingMedian::new(window, -1).unwrap(), &input, only_emitted);
        let expected = answers::moving(&input, 0, window, answers::median);
        assert_close(&medians, &expected, 0.0);

        let means = run_alone(
            MovingAverage::new(window, -1).unwrap(),
            &input,
            only_emitted,
        );
        let expected = answers::moving(&input, 0, window, answers::mean);
        assert_close(&means, &expected, 1e-13);
    }
}

/// Values for a wide median: noise, a trend, few distinct values, and values that differ only in
/// their last bits. A long stretch is missing, so that some windows are empty.
fn awkward_values(shape: &[usize], missing: f64) -> Input {
    let mut input = sample(shape, missing, 11);
    let len = input.fields[0].len();
    for (index, value) in input.fields[0].iter_mut().enumerate() {
        let noise = (index * 7919 % 101) as f64 - 50.0;
        match index * 6 / len {
            _ if !value.is_finite() => {}
            1 => *value = -(index as f64),
            2 => *value = (noise / 30.0).trunc(),
            3 => *value = f64::NAN,
            4 => *value = 1.0 + noise * f64::EPSILON,
            _ => {}
        }
    }
    input
}

#[test]
fn wide_medians_are_exact() {
    let cases: [(&[usize], usize, usize); 5] = [
        (&[2500], 0, 257),
        (&[2500], 0, 1001),
        (&[600], 0, 10_001),
        (&[2, 700, 3], 1, 301),
        (&[3, 514], 1, 257),
    ];
    for (shape, axis, window) in cases {
        for missing in [0.0, 0.3] {
            let input = awkward_values(shape, missing);
            let job = MovingMedian::new(window, axis as isize).unwrap();
            let expected = answers::moving(&input, axis, window, answers::median);
            assert_close(&run_alone(job, &input, only_emitted), &expected, 0.0);
        }
    }
}

#[test]
fn averages_of_huge_values_are_finite() {
    let mut input = sample(&[100_000], 0.0, 2);
    input.fields[0].fill(1e306);
    let means = run_alone(MovingAverage::new(25, 0).unwrap(), &input, only_emitted);
    assert_close(&means, &vec![1e306; 100_000], 1e-13);
}

/// The most live objects of `job` with early emission, and without. Both give the same result.
fn peak_objects<J: Job<Output = f64> + Clone>(job: J, shape: &[usize]) -> [usize; 2] {
    let input = sample(shape, 0.01, 5);
    let cut = Cut::all_on(shape, 0);
    let run_with = |early_emission| {
        let way = Way {
            threads: 2,
            kernels: false,
            early_emission,
        };
        run(
            &OneProcess,
            |_| job.clone(),
            &input,
            &cut,
            way,
            only_emitted,
        )
    };
    let early = run_with(true);
    let late = run_with(false);
    assert_close(&early.numbers, &late.numbers, 0.0);
    [early.peak_objects, late.peak_objects]
}

#[test]
fn early_emission_keeps_live_objects_near_the_window() {
    for shape in [[40, 50], [300, 250]] {
        let all = shape[0] * shape[1];
        for axis in [0, 1] {
            let average = MovingAverage::new(11, axis).unwrap();
            assert_eq!(peak_objects(average, &shape), [10, all]);

            let median = MovingMedian::new(11, axis).unwrap();
            assert_eq!(peak_objects(median, &shape), [10, all]);

            let filter = SavitzkyGolay::new(11, 2, axis).unwrap();
            let [early, late] = peak_objects(filter, &shape);
            assert!(early <= 22 && late == all, "{early} and {late} objects");
        }
    }
}

#[test]
fn outputs_land_in_a_given_array_once() {
    let input = sample(&[200_000], 0.001, 3);
    let mut scheduler = THREADED.scheduler(&OneProcess);
    let lent = Cut::all_on(&input.shape, 0).lend(&input.fields[0], 1e9, 0);
    let fields = scheduler.share_all(&[lent.field("a")]).unwrap();
    let fill = |kernels, array: &mut [f64]| {
        let task = Task::new(MovingAverage::new(9, 0).unwrap()).kernels(kernels);
        scheduler.run(&mut task.emit_into(0, array), &fields[0].records())
    };
    for kernels in [true, false] {
        let mut array = vec![0.0; 200_000];
        fill(kernels, &mut array).unwrap();
        assert_close(&array, &answers::moving(&input, 0, 9, answers::mean), 1e-13);

        let too_short = fill(kernels, &mut array[1..]);
        assert!(too_short.unwrap_err().to_string().contains("no free slots"));
    }
}
