//! Pictures of fields: colours, a colour bar, marks, and PNG.

use std::convert::Infallible;
use std::path::Path;

use canopus_jobs::{Blob, Canvas, TriangleMesh};
use embedded_graphics::mono_font::{MonoTextStyle, iso_8859_1::FONT_9X15};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Circle, Line, PrimitiveStyle};
use embedded_graphics::text::{Baseline, Text};
use smart_core::{Error, Result};

const BLANK: [u8; 3] = [255; 3];
const MARGIN: usize = 12;
const TITLE: usize = 32;
const BAR: usize = 18;
const LABELS: usize = 104;

pub struct Picture {
    pub width: usize,
    pub height: usize,
    pixels: Vec<[u8; 3]>,
}

/// The colour at `share` of a range, in the perceptually even viridis.
pub fn colour(share: f64) -> [u8; 3] {
    colorous::VIRIDIS
        .eval_continuous(if share.is_nan() { 0.5 } else { share })
        .as_array()
}

/// A number in few characters. `span` is the size of the differences that it must show.
pub fn short(value: f64, span: f64) -> String {
    let exponent = |number: f64| {
        if number.is_normal() {
            number.abs().log10().floor() as i32
        } else {
            0
        }
    };
    let last = exponent(if span > 0.0 { span } else { value }) - 3;
    match value {
        _ if value.abs() < 10f64.powi(last) / 2.0 => "0".into(),
        _ if (-3..6).contains(&exponent(value)) && last > -8 => {
            let text = format!("{value:.*}", (-last).max(0) as usize);
            if text.contains('.') {
                text.trim_end_matches('0').trim_end_matches('.').into()
            } else {
                text
            }
        }
        _ => format!(
            "{value:.*e}",
            (exponent(value) - last - 1).clamp(1, 6) as usize
        ),
    }
}

impl Picture {
    /// `values` row by row from the top, with `range` over the colour map. What is missing is white.
    pub fn of_values(width: usize, values: &[f64], (low, high): (f64, f64)) -> Self {
        let pixels = values.iter().map(|&value| {
            if value.is_finite() {
                colour((value - low) / (high - low))
            } else {
                BLANK
            }
        });
        Self {
            width,
            height: values.len() / width,
            pixels: pixels.collect(),
        }
    }

    pub fn outline(&mut self, canvas: &Canvas, mesh: &TriangleMesh) {
        let corner = |vertex: u32| {
            Point::from(
                canvas
                    .pixel(mesh.points[vertex as usize])
                    .map(|coordinate| coordinate.round() as i32),
            )
        };
        let mut edges = Self {
            pixels: vec![BLANK; self.pixels.len()],
            ..*self
        };
        for &[a, b, c] in &mesh.triangles {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                let Ok(()) = Line::new(corner(from.min(to)), corner(from.max(to)))
                    .into_styled(PrimitiveStyle::with_stroke(Rgb888::BLACK, 1))
                    .draw(&mut edges);
            }
        }
        // Darkened and not black, so that the field still shows where the mesh is fine.
        for (pixel, _) in self
            .pixels
            .iter_mut()
            .zip(edges.pixels)
            .filter(|(_, edge)| *edge != BLANK)
        {
            *pixel = pixel.map(|channel| channel / 2);
        }
    }

    pub fn circle(&mut self, blob: &Blob) {
        let circle = Circle::with_center(
            Point::from(blob.pixel.map(|coordinate| coordinate.round() as i32)),
            (2.0 * blob.pixel_radius) as u32 + 4,
        );
        let Ok(()) = circle
            .into_styled(PrimitiveStyle::with_stroke(Rgb888::new(255, 40, 40), 2))
            .draw(self);
    }

    /// The picture under `title`, beside a colour bar for `range`.
    pub fn framed(&self, title: &str, (low, high): (f64, f64)) -> Self {
        let (bar_left, bar_height) = (2 * MARGIN + self.width, self.height.max(120));
        let (width, height) = (
            (bar_left + BAR + LABELS).max(2 * MARGIN + 9 * title.chars().count().min(120)),
            TITLE + bar_height + MARGIN,
        );
        let mut frame = Self {
            width,
            height,
            pixels: vec![BLANK; width * height],
        };
        for (number, row) in frame
            .pixels
            .chunks_mut(width)
            .skip(TITLE)
            .take(bar_height)
            .enumerate()
        {
            if let Some(own) = self.pixels.chunks(self.width).nth(number) {
                row[MARGIN..][..self.width].copy_from_slice(own);
            }
            row[bar_left..][..BAR].fill(colour(1.0 - number as f64 / (bar_height - 1) as f64));
        }
        let mut write = |text: &str, left: usize, middle: usize| {
            let Ok(_) = Text::with_baseline(
                text,
                Point::new(left as i32, middle as i32),
                MonoTextStyle::new(&FONT_9X15, Rgb888::BLACK),
                Baseline::Middle,
            )
            .draw(&mut frame);
        };
        write(&title.replace('\n', " "), MARGIN, TITLE / 2);
        for tick in 0..=4 {
            let label = short(high - (high - low) * tick as f64 / 4.0, high - low);
            write(
                &format!("-{label:>0$}", label.len() + 1),
                bar_left + BAR - 1,
                TITLE + (bar_height - 1) * tick / 4,
            );
        }
        frame
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        png(self.width, png::ColorType::Rgb, self.pixels.as_flattened())
    }
}

pub fn png(width: usize, kind: png::ColorType, bytes: &[u8]) -> Result<Vec<u8>> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(
        &mut file,
        width as u32,
        (bytes.len() / width / kind.samples()) as u32,
    );
    encoder.set_color(kind);
    let written = encoder.write_header().and_then(|mut writer| {
        writer
            .write_image_data(bytes)
            .and_then(|()| writer.finish())
    });
    written
        .map(|()| file)
        .map_err(|cause| Error::job(format!("cannot encode a picture: {cause}")))
}

pub fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    std::fs::write(path, bytes).map_err(|cause| Error::io("write", path, cause))
}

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
        for Pixel(Point { x, y }, colour) in pixels {
            if (x as usize) < self.width && (y as usize) < self.height {
                self.pixels[y as usize * self.width + x as usize] =
                    [colour.r(), colour.g(), colour.b()];
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_short_and_tell_values_apart() {
        let labels = [
            (0.0, 1.0),
            (36.5, 73.0),
            (1234.567, 5000.0),
            (1.5e-7, 1e-6),
            (1e6 + 250.0, 1e3),
            (-2e-17, 1.0),
        ]
        .map(|(value, span)| short(value, span));
        assert_eq!(labels, ["0", "36.5", "1235", "1.5e-7", "1.00025e6", "0"]);
    }
}
