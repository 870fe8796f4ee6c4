//! Counts a rank's messages, so that tests and benchmarks can tell how traffic grows.

use std::sync::{Arc, Mutex};

use smart_core::Result;
use smart_core::comm::Communicator;

/// What one rank has sent and received. The busier of two has more messages, or else more bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Traffic {
    /// Those sent and those received.
    pub messages: usize,
    /// The bytes in all of them.
    pub bytes: usize,
}

/// A communicator that counts what passes through it and through its duplicates.
pub struct Counting {
    inner: Box<dyn Communicator>,
    traffic: Arc<Mutex<Traffic>>,
}

impl Counting {
    /// A counting duplicate of `comm`. Collective.
    pub fn new(comm: &dyn Communicator) -> Self {
        Self {
            inner: comm.duplicate().unwrap(),
            traffic: Arc::default(),
        }
    }

    /// The traffic so far. The count starts again from zero.
    pub fn take_traffic(&self) -> Traffic {
        std::mem::take(&mut self.traffic.lock().unwrap())
    }

    /// The traffic while `work` runs.
    pub fn traffic_of<T>(&self, work: impl FnOnce() -> T) -> Traffic {
        self.take_traffic();
        work();
        self.take_traffic()
    }
}

impl Communicator for Counting {
    fn rank(&self) -> usize {
        self.inner.rank()
    }

    fn size(&self) -> usize {
        self.inner.size()
    }

    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>> {
        let incoming = self.inner.exchange(outgoing, sources)?;
        let sent: usize = outgoing.iter().map(|(_, message)| message.len()).sum();
        let received: usize = incoming.iter().map(Vec::len).sum();
        let mut traffic = self.traffic.lock().unwrap();
        traffic.messages += outgoing.len() + incoming.len();
        traffic.bytes += sent + received;
        Ok(incoming)
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        Ok(Box::new(Self {
            inner: self.inner.duplicate()?,
            traffic: self.traffic.clone(),
        }))
    }
}
