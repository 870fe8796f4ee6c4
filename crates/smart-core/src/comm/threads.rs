//! Ranks that are threads of one process, for tests of code that will run under MPI.

use std::cell::Cell;
use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::{Communicator, failure};
use crate::Result;

/// Which duplicate, of which duplicate, of the first communicator; and a rank in it.
type Sender = (Vec<usize>, usize);

#[derive(Default)]
struct Mail {
    queues: HashMap<Sender, VecDeque<Vec<u8>>>,
    gone: HashSet<Sender>,
}

#[derive(Default)]
struct Mailbox {
    mail: Mutex<Mail>,
    changed: Condvar,
}

impl Mailbox {
    fn lock(&self) -> MutexGuard<'_, Mail> {
        self.mail.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn update(&self, change: impl FnOnce(&mut Mail)) {
        change(&mut self.lock());
        self.changed.notify_all();
    }

    fn take(&self, sender: &Sender) -> Result<Vec<u8>> {
        let mut mail = self.lock();
        loop {
            if let Some(message) = mail.queues.get_mut(sender).and_then(VecDeque::pop_front) {
                return Ok(message);
            }
            if mail.gone.contains(sender) {
                return Err(failure(format!("rank {} has gone", sender.1)));
            }
            mail = self
                .changed
                .wait(mail)
                .unwrap_or_else(PoisonError::into_inner);
        }
    }
}

/// One rank of a group of threads.
pub struct Threads {
    mailboxes: Arc<[Mailbox]>,
    me: Sender,
    duplicates: Cell<usize>,
}

impl Threads {
    /// Runs `work` on `ranks` threads, and returns what each returned. A panic on one is passed on.
    pub fn run<T: Send>(ranks: usize, work: impl Fn(&dyn Communicator) -> T + Sync) -> Vec<T> {
        let mailboxes: Arc<[Mailbox]> = (0..ranks).map(|_| Mailbox::default()).collect();
        std::thread::scope(|scope| {
            let spawn = |rank| {
                let member = Self {
                    mailboxes: mailboxes.clone(),
                    me: (Vec::new(), rank),
                    duplicates: Cell::new(0),
                };
                let work = &work;
                scope.spawn(move || work(&member))
            };
            let threads: Vec<_> = (0..ranks).map(spawn).collect();
            threads
                .into_iter()
                .map(|thread| {
                    thread
                        .join()
                        .unwrap_or_else(|p| std::panic::resume_unwind(p))
                })
                .collect()
        })
    }
}

impl Communicator for Threads {
    fn rank(&self) -> usize {
        self.me.1
    }

    fn size(&self) -> usize {
        self.mailboxes.len()
    }

    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>> {
        for &(rank, message) in outgoing {
            let mailbox = self
                .mailboxes
                .get(rank)
                .ok_or_else(|| failure(format!("there is no rank {rank}")))?;
            mailbox.update(|mail| {
                mail.queues
                    .entry(self.me.clone())
                    .or_default()
                    .push_back(message.to_vec())
            });
        }
        sources
            .iter()
            .map(|&source| self.mailboxes[self.rank()].take(&(self.me.0.clone(), source)))
            .collect()
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        let mut me = self.me.clone();
        me.0.push(self.duplicates.replace(self.duplicates.get() + 1));
        Ok(Box::new(Self {
            mailboxes: self.mailboxes.clone(),
            me,
            duplicates: Cell::new(0),
        }))
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        for mailbox in self.mailboxes.iter() {
            mailbox.update(|mail| _ = mail.gone.insert(self.me.clone()));
        }
    }
}
