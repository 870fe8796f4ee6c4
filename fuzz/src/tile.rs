//! Codes a tile of any values and checks the bound, and then decodes it with some bytes changed.
#![no_main]

use canopus_levels::{Codec, Coding, Decimated, Geometry, decode};
use smart_core::{Array, DType, Piece, Region};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Some(case) = Case::parse(input) {
        case.check();
    }
});

/// What the fuzzer's bytes ask for.
struct Case<'a> {
    dtype: DType,
    levels: usize,
    codec: Codec,
    region: Region,
    /// The bound of the first layer. The second layer is exact.
    bound: f64,
    /// Three edits of four bytes: which segment, a position in it, and the byte to put there.
    edits: &'a [u8; 12],
    /// These are repeated until they fill the tile.
    value_bytes: &'a [u8],
}

impl<'a> Case<'a> {
    /// The input is four bytes of options, then the edits, and then at least one byte of values.
    fn parse(input: &'a [u8]) -> Option<Self> {
        let (&[options, rows, columns, exponent], rest) = input.split_first_chunk()?;
        let (edits, value_bytes) = rest.split_first_chunk()?;
        if value_bytes.is_empty() {
            return None;
        }

        // The bits of `options`, from the lowest: two for the type, two for the levels, one for
        // the codec, one unused, and two for the planes.
        let dtype = [DType::F32, DType::F64, DType::I16, DType::U64][usize::from(options & 3)];
        let levels = usize::from((options >> 2) & 3);
        let codec = [Codec::Native, Codec::Zfp][usize::from((options >> 4) & 1)];
        let planes = usize::from(options >> 6);

        // The low bits of `rows` and `columns` give the tile's shape, and the high bits its start.
        let rows = usize::from(rows);
        let columns = usize::from(columns);
        let start = [0, rows / 32, columns / 64];
        let shape = [1 + planes, 1 + rows % 32, 1 + columns % 64];
        Some(Self {
            dtype,
            levels,
            codec,
            region: Region::new(&start, &shape).unwrap(),
            bound: 2f64.powi(i32::from(exponent) - 128),
            edits,
            value_bytes,
        })
    }

    fn check(&self) {
        let region = self.region;
        let length = region.len() * self.dtype.size();
        let bytes: Vec<u8> = self
            .value_bytes
            .iter()
            .copied()
            .cycle()
            .take(length)
            .collect();
        let piece = Piece::from_bytes(&bytes, self.dtype, region.shape()).at(region.start());
        let tile = piece.to_array().unwrap();

        let mut coding = Coding::new(self.dtype, self.levels, &[self.bound, 0.0]);
        coding.codec = self.codec;
        let geometry = Geometry::Grid(region);
        let decimated = Decimated::new(&tile, &geometry, &coding).unwrap();
        let mut segments = decimated.encode(region).unwrap().segments;
        let read = |segments: &[Vec<Vec<u8>>], layers| {
            decode(&geometry, &coding, 0, layers, |level, layer| {
                &segments[level][layer]
            })
        };
        assert_eq!(read(&segments, 2).unwrap().bytes(), bytes);
        assert_within(self.bound, &tile, &read(&segments, 1).unwrap());

        // Damaged segments may give an error or wrong values, but no panic.
        self.damage(&mut segments);
        _ = read(&segments, 2);
    }

    /// Applies the edits to `segments`, which are listed by level and then by layer.
    fn damage(&self, segments: &mut [Vec<Vec<u8>>]) {
        let (edits, _) = self.edits.as_chunks();
        for &[choice, low, high, byte] in edits {
            let level = usize::from(choice / 2) % (self.levels + 1);
            let layer = usize::from(choice % 2);
            let segment = &mut segments[level][layer];
            if !segment.is_empty() {
                let position = usize::from(u16::from_le_bytes([low, high])) % segment.len();
                segment[position] = byte;
            }
        }
    }
}

/// Asserts that each restored float is within `bound`, or has the same bits, as a NaN must.
/// Tiles of integers are not checked.
fn assert_within(bound: f64, original: &Array, restored: &Array) {
    if let Some(original) = original.values::<f64>() {
        for (a, b) in original.iter().zip(restored.values::<f64>().unwrap()) {
            assert!(a.to_bits() == b.to_bits() || (a - b).abs() <= bound);
        }
    }
    if let Some(original) = original.values::<f32>() {
        for (&a, &b) in original.iter().zip(restored.values::<f32>().unwrap()) {
            let error = (f64::from(a) - f64::from(b)).abs();
            assert!(a.to_bits() == b.to_bits() || error <= bound);
        }
    }
}
