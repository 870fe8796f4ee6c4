//! How many writes it takes to save an array, and how many messages to store many fields.

use std::path::Path;

use canopus_pipeline::comm::Communicator;
use canopus_pipeline::{Field, Piece};
use canopus_store::{Array, DType, Region, Selection, Store};
use canopus_testing::{Counting, on_thread_ranks};

use crate::support::*;

/// Copies of `parts` of `whole`.
fn cut(whole: &Array, parts: impl Iterator<Item = Region>) -> Vec<Array> {
    let copy = |part| {
        let mut block = Array::zeros(DType::F64, part).unwrap();
        block.paste(whole);
        block
    };
    parts.map(copy).collect()
}

fn field_of<'a>(name: &str, shape: &[usize], blocks: &'a [Array]) -> Field<'a> {
    let pieces = blocks.iter().map(Array::piece);
    pieces.fold(Field::new(name, shape), Field::piece)
}

#[test]
fn arrays_from_many_blocks_reach_their_files_and_later_jobs() {
    const SHAPE: [usize; 3] = [13, 22, 17];
    fn scenario(comm: &dyn Communicator, output: &Path, mode: &str) {
        let region = Region::whole(&SHAPE).unwrap();
        let original = values(region.len(), 1);
        let whole = Array::from_values(&original, region).unwrap();
        let own = region.tiles(&[3, 4, 5]).skip(comm.rank());
        let blocks = cut(&whole, own.step_by(comm.size()));
        let jobs = [
            "name = 'same', kind = 'moving-median', field = 'a', window = 1",
            "name = 'plane', kind = 'slice', field = 'same', axis = 0, index = 7",
            "name = 'top', kind = 'projection', field = 'same', axes = [2], statistic = 'max'",
        ];
        let mut pipeline = open(comm, output, &format!("{mode}, threads = 2"), &jobs);
        let fields = [field_of("a", &SHAPE, &blocks)];
        pipeline.step(0, 0.0, &fields).unwrap();
        let mut saved = |job| {
            let result = pipeline.result(job, 0).unwrap().unwrap();
            array(output, &result.parse().unwrap())
        };
        assert_eq!(saved("same"), original);
        assert_eq!(saved("plane"), original[7 * 22 * 17..8 * 22 * 17]);
        let greatest = |row: &[f64]| row.iter().copied().fold(f64::MIN, f64::max);
        assert_eq!(
            saved("top"),
            Vec::from_iter(original.chunks(17).map(greatest))
        );
        pipeline.finish().unwrap();
    }
    for ranks in [1, 3] {
        on_thread_ranks(ranks, |comm, folder| in_both_modes(comm, folder, scenario));
    }
}

/// The kernel counts writes by process, so this needs ranks that are processes.
#[cfg(all(feature = "mpi", target_os = "linux"))]
#[test]
fn an_array_from_blocks_is_saved_in_few_writes() {
    fn writes_so_far() -> usize {
        let counts = std::fs::read_to_string("/proc/self/io").unwrap();
        let line = counts.lines().find_map(|line| line.strip_prefix("syscw: "));
        line.unwrap().parse().unwrap()
    }
    in_both_modes_on_mpi(2, |comm, output, mode| {
        let region = Region::whole(&[128; 3]).unwrap();
        let original = values(region.len(), 1);
        let whole = Array::from_values(&original, region).unwrap();
        let blocks = cut(&whole, region.tiles(&[64; 3]).skip(4 * comm.rank()).take(4));
        let jobs = ["name = 'same', kind = 'moving-median', field = 'a', window = 1"];
        let mut pipeline = open(comm, output, &format!("{mode}, threads = 2"), &jobs);
        let before = writes_so_far();
        let fields = [field_of("a", &[128; 3], &blocks)];
        pipeline.step(0, 0.0, &fields).unwrap();
        let result = pipeline.result("same", 0).unwrap().unwrap();
        // This rank has 16,384 rows, which are 8 MiB of the file.
        let writes = writes_so_far() - before;
        assert!(writes < 30, "{writes}");
        assert!(array(output, &result.parse().unwrap()) == original);
        pipeline.finish().unwrap();
    });
}

/// This rank's messages in the second step of a job that stores `count` fields.
/// `key` is the option that lists them.
fn messages_to_store(comm: &dyn Communicator, output: &Path, key: &str, count: usize) -> usize {
    let output = output.join(format!("{key}-{count}"));
    let counting = Counting::new(comm);
    let names: Vec<String> = (0..count).map(|number| format!("f{number}")).collect();
    // Each field has another range, and so another bound.
    let mut originals = Vec::new();
    for number in 0..count {
        let scaled = |value: f64| value * (count - number) as f64;
        originals.push(Vec::from_iter(
            values(800, number as u64).into_iter().map(scaled),
        ));
    }
    let mut fields = Vec::new();
    for (name, original) in names.iter().zip(&originals) {
        let own = &original[400 * comm.rank()..][..400];
        let piece = Piece::new(own, &[20, 20]).at(&[20 * comm.rank(), 0]);
        fields.push(Field::new(name, &[40, 20]).piece(piece));
    }
    let job = format!("kind = 'refactor', {key} = {names:?}, store = 'OUTPUT/s', rel = 1e-3");
    let mut pipeline = open(&counting, &output, TIME_SHARING, &[&job]);
    pipeline.step(0, 0.0, &fields).unwrap();
    counting.take_traffic();
    pipeline.step(1, 1.0, &fields).unwrap();
    let messages = counting.take_traffic().messages;
    pipeline.finish().unwrap();

    let store = Store::open(output.join("s")).unwrap();
    for (number, original) in originals.iter().enumerate() {
        let stored = store.field(&names[number], Some(1)).unwrap();
        let read = stored.read(&Selection::new()).unwrap();
        let bound = 1e-3 * 6.0 * (count - number) as f64;
        let pairs = read.values.values::<f64>().unwrap().iter().zip(original);
        assert_eq!(pairs.filter(|(a, b)| (*a - *b).abs() <= bound).count(), 800);
    }
    messages
}

#[test]
fn ten_fields_take_the_messages_of_one() {
    on_thread_ranks(2, |comm, output| {
        let one = messages_to_store(comm, output, "fields", 1);
        assert_eq!(messages_to_store(comm, output, "fields", 10), one);
        assert_eq!(messages_to_store(comm, output, "each", 10), one);
    });
}

#[test]
fn ranks_may_be_at_different_fields_in_a_round() {
    // Rank 0 takes two rounds, of which the first ends within a field. Rank 1 has all its tiles
    // in the first, and rank 2 has none.
    const SHAPE: [usize; 2] = [700, 700];
    on_thread_ranks(3, |comm, output| {
        let region = Region::whole(&SHAPE).unwrap();
        let rows = [0..690, 690..700, 700..700][comm.rank()].clone();
        let originals = [1, 2, 3].map(|seed| values(region.len(), seed));
        let blocks = originals.each_ref().map(|original| {
            let whole = Array::from_values(original, region).unwrap();
            cut(&whole, [region.with_range(0, rows.clone())].into_iter())
        });
        let names = ["a", "b", "c"];
        let fields = [0, 1, 2].map(|number| field_of(names[number], &SHAPE, &blocks[number]));
        let jobs =
            ["kind = 'refactor', fields = ['a', 'b', 'c'], store = 'OUTPUT/s', lossless = true"];
        let mut pipeline = open(comm, output, &format!("{TIME_SHARING}, threads = 1"), &jobs);
        pipeline.step(0, 0.0, &fields).unwrap();
        let result = pipeline.result("refactor", 0).unwrap().unwrap();
        pipeline.finish().unwrap();

        let store = Store::open(output.join("s")).unwrap();
        let name = names[comm.rank()];
        let read = store.field(name, None).unwrap().read(&Selection::new());
        assert!(read.unwrap().values.values() == Some(&originals[comm.rank()][..]));
        let in_parts: u64 = store.tiers().iter().map(|tier| tier.bytes).sum();
        assert_eq!(result.number("bytes"), Some(in_parts as f64));
    });
}
