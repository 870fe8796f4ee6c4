//! Stores of every released format still open, and decode to the same bits on every vector path.
//!
//! The stores are never regenerated. Each holds [`original`], as its type can. The tiers' paths start at
//! `/proc/self/cwd`, since a store records them as absolute ones and Cargo runs tests in the crate's folder.

use std::fmt::Write;

use canopus_store::{Array, DType, Selection, Store, StoredField};
use smart_core::simd::InstructionSet;

const STORES: [&str; 6] = ["native", "zfp", "integers", "mesh", "tiers", "ranks"];

/// A sawtooth with noise. Every 101st value is missing.
fn original(field: &StoredField, index: usize) -> f64 {
    let value =
        (index % 37 * 64) as f64 + f64::from((index as u32).wrapping_mul(2_654_435_761) >> 24);
    match (index % 101, field.info().dtype) {
        (100, DType::F32) => f64::NAN,
        (100, _) => -999.0,
        _ => value + field.step() as f64,
    }
}

fn widened(array: &Array) -> Vec<f64> {
    let narrow = array
        .values::<f32>()
        .into_iter()
        .flatten()
        .map(|&value| f64::from(value));
    let whole = array
        .values::<i16>()
        .into_iter()
        .flatten()
        .map(|&value| f64::from(value));
    narrow
        .chain(whole)
        .chain(array.values::<f64>().into_iter().flatten().copied())
        .collect()
}

/// A hash of every level at every precision.
fn digest(field: &StoredField) -> u64 {
    let mut hasher = xxhash_rust::xxh3::Xxh3::new();
    for (level, &bound) in (0..=field.levels())
        .flat_map(|level| field.bounds().iter().map(move |bound| (level, bound)))
    {
        let selection = Selection::new().level(level).tolerance(bound);
        let read = field
            .read(&if field.mesh().is_some() {
                selection.with_mesh()
            } else {
                selection
            })
            .unwrap();
        hasher.update(read.values.bytes());
        if let Some(mesh) = &read.mesh {
            hasher.update(bytemuck::cast_slice(&mesh.points));
            hasher.update(bytemuck::cast_slice(&mesh.triangles));
        }
        if level == 0 {
            let values = widened(&read.values);
            assert_eq!(values.len(), field.info().whole.len());
            for (index, value) in values.into_iter().enumerate() {
                let expected = original(field, index);
                assert!(
                    (value - expected).abs() <= bound || (value.is_nan() && expected.is_nan()),
                    "value {index}"
                );
            }
        }
    }
    hasher.digest()
}

fn digests() -> String {
    let mut digests = String::new();
    for name in STORES {
        let store = Store::open(format!("tests/compat/v1/{name}"))
            .unwrap()
            .with_threads(1);
        assert!(store.verify(|| ()).unwrap().damage.is_empty(), "{name}");
        for (step, time) in store.steps() {
            let digest = digest(&store.field("a", Some(step)).unwrap());
            writeln!(digests, "{name} {step} {time} {digest:016x}").unwrap();
        }
    }
    digests
}

#[test]
fn version_1_decodes_to_the_same_bits() {
    for set in InstructionSet::available() {
        assert_eq!(
            set.force(digests),
            include_str!("v1/digests.txt"),
            "{set:?}"
        );
    }
}
