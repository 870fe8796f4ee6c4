//! A run's records as NumPy arrays.
//!
//! They are copies that NumPy owns. A run lies in the simulation's memory or in a thread's scratch,
//! and a job in Python may keep or change any array that it is given.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use smart_core::Run;

/// The records of a run that have no missing value.
pub(crate) struct PresentRecords {
    /// One record after another.
    values: Vec<f64>,
    /// Signed, since NumPy makes floats of a sum of signed and unsigned integers.
    indices: Vec<i64>,
    weights: Option<Vec<f64>>,
}

impl PresentRecords {
    /// `None` if there are none.
    pub(crate) fn copy_of(run: &Run) -> Option<Self> {
        let values = run.values();
        let count = values.len() / run.width();
        let has_no_gap = values.iter().all(|value| value.is_finite());
        let records = if has_no_gap {
            Self {
                values: values.to_vec(),
                indices: Vec::from_iter((0..count).map(|number| run.index_of(number) as i64)),
                weights: run.weights().map(<[f64]>::to_vec),
            }
        } else {
            Self::copy_one_by_one(run)
        };
        (!records.indices.is_empty()).then_some(records)
    }

    fn copy_one_by_one(run: &Run) -> Self {
        let mut values = Vec::new();
        let mut indices = Vec::new();
        let mut weights = run.weights().map(|_| Vec::new());
        for record in run.records().filter(|record| record.is_present()) {
            values.extend_from_slice(record.values());
            indices.push(record.index() as i64);
            if let Some(weights) = &mut weights {
                weights.push(record.weight());
            }
        }
        Self {
            values,
            indices,
            weights,
        }
    }

    /// The flat arrays of the values, the indices and the weights. The last may be `None`.
    pub(crate) fn into_arrays(self, py: Python<'_>) -> PyResult<Bound<'_, PyTuple>> {
        let values = self.values.into_pyarray(py);
        let indices = self.indices.into_pyarray(py);
        let weights = self.weights.map(|weights| weights.into_pyarray(py));
        (values, indices, weights).into_pyobject(py)
    }
}
