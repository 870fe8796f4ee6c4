//! `blobs`: the bright spots of a field.

use canopus_jobs::Blobs;
use serde_json::json;
use smart_core::Result;

use crate::file::{Draft, Options, Yield};
use crate::stages::kind::Kind;
use crate::stages::stage::{Progress, Stage, Turn};

pub(super) const KIND: Kind = Kind {
    name: "blobs",
    yields: Yield::keys(&["count", "blobs"]),
    build,
};

/// The settings are checked after each key or pair, so that an error gets its own line.
fn build(options: &mut Options, draft: &mut Draft) -> Result<Box<dyn Stage>> {
    draft.require_one_field(options)?;
    let mut blobs = Blobs::default();
    blobs.slice = options.get("slice")?;
    blobs.range = options.range()?;
    options.blame("range", blobs.check())?;
    blobs.size = options.get("size")?.unwrap_or(blobs.size);
    options.blame("size", blobs.check())?;
    blobs.level = options.get("level")?.unwrap_or(blobs.level);
    options.blame("level", blobs.check())?;

    let detector = &mut blobs.detector;
    detector.min_threshold = options
        .get("min_threshold")?
        .unwrap_or(detector.min_threshold);
    detector.max_threshold = options
        .get("max_threshold")?
        .unwrap_or(detector.max_threshold);
    options.blame("min_threshold", blobs.check())?;
    let detector = &mut blobs.detector;
    detector.min_area = options.get("min_area")?.unwrap_or(detector.min_area);
    detector.max_area = options.get("max_area")?.unwrap_or(detector.max_area);
    options.blame("min_area", blobs.check())?;
    Ok(Box::new(BlobSearch(blobs)))
}

struct BlobSearch(Blobs);

impl Stage for BlobSearch {
    fn advance(&mut self, turn: &mut Turn) -> Result<Progress> {
        let field = turn.field();
        let blobs = self.0.run(turn.scheduler, field, turn.mesh_of(field))?;
        Progress::done(json!({ "count": blobs.len(), "blobs": blobs }))
    }

    fn uses_meshes(&self) -> bool {
        true
    }
}
