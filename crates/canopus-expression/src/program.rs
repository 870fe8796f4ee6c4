//! Runs compiled terms on one strip of the values after another.
//!
//! A register holds one strip, of 2 KiB, so the scratch fits the first cache however long the
//! inputs are.

use std::ops::Range;

use smart_core::scratch::Buffer;
use smart_core::vectorized;

use crate::compiler::compile;
use crate::graph::{Graph, Term};
use crate::instruction::{Code, Operand, Operation};
use crate::kernels::{self, STEP};
use crate::prefetch::{LINE, Prefetcher};

/// The values in a strip.
const STRIP: usize = 256;

/// Computes terms from inputs, by a short list of vector operations.
#[derive(Clone, Debug)]
pub struct Program {
    code: Code,
    /// The sum of its operations' costs, and at least 1.
    cost: usize,
}

impl Program {
    /// The program that computes `outputs`, and each term that they share only once.
    pub fn compile(graph: &Graph, outputs: &[Term]) -> Self {
        let code = compile(graph, outputs);
        let costs = code.instructions.iter().map(|it| it.operation.cost());
        let cost = costs.sum::<usize>().max(1);
        Self { code, cost }
    }

    /// The numbers of the inputs that [`Self::evaluate`] takes, in the order in which it does.
    pub fn inputs(&self) -> &[usize] {
        &self.code.inputs
    }

    /// Fills `outputs`, which are of one length, from `inputs` of that length. A missing output is
    /// NaN or infinite.
    pub fn evaluate(&self, inputs: &[&[f64]], outputs: &mut [&mut [f64]]) {
        self.evaluate_streaming(inputs, &[], outputs);
    }

    /// As [`Self::evaluate`], where `streams` are those of the inputs that are not in the cache.
    pub fn evaluate_streaming(
        &self,
        inputs: &[&[f64]],
        streams: &[&[f64]],
        outputs: &mut [&mut [f64]],
    ) {
        let code = &self.code;
        assert_eq!(inputs.len(), code.inputs.len());
        assert_eq!(outputs.len(), code.outputs);
        let length = outputs.first().map_or(0, |first| first.len());
        let mut registers = Buffer::<f64>::new(code.registers * STRIP);
        let mut slots: Vec<&mut [f64]> = outputs.iter_mut().map(|output| &mut **output).collect();
        slots.extend(registers.chunks_exact_mut(STRIP));
        for constant in &code.constants {
            slots[constant.slot][..length.min(STRIP)].fill(constant.value);
        }
        vectorized!(|_| self.evaluate_strips(inputs, streams, &mut slots, length));
    }

    #[inline(always)]
    fn evaluate_strips(
        &self,
        inputs: &[&[f64]],
        streams: &[&[f64]],
        slots: &mut [&mut [f64]],
        length: usize,
    ) {
        // Each operation asks for memory in proportion to its share of the time.
        let lines_per_cost = (streams.len() * STEP / LINE) as f32 / self.cost as f32;
        for start in (0..length).step_by(STRIP) {
            let strip = start..length.min(start + STRIP);
            let ahead = &mut Prefetcher::new(streams, start, strip.len());
            for instruction in &self.code.instructions {
                let cost = instruction.operation.cost();
                ahead.lines_per_step = (lines_per_cost * cost as f32).ceil() as usize;
                // The target is taken out for a moment, so that the others can be read beside it.
                let target = std::mem::take(&mut slots[instruction.target]);
                let out = &mut target[self.part_of_slot(instruction.target, &strip)];
                let read = |operand| match operand {
                    Operand::Input(input) => &inputs[input][strip.clone()],
                    Operand::Slot(slot) => &slots[slot][self.part_of_slot(slot, &strip)],
                };
                match instruction.operation {
                    Operation::Copy(a) => out.copy_from_slice(read(a)),
                    Operation::Unary(operation, a) => {
                        kernels::unary(operation, read(a), out, ahead)
                    }
                    Operation::Binary(operation, a, b) => {
                        kernels::binary(operation, read(a), read(b), out, ahead);
                    }
                    Operation::If([a, b, c]) => {
                        kernels::choice([read(a), read(b), read(c)], out, ahead)
                    }
                    Operation::AddProduct([a, b, c]) => {
                        kernels::add_product([read(a), read(b), read(c)], out, ahead);
                    }
                }
                slots[instruction.target] = target;
            }
        }
    }

    /// Where `slot` holds `strip`: an output in the strip's own place, a register at its start.
    #[inline(always)]
    fn part_of_slot(&self, slot: usize, strip: &Range<usize>) -> Range<usize> {
        if slot < self.code.outputs {
            strip.clone()
        } else {
            0..strip.len()
        }
    }
}
