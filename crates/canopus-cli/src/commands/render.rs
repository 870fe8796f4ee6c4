//! `canopus render`: saves a picture of one step of a field.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use smart_core::Result;

use crate::answer::Answer;
use crate::context::Context;
use crate::drawing::DrawOptions;
use crate::outputs::save;
use crate::picture::Picture;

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
    draw_options: DrawOptions,
}

impl Render {
    pub fn run(&self, context: &Context) -> Result<Answer> {
        let drawing = self.draw_options.draw(context)?;
        let canvas = &drawing.canvas;
        let mut picture = Picture::of_values(canvas.width, &canvas.values, drawing.range);
        if self.show_mesh {
            match &drawing.mesh {
                Some(mesh) => picture.draw_mesh_edges(canvas, mesh),
                None => context.warn("the field has no mesh to show"),
            }
        }
        let framed = picture.framed(&drawing.title, drawing.range);
        save(&self.out, &framed.png()?)?;

        let text = format!("{}: {}", self.out.display(), drawing.title);
        let json = json!({
            "width": framed.width,
            "height": framed.height,
            "range": drawing.range.ends(),
            "bytes_read": drawing.bytes_read,
        });
        Ok(Answer::new(text, json))
    }
}
