//! A user's jobs that emit: over windows, cells and tiles.

use std::sync::{Arc, Mutex};

use smart_core::{
    Array, Emitted, Field, Job, Key, Piece, Record, Records, Reducer, Region, Result, Run, Task,
    Traversal,
};

use crate::support::{emitted, run, scheduler};

const VALUES: [f64; 5] = [1.0, 2.0, 4.0, 8.0, 16.0];

/// Sums each value of a line with its two neighbours.
struct Neighbours {
    whole: Option<Region>,
}

impl Job for Neighbours {
    type Object = f64;
    type Output = f64;

    fn new_object(&self) -> f64 {
        0.0
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.whole = Some(records.field().whole());
        Ok(())
    }

    fn traversal(&self) -> Traversal {
        Traversal::Window { axis: 0, reach: 1 }
    }

    fn keys(&self, record: Record, each: impl FnMut(Key)) {
        let last = self.whole.unwrap().len() as Key - 1;
        (record.index().saturating_sub(1)..=last.min(record.index() + 1)).for_each(each);
    }

    fn accumulate(&self, _: Key, record: Record, sum: &mut f64) {
        *sum += record.value();
    }

    fn merge(&self, sum: &mut f64, other: f64) {
        *sum += other;
    }

    fn convert(&self, _: Key, sum: f64) -> Result<f64> {
        Ok(sum)
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let outputs = reducer.emit_region(&self.whole.unwrap(), &run.region());
        for (output, window) in outputs.iter_mut().zip(run.values().windows(3)) {
            *output = window.iter().filter(|value| value.is_finite()).sum();
        }
        Ok(())
    }
}

#[test]
fn windows_by_kernel_and_by_record() -> Result<()> {
    let expected = [3.0, 7.0, 14.0, 28.0, 24.0];
    assert_eq!(emitted(Neighbours { whole: None }, &VALUES, 5)?, expected);

    let mut outputs = [0.0; 5];
    let task = Task::new(Neighbours { whole: None }).kernels(false);
    run(&mut task.emit_into(0, &mut outputs), &VALUES, 1)?;
    assert_eq!(outputs, expected);
    Ok(())
}

/// Lists the values of each pair of a line, and emits their product.
struct Pairs;

impl Job for Pairs {
    type Object = Vec<f64>;
    type Output = f64;

    fn new_object(&self) -> Vec<f64> {
        Vec::new()
    }

    fn traversal(&self) -> Traversal {
        Traversal::Cells(vec![2])
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(record.index() / 2)
    }

    fn accumulate(&self, _: Key, record: Record, pair: &mut Vec<f64>) {
        pair.push(record.value());
    }

    fn merge(&self, pair: &mut Vec<f64>, other: Vec<f64>) {
        pair.extend(other);
    }

    fn trigger(&self, _: Key, pair: &Vec<f64>) -> bool {
        pair.len() == 2
    }

    fn convert(&self, _: Key, pair: Vec<f64>) -> Result<f64> {
        Ok(pair.iter().product())
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        for record in run.records() {
            reducer.update(self, record.index() / 2, |pair| pair.push(record.value()))?;
        }
        Ok(())
    }
}

#[test]
fn cells_with_and_without_early_emission() -> Result<()> {
    for early in [true, false] {
        let found = Mutex::new(Vec::new());
        let sink = |emitted: &mut Emitted<f64>| {
            let mut listed: Vec<(Key, f64)> = Vec::new();
            for (first, outputs) in emitted.stretches() {
                listed.extend((first..).zip(outputs.iter().copied()));
            }
            assert_eq!(emitted.drain().collect::<Vec<_>>(), listed);
            found.lock().unwrap().extend(listed);
            Ok(())
        };
        run(
            &mut Task::new(Pairs).early_emission(early).emit_to(sink),
            &VALUES,
            1,
        )?;
        let mut found = found.into_inner().unwrap();
        found.sort_by_key(|(key, _)| *key);
        assert_eq!(found, [(0, 2.0), (1, 32.0), (2, 16.0)]);
    }
    Ok(())
}

/// Emits the sum of each tile of two integers, which `f64` could not hold.
struct TileSums;

impl Job for TileSums {
    type Object = ();
    type Output = u64;

    fn new_object(&self) {}

    fn accumulate(&self, _: Key, _: Record, _: &mut ()) {}

    fn merge(&self, _: &mut (), _: ()) {}

    fn traversal(&self) -> Traversal {
        Traversal::Tiles(vec![2])
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let tile: &Arc<Array> = run.tile().unwrap();
        let sum = tile.values::<u64>().unwrap().iter().sum();
        reducer.emit(run.region().start()[0] as Key / 2, sum);
        Ok(())
    }
}

#[test]
fn tiles_come_in_the_fields_own_type() -> Result<()> {
    let values = [1u64, 2, 1 << 60, 1, 5, 6];
    let mut scheduler = scheduler()?;
    let field = scheduler.share(Field::new("a", &[6]).piece(Piece::new(&values, &[6])))?;
    let last_two = [Region::new(&[2], &[4])?];
    let mut sums = [0; 2];
    scheduler.run(
        &mut Task::new(TileSums).emit_into(1, &mut sums),
        &field.records().only(&last_two),
    )?;
    assert_eq!(sums, [(1 << 60) + 1, 11]);
    Ok(())
}
