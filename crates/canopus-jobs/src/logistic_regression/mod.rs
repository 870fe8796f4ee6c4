//! Logistic regression by full-batch gradient descent.
//!
//! A record's *score* `z` is the weighted sum of its values plus the intercept, and the model gives
//! a true label the chance `1 / (1 + e^-z)`. The *residual* is that chance less the label, as 0
//! or 1. The gradient of the log-loss is the sum of each record's values times its residual.
//!
//! The loss itself is `ln(1 + e^-z)` for a true label and `ln(1 + e^z)` for a false one. So that
//! nothing overflows, it is computed as `max(∓z, 0) + ln(1 + e^-|z|)`.

mod products;

use fearless_simd::{f64x8, prelude::*};
use serde::{Deserialize, Serialize};
use smart_core::{
    CombinationMap, Flow, Job, Key, Record, Records, Reducer, Result, Run, require, vectorized,
};

use self::products::{Products, Room};
use crate::checks::check_iterations;
use crate::columns::{group_count, reduce_left_out};
use crate::lanes::{LANES, exp, total};

/// Descends the mean log-loss from zeros. A record's last value is its label, true if above 0.
///
/// A last pass, after the steps, measures the loss of the model that is returned.
#[derive(Clone, Debug)]
pub struct LogisticRegression {
    iterations: usize,
    rate: f64,
    /// The intercept comes last, in the label's place.
    weights: Vec<f64>,
    steps_taken: usize,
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

/// The reduction object of [`LogisticRegression`]: sums over the records of one pass.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Batch {
    gradient: Vec<f64>,
    loss: f64,
    count: u64,
}

impl LogisticRegression {
    /// Takes `iterations` steps of `rate` times the gradient.
    pub fn new(iterations: usize, rate: f64) -> Result<Self> {
        check_iterations(iterations)?;
        require!(
            rate.is_finite() && rate > 0.0,
            "rate must be a positive number, not {rate}"
        );
        Ok(Self {
            iterations,
            rate,
            weights: vec![0.0],
            steps_taken: 0,
        })
    }

    /// Reads the result from the job's combination map.
    pub fn result(&self, map: &CombinationMap<Batch>) -> Model {
        let mut weights = self.weights.clone();
        let intercept = weights.pop().unwrap_or(0.0);
        let loss = match map.get(0) {
            Some(batch) if batch.count > 0 => Some(batch.loss / batch.count as f64),
            _ => None,
        };
        Model {
            weights,
            intercept,
            loss,
        }
    }

    /// Whether all steps are taken, so that this pass only measures the loss.
    #[inline(always)]
    fn is_last_pass(&self) -> bool {
        self.steps_taken == self.iterations
    }

    /// Adds the records to `batch` in groups of eight: their gradient, or in the last pass their
    /// loss. Groups with a missing value are left out, and the first record of each is returned.
    ///
    /// A record fills `vectors` vectors. It is an argument so that callers can make it a constant.
    #[inline(always)]
    fn add_groups<S: Simd>(
        &self,
        simd: S,
        vectors: usize,
        values: &[f64],
        batch: &mut Batch,
    ) -> Vec<usize> {
        // Within a group every operation waits for the one before. So each phase below takes this
        // many groups, which the processor works on side by side. With more, memory would stand
        // idle.
        const TOGETHER: usize = 2;
        let width = self.weights.len();
        let zero = f64x8::splat(simd, 0.0);
        let one = f64x8::splat(simd, 1.0);

        let mut room = Room::new(simd);
        let mut products = Products::new(simd, &self.weights, vectors, &mut room);
        let mut residual_sum = zero;
        let mut loss = LaneLoss::new(simd);
        let mut left_out = Vec::new();
        let mut groups = 0..group_count(values, width);
        while !groups.is_empty() {
            // Score the next groups that have no missing value.
            let mut records = [values; TOGETHER];
            let mut scores = [zero; TOGETHER];
            let mut labels = [zero; TOGETHER];
            let mut loaded = 0;
            while loaded < TOGETHER {
                let Some(group) = groups.next() else { break };
                records[loaded] = &values[group * LANES * width..];
                products.fetch_quarter(records[loaded], 0);
                scores[loaded] = products.scores(simd, records[loaded]) + self.weights[width - 1];
                labels[loaded] = products.labels(simd, records[loaded]);
                if scores[loaded].is_finite().all_true() {
                    loaded += 1;
                } else {
                    left_out.push(group * LANES);
                }
            }
            batch.count += (loaded * LANES) as u64;

            // With the lesser odds `e^-|z|`, the chance is `1 / (odds + 1)` for a positive score
            // and `odds / (odds + 1)` for a negative one.
            let mut odds = [zero; TOGETHER];
            let mut residuals = [zero; TOGETHER];
            for group in 0..TOGETHER {
                products.fetch_quarter(records[group], 1);
                odds[group] = exp(simd, -scores[group].abs());
                products.fetch_quarter(records[group], 2);
                let numerator = scores[group].simd_ge(0.0).select(one, odds[group]);
                let truth = labels[group].simd_gt(0.0).select(one, zero);
                residuals[group] = numerator / (odds[group] + 1.0) - truth;
            }

            for group in 0..loaded {
                products.fetch_quarter(records[group], 3);
                if self.is_last_pass() {
                    loss.add(scores[group], labels[group], odds[group]);
                    if loss.is_near_overflow() {
                        batch.loss += loss.take_logarithms(simd);
                    }
                } else {
                    products.add_to_gradient(simd, records[group], &residuals[group]);
                    residual_sum += residuals[group];
                }
            }
        }

        for (member, sum) in batch.gradient[..width - 1].iter_mut().enumerate() {
            *sum += products.gradient_of(member);
        }
        batch.gradient[width - 1] += total(residual_sum);
        if self.is_last_pass() {
            batch.loss += total(loss.linear) + loss.take_logarithms(simd);
        }
        left_out
    }
}

/// The two terms of the log-loss, over the records that each lane has seen.
struct LaneLoss<S: Simd> {
    /// The sum of the terms `max(∓z, 0)`.
    linear: f64x8<S>,
    /// The product of the terms `1 + e^-|z|`, so that one logarithm serves for many records.
    product: f64x8<S>,
}

impl<S: Simd> LaneLoss<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self {
            linear: f64x8::splat(simd, 0.0),
            product: f64x8::splat(simd, 1.0),
        }
    }

    /// Adds eight records. `odds` is `e^-|z|` of their `scores`.
    #[inline(always)]
    fn add(&mut self, scores: f64x8<S>, labels: f64x8<S>, odds: f64x8<S>) {
        let against_label = labels.simd_gt(0.0).select(-scores, scores);
        self.linear += against_label.max(0.0);
        self.product *= odds + 1.0;
    }

    /// A record at most doubles the product, so checking after each is enough.
    #[inline(always)]
    fn is_near_overflow(&self) -> bool {
        self.product.simd_gt(1e300).any_true()
    }

    /// Returns the loss that the product stands for, and starts the product anew.
    #[inline(always)]
    fn take_logarithms(&mut self, simd: S) -> f64 {
        let product = std::mem::replace(&mut self.product, f64x8::splat(simd, 1.0));
        product.to_array().map(f64::ln).iter().sum()
    }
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
        self.weights = vec![0.0; records.width()];
        self.steps_taken = 0;
        Ok(())
    }

    fn key_range(&self) -> Option<usize> {
        Some(1)
    }

    fn accumulate(&self, _: Key, record: Record, batch: &mut Batch) {
        let (features, label) = record.values().split_at(self.weights.len() - 1);
        // The intercept's weight multiplies a constant 1.
        let terms = features.iter().chain(&[1.0]);
        let mut score = 0.0_f64;
        for (term, weight) in terms.clone().zip(&self.weights) {
            score += term * weight;
        }

        let is_true = label[0] > 0.0;
        let residual = 1.0 / (1.0 + (-score).exp()) - f64::from(is_true);
        for (sum, term) in batch.gradient.iter_mut().zip(terms) {
            *sum += term * residual;
        }
        let against_label = if is_true { -score } else { score };
        batch.loss += against_label.max(0.0) + (-score.abs()).exp().ln_1p();
        batch.count += 1;
    }

    fn merge(&self, batch: &mut Batch, other: Batch) {
        for (sum, other) in batch.gradient.iter_mut().zip(other.gradient) {
            *sum += other;
        }
        batch.loss += other.loss;
        batch.count += other.count;
    }

    /// Takes one step down the mean gradient.
    fn post_combine(&mut self, map: &mut CombinationMap<Batch>) -> Result<Flow> {
        let Some(batch) = map.get(0) else {
            return Ok(Flow::Done);
        };
        if batch.count == 0 || self.is_last_pass() {
            return Ok(Flow::Done);
        }
        for (weight, sum) in self.weights.iter_mut().zip(&batch.gradient) {
            *weight -= self.rate * sum / batch.count as f64;
        }
        self.steps_taken += 1;
        Ok(Flow::Again)
    }

    fn reduce_run(&self, run: &Run, reducer: &mut Reducer<Self>) -> Result<()> {
        let batch = &mut reducer.objects()[0];
        let values = run.values();
        // Loops over one or two vectors cost more than their work, unless they are unrolled.
        let left_out = match self.weights.len().div_ceil(LANES) {
            1 => vectorized!(|simd| self.add_groups(simd, 1, values, batch)),
            2 => vectorized!(|simd| self.add_groups(simd, 2, values, batch)),
            vectors => vectorized!(|simd| self.add_groups(simd, vectors, values, batch)),
        };
        reduce_left_out(self, run, &left_out, reducer)
    }
}
