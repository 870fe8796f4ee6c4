//! Random graded meshes with holes.

use rand::Rng;
use rand::seq::SliceRandom;

use crate::seeded;

/// The points and the anticlockwise triangles of a jittered, warped grid of `side` by `side` vertices,
/// with `holes` holes in a row. Odd seeds number the vertices at random.
pub fn graded_mesh(side: usize, holes: usize, seed: u64) -> (Vec<[f64; 2]>, Vec<[u32; 3]>) {
    let mut random = seeded(seed);
    let (grading, scale) = (
        random.random_range(0.1..4.0),
        [1e-6, 1.0, 1e5][seed as usize % 3],
    );
    let place = |at: usize| {
        let [u, v] = [at % side, at / side]
            .map(|index| (index as f64 + random.random_range(-0.2..0.2)) / side as f64);
        [(grading * u).exp_m1() / grading.exp_m1() + 30.0, v]
            .map(|coordinate: f64| coordinate * scale)
    };
    let (all, mut corners): (Vec<_>, _) = ((0..side * side).map(place).collect(), Vec::new());
    for (i, j) in (1..side).flat_map(|j| (1..side).map(move |i| (i, j))) {
        let is_near = |hole: usize| {
            i.abs_diff((hole + 1) * side / (holes + 1)).pow(2) + j.abs_diff(side / 2).pow(2)
                <= (side / (4 * holes + 4)).pow(2)
        };
        let [a, b, c, d] = [
            (j - 1) * side + i - 1,
            (j - 1) * side + i,
            j * side + i,
            j * side + i - 1,
        ];
        if !(0..holes).any(is_near) {
            corners.extend(if random.random() {
                [[a, b, c], [a, c, d]]
            } else {
                [[a, b, d], [b, c, d]]
            });
        }
    }
    let mut used = corners.concat();
    used.sort_unstable();
    used.dedup();
    if seed % 2 == 1 {
        used.shuffle(&mut random);
    }
    let mut numbers = vec![0; all.len()];
    (0..)
        .zip(&used)
        .for_each(|(number, &vertex)| numbers[vertex] = number);
    (
        used.iter().map(|&vertex| all[vertex]).collect(),
        corners
            .into_iter()
            .map(|triangle| triangle.map(|vertex| numbers[vertex]))
            .collect(),
    )
}
