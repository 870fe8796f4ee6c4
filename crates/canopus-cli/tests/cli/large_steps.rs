//! Steps that exceed `--load-limit`, and so pass through a scratch file.

use std::fs;
use std::path::PathBuf;

use crate::support::{Folder, RANKS, counting};

/// More than one tile on two axes, and no multiple of a tile or a chunk.
const SHAPE: [usize; 3] = [70, 61, 67];
const LOW_LIMIT: &str = "--load-limit 100KB";

const PIPELINE: &str = r#"
[[job]]
name = "moments"
kind = "stats"
field = "u"
"#;

const DRAFT: &str = "draft";

/// HDF5 locks a file that it writes, and a command that another test starts meanwhile inherits the
/// lock. A copy has none.
fn copy_draft(folder: &Folder, name: &str) {
    fs::copy(folder.path(DRAFT), folder.path(name)).unwrap();
    fs::remove_file(folder.path(DRAFT)).unwrap();
}

/// Writes one field as `u.npy`, `u.h5`, `u.nc` and `u.store`. The NetCDF file holds packed
/// integers, in the second of two steps.
fn folder_with_inputs() -> Folder {
    let folder = Folder::new();
    let count = SHAPE.iter().product();
    let packed: Vec<i16> = (0..count).map(|at| (at * 7 % 30_011) as i16).collect();
    let values: Vec<f64> = packed.iter().map(|&value| f64::from(value) * 0.1).collect();
    folder.save("u.npy", &SHAPE, &values);
    folder.run("refactor u.npy --store u.store --lossless");

    let file = hdf5_metno::File::create(folder.path(DRAFT)).unwrap();
    let dataset = file.new_dataset::<f64>().shape(SHAPE).chunk([9, 20, 16]);
    dataset.create("u").unwrap().write_raw(&values).unwrap();
    file.flush().unwrap();
    copy_draft(&folder, "u.h5");

    let mut file = netcdf::create(folder.path(DRAFT)).unwrap();
    let axes = ["time", "z", "y", "x"];
    file.add_dimension("time", 2).unwrap();
    for (name, length) in axes[1..].iter().zip(SHAPE) {
        file.add_dimension(name, length).unwrap();
    }
    let mut variable = file.add_variable::<i16>("u", &axes).unwrap();
    variable.set_chunking(&[1, 16, 25, 30]).unwrap();
    variable.set_compression(1, true).unwrap();
    variable.put_attribute("scale_factor", 0.1).unwrap();
    let steps = [vec![1; count], packed].concat();
    variable.put_values(&steps, ..).unwrap();
    file.close().unwrap();
    copy_draft(&folder, "u.nc");
    folder
}

#[test]
fn a_large_step_gives_the_same_store_and_results() {
    let folder = folder_with_inputs();
    folder.write("p.toml", PIPELINE);
    for &ranks in RANKS {
        for input in ["u.nc", "u.h5", "u.store"] {
            let refactor = format!("refactor {input} --store s --lossless --overwrite");
            let in_memory = folder.run_on(ranks, &refactor);
            let unpacked = folder.run_on(ranks, &format!("{refactor} {LOW_LIMIT}"));
            assert_eq!(unpacked, in_memory, "{input}");
            folder.run("restore s --out back.npy");
            assert!(folder.data("back.npy") == folder.data("u.npy"), "{input}");
        }
        for level in [0, 1] {
            let results = |options: &str| {
                let replay = "replay u.store --pipeline p.toml --output o --overwrite";
                folder.run_on(ranks, &format!("{replay} --level {level} {options}"));
                folder.results("o")[0]["result"].clone()
            };
            let in_memory = results("--load-limit 1GB");
            assert!(in_memory["mean"].is_number(), "{in_memory}");
            assert_eq!(results(LOW_LIMIT), in_memory);
        }
    }
}

#[test]
fn only_what_exceeds_the_limit_needs_the_scratch_folder() {
    let folder = Folder::new();
    folder.save("u.npy", &[30, 10], &counting(300));
    folder.run("refactor u.npy v=u.npy --store two --lossless");
    folder.write("file", "no folder");
    let options = "--store s --lossless --overwrite --scratch file/below";

    // Each field has 2400 bytes, and the limit is for both together.
    folder.run(&format!("refactor two {options} --load-limit 4800"));
    let too_low = format!("refactor two {options} --load-limit 4799");
    folder.assert_refused(1, &too_low, 1, "scratch file in file/below");
    // A NumPy file is mapped where it lies.
    folder.run(&format!("refactor u.npy {options} --load-limit 0"));
}

#[test]
fn a_step_that_the_disk_cannot_hold_is_refused() {
    let folder = Folder::new();
    let file = hdf5_metno::File::create(folder.path(DRAFT)).unwrap();
    // Chunks that were never written take no room, so this file of 8 PB is tiny.
    let dataset = file.new_dataset::<f64>().shape([100_000; 3]).chunk([16; 3]);
    dataset.create("u").unwrap();
    file.flush().unwrap();
    copy_draft(&folder, "huge.h5");
    for &ranks in RANKS {
        let refactor = "refactor huge.h5 --store s --lossless --overwrite";
        folder.assert_refused(ranks, refactor, 1, "bytes are free");
    }
}

/// The largest file in or below `path`.
fn largest_file(path: PathBuf) -> Option<PathBuf> {
    if path.is_file() {
        return Some(path);
    }
    let entries = fs::read_dir(path).unwrap();
    let files = entries.filter_map(|entry| largest_file(entry.unwrap().path()));
    files.max_by_key(|file| file.metadata().unwrap().len())
}

#[test]
fn a_damaged_chunk_or_tile_in_a_large_step_stops_all_ranks() {
    let folder = folder_with_inputs();
    for (input, cause) in [("u.nc", "damaged"), ("u.store", "checksum")] {
        let path = largest_file(folder.path(input)).unwrap();
        let mut bytes = fs::read(&path).unwrap();
        // Coded values fill most of either file.
        let place = bytes.len() * 3 / 4;
        bytes[place..place + 200].fill(0xa5);
        fs::write(&path, bytes).unwrap();
        for &ranks in RANKS {
            let refactor = format!("refactor {input} --store s --lossless --overwrite {LOW_LIMIT}");
            folder.assert_refused(ranks, &refactor, 1, cause);
        }
    }
}
