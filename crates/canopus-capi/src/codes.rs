//! The integers by which C gives a type, a number of axes or a step.

use std::ffi::c_int;

use smart_core::{DType, Error, MAX_AXES, Result, require};

const CANOPUS_LATEST: i64 = -1;

/// Each type with its `canopus_type`.
const TYPE_CODES: [(DType, c_int); 10] = [
    (DType::F32, 1),
    (DType::F64, 2),
    (DType::I8, 3),
    (DType::I16, 4),
    (DType::I32, 5),
    (DType::I64, 6),
    (DType::U8, 7),
    (DType::U16, 8),
    (DType::U32, 9),
    (DType::U64, 10),
];

/// The type that a `canopus_type` stands for.
pub(crate) fn dtype(code: c_int) -> Result<DType> {
    for (dtype, known) in TYPE_CODES {
        if known == code {
            return Ok(dtype);
        }
    }
    Err(Error::usage(format!(
        "type {code} is not one of CANOPUS_F32 to CANOPUS_U64"
    )))
}

/// The `canopus_type` of `dtype`, or 0 if the header has none.
pub(crate) fn type_code(dtype: DType) -> c_int {
    for (known, code) in TYPE_CODES {
        if known == dtype {
            return code;
        }
    }
    0
}

/// Checks a number of axes, so that it can index the arrays in the header's structs.
pub(crate) fn axes(count: c_int) -> Result<usize> {
    require!(
        (0..=MAX_AXES as c_int).contains(&count),
        "{count} axes are not from 1 to {MAX_AXES}"
    );
    Ok(count as usize)
}

/// The number of a step, or `None` for the latest.
pub(crate) fn step(step: i64) -> Result<Option<u64>> {
    if step == CANOPUS_LATEST {
        return Ok(None);
    }
    require!(step >= 0, "step {step} is negative");
    Ok(Some(step as u64))
}
