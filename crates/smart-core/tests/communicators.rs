//! One suite for all three communicators.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use smart_core::comm::{Communicator, OneProcess, Threads};
use smart_core::{Error, Field, Job, Key, Piece, Record, Result, Scheduler, Settings, Task};

fn suite(comm: &dyn Communicator) {
    gathers_and_broadcasts(comm);
    scans(comm);
    delivers(comm);
    passes_failures_on(comm);
    exchanges_messages_of_any_length(comm);
    combines_a_large_map(comm);
}

fn gathers_and_broadcasts(comm: &dyn Communicator) {
    let in_order: Vec<usize> = (0..comm.size()).collect();
    assert_eq!(comm.all_gather(Ok(comm.rank())).unwrap(), in_order);
    assert_eq!(comm.from_root(|| Ok(comm.rank() + 7)), Ok(7));
}

fn scans(comm: &dyn Communicator) {
    let rank = comm.rank() as u64;
    let size = comm.size() as u64;
    let (below, total) = comm.scan(Ok(vec![1, rank])).unwrap();
    assert_eq!(below, [rank, (0..rank).sum()]);
    assert_eq!(total, [size, (0..size).sum()]);
}

/// Every rank sends every rank a parcel that names both.
fn delivers(comm: &dyn Communicator) {
    let rank = comm.rank();
    let parcels = (0..comm.size()).map(|to| (to, [rank, to])).collect();
    let mut delivered = comm.deliver(parcels).unwrap();
    delivered.sort_unstable();
    let expected: Vec<_> = (0..comm.size()).map(|from| [from, rank]).collect();
    assert_eq!(delivered, expected);
}

fn passes_failures_on(comm: &dyn Communicator) {
    let last = comm.size() - 1;
    let has_others = comm.size() > 1;
    let failure: Result<()> = Err(Error::job("no"));

    let on_last_only = if comm.rank() == last {
        failure.clone()
    } else {
        Ok(())
    };
    let error = comm.agree(on_last_only).unwrap_err();
    assert_eq!(error.rank(), has_others.then_some(last));

    // A failure of all ranks alike names none.
    assert_eq!(comm.agree(failure.clone()), failure);

    let merged = comm.all_reduce(Ok(0), |_, _| panic!("in merge"));
    assert_eq!(merged.is_err(), has_others);
}

/// Passes messages around a ring, on a duplicate. Their lengths lie around the limit that the MPI
/// test sets.
fn exchanges_messages_of_any_length(comm: &dyn Communicator) {
    let rank = comm.rank();
    let size = comm.size();
    let next = (rank + 1) % size;
    let previous = (rank + size - 1) % size;
    let duplicate = comm.duplicate().unwrap();
    for length in [0, 1023, 1024, 1025, 2048, 1 << 20] {
        let message = vec![rank as u8; length];
        let received = duplicate.exchange(&[(next, &message)], &[previous]);
        assert_eq!(received.unwrap(), [vec![previous as u8; length]]);
    }
}

fn combines_a_large_map(comm: &dyn Communicator) {
    const KEYS: usize = 1 << 17;
    let expected = vec![comm.size() as u64; KEYS];
    assert_eq!(count_keys(comm, KEYS), expected, "a combination of 1 MiB");
}

/// Counts each record under every one of so many keys.
struct CountKeys(usize);

impl Job for CountKeys {
    type Object = u64;
    type Output = ();

    fn new_object(&self) -> u64 {
        0
    }
    fn key_range(&self) -> Option<usize> {
        Some(self.0)
    }
    fn keys(&self, _: Record, mut each: impl FnMut(Key)) {
        for key in 0..self.0 as Key {
            each(key);
        }
    }
    fn accumulate(&self, _: Key, _: Record, count: &mut u64) {
        *count += 1;
    }
    fn merge(&self, count: &mut u64, other: u64) {
        *count += other;
    }
}

/// Runs [`CountKeys`] over a field with one record on each rank.
fn count_keys(comm: &dyn Communicator, keys: usize) -> Vec<u64> {
    let mut scheduler = Scheduler::new(comm, &Settings::with_threads(1)).unwrap();
    let piece = Piece::new(&[1.0], &[1]).at(&[comm.rank()]);
    let field = Field::new("a", &[comm.size()]).piece(piece);
    let field = scheduler.share(field).unwrap();
    let mut task = Task::new(CountKeys(keys));
    scheduler.run(&mut task, &field.records()).unwrap();
    task.map().iter().map(|(_, &count)| count).collect()
}

#[test]
fn on_one_process() {
    suite(&OneProcess);
}

#[test]
fn on_threads() {
    for ranks in [1, 2, 3, 5, 8] {
        Threads::run(ranks, suite);
    }
}

#[cfg(feature = "mpi")]
#[test]
fn on_mpi_with_messages_cut_into_kibibytes() {
    canopus_testing::on_mpi_ranks(&[1, 2, 3, 5], |_| {
        let world = smart_core::comm::MpiWorld::start().unwrap();
        suite(&world.communicator().unwrap());
        suite(&world.communicator().unwrap().message_limit(1024));
    });
}

/// Keeps a Lamport clock: each message is stamped with the length of the longest chain of sends and
/// receives that led to it.
struct Clocked {
    inner: Box<dyn Communicator>,
    clock: Arc<AtomicU64>,
}

impl Communicator for Clocked {
    fn rank(&self) -> usize {
        self.inner.rank()
    }
    fn size(&self) -> usize {
        self.inner.size()
    }
    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        Ok(Box::new(Self {
            inner: self.inner.duplicate()?,
            clock: self.clock.clone(),
        }))
    }
    /// Each send and each receive takes a turn, so a rank that talks to all others is slow.
    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>> {
        let mut stamped = Vec::new();
        // The last child has the largest subtree, so its message leaves first.
        for &(to, bytes) in outgoing.iter().rev() {
            let now = self.clock.fetch_add(1, Ordering::Relaxed);
            stamped.push((to, [bytes, &now.to_le_bytes()].concat()));
        }
        let outgoing: Vec<_> = stamped
            .iter()
            .map(|(to, bytes)| (*to, &bytes[..]))
            .collect();
        let mut received = self.inner.exchange(&outgoing, sources)?;
        for message in &mut received {
            let stamp = message.split_off(message.len() - size_of::<u64>());
            let sent_at = u64::from_le_bytes(stamp.try_into().unwrap());
            let now = self.clock.load(Ordering::Relaxed);
            self.clock.store(now.max(sent_at) + 1, Ordering::Relaxed);
        }
        Ok(received)
    }
}

/// The longest chain of sends and receives in running one job on so many `ranks`.
fn rounds(ranks: usize) -> u64 {
    let clocks = Threads::run(ranks, |comm| {
        let clocked = Clocked {
            inner: comm.duplicate().unwrap(),
            clock: Arc::default(),
        };
        assert_eq!(count_keys(&clocked, 2), [ranks as u64; 2]);
        clocked.clock.load(Ordering::Relaxed)
    });
    clocks.into_iter().max().unwrap()
}

#[test]
fn ranks_combine_in_a_logarithmic_number_of_rounds() {
    let few = rounds(16);
    let many = rounds(256);
    assert!(
        few > 0 && many <= 2 * few + 8,
        "16 ranks take {few} rounds, and 256 take {many}"
    );
}
