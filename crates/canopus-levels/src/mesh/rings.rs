//! A mesh whose edges can be collapsed, and in which the triangles around a vertex are quick to
//! find.
//!
//! Corner k of triangle t has the number `3 * t + k`. Each vertex has a linked list of the corners
//! that lie at it.

use super::plane::{FLAT, Point, twice_area};
use super::triangles::TriangleMesh;

/// The end of a list of corners, and each vertex of a removed triangle.
const NONE: u32 = u32::MAX;
/// The most triangles that [`Rings::locate`] crosses, and that it looks at around one vertex.
const LONGEST_WALK: usize = 200;

/// The vertices and triangles of a mesh, with the corners at each vertex.
pub(super) struct Rings {
    pub(super) points: Vec<Point>,
    /// All go anticlockwise.
    triangles: Vec<[u32; 3]>,
    /// By vertex, the head of its list.
    first_corner: Vec<u32>,
    /// By corner, the next one at the same vertex.
    next_corner: Vec<u32>,
}

/// The side of a triangle that is opposite one of its vertices, going anticlockwise around that.
#[derive(Clone, Copy)]
pub(super) struct Side {
    pub(super) from: u32,
    pub(super) to: u32,
}

impl Side {
    pub(super) fn has_end(self, vertex: u32) -> bool {
        self.from == vertex || self.to == vertex
    }
}

/// How the triangles at a vertex fit together.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Fan {
    /// They go all the way round: the vertex is inside the mesh.
    Closed,
    /// They leave one gap: the vertex is on the outline.
    Open,
    /// There are none or too many, or they do not make a single fan.
    #[default]
    Irregular,
}

/// The neighbours of one vertex. [`Rings::find_ring`] fills it, and reuses its memory.
#[derive(Default)]
pub(super) struct Ring {
    pub(super) fan: Fan,
    /// Anticlockwise, unless the fan is irregular. In an open fan the first and the last are the
    /// vertex's neighbours along the outline.
    pub(super) neighbours: Vec<u32>,
    /// The sides that are not yet in `neighbours`.
    loose_sides: Vec<Side>,
}

impl Ring {
    /// Joins the loose sides end to end, which gives the neighbours in order. So the sides 5→2, 7→5
    /// and 2→9 give the open fan 7, 5, 2, 9. A side 9→7 would close it.
    fn join_sides(&mut self) -> Fan {
        let sides = &mut self.loose_sides;
        // An open fan starts at a side to which no other leads. A closed one may start anywhere.
        let open_start = sides
            .iter()
            .find(|side| sides.iter().all(|other| other.to != side.from));
        let is_open = open_start.is_some();
        let first = open_start.unwrap_or(&sides[0]).from;

        self.neighbours.clear();
        self.neighbours.push(first);
        let mut last = first;
        while let Some(at) = sides.iter().position(|side| side.from == last) {
            last = sides.swap_remove(at).to;
            if self.neighbours.contains(&last) {
                let is_one_loop = !is_open && last == first && sides.is_empty();
                if is_one_loop && self.neighbours.len() >= 3 {
                    return Fan::Closed;
                }
                return Fan::Irregular;
            }
            self.neighbours.push(last);
        }
        if is_open && sides.is_empty() {
            Fan::Open
        } else {
            Fan::Irregular
        }
    }
}

/// Where a point lies relative to a triangle.
#[derive(Clone, Copy, Default)]
pub(super) struct Location {
    pub(super) corners: [u32; 3],
    /// Barycentric. A corner's is negative if the point is beyond the opposite side.
    pub(super) weights: [f64; 3],
}

impl Rings {
    pub(super) fn new(mesh: &TriangleMesh) -> Self {
        let mut triangles = mesh.triangles.clone();
        for triangle in &mut triangles {
            let [a, b, c] = triangle.map(|vertex| mesh.points[vertex as usize]);
            if twice_area(a, b, c) < 0.0 {
                triangle.swap(1, 2);
            }
        }
        let mut first_corner = vec![NONE; mesh.points.len()];
        let mut next_corner = Vec::with_capacity(3 * triangles.len());
        for (corner, &vertex) in triangles.as_flattened().iter().enumerate() {
            next_corner.push(first_corner[vertex as usize]);
            first_corner[vertex as usize] = corner as u32;
        }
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

    /// The triangles that have not been removed.
    pub(super) fn triangles(&self) -> impl Iterator<Item = [u32; 3]> {
        let all = self.triangles.iter().copied();
        all.filter(|triangle| triangle[0] != NONE)
    }

    /// The corners at `vertex`.
    fn corners(&self, vertex: u32) -> impl Iterator<Item = usize> {
        let unless_end = |corner: u32| (corner != NONE).then_some(corner as usize);
        let first = unless_end(self.first_corner[vertex as usize]);
        std::iter::successors(first, move |&corner| unless_end(self.next_corner[corner]))
    }

    /// For each triangle at `vertex`, the side opposite it. They come in no special order.
    #[inline]
    pub(super) fn far_sides(&self, vertex: u32) -> impl Iterator<Item = Side> {
        let sides = self.corners(vertex).map(|corner| {
            let triangle = &self.triangles[corner / 3];
            Side {
                from: triangle[(corner + 1) % 3],
                to: triangle[(corner + 2) % 3],
            }
        });
        sides.filter(|side| side.from != NONE)
    }

    /// Fills `ring` for `vertex`, whose fan is irregular if it has more than `max_triangles`.
    pub(super) fn find_ring(&self, vertex: u32, max_triangles: usize, ring: &mut Ring) {
        let sides = self.far_sides(vertex).take(max_triangles + 1);
        ring.loose_sides.clear();
        ring.loose_sides.extend(sides);
        ring.fan = if (1..=max_triangles).contains(&ring.loose_sides.len()) {
            ring.join_sides()
        } else {
            Fan::Irregular
        };
    }

    /// Removes `vertex` and the triangles on its edge to `onto`, which takes its other triangles.
    pub(super) fn collapse(&mut self, vertex: u32, onto: u32) {
        let mut corner = self.first_corner[vertex as usize];
        self.first_corner[vertex as usize] = NONE;
        while corner != NONE {
            let next = self.next_corner[corner as usize];
            let triangle = corner as usize / 3;
            let vertices = self.triangles[triangle];
            if vertices.contains(&onto) {
                self.triangles[triangle] = [NONE; 3];
                for other in vertices {
                    if other != vertex {
                        self.unlink(other, triangle);
                    }
                }
            } else {
                // The corner moves to `onto`, at the head of its list.
                self.triangles[triangle][corner as usize % 3] = onto;
                self.next_corner[corner as usize] = self.first_corner[onto as usize];
                self.first_corner[onto as usize] = corner;
            }
            corner = next;
        }
    }

    /// Takes the corner of `triangle` out of the list of `vertex`, which must have it.
    fn unlink(&mut self, vertex: u32, triangle: usize) {
        let mut previous = None;
        let mut corner = self.first_corner[vertex as usize] as usize;
        while corner / 3 != triangle {
            previous = Some(corner);
            corner = self.next_corner[corner] as usize;
        }
        let next = self.next_corner[corner];
        match previous {
            Some(previous) => self.next_corner[previous] = next,
            None => self.first_corner[vertex as usize] = next,
        }
    }

    /// The triangle that holds `point`, found by walking towards it from the vertex `near`.
    ///
    /// If the walk would leave the mesh, this is the last triangle on its way. There is none if
    /// `near` has no triangle with an area.
    pub(super) fn locate(&self, point: Point, near: u32) -> Option<Location> {
        let mut location = self
            .far_sides(near)
            .find_map(|side| self.location_in([near, side.from, side.to], point))?;
        for _ in 0..LONGEST_WALK {
            match self.step_towards(point, &location) {
                Some(next) => location = next,
                None => break,
            }
        }
        Some(location)
    }

    /// The triangle across a side that `point` is beyond, if there is such a side and triangle.
    fn step_towards(&self, point: Point, location: &Location) -> Option<Location> {
        for corner in 0..3 {
            if location.weights[corner] >= -FLAT {
                continue;
            }
            // The triangle across the side from a to b has that side from b to a.
            let a = location.corners[(corner + 1) % 3];
            let b = location.corners[(corner + 2) % 3];
            let mut sides_at_b = self.far_sides(b).take(LONGEST_WALK);
            if let Some(side) = sides_at_b.find(|side| side.from == a)
                && let Some(next) = self.location_in([b, a, side.to], point)
            {
                return Some(next);
            }
        }
        None
    }

    /// Where `point` lies relative to the triangle of `corners`, unless that has no area.
    fn location_in(&self, corners: [u32; 3], point: Point) -> Option<Location> {
        let [a, b, c] = corners.map(|vertex| self.point(vertex));
        let whole = twice_area(a, b, c);
        let weights = [
            twice_area(point, b, c) / whole,
            twice_area(a, point, c) / whole,
            twice_area(a, b, point) / whole,
        ];
        let are_finite = weights.iter().all(|weight| weight.is_finite());
        are_finite.then_some(Location { corners, weights })
    }
}
