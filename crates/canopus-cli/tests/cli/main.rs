//! The command, from outside.

mod axes;
mod commands;
mod pictures;
mod report;
mod support;
