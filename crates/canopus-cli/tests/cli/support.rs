//! Runs the command in an empty folder, with NumPy files written and read by hand.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use canopus_testing::{launcher, output_within_limit};
use serde_json::Value;

/// The order in which a NumPy file holds its values.
pub enum Order {
    RowMajor,
    ColumnMajor,
}

/// A temporary folder, which is the working folder of the commands that it runs.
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

    /// Writes a NumPy file whose values have the type `code`, such as "<f8", and the bytes `data`.
    pub fn save_as(&self, name: &str, code: &str, order: Order, shape: &[usize], data: &[u8]) {
        let shape: String = shape.iter().map(|length| format!("{length}, ")).collect();
        let fortran_order = match order {
            Order::RowMajor => "False",
            Order::ColumnMajor => "True",
        };
        let header = format!(
            "{{'descr': '{code}', 'fortran_order': {fortran_order}, 'shape': ({shape}), }}"
        );
        // The magic string, version 1.0, and the length of the padded header: 0x76, or 118.
        let mut bytes = b"\x93NUMPY\x01\x00\x76\x00".to_vec();
        bytes.extend(format!("{header:117}\n").bytes());
        bytes.extend(data);
        self.write(name, bytes);
    }

    /// Writes a NumPy file of f64.
    pub fn save(&self, name: &str, shape: &[usize], values: &[f64]) {
        let data: Vec<u8> = values.iter().copied().flat_map(f64::to_le_bytes).collect();
        self.save_as(name, "<f8", Order::RowMajor, shape, &data);
    }

    /// The bytes of a NumPy file's values.
    pub fn data(&self, name: &str) -> Vec<u8> {
        let mut bytes = std::fs::read(self.path(name)).unwrap();
        let header_length = usize::from(u16::from_le_bytes([bytes[8], bytes[9]]));
        bytes.split_off(10 + header_length)
    }

    /// The values of a NumPy file of f64.
    pub fn load(&self, name: &str) -> Vec<f64> {
        let data = self.data(name);
        let (values, _) = data.as_chunks();
        values.iter().copied().map(f64::from_le_bytes).collect()
    }

    /// Runs the command with `words`, which are parted by spaces.
    /// With more than one rank, it runs under `mpirun`.
    pub fn launch(&self, ranks: usize, words: &str) -> Output {
        let binary = Path::new(env!("CARGO_BIN_EXE_canopus"));
        let mut command = if ranks > 1 {
            let mut mpirun = launcher(ranks);
            mpirun.arg(binary);
            mpirun
        } else {
            Command::new(binary)
        };
        command.args(words.split(' ')).current_dir(&self.0);
        output_within_limit(&mut command)
    }

    /// Runs a command that must succeed, and returns its answer as JSON.
    #[track_caller]
    pub fn run_on(&self, ranks: usize, words: &str) -> Value {
        let output = self.launch(ranks, &format!("{words} --json"));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{words}: {message}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// As [`Self::run_on`], in one process.
    #[track_caller]
    pub fn run(&self, words: &str) -> Value {
        self.run_on(1, words)
    }

    /// Asserts that the command exits with `status`, and names `cause` without a panic.
    #[track_caller]
    pub fn assert_refused(&self, ranks: usize, words: &str, status: i32, cause: &str) {
        let output = self.launch(ranks, words);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{words}: {message}");
        assert!(message.contains(cause), "{words}: {message}");
        assert!(!message.contains("panicked"), "{words}: {message}");
    }

    /// The lines of the results log in the folder `output`.
    pub fn results(&self, output: &str) -> Vec<Value> {
        let text = std::fs::read_to_string(self.path(output).join("results.jsonl")).unwrap();
        text.lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

/// The numbers of ranks to test on. More than one needs MPI.
pub const RANKS: &[usize] = if cfg!(feature = "mpi") { &[1, 3] } else { &[1] };

/// The `count` values 0, 1, 2 and so on.
pub fn counting(count: usize) -> Vec<f64> {
    (0..count).map(|at| at as f64).collect()
}
