//! Puts the report's page together: a summary, the jobs, their costs, and the stores.

use std::path::{Path, PathBuf};

use canopus_pipeline::Costs;
use canopus_store::Store;
use serde::Deserialize;
use smart_core::{Result, require};

use super::html::escaped;
use super::log::Log;
use super::{costs, jobs, stores};
use crate::context::Context;
use crate::text::counted;

/// What the report takes from a pipeline's `run.json`.
#[derive(Default, Deserialize)]
struct RunFile {
    /// Absolute, or relative to the output folder.
    stores: Vec<PathBuf>,
    costs: Option<Costs>,
}

impl RunFile {
    /// The report can do without this file, so one that is missing or damaged counts as empty.
    fn read(output: &Path) -> Self {
        let Ok(text) = std::fs::read(output.join("run.json")) else {
            return Self::default();
        };
        serde_json::from_slice(&text).unwrap_or_default()
    }
}

/// The HTML of the report on `output`, which is a pipeline's output folder or a store.
pub fn page(output: &Path, context: &Context) -> Result<String> {
    let results = output.join("results.jsonl");
    let is_store = Store::exists(output);
    require!(
        results.exists() || is_store,
        "{} is no pipeline's output: it has no results.jsonl",
        output.display()
    );
    let log = if results.exists() {
        Log::read(&results)?
    } else {
        Log::default()
    };
    let mut run = RunFile::read(output);
    if is_store {
        // The empty path stands for the output folder itself.
        run.stores.push(PathBuf::new());
    }

    let mut body = summary(&log);
    body += "<main>";
    let time_axis = log.time_axis();
    for job in &log.jobs {
        body += &jobs::section(job, time_axis, output)?;
    }
    if let Some(costs) = &run.costs {
        body += &costs::section(costs);
    }
    body += "</main>";
    for store in &run.stores {
        body += &stores::section(&output.join(store), context);
    }

    let title = escaped(&output.display().to_string());
    let style = include_str!("style.css");
    Ok(format!(
        "<!doctype html><html lang=en><meta charset=utf-8>\
         <meta name=viewport content=\"width=device-width\">\
         <meta http-equiv=Content-Security-Policy \
         content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\
         <title>Canopus: {title}</title><style>{style}</style><h1>{title}</h1>{body}</html>\n"
    ))
}

/// A paragraph on the run's steps and jobs, or nothing if the log is empty.
fn summary(log: &Log) -> String {
    let Some(steps) = &log.steps else {
        return String::new();
    };
    let jobs = counted(log.jobs.len(), "job");
    let mut html = format!("<p>Steps {} to {}, with {jobs}.", steps.first, steps.last);
    if log.dropped > 0 {
        let verb = if log.dropped == 1 { "was" } else { "were" };
        html += &format!(" {} {verb} dropped.", counted(log.dropped, "step"));
    }
    html
}
