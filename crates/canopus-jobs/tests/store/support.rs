//! Writing test stores, and the promise that every read is held to.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use canopus_jobs::Refactoring;
use canopus_store::{Existing, Restored, Selection, Store, Tier, Writer};
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{Element, Field, Number, Piece, Result, Scheduler, Settings};

/// Refactors `fields` into one step, and commits it.
pub fn write_step(
    comm: &dyn Communicator,
    writer: &mut Writer,
    step: u64,
    fields: &[Field],
    how: &Refactoring,
) -> Result<()> {
    let mut scheduler = Scheduler::new(comm, &Settings::with_threads(2))?;
    writer.begin_step(step, step as f64 / 2.0)?;
    for field in scheduler.share_all(fields)? {
        how.write(&scheduler, &field, writer)?;
    }
    writer.commit()
}

/// Makes a store without tiers that has `fields` at step 0.
pub fn write_store(comm: &dyn Communicator, path: &Path, fields: &[Field], how: &Refactoring) {
    let mut writer = Writer::open(comm, path, Existing::Refuse, &[]).unwrap();
    write_step(comm, &mut writer, 0, fields, how).unwrap();
}

/// Reads `selection` of the field `name` at `step`.
pub fn read(store: &Store, name: &str, step: u64, selection: &Selection) -> Result<Restored> {
    store.field(name, Some(step))?.read(selection)
}

/// A field that is lent in one piece.
pub fn whole<'a, T: Element>(name: &str, values: &'a [T], shape: &[usize]) -> Field<'a> {
    Field::new(name, shape).piece(Piece::new(values, shape))
}

/// A smooth field with some roughness, which differs from step to step.
pub fn wavy(shape: &[usize], step: u64) -> Vec<f32> {
    let row_length = shape[shape.len() - 1];
    let count: usize = shape.iter().product();
    let mut values = Vec::with_capacity(count);
    for at in 0..count {
        let column = (at % row_length) as f32;
        let row = (at / row_length) as f32;
        let wave = (column * 0.21 + step as f32).sin() * (row * 0.13).cos();
        let roughness = (at * at % 17) as f32 * 1e-3;
        values.push(wave + roughness);
    }
    values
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
    for step in 0..steps {
        let values = wavy(shape, step);
        let fields = [whole("a", &values, shape)];
        write_step(&OneProcess, &mut writer, step, &fields, how).unwrap();
    }
    Store::open(path).unwrap()
}

/// The samples that `level` has of the row-major `values`, within `ranges`.
pub fn samples<T: Copy>(
    values: &[T],
    shape: &[usize],
    level: usize,
    ranges: &[Range<usize>],
) -> Vec<T> {
    let mut samples = Vec::new();
    for (at, &value) in values.iter().enumerate() {
        let mut is_sample = true;
        let mut rest = at;
        for (&length, range) in shape.iter().zip(ranges).rev() {
            let index = rest % length;
            rest /= length;
            is_sample &= index.is_multiple_of(1 << level) && range.contains(&index);
        }
        if is_sample {
            samples.push(value);
        }
    }
    samples
}

/// Missing values come back bit for bit, and present ones present and within `bound`.
#[track_caller]
pub fn assert_within<T: Element + Into<Number>>(
    restored: &[T],
    original: &[T],
    fill: Option<T>,
    bound: f64,
) {
    assert_eq!(restored.len(), original.len());
    let is_missing = |value: T| !value.to_f64().is_finite() || Some(value) == fill;
    for (at, (&got, &expected)) in restored.iter().zip(original).enumerate() {
        let holds = if is_missing(got) || is_missing(expected) || bound == 0.0 {
            bytemuck::bytes_of(&got) == bytemuck::bytes_of(&expected)
        } else {
            is_within(got, expected, bound)
        };
        assert!(
            holds,
            "value {at} is {:?}, and was {:?}, with a bound of {bound}",
            got.into(),
            expected.into()
        );
    }
}

/// Integers are compared as integers, since an f64 would round the large ones.
fn is_within<T: Element + Into<Number>>(a: T, b: T, bound: f64) -> bool {
    match (a.into(), b.into()) {
        (Number::Integer(a), Number::Integer(b)) => a.abs_diff(b) <= bound as u128,
        _ => (a.to_f64() - b.to_f64()).abs() <= bound,
    }
}

/// `outcome` is an error whose message contains `cause`.
#[track_caller]
pub fn assert_fails<T>(outcome: Result<T>, cause: &str) {
    let Err(error) = outcome else {
        panic!("it succeeded, and should have failed with: {cause}");
    };
    assert!(error.to_string().contains(cause), "{error}");
}

/// The files in `folder` and its subfolders, sorted. There are none if it does not exist.
pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    let Ok(listing) = fs::read_dir(folder) else {
        return files;
    };
    for entry in listing {
        let path = entry.unwrap().path();
        if path.is_dir() {
            files.extend(files_in(&path));
        } else {
            files.push(path);
        }
    }
    files.sort();
    files
}

pub fn file_size(file: &Path) -> u64 {
    file.metadata().unwrap().len()
}

pub fn bytes_in(folder: &Path) -> u64 {
    files_in(folder).iter().map(|file| file_size(file)).sum()
}
