//! Runs tests on several ranks, and ends those that hang.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use smart_core::comm::{Communicator, Threads};

/// Only a hang comes near this.
const LIMIT: Duration = Duration::from_secs(240);
/// The variable that holds the ranks' shared folder. It is set only in a rank.
const FOLDER: &str = "CANOPUS_TEST_FOLDER";
/// What each rank prints after its test, so that a rank that ran no test is noticed.
const PASSED: &str = "a rank has passed";

/// `mpirun` for `ranks` ranks, on any number of cores and as any user.
pub fn launcher(ranks: usize) -> Command {
    let mut command = Command::new(std::env::var_os("MPIRUN").unwrap_or("mpirun".into()));
    command.args(["-np", &ranks.to_string()]).envs([
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
        ("OMPI_MCA_hwloc_base_binding_policy", "none"),
        ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ]);
    command
}

/// Runs `command` to its end. Panics, after ending it, if it hangs.
pub fn output_within_limit(command: &mut Command) -> Output {
    // Files, since a pipe that nobody reads would fill and stop the command.
    let stdout = tempfile::tempfile().unwrap();
    let stderr = tempfile::tempfile().unwrap();
    // Launchers that start together race to make one session folder, unless each has its own.
    let session = tempfile::tempdir().unwrap();
    command
        .env("OMPI_MCA_orte_tmpdir_base", session.path())
        .stdin(Stdio::null())
        .stdout(stdout.try_clone().unwrap())
        .stderr(stderr.try_clone().unwrap());

    let mut child = command.spawn().expect("the command starts");
    let began = Instant::now();
    while child.try_wait().unwrap().is_none() && began.elapsed() < LIMIT {
        std::thread::sleep(Duration::from_millis(5));
    }
    let has_hung = child.try_wait().unwrap().is_none();
    if has_hung {
        // A launcher that is asked to end takes its ranks with it.
        Command::new("kill")
            .arg(child.id().to_string())
            .status()
            .unwrap();
    }
    let output = Output {
        status: child.wait().unwrap(),
        stdout: read_from_start(stdout),
        stderr: read_from_start(stderr),
    };
    assert!(
        !has_hung,
        "{command:?} hangs:\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    output
}

fn read_from_start(mut file: File) -> Vec<u8> {
    let mut bytes = Vec::new();
    file.rewind().unwrap();
    file.read_to_end(&mut bytes).unwrap();
    bytes
}

/// Runs `test` on `ranks` threads, with an empty folder that they share.
pub fn on_thread_ranks(ranks: usize, test: impl Fn(&dyn Communicator, &Path) + Sync) {
    let folder = tempfile::tempdir().unwrap();
    Threads::run(ranks, |comm| test(comm, folder.path()));
}

/// Runs `test` under `mpirun` with each number of `ranks`, with an empty folder that they share.
///
/// The calling test is started again in each rank, so it must call this once and do nothing else.
pub fn on_mpi_ranks(ranks: &[usize], test: impl FnOnce(&Path)) {
    if let Some(folder) = std::env::var_os(FOLDER) {
        test(Path::new(&folder));
        println!("{PASSED}");
        return;
    }
    let name = std::thread::current()
        .name()
        .expect("a test's thread has its name")
        .to_owned();
    for &ranks in ranks {
        let folder = tempfile::tempdir().unwrap();
        let mut command = launcher(ranks);
        command
            .arg(std::env::current_exe().unwrap())
            .args([&name, "--exact", "--nocapture"])
            .env(FOLDER, folder.path());
        let output = output_within_limit(&mut command);
        let passed = String::from_utf8_lossy(&output.stdout)
            .matches(PASSED)
            .count();
        assert!(
            output.status.success() && passed == ranks,
            "on {ranks} ranks:\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}
