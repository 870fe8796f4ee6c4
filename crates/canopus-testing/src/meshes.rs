//! Random graded meshes with holes.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

use crate::numbers::seeded;

/// The points and the anticlockwise triangles of a jittered, warped grid of `side` by `side`
/// vertices, with `holes` holes in a row. Odd seeds number the vertices at random.
pub fn graded_mesh(side: usize, holes: usize, seed: u64) -> (Vec<[f64; 2]>, Vec<[u32; 3]>) {
    let mut random = seeded(seed);
    let scale = [1e-6, 1.0, 1e5][seed as usize % 3];
    let grid_points = graded_points(side, scale, &mut random);
    let grid_triangles = triangles_around_holes(side, holes, &mut random);

    // The vertices within the holes are dropped, and the others are numbered anew.
    let mut used = grid_triangles.concat();
    used.sort_unstable();
    used.dedup();
    if seed % 2 == 1 {
        used.shuffle(&mut random);
    }
    let mut numbers = vec![0; grid_points.len()];
    let mut points = Vec::new();
    for vertex in used {
        numbers[vertex] = points.len() as u32;
        points.push(grid_points[vertex]);
    }
    let triangles = grid_triangles
        .into_iter()
        .map(|triangle| triangle.map(|vertex| numbers[vertex]))
        .collect();
    (points, triangles)
}

/// The grid's points, row by row, in a square of side `scale`. The columns widen exponentially from
/// left to right. The square lies far from the origin, so that rounding shows.
fn graded_points(side: usize, scale: f64, random: &mut SmallRng) -> Vec<[f64; 2]> {
    let grading: f64 = random.random_range(0.1..4.0);
    let mut points = Vec::new();
    for row in 0..side {
        for column in 0..side {
            let u = (column as f64 + random.random_range(-0.2..0.2)) / side as f64;
            let v = (row as f64 + random.random_range(-0.2..0.2)) / side as f64;
            let x = (grading * u).exp_m1() / grading.exp_m1() + 30.0;
            points.push([x * scale, v * scale]);
        }
    }
    points
}

/// Cuts each of the grid's cells that is in no hole along a random diagonal.
fn triangles_around_holes(side: usize, holes: usize, random: &mut SmallRng) -> Vec<[usize; 3]> {
    let mut triangles = Vec::new();
    for row in 1..side {
        for column in 1..side {
            if is_in_hole(column, row, side, holes) {
                continue;
            }
            // The cell's corners, anticlockwise from the lower left.
            let a = (row - 1) * side + column - 1;
            let b = a + 1;
            let c = b + side;
            let d = a + side;
            if random.random() {
                triangles.extend([[a, b, c], [a, c, d]]);
            } else {
                triangles.extend([[a, b, d], [b, c, d]]);
            }
        }
    }
    triangles
}

/// The holes are discs, evenly spaced along the middle row.
fn is_in_hole(column: usize, row: usize, side: usize, holes: usize) -> bool {
    let radius = side / (4 * holes + 4);
    (1..=holes).any(|hole| {
        let across = column.abs_diff(hole * side / (holes + 1));
        let up = row.abs_diff(side / 2);
        across.pow(2) + up.pow(2) <= radius.pow(2)
    })
}
