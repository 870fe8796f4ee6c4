//! Derived fields, weights, selections, positions and derivatives, against plain loops.

use std::path::Path;

use canopus_pipeline::comm::{Communicator, OneProcess};
use canopus_pipeline::{Attributes, Field, Job, Key, Pipeline, Record, Result};
use canopus_testing::{Cut, assert_close, on_thread_ranks};
use serde_json::{Value, json};

use crate::support::*;

const SHAPE: [usize; 3] = [6, 7, 9];
const COUNT: usize = 6 * 7 * 9;
const STRIDES: [usize; 3] = [63, 9, 1];
const DERIVED: &str = "[derived]
speed = 'sqrt(squares)'
squares = 'u^2 + v**2'
";

/// The three fields in row-major order. `u` and `rho` each have a missing value.
struct Fields {
    u: Vec<f64>,
    v: Vec<f64>,
    rho: Vec<f64>,
}

impl Fields {
    fn new() -> Self {
        let mut fields = Self {
            u: values(COUNT, 1),
            v: values(COUNT, 2),
            rho: values(COUNT, 3).into_iter().map(f64::exp).collect(),
        };
        fields.u[100] = f64::NAN;
        fields.rho[200] = f64::INFINITY;
        fields
    }

    fn speed(&self, at: usize) -> f64 {
        (self.u[at] * self.u[at] + self.v[at] * self.v[at]).sqrt()
    }
}

fn index(at: usize, axis: usize) -> usize {
    at / STRIDES[axis] % SHAPE[axis]
}

/// Runs one step of the pipeline `text` on a random cut. Returns the result of each job that ran.
fn ask(
    comm: &dyn Communicator,
    output: &Path,
    text: &str,
    attributes: &Attributes,
    seed: u64,
) -> Result<Vec<Value>> {
    let text = text.replace("OUTPUT", output.to_str().unwrap());
    let builder = Pipeline::builder().output(output).overwrite(true).register(
        "indices",
        |_| Ok(WeightedIndices),
        |_, map| map.get(0).copied(),
    );
    let mut pipeline = builder.open_text(&text, comm)?;
    let fields = Fields::new();
    let cut = Cut::random(&SHAPE, comm.size(), seed);
    let memories = [&fields.u, &fields.v, &fields.rho].map(|it| cut.lend(it, 1e9, comm.rank()));
    let mut lent = Vec::new();
    for (name, memory) in ["u", "v", "rho"].into_iter().zip(&memories) {
        lent.push(memory.field(name).attributes(attributes.clone()));
    }
    let stepped = pipeline.step(0, 2.5, &lent);
    let finished = pipeline.finish();
    stepped.and(finished)?;
    let results = lines(output)
        .into_iter()
        .map(|line| line["result"].clone())
        .collect();
    // No rank may start the next run before all have read this one's results.
    comm.agree(Ok(results))
}

fn job(keys: &str) -> String {
    format!("{DERIVED}[[job]]\n{}\n", keys.replace("; ", "\n"))
}

/// A user's job that sums weight × index, and knows nothing of expressions.
struct WeightedIndices;

impl Job for WeightedIndices {
    type Object = f64;
    type Output = ();

    fn new_object(&self) -> f64 {
        0.0
    }

    fn takes_weights(&self) -> bool {
        true
    }

    fn accumulate(&self, _: Key, record: Record, sum: &mut f64) {
        *sum += record.weight() * record.index() as f64;
    }

    fn merge(&self, sum: &mut f64, other: f64) {
        *sum += other;
    }
}

/// `numpy.gradient` of `values` along `axis`, whose indices lie at `positions`.
fn gradient(values: &[f64], axis: usize, positions: &[f64]) -> Vec<f64> {
    let stride = STRIDES[axis];
    let derivative = |at: usize| {
        let here = index(at, axis);
        let slope_from = |at: usize, index: usize| {
            (values[at + stride] - values[at]) / (positions[index + 1] - positions[index])
        };
        if here == 0 {
            return slope_from(at, 0);
        }
        if here == SHAPE[axis] - 1 {
            return slope_from(at - stride, here - 1);
        }
        let back = positions[here] - positions[here - 1];
        let forth = positions[here + 1] - positions[here];
        if back == forth {
            return (values[at + stride] - values[at - stride]) / (back + forth);
        }
        (slope_from(at - stride, here - 1) * forth + slope_from(at, here) * back) / (back + forth)
    };
    (0..COUNT).map(derivative).collect()
}

fn positions_sizes_and_derivatives(comm: &dyn Communicator, output: &Path) {
    let fields = Fields::new();
    let uneven = vec![0.0, 1.0, 4.0, 4.5, 5.0, 9.0, 11.0];
    let widths = [1.0, 2.0, 1.75, 0.5, 2.25, 3.0, 2.0];
    let mut attributes = Attributes::default();
    attributes.origin = vec![10.0, 0.0, -1.0];
    attributes.spacing = vec![0.5, 1.0, -2.0];
    attributes.coordinates = vec![Vec::new(), uneven.clone(), Vec::new()];
    attributes.name_axes("x,y,z");
    let x: Vec<f64> = (0..6).map(|i| 10.0 + 0.5 * f64::from(i)).collect();
    let z: Vec<f64> = (0..9).map(|i| -1.0 - 2.0 * f64::from(i)).collect();
    let each = |value: &dyn Fn(usize) -> f64| (0..COUNT).map(value).collect::<Vec<f64>>();
    let speed = each(&|at| fields.speed(at));
    let cases = [
        (
            "x + 100 * y + 1e4 * z",
            each(&|at| x[index(at, 0)] + 100.0 * uneven[index(at, 1)] + 1e4 * z[index(at, 2)]),
        ),
        (
            "volume * time + step + dt",
            each(&|at| widths[index(at, 1)] * 2.5),
        ),
        ("ddx(speed)", gradient(&speed, 0, &x)),
        ("ddy(u)", gradient(&fields.u, 1, &uneven)),
        (
            "ddz(ddy(speed))",
            gradient(&gradient(&speed, 1, &uneven), 2, &z),
        ),
    ];
    for (seed, (expression, expected)) in (0..).zip(cases) {
        let keys = "kind = 'grid-aggregation'\nfield = 'f'\ncell = 1";
        let text = format!("{DERIVED}f = '{expression}'\n[[job]]\n{keys}");
        let results = ask(comm, output, &text, &attributes, seed).unwrap();
        let found = comm.agree(Ok(array(output, &results[0]))).unwrap();
        assert_close(&found, &expected, 1e-12);
    }
}

fn weights_and_selections(comm: &dyn Communicator, output: &Path) {
    let fields = Fields::new();
    let filters = "field = 'speed'; weight = 'rho * 2'; where = 'v > first.mean and z != 3'";
    let text = job(&format!(
        "name = 'first'; kind = 'stats'; field = 'v'; \
         [[job]]; kind = 'stats'; {filters}; \
         [[job]]; kind = 'indices'; {filters}; \
         [[job]]; kind = 'histogram'; edges = [0.5, 1, 3]; {filters}; \
         [[job]]; kind = 'binning'; by = [{{ field = 'z', bins = 2 }}]; {filters}"
    ));
    let mean = fields.v.iter().sum::<f64>() / COUNT as f64;
    let selected: Vec<usize> = (0..COUNT)
        .filter(|&at| fields.v[at] > mean && index(at, 0) != 3)
        .collect();
    let is_present = |at: &usize| (fields.speed(*at) * fields.rho[*at]).is_finite();
    let present: Vec<usize> = selected.iter().copied().filter(is_present).collect();
    let sum = |term: &dyn Fn(usize) -> f64| -> f64 {
        present
            .iter()
            .map(|&at| 2.0 * fields.rho[at] * term(at))
            .sum()
    };
    let slowest = *present
        .iter()
        .min_by(|a, b| fields.speed(**a).total_cmp(&fields.speed(**b)))
        .unwrap();
    let in_first_bin = |at: usize| f64::from((0.5..1.0).contains(&fields.speed(at)));
    for seed in 0..3 {
        let results = ask(comm, output, &text, &Attributes::default(), seed).unwrap();
        let [_, stats, indices, histogram, binning] = &results[..] else {
            panic!("{results:?}");
        };
        assert_eq!(stats["count"], present.len());
        assert_eq!(stats["missing"], selected.len() - present.len());
        let [z, y, x] = [0, 1, 2].map(|axis| index(slowest, axis));
        let place = json!({ "index": [z, y, x], "position": [x as f64, y as f64, z as f64] });
        assert_eq!(stats["min_at"], place);
        let found = [
            &stats["sum"],
            &stats["weight"],
            indices,
            &histogram["weights"][0],
            &binning["sum"][1],
        ];
        let expected = [
            sum(&|at| fields.speed(at)),
            sum(&|_| 1.0),
            sum(&|at| at as f64),
            sum(&in_first_bin),
            sum(&|at| fields.speed(at) * f64::from(index(at, 0) >= 3)),
        ];
        for (found, expected) in found.into_iter().zip(expected) {
            assert_close(&[found.as_f64().unwrap()], &[expected], 1e-12);
        }
    }
}

fn a_derived_field_stands_wherever_a_field_does(comm: &dyn Communicator, output: &Path) {
    // `same` is computed, and has the very values of `v`.
    let jobs = "kind = 'moving-median'; field = 'F'; window = 3; axis = 0; \
        [[job]]; kind = 'kmeans'; field = 'F'; record = 3; k = 2; iterations = 2; \
        [[job]]; kind = 'mutual-information'; fields = ['F', 'moving-median']; bins = 4; \
        [[job]]; kind = 'refactor'; fields = ['F', 'u']; store = 'OUTPUT/s'; lossless = true";
    let [lent, derived] = ["v", "same"].map(|name| {
        let text = job(&jobs.replace("'F'", &format!("'{name}'")));
        let text = text.replace("[derived]", "[derived]\nsame = '-(-v)'");
        let results = ask(comm, output, &text, &Attributes::default(), 4).unwrap();
        let store = canopus_store::Store::open(output.join("s")).unwrap();
        let stored = store
            .field(name, None)
            .unwrap()
            .read(&Default::default())
            .unwrap();
        assert_eq!(stored.values.values(), Some(&Fields::new().v[..]));
        comm.agree(Ok((array(output, &results[0]), results[1..3].to_vec())))
            .unwrap()
    });
    assert_eq!(lent, derived);
}

fn an_unknown_field_is_refused_on_all_ranks(comm: &dyn Communicator, output: &Path) {
    let text = job("kind = 'stats'; field = 'speed'; weight = '2 * rh0'");
    let outcome = ask(comm, output, &text, &Attributes::default(), 0);
    assert_same_error(
        comm,
        outcome,
        None,
        "did you mean \"rho\"?\n    2 * rh0\n        ^^^",
    );
}

fn suite(comm: &dyn Communicator, output: &Path) {
    positions_sizes_and_derivatives(comm, output);
    weights_and_selections(comm, output);
    a_derived_field_stands_wherever_a_field_does(comm, output);
    an_unknown_field_is_refused_on_all_ranks(comm, output);
}

#[test]
fn expressions_equal_plain_loops_on_any_ranks() {
    for ranks in [1, 2, 5] {
        on_thread_ranks(ranks, suite);
    }
}

#[cfg(feature = "mpi")]
#[test]
fn expressions_equal_plain_loops_on_mpi() {
    canopus_testing::on_mpi_ranks(&[3], |folder| {
        let world = canopus_pipeline::comm::MpiWorld::start().unwrap();
        suite(&world.communicator().unwrap(), folder);
    });
}

#[test]
fn reproducible_sums_have_the_same_bits_on_any_ranks_and_cuts() {
    let text = job("kind = 'stats'; each = ['speed', 'rho']; \
         [[job]]; kind = 'stats'; field = 'u'; weight = 'rho^9'; \
         [[job]]; kind = 'histogram'; field = 'u'; weight = 'rho'; bins = 3; \
         [[job]]; kind = 'binning'; field = 'u'; weight = 'v'; by = { field = 'speed', bins = 4 }; \
         [run]; reproducible = true");
    let found = std::sync::Mutex::new(Vec::new());
    for (seed, ranks) in [1, 2, 3, 5].into_iter().enumerate() {
        on_thread_ranks(ranks, |comm, output| {
            let results = ask(comm, output, &text, &Attributes::default(), seed as u64);
            found.lock().unwrap().push(results.unwrap());
        });
    }
    let found = found.into_inner().unwrap();
    assert_eq!(found[0].len(), 5);
    assert!(found.iter().all(|results| *results == found[0]));
}

#[test]
fn adding_a_job_changes_no_bit_of_another() {
    let output = tempfile::tempdir().unwrap();
    let values = values(1_500_000, 1);
    let piece = canopus_pipeline::Piece::new(&values, &[values.len()]);
    let field = [Field::new("a", &[values.len()]).piece(piece)];
    let jobs = [
        "kind = 'stats', field = 'a'",
        "kind = 'histogram', field = 'a', bins = 5000, range = [-3, 3], weight = 'a'",
        "kind = 'binning', field = 'a', by = { field = 'a^2', bins = 1000, range = [0, 9] }",
    ];
    let results = |jobs: &[&str]| {
        let mut pipeline = open(
            &OneProcess,
            output.path(),
            "overwrite = true, threads = 3",
            jobs,
        );
        pipeline.step(0, 0.0, &field).unwrap();
        pipeline.finish().unwrap();
        lines(output.path())
    };
    let apart: Vec<Value> = jobs.iter().flat_map(|job| results(&[job])).collect();
    assert_eq!(results(&jobs), apart);
}
