//! Turns the expressions that jobs read into fields, which are computed as they are read.
//!
//! `available` holds what a step offers. `binder` looks the names up in that, and adds the terms
//! to one graph for all the jobs of a pass. `evaluator` computes those terms for a box at a time,
//! with the help of `geometry` and `derivative`. No whole array is ever made.

mod available;
mod binder;
mod derivative;
mod evaluator;
mod geometry;
mod inputs;
mod numbers;

pub(crate) use self::available::Available;
pub(crate) use self::binder::Binder;
pub(crate) use self::inputs::Inputs;
pub(crate) use self::numbers::Numbers;
