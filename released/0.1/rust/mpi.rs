//! The communicator over MPI. A test starts this program again, on two ranks.

use std::env;
use std::process::Command;

use smart_core::Result;
use smart_core::comm::{Communicator, Mpi, MpiWorld};

use crate::communicators::exercise;

/// Set for the copies that the launcher starts.
const LAUNCHED: &str = "RELEASED_IS_LAUNCHED";

// Only a host in another language has a handle to pass, so the C and Fortran programs call this.
const _: unsafe fn(i32) -> Result<Mpi> = Mpi::from_handle;

const _: fn() = || {
    fn is_send<T: Send>() {}
    fn is_send_and_sync<T: Send + Sync>() {}
    is_send::<Mpi>();
    is_send_and_sync::<MpiWorld>();
};

fn on_each_rank() -> Result<()> {
    let world = MpiWorld::start()?;
    let comm: Mpi = world.communicator()?;
    assert_eq!(comm.size(), 2);
    exercise(&comm)?;
    exercise(&Mpi::world()?.message_limit(64))?;
    println!("this rank is done");
    Ok(())
}

#[test]
fn two_ranks() -> Result<()> {
    if env::var_os(LAUNCHED).is_some() {
        return on_each_rank();
    }
    let output = Command::new(env::var("MPIRUN").unwrap_or("mpirun".into()))
        .args(["-np", "2"])
        .arg(env::current_exe().unwrap())
        .args(["--exact", "mpi::two_ranks", "--nocapture"])
        .env(LAUNCHED, "1")
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");
    let said = String::from_utf8_lossy(&output.stdout);
    assert_eq!(said.matches("this rank is done").count(), 2, "{said}");
    Ok(())
}
