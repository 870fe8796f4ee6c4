//! One suite for all three communicators.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use smart_core::comm::{Communicator, OneProcess, Threads};
use smart_core::{Error, Field, Job, Key, Piece, Record, Result, Scheduler, Settings, Task};

fn suite(comm: &dyn Communicator) {
    let (rank, size) = (comm.rank(), comm.size());
    let in_order: Vec<usize> = (0..size).collect();
    assert_eq!(comm.all_gather(Ok(rank)).unwrap(), in_order);
    assert_eq!(comm.from_root(|| Ok(rank + 7)), Ok(7));

    let triangle = |n: usize| (n * n.saturating_sub(1) / 2) as u64;
    assert_eq!(
        comm.scan(Ok(vec![1, rank as u64])),
        Ok((
            vec![rank as u64, triangle(rank)],
            vec![size as u64, triangle(size)]
        ))
    );

    let mut delivered = comm
        .deliver((0..size).map(|to| (to, (rank, to))).collect())
        .unwrap();
    delivered.sort_unstable();
    assert_eq!(
        delivered,
        in_order
            .iter()
            .map(|&from| (from, rank))
            .collect::<Vec<_>>()
    );

    let error = comm
        .agree(if rank == size - 1 {
            Err(Error::job("no"))
        } else {
            Ok(())
        })
        .unwrap_err();
    assert_eq!(error.rank(), (size > 1).then_some(size - 1));
    assert_eq!(
        comm.agree::<()>(Err(Error::job("no"))),
        Err(Error::job("no"))
    );
    assert_eq!(
        comm.all_reduce(Ok(0), |_, _| panic!("in merge")).is_err(),
        size > 1
    );

    // Lengths around the forced limit of the MPI test, on a duplicate whose messages must not mix in.
    let other = comm.duplicate().unwrap();
    let (next, previous) = ((rank + 1) % size, (rank + size - 1) % size);
    for length in [0, 1023, 1024, 1025, 2048, 1 << 20] {
        let received = other
            .exchange(&[(next, &vec![rank as u8; length])], &[previous])
            .unwrap();
        assert_eq!(received, [vec![previous as u8; length]]);
    }
    assert_eq!(
        count_keys(comm, 1 << 17),
        vec![size as u64; 1 << 17],
        "a combination of 1 MiB"
    );
}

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
    fn keys(&self, _: Record, each: impl FnMut(Key)) {
        (0..self.0 as Key).for_each(each);
    }
    fn accumulate(&self, _: Key, _: Record, count: &mut u64) {
        *count += 1;
    }
    fn merge(&self, count: &mut u64, other: u64) {
        *count += other;
    }
}

fn count_keys(comm: &dyn Communicator, keys: usize) -> Vec<u64> {
    let mut scheduler = Scheduler::new(comm, &Settings::with_threads(1)).unwrap();
    let field = scheduler
        .share(Field::new("a", &[comm.size()]).piece(Piece::new(&[1.0], &[1]).at(&[comm.rank()])))
        .unwrap();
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
    [1, 2, 3, 5, 8]
        .into_iter()
        .for_each(|ranks| _ = Threads::run(ranks, suite));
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

/// Stamps each message with the length of the longest chain of messages that led to it.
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
        let stamp = |bytes: &[u8]| {
            [
                bytes,
                &self.clock.fetch_add(1, Ordering::Relaxed).to_le_bytes(),
            ]
            .concat()
        };
        let stamped: Vec<_> = outgoing
            .iter()
            .rev()
            .map(|&(to, bytes)| (to, stamp(bytes)))
            .collect();
        let mut received = self.inner.exchange(
            &stamped
                .iter()
                .map(|(to, bytes)| (*to, &bytes[..]))
                .collect::<Vec<_>>(),
            sources,
        )?;
        for message in &mut received {
            let stamp =
                u64::from_le_bytes(message.split_off(message.len() - 8).try_into().unwrap());
            self.clock.store(
                self.clock.load(Ordering::Relaxed).max(stamp) + 1,
                Ordering::Relaxed,
            );
        }
        Ok(received)
    }
}

#[test]
fn ranks_combine_in_a_logarithmic_number_of_rounds() {
    let rounds = |ranks: usize| {
        let clocks = Threads::run(ranks, |comm| {
            let clocked = Clocked {
                inner: comm.duplicate().unwrap(),
                clock: Arc::default(),
            };
            assert_eq!(count_keys(&clocked, 2), [ranks as u64; 2]);
            clocked.clock.load(Ordering::Relaxed)
        });
        clocks.into_iter().max().unwrap()
    };
    let (few, many) = (rounds(16), rounds(256));
    assert!(
        few > 0 && many <= 2 * few + 8,
        "16 ranks take {few} rounds, and 256 take {many}"
    );
}
