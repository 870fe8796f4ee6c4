//! The kinds of job that a pipeline file can name, and how each is made from its table.

mod arrays;
mod blobs;
mod reductions;
mod refactor;
mod stages;

use serde::Serialize;
use smart_core::{CombinationMap, Error, Job, Result, require};

pub(crate) use self::arrays::{ArrayJob, Filter};
pub(crate) use self::refactor::RefactorJob;
pub(crate) use self::stages::Reduction;
use self::stages::Single;
use crate::Options;
use crate::file::{Spec, nearest};

pub(crate) enum Work {
    /// Gives a small result, and can share its passes.
    Reduce(Box<dyn Reduction>),
    Array(ArrayJob),
    Refactor(RefactorJob),
    Blobs(canopus_jobs::Blobs),
}

type Build = dyn Fn(&mut Options, &Spec) -> Result<Work>;
type Keys = &'static [&'static str];

const ARRAY: Keys = &["file", "shape"];

const BUILT_IN: [(&str, &Build, Keys); 12] = [
    (
        "stats",
        &reductions::stats,
        &["count", "missing", "min", "max", "mean", "variance"],
    ),
    (
        "histogram",
        &reductions::histogram,
        &["edges", "counts", "below", "above", "missing"],
    ),
    (
        "mutual-information",
        &reductions::mutual_information,
        &["nats"],
    ),
    (
        "kernel-density",
        &reductions::kernel_density,
        &["x", "density"],
    ),
    (
        "kmeans",
        &reductions::kmeans,
        &["centroids", "sizes", "inertia"],
    ),
    (
        "logistic-regression",
        &reductions::logistic_regression,
        &["weights", "intercept", "loss"],
    ),
    ("grid-aggregation", &arrays::grid_aggregation, ARRAY),
    ("moving-average", &arrays::moving_average, ARRAY),
    ("moving-median", &arrays::moving_median, ARRAY),
    ("savitzky-golay", &arrays::savitzky_golay, ARRAY),
    ("blobs", &blobs::blobs, &["count", "blobs"]),
    ("refactor", &refactor::refactor, &["bytes", "ratio"]),
];

/// The kinds that a program has registered.
#[derive(Default)]
pub(crate) struct Kinds(Vec<(String, Box<Build>)>);

impl Kinds {
    pub(crate) fn register<J: Job + 'static, R: Serialize>(
        &mut self,
        kind: &str,
        build: impl Fn(&mut Options) -> Result<J> + 'static,
        report: impl Fn(&J, &CombinationMap<J::Object>) -> R + Clone + Send + 'static,
    ) {
        let build = move |options: &mut Options, _: &Spec| {
            Ok(Work::Reduce(Box::new(Single::new(
                build(options)?,
                report.clone(),
            ))))
        };
        self.0.insert(0, (kind.into(), Box::new(build)));
    }

    /// A program's own kinds come first, so that a later built-in one cannot take their place.
    pub(crate) fn find(&self, kind: &str) -> Result<(&Build, Keys)> {
        let all = || {
            self.0
                .iter()
                .map(|(name, build)| (name.as_str(), &**build, &[][..]))
                .chain(BUILT_IN)
        };
        let found = all()
            .find(|known| known.0 == kind)
            .map(|(_, build, keys)| (build, keys));
        found.ok_or_else(|| {
            Error::usage(format!(
                "unknown kind \"{kind}\"{}",
                nearest(kind, all().map(|known| known.0))
            ))
        })
    }
}

fn require_one_field(spec: &Spec) -> Result<()> {
    require!(
        spec.width() == 1,
        "{} takes one field, value by value: it has no use for fields or record",
        spec.kind
    );
    Ok(())
}
