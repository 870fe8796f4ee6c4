//! The command, from outside.

mod commands;
mod support;
