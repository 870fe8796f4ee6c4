//! What a compiled expression consists of.

use crate::operation::{Binary, Unary};

/// Where an operation finds a strip of values.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Operand {
    /// By its place in [`Code::inputs`].
    Input(usize),
    /// One of the outputs, or after them one of the registers.
    Slot(usize),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Operation {
    Copy(Operand),
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    If([Operand; 3]),
    /// `a * b + c`, which spares the product a trip through a register.
    AddProduct([Operand; 3]),
}

impl Operation {
    /// About how long it takes, in additions, if it asks for memory while it runs.
    pub(crate) fn cost(self) -> usize {
        match self {
            Self::Unary(Unary::Sqrt, _) => 6,
            Self::Binary(Binary::Divide, ..) => 4,
            Self::Unary(Unary::Exp | Unary::Log | Unary::Log10 | Unary::Sin | Unary::Cos, _)
            | Self::Binary(Binary::Power | Binary::Atan2, ..)
            | Self::Copy(_) => 0,
            _ => 1,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Instruction {
    pub(crate) operation: Operation,
    /// The slot that is written. It is none of the operands.
    pub(crate) target: usize,
}

/// A slot that holds one number for a whole evaluation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Constant {
    pub(crate) slot: usize,
    pub(crate) value: f64,
}

/// Instructions over *slots*, which are the outputs first, and then the registers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Code {
    /// The graph's number for each input.
    pub(crate) inputs: Vec<usize>,
    pub(crate) outputs: usize,
    pub(crate) registers: usize,
    pub(crate) constants: Vec<Constant>,
    pub(crate) instructions: Vec<Instruction>,
}
