//! A user's job that walks tiles, and has no kernel.

use canopus_testing::Cut;
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{Field, Job, Key, Piece, Record, Records, Result, Task, Traversal, Vertices};

use crate::harness::{USUAL, check, on_thread_ranks, only_emitted};
use crate::input::sample;

/// Emits each value under its record's index, missing or not.
#[derive(Clone)]
struct Echo {
    tile: Vec<usize>,
}

impl Job for Echo {
    type Object = f64;
    type Output = f64;
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> f64 {
        0.0
    }

    fn traversal(&self) -> Traversal {
        Traversal::Tiles(self.tile.clone())
    }

    fn key(&self, record: Record) -> Option<Key> {
        Some(record.index())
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
}

fn suite(comm: &dyn Communicator) {
    let input = sample(&[9, 8, 24], 0.03, 1);
    let job = Echo {
        tile: vec![4, 3, 5],
    };
    check(comm, job, &input, only_emitted, &input.fields[0], 0.0);
}

#[test]
fn each_value_of_a_tile_is_a_record_with_its_index() {
    on_thread_ranks(suite);
}

#[test]
fn a_tiles_records_have_vertex_numbers_and_nan_for_fills() {
    let values = [12_i16, 99, 10, -1, 11];
    let vertices = Vertices::new(&[2, 0, 0, 3, 1], &[true, false, true, true, true]).unwrap();
    let piece = Piece::new(&values, &[5]).vertices(&vertices);
    let mut scheduler = USUAL.scheduler(&OneProcess);
    let field = scheduler
        .share(Field::new("a", &[4]).fill(-1).piece(piece))
        .unwrap();
    let (_, emitted) = USUAL.run(&scheduler, Echo { tile: vec![2] }, &field.records(), |_| ());
    assert_eq!(
        format!("{emitted:?}"),
        "[(0, 10.0), (1, 11.0), (2, 12.0), (3, NaN)]"
    );
}

#[test]
fn a_tile_has_no_records_of_several_fields() {
    let lent = Cut::all_on(&[4], 0).lend(&[1.0_f64; 4], 0.0, 0);
    let mut scheduler = USUAL.scheduler(&OneProcess);
    let field = scheduler.share(lent.field("a")).unwrap();
    let pairs = Records::across(&[&field, &field]).unwrap();
    let outcome = scheduler.run(&mut Task::new(Echo { tile: vec![2] }), &pairs);
    assert!(
        outcome
            .unwrap_err()
            .to_string()
            .contains("no records of 2 values")
    );
}
