//! One module for each command.

pub mod blobs;
pub mod compare;
pub mod info;
pub mod migrate;
pub mod refactor;
pub mod render;
pub mod replay;
pub mod report;
pub mod restore;
pub mod verify;
