//! The communicators, their collectives, and two of a user's own.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use canopus_jobs::Stats;
use smart_core::comm::{Communicator, OneProcess, Threads};
use smart_core::{Error, ErrorKind, Field, Piece, Result, Scheduler, Settings, Task};

/// Counts the exchanges of another communicator. It has every method of the trait.
struct Counting {
    inner: Box<dyn Communicator>,
    exchanges: Arc<AtomicUsize>,
}

impl Communicator for Counting {
    fn rank(&self) -> usize {
        self.inner.rank()
    }

    fn size(&self) -> usize {
        self.inner.size()
    }

    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>> {
        self.exchanges.fetch_add(1, Ordering::Relaxed);
        self.inner.exchange(outgoing, sources)
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        Ok(Box::new(Self {
            inner: self.inner.duplicate()?,
            exchanges: self.exchanges.clone(),
        }))
    }

    fn check_concurrent(&self) -> Result<()> {
        self.inner.check_concurrent()
    }
}

/// One rank, with only the methods that the trait requires.
struct Alone;

impl Communicator for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn exchange(&self, outgoing: &[(usize, &[u8])], _: &[usize]) -> Result<Vec<Vec<u8>>> {
        Ok(outgoing.iter().map(|(_, bytes)| bytes.to_vec()).collect())
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        Ok(Box::new(Self))
    }
}

/// Makes every collective call, and runs a job, on any number of ranks.
pub fn exercise(comm: &dyn Communicator) -> Result<()> {
    let rank = comm.rank();
    let size = comm.size();
    let next = (rank + 1) % size;
    let previous = (rank + size - 1) % size;
    comm.check_concurrent()?;

    let received = comm.exchange(&[(next, &[rank as u8; 100])], &[previous])?;
    assert_eq!(received, [[previous as u8; 100]]);
    assert_eq!(comm.deliver(vec![(next, rank)])?, [previous]);
    assert_eq!(comm.all_reduce(Ok(1), |a, b| Ok(a + b))?, size);
    assert_eq!(comm.all_gather(Ok(rank))?, Vec::from_iter(0..size));
    assert_eq!(comm.from_root(|| Ok(rank))?, 0);
    assert_eq!(
        comm.scan(Ok(vec![1]))?,
        (vec![rank as u64], vec![size as u64])
    );
    assert_eq!(comm.agree(Ok(rank))?, rank);

    let locals = vec![Err(Error::data("on purpose")), Ok(1)];
    let each = comm.all_reduce_each(locals, |which, a: usize, b| Ok(which * (a + b)))?;
    assert!(each[0].is_err());
    assert_eq!(each[1], Ok(size));

    let values = [rank as f64];
    let mut scheduler = Scheduler::new(comm, &Settings::with_threads(1))?;
    let piece = Piece::new(&values, &[1]).at(&[rank]);
    let field = scheduler.share(Field::new("a", &[size]).piece(piece))?;
    let mut task = Task::new(Stats);
    scheduler.run(&mut task, &field.records())?;
    assert_eq!(task.job().result(task.map()).max, Some((size - 1) as f64));

    let mut local = Task::new(Stats).global_combination(false);
    scheduler.run(&mut local, &field.records())?;
    assert_eq!(local.job().result(local.map()).max, Some(rank as f64));
    Ok(())
}

#[test]
fn one_rank() -> Result<()> {
    exercise(&OneProcess)?;
    exercise(&Alone)
}

#[test]
fn three_ranks_behind_a_users_communicator() {
    let exchanges = Arc::new(AtomicUsize::new(0));
    let outcomes = Threads::run(3, |comm| {
        exercise(&Counting {
            inner: comm.duplicate()?,
            exchanges: exchanges.clone(),
        })
    });
    assert_eq!(outcomes, [Ok(()), Ok(()), Ok(())]);
    assert!(exchanges.load(Ordering::Relaxed) > 0);
}

#[test]
fn one_ranks_error_reaches_all() {
    let errors = Threads::run(3, |comm| {
        let local = if comm.rank() == 1 {
            Err(Error::data("on purpose"))
        } else {
            Ok(())
        };
        comm.agree(local).unwrap_err()
    });
    for error in errors {
        assert_eq!(error.kind(), ErrorKind::Data);
        assert_eq!(error.rank(), Some(1));
    }
}
