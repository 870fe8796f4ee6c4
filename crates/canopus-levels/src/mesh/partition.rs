//! Cuts sets of points into compact parts, by recursive bisection across their longer side.

use super::plane::{Extent, Point};
use super::triangles::{MeshPiece, TriangleMesh};

/// Reorders `items` into `parts` slices of nearly equal length, or into one if `parts` is 0.
///
/// Which items a slice gets does not depend on the order in which they came.
pub(super) fn bisect<'a>(
    items: &'a mut [u32],
    parts: usize,
    position: &impl Fn(u32) -> Point,
) -> Vec<&'a mut [u32]> {
    if parts <= 1 {
        return vec![items];
    }
    let Extent { low, high } = Extent::around(items.iter().map(|&item| position(item)));
    let width = high[0] - low[0];
    let height = high[1] - low[1];
    let axis = if height > width { 1 } else { 0 };

    // Five parts are cut as two and three, with two fifths of the items below the cut.
    let lower_parts = parts / 2;
    let cut = items.len() * lower_parts / parts;
    if cut < items.len() {
        items.select_nth_unstable_by(cut, |&a, &b| {
            let by_position = position(a)[axis].total_cmp(&position(b)[axis]);
            by_position.then(a.cmp(&b))
        });
    }
    let (lower, upper) = items.split_at_mut(cut);
    let mut slices = bisect(lower, lower_parts, position);
    slices.extend(bisect(upper, parts - lower_parts, position));
    slices
}

impl TriangleMesh {
    /// The piece of `rank`, when `ranks` ranks share this mesh, which must have passed
    /// [`Self::check`]. Its vertices are in the order of their numbers.
    pub fn piece(&self, rank: usize, ranks: usize) -> MeshPiece {
        let mut all: Vec<u32> = (0..self.triangles.len() as u32).collect();
        let position = |triangle| self.sum_of_corners(triangle);
        let mut triangles_of_rank = bisect(&mut all, ranks, &position);
        triangles_of_rank[rank].sort_unstable();

        // A vertex goes to the lowest rank that uses it, and to rank 0 if none does.
        let mut owners = vec![0; self.points.len()];
        let mut is_used_here = vec![false; self.points.len()];
        for (user, triangles) in triangles_of_rank.iter().enumerate().rev() {
            for &triangle in triangles.iter() {
                for vertex in self.triangles[triangle as usize] {
                    owners[vertex as usize] = user;
                    is_used_here[vertex as usize] |= user == rank;
                }
            }
        }

        let mut piece = MeshPiece::default();
        let mut index_in_piece = vec![0; self.points.len()];
        for (vertex, &point) in self.points.iter().enumerate() {
            let is_owned = owners[vertex] == rank;
            if is_owned || is_used_here[vertex] {
                index_in_piece[vertex] = piece.numbers.len() as u32;
                piece.mesh.points.push(point);
                piece.numbers.push(vertex as u64);
                piece.owned.push(is_owned);
            }
        }
        piece.mesh.triangles = Vec::with_capacity(triangles_of_rank[rank].len());
        for &triangle in triangles_of_rank[rank].iter() {
            let corners = self.triangles[triangle as usize];
            let renumbered = corners.map(|vertex| index_in_piece[vertex as usize]);
            piece.mesh.triangles.push(renumbered);
        }
        piece
    }

    /// Three times the centroid of `triangle`, which orders triangles as the centroid does.
    fn sum_of_corners(&self, triangle: u32) -> Point {
        let corners = self.triangles[triangle as usize];
        let [a, b, c] = corners.map(|vertex| self.points[vertex as usize]);
        [a[0] + b[0] + c[0], a[1] + b[1] + c[1]]
    }
}
