//! The input files and stores of a command.

use std::path::{Path, PathBuf};

use canopus_formats::read::{Hints, Input, Series};
use smart_core::{Result, guarded, require};

use crate::context::Context;

/// Opens `inputs` as one series of steps, and prints its warnings. Each rank does so on its own.
pub fn open_series(inputs: &[PathBuf], hints: &Hints, context: &Context) -> Result<Series> {
    let inputs: Vec<_> = inputs.iter().map(|input| Input::parse(input)).collect();
    let series = guarded(|| Series::open(&inputs, hints))?;
    for warning in &series.warnings {
        context.warn(warning);
    }
    Ok(series)
}

/// Refuses to write a store that is one of the `inputs`, which would remove the steps being read.
pub fn refuse_own_input(store: &Path, inputs: &[PathBuf]) -> Result<()> {
    let Ok(real_store) = store.canonicalize() else {
        // The store does not exist yet.
        return Ok(());
    };
    for input in inputs {
        let is_the_store = input.canonicalize().is_ok_and(|real| real == real_store);
        require!(
            !is_the_store,
            "the store {} is an input too: write to another",
            store.display()
        );
    }
    Ok(())
}
