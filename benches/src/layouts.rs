//! Whole steps on memory as simulations lay it out, against the same on one packed array. One rank.

use smart_core::{Field, Piece, Region, Result};

use crate::stepper::Stepper;
use crate::timing::Bench;

const GHOSTS: usize = 2;
const BLOCK_SIDE: usize = 32;
const FILL: f64 = 1e30;

/// A smooth cube with a little noise, as a function of the indices.
struct Cube {
    side: usize,
    /// A sine for each index, which the axes share.
    wave: Vec<f64>,
    noise: Vec<f64>,
}

impl Cube {
    fn value(&self, [i, j, k]: [usize; 3]) -> f64 {
        let wave = self.wave[i] * self.wave[j] + self.wave[k];
        wave + 0.01 * self.noise[((i * self.side + j) * self.side + k) % self.noise.len()]
    }

    /// The values of a cube of `side` from `corner` on, inside `ghosts` layers of zeros. The axes
    /// vary in memory from the slowest to the fastest in this `order`.
    fn memory(&self, corner: &[usize], side: usize, ghosts: usize, order: [usize; 3]) -> Vec<f64> {
        let outer = side + 2 * ghosts;
        let mut memory = vec![0.0; outer.pow(3)];
        for slow in 0..side {
            for middle in 0..side {
                let row = ((slow + ghosts) * outer + middle + ghosts) * outer + ghosts;
                for fast in 0..side {
                    let mut index = [corner[0], corner[1], corner[2]];
                    index[order[0]] += slow;
                    index[order[1]] += middle;
                    index[order[2]] += fast;
                    memory[row + fast] = self.value(index);
                }
            }
        }
        memory
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    const ROW_MAJOR: [usize; 3] = [0, 1, 2];
    const COLUMN_MAJOR: [usize; 3] = [2, 1, 0];
    let side = (bench.arguments.values as f64).cbrt() as usize / BLOCK_SIDE * BLOCK_SIDE;
    let cube = Cube {
        side,
        wave: (0..side).map(|index| (0.07 * index as f64).sin()).collect(),
        noise: bench.noise(),
    };
    let shape = [side; 3];
    let packed = cube.memory(&[0; 3], side, 0, ROW_MAJOR);
    let with_ghosts = cube.memory(&[0; 3], side, GHOSTS, ROW_MAJOR);
    let fortran = cube.memory(&[0; 3], side, GHOSTS, COLUMN_MAJOR);
    let narrow: Vec<f32> = packed.iter().map(|&value| value as f32).collect();
    let mut blocks = Vec::new();
    for block in Region::whole(&shape)?.tiles(&[BLOCK_SIDE; 3]) {
        blocks.push((block, cube.memory(block.start(), BLOCK_SIDE, 0, ROW_MAJOR)));
    }

    let field = || Field::new("a", &shape);
    let ghosted =
        |memory| Piece::new(memory, &[side + 2 * GHOSTS; 3]).ghosts(&[GHOSTS; 3], &[GHOSTS; 3]);
    let plain = field().piece(Piece::new(&packed, &shape));
    let mut in_blocks = field();
    for (block, memory) in &blocks {
        in_blocks = in_blocks.piece(Piece::new(memory, block.shape()).at(block.start()));
    }
    let layouts = [
        ("ghosts", field().piece(ghosted(&with_ghosts))),
        ("fortran", field().piece(ghosted(&fortran).column_major())),
        ("f32", field().piece(Piece::new(&narrow, &shape))),
        ("fill", plain.clone().fill(FILL)),
        ("blocks", in_blocks),
    ];
    for (layout, lent) in layouts {
        for (job, keys) in JOBS {
            compare(
                bench,
                &format!("{job}_{layout}"),
                keys,
                &lent,
                &plain,
                packed.len(),
            )?;
        }
    }
    Ok(())
}

/// Each job's name and keys. `STORE` stands for a path.
const JOBS: [(&str, &str); 4] = [
    ("stats", "kind = 'stats'"),
    (
        "histogram",
        "kind = 'histogram', bins = 100, range = [-2.1, 2.1]",
    ),
    (
        "window",
        "kind = 'moving-average', window = 7, axis = 1, save = false",
    ),
    ("refactor", "kind = 'refactor', rel = 1e-3, store = STORE"),
];

/// Times the job with these `keys` on `lent` against the same on `plain`.
fn compare(
    bench: &Bench,
    name: &str,
    keys: &str,
    lent: &Field,
    plain: &Field,
    values: usize,
) -> Result<()> {
    if !bench.wants(name) {
        return Ok(());
    }
    let open = |side: &str| {
        let store = bench.arguments.scratch.join(format!("{side}.canopus"));
        let keys = keys.replace("STORE", &format!("{store:?}"));
        Stepper::open(bench, side, &format!("job = [{{ field = 'a', {keys} }}]"))
    };
    let mut ours = open("laid-out")?;
    let mut theirs = open("packed")?;
    bench.compare(name, values, &mut || ours.step(lent.clone()), &mut || {
        theirs.step(plain.clone())
    })
}
