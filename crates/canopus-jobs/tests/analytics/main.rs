//! Every analytic, through one harness, on every communicator.

mod answers;
mod harness;

use canopus_jobs::*;
use canopus_testing::{Cut, assert_close, seeded};
use harness::{Input, USUAL, Way, check, emitted, run};
use rand::Rng;
use smart_core::comm::{Communicator, OneProcess, Threads};
use smart_core::{Field, Job, Piece, Scheduler, Settings, Task};

/// Values on a lattice, so that there are ties and values on bin edges, with a share of missing ones.
fn sample(shape: &[usize], missing: f64, seed: u64) -> Input {
    let mut random = seeded(seed);
    let mut value = || match random.random_bool(missing) {
        true => [f64::NAN, f64::INFINITY, f64::NEG_INFINITY][random.random_range(0..3)],
        false => f64::from(random.random_range(-250..250) + random.random_range(0..50)) * 0.01,
    };
    Input::new(
        shape,
        (0..shape.iter().product()).map(|_| value()).collect(),
    )
}

/// Small and large, whole and with gaps, all missing, and with no values at all.
fn samples() -> Vec<Input> {
    vec![
        sample(&[9, 8, 24], 0.03, 1),
        sample(&[11, 6240], 0.0, 2),
        sample(&[8, 24], 1.0, 3),
        sample(&[0, 24], 0.0, 4),
    ]
}

fn read_stats(task: &Task<Stats>) -> Vec<f64> {
    let Summary {
        count,
        missing,
        min,
        max,
        mean,
        variance,
        ..
    } = task.job().result(task.map());
    [
        Some(count as f64),
        Some(missing as f64),
        min,
        max,
        mean,
        variance,
    ]
    .map(|n| n.unwrap_or(f64::NAN))
    .to_vec()
}

fn read_histogram(task: &Task<Histogram>) -> Vec<f64> {
    let Counted {
        counts,
        below,
        above,
        missing,
        ..
    } = task.job().result(task.map());
    counts
        .into_iter()
        .chain([below, above, missing])
        .map(|count| count as f64)
        .collect()
}

fn distributions(comm: &dyn Communicator) {
    for mut input in samples() {
        check(
            comm,
            Stats,
            &input,
            read_stats,
            &answers::stats(&input),
            1e-12,
        );
        check(
            comm,
            Histogram::new(30, (-1.0, 2.0)).unwrap(),
            &input,
            read_histogram,
            &answers::histogram(&input, 30, (-1.0, 2.0)),
            0.0,
        );
        for sigma in [0.3, 1e-5] {
            let read = |task: &Task<KernelDensity>| task.job().result(task.map()).density;
            let expected = answers::density(&input, &[-2.0, -1.0, 0.0, 1.0, 2.0], sigma);
            check(
                comm,
                KernelDensity::new(5, (-2.0, 2.0), sigma).unwrap(),
                &input,
                read,
                &expected,
                1e-7,
            );
        }
        let far = Input::new(
            &input.shape,
            input.fields[0].iter().map(|value| value + 1e9).collect(),
        );
        check(comm, Stats, &far, read_stats, &answers::stats(&far), 1e-6);

        let noise = sample(&input.shape, 0.01, 9).fields.remove(0);
        input.fields.push(
            input.fields[0]
                .iter()
                .zip(noise)
                .map(|(a, noise)| a + 0.2 * noise)
                .collect(),
        );
        let read = |task: &Task<MutualInformation>| {
            vec![task.job().result(task.map()).unwrap_or(f64::NAN)]
        };
        let expected = answers::mutual_information(&input, 8, (-2.0, 2.0));
        check(
            comm,
            MutualInformation::new(8, [(-2.0, 2.0); 2]).unwrap(),
            &input,
            read,
            &[expected],
            1e-10,
        );
        let read = |task: &Task<Extremes>| {
            <[f64; 2]>::from(
                task.job()
                    .result(task.map(), 1)
                    .unwrap_or((f64::NAN, f64::NAN)),
            )
            .to_vec()
        };
        let second = Input::new(&[], input.records().iter().map(|pair| pair[1]).collect());
        check(
            comm,
            Extremes::default(),
            &input,
            read,
            &answers::stats(&second)[2..4],
            0.0,
        );
    }
}

fn learning(comm: &dyn Communicator) {
    for mut input in samples() {
        let widths: &[usize] = if input.fields[0].len() > 20_000 {
            &[4, 16]
        } else {
            &[1, 2, 3, 4, 12, 16]
        };
        for &width in widths {
            input.consecutive = width;
            // Two are equal, so the second of them stays empty. Steps off the lattice leave no other tie.
            let init: Vec<Vec<f64>> = [0, 0, 1, 2, 3, 4, 5, 6, 7, 8]
                .map(|seed| {
                    (0..width)
                        .map(|at| ((seed * 7 + at * 3) as f64).sin())
                        .collect()
                })
                .to_vec();
            let read = |task: &Task<KMeans>| {
                let Clustering {
                    centroids,
                    sizes,
                    inertia,
                    ..
                } = task.job().result(task.map());
                centroids
                    .concat()
                    .into_iter()
                    .chain(sizes.into_iter().map(|size| size as f64))
                    .chain([inertia])
                    .collect()
            };
            check(
                comm,
                KMeans::new(&init, 2).unwrap(),
                &input,
                read,
                &answers::lloyd(&input, init.clone(), 2),
                1e-10,
            );

            let read =
                |task: &Task<KMeansSeeding>| task.job().result().unwrap_or_default().concat();
            let whole = run(
                &OneProcess,
                KMeansSeeding::new(3, 1).unwrap(),
                &input,
                &Cut::all_on(&input.shape, 0),
                USUAL,
                read,
            )
            .0;
            assert!(
                whole
                    .chunks(width)
                    .all(|drawn| input.records().iter().any(|record| record == drawn))
            );
            check(
                comm,
                KMeansSeeding::new(3, 1).unwrap(),
                &input,
                read,
                &whole,
                0.0,
            );

            let read = |task: &Task<LogisticRegression>| {
                let Model {
                    weights,
                    intercept,
                    loss,
                    ..
                } = task.job().result(task.map());
                weights
                    .into_iter()
                    .chain([intercept, loss.unwrap_or(f64::NAN)])
                    .collect()
            };
            if width > 1 {
                check(
                    comm,
                    LogisticRegression::new(2, 0.5).unwrap(),
                    &input,
                    read,
                    &answers::logistic(&input, width, 2, 0.5),
                    1e-11,
                );
            }
        }
    }
}

fn arrays(comm: &dyn Communicator) {
    for input in samples() {
        for axis in 0..input.shape.len() {
            let windows: &[usize] = if input.fields[0].len() > 20_000 {
                &[25]
            } else {
                &[1, 3, 13, 61]
            };
            for &window in windows {
                let expected = answers::moving(&input, axis, window, answers::mean);
                check(
                    comm,
                    MovingAverage::new(window, axis as isize).unwrap(),
                    &input,
                    emitted,
                    &expected,
                    1e-13,
                );
                let expected = answers::moving(&input, axis, window, answers::median);
                check(
                    comm,
                    MovingMedian::new(window, axis as isize).unwrap(),
                    &input,
                    emitted,
                    &expected,
                    0.0,
                );
            }
            if input.shape[axis] >= 7 {
                let expected = answers::along(&input, axis, answers::parabola_of_seven);
                check(
                    comm,
                    SavitzkyGolay::new(7, 2, axis as isize).unwrap(),
                    &input,
                    emitted,
                    &expected,
                    1e-13,
                );
            }
        }
        for cell in [[1, 1, 1], [2, 3, 5], [4, 100_000, 7], [100, 100_000, 100]] {
            let cell = &cell[..input.shape.len()];
            check(
                comm,
                GridAggregation::new(cell).unwrap(),
                &input,
                emitted,
                &answers::cell_means(&input, cell),
                1e-13,
            );
        }
    }
}

fn on_thread_ranks(suite: fn(&dyn Communicator)) {
    suite(&OneProcess);
    [2, 3, 5]
        .into_iter()
        .for_each(|ranks| _ = Threads::run(ranks, suite));
}

#[test]
fn distributions_equal_any_split() {
    on_thread_ranks(distributions);
}

#[test]
fn learning_equals_any_split() {
    on_thread_ranks(learning);
}

#[test]
fn arrays_equal_any_split() {
    on_thread_ranks(arrays);
}

#[cfg(feature = "mpi")]
#[test]
fn every_job_equals_any_split_on_mpi() {
    canopus_testing::on_mpi_ranks(&[2, 3, 5], |_| {
        let world = smart_core::comm::MpiWorld::start().unwrap();
        [distributions, learning, arrays]
            .into_iter()
            .for_each(|suite| suite(&world.communicator().unwrap()));
    });
}

fn alone<J: Job<Output: harness::Emittable>>(
    job: J,
    input: &Input,
    read: harness::Reading<J>,
) -> Vec<f64> {
    run(
        &OneProcess,
        job,
        input,
        &Cut::all_on(&input.shape, 0),
        USUAL,
        read,
    )
    .0
}

#[test]
fn every_window_length_is_right() {
    for (window, missing) in (3..70)
        .step_by(2)
        .chain([101, 255, 257, 333])
        .zip([0.0, 0.0, 0.2].into_iter().cycle())
    {
        let input = sample(&[700], missing, window as u64);
        assert_close(
            &alone(MovingMedian::new(window, -1).unwrap(), &input, emitted),
            &answers::moving(&input, 0, window, answers::median),
            0.0,
        );
        assert_close(
            &alone(MovingAverage::new(window, -1).unwrap(), &input, emitted),
            &answers::moving(&input, 0, window, answers::mean),
            1e-13,
        );
    }
}

#[test]
fn early_emission_keeps_live_objects_near_the_window() {
    fn peaks<J: Job<Output = f64> + Clone>(job: J, shape: &[usize]) -> [usize; 2] {
        let (input, cut) = (sample(shape, 0.01, 5), Cut::all_on(shape, 0));
        let [on, off] = [true, false].map(|early_emission| {
            run(
                &OneProcess,
                job.clone(),
                &input,
                &cut,
                Way {
                    threads: 2,
                    kernels: false,
                    early_emission,
                },
                emitted,
            )
        });
        assert_close(&on.0, &off.0, 0.0);
        [on.1, off.1]
    }
    for shape in [[40, 50], [300, 250]] {
        let all = shape[0] * shape[1];
        for axis in [0, 1] {
            assert_eq!(
                peaks(MovingAverage::new(11, axis).unwrap(), &shape),
                [10, all]
            );
            assert_eq!(
                peaks(MovingMedian::new(11, axis).unwrap(), &shape),
                [10, all]
            );
            let [on, off] = peaks(SavitzkyGolay::new(11, 2, axis).unwrap(), &shape);
            assert!(on <= 22 && off == all, "{on} and {off} objects");
        }
    }
}

#[test]
fn long_records_go_to_the_nearest_centroid_however_close_the_call() {
    let read = |task: &Task<KMeans>| {
        task.job()
            .result(task.map())
            .sizes
            .iter()
            .map(|&n| n as f64)
            .collect()
    };
    for (width, k, scale, offset) in [
        (16, 4, 1.0, 0.0),
        (21, 11, 1.0, 1e9),
        (64, 8, 1e-3, 1e12),
        (19, 5, 1e-160, 0.0),
        (16, 9, 1e140, 1e153),
    ] {
        let mut random = seeded(width as u64);
        let mut point = || {
            (0..width)
                .map(|_| offset + scale * random.random_range(-1.0..1.0))
                .collect()
        };
        let init: Vec<Vec<f64>> = (0..k).map(|_| point()).collect();
        // Each record is halfway between two centroids, and off by anything from much to nothing.
        let records = (0..2000).flat_map(|number: usize| {
            let (a, b, off) = (
                &init[number % k],
                &init[(number + 1) % k],
                0.5_f64.powi(number as i32 / 32),
            );
            let off = off * random.random_range(-0.5..0.5);
            a.iter().zip(b).map(move |(a, b)| a + (b - a) * (0.5 + off))
        });
        let input = Input {
            consecutive: width,
            ..Input::new(&[2000 * width], records.collect())
        };
        let sizes = &answers::lloyd(&input, init.clone(), 1)[k * width..][..k];
        check(
            &OneProcess,
            KMeans::new(&init, 1).unwrap(),
            &input,
            read,
            sizes,
            0.0,
        );
    }
}

#[test]
fn outputs_land_in_a_given_array_once() {
    let input = sample(&[200_000], 0.001, 3);
    let mut scheduler = Scheduler::new(&OneProcess, &Settings::with_threads(3)).unwrap();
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
        let short = fill(kernels, &mut array[1..]);
        assert!(short.unwrap_err().to_string().contains("no free slots"));
    }
}

#[test]
fn seeding_draws_far_records() {
    let mut values = vec![0.0; 5000];
    (values[17], values[4321]) = (1e3, -1e3);
    let mut drawn = alone(
        KMeansSeeding::new(3, 0).unwrap(),
        &Input::new(&[5000], values),
        |task| task.job().result().unwrap().concat(),
    );
    drawn.sort_by(f64::total_cmp);
    assert_eq!(drawn, [-1e3, 0.0, 1e3]);
}

#[test]
fn histograms_span_extreme_ranges() {
    for (low, high) in [(f64::MIN, f64::MAX), (0.0, 2e-323), (1e18, 1e18)] {
        let values = [vec![low; 9], vec![high; 9]].concat();
        let counts = alone(
            Histogram::new(2, (low, high)).unwrap(),
            &Input::new(&[18], values),
            read_histogram,
        );
        assert_eq!(
            counts,
            if low < high {
                [9.0, 9.0, 0.0, 0.0, 0.0]
            } else {
                [0.0, 18.0, 0.0, 0.0, 0.0]
            }
        );
    }
}

fn summary_of(piece: Piece, shape: &[usize]) -> Summary {
    let (mut scheduler, mut task) = (
        Scheduler::new(&OneProcess, &Settings::default()).unwrap(),
        Task::new(Stats),
    );
    let field = scheduler
        .share(Field::new("a", shape).piece(piece))
        .unwrap();
    scheduler.run(&mut task, &field.records()).unwrap();
    task.job().result(task.map())
}

#[test]
fn ghost_cells_are_not_counted() {
    let memory: Vec<f64> = (0..100)
        .map(|at| {
            if (1..9).contains(&(at / 10)) && (1..9).contains(&(at % 10)) {
                1.0
            } else {
                1e9
            }
        })
        .collect();
    let summary = summary_of(
        Piece::new(&memory, &[10, 10]).ghosts(&[1, 1], &[1, 1]),
        &[8, 8],
    );
    assert_eq!((summary.count, summary.mean), (64, Some(1.0)));
}

#[test]
fn a_member_of_an_array_of_structs_gives_the_packed_result() {
    let packed = sample(&[300, 200], 0.01, 6).fields.remove(0);
    let structs: Vec<[f64; 3]> = packed.iter().map(|&value| [1e9, value, -1e9]).collect();
    let member = Piece::new(&structs.as_flattened()[1..], &[300, 200]).strides(&[600, 3]);
    assert_eq!(
        summary_of(member, &[300, 200]),
        summary_of(Piece::new(&packed, &[300, 200]), &[300, 200])
    );
}
