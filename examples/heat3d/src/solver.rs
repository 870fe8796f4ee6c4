//! The heat equation in the unit cube, with its faces held at zero.
//!
//! The solver takes explicit steps of the seven-point stencil. Each rank holds a slab of the first
//! axis, with one layer of ghost cells around it.

use std::f64::consts::PI;
use std::ops::Range;

use canopus_pipeline::Result;
use canopus_pipeline::comm::Communicator;

/// The time step over the square of the spacing. Above 1/6 the scheme is unstable.
const COURANT: f64 = 0.125;

/// A product of three sine waves, one along each axis.
struct Mode {
    amplitude: f64,
    wave_numbers: [f64; 3],
}

/// The first temperature is the sum of these. Each decays on its own, so the exact solution is
/// known.
const MODES: [Mode; 4] = [
    Mode {
        amplitude: 60.0,
        wave_numbers: [1.0, 1.0, 1.0],
    },
    Mode {
        amplitude: 25.0,
        wave_numbers: [2.0, 3.0, 1.0],
    },
    Mode {
        amplitude: 12.0,
        wave_numbers: [5.0, 2.0, 4.0],
    },
    Mode {
        amplitude: 4.0,
        wave_numbers: [7.0, 8.0, 9.0],
    },
];

/// A rank whose slab touches this one. Planes are counted here, from the lower ghost plane as 0.
struct Neighbour {
    rank: usize,
    /// The plane that the neighbour needs.
    sent_plane: usize,
    /// The plane that the neighbour fills.
    ghost_plane: usize,
}

pub struct Solver {
    /// The points within the cube along each axis.
    pub size: usize,
    /// This rank's part of the first axis.
    pub planes: Range<usize>,
    /// With the ghost cells, in row-major order.
    pub temperature: Vec<f64>,
    pub time: f64,
    /// Room for the next step's temperature.
    next: Vec<f64>,
}

impl Solver {
    pub fn new(size: usize, comm: &dyn Communicator) -> Self {
        // With more ranks than planes, the last ones hold none.
        let ranks = comm.size().min(size);
        let first_plane = |rank: usize| rank.min(ranks) * size / ranks;
        let planes = first_plane(comm.rank())..first_plane(comm.rank() + 1);
        let zeros = vec![0.0; (planes.len() + 2) * (size + 2) * (size + 2)];
        let mut solver = Self {
            size,
            planes,
            temperature: zeros.clone(),
            time: 0.0,
            next: zeros,
        };
        let exact = solver.exact();
        for (start, row) in solver.row_starts().zip(exact.chunks(size)) {
            solver.temperature[start..start + size].copy_from_slice(row);
        }
        solver
    }

    pub fn shape_with_ghosts(&self) -> [usize; 3] {
        [self.planes.len() + 2, self.size + 2, self.size + 2]
    }

    pub fn spacing(&self) -> f64 {
        1.0 / (self.size + 1) as f64
    }

    /// Takes one time step. Every rank must call it.
    pub fn advance(&mut self, comm: &dyn Communicator) -> Result<()> {
        self.exchange_ghosts(comm)?;
        let size = self.size;
        let row_stride = size + 2;
        let plane_stride = row_stride * row_stride;
        let row_from = |start: usize| &self.temperature[start..start + size];
        for start in self.row_starts() {
            // The row itself, and the row shifted by one point in each of the six directions.
            let centre = row_from(start);
            let west = row_from(start - 1);
            let east = row_from(start + 1);
            let south = row_from(start - row_stride);
            let north = row_from(start + row_stride);
            let below = row_from(start - plane_stride);
            let above = row_from(start + plane_stride);
            for (k, next) in self.next[start..start + size].iter_mut().enumerate() {
                let around = west[k] + east[k] + south[k] + north[k] + below[k] + above[k];
                *next = centre[k] + COURANT * (around - 6.0 * centre[k]);
            }
        }
        std::mem::swap(&mut self.temperature, &mut self.next);
        self.time += COURANT * self.spacing().powi(2);
        Ok(())
    }

    /// This rank's largest difference from the exact solution.
    pub fn error(&self) -> f64 {
        let exact = self.exact();
        let mut largest = 0f64;
        for (start, exact_row) in self.row_starts().zip(exact.chunks(self.size)) {
            let row = &self.temperature[start..start + self.size];
            for (value, exact_value) in row.iter().zip(exact_row) {
                largest = largest.max((value - exact_value).abs());
            }
        }
        largest
    }

    /// Where in `temperature` each row of this rank's own points starts, past the ghost cells.
    fn row_starts(&self) -> impl Iterator<Item = usize> + use<> {
        let size = self.size;
        let side = size + 2;
        let rows_of_plane = move |i: usize| (1..=size).map(move |j| (i * side + j) * side + 1);
        (1..=self.planes.len()).flat_map(rows_of_plane)
    }

    /// The exact solution at this rank's own points, in row-major order.
    ///
    /// A mode with the wave numbers l, m and n decays as exp(-π² (l² + m² + n²) t).
    fn exact(&self) -> Vec<f64> {
        let size = self.size;
        let mut values = vec![0.0; self.planes.len() * size * size];
        for mode in MODES {
            let sum_of_squares: f64 = mode.wave_numbers.iter().map(|n| n * n).sum();
            let height = mode.amplitude * (-PI * PI * sum_of_squares * self.time).exp();
            let [along_x, along_y, along_z] = mode.wave_numbers.map(|n| self.sine_wave(n));
            let own_x = &along_x[self.planes.clone()];
            for (plane, x) in values.chunks_mut(size * size).zip(own_x) {
                for (row, y) in plane.chunks_mut(size).zip(&along_y) {
                    for (value, z) in row.iter_mut().zip(&along_z) {
                        *value += height * x * y * z;
                    }
                }
            }
        }
        values
    }

    /// sin(π x times `wave_number`) at each point x of an axis.
    fn sine_wave(&self, wave_number: f64) -> Vec<f64> {
        (1..=self.size)
            .map(|i| (wave_number * PI * i as f64 * self.spacing()).sin())
            .collect()
    }

    /// The ranks below and above this one, unless its slab is empty or ends at a face of the cube.
    fn neighbours(&self, rank: usize) -> Vec<Neighbour> {
        let own_planes = self.planes.len();
        let mut neighbours = Vec::new();
        if own_planes > 0 && self.planes.start > 0 {
            neighbours.push(Neighbour {
                rank: rank - 1,
                sent_plane: 1,
                ghost_plane: 0,
            });
        }
        if self.planes.end < self.size {
            neighbours.push(Neighbour {
                rank: rank + 1,
                sent_plane: own_planes,
                ghost_plane: own_planes + 1,
            });
        }
        neighbours
    }

    /// Fills the ghost planes with the neighbours' outermost planes.
    fn exchange_ghosts(&mut self, comm: &dyn Communicator) -> Result<()> {
        let plane_length = (self.size + 2) * (self.size + 2);
        let plane = |number: usize| number * plane_length..(number + 1) * plane_length;
        let neighbours = self.neighbours(comm.rank());
        let mut outgoing = Vec::new();
        let mut sources = Vec::new();
        for neighbour in &neighbours {
            let sent = &self.temperature[plane(neighbour.sent_plane)];
            outgoing.push((neighbour.rank, bytemuck::cast_slice(sent)));
            sources.push(neighbour.rank);
        }
        let received = comm.exchange(&outgoing, &sources)?;
        for (neighbour, bytes) in neighbours.iter().zip(received) {
            let ghosts = &mut self.temperature[plane(neighbour.ghost_plane)];
            bytemuck::cast_slice_mut(ghosts).copy_from_slice(&bytes);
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
            for _ in 0..steps {
                solver.advance(comm).unwrap();
            }
            solver.error()
        });
        errors.into_iter().fold(0.0, f64::max)
    }

    #[test]
    fn halving_the_spacing_quarters_the_error() {
        // Half the spacing needs four times the steps to reach the same time.
        let coarse = error_after(40, 31, 2);
        let fine = error_after(160, 63, 2);
        assert!(fine < 0.02, "{fine}");
        let ratio = coarse / fine;
        assert!((3.7..4.3).contains(&ratio), "{coarse} and then {fine}");
    }

    #[test]
    fn the_number_of_ranks_changes_nothing() {
        let on_one_rank = error_after(10, 7, 1);
        for ranks in [2, 3, 5, 9] {
            assert_eq!(error_after(10, 7, ranks), on_one_rank, "{ranks} ranks");
        }
    }
}
