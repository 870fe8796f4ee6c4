//! Each job's answer, worked out plainly and without the runtime.

use crate::input::Input;

/// NaN if there are no values.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean of `term` over `items`.
fn mean_of<T>(items: &[T], term: impl Fn(&T) -> f64) -> f64 {
    items.iter().map(term).sum::<f64>() / items.len() as f64
}

/// NaN if there are no values.
pub fn median(values: &[f64]) -> f64 {
    if values.is_empty() {
        return f64::NAN;
    }
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
}

/// The least and the greatest value, or NaN if there are none.
pub fn extremes(values: &[f64]) -> [f64; 2] {
    let min = values.iter().copied().fold(f64::NAN, f64::min);
    let max = values.iter().copied().fold(f64::NAN, f64::max);
    [min, max]
}

/// The numbers of present and of missing values, the extremes, the mean and the variance.
pub fn stats(input: &Input) -> Vec<f64> {
    let values = input.records().concat();
    let count = values.len() as f64;
    let missing = input.fields[0].len() as f64 - count;
    let [min, max] = extremes(&values);
    // Measured from the first value, so that a large offset costs no digits.
    let origin = values.first().copied().unwrap_or(0.0);
    let shifted: Vec<f64> = values.iter().map(|value| value - origin).collect();
    let shifted_mean = mean(&shifted);
    let variance = mean_of(&shifted, |value| (value - shifted_mean).powi(2));
    vec![count, missing, min, max, origin + shifted_mean, variance]
}

/// The bin of `value`, by counting the inner edges up to it. `None` outside the range.
fn bin(value: f64, bins: usize, range: (f64, f64)) -> Option<usize> {
    let (low, high) = range;
    if !(low..=high).contains(&value) {
        return None;
    }
    let width = (high - low) / bins as f64;
    let inner_edges = (1..bins).map(|edge| edge as f64 * width + low);
    Some(inner_edges.filter(|&edge| edge <= value).count())
}

/// The count of each bin, and then those of the values that are below, above and missing.
pub fn histogram(input: &Input, bins: usize, range: (f64, f64)) -> Vec<f64> {
    let (_, high) = range;
    let mut counts = vec![0.0; bins];
    let mut below = 0.0;
    let mut above = 0.0;
    let mut missing = 0.0;
    for &value in &input.fields[0] {
        match bin(value, bins, range) {
            Some(bin) => counts[bin] += 1.0,
            None if !value.is_finite() => missing += 1.0,
            None if value > high => above += 1.0,
            None => below += 1.0,
        }
    }
    counts.extend([below, above, missing]);
    counts
}

/// From the entropies, as H(a) + H(b) - H(a, b).
pub fn mutual_information(input: &Input, bins: usize, range: (f64, f64)) -> f64 {
    let mut firsts = Vec::new();
    let mut seconds = Vec::new();
    let mut joint = Vec::new();
    for pair in input.records() {
        if let Some(a) = bin(pair[0], bins, range)
            && let Some(b) = bin(pair[1], bins, range)
        {
            firsts.push(a);
            seconds.push(b);
            joint.push(a * bins + b);
        }
    }
    if joint.is_empty() {
        return f64::NAN;
    }
    entropy(&firsts, bins) + entropy(&seconds, bins) - entropy(&joint, bins * bins)
}

/// The entropy of `symbols`, in nats. Each is below `alphabet`.
fn entropy(symbols: &[usize], alphabet: usize) -> f64 {
    let mut shares = vec![0.0; alphabet];
    for &symbol in symbols {
        shares[symbol] += 1.0 / symbols.len() as f64;
    }
    shares.retain(|&share| share > 0.0);
    -shares.iter().map(|share| share * share.ln()).sum::<f64>()
}

/// At each of `points`, the mean of a Gaussian around every value.
pub fn density(input: &Input, points: &[f64], sigma: f64) -> Vec<f64> {
    let values = input.records().concat();
    let norm = sigma * std::f64::consts::TAU.sqrt();
    let mut densities = Vec::new();
    for point in points {
        let gaussian = |value: &f64| (-0.5 * ((point - value) / sigma).powi(2)).exp();
        densities.push(mean_of(&values, gaussian) / norm);
    }
    densities
}

/// Lloyd's algorithm for k-means: the centroids, the clusters' sizes and the inertia.
pub fn lloyd(input: &Input, mut centroids: Vec<Vec<f64>>, iterations: usize) -> Vec<f64> {
    let records = input.records();
    let mut sizes = Vec::new();
    let mut inertia = 0.0;
    for _ in 0..iterations {
        let mut clusters = vec![Vec::new(); centroids.len()];
        inertia = 0.0;
        for record in &records {
            let nearest = nearest_centroid(&centroids, record);
            clusters[nearest].push(record);
            inertia += squared_distance(&centroids[nearest], record);
        }
        for (centroid, cluster) in centroids.iter_mut().zip(&clusters) {
            if cluster.is_empty() {
                continue;
            }
            for (member, coordinate) in centroid.iter_mut().enumerate() {
                *coordinate = mean_of(cluster, |record| record[member]);
            }
        }
        sizes = clusters
            .iter()
            .map(|cluster| cluster.len() as f64)
            .collect();
    }
    [centroids.concat(), sizes, vec![inertia]].concat()
}

fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}

/// In a tie, the first.
fn nearest_centroid(centroids: &[Vec<f64>], record: &[f64]) -> usize {
    let mut nearest = 0;
    let mut least = f64::INFINITY;
    for (index, centroid) in centroids.iter().enumerate() {
        let distance = squared_distance(centroid, record);
        if distance < least {
            nearest = index;
            least = distance;
        }
    }
    nearest
}

/// A record of logistic regression.
struct Example {
    /// The last is 1, so that the last weight is the intercept.
    features: Vec<f64>,
    /// 1 if the record's last value is positive, and else 0.
    label: f64,
}

impl Example {
    fn new(mut record: Vec<f64>) -> Self {
        let last = record.pop().unwrap();
        record.push(1.0);
        Self {
            features: record,
            label: f64::from(last > 0.0),
        }
    }

    /// The chance that `weights` give a label of 1, less the true label.
    fn error(&self, weights: &[f64]) -> f64 {
        let score: f64 = self.features.iter().zip(weights).map(|(x, w)| x * w).sum();
        1.0 / (1.0 + (-score).exp()) - self.label
    }
}

/// Gradient descent from zero: the weights, the intercept and the loss.
pub fn logistic(input: &Input, width: usize, iterations: usize, rate: f64) -> Vec<f64> {
    let examples: Vec<Example> = input.records().into_iter().map(Example::new).collect();
    let mut weights = vec![0.0; width];
    if !examples.is_empty() {
        for _ in 0..iterations {
            let before = weights.clone();
            for (member, weight) in weights.iter_mut().enumerate() {
                let slope = |example: &Example| example.error(&before) * example.features[member];
                *weight -= rate * mean_of(&examples, slope);
            }
        }
    }
    let loss = mean_of(&examples, |example| {
        let chance_of_true_label = 1.0 - example.error(&weights).abs();
        -chance_of_true_label.ln()
    });
    weights.push(loss);
    weights
}

/// `filter(line, position)` at every index, where `line` holds the values along `axis`.
pub fn along(input: &Input, axis: usize, filter: impl Fn(&[f64], usize) -> f64) -> Vec<f64> {
    let values = &input.fields[0];
    let length = input.shape[axis];
    let stride: usize = input.shape[axis + 1..].iter().product();
    let mut filtered = vec![0.0; values.len()];
    let line_starts = (0..values.len()).filter(|offset| (offset / stride).is_multiple_of(length));
    for start in line_starts {
        let line: Vec<f64> = (0..length)
            .map(|position| values[start + position * stride])
            .collect();
        for position in 0..length {
            filtered[start + position * stride] = filter(&line, position);
        }
    }
    filtered
}

/// `statistic` of the present values in each centred window. Windows end at the array's edges.
pub fn moving(input: &Input, axis: usize, window: usize, statistic: fn(&[f64]) -> f64) -> Vec<f64> {
    let reach = window / 2;
    along(input, axis, |line, position| {
        let start = position.saturating_sub(reach);
        let end = line.len().min(position + reach + 1);
        let mut present = line[start..end].to_vec();
        present.retain(|value| value.is_finite());
        statistic(&present)
    })
}

/// The least-squares parabola through the seven values nearest to `position`, at that position.
///
/// 1, x and x² - 4 are orthogonal over x = -3..=3, so the fit is the sum of the projections
/// on those three.
pub fn parabola_of_seven(line: &[f64], position: usize) -> f64 {
    let start = position.saturating_sub(3).min(line.len() - 7);
    let x_at = |position: usize| (position - start) as f64 - 3.0;
    let basis: [fn(f64) -> f64; 3] = [|_| 1.0, |x| x, |x| x * x - 4.0];
    let squared_norms = [7.0, 28.0, 84.0];
    let mut fitted = 0.0;
    for (polynomial, squared_norm) in basis.into_iter().zip(squared_norms) {
        let product: f64 = (start..start + 7)
            .map(|at| line[at] * polynomial(x_at(at)))
            .sum();
        fitted += product / squared_norm * polynomial(x_at(position));
    }
    if fitted.is_finite() { fitted } else { f64::NAN }
}

/// The mean of the present values in each cell, in the cells' row-major order.
pub fn cell_means(input: &Input, cell: &[usize]) -> Vec<f64> {
    let shape = &input.shape;
    let cells_along = |axis: usize| shape[axis].div_ceil(cell[axis]);
    let cells: usize = (0..shape.len()).map(cells_along).product();
    let mut members = vec![Vec::new(); cells];
    for (offset, &value) in input.fields[0].iter().enumerate() {
        if !value.is_finite() {
            continue;
        }
        let mut key = 0;
        for axis in 0..shape.len() {
            let stride: usize = shape[axis + 1..].iter().product();
            let index = offset / stride % shape[axis];
            key = key * cells_along(axis) + index / cell[axis];
        }
        members[key].push(value);
    }
    members.iter().map(|values| mean(values)).collect()
}
