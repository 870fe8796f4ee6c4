//! Decimation and delta keep the laws of a job: however a tile's records are split, sent and
//! merged, they give the levels and the bytes that the tile kernel gives.

use std::collections::BTreeMap;

use canopus_jobs::{Codec, Decimation, Delta, TileLevels};
use canopus_levels::{CodedTile, Coding, Geometry, decode};
use canopus_testing::{Cut, seeded};
use rand::Rng;
use smart_core::comm::{Communicator, OneProcess};
use smart_core::{
    Array, Element, Job, Key, Number, Record, Records, Region, Result, Scheduler, Task, Traversal,
};

use crate::harness::{USUAL, cuts, on_thread_ranks, same_in_every_way};

const LEVELS: usize = 2;
/// The last layer is exact, so decoding must give back every bit.
const BOUNDS: [f64; 2] = [4.0, 0.0];

/// A global array, and its fill values.
struct Grid<T> {
    shape: Vec<usize>,
    values: Vec<T>,
    fills: Vec<Number>,
}

impl<T: Element> Grid<T> {
    fn new(shape: &[usize], fills: &[Number], value: impl Fn(usize) -> T) -> Self {
        Self {
            shape: shape.to_vec(),
            values: (0..shape.iter().product()).map(value).collect(),
            fills: fills.to_vec(),
        }
    }

    /// Gives `work` the records of the grid, which `cut` spreads over the ranks.
    fn with_records<R>(
        &self,
        mut scheduler: Scheduler,
        cut: &Cut,
        work: impl FnOnce(&Scheduler, &Records) -> R,
    ) -> R {
        let lent = cut.lend(&self.values, T::zeroed(), scheduler.communicator().rank());
        let mut field = lent.field("a");
        for &fill in &self.fills {
            field = field.fill(fill);
        }
        let field = scheduler.share(field).unwrap();
        work(&scheduler, &field.records())
    }

    /// The independent answer: the values in `tile` whose indices are all multiples of 2^`level`.
    fn level(&self, tile: &Region, level: usize) -> Array {
        let stride = 1 << level;
        let whole = Region::whole(&self.shape).unwrap();
        let mut picked = Vec::new();
        for offset in whole.stretches(tile).flatten() {
            let mut rest = offset;
            let mut is_in_level = true;
            for length in self.shape.iter().rev() {
                is_in_level &= (rest % length).is_multiple_of(stride);
                rest /= length;
            }
            if is_in_level {
                picked.push(self.values[offset]);
            }
        }
        Array::from_values(&picked, tile.lattice(&[stride; 4])).unwrap()
    }
}

/// Integers that `f64` cannot tell apart.
fn large_integers() -> Grid<u64> {
    Grid::new(&[9, 8, 13], &[], |at| (1 << 62) + (at * at % 1009) as u64)
}

/// Two fill values, which are the same NaN in a record, and NaNs with payloads.
fn floats_with_gaps(shape: &[usize]) -> Grid<f32> {
    Grid::new(shape, &[(-999.0).into(), 1e20.into()], |at| match at % 41 {
        3 => -999.0,
        7 => 1e20,
        11 => f32::from_bits(0x7f80_0001 + at as u32),
        13 => f32::NEG_INFINITY,
        17 => -0.0,
        _ => 100.0 * (at as f32 * 0.01).sin(),
    })
}

pub fn suite(comm: &dyn Communicator) {
    let small_integers = Grid::new(&[37], &[7.into()], |at| (at % 11) as i8);
    check_grid(comm, &small_integers);
    check_grid(comm, &large_integers());
    check_grid(comm, &floats_with_gaps(&[21, 34]));
    check_grid(comm, &floats_with_gaps(&[0, 34]));
    check_grid(comm, &Grid::new(&[3, 4, 2, 5], &[], |_| f64::NAN));
}

#[test]
fn decimation_and_delta_equal_any_split() {
    on_thread_ranks(suite);
}

#[test]
fn a_piece_of_several_tiles_equals_any_split() {
    check_grid(&OneProcess, &floats_with_gaps(&[520, 515]));
}

/// What a tile's decimation comes to.
#[derive(PartialEq)]
struct Levels {
    region: Region,
    arrays: Vec<Array>,
}

fn all_levels(tile: TileLevels) -> Levels {
    Levels {
        region: tile.region(),
        arrays: (0..=LEVELS)
            .map(|level| tile.level(level).unwrap())
            .collect(),
    }
}

fn check_grid<T: Element>(comm: &dyn Communicator, grid: &Grid<T>) {
    let whole = Region::whole(&grid.shape).unwrap();
    let decimation = Decimation::new(LEVELS).unwrap();
    let delta = Delta::new(decimation.clone(), Codec::Native, &BOUNDS).unwrap();
    let mut coding = Coding::new(T::DTYPE, LEVELS, &BOUNDS);
    coding.fills = grid.fills.clone();

    for cut in cuts(comm, &grid.shape, (grid.values.len() + comm.size()) as u64) {
        let decimated = tiles_in_every_way(comm, &decimation, grid, &cut, all_levels);
        let coded = tiles_in_every_way(comm, &delta, grid, &cut, |tile| tile);
        assert!(decimated.keys().eq(coded.keys()));

        let mut own_values = 0;
        for (key, Levels { region, arrays }) in decimated {
            assert_eq!(key, whole.offset_of(&region) as Key);
            for (level, array) in arrays.iter().enumerate() {
                assert_eq!(*array, grid.level(&region, level), "level {level}");
            }
            assert_eq!(
                decode_exactly(&coded[&key], &coding),
                grid.level(&region, 0)
            );
            own_values += region.len();
        }
        let all_values = comm.all_reduce(Ok(own_values), |a, b| Ok(a + b)).unwrap();
        assert_eq!(all_values, grid.values.len(), "the tiles cover the grid");
    }
    check_travel(comm, &decimation, grid, all_levels);
    check_travel(comm, &delta, grid, |tile| tile);
}

fn decode_exactly(tile: &CodedTile, coding: &Coding) -> Array {
    let segment = |level: usize, layer: usize| &tile.segments[level][layer][..];
    decode(
        &Geometry::Grid(tile.region),
        coding,
        0,
        BOUNDS.len(),
        segment,
    )
    .unwrap()
}

/// This rank's tiles, as `read` sees them. They are the same in every way of running `job`.
fn tiles_in_every_way<J: Job + Clone, T: Element, R: PartialEq>(
    comm: &dyn Communicator,
    job: &J,
    grid: &Grid<T>,
    cut: &Cut,
    read: fn(J::Output) -> R,
) -> BTreeMap<Key, R> {
    same_in_every_way(|way| {
        let (_, emitted) = grid.with_records(way.scheduler(comm), cut, |scheduler, records| {
            way.run(scheduler, job.clone(), records, |_| ())
        });
        emitted
            .into_iter()
            .map(|(key, tile)| (key, read(tile)))
            .collect()
    })
}

/// Deals the records of `job` at random into `parts` objects for each key, and emits those as they
/// are. The scheduler itself never splits a tile.
struct Dealt<J> {
    job: J,
    parts: usize,
}

impl<J: Job> Job for Dealt<J> {
    type Object = Vec<J::Object>;
    type Output = Vec<J::Object>;
    const SEES_MISSING: bool = J::SEES_MISSING;

    fn new_object(&self) -> Self::Object {
        (0..self.parts).map(|_| self.job.new_object()).collect()
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        self.job.set_up(records)
    }

    fn traversal(&self) -> Traversal {
        self.job.traversal()
    }

    fn key(&self, record: Record) -> Option<Key> {
        self.job.key(record)
    }

    fn accumulate(&self, key: Key, record: Record, parts: &mut Self::Object) {
        let part = seeded(record.index()).random_range(0..self.parts);
        self.job.accumulate(key, record, &mut parts[part]);
    }

    fn merge(&self, parts: &mut Self::Object, others: Self::Object) {
        for (part, other) in parts.iter_mut().zip(others) {
            self.job.merge(part, other);
        }
    }

    fn convert(&self, _: Key, parts: Self::Object) -> Result<Self::Object> {
        Ok(parts)
    }
}

/// Partly filled tiles go from rank to rank, and are merged in another order on each.
///
/// Every rank deals out the whole grid alike, and then sends only its own share of the parts.
fn check_travel<J: Job + Clone, T: Element, R: PartialEq>(
    comm: &dyn Communicator,
    job: &J,
    grid: &Grid<T>,
    read: fn(J::Output) -> R,
) {
    const PARTS_PER_RANK: usize = 3;
    let cut = Cut::random(&grid.shape, 1, 5);
    let dealt = Dealt {
        job: job.clone(),
        parts: PARTS_PER_RANK * comm.size(),
    };
    grid.with_records(USUAL.scheduler(&OneProcess), &cut, |scheduler, records| {
        let (job, by_kernel) =
            USUAL.run(scheduler, job.clone(), records, |task| task.job().clone());
        let (_, tiles) = USUAL.run(scheduler, dealt, records, |_| ());
        assert_eq!(tiles.len(), by_kernel.len());
        for ((key, parts), (_, expected)) in tiles.into_iter().zip(by_kernel) {
            let own: Vec<_> = parts
                .into_iter()
                .skip(comm.rank())
                .step_by(comm.size())
                .collect();
            let received = comm.all_gather(Ok(own)).unwrap();
            let mut parts: Vec<_> = received.into_iter().flatten().collect();
            parts.push(job.new_object());

            let tile = merge_at_random(&job, parts, key + comm.rank() as u64);
            assert!(job.trigger(key, &tile));
            let merged = job.convert(key, tile).unwrap();
            assert!(
                read(merged) == read(expected),
                "tile {key} differs from the kernel's"
            );
        }
    });
}

/// Merges random pairs until one object is left.
fn merge_at_random<J: Job>(job: &J, mut objects: Vec<J::Object>, seed: u64) -> J::Object {
    let mut random = seeded(seed);
    while objects.len() > 1 {
        let other = objects.swap_remove(random.random_range(0..objects.len()));
        let into = random.random_range(0..objects.len());
        job.merge(&mut objects[into], other);
    }
    objects.remove(0)
}

#[test]
fn a_tile_that_lacks_values_neither_fires_nor_converts() {
    let grid = large_integers();
    let dealt = Dealt {
        job: Decimation::new(LEVELS).unwrap(),
        parts: 2,
    };
    let cut = Cut::all_on(&grid.shape, 0);
    let scheduler = USUAL.scheduler(&OneProcess);
    let (job, mut tiles) = grid.with_records(scheduler, &cut, |scheduler, records| {
        USUAL.run(scheduler, dealt, records, |task| task.job().job.clone())
    });
    let (key, halves) = tiles.remove(0);
    for half in halves {
        assert!(!job.trigger(key, &half));
        let error = job.convert(key, half).err().unwrap();
        assert!(error.to_string().contains("of its 936 values"), "{error}");
    }
    assert!(!job.trigger(key, &job.new_object()));
}

#[test]
fn tiles_that_start_at_the_same_value_are_not_mixed() {
    let grid = Grid::new(&[8], &[], |at| at as f64);
    let regions = [Region::whole(&[4]).unwrap(), Region::whole(&[6]).unwrap()];
    let cut = Cut::all_on(&grid.shape, 0);
    grid.with_records(USUAL.scheduler(&OneProcess), &cut, |scheduler, records| {
        for kernels in [true, false] {
            let task = Task::new(Decimation::new(1).unwrap());
            let mut task = task
                .kernels(kernels)
                .early_emission(false)
                .emit_to(|_| Ok(()));
            let outcome = scheduler.run(&mut task, &records.clone().only(&regions));
            assert!(
                outcome
                    .unwrap_err()
                    .to_string()
                    .contains("must not overlap")
            );
        }
    });
}
