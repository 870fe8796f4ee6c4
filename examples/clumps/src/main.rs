//! A job of one's own: the clumps of a particle simulation, and the particles in each.
//!
//! Space is cut into boxes. Few of them hold a particle, so the keys are sparse; and a box's object
//! lists its particles, so objects vary in size.

use canopus_pipeline::comm::OneProcess;
use canopus_pipeline::{Builder, CombinationMap, Field, Job, Key, Piece, Pipeline, Record, Result};
use serde::Serialize;

struct Clumps {
    /// The length of a box's side.
    side: f64,
    /// A box with at least this many particles holds a clump.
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
        let mut key = 0;
        for coordinate in position.values() {
            let index = (coordinate / self.side).floor() as i64;
            // The mask keeps the low 21 bits, so that a negative index fits too.
            key = (key << 21) | (index as u64 & 0x1f_ffff);
        }
        Some(key)
    }

    fn accumulate(&self, _: Key, position: Record, particles: &mut Vec<u64>) {
        particles.push(position.index());
    }

    fn merge(&self, particles: &mut Vec<u64>, others: Vec<u64>) {
        particles.extend(others);
    }
}

/// A step's result, as it appears in `results.jsonl`.
#[derive(Serialize)]
struct Found {
    count: usize,
    clumps: Vec<Vec<u64>>,
}

impl Clumps {
    /// Turns the boxes of all ranks into the step's result.
    fn report(&self, boxes: &CombinationMap<Vec<u64>>) -> Found {
        let mut clumps = Vec::new();
        for (_, particles) in boxes.iter() {
            if particles.len() >= self.fewest {
                // Particles arrive in the order of the ranks' pieces. The result should not
                // depend on that.
                let mut clump = particles.clone();
                clump.sort_unstable();
                clumps.push(clump);
            }
        }
        Found {
            count: clumps.len(),
            clumps,
        }
    }
}

/// A builder whose pipeline files may use the kind "clumps".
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
    // Forty scattered particles, which fall towards the origin.
    let mut positions: Vec<f64> = (0..3 * 40)
        .map(|at| 8.0 * f64::from(at * at).sin())
        .collect();
    for step in 0..5 {
        for coordinate in &mut positions {
            *coordinate *= 0.6;
        }
        let field = Field::new("positions", &[40, 3]).piece(Piece::new(&positions, &[40, 3]));
        pipeline.step(step, step as f64, &[field])?;
        if let Some(found) = pipeline.result("clumps", step)? {
            println!("step {step}: {}", found.json());
        }
    }
    pipeline.finish()?;
    Ok(())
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
            let text = PIPELINE.replace("fewest = 3", "");
            let builder = with_clumps().output(output.path());
            let mut pipeline = builder.open_text(&text, comm).unwrap();
            // Each rank has two particles.
            let first = 2 * comm.rank();
            let own = positions[first..first + 2].as_flattened();
            let piece = Piece::new(own, &[2, 3]).at(&[first, 0]);
            let field = Field::new("positions", &[6, 3]).piece(piece);
            pipeline.step(0, 0.0, &[field]).unwrap();
            pipeline.latest("clumps").unwrap().unwrap().json()
        });
        assert_eq!(found, [r#"{"count":2,"clumps":[[0,2,5],[1,3]]}"#; 3]);
    }
}
