//! The built-in analytics, on inputs whose answers can be worked out by hand.

use std::f64::consts::{LN_2, TAU};

use canopus_jobs::{
    Blob, Blobs, Clustering, Counted, Density, Detector, Extremes, GridAggregation, Histogram,
    KMeans, KMeansSeeding, KernelDensity, LogisticRegression, Model, MovingAverage, MovingMedian,
    MutualInformation, SavitzkyGolay, Stats, Summary,
};
use smart_core::{CombinationMap, Job, Result, Task};

use crate::support::{assert_within, emitted, run, scheduler, whole};

#[test]
fn stats() -> Result<()> {
    let mut task = Task::new(Stats);
    run(&mut task, &[1.0, f64::NAN, 5.0], 1)?;
    let summary: Summary = task.job().result(task.map());
    assert_eq!([summary.count, summary.missing], [2u64, 1]);
    assert_eq!([summary.min, summary.max], [Some(1f64), Some(5.0)]);
    assert_eq!([summary.mean, summary.variance], [Some(3f64), Some(4.0)]);
    assert_eq!(serde_json::to_value(&summary).unwrap()["mean"], 3.0);

    // The type of the object has no name in the API, but a program can hold one and merge it.
    let moments: <Stats as Job>::Object = *task.map().get(0).unwrap();
    let mut twice = Stats.new_object();
    Stats.merge(&mut twice, moments);
    Stats.merge(&mut twice, moments);
    assert_eq!(
        Stats.result(&CombinationMap::from_iter([(0, twice)])).count,
        4
    );
    Ok(())
}

#[test]
fn extremes() -> Result<()> {
    let mut task = Task::new(Extremes::default());
    run(&mut task, &[1.0, 30.0, 2.0, 10.0], 2)?;
    let map: &CombinationMap<(f64, f64)> = task.map();
    assert_eq!(task.job().result(map, 1), Some((10.0, 30.0)));
    Ok(())
}

#[test]
fn histogram() -> Result<()> {
    let mut task = Task::new(Histogram::new(2, (0.0, 4.0))?);
    run(&mut task, &[-1.0, 0.0, 2.0, 4.0, 5.0, 6.0, f64::NAN], 1)?;
    let map: &CombinationMap<u64> = task.map();
    let counted: Counted = task.job().result(map);
    assert_eq!(counted.edges, [0f64, 2.0, 4.0]);
    assert_eq!(counted.counts, [1u64, 2]);
    assert_eq!(
        [counted.below, counted.above, counted.missing],
        [1u64, 2, 1]
    );
    Ok(())
}

#[test]
fn mutual_information() -> Result<()> {
    let mut task = Task::new(MutualInformation::new(2, [(0.0, 1.0); 2])?);
    run(&mut task, &[0.0, 0.0, 1.0, 1.0], 2)?;
    let map: &CombinationMap<u64> = task.map();
    assert_within(&[task.job().result(map).unwrap()], &[LN_2], 1e-12);
    Ok(())
}

#[test]
fn kernel_density() -> Result<()> {
    let mut task = Task::new(KernelDensity::new(3, (-1.0, 1.0), 1.0)?);
    run(&mut task, &[0.0], 1)?;
    let density: Density = task.job().result(task.map());
    assert_eq!(density.x, [-1f64, 0.0, 1.0]);
    let gaussian = [-0.5f64, 0.0, -0.5].map(|exponent| exponent.exp() / TAU.sqrt());
    assert_within(&density.density, &gaussian, 1e-3);
    Ok(())
}

#[test]
fn kmeans() -> Result<()> {
    let values = [0.0, 2.0, 10.0, 12.0];
    let mut task = Task::new(KMeans::new(&[vec![0.0], vec![12.0]], 1)?.keep_going());
    // The second run starts from the first one's centroids, which are nearer.
    for inertia in [8.0, 4.0] {
        run(&mut task, &values, 1)?;
        let clustering: Clustering = task.job().result(task.map());
        assert_eq!(clustering.centroids, [[1f64], [11.0]]);
        assert_eq!(clustering.sizes, [2u64, 2]);
        assert_within(&[clustering.inertia], &[inertia], 1e-9);
    }

    let mut seeding = Task::new(KMeansSeeding::new(2, 7u64)?);
    run(&mut seeding, &[3.0, 3.0, 8.0], 1)?;
    let seeds: Vec<Vec<f64>> = seeding.job().result().unwrap();
    assert!(
        seeds == [[3.0], [8.0]] || seeds == [[8.0], [3.0]],
        "{seeds:?}"
    );
    Ok(())
}

#[test]
fn logistic_regression() -> Result<()> {
    let mut task = Task::new(LogisticRegression::new(1, 1.0)?);
    run(&mut task, &[-1.0, 0.0, 1.0, 1.0], 2)?;
    let model: Model = task.job().result(task.map());
    assert_within(&model.weights, &[0.5], 1e-9);
    assert_within(&[model.intercept], &[0.0], 1e-9);
    assert_within(&[model.loss.unwrap()], &[(-0.5f64).exp().ln_1p()], 1e-9);
    Ok(())
}

#[test]
fn jobs_that_emit_arrays() -> Result<()> {
    let values = [0.0, 6.0, 3.0, 9.0, 0.0];
    let aggregation = GridAggregation::new(&[2])?;
    assert_eq!(aggregation.cell_in(&[5, 5])?, [2, 2]);
    assert_eq!(emitted(aggregation, &values, 3)?, [3.0, 6.0, 0.0]);
    assert_eq!(
        emitted(MovingMedian::new(3, 0)?, &values, 5)?,
        [3.0, 3.0, 6.0, 3.0, 4.5]
    );
    let averages = emitted(MovingAverage::new(3, -1)?, &values, 5)?;
    assert_within(&averages, &[3.0, 3.0, 6.0, 4.0, 4.5], 1e-12);
    let fitted = emitted(SavitzkyGolay::new(3, 1, -1)?, &values, 5)?;
    assert_within(&fitted, &[1.5, 3.0, 6.0, 4.0, 2.5], 1e-12);
    Ok(())
}

#[test]
fn blobs() -> Result<()> {
    // The second of two planes has a disc of radius 6, at column 40 of row 20.
    let mut values = vec![0.0; 2 * 64 * 64];
    for (index, value) in values[64 * 64..].iter_mut().enumerate() {
        let row = (index / 64) as f64;
        let column = (index % 64) as f64;
        *value = f64::from((column - 40.0).hypot(row - 20.0) <= 6.0);
    }
    let mut detector = Detector::default();
    detector.min_threshold = 100f64;
    detector.max_threshold = 150f64;
    detector.min_area = 10f64;
    detector.max_area = 1000f64;
    detector.check()?;
    let mut search = Blobs::default();
    search.size = 64usize;
    search.range = Some((0f64, 1f64));
    search.level = 0usize;
    search.slice = Some((0usize, 1usize));
    search.detector = detector;
    search.check()?;

    let mut scheduler = scheduler()?;
    let field = scheduler.share(whole("a", &values, &[2, 64, 64]))?;
    let found: Vec<Blob> = search.run(&scheduler, &field, None)?;
    assert_eq!(found.len(), 1);
    let blob = &found[0];
    assert_within(
        &[blob.x, blob.y, blob.radius, blob.pixel_radius],
        &[40.0, 20.0, 6.0, 6.0],
        1.0,
    );
    let [column, _]: [f64; 2] = blob.pixel;
    assert_within(&[column], &[40.0], 1.0);
    Ok(())
}

// These two take a hidden type, which no program can make. So only their shapes are held.
const _: fn() = || {
    type Range = Option<(f64, f64)>;
    fn finds<Image>(_: fn(&Blobs, &Image, Range) -> Vec<Blob>) {}
    fn searches<Image>(_: fn(&Blobs, &mut Image, usize) -> Result<Vec<Blob>>) {}
    finds(Blobs::find);
    searches(Blobs::search);
};
