//! `run.json`: what a report needs beside the results.

use std::path::PathBuf;

use serde_json::json;
use smart_core::{Error, Result};

use crate::costs::Costs;
use crate::output_names::RUN_FILE;

#[derive(Clone)]
pub(crate) struct RunFile {
    pub(super) folder: PathBuf,
    pub(super) stores: Vec<PathBuf>,
}

impl RunFile {
    /// Names the stores, and at the end of a run gives its `costs`.
    pub(crate) fn write(&self, costs: Option<&Costs>) -> Result<()> {
        let mut stores = Vec::new();
        for store in &self.stores {
            // A store within the output is named from there, so that the folder can move.
            let named = store.strip_prefix(&self.folder).unwrap_or(store);
            stores.push(named.to_string_lossy());
        }
        let content = json!({ "stores": stores, "costs": costs });
        let path = self.folder.join(RUN_FILE);
        std::fs::write(&path, format!("{content:#}\n"))
            .map_err(|cause| Error::io("write", &path, cause))
    }
}
