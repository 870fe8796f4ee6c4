//! Collectives over a binomial tree: 2·log2(ranks) rounds, with operands merged in rank order.
//!
//! Each takes this rank's `Result`, and an error on any rank becomes the same error on all. That is
//! what keeps a failure from leaving the other ranks waiting.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Communicator, failure};
use crate::{Error, Result, guarded};

pub(crate) fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    // Fixed-width integers make a dense map of plain objects travel as an array.
    bincode::serde::encode_to_vec(value, bincode::config::legacy())
        .map_err(|cause| failure(format!("cannot encode a message: {cause}")))
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    bincode::serde::decode_from_slice(bytes, bincode::config::legacy())
        .map(|(value, _)| value)
        .map_err(|cause| {
            failure(format!(
                "cannot decode a message; do all ranks make the same calls? {cause}"
            ))
        })
}

/// What a group of consecutive ranks has come to.
#[derive(Serialize, Deserialize)]
enum Verdict<T> {
    Value(T),
    Failed {
        error: Error,
        rank: usize,
        everywhere: bool,
    },
}

impl<T> Verdict<T> {
    fn new(local: Result<T>, rank: usize) -> Self {
        local.map_or_else(
            |error| Self::Failed {
                error,
                rank,
                everywhere: true,
            },
            Self::Value,
        )
    }

    /// Joins the verdict of the next higher ranks to this one. `here` is the rank that does so.
    fn join(self, higher: Self, here: usize, merge: impl FnOnce(T, T) -> Result<T>) -> Self {
        let (error, rank, everywhere) = match (self, higher) {
            (Self::Value(a), Self::Value(b)) => match guarded(|| merge(a, b)) {
                Ok(merged) => return Self::Value(merged),
                Err(error) => (error, here, false),
            },
            (
                Self::Failed {
                    error,
                    rank,
                    everywhere,
                },
                Self::Failed {
                    error: other,
                    everywhere: also,
                    ..
                },
            ) => {
                let alike = everywhere && also && error == other;
                (error, rank, alike)
            }
            (Self::Failed { error, rank, .. }, _) | (_, Self::Failed { error, rank, .. }) => {
                (error, rank, false)
            }
        };
        Self::Failed {
            error,
            rank,
            everywhere,
        }
    }

    fn into_result(self) -> Result<T> {
        match self {
            Self::Value(value) => Ok(value),
            Self::Failed {
                error,
                everywhere: true,
                ..
            } => Err(error),
            Self::Failed { error, rank, .. } => Err(error.on_rank(rank)),
        }
    }
}

impl<T: Serialize + DeserializeOwned> Verdict<T> {
    /// A value that cannot be encoded travels as that error, since the receiver is waiting.
    fn to_bytes(&self, rank: usize) -> Result<Vec<u8>> {
        guarded(|| encode(self)).or_else(|error| {
            encode(&Self::Failed {
                error,
                rank,
                everywhere: false,
            })
        })
    }

    fn from_bytes(bytes: &[u8], rank: usize) -> Self {
        guarded(|| decode(bytes)).unwrap_or_else(|error| Self::Failed {
            error,
            rank,
            everywhere: false,
        })
    }
}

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
        let mut verdict = Verdict::new(local, rank);
        for child in self.children() {
            verdict = verdict.join(
                Verdict::from_bytes(&self.receive(child)?, child),
                rank,
                &mut merge,
            );
        }
        let mut bytes = verdict.to_bytes(rank)?;
        if let Some(parent) = self.parent() {
            bytes = self.ask(parent, &bytes)?;
        }
        self.exchange(
            &self
                .children()
                .map(|child| (child, &bytes[..]))
                .collect::<Vec<_>>(),
            &[],
        )?;
        Verdict::from_bytes(&bytes, rank).into_result()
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
        let verdicts: Vec<_> = locals
            .into_iter()
            .map(|local| Verdict::new(local, rank))
            .collect();
        let verdicts = self.all_reduce(Ok(verdicts), |lower, higher| {
            crate::require!(
                lower.len() == higher.len(),
                "ranks disagree on the number of jobs: {} or {}",
                lower.len(),
                higher.len()
            );
            let pairs = lower.into_iter().zip(higher).enumerate();
            Ok(pairs
                .map(|(at, (lower, higher))| lower.join(higher, rank, |a, b| merge(at, a, b)))
                .collect())
        })?;
        Ok(verdicts.into_iter().map(Verdict::into_result).collect())
    }

    /// Keeps this rank's value if every rank has one.
    pub fn agree<T>(&self, local: Result<T>) -> Result<T> {
        self.all_reduce(
            local.as_ref().map(|_| ()).map_err(Error::clone),
            |(), ()| Ok(()),
        )?;
        local
    }

    /// Runs `work` on rank 0, and gives all ranks what it returned.
    pub fn from_root<T: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        // As a value, an error of rank 0 is not said to be that rank's own.
        let local = (self.rank() == 0).then(|| guarded(work));
        self.all_reduce(Ok(local), |root, _| Ok(root))?
            .ok_or_else(|| failure("rank 0 sent nothing"))?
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
        let add = |a: &[u64], b: &[u64]| a.iter().zip(b).map(|(a, b)| a + b).collect::<Vec<_>>();
        let mut before_child = Vec::new();
        let total = self.all_reduce(counts, |lower, higher| {
            if lower.len() != higher.len() {
                return Err(failure("ranks scan lists of different lengths"));
            }
            let sum = add(&lower, &higher);
            before_child.push(lower);
            Ok(sum)
        })?;
        let before: Vec<u64> = match self.parent() {
            Some(parent) => decode(&self.receive(parent)?)?,
            None => vec![0; total.len()],
        };
        for (child, lower) in self.children().zip(before_child) {
            self.exchange(&[(child, &encode(&add(&before, &lower))?)], &[])?;
        }
        Ok((before, total))
    }

    /// Gives each rank its entries of every rank's `parcels`, which are (destination, content).
    ///
    /// For set-up work in which a rank cannot know who will write to it. Parcels are relayed along
    /// powers of two, so there are log2(ranks) rounds and no rank sees more than its share.
    pub fn deliver<T: Serialize + DeserializeOwned>(
        &self,
        mut parcels: Vec<(usize, T)>,
    ) -> Result<Vec<T>> {
        let (rank, size) = (self.rank(), self.size());
        for hop in (0..).map(|bit| 1usize << bit).take_while(|&hop| hop < size) {
            let (leaving, staying): (Vec<_>, _) = parcels
                .into_iter()
                .partition(|(to, _)| ((to + size - rank) % size) & hop != 0);
            let message = encode(&leaving)?;
            parcels = staying;
            for arrived in self.exchange(
                &[((rank + hop) % size, &message)],
                &[(rank + size - hop) % size],
            )? {
                parcels.extend(decode::<Vec<(usize, T)>>(&arrived)?);
            }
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

    fn parent(&self) -> Option<usize> {
        (self.rank() > 0).then(|| self.rank() & (self.rank() - 1))
    }

    fn children(&self) -> impl Iterator<Item = usize> + use<> {
        let (rank, size) = (self.rank(), self.size());
        (0..rank.trailing_zeros())
            .map(move |bit| rank + (1 << bit))
            .take_while(move |&child| child < size)
    }

    fn receive(&self, source: usize) -> Result<Vec<u8>> {
        self.exchange(&[], &[source])?
            .pop()
            .ok_or_else(|| failure("no message arrived"))
    }

    fn ask(&self, other: usize, question: &[u8]) -> Result<Vec<u8>> {
        self.exchange(&[(other, question)], &[other])?
            .pop()
            .ok_or_else(|| failure("no answer arrived"))
    }
}
