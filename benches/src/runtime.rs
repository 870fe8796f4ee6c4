//! What the runtime itself costs.

use std::collections::BTreeMap;
use std::hint::black_box;

use rustc_hash::FxHashMap;
use serde_json::json;
use smart_core::comm::OneProcess;
use smart_core::{Field, Job, Key, Piece, Record, Result, Scheduler, Settings, Task};

use crate::stepper::Stepper;
use crate::timing::Bench;

const STATS: &str = "[[job]]\nkind = 'stats'\nfield = 'a'\n";
const HISTOGRAM: &str = "[[job]]\nkind = 'histogram'\nfield = 'a'\nbins = 1200\nrange = [-4, 4]\n";

/// The count and the sum of the values in a bin.
type Bin = (u64, f64);

/// A user's job, with only the record-by-record methods. It sorts values from -4 up into bins.
struct Profile {
    /// `None` keeps the bins in a hash map.
    bins: Option<usize>,
    /// The number of bins in one unit of value.
    scale: f64,
}

impl Job for Profile {
    type Object = Bin;
    type Output = ();

    fn new_object(&self) -> Bin {
        (0, 0.0)
    }

    fn key_range(&self) -> Option<usize> {
        self.bins
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(((record.value() + 4.0) * self.scale) as Key)
    }

    fn accumulate(&self, _: Key, record: Record, (count, sum): &mut Bin) {
        *count += 1;
        *sum += record.value();
    }

    fn merge(&self, (count, sum): &mut Bin, (other_count, other_sum): Bin) {
        *count += other_count;
        *sum += other_sum;
    }
}

/// What [`Profile`] finds, by the loop that one would write without the runtime.
#[inline(never)]
fn profile_by_hand(values: &[f64], bins: usize, scale: f64) -> Vec<Bin> {
    let mut profile = vec![(0, 0.0); bins];
    for &value in values.iter().filter(|value| value.is_finite()) {
        let (count, sum) = &mut profile[((value + 4.0) * scale) as usize];
        *count += 1;
        *sum += value;
    }
    profile
}

/// The same, over the hash map that the runtime uses.
#[inline(never)]
fn sparse_profile_by_hand(values: &[f64], scale: f64) -> FxHashMap<Key, Bin> {
    let mut profile = FxHashMap::default();
    for &value in values.iter().filter(|value| value.is_finite()) {
        let key = ((value + 4.0) * scale) as Key;
        let (count, sum): &mut Bin = profile.entry(key).or_default();
        *count += 1;
        *sum += value;
    }
    profile
}

/// The counts and the sums of `bins`, as one list.
fn flattened<'a>(bins: impl IntoIterator<Item = &'a Bin>) -> Vec<f64> {
    let mut numbers = Vec::new();
    for &(count, sum) in bins {
        numbers.push(count as f64);
        numbers.push(sum);
    }
    numbers
}

/// The cost of the trait: a user's job against the same loop by hand.
fn user_job(bench: &Bench, values: &[f64]) -> Result<()> {
    // Hidden from the compiler, as options that come from a file would be.
    let bins = black_box(100);
    let scale = black_box(12.5);
    let mut scheduler = Scheduler::new(&OneProcess, &Settings::with_threads(1))?;
    let mut task = Task::new(Profile {
        bins: Some(bins),
        scale,
    });
    let mut by_hand = Vec::new();
    let shape = [values.len()];
    let field = scheduler.share(Field::new("a", &shape).piece(Piece::new(values, &shape)))?;
    bench.compare(
        "user_job",
        values.len(),
        &mut || scheduler.run(&mut task, &field.records()),
        &mut || {
            by_hand = profile_by_hand(values, bins, scale);
            Ok(())
        },
    )?;
    let ours = flattened(task.map().iter().map(|(_, bin)| bin));
    bench.require_same("user_job", &ours, &flattened(&by_hand), 1e-10)
}

/// The same for a job without a key range, whose values name up to `keys` keys.
fn sparse_user_job(bench: &Bench, values: &[f64], keys: usize) -> Result<()> {
    let name = format!("sparse_user_job_{keys}");
    if !bench.wants(&name) {
        return Ok(());
    }
    let scale = black_box(keys as f64 / 8.0);
    let mut scheduler = Scheduler::new(&OneProcess, &Settings::with_threads(1))?;
    let mut task = Task::new(Profile { bins: None, scale });
    let mut by_hand = FxHashMap::default();
    let shape = [values.len()];
    let field = scheduler.share(Field::new("a", &shape).piece(Piece::new(values, &shape)))?;
    bench.compare(
        &name,
        values.len(),
        &mut || scheduler.run(&mut task, &field.records()),
        &mut || {
            by_hand = sparse_profile_by_hand(values, scale);
            Ok(())
        },
    )?;
    let ours = flattened(task.map().iter().map(|(_, bin)| bin));
    let by_key = BTreeMap::from_iter(by_hand);
    bench.require_same(&name, &ours, &flattened(by_key.values()), 1e-10)
}

pub fn run(bench: &Bench) -> Result<()> {
    let values = bench.noise();
    user_job(bench, &values)?;
    sparse_user_job(bench, &values, 1000)?;
    sparse_user_job(bench, &values, 100_000)?;

    // Two jobs in one pass, against a pass for each.
    let field = || bench.field("a", &values);
    let mut both = Stepper::open(bench, "both", &[STATS, HISTOGRAM].concat())?;
    let mut stats = Stepper::open(bench, "stats", STATS)?;
    let mut histogram = Stepper::open(bench, "histogram", HISTOGRAM)?;
    bench.compare(
        "shared_pass",
        values.len(),
        &mut || both.step(field()),
        &mut || {
            stats.step(field())?;
            histogram.step(field())
        },
    )?;

    // Reading the host's memory in place, against copying it first.
    let mut copied = Stepper::open(bench, "copied", HISTOGRAM)?;
    let mut copy = values.clone();
    bench.compare(
        "no_copy",
        values.len(),
        &mut || histogram.step(field()),
        &mut || {
            copy.copy_from_slice(&values);
            copied.step(bench.field("a", &copy))
        },
    )?;

    // The fixed cost of a step, on a field so small that its values cost nothing.
    const STEPS: usize = 1000;
    let seconds = bench.median_seconds(bench.arguments.repeats, &mut || {
        for _ in 0..STEPS {
            stats.step(bench.field("a", &values[..64]))?;
        }
        Ok(())
    })?;
    let microseconds = seconds * 1e6 / STEPS as f64;
    bench.report("step_cost", json!({ "microseconds": microseconds }));
    Ok(())
}
