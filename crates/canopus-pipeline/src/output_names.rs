//! What the files in the output folder are called.

pub(crate) const RESULTS_FILE: &str = "results.jsonl";
pub(crate) const RUN_FILE: &str = "run.json";

/// Whether a job called `name` can have a folder of that name in the output.
pub(crate) fn can_name_a_folder(name: &str) -> bool {
    let is_reserved = [".", "..", RESULTS_FILE, RUN_FILE].contains(&name);
    (1..=200).contains(&name.len()) && !name.contains(['/', '\0']) && !is_reserved
}

/// Where a job's array of a step goes, within the output folder.
pub(crate) fn array_file(job: &str, step: u64) -> String {
    format!("{job}/{step:06}.npy")
}
