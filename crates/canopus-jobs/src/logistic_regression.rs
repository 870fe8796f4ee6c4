//! Logistic regression by full-batch gradient descent.

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{
    CombinationMap, Flow, Job, Key, Record, Records, Reducer, Result, Run, require, vectorized,
};

use crate::lanes::{LANES, exp, fetch_next_group, groups, load_columns, reduce_left_out, total};

/// Descends the mean log-loss from zeros. A record's last value is its label, true if above 0.
///
/// A last pass, after the steps, measures the loss of the model that is returned.
#[derive(Clone, Debug)]
pub struct LogisticRegression {
    iterations: usize,
    rate: f64,
    /// The intercept comes last, in the label's place.
    weights: Vec<f64>,
    done: usize,
}

/// The result of [`LogisticRegression`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Model {
    /// One for each value of a record but the label.
    pub weights: Vec<f64>,
    /// The constant term.
    pub intercept: f64,
    /// The mean log-loss of these weights. `None` if no record was present.
    pub loss: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Batch {
    gradient: Vec<f64>,
    loss: f64,
    count: u64,
}

impl LogisticRegression {
    /// Takes `iterations` steps of `rate` times the gradient.
    pub fn new(iterations: usize, rate: f64) -> Result<Self> {
        crate::check_iterations(iterations)?;
        require!(
            rate.is_finite() && rate > 0.0,
            "rate must be a positive number, not {rate}"
        );
        Ok(Self {
            iterations,
            rate,
            weights: vec![0.0],
            done: 0,
        })
    }

    /// Reads the result from the job's combination map.
    pub fn result(&self, map: &CombinationMap<Batch>) -> Model {
        let mut weights = self.weights.clone();
        let intercept = weights.pop().unwrap_or(0.0);
        Model {
            weights,
            intercept,
            loss: map
                .get(0)
                .filter(|batch| batch.count > 0)
                .map(|batch| batch.loss / batch.count as f64),
        }
    }

    /// `start` plus the weighted sum of the `columns` of the first eight `records`.
    #[inline(always)]
    fn score<S: Simd>(&self, records: &[f64], columns: &[f64x8<S>], start: f64x8<S>) -> f64x8<S> {
        let ((fours, rest), (weights, last_weights)) =
            (columns.as_chunks::<4>(), self.weights.as_chunks::<4>());
        let mut sum = start;
        for (first, (&[a, b, c, d], weights)) in (0..).step_by(4).zip(fours.iter().zip(weights)) {
            (0..4).for_each(|member| fetch_next_group(records, columns.len(), first + member));
            sum += (a * weights[0] + b * weights[1]) + (c * weights[2] + d * weights[3]);
        }
        for (member, (&column, &weight)) in (4 * fours.len()..).zip(rest.iter().zip(last_weights)) {
            fetch_next_group(records, columns.len(), member);
            sum += column * weight;
        }
        sum
    }

    /// Adds the records in groups of eight, and returns the first of each group that it left out.
    #[inline(always)]
    fn add_groups<S: Simd>(&self, simd: S, values: &[f64], batch: &mut Batch) -> Vec<usize> {
        // Each phase takes several groups, since within one every operation waits for the one before.
        const TOGETHER: usize = 4;
        let (width, zero, one) = (
            self.weights.len(),
            f64x8::splat(simd, 0.0),
            f64x8::splat(simd, 1.0),
        );
        let (mut columns, mut gradient) = (vec![zero; TOGETHER * width], vec![zero; width]);
        // The loss has a term ln(1 + e) for each record, with e up to 1. One logarithm serves for the
        // product of many.
        let (mut margins, mut product, mut left_out) = (zero, one, Vec::new());
        let (mut firsts, mut held) = (
            (0..groups(values, width)).map(|group| group * LANES),
            TOGETHER,
        );
        while held == TOGETHER {
            let (mut scores, mut labels) = ([zero; TOGETHER], [zero; TOGETHER]);
            held = 0;
            while let Some(first) = (held < TOGETHER).then(|| firsts.next()).flatten() {
                let (records, columns) = (
                    &values[first * width..],
                    &mut columns[held * width..][..width],
                );
                load_columns(simd, records, columns);
                labels[held] = std::mem::replace(&mut columns[width - 1], one);
                scores[held] = self.score(records, columns, labels[held] * 0.0);
                match scores[held].is_finite().all_true() {
                    true => held += 1,
                    false => left_out.push(first),
                }
            }
            batch.count += (held * LANES) as u64;
            let (mut smalls, mut misses) = (scores, scores);
            for (((&z, label), small), miss) in
                scores.iter().zip(labels).zip(&mut smalls).zip(&mut misses)
            {
                *small = exp(simd, -z.abs());
                *miss = z.simd_ge(0.0).select(one, *small) / (*small + 1.0)
                    - label.simd_gt(0.0).select(one, zero);
            }
            for (group, columns) in columns.chunks_exact(width).enumerate().take(held) {
                if self.done < self.iterations {
                    for (sum, &column) in gradient.iter_mut().zip(columns) {
                        *sum += column * misses[group];
                    }
                    continue;
                }
                margins += labels[group]
                    .simd_gt(0.0)
                    .select(-scores[group], scores[group])
                    .max(0.0);
                product *= smalls[group] + 1.0;
                if product.simd_gt(1e300).any_true() {
                    batch.loss += log_of_product(std::mem::replace(&mut product, one));
                }
            }
        }
        for (sum, &lanes) in batch.gradient.iter_mut().zip(&gradient) {
            *sum += total(lanes);
        }
        if self.done == self.iterations {
            batch.loss += total(margins) + log_of_product(product);
        }
        left_out
    }
}

#[inline(always)]
fn log_of_product<S: Simd>(lanes: f64x8<S>) -> f64 {
    lanes.to_array().map(f64::ln).iter().sum()
}

impl Job for LogisticRegression {
    type Object = Batch;
    type Output = ();

    fn new_object(&self) -> Batch {
        Batch {
            gradient: vec![0.0; self.weights.len()],
            loss: 0.0,
            count: 0,
        }
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require!(
            records.width() >= 2,
            "a record needs a value and a label: give two fields or more, or record = 2 or more"
        );
        (self.weights, self.done) = (vec![0.0; records.width()], 0);
        Ok(())
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn accumulate(&self, _: Key, record: Record, batch: &mut Batch) {
        let (features, label) = record.values().split_at(self.weights.len() - 1);
        let terms = || features.iter().chain(&[1.0]);
        let z: f64 = terms()
            .zip(&self.weights)
            .map(|(value, weight)| value * weight)
            .sum();
        let is_true = label[0] > 0.0;
        let miss = 1.0 / (1.0 + (-z).exp()) - f64::from(is_true);
        batch
            .gradient
            .iter_mut()
            .zip(terms())
            .for_each(|(sum, value)| *sum += value * miss);
        batch.loss += (if is_true { -z } else { z }).max(0.0) + (-z.abs()).exp().ln_1p();
        batch.count += 1;
    }

    fn merge(&self, batch: &mut Batch, other: Batch) {
        batch
            .gradient
            .iter_mut()
            .zip(other.gradient)
            .for_each(|(sum, other)| *sum += other);
        batch.loss += other.loss;
        batch.count += other.count;
    }

    fn post_combine(&mut self, map: &mut CombinationMap<Batch>) -> Result<Flow> {
        let Some(batch) = map
            .get(0)
            .filter(|batch| batch.count > 0 && self.done < self.iterations)
        else {
            return Ok(Flow::Done);
        };
        self.weights
            .iter_mut()
            .zip(&batch.gradient)
            .for_each(|(weight, sum)| *weight -= self.rate * sum / batch.count as f64);
        self.done += 1;
        Ok(Flow::Again)
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let batch = &mut reducer.objects()[0];
        let left_out = vectorized!(simd => self.add_groups(simd, run.values(), batch));
        reduce_left_out(self, run, &left_out, reducer)
    }
}
