//! Codes a tile of any values and checks the bound, and then decodes it with some bytes changed.
#![no_main]

use canopus_levels::{Codec, Coding, Decimated, Geometry, decode};
use smart_core::{DType, Piece, Region};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[kind, rows, columns, exponent], rest)) = input.split_first_chunk() else {
        return;
    };
    let Some((edits, values @ [_, ..])) = rest.split_first_chunk::<12>() else {
        return;
    };
    let dtype = [DType::F32, DType::F64, DType::I16, DType::U64][usize::from(kind % 4)];
    let shape = [
        1 + usize::from(kind >> 6),
        1 + usize::from(rows % 32),
        1 + usize::from(columns % 64),
    ];
    let region = Region::new(
        &[0, usize::from(rows / 32), usize::from(columns / 64)],
        &shape,
    )
    .unwrap();
    let bytes: Vec<u8> = values
        .iter()
        .copied()
        .cycle()
        .take(region.len() * dtype.size())
        .collect();
    let tile = Piece::from_bytes(&bytes, dtype, &shape)
        .at(region.start())
        .to_array()
        .unwrap();
    let bound = 2f64.powi(i32::from(exponent) - 128);
    let mut coding = Coding::new(dtype, usize::from(kind >> 2 & 3), &[bound, 0.0]);
    coding.codec = if kind & 16 == 0 {
        Codec::Native
    } else {
        Codec::Zfp
    };

    let geometry = Geometry::Grid(region);
    let mut coded = Decimated::new(&tile, &geometry, &coding)
        .unwrap()
        .encode(region)
        .unwrap()
        .segments;
    let read = |coded: &[Vec<Vec<u8>>], layers| {
        decode(&geometry, &coding, 0, layers, |level, layer| {
            &coded[level][layer]
        })
    };
    assert_eq!(read(&coded, 2).unwrap().bytes(), bytes);
    let lossy = read(&coded, 1).unwrap();
    for (a, b) in tile
        .values::<f64>()
        .into_iter()
        .flatten()
        .zip(lossy.values::<f64>().into_iter().flatten())
    {
        assert!(a.to_bits() == b.to_bits() || (a - b).abs() <= bound);
    }
    for (a, b) in tile
        .values::<f32>()
        .into_iter()
        .flatten()
        .zip(lossy.values::<f32>().into_iter().flatten())
    {
        assert!(a.to_bits() == b.to_bits() || (f64::from(*a) - f64::from(*b)).abs() <= bound);
    }

    for &[which, low, high, byte] in edits.as_chunks().0 {
        let segment =
            &mut coded[usize::from(which / 2) % (coding.levels + 1)][usize::from(which % 2)];
        if let Some(at) = usize::from(u16::from_le_bytes([low, high])).checked_rem(segment.len()) {
            segment[at] = byte;
        }
    }
    _ = read(&coded, 2);
});
