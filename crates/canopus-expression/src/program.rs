//! Some terms of a graph as a short list of vector operations.
//!
//! The list is run on one strip of the values after another. A term between an input and an output
//! lives in a *register*, which holds one strip, and serves another term once its last reader has
//! run. So `sqrt(u^2 + v^2 + w^2)` needs three registers of 2 KiB, however long the inputs are.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use smart_core::scratch::Buffer;
use smart_core::vectorized;

use crate::graph::{Graph, Node, Term};
use crate::kernels;
use crate::operation::{Binary, Unary};

/// The values in a strip. A dozen strips fit the first-level cache with room to spare.
const STRIP: usize = 256;

/// Where an operation finds a strip of values.
#[derive(Clone, Copy, Debug)]
enum Operand {
    /// By its place in [`Program::inputs`].
    Input(usize),
    /// One of the outputs, or after them one of the registers.
    Slot(usize),
}

#[derive(Clone, Copy, Debug)]
enum Operation {
    Copy(Operand),
    Unary(Unary, Operand),
    Binary(Binary, Operand, Operand),
    If(Operand, Operand, Operand),
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    operation: Operation,
    /// The slot that is written. It is none of the operands.
    target: usize,
}

/// A slot that holds one number for a whole evaluation.
#[derive(Clone, Copy, Debug)]
struct Constant {
    slot: usize,
    value: f64,
}

/// Computes terms from inputs. The slots are the outputs first, and then the registers.
#[derive(Clone, Debug, Default)]
pub struct Program {
    inputs: Vec<usize>,
    outputs: usize,
    registers: usize,
    constants: Vec<Constant>,
    instructions: Vec<Instruction>,
}

impl Program {
    /// The program that computes `outputs`, and each term that they share only once.
    pub fn compile(graph: &Graph, outputs: &[Term]) -> Self {
        let terms = terms_needed_for(graph, outputs);
        let mut last_readers = HashMap::new();
        for &term in &terms {
            for operand in graph.node(term).operands() {
                last_readers.insert(operand, term);
            }
        }
        let mut compiler = Compiler {
            program: Self {
                outputs: outputs.len(),
                ..Self::default()
            },
            graph,
            outputs,
            last_readers,
            places: HashMap::new(),
            free_registers: Vec::new(),
        };
        for term in terms {
            compiler.add(term);
        }
        compiler.finish()
    }

    /// The numbers of the inputs that [`Self::evaluate`] takes, in the order in which it does.
    pub fn inputs(&self) -> &[usize] {
        &self.inputs
    }

    /// Fills `outputs`, which are of one length, from `inputs` of that length. A missing output is
    /// NaN or infinite.
    pub fn evaluate(&self, inputs: &[&[f64]], outputs: &mut [&mut [f64]]) {
        assert_eq!(inputs.len(), self.inputs.len());
        assert_eq!(outputs.len(), self.outputs);
        let length = outputs.first().map_or(0, |first| first.len());
        let mut registers = Buffer::<f64>::new(self.registers * STRIP);
        let mut slots: Vec<&mut [f64]> = outputs.iter_mut().map(|output| &mut **output).collect();
        slots.extend(registers.chunks_exact_mut(STRIP));
        for constant in &self.constants {
            slots[constant.slot][..length.min(STRIP)].fill(constant.value);
        }
        vectorized!(|_| self.evaluate_strips(inputs, &mut slots, length));
    }

    #[inline(always)]
    fn evaluate_strips(&self, inputs: &[&[f64]], slots: &mut [&mut [f64]], length: usize) {
        for start in (0..length).step_by(STRIP) {
            let strip = start..length.min(start + STRIP);
            for instruction in &self.instructions {
                // The target is taken out for a moment, so that the others can be read beside it.
                let target = std::mem::take(&mut slots[instruction.target]);
                let out = &mut target[self.part_of_slot(instruction.target, &strip)];
                let read = |operand| match operand {
                    Operand::Input(input) => &inputs[input][strip.clone()],
                    Operand::Slot(slot) => &slots[slot][self.part_of_slot(slot, &strip)],
                };
                match instruction.operation {
                    Operation::Copy(a) => out.copy_from_slice(read(a)),
                    Operation::Unary(operation, a) => kernels::unary(operation, read(a), out),
                    Operation::Binary(operation, a, b) => {
                        kernels::binary(operation, read(a), read(b), out);
                    }
                    Operation::If(condition, a, b) => {
                        kernels::choice(read(condition), read(a), read(b), out);
                    }
                }
                slots[instruction.target] = target;
            }
        }
    }

    /// Where `slot` holds `strip`: an output in the strip's own place, a register at its start.
    #[inline(always)]
    fn part_of_slot(&self, slot: usize, strip: &Range<usize>) -> Range<usize> {
        if slot < self.outputs {
            strip.clone()
        } else {
            0..strip.len()
        }
    }
}

/// `outputs` and all that they are computed from, with operands before their readers.
fn terms_needed_for(graph: &Graph, outputs: &[Term]) -> BTreeSet<Term> {
    let mut needed = BTreeSet::new();
    let mut waiting = outputs.to_vec();
    while let Some(term) = waiting.pop() {
        if needed.insert(term) {
            waiting.extend(graph.node(term).operands());
        }
    }
    needed
}

/// Gives each term its place, and each operation its instruction.
struct Compiler<'a> {
    program: Program,
    graph: &'a Graph,
    outputs: &'a [Term],
    last_readers: HashMap<Term, Term>,
    places: HashMap<Term, Operand>,
    free_registers: Vec<usize>,
}

impl Compiler<'_> {
    /// Adds `term`, whose operands have been added.
    fn add(&mut self, term: Term) {
        let place = |operand: Term| self.places[&operand];
        let operation = match self.graph.node(term) {
            Node::Constant(bits) => return self.add_constant(term, f64::from_bits(bits)),
            Node::Input(number) => return self.add_input(term, number),
            Node::Unary(operation, a) => Operation::Unary(operation, place(a)),
            Node::Binary(operation, a, b) => Operation::Binary(operation, place(a), place(b)),
            Node::If(condition, a, b) => Operation::If(place(condition), place(a), place(b)),
        };
        let target = match self.outputs.iter().position(|&output| output == term) {
            Some(output) => output,
            None => self
                .free_registers
                .pop()
                .unwrap_or_else(|| self.new_register()),
        };
        self.places.insert(term, Operand::Slot(target));
        let instruction = Instruction { operation, target };
        self.program.instructions.push(instruction);
        self.free_operands_of(term);
    }

    /// A constant is filled in once for all strips, so it shares its register with nothing.
    fn add_constant(&mut self, term: Term, value: f64) {
        let slot = self.new_register();
        self.program.constants.push(Constant { slot, value });
        self.places.insert(term, Operand::Slot(slot));
    }

    fn add_input(&mut self, term: Term, number: usize) {
        let place = Operand::Input(self.program.inputs.len());
        self.program.inputs.push(number);
        self.places.insert(term, place);
    }

    fn new_register(&mut self) -> usize {
        let slot = self.program.outputs + self.program.registers;
        self.program.registers += 1;
        slot
    }

    /// Frees the registers of the operands that no term after `reader` needs.
    fn free_operands_of(&mut self, reader: Term) {
        for operand in self.graph.node(reader).operands() {
            if let Operand::Slot(slot) = self.places[&operand]
                && slot >= self.program.outputs
                && self.graph.as_constant(operand).is_none()
                && self.last_readers[&operand] == reader
                && !self.free_registers.contains(&slot)
            {
                self.free_registers.push(slot);
            }
        }
    }

    /// Copies into each output that no instruction writes: a constant, an input, or a repeat.
    fn finish(mut self) -> Program {
        for (target, term) in self.outputs.iter().enumerate() {
            let place = self.places[term];
            if !matches!(place, Operand::Slot(slot) if slot == target) {
                let operation = Operation::Copy(place);
                let instruction = Instruction { operation, target };
                self.program.instructions.push(instruction);
            }
        }
        self.program
    }
}
