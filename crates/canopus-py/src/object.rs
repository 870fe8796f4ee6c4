//! The reduction object of a job in Python, and how it travels between ranks.

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_bytes::ByteBuf;
use smart_core::{Error, Result};

use crate::interpreter::call_python;

/// Any Python value that can be pickled.
#[derive(Default)]
pub(crate) enum Object {
    /// It has seen no record, and Python has not been asked to make it.
    #[default]
    Empty,
    Live(Py<PyAny>),
    /// Merging and sending cannot return an error, so the error takes the object's place. It wins
    /// every later merge, and so reaches all ranks.
    Failed(Error),
}

impl From<Result<Py<PyAny>>> for Object {
    fn from(outcome: Result<Py<PyAny>>) -> Self {
        match outcome {
            Ok(value) => Self::Live(value),
            Err(error) => Self::Failed(error),
        }
    }
}

/// What is sent: a pickle, or none for an empty object.
type Message = Result<Option<ByteBuf>>;

impl Object {
    /// The Python value, or `None` if it is empty.
    pub(crate) fn into_value(self) -> Result<Option<Py<PyAny>>> {
        match self {
            Self::Empty => Ok(None),
            Self::Live(value) => Ok(Some(value)),
            Self::Failed(error) => Err(error),
        }
    }

    /// The object as another rank would receive it.
    pub(crate) fn as_received(&self) -> Self {
        Self::from_message(self.to_message())
    }

    fn to_message(&self) -> Message {
        match self {
            Self::Empty => Ok(None),
            Self::Live(value) => pickle(value).map(Some),
            Self::Failed(error) => Err(error.clone()),
        }
    }

    fn from_message(message: Message) -> Self {
        match message {
            Ok(None) => Self::Empty,
            Ok(Some(bytes)) => unpickle(&bytes).into(),
            Err(error) => Self::Failed(error),
        }
    }
}

impl Serialize for Object {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_message().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Message::deserialize(deserializer).map(Self::from_message)
    }
}

fn pickle(value: &Py<PyAny>) -> Result<ByteBuf> {
    let pickled = call_python(|py| {
        let bytes = py.import("pickle")?.call_method1("dumps", (value,))?;
        Ok(ByteBuf::from(bytes.cast::<PyBytes>()?.as_bytes()))
    });
    pickled.map_err(|error| error.within("its object cannot be pickled"))
}

fn unpickle(bytes: &[u8]) -> Result<Py<PyAny>> {
    let value = call_python(|py| {
        let bytes = PyBytes::new(py, bytes);
        let value = py.import("pickle")?.call_method1("loads", (bytes,))?;
        Ok(value.unbind())
    });
    value.map_err(|error| error.within("its object cannot be unpickled"))
}
