//! Each job's answer, worked out plainly and without the runtime.

use crate::harness::Input;

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    if sorted.is_empty() {
        f64::NAN
    } else {
        (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
    }
}

pub fn stats(input: &Input) -> Vec<f64> {
    let values = input.records().concat();
    let (count, pivot) = (values.len() as f64, values.first().copied().unwrap_or(0.0));
    let shifted: Vec<f64> = values.iter().map(|value| value - pivot).collect();
    let shift = mean(&shifted);
    let variance = mean(
        &shifted
            .iter()
            .map(|value| (value - shift).powi(2))
            .collect::<Vec<_>>(),
    );
    let [min, max] =
        [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(f64::NAN));
    vec![
        count,
        input.fields[0].len() as f64 - count,
        min,
        max,
        pivot + shift,
        variance,
    ]
}

/// By a search among the edges. `None` outside them.
pub fn bin(value: f64, bins: usize, (low, high): (f64, f64)) -> Option<usize> {
    (low..=high).contains(&value).then(|| {
        (1..bins)
            .filter(|&edge| edge as f64 * ((high - low) / bins as f64) + low <= value)
            .count()
    })
}

pub fn histogram(input: &Input, bins: usize, range: (f64, f64)) -> Vec<f64> {
    let mut counts = vec![0.0; bins + 3];
    for &value in &input.fields[0] {
        counts[bin(value, bins, range).unwrap_or(
            bins + if value.is_finite() {
                usize::from(value > range.1)
            } else {
                2
            },
        )] += 1.0;
    }
    counts
}

/// As H(a) + H(b) - H(a, b).
pub fn mutual_information(input: &Input, bins: usize, range: (f64, f64)) -> f64 {
    let pairs: Vec<_> = input
        .records()
        .iter()
        .filter_map(|pair| bin(pair[0], bins, range).zip(bin(pair[1], bins, range)))
        .collect();
    let entropy = |cell: fn(usize, usize, usize) -> usize| {
        let mut shares = vec![0.0; bins * bins];
        pairs
            .iter()
            .for_each(|&(a, b)| shares[cell(a, b, bins)] += 1.0 / pairs.len() as f64);
        -shares
            .iter()
            .filter(|&&share| share > 0.0)
            .map(|share| share * share.ln())
            .sum::<f64>()
    };
    if pairs.is_empty() {
        f64::NAN
    } else {
        entropy(|a, _, _| a) + entropy(|_, b, _| b) - entropy(|a, b, n| a * n + b)
    }
}

pub fn density(input: &Input, points: &[f64], sigma: f64) -> Vec<f64> {
    let values = input.records().concat();
    let at = |x: &f64| {
        mean(
            &values
                .iter()
                .map(|value| (-0.5 * ((x - value) / sigma).powi(2)).exp())
                .collect::<Vec<_>>(),
        )
    };
    points
        .iter()
        .map(|x| at(x) / (sigma * std::f64::consts::TAU.sqrt()))
        .collect()
}

/// The centroids, the sizes and the inertia.
pub fn lloyd(input: &Input, mut centroids: Vec<Vec<f64>>, iterations: usize) -> Vec<f64> {
    let (records, mut sizes, mut inertia) = (input.records(), Vec::new(), 0.0);
    for _ in 0..iterations {
        let mut members = vec![Vec::new(); centroids.len()];
        inertia = 0.0;
        for record in &records {
            let distances = centroids.iter().map(|centroid| {
                centroid
                    .iter()
                    .zip(record)
                    .map(|(a, b)| (a - b).powi(2))
                    .sum::<f64>()
            });
            let (nearest, distance) = distances
                .enumerate()
                .min_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap();
            members[nearest].push(record);
            inertia += distance;
        }
        for (centroid, members) in centroids
            .iter_mut()
            .zip(&members)
            .filter(|(_, members)| !members.is_empty())
        {
            *centroid = (0..centroid.len())
                .map(|at| mean(&members.iter().map(|record| record[at]).collect::<Vec<_>>()))
                .collect();
        }
        sizes = members.iter().map(|members| members.len() as f64).collect();
    }
    [centroids.concat(), sizes, vec![inertia]].concat()
}

/// The weights, the intercept and the loss.
pub fn logistic(input: &Input, width: usize, iterations: usize, rate: f64) -> Vec<f64> {
    let split = |mut record: Vec<f64>| {
        (
            f64::from(std::mem::replace(&mut record[width - 1], 1.0) > 0.0),
            record,
        )
    };
    let (records, mut weights): (Vec<_>, _) = (
        input.records().into_iter().map(split).collect(),
        vec![0.0; width],
    );
    let chance = |x: &[f64], weights: &[f64]| {
        1.0 / (1.0 + (-x.iter().zip(weights).map(|(x, w)| x * w).sum::<f64>()).exp())
    };
    for _ in (0..iterations).filter(|_| !records.is_empty()) {
        let slope = |at: usize| {
            mean(
                &records
                    .iter()
                    .map(|(y, x)| (chance(x, &weights) - y) * x[at])
                    .collect::<Vec<_>>(),
            )
        };
        weights = (0..width)
            .map(|at| weights[at] - rate * slope(at))
            .collect();
    }
    let losses: Vec<f64> = records
        .iter()
        .map(|(y, x)| -(1.0 - (y - chance(x, &weights)).abs()).ln())
        .collect();
    weights.into_iter().chain([mean(&losses)]).collect()
}

/// `of(line, position)` at every index, where `line` holds the values along `axis`.
pub fn along(input: &Input, axis: usize, of: impl Fn(&[f64], usize) -> f64) -> Vec<f64> {
    let (values, length) = (&input.fields[0], input.shape[axis]);
    let (stride, mut out) = (
        input.shape[axis + 1..].iter().product::<usize>(),
        vec![0.0; values.len()],
    );
    for origin in (0..values.len()).filter(|at| at / stride % length == 0) {
        let line: Vec<f64> = (0..length)
            .map(|position| values[origin + position * stride])
            .collect();
        (0..length).for_each(|position| out[origin + position * stride] = of(&line, position));
    }
    out
}

pub fn moving(input: &Input, axis: usize, window: usize, statistic: fn(&[f64]) -> f64) -> Vec<f64> {
    along(input, axis, |line, at| {
        let held = &line[at.saturating_sub(window / 2)..line.len().min(at + window / 2 + 1)];
        statistic(
            &held
                .iter()
                .copied()
                .filter(|value| value.is_finite())
                .collect::<Vec<_>>(),
        )
    })
}

/// A least-squares parabola through seven values, from its closed form in discrete Legendre polynomials.
pub fn parabola_of_seven(line: &[f64], at: usize) -> f64 {
    let start = at.saturating_sub(3).min(line.len() - 7);
    let basis: [fn(f64) -> f64; 3] = [|_| 1.0, |x| x, |x| x * x - 4.0];
    let part = |(of, norm): (fn(f64) -> f64, f64)| {
        (0..7)
            .map(|place| line[start + place] * of(place as f64 - 3.0))
            .sum::<f64>()
            / norm
            * of((at - start) as f64 - 3.0)
    };
    let fitted: f64 = basis.into_iter().zip([7.0, 28.0, 84.0]).map(part).sum();
    if fitted.is_finite() { fitted } else { f64::NAN }
}

pub fn cell_means(input: &Input, cell: &[usize]) -> Vec<f64> {
    let coarse: Vec<usize> = input
        .shape
        .iter()
        .zip(cell)
        .map(|(length, cell)| length.div_ceil(*cell))
        .collect();
    let mut members = vec![Vec::new(); coarse.iter().product()];
    for (at, &value) in input.fields[0]
        .iter()
        .enumerate()
        .filter(|(_, value)| value.is_finite())
    {
        let index = |axis: usize| {
            at / input.shape[axis + 1..].iter().product::<usize>() % input.shape[axis]
        };
        members[(0..cell.len()).fold(0, |key, axis| key * coarse[axis] + index(axis) / cell[axis])]
            .push(value);
    }
    members.iter().map(|members| mean(members)).collect()
}
