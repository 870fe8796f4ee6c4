//! Writing test stores, and the promise that every read is held to.

use std::path::{Path, PathBuf};

use canopus_jobs::Refactoring;
use canopus_store::{Existing, Store, Tier, Writer};
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{Element, Field, Piece, Result, Scheduler, Settings};

pub fn write_step(
    comm: &dyn Communicator,
    writer: &mut Writer,
    step: u64,
    fields: &[Field],
    how: &Refactoring,
) -> Result<()> {
    let mut scheduler = Scheduler::new(comm, &Settings::with_threads(2))?;
    writer.begin_step(step, step as f64 / 2.0)?;
    scheduler
        .share_all(fields)?
        .iter()
        .try_for_each(|field| how.write(&scheduler, field, writer).map(drop))?;
    writer.commit()
}

pub fn whole<'a, T: Element>(name: &str, values: &'a [T], shape: &[usize]) -> Field<'a> {
    Field::new(name, shape).piece(Piece::new(values, shape))
}

/// A smooth field with some roughness, which differs from step to step.
pub fn wavy(shape: &[usize], step: u64) -> Vec<f32> {
    let row = shape[shape.len() - 1];
    let at = |at: usize| {
        ((at % row) as f32 * 0.21 + step as f32).sin() * ((at / row) as f32 * 0.13).cos()
            + (at * at % 17) as f32 * 1e-3
    };
    (0..shape.iter().product()).map(at).collect()
}

/// A store of `steps` of [`wavy`] as field `a`.
pub fn wavy_store(
    path: &Path,
    shape: &[usize],
    steps: u64,
    how: &Refactoring,
    tiers: &[Tier],
) -> Store {
    let mut writer = Writer::open(&OneProcess, path, Existing::Refuse, tiers).unwrap();
    (0..steps).for_each(|step| {
        write_step(
            &OneProcess,
            &mut writer,
            step,
            &[whole("a", &wavy(shape, step), shape)],
            how,
        )
        .unwrap()
    });
    Store::open(path).unwrap()
}

/// The samples of `level` within `ranges`.
pub fn picked<T: Copy>(
    values: &[T],
    shape: &[usize],
    level: usize,
    ranges: &[std::ops::Range<usize>],
) -> Vec<T> {
    let index =
        |at: usize, axis: usize| at / shape[axis + 1..].iter().product::<usize>() % shape[axis];
    let is_picked = |at: &usize| {
        (0..shape.len()).all(|axis| {
            index(*at, axis) % (1 << level) == 0 && ranges[axis].contains(&index(*at, axis))
        })
    };
    (0..values.len())
        .filter(is_picked)
        .map(|at| values[at])
        .collect()
}

/// Missing values come back bit for bit, and present ones present and within `bound`.
#[track_caller]
pub fn assert_within<T: Element + Into<smart_core::Number>>(
    restored: &[T],
    original: &[T],
    fill: Option<T>,
    bound: f64,
) {
    use smart_core::Number::Integer;
    assert_eq!(restored.len(), original.len());
    let is_missing = |value: T| !value.to_f64().is_finite() || Some(value) == fill;
    for (at, (&a, &b)) in restored.iter().zip(original).enumerate() {
        let holds = match (a.into(), b.into()) {
            _ if is_missing(a) || is_missing(b) || bound == 0.0 => {
                bytemuck::bytes_of(&a) == bytemuck::bytes_of(&b)
            }
            (Integer(a), Integer(b)) => a.abs_diff(b) <= bound as u128,
            _ => (a.to_f64() - b.to_f64()).abs() <= bound,
        };
        assert!(
            holds,
            "value {at} is {:?}, and was {:?}, with a bound of {bound}",
            a.into(),
            b.into()
        );
    }
}

pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = entries
        .flat_map(|path| {
            if path.is_dir() {
                files_in(&path)
            } else {
                vec![path]
            }
        })
        .collect();
    files.sort();
    files
}

pub fn bytes_in(folder: &Path) -> u64 {
    files_in(folder)
        .iter()
        .map(|file| file.metadata().unwrap().len())
        .sum()
}
