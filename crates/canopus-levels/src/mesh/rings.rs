//! A mesh that can change: each vertex has a linked list of its triangles' corners.

use super::{Point, TriangleMesh, squared_distance, twice_area};

const NONE: u32 = u32::MAX;

/// Below this quality a triangle is flat. It is far above rounding, so no exact predicate is needed.
pub(super) const FLAT: f64 = 1e-9;

/// 1 for an equilateral triangle that goes anticlockwise, 0 for a flat one, and negative if flipped.
pub(super) fn quality(a: Point, b: Point, c: Point) -> f64 {
    let sides = squared_distance(a, b) + squared_distance(b, c) + squared_distance(c, a);
    if sides > 0.0 {
        12f64.sqrt() * twice_area(a, b, c) / sides
    } else {
        0.0
    }
}

pub(super) struct Rings {
    pub(super) points: Vec<Point>,
    /// All anticlockwise. A removed one has no vertices.
    triangles: Vec<[u32; 3]>,
    first_corner: Vec<u32>,
    next_corner: Vec<u32>,
}

/// The neighbours of a vertex in order around it. On the outline, the first and the last are too.
#[derive(Default)]
pub(super) struct Ring {
    pub(super) neighbours: Vec<u32>,
    pub(super) is_closed: bool,
    sides: Vec<[u32; 2]>,
}

impl Rings {
    pub(super) fn new(mesh: &TriangleMesh) -> Self {
        let turned = |&[a, b, c]: &[u32; 3]| {
            let [p, q, r] = [a, b, c].map(|vertex| mesh.points[vertex as usize]);
            if twice_area(p, q, r) < 0.0 {
                [a, c, b]
            } else {
                [a, b, c]
            }
        };
        let (triangles, mut first_corner): (Vec<_>, _) = (
            mesh.triangles.iter().map(turned).collect(),
            vec![NONE; mesh.points.len()],
        );
        let link = |(corner, &vertex): (u32, &u32)| {
            std::mem::replace(&mut first_corner[vertex as usize], corner)
        };
        let next_corner = (0..).zip(triangles.as_flattened()).map(link).collect();
        Self {
            points: mesh.points.clone(),
            triangles,
            first_corner,
            next_corner,
        }
    }

    #[inline]
    pub(super) fn point(&self, vertex: u32) -> Point {
        self.points[vertex as usize]
    }

    pub(super) fn triangles(&self) -> impl Iterator<Item = [u32; 3]> {
        self.triangles
            .iter()
            .copied()
            .filter(|triangle| triangle[0] != NONE)
    }

    fn corners(&self, vertex: u32) -> impl Iterator<Item = usize> {
        let valid = |corner: u32| (corner != NONE).then_some(corner as usize);
        std::iter::successors(valid(self.first_corner[vertex as usize]), move |&corner| {
            valid(self.next_corner[corner])
        })
    }

    /// For each triangle at `vertex`, its other two vertices, anticlockwise.
    #[inline]
    pub(super) fn far_sides(&self, vertex: u32) -> impl Iterator<Item = [u32; 2]> {
        let side =
            |corner: usize| [1, 2].map(|turn| self.triangles[corner / 3][(corner + turn) % 3]);
        self.corners(vertex)
            .map(side)
            .filter(|side| side[0] != NONE)
    }

    /// Fills `ring`. False unless the vertex has a single fan of at most `most` triangles.
    pub(super) fn ring(&self, vertex: u32, most: usize, ring: &mut Ring) -> bool {
        let Ring {
            neighbours,
            is_closed,
            sides,
        } = ring;
        sides.clear();
        sides.extend(self.far_sides(vertex).take(most + 1));
        if sides.is_empty() || sides.len() > most {
            return false;
        }
        let start = sides
            .iter()
            .find(|side| sides.iter().all(|other| other[1] != side[0]));
        *is_closed = start.is_none();
        neighbours.clear();
        neighbours.push(start.unwrap_or(&sides[0])[0]);
        while let Some(at) = sides
            .iter()
            .position(|side| Some(&side[0]) == neighbours.last())
        {
            let next = sides.swap_remove(at)[1];
            if neighbours.contains(&next) {
                return sides.is_empty()
                    && *is_closed
                    && next == neighbours[0]
                    && neighbours.len() >= 3;
            }
            neighbours.push(next);
        }
        sides.is_empty() && !*is_closed
    }

    /// Removes `vertex` and the triangles on its edge to `onto`, which takes its other triangles.
    pub(super) fn collapse(&mut self, vertex: u32, onto: u32) {
        let mut corner = std::mem::replace(&mut self.first_corner[vertex as usize], NONE);
        while corner != NONE {
            let (triangle, next) = (corner as usize / 3, self.next_corner[corner as usize]);
            if self.triangles[triangle].contains(&onto) {
                for other in std::mem::replace(&mut self.triangles[triangle], [NONE; 3])
                    .into_iter()
                    .filter(|&other| other != vertex)
                {
                    self.unlink(other, triangle);
                }
            } else {
                self.triangles[triangle][corner as usize % 3] = onto;
                self.next_corner[corner as usize] =
                    std::mem::replace(&mut self.first_corner[onto as usize], corner);
            }
            corner = next;
        }
    }

    fn unlink(&mut self, vertex: u32, triangle: usize) {
        let before = self
            .corners(vertex)
            .take_while(|corner| corner / 3 != triangle)
            .last();
        let corner = before.map_or(self.first_corner[vertex as usize], |before| {
            self.next_corner[before]
        });
        let next = self.next_corner[corner as usize];
        *before.map_or(&mut self.first_corner[vertex as usize], |before| {
            &mut self.next_corner[before]
        }) = next;
    }

    /// The triangle that holds `point`, and its barycentric weights there, by a walk from `near`. If the
    /// walk leaves the mesh, the last triangle on its way.
    pub(super) fn locate(&self, point: Point, near: u32) -> Option<([u32; 3], [f64; 3])> {
        const LONGEST_WALK: usize = 200;
        let weigh = |triangle: [u32; 3]| {
            let [a, b, c] = triangle.map(|vertex| self.point(vertex));
            let weights = [
                twice_area(point, b, c),
                twice_area(a, point, c),
                twice_area(a, b, point),
            ]
            .map(|part| part / twice_area(a, b, c));
            weights
                .iter()
                .all(|weight| weight.is_finite())
                .then_some((triangle, weights))
        };
        let mut found = self
            .far_sides(near)
            .find_map(|[a, b]| weigh([near, a, b]))?;
        for _ in 0..LONGEST_WALK {
            let (triangle, weights) = found;
            let mut behind = (0..3).filter(|&corner| weights[corner] < -FLAT);
            let next = behind.find_map(|corner| {
                let (a, b) = (triangle[(corner + 1) % 3], triangle[(corner + 2) % 3]);
                self.far_sides(b)
                    .take(LONGEST_WALK)
                    .find(|side| side[0] == a)
                    .and_then(|[_, c]| weigh([b, a, c]))
            });
            let Some(next) = next else { break };
            found = next;
        }
        Some(found)
    }
}
