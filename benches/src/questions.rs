//! Pipelines with expressions against fused C loops, and what reproducible sums cost. One rank.

use smart_core::{Field, Piece, Result};

use crate::baselines::Baselines;
use crate::memory::measure;
use crate::stepper::Stepper;
use crate::timing::Bench;

const SPEED: &str = "derived = { speed = 'sqrt(u^2 + v^2 + w^2)' }
job = [{ name = 'it', kind = 'stats', field = 'speed', weight = 'density' }]";
const STATS: &str = "job = [{ name = 'it', kind = 'stats', field = 'u' }]";
const REPRODUCIBLE: &str = "run = { reproducible = true }
job = [{ name = 'it', kind = 'stats', field = 'u' }]";
const STATISTICS: [&str; 4] = ["mean", "variance", "min", "max"];

/// The pipeline for 50 shells that cover a cube of this `side`. No edge falls on a sample.
fn radial_profile(side: usize) -> String {
    let reach = 1.7321 * side as f64;
    format!(
        "derived = {{ radius = 'sqrt(x^2 + y^2 + z^2)' }}
        [[job]]
        name = 'it'
        kind = 'binning'
        field = 'u'
        by = [{{ field = 'radius', bins = 50, range = [0, {reach:?}] }}]"
    )
}

fn whole<'a>(name: &str, values: &'a [f64], shape: &[usize]) -> Field<'a> {
    Field::new(name, shape).piece(Piece::new(values, shape))
}

/// The four quarters of `values` as the fields of [`SPEED`].
fn flow(values: &[f64]) -> Vec<Field<'_>> {
    let quarters = values.chunks_exact(values.len() / 4);
    let named = ["u", "v", "w", "density"].into_iter().zip(quarters);
    named
        .map(|(name, values)| whole(name, values, &[values.len()]))
        .collect()
}

/// Times the pipeline `text` on `fields` against the baseline `name` on the same `values`.
fn against_c(
    bench: &Bench,
    name: &str,
    text: &str,
    fields: &[Field],
    values: &[f64],
) -> Result<()> {
    if !bench.wants(name) {
        return Ok(());
    }
    let baselines = Baselines::load(&bench.arguments.baselines)?;
    let mut stepper = Stepper::open(bench, name, text)?;
    let mut theirs = vec![0.0; 1000];
    bench.compare(
        name,
        values.len() / fields.len(),
        &mut || stepper.step_with(fields),
        &mut || baselines.run(name, values, &mut theirs),
    )?;
    let ours = stepper.numbers("it", &STATISTICS)?;
    bench.require_same(name, &ours, &theirs[..ours.len()], 1e-9)
}

pub fn run(bench: &Bench) -> Result<()> {
    let mut values = bench.noise();
    let count = values.len();
    for density in &mut values[count / 4 * 3..] {
        *density = density.exp();
    }
    against_c(bench, "speed_statistics", SPEED, &flow(&values), &values)?;

    let side = (count as f64).cbrt() as usize;
    let cube = &values[..side.pow(3)];
    let field = [whole("u", cube, &[side; 3])];
    against_c(bench, "radial_profile", &radial_profile(side), &field, cube)?;

    if bench.wants("reproducible") {
        let mut reproducible = Stepper::open(bench, "reproducible", REPRODUCIBLE)?;
        let mut plain = Stepper::open(bench, "plain", STATS)?;
        bench.compare(
            "reproducible",
            cube.len(),
            &mut || reproducible.step_with(&field),
            &mut || plain.step_with(&field),
        )?;
    }
    Ok(())
}

/// The memory that each of the three takes on a step of 512 MB.
pub fn memory(bench: &Bench) -> Result<()> {
    const SIDE: usize = 400;
    let values: Vec<f64> = bench
        .noise()
        .into_iter()
        .cycle()
        .take(SIDE.pow(3))
        .collect();
    let cube = vec![whole("u", &values, &[SIDE; 3])];
    for (name, text, fields) in [
        ("speed_statistics", SPEED, &flow(&values)),
        ("radial_profile", &radial_profile(SIDE), &cube),
        ("reproducible", REPRODUCIBLE, &cube),
    ] {
        measure(bench, name, &mut || {
            Stepper::open(bench, name, text)?.step_with(fields)
        })?;
    }
    Ok(())
}
