//! Ranks that are threads of one process, for tests of code that will run under MPI.

use std::cell::Cell;
use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use super::communicator::{Communicator, failure};
use crate::error::Result;

/// One rank of one communicator.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Address {
    /// Empty for the first communicator. `[2, 0]` is the first duplicate of its third duplicate.
    /// Duplicating is collective, so all ranks count alike.
    communicator: Vec<usize>,
    rank: usize,
}

/// What has been sent to one rank, on any communicator.
#[derive(Default)]
struct Mail {
    /// The unread messages of each sender, oldest first.
    queues: HashMap<Address, VecDeque<Vec<u8>>>,
    /// The senders that have been dropped, and for which it is no use to wait.
    gone: HashSet<Address>,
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

    /// Changes the mail, and wakes whoever waits for it.
    fn update(&self, change: impl FnOnce(&mut Mail)) {
        change(&mut self.lock());
        self.changed.notify_all();
    }

    /// Waits for the next message of `sender`.
    fn take(&self, sender: &Address) -> Result<Vec<u8>> {
        let mut mail = self.lock();
        loop {
            if let Some(message) = mail.queues.get_mut(sender).and_then(VecDeque::pop_front) {
                return Ok(message);
            }
            if mail.gone.contains(sender) {
                return Err(failure(format!("rank {} has gone", sender.rank)));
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
    /// One for each rank.
    mailboxes: Arc<[Mailbox]>,
    address: Address,
    /// How many duplicates have been made of this communicator.
    duplicates: Cell<usize>,
}

impl Threads {
    /// Runs `work` on `ranks` threads, and returns what each returned. A panic on one is passed on.
    pub fn run<T: Send>(ranks: usize, work: impl Fn(&dyn Communicator) -> T + Sync) -> Vec<T> {
        let mailboxes: Arc<[Mailbox]> = (0..ranks).map(|_| Mailbox::default()).collect();
        let work = &work;
        std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for rank in 0..ranks {
                let address = Address {
                    communicator: Vec::new(),
                    rank,
                };
                let member = Self::new(mailboxes.clone(), address);
                threads.push(scope.spawn(move || work(&member)));
            }
            let mut outcomes = Vec::new();
            for thread in threads {
                match thread.join() {
                    Ok(outcome) => outcomes.push(outcome),
                    Err(panic) => std::panic::resume_unwind(panic),
                }
            }
            outcomes
        })
    }

    fn new(mailboxes: Arc<[Mailbox]>, address: Address) -> Self {
        Self {
            mailboxes,
            address,
            duplicates: Cell::new(0),
        }
    }
}

impl Communicator for Threads {
    fn rank(&self) -> usize {
        self.address.rank
    }

    fn size(&self) -> usize {
        self.mailboxes.len()
    }

    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>> {
        for &(rank, message) in outgoing {
            let Some(mailbox) = self.mailboxes.get(rank) else {
                return Err(failure(format!("there is no rank {rank}")));
            };
            mailbox.update(|mail| {
                let queue = mail.queues.entry(self.address.clone()).or_default();
                queue.push_back(message.to_vec());
            });
        }
        let mut received = Vec::new();
        for &rank in sources {
            let sender = Address {
                communicator: self.address.communicator.clone(),
                rank,
            };
            received.push(self.mailboxes[self.rank()].take(&sender)?);
        }
        Ok(received)
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        let number = self.duplicates.get();
        self.duplicates.set(number + 1);
        let mut address = self.address.clone();
        address.communicator.push(number);
        Ok(Box::new(Self::new(self.mailboxes.clone(), address)))
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        for mailbox in self.mailboxes.iter() {
            mailbox.update(|mail| {
                mail.gone.insert(self.address.clone());
            });
        }
    }
}
