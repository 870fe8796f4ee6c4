//! The heat equation in the unit cube, with its faces held at zero: explicit steps of the seven-point
//! stencil, on slabs of the first axis with one layer of ghost cells.

use std::f64::consts::PI;
use std::ops::Range;

use canopus_pipeline::Result;
use canopus_pipeline::comm::Communicator;

/// The time step over the square of the spacing. Above 1/6 the scheme is unstable.
const COURANT: f64 = 0.125;

/// The first temperature is a sum of sine modes, each with its amplitude and its wave numbers. Each
/// decays on its own, so the exact solution is known.
const MODES: [(f64, [f64; 3]); 4] = [
    (60.0, [1.0, 1.0, 1.0]),
    (25.0, [2.0, 3.0, 1.0]),
    (12.0, [5.0, 2.0, 4.0]),
    (4.0, [7.0, 8.0, 9.0]),
];

pub struct Solver {
    /// The points within the cube along each axis.
    pub size: usize,
    /// This rank's part of the first axis.
    pub planes: Range<usize>,
    /// With the ghost cells, in row-major order.
    pub temperature: Vec<f64>,
    pub time: f64,
    next: Vec<f64>,
}

impl Solver {
    pub fn new(size: usize, comm: &dyn Communicator) -> Self {
        // With more ranks than planes, the last ones hold none.
        let ranks = comm.size().min(size);
        let edge = |rank: usize| rank.min(ranks) * size / ranks;
        let planes = edge(comm.rank())..edge(comm.rank() + 1);
        let zeros = vec![0.0; (planes.len() + 2) * (size + 2) * (size + 2)];
        let mut solver = Self {
            size,
            planes,
            temperature: zeros.clone(),
            time: 0.0,
            next: zeros,
        };
        let exact = solver.exact();
        solver
            .rows()
            .zip(exact.chunks(size))
            .for_each(|(at, row)| solver.temperature[at..at + size].copy_from_slice(row));
        solver
    }

    pub fn shape_with_ghosts(&self) -> [usize; 3] {
        [self.planes.len() + 2, self.size + 2, self.size + 2]
    }

    pub fn spacing(&self) -> f64 {
        1.0 / (self.size + 1) as f64
    }

    pub fn advance(&mut self, comm: &dyn Communicator) -> Result<()> {
        self.exchange_ghosts(comm)?;
        let (size, row, plane) = (self.size, self.size + 2, (self.size + 2) * (self.size + 2));
        for at in self.rows() {
            let [centre, west, east, south, north, below, above] = [
                at,
                at - 1,
                at + 1,
                at - row,
                at + row,
                at - plane,
                at + plane,
            ]
            .map(|start| &self.temperature[start..start + size]);
            for (k, next) in self.next[at..at + size].iter_mut().enumerate() {
                *next = centre[k]
                    + COURANT
                        * (west[k] + east[k] + south[k] + north[k] + below[k] + above[k]
                            - 6.0 * centre[k]);
            }
        }
        std::mem::swap(&mut self.temperature, &mut self.next);
        self.time += COURANT * self.spacing().powi(2);
        Ok(())
    }

    /// This rank's largest difference from the exact solution.
    pub fn error(&self) -> f64 {
        let ours = self
            .rows()
            .flat_map(|at| &self.temperature[at..at + self.size]);
        ours.zip(self.exact())
            .map(|(ours, exact)| (ours - exact).abs())
            .fold(0.0, f64::max)
    }

    /// Where each row of this rank's own points starts.
    fn rows(&self) -> impl Iterator<Item = usize> + use<> {
        let (size, side) = (self.size, self.size + 2);
        (1..=self.planes.len())
            .flat_map(move |i| (1..=size).map(move |j| (i * side + j) * side + 1))
    }

    /// At this rank's own points, in row-major order.
    fn exact(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.planes.len() * self.size * self.size];
        for (amplitude, waves) in MODES {
            let height =
                amplitude * (-PI * PI * waves.iter().map(|n| n * n).sum::<f64>() * self.time).exp();
            let [x, y, z] = waves.map(|n| {
                (1..=self.size)
                    .map(|i| (n * PI * i as f64 * self.spacing()).sin())
                    .collect::<Vec<_>>()
            });
            let across = x[self.planes.clone()]
                .iter()
                .flat_map(|x| y.iter().map(move |y| height * x * y));
            for (row, across) in values.chunks_mut(self.size).zip(across) {
                row.iter_mut()
                    .zip(&z)
                    .for_each(|(value, z)| *value += across * z);
            }
        }
        values
    }

    fn exchange_ghosts(&mut self, comm: &dyn Communicator) -> Result<()> {
        let (own, area) = (self.planes.len(), (self.size + 2) * (self.size + 2));
        // For each neighbour: its rank, the plane that it needs, and the ghost plane that it fills.
        let below = (own > 0 && self.planes.start > 0).then(|| (comm.rank() - 1, 1, 0));
        let above = (self.planes.end < self.size).then(|| (comm.rank() + 1, own, own + 1));
        let sides: Vec<_> = below.into_iter().chain(above).collect();
        let outgoing: Vec<_> = sides
            .iter()
            .map(|&(rank, sent, _)| {
                (
                    rank,
                    bytemuck::cast_slice(&self.temperature[sent * area..][..area]),
                )
            })
            .collect();
        let received = comm.exchange(
            &outgoing,
            &sides.iter().map(|side| side.0).collect::<Vec<_>>(),
        )?;
        for (&(_, _, ghost), bytes) in sides.iter().zip(received) {
            bytemuck::cast_slice_mut(&mut self.temperature[ghost * area..][..area])
                .copy_from_slice(&bytes);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use canopus_pipeline::comm::Threads;

    use super::*;

    fn error_after(steps: usize, size: usize, ranks: usize) -> f64 {
        let errors = Threads::run(ranks, |comm| {
            let mut solver = Solver::new(size, comm);
            (0..steps).for_each(|_| solver.advance(comm).unwrap());
            solver.error()
        });
        errors.into_iter().fold(0.0, f64::max)
    }

    #[test]
    fn halving_the_spacing_quarters_the_error() {
        let (coarse, fine) = (error_after(40, 31, 2), error_after(160, 63, 2));
        assert!(
            fine < 0.02 && (3.7..4.3).contains(&(coarse / fine)),
            "{coarse} and then {fine}"
        );
    }

    #[test]
    fn the_number_of_ranks_changes_nothing() {
        assert!(
            [2, 3, 5, 9]
                .into_iter()
                .all(|ranks| error_after(10, 7, ranks) == error_after(10, 7, 1))
        );
    }
}
