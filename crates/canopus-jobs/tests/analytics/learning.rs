//! The jobs that iterate: k-means, its seeding, and logistic regression.

use canopus_jobs::{KMeans, KMeansSeeding, LogisticRegression};
use canopus_testing::seeded;
use rand::Rng;
use smart_core::Task;
use smart_core::comm::{Communicator, OneProcess};

use crate::answers;
use crate::harness::{check, on_thread_ranks, run_alone};
use crate::input::{Input, samples};

pub fn suite(comm: &dyn Communicator) {
    for mut input in samples() {
        let widths: &[usize] = if input.is_large() {
            &[4, 16]
        } else {
            &[1, 2, 3, 4, 12, 16]
        };
        for &width in widths {
            input.consecutive = width;
            check_kmeans(comm, &input);
            check_seeding(comm, &input);
            if width > 1 {
                check_regression(comm, &input);
            }
        }
    }
}

#[test]
fn learning_equals_any_split() {
    on_thread_ranks(suite);
}

fn read_sizes(task: &Task<KMeans>) -> Vec<f64> {
    let sizes = task.job().result(task.map()).sizes;
    sizes.into_iter().map(|size| size as f64).collect()
}

fn check_kmeans(comm: &dyn Communicator, input: &Input) {
    // The first two centroids are equal, so the second stays empty. Sines are not multiples of
    // 0.01 as the values are, so there is no other tie.
    let mut centroids = Vec::new();
    for seed in [0, 0, 1, 2, 3, 4, 5, 6, 7, 8] {
        let coordinate = |member: usize| ((seed * 7 + member * 3) as f64).sin();
        centroids.push((0..input.consecutive).map(coordinate).collect());
    }
    let read = |task: &Task<KMeans>| {
        let clustering = task.job().result(task.map());
        let mut numbers = clustering.centroids.concat();
        numbers.extend(read_sizes(task));
        numbers.push(clustering.inertia);
        numbers
    };
    let job = KMeans::new(&centroids, 2).unwrap();
    let expected = answers::lloyd(input, centroids, 2);
    check(comm, job, input, read, &expected, 1e-10);
}

/// The draw is random, so the answer is that of one rank. Each centroid must be a record.
fn check_seeding(comm: &dyn Communicator, input: &Input) {
    let read = |task: &Task<KMeansSeeding>| task.job().result().unwrap_or_default().concat();
    let job = KMeansSeeding::new(3, 1).unwrap();
    let drawn = run_alone(job.clone(), input, read);
    let records = input.records();
    for centroid in drawn.chunks(input.consecutive) {
        assert!(records.iter().any(|record| record == centroid));
    }
    check(comm, job, input, read, &drawn, 0.0);
}

fn check_regression(comm: &dyn Communicator, input: &Input) {
    let read = |task: &Task<LogisticRegression>| {
        let model = task.job().result(task.map());
        let mut numbers = model.weights;
        numbers.push(model.intercept);
        numbers.push(model.loss.unwrap_or(f64::NAN));
        numbers
    };
    let job = LogisticRegression::new(2, 0.5).unwrap();
    let expected = answers::logistic(input, input.consecutive, 2, 0.5);
    check(comm, job, input, read, &expected, 1e-11);
}

#[test]
fn long_records_go_to_the_nearest_centroid_however_close_the_call() {
    const RECORDS: usize = 2000;
    for (width, k, scale, offset) in [
        (16, 4, 1.0, 0.0),
        (21, 11, 1.0, 1e9),
        (64, 8, 1e-3, 1e12),
        (19, 5, 1e-160, 0.0),
        (16, 9, 1e140, 1e153),
    ] {
        let mut random = seeded(width as u64);
        let mut centroids = vec![vec![0.0; width]; k];
        for coordinate in centroids.iter_mut().flatten() {
            *coordinate = offset + scale * random.random_range(-1.0..1.0);
        }
        // Each record is nearly halfway between two centroids. The later, the nearer to a tie.
        let mut values = Vec::new();
        for number in 0..RECORDS {
            let from = &centroids[number % k];
            let to = &centroids[(number + 1) % k];
            let miss = 0.5_f64.powi(number as i32 / 32) * random.random_range(-0.5..0.5);
            for (a, b) in from.iter().zip(to) {
                values.push(a + (b - a) * (0.5 + miss));
            }
        }
        let mut input = Input::new(&[RECORDS * width], values);
        input.consecutive = width;

        let job = KMeans::new(&centroids, 1).unwrap();
        let sizes = &answers::lloyd(&input, centroids, 1)[k * width..][..k];
        check(&OneProcess, job, &input, read_sizes, sizes, 0.0);
    }
}

#[test]
fn seeding_draws_far_records() {
    let mut values = vec![0.0; 5000];
    values[17] = 1e3;
    values[4321] = -1e3;
    let input = Input::new(&[5000], values);
    let job = KMeansSeeding::new(3, 0).unwrap();
    let mut drawn = run_alone(job, &input, |task| task.job().result().unwrap().concat());
    drawn.sort_by(f64::total_cmp);
    assert_eq!(drawn, [-1e3, 0.0, 1e3]);
}
