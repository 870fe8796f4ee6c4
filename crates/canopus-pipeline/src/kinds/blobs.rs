//! The `blobs` kind.

use canopus_jobs::Blobs;
use smart_core::Result;

use super::reductions::range_of;
use super::{Work, require_one_field};
use crate::Options;
use crate::file::Spec;

pub(super) fn blobs(options: &mut Options, spec: &Spec) -> Result<Work> {
    require_one_field(spec)?;
    let mut blobs = Blobs::default();
    (blobs.range, blobs.slice) = (range_of(options)?, options.get("slice")?);
    for (key, setting) in [("size", &mut blobs.size), ("level", &mut blobs.level)] {
        *setting = options.get(key)?.unwrap_or(*setting);
    }
    let detector = &mut blobs.detector;
    for (key, setting) in [
        ("min_threshold", &mut detector.min_threshold),
        ("max_threshold", &mut detector.max_threshold),
        ("min_area", &mut detector.min_area),
        ("max_area", &mut detector.max_area),
    ] {
        *setting = options.get(key)?.unwrap_or(*setting);
    }
    blobs.check().map(|()| Work::Blobs(blobs))
}
