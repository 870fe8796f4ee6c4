//! Collectives over a binomial tree: 2·log2(ranks) rounds, with operands merged in rank order.
//!
//! Each takes this rank's `Result`, and an error on any rank becomes the same error on all. That is
//! what keeps a failure from leaving the other ranks waiting.
//!
//! A rank's parent is its number without the lowest set bit, so a subtree is a group of consecutive
//! ranks. Values merge on the way up to rank 0, and the result comes back down. With eight ranks:
//!
//! ```text
//! 0 ─┬─ 1
//!    ├─ 2 ─── 3
//!    └─ 4 ─┬─ 5
//!          └─ 6 ─── 7
//! ```

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::communicator::{Communicator, failure};
use super::message::{decode, encode};
use super::verdict::Verdict;
use crate::error::Result;
use crate::guard::guarded;
use crate::require;

impl dyn Communicator + '_ {
    /// Merges every rank's value, lower ranks on the left, and gives all ranks the result.
    pub fn all_reduce<T: Serialize + DeserializeOwned>(
        &self,
        local: Result<T>,
        mut merge: impl FnMut(T, T) -> Result<T>,
    ) -> Result<T> {
        if self.size() == 1 {
            return local;
        }
        let rank = self.rank();
        let mut subtree = Verdict::new(local, rank);
        for child in self.children() {
            let higher = Verdict::from_bytes(&self.receive(child)?, child);
            subtree = subtree.join(higher, rank, &mut merge);
        }
        let upward = subtree.to_bytes(rank)?;
        let downward = match self.parent() {
            Some(parent) => self.ask(parent, &upward)?,
            None => upward,
        };
        let outgoing: Vec<_> = self
            .children()
            .map(|child| (child, &downward[..]))
            .collect();
        self.exchange(&outgoing, &[])?;
        // Rank 0 decodes the result too, so that it has exactly what the others have.
        Verdict::from_bytes(&downward, rank).into_result()
    }

    /// Several calls of `all_reduce` in one collective. Each fails on its own.
    ///
    /// `merge` is told the index in `locals` of the values that it is given.
    pub fn all_reduce_each<T: Serialize + DeserializeOwned>(
        &self,
        locals: Vec<Result<T>>,
        merge: impl Fn(usize, T, T) -> Result<T>,
    ) -> Result<Vec<Result<T>>> {
        let rank = self.rank();
        let mut verdicts = Vec::new();
        for local in locals {
            verdicts.push(Verdict::new(local, rank));
        }
        let verdicts = self.all_reduce(Ok(verdicts), |lower, higher| {
            require!(
                lower.len() == higher.len(),
                "ranks disagree on the number of jobs: {} or {}",
                lower.len(),
                higher.len()
            );
            let mut joined = Vec::new();
            for (index, (lower, higher)) in lower.into_iter().zip(higher).enumerate() {
                joined.push(lower.join(higher, rank, |a, b| merge(index, a, b)));
            }
            Ok(joined)
        })?;
        Ok(verdicts.into_iter().map(Verdict::into_result).collect())
    }

    /// Keeps this rank's value if every rank has one.
    pub fn agree<T>(&self, local: Result<T>) -> Result<T> {
        let status = match &local {
            Ok(_) => Ok(()),
            Err(error) => Err(error.clone()),
        };
        self.all_reduce(status, |(), ()| Ok(()))?;
        local
    }

    /// Runs `work` on rank 0, and gives all ranks what it returned.
    pub fn from_root<T: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        // The work is done for all ranks, so its error should not name rank 0. For that it travels
        // as the collective's value, and not as its failure.
        let outcome = (self.rank() == 0).then(|| guarded(work));
        match self.all_reduce(Ok(outcome), |lower, _| Ok(lower))? {
            Some(outcome) => outcome,
            None => Err(failure("rank 0 sent nothing")),
        }
    }

    /// Every rank's value, in rank order.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&self, local: Result<T>) -> Result<Vec<T>> {
        self.all_reduce(local.map(|value| vec![value]), |mut lower, higher| {
            lower.extend(higher);
            Ok(lower)
        })
    }

    /// For each of `counts`, its sum over the lower ranks and its sum over all ranks.
    pub fn scan(&self, counts: Result<Vec<u64>>) -> Result<(Vec<u64>, Vec<u64>)> {
        // On the way up, a rank notes for each child the sum of the ranks from itself to just
        // before that child. Rank 4 notes that of 4 for child 5, and that of 4 and 5 for child 6.
        let mut up_to_child = Vec::new();
        let total = self.all_reduce(counts, |lower, higher| {
            if lower.len() != higher.len() {
                return Err(failure("ranks scan lists of different lengths"));
            }
            let sum = add(&lower, &higher);
            up_to_child.push(lower);
            Ok(sum)
        })?;
        // On the way down, it adds to each of those the sum of all ranks below itself.
        let below: Vec<u64> = match self.parent() {
            Some(parent) => decode(&self.receive(parent)?)?,
            None => vec![0; total.len()],
        };
        for (child, from_here) in self.children().zip(up_to_child) {
            let below_child = encode(&add(&below, &from_here))?;
            self.exchange(&[(child, &below_child)], &[])?;
        }
        Ok((below, total))
    }

    /// Gives each rank its entries of every rank's `parcels`, which are (destination, content).
    ///
    /// For set-up work in which a rank cannot know who will write to it. Parcels are relayed along
    /// powers of two, so there are log2(ranks) rounds and no rank has to hold all parcels. One
    /// that has 5 ranks to go moves 1 rank on in the first round, and 4 in the third.
    pub fn deliver<T: Serialize + DeserializeOwned>(
        &self,
        mut parcels: Vec<(usize, T)>,
    ) -> Result<Vec<T>> {
        let rank = self.rank();
        let size = self.size();
        let distance_to = |destination: usize| (destination + size - rank) % size;
        let mut hop = 1;
        while hop < size {
            let (leaving, staying): (Vec<_>, Vec<_>) = parcels
                .into_iter()
                .partition(|&(destination, _)| distance_to(destination) & hop != 0);
            parcels = staying;
            let next = (rank + hop) % size;
            let previous = (rank + size - hop) % size;
            for arrived in self.exchange(&[(next, &encode(&leaving)?)], &[previous])? {
                parcels.extend(decode::<Vec<(usize, T)>>(&arrived)?);
            }
            hop *= 2;
        }
        Ok(parcels.into_iter().map(|(_, content)| content).collect())
    }

    /// [`Communicator::exchange`] for messages that the caller owns, each with its rank.
    pub(crate) fn exchange_owned(
        &self,
        outgoing: &[(usize, Vec<u8>)],
        sources: &[usize],
    ) -> Result<Vec<Vec<u8>>> {
        let borrowed: Vec<(usize, &[u8])> = outgoing
            .iter()
            .map(|(rank, message)| (*rank, message.as_slice()))
            .collect();
        self.exchange(&borrowed, sources)
    }

    /// This rank without its lowest set bit. Rank 0 has no parent.
    fn parent(&self) -> Option<usize> {
        let rank = self.rank();
        (rank > 0).then(|| rank & (rank - 1))
    }

    /// The ranks whose parent this one is, from the lowest.
    fn children(&self) -> impl Iterator<Item = usize> + use<> {
        let rank = self.rank();
        let size = self.size();
        (0..rank.trailing_zeros())
            .map(move |bit| rank + (1 << bit))
            .take_while(move |&child| child < size)
    }

    fn receive(&self, source: usize) -> Result<Vec<u8>> {
        let mut messages = self.exchange(&[], &[source])?;
        messages.pop().ok_or_else(|| failure("no message arrived"))
    }

    /// Sends `question` to the rank `other`, and returns its next message.
    fn ask(&self, other: usize, question: &[u8]) -> Result<Vec<u8>> {
        let mut messages = self.exchange(&[(other, question)], &[other])?;
        messages.pop().ok_or_else(|| failure("no answer arrived"))
    }
}

/// The sums of two lists, entry by entry.
fn add(left: &[u64], right: &[u64]) -> Vec<u64> {
    left.iter().zip(right).map(|(a, b)| a + b).collect()
}
