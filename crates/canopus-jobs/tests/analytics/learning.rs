//! The jobs that iterate: k-means, its seeding, and logistic regression.

use canopus_jobs::{KMeans, KMeansSeeding, LogisticRegression};
use canopus_testing::seeded;
use rand::Rng;
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{CombinationMap, Flow, Job, Key, Record, Records, Result, Task};

use crate::answers;
use crate::harness::{check, on_thread_ranks, run_alone};
use crate::input::{Input, samples};

pub fn suite(comm: &dyn Communicator) {
    for mut input in samples() {
        let widths: &[usize] = if input.is_large() {
            &[4, 16]
        } else {
            &[1, 2, 3, 4, 6, 12, 16]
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
    let job = KMeansSeeding::new(7, 1).unwrap();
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
fn records_go_to_the_nearest_centroid_however_close_the_call() {
    const RECORDS: usize = 2000;
    for (width, k, scale, offset) in [
        (1, 2, 1.0, 0.0),
        (2, 32, 1.0, 1e9),
        (3, 5, 1e-11, 0.0),
        (4, 8, 1.0, 0.0),
        (4, 17, 1e11, 1e15),
        (4, 8, 1e-30, 0.0),
        (17, 20, 1e-11, 0.0),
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

#[test]
fn regression_takes_records_of_many_vectors() {
    let mut random = seeded(5);
    for width in [5, 8, 9, 21, 32] {
        let mut values: Vec<f64> = (0..300 * width)
            .map(|_| random.random_range(-1.0..1.0))
            .collect();
        // A label, and the value that follows the last record of a group.
        values[20 * width - 1] = f64::NAN;
        values[64 * width] = f64::INFINITY;
        let mut input = Input::new(&[300 * width], values);
        input.consecutive = width;
        check_regression(&OneProcess, &input);
    }
}

fn draw(input: &Input, k: usize, seed: u64) -> Vec<f64> {
    let job = KMeansSeeding::new(k, seed).unwrap();
    run_alone(job, input, |task| task.job().result().unwrap().concat())
}

#[test]
fn seeding_repeats_a_centroid_only_when_all_records_are_drawn() {
    let input = Input::new(&[900], (0..900).map(|at| f64::from(at % 3)).collect());
    let mut drawn = draw(&input, 50, 0);
    assert_eq!(drawn.len(), 50);
    drawn[..3].sort_by(f64::total_cmp);
    assert_eq!(drawn[..3], [0.0, 1.0, 2.0]);
}

/// The third centroid is drawn in the same pass as the second, and must still heed it.
#[test]
fn seeding_draws_with_the_chances_of_kmeans_plus_plus() {
    const TRIALS: u64 = 3000;
    const PLACES: [f64; 4] = [0.0, 1.0, 3.0, 7.0];
    // So many records that a pass turns some away.
    let input = Input::new(&[200], PLACES.repeat(50));
    let draws: Vec<_> = (0..TRIALS).map(|seed| draw(&input, 3, seed)).collect();

    let chance_after = |drawn: &[f64], next: f64| {
        let weight = |place: f64| {
            drawn
                .iter()
                .map(|c| (place - c).powi(2))
                .fold(f64::MAX, f64::min)
        };
        weight(next) / PLACES.map(weight).iter().sum::<f64>()
    };
    for number in 0..64 {
        let order = [number / 16, number / 4 % 4, number % 4].map(|at| PLACES[at]);
        let chance =
            chance_after(&order[..1], order[1]) * chance_after(&order[..2], order[2]) / 4.0;
        let expected = chance * TRIALS as f64;
        let seen = draws.iter().filter(|drawn| **drawn == order).count() as f64;
        assert!(
            (seen - expected).abs() <= 5.0 * expected.sqrt(),
            "{order:?} came {seen} times, not about {expected}"
        );
    }
}

/// Seeding that counts its passes.
#[derive(Clone)]
struct CountedSeeding {
    seeding: KMeansSeeding,
    passes: usize,
}

impl Job for CountedSeeding {
    type Object = <KMeansSeeding as Job>::Object;
    type Output = ();

    fn new_object(&self) -> Self::Object {
        self.seeding.new_object()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.seeding.set_up(records)
    }

    fn accumulate(&self, key: Key, record: Record, object: &mut Self::Object) {
        self.seeding.accumulate(key, record, object);
    }

    fn merge(&self, object: &mut Self::Object, other: Self::Object) {
        self.seeding.merge(object, other);
    }

    fn post_combine(&mut self, map: &mut CombinationMap<Self::Object>) -> Result<Flow> {
        self.passes += 1;
        self.seeding.post_combine(map)
    }
}

/// A pass measures at most `k` distances for each record, so the work then grows with `k`.
#[test]
fn seeding_takes_few_passes_for_many_centroids() {
    let mut random = seeded(3);
    let values = (0..40_000).map(|_| random.random_range(0.0..1.0)).collect();
    let mut input = Input::new(&[40_000], values);
    input.consecutive = 2;
    for k in [10, 100, 1000] {
        let seeding = KMeansSeeding::new(k, 0).unwrap();
        let job = CountedSeeding { seeding, passes: 0 };
        let mut drawn = run_alone(job, &input, |task| {
            let passes = task.job().passes;
            assert!(passes <= 5, "{passes} passes");
            task.job()
                .seeding
                .result()
                .unwrap()
                .iter()
                .map(|centroid| centroid[0])
                .collect()
        });
        drawn.sort_by(f64::total_cmp);
        drawn.dedup();
        assert_eq!(drawn.len(), k);
    }
}
