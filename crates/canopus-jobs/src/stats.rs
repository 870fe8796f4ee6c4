//! Count, extremes and where they lie, sum, mean and variance. All but the extremes are weighted.

use serde::{Deserialize, Serialize};
use smart_core::{CombinationMap, Job, Key, Record, Records, Reducer, Result, Run};

use crate::checks::require_width;
use crate::sums::{Accumulator, Arithmetic, Reproducible, Rounded, Spread};

/// Summary statistics of a field.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stats;

/// [`Stats`] with the same bits on any number of ranks, in any layout.
#[derive(Clone, Copy, Debug, Default)]
pub struct ReproducibleStats;

/// The result of [`Stats`]. What does not exist without a present value is `None`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The number of present values.
    pub count: u64,
    /// The number of missing values.
    pub missing: u64,
    /// The least value.
    pub min: Option<f64>,
    /// The greatest value.
    pub max: Option<f64>,
    /// The weighted mean. `None` also if the weights add up to 0.
    pub mean: Option<f64>,
    /// The weighted population variance, which divides by the weight.
    pub variance: Option<f64>,
    /// The sum of weight × value.
    pub sum: f64,
    /// The sum of the weights, or without weights the count.
    pub weight: f64,
    /// The least [`Record::index`] of a value that equals `min`.
    #[serde(skip)]
    pub min_index: Option<u64>,
    /// The least [`Record::index`] of a value that equals `max`.
    #[serde(skip)]
    pub max_index: Option<u64>,
}

/// The reduction object of [`Stats`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Moments<A: Arithmetic = Rounded> {
    spread: Spread<A>,
    missing: u64,
    min_index: u64,
    max_index: u64,
}

/// Stands for an index that is not there, and loses every tie.
const NO_INDEX: u64 = u64::MAX;

impl<A: Arithmetic> Moments<A> {
    const EMPTY: Self = Self {
        spread: Spread::EMPTY,
        missing: 0,
        min_index: NO_INDEX,
        max_index: NO_INDEX,
    };

    fn add_record(&mut self, record: Record) {
        if !record.is_present() {
            self.missing += 1;
            return;
        }
        let value = record.value();
        self.note_extremes(value, record.index(), value, record.index());
        self.spread.add(value, record.weight());
    }

    fn add_run(&mut self, run: &Run) {
        let spread = Spread::<A>::of_run(run);
        let theirs = spread.extent;
        self.missing += run.record_count() as u64 - theirs.count;
        // Looking for an index takes another pass, so it is done only where the run may win.
        let ours = self.spread.extent;
        let find = |value: f64, is_better: bool, is_equal: bool, known_index: u64| {
            let may_win = is_better || (is_equal && run.least_possible_index() < known_index);
            if may_win {
                run.least_index_of(value)
            } else {
                None
            }
            .unwrap_or(NO_INDEX)
        };
        let min_index = find(
            theirs.min,
            theirs.min < ours.min,
            theirs.min == ours.min,
            self.min_index,
        );
        let max_index = find(
            theirs.max,
            theirs.max > ours.max,
            theirs.max == ours.max,
            self.max_index,
        );
        self.note_extremes(theirs.min, min_index, theirs.max, max_index);
        self.spread.merge(&spread);
    }

    fn merge(&mut self, other: &Self) {
        let theirs = other.spread.extent;
        self.note_extremes(theirs.min, other.min_index, theirs.max, other.max_index);
        self.spread.merge(&other.spread);
        self.missing += other.missing;
    }

    /// Takes the indices of other values' extremes where those win, before the values are added.
    /// Of two equal values, the lower index wins.
    fn note_extremes(&mut self, min: f64, min_index: u64, max: f64, max_index: u64) {
        let ours = self.spread.extent;
        if (min, min_index) < (ours.min, self.min_index) {
            self.min_index = min_index;
        }
        if (-max, max_index) < (-ours.max, self.max_index) {
            self.max_index = max_index;
        }
    }

    fn summary(map: &CombinationMap<Self>) -> Summary {
        let moments = map.get(0).copied().unwrap_or(Self::EMPTY);
        let spread = &moments.spread;
        Summary {
            count: spread.extent.count,
            missing: moments.missing,
            min: spread.min(),
            max: spread.max(),
            mean: spread.mean(),
            variance: spread.variance(),
            sum: spread.sums.sum(),
            weight: spread.sums.weight(),
            min_index: spread.min().map(|_| moments.min_index),
            max_index: spread.max().map(|_| moments.max_index),
        }
    }
}

/// The two jobs differ only in their arithmetic. `Stats` cannot take that as a parameter, since
/// programs write it without one.
macro_rules! stats_job {
    ($job:ty, $arithmetic:ty) => {
        impl $job {
            /// Reads the result from the job's combination map.
            pub fn result(&self, map: &CombinationMap<Moments<$arithmetic>>) -> Summary {
                Moments::summary(map)
            }
        }

        impl Job for $job {
            type Object = Moments<$arithmetic>;
            type Output = ();
            const SEES_MISSING: bool = true;

            fn new_object(&self) -> Self::Object {
                Moments::EMPTY
            }

            fn key_range(&self) -> Option<usize> {
                Some(1)
            }

            fn takes_weights(&self) -> bool {
                true
            }

            fn set_up(&mut self, records: &Records) -> Result<()> {
                require_width(records, 1)
            }

            fn accumulate(&self, _: Key, record: Record, moments: &mut Self::Object) {
                moments.add_record(record);
            }

            fn merge(&self, moments: &mut Self::Object, other: Self::Object) {
                moments.merge(&other);
            }

            fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
                reducer.objects()[0].add_run(run);
                Ok(())
            }
        }
    };
}

stats_job!(Stats, Rounded);
stats_job!(ReproducibleStats, Reproducible);
