//! What the pipeline finds in situ equals, to rounding, what it finds in the dumped steps.

use std::path::Path;
use std::process::Command;

use canopus_formats::read::{Hints, Input};
use canopus_pipeline::Pipeline;
use canopus_pipeline::comm::OneProcess;
use canopus_testing::{assert_close, launcher, output_within_limit};
use serde_json::Value;

const JOBS: &str = "job = [
    { kind = 'stats', field = 'temperature' },
    { kind = 'histogram', field = 'temperature', bins = 20 },
    { kind = 'kmeans', field = 'temperature', record = 4, k = 3, iterations = 3 },
    { kind = 'moving-average', field = 'temperature', window = 15, axis = 0 },
    { name = 'smooth', kind = 'stats', field = 'moving-average' },
]";

/// All the numbers in `value`, however deep.
fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        Value::Object(members) => members.values().flat_map(numbers).collect(),
        other => Vec::from_iter(other.as_f64()),
    }
}

/// All the numbers in the results of three steps of the five jobs.
fn results(output: &Path) -> Vec<f64> {
    let text = std::fs::read_to_string(output.join("results.jsonl")).unwrap();
    assert_eq!(text.lines().count(), 3 * 5);
    let mut all = Vec::new();
    for line in text.lines() {
        let line: Value = serde_json::from_str(line).unwrap();
        all.extend(numbers(&line["result"]));
    }
    all
}

/// Runs three steps of the solver in `folder`. Its results go to `out`, and its fields to `dump`.
fn simulate(folder: &Path) {
    std::fs::write(folder.join("p.toml"), JOBS).unwrap();
    let binary = env!("CARGO_BIN_EXE_heat3d");
    let mut command = if cfg!(feature = "mpi") {
        let mut mpirun = launcher(3);
        mpirun.arg(binary);
        mpirun
    } else {
        Command::new(binary)
    };
    command.args("--pipeline p.toml --size 14 --steps 3 --substeps 2 --dump dump".split(' '));
    let output = output_within_limit(command.current_dir(folder));
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{message}");
}

/// Runs the same jobs on the steps in `dump`, in one process.
fn replay(dump: &Path, output: &Path) {
    let builder = Pipeline::builder().output(output);
    let mut pipeline = builder.open_text(JOBS, &OneProcess).unwrap();
    for step in 0..3 {
        let path = dump.join(format!("{step:06}/temperature.npy"));
        let frames = Input::parse(&path).frames(&Hints::default()).unwrap();
        let frame = &frames[0];
        let loaded = frame.load(frame.variable.whole).unwrap();
        let field = frame.variable.field().piece(loaded.piece());
        // A NumPy file has no geometry, which the positions of the extremes need.
        let field = field.geometry(&[1.0 / 15.0; 3], &[1.0 / 15.0; 3]);
        pipeline.step(step, 0.0, &[field]).unwrap();
    }
    pipeline.finish().unwrap();
}

#[test]
fn in_situ_results_equal_those_of_replay() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path();
    simulate(folder);
    replay(&folder.join("dump"), &folder.join("replayed"));
    let in_situ = results(&folder.join("out"));
    let replayed = results(&folder.join("replayed"));
    assert_close(&in_situ, &replayed, 1e-12);
}
