//! The names of a store's files.

pub(crate) const HEAD: &str = "canopus.head";
/// A head that is being written, before it is renamed over the old one.
pub(crate) const NEW_HEAD: &str = "canopus.head.new";
pub(crate) const CATALOG: &str = "canopus.catalog";
/// A second copy of the catalog.
pub(crate) const MIRROR: &str = "canopus.mirror";
pub(crate) const LOCK: &str = "canopus.lock";
/// The folder of the parts in a store without tiers.
pub(crate) const PARTS: &str = "canopus.parts";
/// A short-lived file on each tier, by which the ranks check that they see the same folder.
pub(crate) const PROBE: &str = "probe";

pub(crate) fn part_name(part: u64) -> String {
    format!("{part:08}.part")
}

/// The number of the part whose file is called `name`, if a writer would spell it just so.
pub(crate) fn part_number(name: &str) -> Option<u64> {
    let digits = name.strip_suffix(".part")?;
    let part = digits.parse().ok()?;
    (part_name(part) == name).then_some(part)
}
