//! The keys of a `[[job]]` table, as the keyword arguments of a job in Python.

use canopus_pipeline::Options;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};
use smart_core::Result;
use toml::{Table, Value};

/// One parameter of a job's constructor, as `Parameter` of `_jobs.py` describes it.
#[derive(FromPyObject)]
pub(crate) struct Parameter {
    name: String,
    is_required: bool,
}

/// The values that `options` has for `parameters`. The pipeline refuses any key that is left.
pub(crate) fn arguments(options: &mut Options, parameters: &[Parameter]) -> Result<Table> {
    let mut arguments = Table::new();
    for parameter in parameters {
        if let Some(value) = options.get(&parameter.name)? {
            arguments.insert(parameter.name.clone(), value);
        }
    }
    // Only once all are read, so that no other parameter is taken for a misspelling of this one.
    for parameter in parameters.iter().filter(|parameter| parameter.is_required) {
        options.require::<Value>(&parameter.name)?;
    }
    Ok(arguments)
}

pub(crate) fn to_dict<'py>(py: Python<'py>, table: &Table) -> PyResult<Bound<'py, PyDict>> {
    let dict = PyDict::new(py);
    for (key, value) in table {
        dict.set_item(key, to_python(py, value)?)?;
    }
    Ok(dict)
}

fn to_python<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::String(text) => text.into_bound_py_any(py),
        Value::Integer(number) => number.into_bound_py_any(py),
        Value::Float(number) => number.into_bound_py_any(py),
        Value::Boolean(flag) => flag.into_bound_py_any(py),
        Value::Datetime(date) => date.to_string().into_bound_py_any(py),
        Value::Array(items) => {
            let list = PyList::empty(py);
            for item in items {
                list.append(to_python(py, item)?)?;
            }
            Ok(list.into_any())
        }
        Value::Table(table) => Ok(to_dict(py, table)?.into_any()),
    }
}
