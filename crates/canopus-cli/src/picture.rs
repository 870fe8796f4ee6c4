//! Pictures of fields: colours, a colour bar, marks, and PNG.

use std::convert::Infallible;

use canopus_jobs::{Blob, Canvas, TriangleMesh};
use embedded_graphics::mono_font::{MonoTextStyle, iso_8859_1::FONT_9X15};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Circle, Line, PrimitiveStyle};
use embedded_graphics::text::{Baseline, Text};
use smart_core::{Error, Result};

use crate::interval::Interval;
use crate::text::short_number;

/// Red, green and blue.
type Colour = [u8; 3];

const WHITE: Colour = [255; 3];

// The layout of a framed picture, in pixels.
const MARGIN: usize = 12;
const TITLE_HEIGHT: usize = 32;
const BAR_WIDTH: usize = 18;
const MIN_BAR_HEIGHT: usize = 120;
const LABELS_WIDTH: usize = 104;
const CHARACTER_WIDTH: usize = 9;

/// The frame is widened for a title of up to this many characters.
const MAX_TITLE_CHARACTERS: usize = 120;

pub struct Picture {
    pub width: usize,
    pub height: usize,
    /// Row by row, from the top.
    pixels: Vec<Colour>,
}

/// The colour at `fraction` of the way along viridis, a perceptually even colour map.
fn viridis(fraction: f64) -> Colour {
    // The fraction is NaN for a constant field, whose range has no length.
    let fraction = if fraction.is_nan() { 0.5 } else { fraction };
    colorous::VIRIDIS.eval_continuous(fraction).as_array()
}

fn nearest_pixel([x, y]: [f64; 2]) -> Point {
    Point::new(x.round() as i32, y.round() as i32)
}

impl Picture {
    fn blank(width: usize, height: usize) -> Self {
        Self {
            width,
            height,
            pixels: vec![WHITE; width * height],
        }
    }

    /// Colours `values`, which come row by row from the top. The colour map spans `range`, and
    /// missing values are white.
    pub fn of_values(width: usize, values: &[f64], range: Interval) -> Self {
        let mut picture = Self::blank(width, values.len() / width);
        for (pixel, &value) in picture.pixels.iter_mut().zip(values) {
            if value.is_finite() {
                *pixel = viridis(range.fraction(value));
            }
        }
        picture
    }

    /// Darkens the pixels under the edges of `mesh`, which `canvas` maps to pixels.
    pub fn draw_mesh_edges(&mut self, canvas: &Canvas, mesh: &TriangleMesh) {
        let pixel_of = |vertex: u32| nearest_pixel(canvas.pixel(mesh.points[vertex as usize]));
        let stroke = PrimitiveStyle::with_stroke(Rgb888::BLACK, 1);
        let mut edges = Self::blank(self.width, self.height);
        for &[a, b, c] in &mesh.triangles {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                // Both triangles at an edge draw it in one direction, and so on the same pixels.
                let line = Line::new(pixel_of(from.min(to)), pixel_of(from.max(to)));
                let Ok(()) = line.into_styled(stroke).draw(&mut edges);
            }
        }
        // Darkened and not black, so that the field still shows where the mesh is fine.
        for (pixel, edge) in self.pixels.iter_mut().zip(edges.pixels) {
            if edge != WHITE {
                *pixel = pixel.map(|channel| channel / 2);
            }
        }
    }

    /// Draws a red circle just outside `blob`.
    pub fn circle(&mut self, blob: &Blob) {
        let diameter = (2.0 * blob.pixel_radius) as u32 + 4;
        let circle = Circle::with_center(nearest_pixel(blob.pixel), diameter);
        let stroke = PrimitiveStyle::with_stroke(Rgb888::new(255, 40, 40), 2);
        let Ok(()) = circle.into_styled(stroke).draw(self);
    }

    /// A larger picture, with this one under `title` and a colour bar for `range` on its right.
    pub fn framed(&self, title: &str, range: Interval) -> Self {
        let bar_left = 2 * MARGIN + self.width;
        let bar_height = self.height.max(MIN_BAR_HEIGHT);
        let title_width = CHARACTER_WIDTH * title.chars().count().min(MAX_TITLE_CHARACTERS);
        let width = (bar_left + BAR_WIDTH + LABELS_WIDTH).max(2 * MARGIN + title_width);
        let mut frame = Self::blank(width, TITLE_HEIGHT + bar_height + MARGIN);

        for (row, pixels) in self.pixels.chunks(self.width).enumerate() {
            let target = frame.row_part(TITLE_HEIGHT + row, MARGIN, self.width);
            target.copy_from_slice(pixels);
        }
        for row in 0..bar_height {
            let colour = viridis(1.0 - row as f64 / (bar_height - 1) as f64);
            let target = frame.row_part(TITLE_HEIGHT + row, bar_left, BAR_WIDTH);
            target.fill(colour);
        }

        frame.write(&title.replace('\n', " "), MARGIN, TITLE_HEIGHT / 2);
        // Five labels from the top of the bar to its bottom, each after a dash as its tick mark.
        for tick in 0..=4 {
            let value = range.high - range.length() * tick as f64 / 4.0;
            let label = format!("- {}", short_number(value, range.length()));
            let row = TITLE_HEIGHT + (bar_height - 1) * tick / 4;
            frame.write(&label, bar_left + BAR_WIDTH - 1, row);
        }
        frame
    }

    /// The `length` pixels of `row` from the column `left` on.
    fn row_part(&mut self, row: usize, left: usize, length: usize) -> &mut [Colour] {
        let start = row * self.width + left;
        &mut self.pixels[start..start + length]
    }

    /// Writes black text that starts in the column `left`, and is centred on `row`.
    fn write(&mut self, text: &str, left: usize, row: usize) {
        let position = Point::new(left as i32, row as i32);
        let style = MonoTextStyle::new(&FONT_9X15, Rgb888::BLACK);
        let Ok(_) = Text::with_baseline(text, position, style, Baseline::Middle).draw(self);
    }

    /// The bytes of a PNG file of the picture.
    pub fn png(&self) -> Result<Vec<u8>> {
        encode_png(self.width, png::ColorType::Rgb, self.pixels.as_flattened())
    }
}

/// The bytes of a PNG file of 8-bit `samples`, which come row by row from the top.
pub fn encode_png(width: usize, colours: png::ColorType, samples: &[u8]) -> Result<Vec<u8>> {
    let failure = |cause| Error::job(format!("cannot encode a picture: {cause}"));
    let height = samples.len() / width / colours.samples();
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(colours);
    let mut writer = encoder.write_header().map_err(failure)?;
    writer.write_image_data(samples).map_err(failure)?;
    writer.finish().map_err(failure)?;
    Ok(file)
}

// These two traits let `embedded_graphics` draw lines, circles and text on a picture.

impl OriginDimensions for Picture {
    fn size(&self) -> Size {
        Size::new(self.width as u32, self.height as u32)
    }
}

impl DrawTarget for Picture {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(
        &mut self,
        pixels: I,
    ) -> std::result::Result<(), Infallible> {
        for Pixel(point, colour) in pixels {
            // A negative coordinate becomes a huge one, so it is left out too.
            let column = point.x as usize;
            let row = point.y as usize;
            if column < self.width && row < self.height {
                self.pixels[row * self.width + column] = [colour.r(), colour.g(), colour.b()];
            }
        }
        Ok(())
    }
}
