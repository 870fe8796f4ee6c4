//! Decimation by edge collapse, shortest first. A collapse that would spoil the mesh is not made.
//!
//! A collapse removes one end of an edge and the triangles on that edge. The other end, the
//! *survivor*, takes over the removed vertex's other triangles.

use super::outline::{Corner, Outline};
use super::plane::{FLAT, Point, midpoint, quality, squared_distance, twice_area};
use super::queue::{LengthKey, Turn, VertexQueue};
use super::rings::{Fan, Location, Ring, Rings};
use super::triangles::MeshPiece;

/// A vertex with more triangles is left alone, and no collapse gives one more.
const MAX_TRIANGLES_AT_VERTEX: usize = 64;
/// A collapse may make triangles this poor, or nearly as poor as those that it replaces.
const FAIR_QUALITY: f64 = 0.2;

/// Where the two ends of a collapsed edge meet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Collapse {
    /// At one of them, so that each level's vertices are among the finer one's. Stores use this.
    #[default]
    OntoEnd,
    /// At its midpoint, as in the Canopus paper, unless an end is on the outline or must stay.
    Midpoint,
}

/// A piece of a mesh, on its way from level to level.
pub struct Simplified {
    rings: Rings,
    collapse: Collapse,
    /// Whether each vertex must stay where it is.
    is_fixed: Vec<bool>,
    /// Where each vertex would be if all edges met at their midpoints. Lengths are measured between
    /// these, so that a survivor's edges grow and the next collapse happens elsewhere.
    ///
    /// Take a row of vertices at 0, 1, 2 and 3, and collapse 0 onto 1. The edge from 1 to 2 is as
    /// short as ever, so it could go next, and so on along the row. From the centre 0.5 it has the
    /// length 1.5, and waits until the edge from 2 to 3 has gone.
    centres: Vec<Point>,
    /// The survivor of each removed vertex. For any other, the vertex itself.
    went_to: Vec<u32>,
    /// A vertex waits under a length that none of its collapsible edges is below.
    queue: VertexQueue,
    outline: Outline,
    /// Brings squared lengths into the range of `f32`, whatever the piece's size.
    length_scale: f64,
    owned_count: usize,
    removed_count: usize,
    level: u32,
}

/// An edge from a vertex to one of its neighbours. Edges are ordered by length first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Edge {
    length: LengthKey,
    /// The neighbour's place in the vertex's ring.
    place: usize,
}

/// A collapse that keeps the mesh sound.
struct EdgeCollapse {
    survivor: u32,
    meeting: Collapse,
    /// Twice the area across which the outline moves.
    swept_area: f64,
}

impl Simplified {
    /// Vertices that are `shared` with other ranks stay, so that the pieces join at every level. So
    /// do duplicate and unused ones, and those of flat triangles and of non-manifold edges.
    pub fn new(piece: &MeshPiece, shared: &[bool], collapse: Collapse) -> Self {
        let rings = Rings::new(&piece.mesh);
        let count = piece.mesh.points.len();
        let mut is_fixed = Vec::with_capacity(count);
        for (&is_shared, &is_owned) in shared.iter().zip(&piece.owned) {
            is_fixed.push(is_shared || !is_owned);
        }

        let mut area = 0.0;
        for triangle in rings.triangles() {
            let [a, b, c] = triangle.map(|vertex| rings.point(vertex));
            area += twice_area(a, b, c);
            if quality(a, b, c) <= FLAT {
                for vertex in triangle {
                    is_fixed[vertex as usize] = true;
                }
            }
        }

        let by_position = sorted_by_position(&rings.points);
        for pair in by_position.windows(2) {
            if pair[0].point == pair[1].point {
                is_fixed[pair[0].vertex as usize] = true;
                is_fixed[pair[1].vertex as usize] = true;
            }
        }

        let mut ring = Ring::default();
        let mut is_inside = vec![false; count];
        for vertex in 0..count {
            rings.find_ring(vertex as u32, MAX_TRIANGLES_AT_VERTEX, &mut ring);
            is_fixed[vertex] |= ring.fan == Fan::Irregular;
            is_inside[vertex] = ring.fan == Fan::Closed;
        }
        let by_x = by_position.iter().map(|each| each.vertex);
        let on_outline = by_x.filter(|&vertex| !is_inside[vertex as usize]);

        let free = (0..count as u32).filter(|&vertex| !is_fixed[vertex as usize]);
        let extent = piece.mesh.extent();
        Self {
            centres: rings.points.clone(),
            went_to: (0..count as u32).collect(),
            queue: VertexQueue::new(count, free),
            outline: Outline::new(on_outline.collect(), area),
            length_scale: 1e12 / squared_distance(extent.low, extent.high).max(1e-290),
            owned_count: piece.owned.iter().filter(|&&is_owned| is_owned).count(),
            removed_count: 0,
            level: 0,
            rings,
            collapse,
            is_fixed,
        }
    }

    /// Goes to the next level, which has half the vertices if so many can go. Returns each removed
    /// vertex, the one that it joined, and whether they met at their midpoint.
    pub fn halve(&mut self) -> Vec<(u32, u32, bool)> {
        self.level += 1;
        let to_keep = self.owned_count.div_ceil(1 << self.level.min(40));
        let mut collapses = Vec::new();
        let mut ring = Ring::default();
        let mut spare_ring = Ring::default();
        while self.removed_count < self.owned_count - to_keep
            && let Some(turn) = self.queue.pop()
        {
            let vertex = turn.vertex;
            self.find_ring(vertex, &mut ring);
            if ring.fan != Fan::Irregular
                && let Some(chosen) = self.take_turn(turn, &ring, &mut spare_ring)
            {
                self.carry_out(vertex, &ring, &chosen);
                let met_at_midpoint = chosen.meeting == Collapse::Midpoint;
                collapses.push((vertex, chosen.survivor, met_at_midpoint));
            }
        }
        let is_present = |vertex: u32| self.went_to[vertex as usize] == vertex;
        self.outline.finish_level(is_present);
        collapses
    }

    /// The position of each vertex of the piece, removed or not.
    pub fn points(&self) -> &[Point] {
        &self.rings.points
    }

    /// The triangles of this level, anticlockwise.
    pub fn triangles(&self) -> impl Iterator<Item = [u32; 3]> {
        self.rings.triangles()
    }

    /// Where the removed `vertex` lies among the triangles of this level.
    pub(super) fn locate(&self, vertex: u32) -> Option<Location> {
        let mut survivor = vertex;
        while !self.is_present(survivor) {
            survivor = self.went_to[survivor as usize];
        }
        self.rings.locate(self.rings.point(vertex), survivor)
    }

    fn is_present(&self, vertex: u32) -> bool {
        self.went_to[vertex as usize] == vertex
    }

    fn find_ring(&self, vertex: u32, ring: &mut Ring) {
        self.rings.find_ring(vertex, MAX_TRIANGLES_AT_VERTEX, ring);
    }

    /// The bits of the edge's squared length. Those of a positive float grow as the float does.
    fn length_key(&self, a: u32, b: u32) -> LengthKey {
        let squared = squared_distance(self.centres[a as usize], self.centres[b as usize]);
        ((squared * self.length_scale) as f32).to_bits()
    }

    fn enqueue(&mut self, vertex: u32, length: LengthKey) {
        if !self.is_fixed[vertex as usize] {
            self.queue.push(vertex, length);
        }
    }

    /// Tries the edges of a vertex from the shortest on, and returns the first sound collapse.
    ///
    /// At an edge that is longer than the turn's key, other vertices may have shorter ones, so the
    /// vertex goes back into the queue. If no edge will do, it waits for its neighbours to change.
    fn take_turn(&mut self, turn: Turn, ring: &Ring, spare: &mut Ring) -> Option<EdgeCollapse> {
        let mut last_tried = None;
        while let Some(edge) = self.next_shortest_edge(turn.vertex, ring, last_tried) {
            if edge.length > turn.key {
                self.enqueue(turn.vertex, edge.length);
                return None;
            }
            if let Some(sound) = self.check_collapse(turn.vertex, ring, edge.place, spare) {
                return Some(sound);
            }
            last_tried = Some(edge);
        }
        None
    }

    /// The shortest edge of `vertex` that comes after `last_tried`.
    fn next_shortest_edge(
        &self,
        vertex: u32,
        ring: &Ring,
        last_tried: Option<Edge>,
    ) -> Option<Edge> {
        let mut shortest = None;
        for (place, &neighbour) in ring.neighbours.iter().enumerate() {
            let length = self.length_key(vertex, neighbour);
            let edge = Edge { length, place };
            let is_untried = last_tried.is_none_or(|tried| edge > tried);
            if is_untried && shortest.is_none_or(|shortest| edge < shortest) {
                shortest = Some(edge);
            }
        }
        shortest
    }

    /// Removes `vertex`, whose neighbours are `ring`.
    fn carry_out(&mut self, vertex: u32, ring: &Ring, collapse: &EdgeCollapse) {
        let survivor = collapse.survivor;
        if collapse.meeting == Collapse::Midpoint {
            self.rings.points[survivor as usize] = self.midpoint(vertex, survivor);
        }
        self.centres[survivor as usize] = midpoint(
            self.centres[vertex as usize],
            self.centres[survivor as usize],
        );
        self.rings.collapse(vertex, survivor);
        self.went_to[vertex as usize] = survivor;
        self.removed_count += 1;
        self.outline.spend(collapse.swept_area);

        // These edges are new, or were refused and may pass this time. The survivor's other edges
        // change little, and keep their places in the queue.
        for &neighbour in &ring.neighbours {
            if neighbour != survivor {
                let length = self.length_key(neighbour, survivor);
                self.enqueue(neighbour, length);
                self.enqueue(survivor, length);
            }
        }
    }

    fn midpoint(&self, a: u32, b: u32) -> Point {
        midpoint(self.rings.point(a), self.rings.point(b))
    }

    /// The collapse of `vertex` onto the neighbour at `place` in its `ring`, if that is sound.
    /// `spare` is room for the neighbour's ring.
    fn check_collapse(
        &self,
        vertex: u32,
        ring: &Ring,
        place: usize,
        spare: &mut Ring,
    ) -> Option<EdgeCollapse> {
        let survivor = ring.neighbours[place];
        let mut swept_area = 0.0;
        if ring.fan == Fan::Open {
            swept_area = self.check_outline(vertex, &ring.neighbours, place)?;
        }
        if !self.keeps_topology(ring, place) {
            return None;
        }

        let mut meeting = Collapse::OntoEnd;
        if self.collapse == Collapse::Midpoint
            && ring.fan == Fan::Closed
            && !self.is_fixed[survivor as usize]
        {
            self.find_ring(survivor, spare);
            if spare.fan == Fan::Closed {
                meeting = Collapse::Midpoint;
            }
        }
        let is_sound = match meeting {
            Collapse::OntoEnd => self.can_move(vertex, survivor, self.rings.point(survivor)),
            Collapse::Midpoint => {
                let midpoint = self.midpoint(vertex, survivor);
                self.can_move(vertex, survivor, midpoint)
                    && self.can_move(survivor, vertex, midpoint)
            }
        };
        is_sound.then_some(EdgeCollapse {
            survivor,
            meeting,
            swept_area,
        })
    }

    /// Whether the neighbour at `place` can take over the `ring` of a vertex.
    ///
    /// The two may have no neighbours in common but the tips of the triangles on their edge, or the
    /// mesh would pinch or a hole close. Nor may the survivor get too many triangles.
    fn keeps_topology(&self, ring: &Ring, place: usize) -> bool {
        let count = ring.neighbours.len();
        let is_tip = |other_place: usize| {
            let apart = other_place.abs_diff(place);
            apart == 1 || (ring.fan == Fan::Closed && apart == count - 1)
        };
        let survivor = ring.neighbours[place];
        for (triangles_so_far, side) in self.rings.far_sides(survivor).enumerate() {
            if triangles_so_far + count >= MAX_TRIANGLES_AT_VERTEX {
                return false;
            }
            for (other_place, &neighbour) in ring.neighbours.iter().enumerate() {
                if side.has_end(neighbour) && !is_tip(other_place) {
                    return false;
                }
            }
        }
        true
    }

    /// Whether the triangles of `vertex` are good enough once it has moved to `target`. Those that
    /// it shares with `partner` vanish, and so count only as they were.
    fn can_move(&self, vertex: u32, partner: u32, target: Point) -> bool {
        let mut worst_before = 1f64;
        let mut worst_after = 1f64;
        for side in self.rings.far_sides(vertex) {
            let a = self.rings.point(side.from);
            let b = self.rings.point(side.to);
            worst_before = worst_before.min(quality(self.rings.point(vertex), a, b));
            if !side.has_end(partner) {
                worst_after = worst_after.min(quality(target, a, b));
            }
        }
        let good_enough = FAIR_QUALITY.min(0.8 * worst_before);
        worst_after > good_enough.max(1e3 * FLAT)
    }

    /// Twice the area across which the outline moves if `vertex`, which is on it, goes onto the one
    /// at `place` among its `neighbours`. `None` if it may not.
    fn check_outline(&self, vertex: u32, neighbours: &[u32], place: usize) -> Option<f64> {
        let last_place = neighbours.len() - 1;
        let is_along_outline = place == 0 || place == last_place;
        if !is_along_outline {
            return None;
        }
        let next = neighbours[0];
        let previous = neighbours[last_place];
        // Between two shared vertices, another rank may have the same edge.
        if self.is_fixed[next as usize] && self.is_fixed[previous as usize] {
            return None;
        }
        // If the vertex's only triangle goes, both other corners must still have one.
        let has_second_triangle = |corner: u32| self.rings.far_sides(corner).nth(1).is_some();
        if neighbours.len() <= 2 && !(has_second_triangle(next) && has_second_triangle(previous)) {
            return None;
        }
        let corner = Corner {
            previous,
            vertex,
            next,
        };
        let is_present = |vertex| self.is_present(vertex);
        self.outline.area_swept_by(corner, &self.rings, is_present)
    }
}

/// A vertex and its position.
struct PlacedVertex {
    point: Point,
    vertex: u32,
}

/// All vertices by x and then by y, so that those at one position are next to each other.
fn sorted_by_position(points: &[Point]) -> Vec<PlacedVertex> {
    let mut sorted = Vec::with_capacity(points.len());
    for (vertex, &[x, y]) in (0..).zip(points) {
        // Adding 0 turns -0 into 0, which would otherwise sort apart.
        let point = [x + 0.0, y + 0.0];
        sorted.push(PlacedVertex { point, vertex });
    }
    sorted.sort_unstable_by(|a, b| {
        let by_x = a.point[0].total_cmp(&b.point[0]);
        by_x.then(a.point[1].total_cmp(&b.point[1]))
    });
    sorted
}
