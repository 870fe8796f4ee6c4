//! `canopus report`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use smart_core::Result;

use crate::context::{Context, Said};

/// Write one self-contained HTML page about a run
#[derive(Args)]
pub struct Report {
    /// A pipeline's output folder, or a store
    output: PathBuf,
    /// The page to write [default: OUTPUT/report.html]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Report {
    pub fn run(&self, context: &Context) -> Result<Said> {
        let (page, path) = (
            crate::report::page(&self.output, context)?,
            self.out.clone().unwrap_or(self.output.join("report.html")),
        );
        crate::picture::save(&path, page.as_bytes())?;
        let path = std::path::absolute(&path)
            .unwrap_or(path)
            .display()
            .to_string();
        Ok(Said::new(
            path.clone(),
            json!({ "report": path, "bytes": page.len() }),
        ))
    }
}
