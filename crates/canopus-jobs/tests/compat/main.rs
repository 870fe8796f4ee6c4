//! Stores of every released format still open, and decode to the same bits on every vector path.
//!
//! The stores are never regenerated. Each holds [`original`], as its type can. The tiers' paths
//! start at `/proc/self/cwd`, since a store records them as absolute ones and Cargo runs tests in
//! the crate's folder.

use std::fmt::Write;

use canopus_store::{Array, DType, Selection, Store, StoredField};
use smart_core::Element;
use smart_core::simd::InstructionSet;

const STORES: [&str; 6] = ["native", "zfp", "integers", "mesh", "tiers", "ranks"];

/// A sawtooth with noise. Every 101st value is missing.
fn original(field: &StoredField, index: usize) -> f64 {
    if index % 101 == 100 {
        return match field.info().dtype {
            DType::F32 => f64::NAN,
            _ => -999.0,
        };
    }
    let sawtooth = (index % 37 * 64) as f64;
    // The top byte of a multiplicative hash.
    let noise = f64::from((index as u32).wrapping_mul(2_654_435_761) >> 24);
    sawtooth + noise + field.step() as f64
}

/// The values of `array` as f64.
fn widened(array: &Array) -> Vec<f64> {
    match array.dtype() {
        DType::F32 => widened_from::<f32>(array),
        DType::F64 => widened_from::<f64>(array),
        DType::I16 => widened_from::<i16>(array),
        other => panic!("no frozen store holds {other}"),
    }
}

fn widened_from<T: Element>(array: &Array) -> Vec<f64> {
    let values = array.values::<T>().unwrap();
    values.iter().map(|value| value.to_f64()).collect()
}

/// `restored` is all of `field`, within `bound` of the original.
fn assert_near_original(field: &StoredField, restored: &Array, bound: f64) {
    let values = widened(restored);
    assert_eq!(values.len(), field.info().whole.len());
    for (index, value) in values.into_iter().enumerate() {
        let expected = original(field, index);
        if expected.is_nan() {
            assert!(value.is_nan(), "value {index}");
        } else {
            assert!((value - expected).abs() <= bound, "value {index}");
        }
    }
}

/// A hash of every level at every precision. Level 0 is also held to its bounds.
fn digest(field: &StoredField) -> u64 {
    let mut hasher = xxhash_rust::xxh3::Xxh3::new();
    for level in 0..=field.levels() {
        for &bound in field.bounds() {
            let mut selection = Selection::new().level(level).tolerance(bound);
            if field.mesh().is_some() {
                selection = selection.with_mesh();
            }
            let read = field.read(&selection).unwrap();
            hasher.update(read.values.bytes());
            if let Some(mesh) = &read.mesh {
                hasher.update(bytemuck::cast_slice(&mesh.points));
                hasher.update(bytemuck::cast_slice(&mesh.triangles));
            }
            if level == 0 {
                assert_near_original(field, &read.values, bound);
            }
        }
    }
    hasher.digest()
}

/// A line for each step of each store, as `digests.txt` has them.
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
