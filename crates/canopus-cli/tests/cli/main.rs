//! The command, from outside.

mod commands;
mod pictures;
mod support;
