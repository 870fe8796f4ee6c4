//! A job of one's own: the clumps of a particle simulation, and the particles in each.
//!
//! Space is cut into boxes. Few of them hold a particle, so the keys are sparse; and a box's object
//! lists its particles, so objects vary in size.

use canopus_pipeline::comm::OneProcess;
use canopus_pipeline::{Builder, CombinationMap, Field, Job, Key, Piece, Pipeline, Record, Result};
use serde::Serialize;

struct Clumps {
    side: f64,
    fewest: usize,
}

impl Job for Clumps {
    /// The numbers of a box's particles.
    type Object = Vec<u64>;
    type Output = ();

    fn new_object(&self) -> Vec<u64> {
        Vec::new()
    }

    /// The box's three indices, in 21 bits each.
    fn key(&self, position: Record) -> Option<Key> {
        Some(position.values().iter().fold(0, |key, x| {
            key << 21 | ((x / self.side).floor() as i64 as u64 & 0x1f_ffff)
        }))
    }

    fn accumulate(&self, _: Key, position: Record, particles: &mut Vec<u64>) {
        particles.push(position.index());
    }

    fn merge(&self, particles: &mut Vec<u64>, others: Vec<u64>) {
        particles.extend(others);
    }
}

#[derive(Serialize)]
struct Found {
    count: usize,
    clumps: Vec<Vec<u64>>,
}

impl Clumps {
    fn report(&self, boxes: &CombinationMap<Vec<u64>>) -> Found {
        let mut clumps: Vec<_> = boxes
            .iter()
            .map(|(_, particles)| particles.clone())
            .filter(|particles| particles.len() >= self.fewest)
            .collect();
        // Particles arrive in the order of the ranks' pieces, which the result should not depend on.
        clumps
            .iter_mut()
            .for_each(|particles| particles.sort_unstable());
        Found {
            count: clumps.len(),
            clumps,
        }
    }
}

fn with_clumps() -> Builder {
    Pipeline::builder().register(
        "clumps",
        |options| {
            Ok(Clumps {
                side: options.require("side")?,
                fewest: options.get("fewest")?.unwrap_or(2),
            })
        },
        Clumps::report,
    )
}

const PIPELINE: &str = r#"
[run]
output = "out/clumps"
overwrite = true

[[job]]
kind = "clumps"
field = "positions"
record = 3
side = 1.0
fewest = 3
"#;

fn main() -> Result<()> {
    let mut pipeline = with_clumps().open_text(PIPELINE, &OneProcess)?;
    let mut positions: Vec<f64> = (0..3 * 40)
        .map(|at| 8.0 * f64::from(at * at).sin())
        .collect();
    for step in 0..5 {
        positions.iter_mut().for_each(|x| *x *= 0.6);
        pipeline.step(
            step,
            step as f64,
            &[Field::new("positions", &[40, 3]).piece(Piece::new(&positions, &[40, 3]))],
        )?;
        if let Some(found) = pipeline.result("clumps", step)? {
            println!("step {step}: {}", found.json());
        }
    }
    pipeline.finish().map(drop)
}

#[cfg(test)]
mod tests {
    use canopus_pipeline::comm::Threads;

    use super::*;

    #[test]
    fn clumps_are_found_across_ranks() {
        let positions = [
            [0.1, 0.2, 0.3],
            [-0.5, 9.0, 9.0],
            [0.9, 0.9, 0.9],
            [-0.1, 9.5, 9.5],
            [5.0, 5.0, 5.0],
            [0.5, 0.5, 0.5],
        ];
        let output = tempfile::tempdir().unwrap();
        let found = Threads::run(3, |comm| {
            let mut pipeline = with_clumps()
                .output(output.path())
                .open_text(&PIPELINE.replace("fewest = 3", ""), comm)
                .unwrap();
            let first = 2 * comm.rank();
            let piece =
                Piece::new(positions[first..first + 2].as_flattened(), &[2, 3]).at(&[first, 0]);
            pipeline
                .step(0, 0.0, &[Field::new("positions", &[6, 3]).piece(piece)])
                .unwrap();
            pipeline.latest("clumps").unwrap().unwrap().json()
        });
        assert_eq!(found, [r#"{"count":2,"clumps":[[0,2,5],[1,3]]}"#; 3]);
    }
}
