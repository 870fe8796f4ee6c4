//! The built-in kinds whose result is small.

use canopus_jobs::{
    Extremes, Histogram, KMeans, KMeansSeeding, KernelDensity, LogisticRegression,
    MutualInformation, Stats,
};
use serde_json::{Value, json};
use smart_core::{Result, Task, require};

use super::stages::{Next, Prepared, Single};
use super::{Reduction, Work, require_one_field};
use crate::Options;
use crate::file::Spec;

type Range = (f64, f64);

/// As in NumPy, for a field without a present value.
const NO_RANGE: Range = (0.0, 1.0);

/// The job that `make` gives for the `given` range, or else for the step's own range of each member.
fn over_range(
    given: Option<Range>,
    make: impl Fn([Range; 2]) -> Result<Box<dyn Reduction>> + Send + 'static,
) -> Result<Work> {
    // Making it once now finds a wrong option before the run starts.
    let job = make([given.unwrap_or(NO_RANGE); 2])?;
    let own = move |extremes: &Task<Extremes>| {
        make([0, 1].map(|member| {
            extremes
                .job()
                .result(extremes.map(), member)
                .unwrap_or(NO_RANGE)
        }))
        .map(Next::Task)
    };
    Ok(Work::Reduce(if given.is_some() {
        job
    } else {
        Box::new(Prepared::new(Extremes::default(), own))
    }))
}

pub(super) fn range_of(options: &mut Options) -> Result<Option<Range>> {
    let range: Option<Vec<f64>> = options.get("range")?;
    require!(
        range.as_ref().is_none_or(|range| range.len() == 2),
        "range must be two numbers, [low, high]"
    );
    Ok(range.map(|range| (range[0], range[1])))
}

pub(super) fn stats(_: &mut Options, spec: &Spec) -> Result<Work> {
    require_one_field(spec)?;
    Ok(Work::Reduce(Box::new(Single::new(Stats, Stats::result))))
}

pub(super) fn histogram(options: &mut Options, spec: &Spec) -> Result<Work> {
    require_one_field(spec)?;
    let bins = options.require("bins")?;
    over_range(range_of(options)?, move |[range, _]| {
        Ok(Box::new(Single::new(
            Histogram::new(bins, range)?,
            Histogram::result,
        )))
    })
}

pub(super) fn mutual_information(options: &mut Options, spec: &Spec) -> Result<Work> {
    require!(spec.width() == 2, "fields must name two fields");
    let bins = options.require("bins")?;
    over_range(None, move |ranges| {
        Ok(Box::new(Single::new(
            MutualInformation::new(bins, ranges)?,
            |job: &MutualInformation, map| json!({ "nats": job.result(map) }),
        )))
    })
}

pub(super) fn kernel_density(options: &mut Options, spec: &Spec) -> Result<Work> {
    require_one_field(spec)?;
    let (points, bandwidth) = (options.require("points")?, options.require("bandwidth")?);
    over_range(range_of(options)?, move |[range, _]| {
        Ok(Box::new(Single::new(
            KernelDensity::new(points, range, bandwidth)?,
            KernelDensity::result,
        )))
    })
}

pub(super) fn kmeans(options: &mut Options, spec: &Spec) -> Result<Work> {
    let (k, iterations, width) = (
        options.require("k")?,
        options.require("iterations")?,
        spec.width(),
    );
    let lloyd = move |centroids: &[Vec<f64>]| KMeans::new(centroids, iterations);
    let seeding = KMeansSeeding::new(k, options.get("seed")?.unwrap_or(0))?;
    let Some(init) = options.get::<Vec<Vec<f64>>>("init")? else {
        lloyd(&[vec![0.0]])?;
        let seeded = move |seeding: &Task<KMeansSeeding>| match seeding.job().result() {
            Some(centroids) => Ok(Next::Lasting(Box::new(Single::new(
                lloyd(&centroids)?.keep_going(),
                KMeans::result,
            )))),
            None => Ok(Next::Result(
                json!({ "centroids": vec![vec![Value::Null; width]; k], "sizes": vec![0; k], "inertia": 0.0 }),
            )),
        };
        return Ok(Work::Reduce(Box::new(Prepared::new(seeding, seeded))));
    };
    require!(
        init.len() == k && init.iter().all(|centroid| centroid.len() == width),
        "init must be k = {k} centroids of {width} values each"
    );
    Ok(Work::Reduce(Box::new(Single::new(
        lloyd(&init)?,
        KMeans::result,
    ))))
}

pub(super) fn logistic_regression(options: &mut Options, spec: &Spec) -> Result<Work> {
    require!(
        spec.width() >= 2,
        "record must be 2 or more, or fields two or more: a record is values and then a label"
    );
    let job = LogisticRegression::new(options.require("iterations")?, options.require("rate")?)?;
    Ok(Work::Reduce(Box::new(Single::new(
        job,
        LogisticRegression::result,
    ))))
}
