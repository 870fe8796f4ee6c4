//! The report: one HTML page with no script and no link, whose size does not grow with the run.

mod chart;
mod jobs;
mod log;
mod stores;

use std::fmt::Write;
use std::path::{Path, PathBuf};

use base64::Engine;
use canopus_pipeline::Costs;
use canopus_store::Store;
use serde::Deserialize;
use smart_core::{Result, require};

use crate::context::{Context, counted};
use crate::picture::{Picture, short};

#[derive(Default, Deserialize)]
struct RunFile {
    stores: Vec<PathBuf>,
    costs: Option<Costs>,
}

/// `text` as it must be written to stay text.
fn escaped(text: &str) -> String {
    text.chars()
        .map(|c| {
            if "<>&\"'".contains(c) {
                format!("&#{};", c as u32)
            } else {
                c.into()
            }
        })
        .collect()
}

fn embedded(picture: &Picture) -> Result<String> {
    Ok(format!(
        "data:image/png;base64,{}",
        base64::prelude::BASE64_STANDARD.encode(picture.png()?)
    ))
}

/// A row of a table, with a bar that is `share` full.
fn bar_row(label: &str, share: f64, figure: &str) -> String {
    let percent = if share.is_finite() {
        100.0 * share.clamp(0.0, 1.0)
    } else {
        0.0
    };
    format!(
        "<tr><th>{}<td class=bar><div style=\"width:{percent:.1}%\"></div><td>{}",
        escaped(label),
        escaped(figure)
    )
}

fn costs_section(costs: &Costs) -> String {
    let longest = costs
        .jobs
        .iter()
        .map(|job| job.seconds)
        .fold(costs.waiting_seconds, f64::max);
    let row = |name: &str, seconds: f64, more: String| {
        bar_row(
            name,
            seconds / longest,
            &format!("{} s{more}", short(seconds, seconds * 10.0)),
        )
    };
    let jobs: String = costs
        .jobs
        .iter()
        .map(|job| {
            row(
                &job.name,
                job.seconds,
                format!(" in {}", counted(job.runs as usize, "step")),
            )
        })
        .collect();
    let (waiting, held) = (
        row("waiting", costs.waiting_seconds, String::new()),
        short(costs.host_seconds, costs.host_seconds * 10.0),
    );
    format!(
        "<section><h2>What each job cost</h2><table>{jobs}{waiting}</table><p>The pipeline held the simulation for {held} s.</section>"
    )
}

pub fn page(output: &Path, context: &Context) -> Result<String> {
    let results = output.join("results.jsonl");
    require!(
        results.exists() || Store::exists(output),
        "{} is no pipeline's output: it has no results.jsonl",
        output.display()
    );
    let log = if results.exists() {
        log::Log::read(&results)?
    } else {
        log::Log::default()
    };
    let mut run: RunFile = std::fs::read(output.join("run.json"))
        .ok()
        .and_then(|text| serde_json::from_slice(&text).ok())
        .unwrap_or_default();
    run.stores.extend(Store::exists(output).then(PathBuf::new));

    let (title, mut body) = (escaped(&output.display().to_string()), String::new());
    if let Some((first, last)) = log.steps {
        let dropped = if log.dropped > 0 {
            format!(" {} were dropped.", counted(log.dropped, "step"))
        } else {
            String::new()
        };
        _ = write!(
            body,
            "<p>Steps {first} to {last}, with {}.{dropped}",
            counted(log.jobs.len(), "job")
        );
    }
    body += "<main>";
    for job in &log.jobs {
        body += &jobs::section(job, log.has_times)?;
    }
    body.extend(run.costs.as_ref().map(costs_section));
    body += "</main>";
    run.stores
        .iter()
        .for_each(|store| body += &stores::section(&output.join(store), context));
    Ok(format!(
        "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width\">\
         <meta http-equiv=Content-Security-Policy content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\
         <title>Canopus: {title}</title><style>{}</style><h1>{title}</h1>{body}</html>\n",
        include_str!("style.css")
    ))
}
