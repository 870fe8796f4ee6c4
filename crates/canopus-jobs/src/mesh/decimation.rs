//! Decimation of a field on a mesh, as the Canopus paper has it.
//!
//! Edges collapse, shortest first, until half of the vertices are left. A collapse either keeps one
//! end with its value, or moves that end to the midpoint and gives it the mean of both values. So a
//! value of a coarse level is a weighted sum of fine ones, and the job only has to add those up.

use std::collections::HashMap;

use canopus_levels::{Collapse, MAX_LEVELS, Simplified, TriangleMesh};
use smart_core::{CombinationMap, Job, Key, Record, Records, Result, require};

use super::distributed::Mesh;
use crate::checks::require_width;

/// A field's values at one level of its mesh. The key is the number of the vertex that a record's
/// vertex has joined by then. A missing value makes the values that it has a part in NaN.
///
/// The mesh is decimated once, when the job is made, and the job then serves every step. With
/// global combination off, a rank has the values of the vertices that it owns.
#[derive(Clone, Debug)]
pub struct MeshDecimation {
    /// By vertex number. A vertex whose value has no part in the level is left out.
    terms: HashMap<u64, Term>,
    mesh: TriangleMesh,
    numbers: Vec<u64>,
}

/// What the value at a fine vertex adds to the coarse level.
#[derive(Clone, Copy, Debug)]
struct Term {
    /// The global number of the coarse vertex that it adds to.
    key: Key,
    weight: f64,
}

/// What became of a vertex after all collapses.
#[derive(Clone, Copy)]
struct Fate {
    /// The vertex of the piece that it has joined, or itself if it is left.
    survivor: u32,
    /// Its weight in the survivor's value.
    weight: f64,
}

/// Halves `simplified`, which has `vertices` vertices, `level` times, and says what became of each.
///
/// The collapses are undone from the last to the first, starting with a weight of 1 for each
/// survivor. Undoing a collapse to the midpoint shares the weight between both ends. Say that a
/// went into b, and then b into c. Undoing the second gives b and c 1/2 each, and undoing the first
/// gives a and b 1/4 each: the coarse value is a/4 + b/4 + c/2.
fn decimate(simplified: &mut Simplified, vertices: usize, level: usize) -> Vec<Fate> {
    let mut collapses = Vec::new();
    for _ in 0..level {
        collapses.extend(simplified.halve());
    }
    let untouched = |vertex| Fate {
        survivor: vertex,
        weight: 1.0,
    };
    let mut fates: Vec<Fate> = (0..vertices as u32).map(untouched).collect();
    for (removed, kept, to_midpoint) in collapses.into_iter().rev() {
        let removed = removed as usize;
        let kept = kept as usize;
        fates[removed].survivor = fates[kept].survivor;
        if to_midpoint {
            fates[kept].weight /= 2.0;
            fates[removed].weight = fates[kept].weight;
        } else {
            fates[removed].weight = 0.0;
        }
    }
    fates
}

/// One rank's piece of a level.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeshLevel {
    /// Its vertices and triangles.
    pub mesh: TriangleMesh,
    /// The number of each vertex. Pieces join at the vertices whose numbers they share.
    pub numbers: Vec<u64>,
    /// The value at each vertex.
    pub values: Vec<f64>,
}

impl MeshDecimation {
    /// Halves the vertices of this rank's piece `level` times, without communication.
    pub fn new(mesh: &Mesh, level: usize, collapse: Collapse) -> Result<Self> {
        require!(
            level <= MAX_LEVELS,
            "level must be at most {MAX_LEVELS}, not {level}"
        );
        let piece = mesh.piece();
        let mut simplified = Simplified::new(piece, mesh.is_shared(), collapse);
        let fates = decimate(&mut simplified, piece.numbers.len(), level);

        let mut terms = HashMap::new();
        let mut points = Vec::new();
        let mut numbers = Vec::new();
        // For each survivor, its place among the survivors.
        let mut coarse_vertex = vec![0; fates.len()];
        for (vertex, fate) in fates.iter().enumerate() {
            let survivor = fate.survivor as usize;
            if fate.weight > 0.0 {
                let term = Term {
                    key: piece.numbers[survivor],
                    weight: fate.weight,
                };
                terms.insert(piece.numbers[vertex], term);
            }
            if survivor == vertex {
                coarse_vertex[vertex] = points.len() as u32;
                points.push(simplified.points()[vertex]);
                numbers.push(piece.numbers[vertex]);
            }
        }
        let triangles = simplified
            .triangles()
            .map(|triangle| triangle.map(|vertex| coarse_vertex[vertex as usize]))
            .collect();
        Ok(Self {
            terms,
            mesh: TriangleMesh::new(points, triangles),
            numbers,
        })
    }

    /// Reads this rank's piece from the job's combination map. A vertex that is not in it has NaN.
    pub fn result(&self, map: &CombinationMap<f64>) -> MeshLevel {
        let values = self
            .numbers
            .iter()
            .map(|&number| map.get(number).copied().unwrap_or(f64::NAN))
            .collect();
        MeshLevel {
            mesh: self.mesh.clone(),
            numbers: self.numbers.clone(),
            values,
        }
    }
}

impl Job for MeshDecimation {
    type Object = f64;
    type Output = ();
    const SEES_MISSING: bool = true;

    fn new_object(&self) -> f64 {
        0.0
    }

    fn set_up(&mut self, records: &Records) -> Result<()> {
        require_width(records, 1)
    }

    fn key(&self, record: Record) -> Option<Key> {
        self.terms.get(&record.index()).map(|term| term.key)
    }

    fn accumulate(&self, _: Key, record: Record, value: &mut f64) {
        if record.is_present() {
            *value += self.terms[&record.index()].weight * record.value();
        } else {
            *value = f64::NAN;
        }
    }

    fn merge(&self, value: &mut f64, other: f64) {
        *value += other;
    }
}
