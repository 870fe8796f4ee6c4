//! The error for a VTK file that makes no sense.

use std::fmt::Display;

use smart_core::Error;

pub(super) fn damaged(what: impl Display) -> Error {
    Error::data(format!("it is damaged or cut short: {what}"))
}
