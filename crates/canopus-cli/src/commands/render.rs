//! `canopus render`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use smart_core::Result;

use crate::context::{Context, Said};
use crate::drawing::Subject;
use crate::picture::{Picture, save};

/// Draw a field at any level as a PNG
#[derive(Args)]
pub struct Render {
    /// The picture to write
    #[arg(long, value_name = "PNG")]
    out: PathBuf,
    /// Draw the mesh's edges too
    #[arg(long)]
    show_mesh: bool,
    #[command(flatten)]
    subject: Subject,
}

impl Render {
    pub fn run(&self, context: &Context) -> Result<Said> {
        let drawn = self.subject.draw(context)?;
        let mut picture = Picture::of_values(drawn.canvas.width, &drawn.canvas.values, drawn.range);
        match &drawn.mesh {
            Some(mesh) if self.show_mesh => picture.outline(&drawn.canvas, mesh),
            None if self.show_mesh => context.warn("the field has no mesh to show"),
            _ => {}
        }
        let picture = picture.framed(&drawn.title, drawn.range);
        save(&self.out, &picture.png()?)?;
        let json = json!({ "width": picture.width, "height": picture.height, "range": drawn.range, "bytes_read": drawn.bytes_read });
        Ok(Said::new(
            format!("{}: {}", self.out.display(), drawn.title),
            json,
        ))
    }
}
