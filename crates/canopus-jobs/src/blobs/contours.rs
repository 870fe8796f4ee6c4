//! The borders of a binary image, by Suzuki and Abe's border following (1985).

/// A pixel as its column and row.
pub(super) type Pixel = [i32; 2];

const SET: i8 = 1;
const VISITED: i8 = 2;
/// Visited, with nothing to its right: no hole's border starts here again.
const RIGHT_EDGE: i8 = -1;

/// Every outer border and hole border of the pixels above `threshold`, which connect across corners.
pub(super) fn borders(pixels: &[u8], width: usize, threshold: f64) -> Vec<Vec<Pixel>> {
    // A frame of unset pixels spares the checks at the edges.
    let row = width + 2;
    let mut marks = vec![0i8; row * (pixels.len() / width + 2)];
    let least = (threshold.floor() + 1.0).clamp(0.0, 256.0) as u16;
    for (marks, pixels) in marks[row..].chunks_mut(row).zip(pixels.chunks(width)) {
        marks[1..]
            .iter_mut()
            .zip(pixels)
            .for_each(|(mark, &pixel)| *mark = i8::from(u16::from(pixel) >= least));
    }
    let mut borders = Vec::new();
    for at in row..marks.len() - row {
        if marks[at] == SET && marks[at - 1] == 0 {
            borders.push(follow(&mut marks, row, at, 4));
        } else if marks[at] >= SET && marks[at + 1] == 0 {
            borders.push(follow(&mut marks, row, at, 0));
        }
    }
    borders
}

/// Directions count anticlockwise from the right. The one `outside` leads from `start` to an unset pixel.
fn follow(marks: &mut [i8], row: usize, start: usize, outside: usize) -> Vec<Pixel> {
    let up = -(row as isize);
    let steps = [1, up + 1, up, up - 1, -1, -up - 1, -up, -up + 1];
    let beside = |at: usize, direction: usize| at.wrapping_add_signed(steps[direction % 8]);
    let pixel = |at: usize| [(at % row) as i32 - 1, (at / row) as i32 - 1];
    let Some(mut back) = (1..8)
        .map(|turn| (outside + 8 - turn) % 8)
        .find(|&direction| marks[beside(start, direction)] != 0)
    else {
        marks[start] = RIGHT_EDGE;
        return vec![pixel(start)];
    };
    let (last, mut at, mut border) = (beside(start, back), start, Vec::new());
    loop {
        let ahead = (back + 1..=back + 8)
            .find(|&direction| marks[beside(at, direction)] != 0)
            .unwrap_or(back + 8);
        if ahead > 8 {
            marks[at] = RIGHT_EDGE;
        } else if marks[at] == SET {
            marks[at] = VISITED;
        }
        border.push(pixel(at));
        if at == last && beside(at, ahead) == start {
            return border;
        }
        (at, back) = (beside(at, ahead), (ahead + 4) % 8);
    }
}
