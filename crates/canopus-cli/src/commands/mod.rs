//! One module for each command.

pub mod compare;
pub mod info;
pub mod migrate;
pub mod refactor;
pub mod replay;
pub mod restore;
pub mod verify;
