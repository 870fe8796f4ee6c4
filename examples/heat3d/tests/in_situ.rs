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

fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        Value::Object(members) => members.values().flat_map(numbers).collect(),
        other => Vec::from_iter(other.as_f64()),
    }
}

fn results(output: &Path) -> Vec<f64> {
    let text = std::fs::read_to_string(output.join("results.jsonl")).unwrap();
    assert_eq!(text.lines().count(), 3 * 5);
    text.lines()
        .flat_map(|line| numbers(&serde_json::from_str::<Value>(line).unwrap()["result"]))
        .collect()
}

#[test]
fn in_situ_results_equal_those_of_replay() {
    let (folder, binary) = (tempfile::tempdir().unwrap(), env!("CARGO_BIN_EXE_heat3d"));
    std::fs::write(folder.path().join("p.toml"), JOBS).unwrap();
    let mut command = if cfg!(feature = "mpi") {
        launcher(3)
    } else {
        Command::new(binary)
    };
    command
        .args(cfg!(feature = "mpi").then_some(binary))
        .args("--pipeline p.toml --size 14 --steps 3 --substeps 2 --dump dump".split(' '));
    let output = output_within_limit(command.current_dir(&folder));
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );

    let mut pipeline = Pipeline::builder()
        .output(folder.path().join("replayed"))
        .open_text(JOBS, &OneProcess)
        .unwrap();
    for step in 0..3 {
        let frame = Input::parse(
            &folder
                .path()
                .join(format!("dump/{step:06}/temperature.npy")),
        )
        .frames(&Hints::default())
        .unwrap()
        .remove(0);
        let loaded = frame.load(frame.variable.whole).unwrap();
        pipeline
            .step(step, 0.0, &[frame.variable.field().piece(loaded.piece())])
            .unwrap();
    }
    pipeline.finish().unwrap();
    assert_close(
        &results(&folder.path().join("out")),
        &results(&folder.path().join("replayed")),
        1e-12,
    );
}
