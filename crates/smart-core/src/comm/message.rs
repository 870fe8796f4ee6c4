//! Turns values into the bytes that travel between ranks, and back.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::communicator::failure;
use crate::error::Result;

pub(crate) fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    // The legacy configuration gives integers a fixed width, so that a dense map of plain objects
    // travels as an array.
    bincode::serde::encode_to_vec(value, bincode::config::legacy())
        .map_err(|cause| failure(format!("cannot encode a message: {cause}")))
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    match bincode::serde::decode_from_slice(bytes, bincode::config::legacy()) {
        Ok((value, _bytes_read)) => Ok(value),
        Err(cause) => Err(failure(format!(
            "cannot decode a message; do all ranks make the same calls? {cause}"
        ))),
    }
}
