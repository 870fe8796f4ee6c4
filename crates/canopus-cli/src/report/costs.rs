//! The report's section on the time that each job took.

use canopus_pipeline::Costs;

use super::html::bar_row;
use crate::text::{counted, short_number};

/// A bar for each job and one for the time spent waiting, all scaled to the longest.
pub fn section(costs: &Costs) -> String {
    let mut longest = costs.waiting_seconds;
    for job in &costs.jobs {
        longest = longest.max(job.seconds);
    }

    let mut rows = String::new();
    for job in &costs.jobs {
        let steps = counted(job.runs as usize, "step");
        let amount = format!("{} in {steps}", duration(job.seconds));
        rows += &bar_row(&job.name, job.seconds / longest, &amount);
    }
    let waiting = costs.waiting_seconds;
    rows += &bar_row("waiting", waiting / longest, &duration(waiting));

    format!(
        "<section><h2>What each job cost</h2><table>{rows}</table>\
         <p>The pipeline held the simulation for {}.</section>",
        duration(costs.host_seconds)
    )
}

/// A time to three significant digits, such as "1.23 s".
fn duration(seconds: f64) -> String {
    format!("{} s", short_number(seconds, seconds * 10.0))
}
