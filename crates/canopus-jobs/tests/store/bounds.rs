//! The bound holds for any shape, split, type and values, with both codecs.

use std::path::Path;

use canopus_jobs::{Bounds, Codec, Decimation, Refactoring};
use canopus_store::{Existing, Selection, Store, Writer};
use canopus_testing::{Cut, on_thread_ranks, seeded};
use rand::Rng;
use rand::rngs::SmallRng;
use smart_core::comm::{Communicator, OneProcess};
use smart_core::simd::InstructionSet;
use smart_core::{DType, Element, Field, Number, Piece, Scheduler, Settings, Task, with_element};

use crate::support::*;

/// Smooth, noisy, constant or any bits at all; tiny, huge or far from zero; with gaps.
fn hostile<T: Element>(random: &mut SmallRng, count: usize, fill: T) -> Vec<T> {
    let scales: &[f64] = if T::DTYPE.is_float() {
        &[1.0, 1e-31, 1e-43, 3e37, 1e-310, 8e307]
    } else {
        &[3.0, 60.0, 2e4, 9e18]
    };
    let (scale, offset) = (
        scales[random.random_range(0..scales.len())],
        [0.0, 1.0, 1e6][random.random_range(0..3)],
    );
    let (style, gaps) = (
        random.random_range(0..5),
        [0.0, 0.0, 0.05, 1.0][random.random_range(0..4)],
    );
    let mut value = |at: usize| {
        let any_bits =
            bytemuck::pod_read_unaligned(&random.random::<u64>().to_ne_bytes()[..size_of::<T>()]);
        let number = scale
            * (offset + [0.5, (at as f64 * 0.1).sin(), random.random_range(-1.0..1.0)][style % 3]);
        let number = if T::DTYPE.is_float() {
            number
        } else {
            number.round()
        };
        let missing = [f64::NAN, f64::INFINITY, fill.to_f64(), -0.0][at / 7 % 4];
        match random.random_bool(gaps) {
            true => T::from_number(Number::Float(missing)).unwrap_or(fill),
            false if style == 3 || (style == 4 && at.is_multiple_of(50)) => any_bits,
            false => T::from_number(Number::Float(number)).unwrap_or(any_bits),
        }
    };
    (0..count).map(&mut value).collect()
}

fn round_trip<T: Element + Into<Number>>(comm: &dyn Communicator, folder: &Path, seed: u64) {
    let mut random = seeded(seed);
    let axes = random.random_range(1..=4);
    let longest = if seed.is_multiple_of(23) {
        [600_000, 1100, 100, 30]
    } else {
        [3000, 70, 20, 9]
    }[axes - 1];
    let shape: Vec<usize> = (0..axes)
        .map(|_| {
            random.random_range(
                if seed.is_multiple_of(23) {
                    longest / 2
                } else {
                    1
                }..=longest,
            )
        })
        .collect();
    let fill = T::from_number(Number::Integer(random.random_range(0..2))).unwrap();
    let values = hostile(&mut random, shape.iter().product(), fill);
    let fill = Some(fill).filter(|_| random.random_bool(0.5));
    let mut how = Refactoring::new(match random.random_range(0..6) {
        0 => Bounds::lossless(),
        1 => Bounds::relative(&[1e-2]).then_lossless(),
        2 => Bounds::absolute(&[1e300, 0.5, 1e-12, 1e-320]),
        3 => Bounds::relative(&[1e-7]),
        _ => Bounds::relative(&[0.3, 1e-3]),
    });
    (how.codec, how.levels) = (
        [Codec::Native, Codec::Zfp][random.random_range(0..2)],
        [0, 1, 3, 7][random.random_range(0..4)],
    );

    let (path, lent) = (
        folder.join(seed.to_string()),
        Cut::random(&shape, comm.size(), seed).lend(&values, values[0], comm.rank()),
    );
    let field = fill.into_iter().fold(lent.field("a"), Field::fill);
    write_step(
        comm,
        &mut Writer::open(comm, &path, Existing::Refuse, &[]).unwrap(),
        0,
        &[field],
        &how,
    )
    .unwrap();
    if comm.rank() > 0 {
        return;
    }
    println!("seed {seed}: {} {shape:?} {how:?}", T::DTYPE);
    let stored = Store::open(&path).unwrap().field("a", None).unwrap();
    for &bound in stored.bounds() {
        for level in [0, random.random_range(0..=how.levels)] {
            let part = |&length: &usize| {
                if level == 0 {
                    0..length
                } else {
                    random.random_range(0..=length / 2)..random.random_range(length / 2..=length)
                }
            };
            let ranges: Vec<_> = shape.iter().map(part).collect();
            let read = stored
                .read(
                    &Selection::new()
                        .level(level)
                        .tolerance(bound)
                        .region(&ranges),
                )
                .unwrap();
            assert_eq!(read.error_bound, bound);
            assert_within(
                read.values.values().unwrap(),
                &picked(&values, &shape, level, &ranges),
                fill,
                bound,
            );
        }
    }
}

fn round_trips(comm: &dyn Communicator, folder: &Path, seeds: std::ops::Range<u64>) {
    for seed in seeds {
        let dtype = [
            DType::F32,
            DType::F64,
            DType::ALL[seed as usize / 3 % DType::ALL.len()],
        ][seed as usize % 3];
        with_element!(dtype, T => round_trip::<T>(comm, folder, seed));
    }
}

#[test]
fn every_value_is_within_its_bound() {
    for ranks in [1, 2, 3, 5] {
        on_thread_ranks(ranks as usize, |comm, folder| {
            round_trips(comm, folder, 100 * ranks..100 * ranks + 100)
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
    let (folder, values) = (tempfile::tempdir().unwrap(), [2.0, f64::NAN, 1e30, 6.0]);
    let mut writer = Writer::open(&OneProcess, folder.path(), Existing::Refuse, &[]).unwrap();
    let fields = [
        whole("a", &values, &[4]).fill(1e30),
        whole("constant", &[7.1; 4], &[4]),
    ];
    write_step(
        &OneProcess,
        &mut writer,
        0,
        &fields,
        &Refactoring::new(Bounds::relative(&[0.5, 0.25])),
    )
    .unwrap();
    let bounds = |name| {
        Store::open(folder.path())
            .unwrap()
            .field(name, None)
            .unwrap()
            .bounds()
            .to_vec()
    };
    assert_eq!(
        (bounds("a"), bounds("constant")),
        (vec![2.0, 1.0], vec![0.0])
    );
}

#[test]
fn a_strided_interior_refactors_as_its_packed_copy() {
    let (folder, memory) = (tempfile::tempdir().unwrap(), wavy(&[42, 2 * 33], 0));
    let strided = Field::new("a", &[40, 30]).piece(
        Piece::new(&memory, &[42, 33])
            .strides(&[66, 2])
            .ghosts(&[1, 2], &[1, 1]),
    );
    let packed: Vec<f32> = (0..1200)
        .map(|at| memory[(at / 30 + 1) * 66 + (at % 30 + 2) * 2])
        .collect();
    let mut writer = Writer::open(&OneProcess, folder.path(), Existing::Refuse, &[]).unwrap();
    write_step(
        &OneProcess,
        &mut writer,
        0,
        &[strided, whole("b", &packed, &[40, 30])],
        &Refactoring::new(Bounds::absolute(&[1e-3])),
    )
    .unwrap();
    let [a, b] = ["a", "b"].map(|name| {
        Store::open(folder.path())
            .unwrap()
            .field(name, None)
            .unwrap()
            .read(&Selection::new())
            .unwrap()
            .values
    });
    assert_within(a.values().unwrap(), &packed, None, 1e-3);
    assert_eq!(a, b);
}

#[test]
fn every_instruction_set_writes_and_reads_the_same_bits() {
    let (shape, how) = (
        [33, 40, 50],
        Refactoring::new(Bounds::relative(&[1e-2, 1e-5]).then_lossless()),
    );
    let mut values = wavy(&shape, 0);
    values[1000..3000].fill(f32::NAN);
    let wide: Vec<f64> = values.iter().map(|&value| f64::from(value) / 3.0).collect();
    let outcomes: Vec<_> = InstructionSet::available()
        .into_iter()
        .map(|set| {
            set.force(|| {
                let (folder, mut scheduler) = (
                    tempfile::tempdir().unwrap(),
                    Scheduler::new(&OneProcess, &Settings::with_threads(1)).unwrap(),
                );
                let mut writer =
                    Writer::open(&OneProcess, folder.path(), Existing::Refuse, &[]).unwrap();
                writer.begin_step(0, 0.0).unwrap();
                let fields = scheduler
                    .share_all(&[whole("a", &values, &shape), whole("b", &wide, &shape)])
                    .unwrap();
                let sizes: Vec<_> = fields
                    .iter()
                    .map(|field| how.write(&scheduler, field, &mut writer).unwrap())
                    .collect();
                writer.commit().unwrap();
                let store = Store::open(folder.path()).unwrap().with_threads(1);
                (
                    sizes,
                    ["a", "b"].map(|name| {
                        store
                            .field(name, None)
                            .unwrap()
                            .read(&Selection::new().tolerance(1e-3))
                            .unwrap()
                            .values
                    }),
                )
            })
        })
        .collect();
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]));
}

#[test]
fn noise_does_not_grow_and_a_mask_costs_little() {
    let (shape, mut random) = ([300, 300], seeded(1));
    let size = |values: &[f32], bound: f64| {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = Writer::open(&OneProcess, folder.path(), Existing::Refuse, &[]).unwrap();
        write_step(
            &OneProcess,
            &mut writer,
            0,
            &[whole("a", values, &shape)],
            &Refactoring::new(Bounds::absolute(&[bound])),
        )
        .unwrap();
        bytes_in(folder.path())
    };
    let noise: Vec<f32> = (0..90_000)
        .map(|_| f32::from_bits(random.random()))
        .collect();
    assert!(size(&noise, 1e-40) < 361_000);
    let mut masked = wavy(&shape, 0);
    masked
        .chunks_mut(300)
        .for_each(|row| row[13..100].fill(f32::NAN));
    assert!(size(&masked, 1e-3) * 10 < size(&wavy(&shape, 0), 1e-3) * 8);
}

#[test]
fn decimation_alone_gives_the_levels_of_the_global_array() {
    let (shape, mut scheduler) = (
        [9, 14],
        Scheduler::new(&OneProcess, &Settings::default()).unwrap(),
    );
    let values: Vec<i16> = (0..126).collect();
    let (lent, seen) = (
        Cut::random(&shape, 1, 4).lend(&values, -1, 0),
        std::sync::Mutex::new(Vec::<i16>::new()),
    );
    let field = scheduler.share(lent.field("a")).unwrap();
    let mut task = Task::new(Decimation::new(2).unwrap()).emit_to(|emitted| {
        emitted.drain().try_for_each(|(_, tile)| {
            tile.level(2)
                .map(|level| seen.lock().unwrap().extend(level.values::<i16>().unwrap()))
        })
    });
    scheduler.run(&mut task, &field.records()).unwrap();
    seen.lock().unwrap().sort_unstable();
    assert_eq!(
        *seen.lock().unwrap(),
        picked(&values, &shape, 2, &[0..9, 0..14])
    );
}
