//! Cuts sets of points into compact parts, by recursive bisection across their longer side.

use super::{Extent, MeshPiece, Point, TriangleMesh};

/// `items` in `parts` slices of nearly equal length. The result does not depend on their first order.
pub(super) fn bisect<'a>(
    items: &'a mut [u32],
    parts: usize,
    position: &impl Fn(u32) -> Point,
) -> Vec<&'a mut [u32]> {
    if parts <= 1 {
        return vec![items];
    }
    let Extent { low, high } = Extent::around(items.iter().map(|&item| position(item)));
    let (axis, middle) = (
        usize::from(high[1] - low[1] > high[0] - low[0]),
        items.len() * (parts / 2) / parts,
    );
    if middle < items.len() {
        items.select_nth_unstable_by(middle, |&a, &b| {
            position(a)[axis]
                .total_cmp(&position(b)[axis])
                .then(a.cmp(&b))
        });
    }
    let (lower, upper) = items.split_at_mut(middle);
    let mut slices = bisect(lower, parts / 2, position);
    slices.extend(bisect(upper, parts - parts / 2, position));
    slices
}

impl TriangleMesh {
    /// The piece of `rank`, when `ranks` ranks share this mesh, which must have passed [`Self::check`].
    /// Its vertices are in the order of their numbers.
    pub fn piece(&self, rank: usize, ranks: usize) -> MeshPiece {
        let mut all: Vec<u32> = (0..self.triangles.len() as u32).collect();
        let centre = |triangle: u32| {
            [0, 1].map(|axis| {
                self.triangles[triangle as usize]
                    .iter()
                    .map(|&v| self.points[v as usize][axis])
                    .sum()
            })
        };
        let mut parts = bisect(&mut all, ranks, &centre);
        parts[rank].sort_unstable();
        // A vertex goes to the lowest rank that uses it, and to rank 0 if none does.
        let (mut owners, mut is_used) =
            (vec![0; self.points.len()], vec![false; self.points.len()]);
        for (holder, part) in parts.iter().enumerate().rev() {
            for &vertex in part
                .iter()
                .flat_map(|&triangle| &self.triangles[triangle as usize])
            {
                owners[vertex as usize] = holder;
                is_used[vertex as usize] |= holder == rank;
            }
        }
        let (mut piece, mut local) = (MeshPiece::default(), vec![0; self.points.len()]);
        for vertex in
            (0..self.points.len()).filter(|&vertex| is_used[vertex] || owners[vertex] == rank)
        {
            local[vertex] = piece.numbers.len() as u32;
            piece.mesh.points.push(self.points[vertex]);
            piece.numbers.push(vertex as u64);
            piece.owned.push(owners[vertex] == rank);
        }
        piece.mesh.triangles = parts[rank]
            .iter()
            .map(|&triangle| self.triangles[triangle as usize].map(|vertex| local[vertex as usize]))
            .collect();
        piece
    }
}
