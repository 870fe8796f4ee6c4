//! The vector kernels that assign records to clusters.
//!
//! They take records in groups of eight, one in each lane. There is one kernel for short records,
//! one for long records, and one for any. All three choose the same centroids.

use fearless_simd::{f64x8, prelude::*};
use smart_core::simd::fetch_ahead;
use smart_core::vectorized;

use super::cluster::{Cluster, ShortTally, add_group};
use super::long_screen::LongScreen;
use super::nearest::{CentroidBlocks, LaneNearest, nearest_of_eight, squared_distance};
use super::screen::Scores;
use super::short_screen::{Columns, MAX_COUNT, MAX_WIDTH, SCREENED, ShortScreen};
use crate::columns::{group_count, load_columns};
use crate::lanes::{LANES, total};

/// The centroids of one step, in each of the layouts that the kernels read.
#[derive(Clone, Debug)]
pub(super) struct Centroids {
    /// One centroid after another.
    coordinates: Vec<f64>,
    /// The number of values in a centroid, and in a record.
    width: usize,
    blocks: CentroidBlocks,
    kernel: Kernel,
}

/// The kernel that suits some centroids, and what it alone needs.
#[derive(Clone, Debug)]
enum Kernel {
    Short(ShortScreen),
    Long(LongScreen),
    Any,
}

impl Kernel {
    fn new(coordinates: &[f64], width: usize) -> Self {
        let count = coordinates.len() / width;
        let is_short = width <= MAX_WIDTH && count <= MAX_COUNT;
        let is_long = width >= 16 && count >= 4;
        if !is_short && !is_long {
            return Self::Any;
        }
        match Scores::new(coordinates, width) {
            Some(scores) if is_short => Self::Short(ShortScreen::new(scores, width)),
            Some(scores) => Self::Long(LongScreen::new(scores, width)),
            None => Self::Any,
        }
    }
}

impl Centroids {
    pub(super) fn new(coordinates: Vec<f64>, width: usize) -> Self {
        Self {
            blocks: CentroidBlocks::new(&coordinates, width),
            kernel: Kernel::new(&coordinates, width),
            coordinates,
            width,
        }
    }

    pub(super) fn coordinates(&self) -> &[f64] {
        &self.coordinates
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn count(&self) -> usize {
        self.coordinates.len() / self.width
    }

    /// The coordinates of centroid `number`.
    #[inline(always)]
    pub(super) fn get(&self, number: usize) -> &[f64] {
        &self.coordinates[number * self.width..][..self.width]
    }

    /// Adds each whole group of the records in `values` to the `clusters` of their nearest
    /// centroids. Groups with a missing value are left out, and the first record of each is
    /// returned. The inertia may be left out unless `with_inertia` is set.
    pub(super) fn assign(
        &self,
        values: &[f64],
        clusters: &mut [Cluster],
        with_inertia: bool,
    ) -> Vec<usize> {
        match &self.kernel {
            Kernel::Short(screen) => {
                let assign = match self.width {
                    1 => Self::assign_of_width::<1>,
                    2 => Self::assign_of_width::<2>,
                    3 => Self::assign_of_width::<3>,
                    _ => Self::assign_of_width::<MAX_WIDTH>,
                };
                assign(self, screen, values, clusters, with_inertia)
            }
            Kernel::Long(screen) => {
                vectorized!(|simd| self.assign_long(simd, screen, values, clusters, with_inertia))
            }
            Kernel::Any => vectorized!(|simd| self.assign_any(simd, values, clusters)),
        }
    }

    fn assign_of_width<const WIDTH: usize>(
        &self,
        screen: &ShortScreen,
        values: &[f64],
        clusters: &mut [Cluster],
        with_inertia: bool,
    ) -> Vec<usize> {
        vectorized!(|simd| self.assign_short::<_, WIDTH>(
            simd,
            screen,
            values,
            clusters,
            with_inertia
        ))
    }

    /// Measures all distances of the first eight `records`, which it loads into `columns`. `None`
    /// if one has a missing value.
    #[inline(always)]
    fn measure<S: Simd>(
        &self,
        simd: S,
        records: &[f64],
        columns: &mut [f64x8<S>],
    ) -> Option<LaneNearest<S>> {
        load_columns(simd, records, columns);
        let nearest = nearest_of_eight(simd, records, columns, &self.blocks);
        nearest
            .squared_distance
            .is_finite()
            .all_true()
            .then_some(nearest)
    }

    /// [`Self::assign`] for any records: it measures all distances, and adds records one by one.
    #[inline(always)]
    fn assign_any<S: Simd>(&self, simd: S, values: &[f64], clusters: &mut [Cluster]) -> Vec<usize> {
        let width = self.width;
        let mut columns = vec![f64x8::splat(simd, 0.0); width];
        let mut inertia = f64x8::splat(simd, 0.0);
        let mut left_out = Vec::new();
        for group in 0..group_count(values, width) {
            let first = group * LANES;
            let records = &values[first * width..];
            if let Some(nearest) = self.measure(simd, records, &mut columns) {
                inertia += nearest.squared_distance;
                add_group(simd, nearest.numbers(), records, width, clusters);
            } else {
                left_out.push(first);
            }
        }
        clusters[0].inertia += total(inertia);
        left_out
    }

    /// [`Self::assign`] for long records: it measures all distances only where the [`LongScreen`]
    /// is in doubt.
    #[inline(always)]
    fn assign_long<S: Simd>(
        &self,
        simd: S,
        screen: &LongScreen,
        values: &[f64],
        clusters: &mut [Cluster],
        with_inertia: bool,
    ) -> Vec<usize> {
        let width = self.width;
        let mut scratch = screen.scratch();
        // Most runs never need these.
        let mut columns = Vec::new();
        let mut left_out = Vec::new();
        for group in 0..group_count(values, width) {
            let first = group * LANES;
            let records = &values[first * width..];
            let numbers = if let Some(numbers) = screen.nearest(simd, records, &mut scratch) {
                numbers
            } else {
                columns.resize(width, f64x8::splat(simd, 0.0));
                let Some(nearest) = self.measure(simd, records, &mut columns) else {
                    left_out.push(first);
                    continue;
                };
                nearest.numbers()
            };
            add_group(simd, numbers, records, width, clusters);
            if with_inertia {
                clusters[0].inertia += self.inertia(simd, numbers, records);
            }
        }
        left_out
    }

    /// The sum of the squared distances from the first eight `records` to the centroids `numbers`.
    #[inline(always)]
    fn inertia<S: Simd>(&self, simd: S, numbers: [u32; LANES], records: &[f64]) -> f64 {
        let width = self.width;
        // The members that fill whole vectors are summed in lanes, and the last few apart.
        let mut of_vectors = f64x8::splat(simd, 0.0);
        let mut of_rests = 0.0;
        for (lane, number) in numbers.into_iter().enumerate() {
            let record = &records[lane * width..][..width];
            let centroid = self.get(number as usize);
            let (record_vectors, record_rest) = record.as_chunks::<LANES>();
            let (centroid_vectors, centroid_rest) = centroid.as_chunks::<LANES>();
            let mut sum = f64x8::splat(simd, 0.0);
            for (a, b) in record_vectors.iter().zip(centroid_vectors) {
                let difference = f64x8::load_array_ref(simd, a) - f64x8::load_array_ref(simd, b);
                sum = difference.mul_add_precise(difference, sum);
            }
            of_vectors += sum;
            of_rests += squared_distance(record_rest, centroid_rest);
        }
        total(of_vectors) + of_rests
    }

    /// [`Self::assign`] for short records and few clusters: it measures all distances only where
    /// the [`ShortScreen`] is in doubt.
    #[inline(always)]
    fn assign_short<S: Simd, const WIDTH: usize>(
        &self,
        simd: S,
        screen: &ShortScreen,
        values: &[f64],
        clusters: &mut [Cluster],
        with_inertia: bool,
    ) -> Vec<usize> {
        // Loading, screening and adding each wait for the one before. So each takes this many
        // sixteens of records in a row, which the processor works on side by side.
        const BATCH: usize = 4;
        let (centroids, _) = self.coordinates.as_chunks::<WIDTH>();
        let mut tally = ShortTally::<WIDTH>::new(with_inertia.then_some(centroids));
        let mut left_out = Vec::new();
        let grouped = group_count(values, WIDTH) * LANES;
        let mut batch = [Columns::<WIDTH>::BLANK; BATCH];
        let mut guesses = [None; BATCH];
        for start in (0..grouped).step_by(BATCH * SCREENED) {
            let end = grouped.min(start + BATCH * SCREENED);
            let sixteens = values[start * WIDTH..end * WIDTH].chunks_exact(SCREENED * WIDTH);
            let rest = start + sixteens.len() * SCREENED;
            for (columns, records) in batch.iter_mut().zip(sixteens.clone()) {
                screen.load(simd, records, columns);
            }
            for ((guess, columns), records) in guesses.iter_mut().zip(&batch).zip(sixteens) {
                fetch_ahead(records);
                *guess = screen.nearest(simd, columns);
            }
            for (first, guess) in (start..end).step_by(SCREENED).zip(&guesses) {
                if first < rest
                    && let Some(numbers) = guess
                {
                    tally.add(&values[first * WIDTH..], numbers);
                    continue;
                }
                for first in (first..end).step_by(LANES).take(SCREENED / LANES) {
                    let records = &values[first * WIDTH..];
                    let mut columns = [f64x8::splat(simd, 0.0); WIDTH];
                    match self.measure(simd, records, &mut columns) {
                        Some(nearest) => tally.add(records, &nearest.numbers()),
                        None => left_out.push(first),
                    }
                }
            }
        }
        tally.finish(clusters);
        left_out
    }
}
