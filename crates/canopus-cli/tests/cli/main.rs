//! The command, from outside.

mod axes;
mod commands;
mod large_steps;
mod pictures;
mod report;
mod support;
