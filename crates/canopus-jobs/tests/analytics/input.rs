//! The global arrays that the jobs are tried on.

use canopus_testing::seeded;
use rand::Rng;

/// One or more fields of the same shape, and how they make records.
pub struct Input {
    pub shape: Vec<usize>,
    /// The values of each field.
    pub fields: Vec<Vec<f64>>,
    /// How many consecutive values of the one field make a record.
    pub consecutive: usize,
    pub weights: Option<Vec<f64>>,
}

impl Input {
    pub fn new(shape: &[usize], values: Vec<f64>) -> Self {
        Self {
            shape: shape.to_vec(),
            fields: vec![values],
            consecutive: 1,
            weights: None,
        }
    }

    /// Whether it is too large to try every setting on.
    pub fn is_large(&self) -> bool {
        self.fields[0].len() >= 20_000
    }

    /// The records without a missing value.
    pub fn records(&self) -> Vec<Vec<f64>> {
        let mut records = Vec::new();
        for start in (0..self.fields[0].len()).step_by(self.consecutive) {
            let mut record = Vec::new();
            for field in &self.fields {
                record.extend(&field[start..start + self.consecutive]);
            }
            if record.iter().all(|value: &f64| value.is_finite()) {
                records.push(record);
            }
        }
        records
    }
}

/// Multiples of 0.01, so that there are ties and values on bin edges. A share of them is `missing`.
pub fn sample(shape: &[usize], missing: f64, seed: u64) -> Input {
    let mut random = seeded(seed);
    let mut values = Vec::new();
    for _ in 0..shape.iter().product() {
        if random.random_bool(missing) {
            values.push([f64::NAN, f64::INFINITY, f64::NEG_INFINITY][random.random_range(0..3)]);
        } else {
            let hundredths = random.random_range(-250..250) + random.random_range(0..50);
            values.push(f64::from(hundredths) * 0.01);
        }
    }
    Input::new(shape, values)
}

/// Small with gaps, large and whole, all missing, and with no values at all.
pub fn samples() -> Vec<Input> {
    vec![
        sample(&[9, 8, 24], 0.03, 1),
        sample(&[11, 6240], 0.0, 2),
        sample(&[8, 24], 1.0, 3),
        sample(&[0, 24], 0.0, 4),
    ]
}
