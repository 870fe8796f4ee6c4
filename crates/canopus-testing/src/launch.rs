//! Runs tests on several ranks, and ends those that hang.

use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Command, Output};
use std::time::{Duration, Instant};

use smart_core::comm::{Communicator, Threads};

/// Only a hang comes near this.
const LIMIT: Duration = Duration::from_secs(240);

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
    let mut streams = [tempfile::tempfile().unwrap(), tempfile::tempfile().unwrap()];
    // Launchers that start together race to make one session folder, unless each has its own.
    let session = tempfile::tempdir().unwrap();
    command
        .env("OMPI_MCA_orte_tmpdir_base", session.path())
        .stdin(std::process::Stdio::null());
    command
        .stdout(streams[0].try_clone().unwrap())
        .stderr(streams[1].try_clone().unwrap());
    let (mut child, began) = (command.spawn().expect("the command starts"), Instant::now());
    while child.try_wait().unwrap().is_none() && began.elapsed() < LIMIT {
        std::thread::sleep(Duration::from_millis(5));
    }
    let hung = child.try_wait().unwrap().is_none();
    if hung {
        // A launcher that is asked to end takes its ranks with it.
        Command::new("kill")
            .arg(child.id().to_string())
            .status()
            .unwrap();
    }
    let status = child.wait().unwrap();
    let [stdout, stderr] = streams.each_mut().map(|file| {
        let mut bytes = Vec::new();
        file.rewind()
            .and_then(|()| file.read_to_end(&mut bytes))
            .unwrap();
        bytes
    });
    assert!(
        !hung,
        "{command:?} hangs:\n{}",
        String::from_utf8_lossy(&stderr)
    );
    Output {
        status,
        stdout,
        stderr,
    }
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
    const FOLDER: &str = "CANOPUS_TEST_FOLDER";
    if let Some(folder) = std::env::var_os(FOLDER) {
        test(Path::new(&folder));
        return println!("a rank has passed");
    }
    let name = std::thread::current()
        .name()
        .expect("a test's thread has its name")
        .to_owned();
    for &ranks in ranks {
        let (folder, mut command) = (tempfile::tempdir().unwrap(), launcher(ranks));
        command
            .arg(std::env::current_exe().unwrap())
            .args([&name, "--exact", "--nocapture"])
            .env(FOLDER, folder.path());
        let output = output_within_limit(&mut command);
        let passed = String::from_utf8_lossy(&output.stdout)
            .matches("a rank has passed")
            .count();
        assert!(
            output.status.success() && passed == ranks,
            "on {ranks} ranks:\n{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}
