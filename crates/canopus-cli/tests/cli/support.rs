//! Runs the command in an empty folder, with NumPy files written and read by hand.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use canopus_testing::{launcher, output_within_limit};
use serde_json::Value;

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn save_as(&self, name: &str, code: &str, is_fortran: bool, shape: &[usize], data: &[u8]) {
        let shape: String = shape.iter().map(|length| format!("{length}, ")).collect();
        let header = format!(
            "{{'descr': '{code}', 'fortran_order': {}, 'shape': ({shape}), }}",
            if is_fortran { "True" } else { "False" }
        );
        self.write(
            name,
            [
                b"\x93NUMPY\x01\x00\x76\x00",
                format!("{header:117}\n").as_bytes(),
                data,
            ]
            .concat(),
        );
    }

    pub fn save(&self, name: &str, shape: &[usize], values: &[f64]) {
        self.save_as(
            name,
            "<f8",
            false,
            shape,
            &values
                .iter()
                .flat_map(|value| value.to_le_bytes())
                .collect::<Vec<_>>(),
        );
    }

    /// The bytes of a NumPy file's values.
    pub fn data(&self, name: &str) -> Vec<u8> {
        let mut bytes = std::fs::read(self.path(name)).unwrap();
        bytes.split_off(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])))
    }

    pub fn load(&self, name: &str) -> Vec<f64> {
        self.data(name)
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(f64::from_le_bytes)
            .collect()
    }

    /// `words` are parted by spaces. With more than one rank, the command runs under `mpirun`.
    pub fn launch(&self, ranks: usize, words: &str) -> Output {
        let binary = Path::new(env!("CARGO_BIN_EXE_canopus"));
        let mut command = if ranks > 1 {
            launcher(ranks)
        } else {
            Command::new(binary)
        };
        command
            .args((ranks > 1).then_some(binary))
            .args(words.split(' '))
            .current_dir(&self.0);
        output_within_limit(&mut command)
    }

    #[track_caller]
    pub fn run_on(&self, ranks: usize, words: &str) -> Value {
        let output = self.launch(ranks, &format!("{words} --json"));
        assert!(
            output.status.success(),
            "{words}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        serde_json::from_slice(&output.stdout).unwrap()
    }

    #[track_caller]
    pub fn run(&self, words: &str) -> Value {
        self.run_on(1, words)
    }

    #[track_caller]
    pub fn assert_refused(&self, ranks: usize, words: &str, status: i32, cause: &str) {
        let output = self.launch(ranks, words);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status)
                && message.contains(cause)
                && !message.contains("panicked"),
            "{words}: {message}"
        );
    }

    pub fn results(&self, output: &str) -> Vec<Value> {
        let text = std::fs::read_to_string(self.path(output).join("results.jsonl")).unwrap();
        text.lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

/// More than one rank needs MPI.
pub const RANKS: &[usize] = if cfg!(feature = "mpi") { &[1, 3] } else { &[1] };

pub fn counting(count: usize) -> Vec<f64> {
    (0..count).map(|at| at as f64).collect()
}
