//! Small inputs, and ways to run a job on them.

use canopus_jobs::TriangleMesh;
use smart_core::comm::OneProcess;
use smart_core::{Field, Job, Piece, Records, Result, Scheduler, Settings, Task};

pub fn scheduler() -> Result<Scheduler> {
    Scheduler::new(&OneProcess, &Settings::with_threads(2))
}

/// A field that is all in one piece.
pub fn whole<'a>(name: &str, values: &'a [f64], shape: &[usize]) -> Field<'a> {
    Field::new(name, shape).piece(Piece::new(values, shape))
}

/// Runs `task` on records of `width` consecutive values.
pub fn run<J: Job>(task: &mut Task<J>, values: &[f64], width: usize) -> Result<()> {
    let mut scheduler = scheduler()?;
    let field = scheduler.share(whole("a", values, &[values.len()]))?;
    scheduler.run(task, &Records::consecutive(&field, width)?)
}

/// The first `count` outputs that `job` emits for `values`, by key.
pub fn emitted<J: Job<Output = f64>>(job: J, values: &[f64], count: usize) -> Result<Vec<f64>> {
    let mut outputs = vec![f64::NAN; count];
    run(&mut Task::new(job).emit_into(0, &mut outputs), values, 1)?;
    Ok(outputs)
}

#[track_caller]
pub fn assert_within(found: &[f64], expected: &[f64], bound: f64) {
    assert_eq!(found.len(), expected.len());
    for (index, (a, b)) in found.iter().zip(expected).enumerate() {
        assert!((a - b).abs() <= bound, "value {index} is {a}, not {b}");
    }
}

/// The shape of [`wave`].
pub const SHAPE: [usize; 2] = [24, 40];

pub fn wave() -> Vec<f64> {
    let mut values = Vec::new();
    for row in 0..SHAPE[0] {
        for column in 0..SHAPE[1] {
            values.push((0.3 * row as f64).sin() + (0.2 * column as f64).cos());
        }
    }
    values
}

/// Every `stride`-th row and column of [`wave`].
pub fn sampled_wave(stride: usize) -> Vec<f64> {
    let values = wave();
    let rows = values.chunks(SHAPE[1]).step_by(stride);
    rows.flat_map(|row| row.iter().step_by(stride).copied())
        .collect()
}

/// A square of `side` by `side` vertices at whole coordinates, numbered row by row.
pub fn plate(side: u32) -> TriangleMesh {
    let mut points = Vec::new();
    let mut triangles = Vec::new();
    for y in 0..side {
        for x in 0..side {
            points.push([f64::from(x), f64::from(y)]);
            if x + 1 < side && y + 1 < side {
                let corner = y * side + x;
                triangles.push([corner, corner + 1, corner + side + 1]);
                triangles.push([corner, corner + side + 1, corner + side]);
            }
        }
    }
    TriangleMesh::new(points, triangles)
}

/// A linear function at each of `points`.
pub fn slope(points: &[[f64; 2]]) -> Vec<f64> {
    points.iter().map(|[x, y]| 1.0 + x + 2.0 * y).collect()
}
