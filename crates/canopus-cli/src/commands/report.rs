//! `canopus report`: saves the page that [`crate::report`] makes.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use smart_core::Result;

use crate::answer::Answer;
use crate::context::Context;
use crate::outputs::save;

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
    pub fn run(&self, context: &Context) -> Result<Answer> {
        let page = crate::report::page(&self.output, context)?;
        let path = self.out.clone().unwrap_or(self.output.join("report.html"));
        save(&path, page.as_bytes())?;

        let absolute_path = std::path::absolute(&path).unwrap_or(path);
        let text = absolute_path.display().to_string();
        let json = json!({ "report": text, "bytes": page.len() });
        Ok(Answer::new(text, json))
    }
}
