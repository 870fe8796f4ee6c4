//! Tiles are copied into memory that a thread reuses, unless the job keeps them.

use std::sync::{Arc, Mutex};

use smart_core::comm::OneProcess;
use smart_core::{
    Array, Field, Job, Key, Piece, Record, Reducer, Result, Run, Scheduler, Settings, Task,
    Traversal,
};

const TILES: usize = 6;
const TILE_VALUES: usize = 10_000;

/// Checks every tile against the field, whose values are their indices, and keeps the even ones.
#[derive(Default)]
struct KeepEvenTiles {
    kept: Mutex<Vec<Arc<Array>>>,
}

fn assert_holds_its_indices(tile: &Array) {
    let expected: Vec<u32> = tile.region().range(0).map(|index| index as u32).collect();
    assert!(tile.values() == Some(&expected[..]), "{tile:?}");
}

impl Job for KeepEvenTiles {
    type Object = ();
    type Output = ();

    fn new_object(&self) {}
    fn accumulate(&self, _: Key, _: Record, (): &mut ()) {}
    fn merge(&self, (): &mut (), (): ()) {}
    fn traversal(&self) -> Traversal {
        Traversal::Tiles(vec![TILE_VALUES])
    }
    fn reduce_run(&self, run: &Run, _: &mut Reducer<Self>) -> Result<()> {
        let tile = run.tile().unwrap();
        assert_holds_its_indices(tile);
        let number = tile.region().start()[0] / TILE_VALUES;
        if number.is_multiple_of(2) {
            self.kept.lock().unwrap().push(tile.clone());
        }
        Ok(())
    }
}

#[test]
fn a_kept_tile_is_not_overwritten_by_later_ones() {
    // The last tile is one value short.
    let len = TILES * TILE_VALUES - 1;
    let values: Vec<u32> = (0..len as u32).collect();
    let mut scheduler = Scheduler::new(&OneProcess, &Settings::with_threads(1)).unwrap();
    let field = Field::new("a", &[len]).piece(Piece::new(&values, &[len]));
    let field = scheduler.share(field).unwrap();
    let mut task = Task::new(KeepEvenTiles::default());
    scheduler.run(&mut task, &field.records()).unwrap();

    let kept = task.job().kept.lock().unwrap();
    assert_eq!(kept.len(), TILES / 2);
    for tile in kept.iter() {
        assert_holds_its_indices(tile);
    }
}
