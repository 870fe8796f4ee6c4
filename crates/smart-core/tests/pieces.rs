//! Fields of many pieces on many ranks: jobs find their neighbours, and traffic stays small.

use std::sync::Mutex;

use canopus_testing::Counting;
use smart_core::comm::{Communicator, Threads};
use smart_core::{
    Field, Job, Key, Piece, Record, Records, Region, Result, Scheduler, Settings, SharedField,
    Task, Traversal,
};

/// One rank's pieces of an array whose values are their own row-major offsets.
struct Lent {
    whole: Region,
    pieces: Vec<(Region, Vec<f64>)>,
}

impl Lent {
    fn new(whole: Region, regions: impl IntoIterator<Item = Region>) -> Self {
        let mut pieces = Vec::new();
        for region in regions {
            let offsets = whole.stretches(&region).flatten();
            pieces.push((region, offsets.map(|offset| offset as f64).collect()));
        }
        Self { whole, pieces }
    }

    /// The tiles of `whole` are dealt to the ranks in turn, `at_a_time` to each.
    fn dealt(whole: Region, tile: &[usize], at_a_time: usize, comm: &dyn Communicator) -> Self {
        let tiles = whole.tiles(tile).enumerate();
        let own = tiles.filter(|(number, _)| number / at_a_time % comm.size() == comm.rank());
        Self::new(whole, own.map(|(_, region)| region))
    }

    fn field(&self, name: &str) -> Field<'_> {
        let mut field = Field::new(name, self.whole.shape());
        for (region, values) in &self.pieces {
            field = field.piece(Piece::new(values, region.shape()).at(region.start()));
        }
        field
    }
}

fn scheduler_on(comm: &dyn Communicator) -> Scheduler {
    Scheduler::new(comm, &Settings::with_threads(1)).unwrap()
}

/// Sums the values of each window or cell of an array of three axes, or else of each record.
#[derive(Clone)]
struct Sums {
    shape: [usize; 3],
    traversal: Traversal,
}

impl Sums {
    fn keys_of(&self, index: usize) -> Vec<usize> {
        let [_, rows, columns] = self.shape;
        let strides = [rows * columns, columns, 1];
        let position = [0, 1, 2].map(|axis| index / strides[axis] % self.shape[axis]);
        match self.traversal {
            Traversal::Window { axis, reach } => {
                let here = position[axis];
                let line_start = index - here * strides[axis];
                let reached = here.saturating_sub(reach)..self.shape[axis].min(here + reach + 1);
                reached.map(|at| line_start + at * strides[axis]).collect()
            }
            Traversal::Cells(ref cell) => {
                let mut key = 0;
                for axis in 0..3 {
                    key = key * self.shape[axis].div_ceil(cell[axis]) + position[axis] / cell[axis];
                }
                vec![key]
            }
            _ => vec![index],
        }
    }

    /// Each key and its sum, from one plain loop over the whole array.
    fn expected(&self, width: usize) -> Vec<(Key, f64)> {
        let mut sums = std::collections::BTreeMap::new();
        for offset in 0..self.shape.iter().product() {
            for key in self.keys_of(offset / width) {
                *sums.entry(key as Key).or_default() += offset as f64;
            }
        }
        Vec::from_iter(sums)
    }

    /// The keys and sums that end up on this rank.
    fn run(&self, scheduler: &Scheduler, records: &Records) -> Vec<(Key, f64)> {
        let emitted = Mutex::new(Vec::new());
        let mut task = Task::new(self.clone())
            .global_combination(false)
            .emit_to(|outputs| {
                emitted.lock().unwrap().extend(outputs.drain());
                Ok(())
            });
        scheduler.run(&mut task, records).unwrap();
        let mut sums = task.map().clone().into_entries();
        sums.append(&mut emitted.lock().unwrap());
        sums
    }
}

impl Job for Sums {
    type Object = f64;
    type Output = f64;

    fn new_object(&self) -> f64 {
        0.0
    }
    fn keys(&self, record: Record, mut each: impl FnMut(Key)) {
        for key in self.keys_of(record.index() as usize) {
            each(key as Key);
        }
    }
    fn accumulate(&self, _: Key, record: Record, sum: &mut f64) {
        *sum += record.values().iter().sum::<f64>();
    }
    fn merge(&self, sum: &mut f64, other: f64) {
        *sum += other;
    }
    fn convert(&self, _: Key, sum: f64) -> Result<f64> {
        Ok(sum)
    }
    fn traversal(&self) -> Traversal {
        self.traversal.clone()
    }
}

#[test]
fn windows_cells_and_records_reach_across_scattered_pieces() {
    let shape = [10, 9, 14];
    let whole = Region::whole(&shape).unwrap();
    // Each traversal, and the width of its records.
    let cases = [
        (Traversal::Window { axis: 0, reach: 1 }, 1),
        (Traversal::Window { axis: 1, reach: 5 }, 1),
        (Traversal::Window { axis: 2, reach: 20 }, 1),
        (Traversal::Cells(vec![4, 2, 5]), 1),
        (Traversal::Cells(vec![7, 100, 9]), 1),
        (Traversal::Records, 4),
        (Traversal::Records, 315),
    ];
    let cuts = [
        (1, [3, 2, 3]),
        (2, [3, 2, 3]),
        (3, [1, 9, 14]),
        (5, [10, 1, 1]),
        (7, [2, 4, 3]),
        (7, [10, 9, 5]),
    ];
    for (ranks, tile) in cuts {
        Threads::run(ranks, |comm| {
            let lent = Lent::dealt(whole, &tile, 1, comm);
            let mut first = scheduler_on(comm);
            let second = scheduler_on(comm);
            let field = first.share(lent.field("a")).unwrap();
            // Neighbours are found, then remembered, and then found by another scheduler.
            for scheduler in [&first, &first, &second] {
                for (traversal, width) in cases.clone() {
                    let job = Sums { shape, traversal };
                    let own = job.run(scheduler, &Records::consecutive(&field, width).unwrap());
                    let mut sums = comm.all_gather(Ok(own)).unwrap().concat();
                    sums.sort_by_key(|&(key, _)| key);
                    let case = format!("{:?} over tiles of {tile:?}", job.traversal);
                    assert!(sums == job.expected(width), "{case}, width {width}");
                }
            }
        });
    }
}

#[test]
fn only_regions_within_one_piece_are_read() {
    let shape = [1, 1, 100];
    let whole = Region::whole(&shape).unwrap();
    let mut regions = [97..99, 8..12, 3..5, 50..50, 21..22, 100..104]
        .map(|range| whole.with_range(2, range))
        .to_vec();
    regions.push(Region::whole(&[2]).unwrap());
    let keys = Threads::run(2, |comm| {
        let lent = Lent::dealt(whole, &[1, 1, 10], 1, comm);
        let mut scheduler = scheduler_on(comm);
        let field = scheduler.share(lent.field("a")).unwrap();
        let traversal = Traversal::Records;
        let sums = Sums { shape, traversal }.run(&scheduler, &field.records().only(&regions));
        Vec::from_iter(sums.into_iter().map(|(key, _)| key))
    });
    assert_eq!(keys, [vec![3, 4, 21], vec![97, 98]]);
}

#[test]
fn an_overlap_that_hides_a_gap_names_both_pieces_on_all_ranks() {
    let whole = Region::whole(&[24, 24]).unwrap();
    for (ranks, last_rank) in [(1, 0), (5, 3), (8, 7)] {
        let errors = Threads::run(ranks, |comm| {
            let mut lent = Lent::dealt(whole, &[2, 2], 1, comm);
            if comm.rank() == last_rank {
                lent.pieces.last_mut().unwrap().0 = Region::new(&[0, 0], &[2, 2]).unwrap();
            }
            scheduler_on(comm).share(lent.field("a")).unwrap_err()
        });
        let cause = format!("overlap: [0:2,0:2] of rank {last_rank} and [0:2,0:2] of rank 0");
        assert!(errors[0].to_string().contains(&cause), "{}", errors[0]);
        assert!(errors.iter().all(|error| *error == errors[0]));
    }
}

#[test]
fn all_ranks_see_that_two_others_have_swapped_pieces() {
    let whole = Region::whole(&[10]).unwrap();
    let piece = |number: usize| whole.with_range(0, 2 * number..2 * number + 2);
    Threads::run(5, |comm| {
        let plain = Lent::new(whole, [piece(comm.rank())]);
        let swapped = Lent::new(whole, [piece([0, 1, 2, 4, 3][comm.rank()])]);
        let mut scheduler = scheduler_on(comm);
        let before = scheduler.share(plain.field("a")).unwrap();
        let after = scheduler.share(swapped.field("a")).unwrap();
        let again = scheduler.share(plain.field("b").units("K")).unwrap();
        assert!(!before.is_cut_like(&after));
        assert!(before.is_cut_like(&again));
    });
}

fn run_window(scheduler: &Scheduler, field: &SharedField) {
    let job = Sums {
        shape: field.whole().shape().try_into().unwrap(),
        traversal: Traversal::Window { axis: 0, reach: 1 },
    };
    job.run(scheduler, &field.records());
}

#[test]
fn ten_fields_take_the_messages_of_one_and_later_steps_fewer() {
    let whole = Region::whole(&[8, 8, 8]).unwrap();
    Threads::run(4, |comm| {
        let lent = Lent::dealt(whole, &[2, 2, 2], 16, comm);
        let fields = Vec::from_iter((0..10).map(|number| lent.field(&format!("f{number}"))));
        let comm = Counting::new(comm);
        let mut of_one = scheduler_on(&comm);
        let mut of_ten = scheduler_on(&comm);
        let one = comm.traffic_of(|| of_one.share_all(&fields[..1]).unwrap());
        let ten = comm.traffic_of(|| of_ten.share_all(&fields).unwrap());
        assert_eq!(ten.messages, one.messages);

        let later = comm.traffic_of(|| of_ten.share_all(&fields).unwrap());
        let one_collective = comm.traffic_of(|| of_ten.communicator().agree(Ok(())));
        assert_eq!(later.messages, one_collective.messages);

        // The neighbours of one field serve the others, also at a later step.
        let shared = of_ten.share_all(&fields).unwrap();
        let first = comm.traffic_of(|| run_window(&of_ten, &shared[0]));
        let again = comm.traffic_of(|| run_window(&of_ten, &shared[0]));
        let shared = of_ten.share_all(&fields).unwrap();
        let other = comm.traffic_of(|| run_window(&of_ten, &shared[9]));
        assert!(again.messages < first.messages);
        assert_eq!(other, again);
    });
}

/// The busiest rank's bytes in the first step of a window, and in a gather of everyone's boxes.
fn bytes_of_first_step_and_gather(ranks: usize, shape: [usize; 3], tile: [usize; 3]) -> [usize; 2] {
    let whole = Region::whole(&shape).unwrap();
    let tiles_each = whole.cells(&tile).len() / ranks;
    let of_each_rank = Threads::run(ranks, |comm| {
        let lent = Lent::dealt(whole, &tile, tiles_each, comm);
        let comm = Counting::new(comm);
        let mut scheduler = scheduler_on(&comm);
        let first_step = comm.traffic_of(|| {
            let field = scheduler.share(lent.field("a")).unwrap();
            run_window(&scheduler, &field);
        });
        let boxes = Vec::from_iter(lent.pieces.iter().map(|(region, _)| *region));
        let gather = comm.traffic_of(|| scheduler.communicator().all_gather(Ok(boxes)).unwrap());
        [first_step.bytes, gather.bytes]
    });
    [0, 1].map(|which| of_each_rank.iter().map(|bytes| bytes[which]).max().unwrap())
}

#[test]
fn the_first_step_grows_far_more_slowly_than_the_ranks() {
    // Every rank has 64 pieces.
    let blocks = |ranks: usize| bytes_of_first_step_and_gather(ranks, [8 * ranks, 8, 8], [2, 2, 2]);
    let slabs = |ranks: usize| bytes_of_first_step_and_gather(ranks, [64 * ranks, 4, 4], [1, 4, 4]);
    let cube = |ranks: usize| {
        let doublings = ranks.ilog2();
        let shape = [2, 1, 0].map(|head_start| 8 << ((doublings + head_start) / 3));
        bytes_of_first_step_and_gather(ranks, shape, [2, 2, 2])
    };
    let ranks = [4, 8, 16, 32, 64];
    for (name, bytes) in [
        ("a row of blocks", ranks.map(blocks)),
        ("slabs", ranks.map(slabs)),
        ("a cube of blocks", ranks.map(cube)),
    ] {
        println!("{name} on {ranks:?} ranks, [first step, gather]: {bytes:?}");
        let [on_4, _] = bytes[0];
        let [on_64, gather_on_64] = bytes[4];
        assert!(on_64 < 8 * on_4, "{name}: {bytes:?}");
        assert!(on_64 < gather_on_64 / 4, "{name}: {bytes:?}");
    }
}
