//! The bound holds for any shape, split, type and values, with both codecs.

use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use canopus_jobs::{Bounds, Codec, Decimation, Refactored, Refactoring};
use canopus_store::{Array, Existing, Selection, Store, Writer};
use canopus_testing::{Cut, on_thread_ranks, seeded};
use rand::Rng;
use rand::rngs::SmallRng;
use smart_core::comm::{Communicator, OneProcess};
use smart_core::simd::InstructionSet;
use smart_core::{DType, Element, Field, Number, Piece, Scheduler, Settings, Task, with_element};

use crate::support::*;

fn choose<T: Copy>(random: &mut SmallRng, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

/// How a test field's values go from one to the next.
#[derive(Clone, Copy)]
enum Pattern {
    Constant,
    Smooth,
    Noisy,
    AnyBits,
    /// Smooth, but every 50th value is any bits at all.
    Spiky,
}

const PATTERNS: [Pattern; 5] = [
    Pattern::Constant,
    Pattern::Smooth,
    Pattern::Noisy,
    Pattern::AnyBits,
    Pattern::Spiky,
];

/// Values that are hard to code: of any pattern; tiny, huge or far from zero; and with gaps.
fn awkward_values<T: Element>(random: &mut SmallRng, count: usize, fill: T) -> Vec<T> {
    let scale = if T::DTYPE.is_float() {
        choose(random, &[1.0, 1e-31, 1e-43, 3e37, 1e-310, 8e307])
    } else {
        choose(random, &[3.0, 60.0, 2e4, 9e18])
    };
    let offset = choose(random, &[0.0, 1.0, 1e6]);
    let pattern = choose(random, &PATTERNS);
    let share_of_gaps = choose(random, &[0.0, 0.0, 0.05, 1.0]);
    let gap_values = [f64::NAN, f64::INFINITY, fill.to_f64(), -0.0];

    let mut values = Vec::with_capacity(count);
    for at in 0..count {
        let random_bytes = random.random::<u64>().to_ne_bytes();
        let any_bits: T = bytemuck::pod_read_unaligned(&random_bytes[..size_of::<T>()]);
        let noise: f64 = random.random_range(-1.0..1.0);
        if random.random_bool(share_of_gaps) {
            let gap = gap_values[at / 7 % 4];
            values.push(T::from_number(Number::Float(gap)).unwrap_or(fill));
            continue;
        }
        // A number that the type cannot hold becomes any bits too.
        let scaled = |variation: f64| nearest(scale * (offset + variation)).unwrap_or(any_bits);
        values.push(match pattern {
            Pattern::Constant => scaled(0.5),
            Pattern::Noisy => scaled(noise),
            Pattern::AnyBits => any_bits,
            Pattern::Spiky if at.is_multiple_of(50) => any_bits,
            Pattern::Smooth | Pattern::Spiky => scaled((at as f64 * 0.1).sin()),
        });
    }
    values
}

/// The value nearest to `number`, if that is in the type's range.
fn nearest<T: Element>(number: f64) -> Option<T> {
    if T::DTYPE.is_float() {
        T::from_number(Number::Float(number))
    } else {
        T::from_number(Number::Float(number.round()))
    }
}

/// A shape of one to four axes. Every 23rd seed gets one that is large enough for several tiles.
fn random_shape(random: &mut SmallRng, seed: u64) -> Vec<usize> {
    let axes = random.random_range(1..=4);
    let lengths = if seed.is_multiple_of(23) {
        let longest = [600_000, 1100, 100, 30][axes - 1];
        longest / 2..=longest
    } else {
        let longest = [3000, 70, 20, 9][axes - 1];
        1..=longest
    };
    (0..axes)
        .map(|_| random.random_range(lengths.clone()))
        .collect()
}

fn random_refactoring(random: &mut SmallRng) -> Refactoring {
    let bounds = match random.random_range(0..6) {
        0 => Bounds::lossless(),
        1 => Bounds::relative(&[1e-2]).then_lossless(),
        2 => Bounds::absolute(&[1e300, 0.5, 1e-12, 1e-320]),
        3 => Bounds::relative(&[1e-7]),
        _ => Bounds::relative(&[0.3, 1e-3]),
    };
    let mut how = Refactoring::new(bounds);
    how.codec = choose(random, &[Codec::Native, Codec::Zfp]);
    how.levels = choose(random, &[0, 1, 3, 7]);
    how
}

/// The region to read at `level`: all of level 0, and of the others a box around the middle.
fn ranges_to_read(random: &mut SmallRng, shape: &[usize], level: usize) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    for &length in shape {
        if level == 0 {
            ranges.push(0..length);
        } else {
            let start = random.random_range(0..=length / 2);
            let end = random.random_range(length / 2..=length);
            ranges.push(start..end);
        }
    }
    ranges
}

/// Writes the random field of `seed` from all ranks. Rank 0 reads it back at every precision.
fn round_trip<T: Element + Into<Number>>(comm: &dyn Communicator, folder: &Path, seed: u64) {
    let mut random = seeded(seed);
    let shape = random_shape(&mut random, seed);
    let fill = T::from_number(Number::Integer(random.random_range(0..2))).unwrap();
    let values = awkward_values(&mut random, shape.iter().product(), fill);
    let declared_fill = random.random_bool(0.5).then_some(fill);
    let how = random_refactoring(&mut random);

    let path = folder.join(seed.to_string());
    let lent = Cut::random(&shape, comm.size(), seed).lend(&values, values[0], comm.rank());
    let mut field = lent.field("a");
    if let Some(fill) = declared_fill {
        field = field.fill(fill);
    }
    write_store(comm, &path, &[field], &how);
    if comm.rank() > 0 {
        return;
    }

    println!("seed {seed}: {} {shape:?} {how:?}", T::DTYPE);
    let stored = Store::open(&path).unwrap().field("a", None).unwrap();
    for &bound in stored.bounds() {
        for level in [0, random.random_range(0..=how.levels)] {
            let ranges = ranges_to_read(&mut random, &shape, level);
            let selection = Selection::new().level(level).tolerance(bound);
            let read = stored.read(&selection.region(&ranges)).unwrap();
            assert_eq!(read.error_bound, bound);
            let restored = read.values.values().unwrap();
            let expected = samples(&values, &shape, level, &ranges);
            assert_within(restored, &expected, declared_fill, bound);
        }
    }
}

/// A third of the seeds are f32 and a third f64. The others go through all the types.
fn round_trips(comm: &dyn Communicator, folder: &Path, seeds: Range<u64>) {
    for seed in seeds {
        let dtype = match seed % 3 {
            0 => DType::F32,
            1 => DType::F64,
            _ => DType::ALL[seed as usize / 3 % DType::ALL.len()],
        };
        with_element!(dtype, T => round_trip::<T>(comm, folder, seed));
    }
}

#[test]
fn every_value_is_within_its_bound() {
    for ranks in [1, 2, 3, 5] {
        let first_seed = 100 * ranks as u64;
        on_thread_ranks(ranks, |comm, folder| {
            round_trips(comm, folder, first_seed..first_seed + 100)
        });
    }
}

#[cfg(feature = "mpi")]
#[test]
fn every_value_is_within_its_bound_on_mpi() {
    canopus_testing::on_mpi_ranks(&[3], |folder| {
        let world = smart_core::comm::MpiWorld::start().unwrap();
        round_trips(&world.communicator().unwrap(), folder, 0..40);
    });
}

#[test]
fn a_relative_bound_is_a_share_of_the_present_range() {
    let folder = tempfile::tempdir().unwrap();
    let fields = [
        whole("a", &[2.0, f64::NAN, 1e30, 6.0], &[4]).fill(1e30),
        whole("constant", &[7.1; 4], &[4]),
    ];
    let how = Refactoring::new(Bounds::relative(&[0.5, 0.25]));
    write_store(&OneProcess, folder.path(), &fields, &how);

    let store = Store::open(folder.path()).unwrap();
    assert_eq!(store.field("a", None).unwrap().bounds(), [2.0, 1.0]);
    assert_eq!(store.field("constant", None).unwrap().bounds(), [0.0]);
}

#[test]
fn a_strided_interior_refactors_as_its_packed_copy() {
    let folder = tempfile::tempdir().unwrap();
    // The piece is every other column of this, less its ghosts.
    let memory = wavy(&[42, 2 * 33], 0);
    let piece = Piece::new(&memory, &[42, 33])
        .strides(&[66, 2])
        .ghosts(&[1, 2], &[1, 1]);
    let mut packed = Vec::new();
    for row in 1..41 {
        for column in 2..32 {
            packed.push(memory[row * 66 + column * 2]);
        }
    }
    let fields = [
        Field::new("strided", &[40, 30]).piece(piece),
        whole("packed", &packed, &[40, 30]),
    ];
    let how = Refactoring::new(Bounds::absolute(&[1e-3]));
    write_store(&OneProcess, folder.path(), &fields, &how);

    let store = Store::open(folder.path()).unwrap();
    let array = |name| read(&store, name, 0, &Selection::new()).unwrap().values;
    assert_within(array("strided").values().unwrap(), &packed, None, 1e-3);
    assert_eq!(array("strided"), array("packed"));
}

/// What a store made of some fields.
#[derive(PartialEq)]
struct RoundTrip {
    sizes: Vec<Refactored>,
    restored: Vec<Array>,
}

/// Writes and reads `fields` on the calling thread alone, where an instruction set can be forced.
fn round_trip_on_this_thread(fields: &[Field], how: &Refactoring) -> RoundTrip {
    let folder = tempfile::tempdir().unwrap();
    let mut scheduler = Scheduler::new(&OneProcess, &Settings::with_threads(1)).unwrap();
    let mut writer = Writer::open(&OneProcess, folder.path(), Existing::Refuse, &[]).unwrap();
    writer.begin_step(0, 0.0).unwrap();
    let fields = scheduler.share_all(fields).unwrap();
    let mut sizes = Vec::new();
    for field in &fields {
        sizes.push(how.write(&scheduler, field, &mut writer).unwrap());
    }
    writer.commit().unwrap();

    let store = Store::open(folder.path()).unwrap().with_threads(1);
    let selection = Selection::new().tolerance(1e-3);
    let mut restored = Vec::new();
    for field in &fields {
        restored.push(read(&store, field.name(), 0, &selection).unwrap().values);
    }
    RoundTrip { sizes, restored }
}

#[test]
fn every_instruction_set_writes_and_reads_the_same_bits() {
    let shape = [33, 40, 50];
    let how = Refactoring::new(Bounds::relative(&[1e-2, 1e-5]).then_lossless());
    let mut narrow = wavy(&shape, 0);
    narrow[1000..3000].fill(f32::NAN);
    let wide: Vec<f64> = narrow.iter().map(|&value| f64::from(value) / 3.0).collect();
    let fields = [whole("a", &narrow, &shape), whole("b", &wide, &shape)];

    let mut outcomes = Vec::new();
    for set in InstructionSet::available() {
        outcomes.push(set.force(|| round_trip_on_this_thread(&fields, &how)));
    }
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]));
}

#[test]
fn noise_does_not_grow_and_a_mask_costs_little() {
    let shape = [300, 300];
    let stored_bytes = |values: &[f32], bound: f64| {
        let folder = tempfile::tempdir().unwrap();
        let fields = [whole("a", values, &shape)];
        let how = Refactoring::new(Bounds::absolute(&[bound]));
        write_store(&OneProcess, folder.path(), &fields, &how);
        bytes_in(folder.path())
    };

    // Raw, the values take 360,000 bytes.
    let mut random = seeded(1);
    let noise: Vec<f32> = (0..90_000)
        .map(|_| f32::from_bits(random.random()))
        .collect();
    assert!(stored_bytes(&noise, 1e-40) < 361_000);

    // Masking 29% of the values must save more than 20% of the bytes.
    let unmasked = wavy(&shape, 0);
    let mut masked = unmasked.clone();
    for row in masked.chunks_mut(300) {
        row[13..100].fill(f32::NAN);
    }
    assert!(stored_bytes(&masked, 1e-3) * 10 < stored_bytes(&unmasked, 1e-3) * 8);
}

#[test]
fn decimation_alone_gives_the_levels_of_the_global_array() {
    let shape = [9, 14];
    let values: Vec<i16> = (0..126).collect();
    let lent = Cut::random(&shape, 1, 4).lend(&values, -1, 0);
    let mut scheduler = Scheduler::new(&OneProcess, &Settings::default()).unwrap();
    let field = scheduler.share(lent.field("a")).unwrap();

    let seen = Mutex::new(Vec::<i16>::new());
    let mut task = Task::new(Decimation::new(2).unwrap()).emit_to(|emitted| {
        for (_, tile) in emitted.drain() {
            let level = tile.level(2)?;
            seen.lock().unwrap().extend(level.values::<i16>().unwrap());
        }
        Ok(())
    });
    scheduler.run(&mut task, &field.records()).unwrap();

    // Each value is its own index, so sorting puts them in row-major order.
    let mut seen = seen.lock().unwrap();
    seen.sort_unstable();
    assert_eq!(*seen, samples(&values, &shape, 2, &[0..9, 0..14]));
}
