//! The borders of a binary image, by Suzuki and Abe's border following (1985).
//!
//! The image is scanned row by row. A bright pixel with a dark one on its left starts an outer
//! border, and one with a dark one on its right starts a hole's border. Each border is walked once
//! around, and its pixels are marked so that the scan does not start it again.

/// A pixel as its column and row.
pub(super) type Pixel = [i32; 2];

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    Dark,
    /// Bright, and on no border so far.
    Bright,
    /// On a border. A hole's border may still start here.
    Visited,
    /// On a border that passed the dark pixel to its right, so no border starts here again.
    RightEdge,
}

/// The directions to a pixel's neighbours count anticlockwise, and modulo 8:
///
/// ```text
/// 3 2 1
/// 4 . 0
/// 5 6 7
/// ```
const DIRECTIONS: usize = 8;
const RIGHT: usize = 0;
const LEFT: usize = 4;

/// The marks of an image, in a frame of dark pixels that spares the checks at the edges.
struct Marks {
    marks: Vec<Mark>,
    /// The length of a row, with the frame.
    stride: usize,
    /// How far the neighbour in each direction is in `marks`.
    steps: [isize; DIRECTIONS],
}

/// Every outer border and hole border of the pixels above `threshold`. Pixels that touch at a
/// corner are connected.
pub(super) fn borders(pixels: &[u8], width: usize, threshold: f64) -> Vec<Vec<Pixel>> {
    let mut image = Marks::new(pixels, width, threshold);
    let mut borders = Vec::new();
    for at in image.stride..image.marks.len() - image.stride {
        let mark = image.marks[at];
        if mark == Mark::Dark || mark == Mark::RightEdge {
            continue;
        }
        if mark == Mark::Bright && image.marks[at - 1] == Mark::Dark {
            borders.push(image.follow_border(at, LEFT));
        } else if image.marks[at + 1] == Mark::Dark {
            borders.push(image.follow_border(at, RIGHT));
        }
    }
    borders
}

impl Marks {
    fn new(pixels: &[u8], width: usize, threshold: f64) -> Self {
        let stride = width + 2;
        let height = pixels.len() / width;
        let least_bright = (threshold.floor() + 1.0).clamp(0.0, 256.0) as u16;
        let mut marks = vec![Mark::Dark; stride * (height + 2)];
        let framed_rows = marks[stride..].chunks_mut(stride);
        for (framed_row, row) in framed_rows.zip(pixels.chunks(width)) {
            for (mark, &grey) in framed_row[1..].iter_mut().zip(row) {
                let is_bright = u16::from(grey) >= least_bright;
                *mark = if is_bright { Mark::Bright } else { Mark::Dark };
            }
        }
        let down = stride as isize;
        let up = -down;
        Self {
            marks,
            stride,
            steps: [1, up + 1, up, up - 1, -1, down - 1, down, down + 1],
        }
    }

    fn neighbour(&self, at: usize, direction: usize) -> usize {
        at.wrapping_add_signed(self.steps[direction % DIRECTIONS])
    }

    fn has_bright_neighbour(&self, at: usize, direction: usize) -> bool {
        self.marks[self.neighbour(at, direction)] != Mark::Dark
    }

    /// The column and the row of `at` in the image without its frame.
    fn pixel(&self, at: usize) -> Pixel {
        [(at % self.stride) as i32 - 1, (at / self.stride) as i32 - 1]
    }

    /// Walks once around the border through `start`, whose neighbour in direction `outside` is
    /// dark, and marks it.
    fn follow_border(&mut self, start: usize, outside: usize) -> Vec<Pixel> {
        // The first bright neighbour clockwise from the outside is where the walk will end.
        let mut clockwise = (1..DIRECTIONS).map(|turn| (outside + DIRECTIONS - turn) % DIRECTIONS);
        let found = clockwise.find(|&direction| self.has_bright_neighbour(start, direction));
        let Some(mut back) = found else {
            self.marks[start] = Mark::RightEdge;
            return vec![self.pixel(start)];
        };
        let last = self.neighbour(start, back);

        let mut border = Vec::new();
        let mut at = start;
        loop {
            // `back` leads to the pixel before. The next is the first bright one anticlockwise from
            // there, which at a dead end is that same pixel, a full turn later.
            let full_turn = back + DIRECTIONS;
            let ahead = (back + 1..full_turn)
                .find(|&direction| self.has_bright_neighbour(at, direction))
                .unwrap_or(full_turn);
            let passed_dark_on_right = ahead > RIGHT + DIRECTIONS;
            if passed_dark_on_right {
                self.marks[at] = Mark::RightEdge;
            } else if self.marks[at] == Mark::Bright {
                self.marks[at] = Mark::Visited;
            }
            border.push(self.pixel(at));

            let next = self.neighbour(at, ahead);
            if at == last && next == start {
                return border;
            }
            at = next;
            back = (ahead + DIRECTIONS / 2) % DIRECTIONS;
        }
    }
}
