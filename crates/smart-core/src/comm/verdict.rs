//! What a collective carries up and down its tree: a value, or the failure that takes its place.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::message::{decode, encode};
use crate::error::{Error, Result};
use crate::guard::guarded;

/// The result of a collective over a group of consecutive ranks.
#[derive(Serialize, Deserialize)]
pub(super) enum Verdict<T> {
    /// The merged values of all those ranks.
    Value(T),
    Failed(Failure),
}

/// The error of the lowest rank of a group that has one.
#[derive(Serialize, Deserialize)]
pub(super) struct Failure {
    error: Error,
    rank: usize,
    /// Whether every rank of the group has this very error. Its message then names no rank.
    is_everywhere: bool,
}

impl<T> Verdict<T> {
    /// The verdict of the group that is `rank` alone.
    pub(super) fn new(local: Result<T>, rank: usize) -> Self {
        match local {
            Ok(value) => Self::Value(value),
            Err(error) => Self::Failed(Failure {
                error,
                rank,
                is_everywhere: true,
            }),
        }
    }

    /// A failure that not all ranks of the group share.
    fn failed_on(rank: usize, error: Error) -> Self {
        Self::Failed(Failure {
            error,
            rank,
            is_everywhere: false,
        })
    }

    /// Joins the verdict of the next higher ranks to this one. `here` is the rank that does so.
    pub(super) fn join(
        self,
        higher: Self,
        here: usize,
        merge: impl FnOnce(T, T) -> Result<T>,
    ) -> Self {
        match (self, higher) {
            (Self::Value(lower), Self::Value(higher)) => match guarded(|| merge(lower, higher)) {
                Ok(merged) => Self::Value(merged),
                Err(error) => Self::failed_on(here, error),
            },
            (Self::Failed(mut lower), Self::Failed(higher)) => {
                lower.is_everywhere &= higher.is_everywhere && lower.error == higher.error;
                Self::Failed(lower)
            }
            (Self::Failed(failure), Self::Value(_)) | (Self::Value(_), Self::Failed(failure)) => {
                Self::failed_on(failure.rank, failure.error)
            }
        }
    }

    pub(super) fn into_result(self) -> Result<T> {
        match self {
            Self::Value(value) => Ok(value),
            Self::Failed(failure) if failure.is_everywhere => Err(failure.error),
            Self::Failed(failure) => Err(failure.error.on_rank(failure.rank)),
        }
    }
}

impl<T: Serialize + DeserializeOwned> Verdict<T> {
    /// The verdict as a message. If its value cannot be encoded, the message is that failure of
    /// `rank`, since the receiver is waiting for one.
    pub(super) fn to_bytes(&self, rank: usize) -> Result<Vec<u8>> {
        guarded(|| encode(self)).or_else(|error| encode(&Self::failed_on(rank, error)))
    }

    /// The verdict in a message. One that cannot be decoded is a failure of `rank`.
    pub(super) fn from_bytes(bytes: &[u8], rank: usize) -> Self {
        guarded(|| decode(bytes)).unwrap_or_else(|error| Self::failed_on(rank, error))
    }
}
