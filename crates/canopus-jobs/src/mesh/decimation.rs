//! Decimation of a field on a mesh, as the Canopus paper has it.

use std::collections::HashMap;

use canopus_levels::{Collapse, MAX_LEVELS, Simplified, TriangleMesh};
use smart_core::{CombinationMap, Job, Key, Record, Records, Result, require};

use super::Mesh;

/// A field's values at one level of its mesh. The key is the number of the vertex that a record's
/// vertex has joined by then. A missing value makes the values that it has a part in NaN.
///
/// The mesh is decimated once, when the job is made, and the job then serves every step. With global
/// combination off, a rank has the values of the vertices that it owns.
#[derive(Clone, Debug)]
pub struct MeshDecimation {
    /// By vertex number: the number of the vertex that it has joined, and its share in that one's value.
    shares: HashMap<u64, (u64, f64)>,
    mesh: TriangleMesh,
    numbers: Vec<u64>,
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
        let (piece, mut simplified) = (
            &mesh.piece,
            Simplified::new(&mesh.piece, &mesh.sharing.is_shared, collapse),
        );
        let collapses: Vec<_> = (0..level).flat_map(|_| simplified.halve()).collect();
        // Backwards, since a vertex's share is that of what it went into, or half of it.
        let mut shares: Vec<(u32, f64)> = (0..piece.numbers.len() as u32)
            .map(|vertex| (vertex, 1.0))
            .collect();
        for (vertex, onto, to_midpoint) in collapses.into_iter().rev() {
            let (last, share) = shares[onto as usize];
            (shares[vertex as usize], shares[onto as usize].1) = if to_midpoint {
                ((last, share / 2.0), share / 2.0)
            } else {
                ((last, 0.0), share)
            };
        }
        let left: Vec<u32> = (0..shares.len() as u32)
            .filter(|&vertex| shares[vertex as usize].0 == vertex)
            .collect();
        let triangles = simplified.triangles().map(|triangle| {
            triangle.map(|vertex| left.partition_point(|&other| other < vertex) as u32)
        });
        let (number, counted) = (
            |vertex: u32| piece.numbers[vertex as usize],
            (0..).zip(&shares).filter(|(_, share)| share.1 > 0.0),
        );
        Ok(Self {
            shares: counted
                .map(|(vertex, &(last, share))| (number(vertex), (number(last), share)))
                .collect(),
            mesh: TriangleMesh::new(
                left.iter()
                    .map(|&vertex| simplified.points()[vertex as usize])
                    .collect(),
                triangles.collect(),
            ),
            numbers: left.into_iter().map(number).collect(),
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
        crate::require_width(records, 1)
    }

    fn key(&self, record: Record) -> Option<Key> {
        self.shares.get(&record.index()).map(|&(joined, _)| joined)
    }

    fn accumulate(&self, _: Key, record: Record, value: &mut f64) {
        *value += if record.is_present() {
            self.shares[&record.index()].1 * record.value()
        } else {
            f64::NAN
        };
    }

    fn merge(&self, value: &mut f64, other: f64) {
        *value += other;
    }
}
