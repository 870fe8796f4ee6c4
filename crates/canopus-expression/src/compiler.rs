//! Turns terms of a graph into instructions.
//!
//! A term between an input and an output lives in a *register*, which serves another term once its
//! last reader has run. So `sqrt(u^2 + v^2 + w^2)` needs two registers.

use std::collections::{BTreeSet, HashMap};

use crate::graph::{Graph, Node, Term};
use crate::instruction::{Code, Constant, Instruction, Operand, Operation};
use crate::operation::Binary;

/// The code that computes `outputs`, and each term that they share only once.
pub(crate) fn compile(graph: &Graph, outputs: &[Term]) -> Code {
    let mut terms = terms_needed_for(graph, outputs);
    let products = products_within_sums(graph, &terms, outputs);
    for product in products.values() {
        terms.remove(product);
    }
    let mut compiler = Compiler {
        code: Code {
            outputs: outputs.len(),
            ..Code::default()
        },
        graph,
        outputs,
        products,
        last_readers: HashMap::new(),
        places: HashMap::new(),
        free_registers: Vec::new(),
    };
    for &term in &terms {
        for operand in compiler.operands_of(term) {
            compiler.last_readers.insert(operand, term);
        }
    }
    for term in terms {
        compiler.add(term);
    }
    compiler.finish()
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

/// For each sum that is the only reader of a product, that product. One instruction does both.
fn products_within_sums(
    graph: &Graph,
    terms: &BTreeSet<Term>,
    outputs: &[Term],
) -> HashMap<Term, Term> {
    let mut readers: HashMap<Term, usize> = outputs.iter().map(|&output| (output, 1)).collect();
    for operand in terms.iter().flat_map(|&term| graph.node(term).operands()) {
        *readers.entry(operand).or_default() += 1;
    }
    let is_private_product = |operand: &Term| {
        readers[operand] == 1 && matches!(graph.node(*operand), Node::Binary(Binary::Multiply, ..))
    };
    let mut products = HashMap::new();
    for &term in terms {
        if let Node::Binary(Binary::Add, a, b) = graph.node(term)
            && let Some(product) = [b, a].into_iter().find(is_private_product)
        {
            products.insert(term, product);
        }
    }
    products
}

/// Gives each term its place, and each operation its instruction.
struct Compiler<'a> {
    code: Code,
    graph: &'a Graph,
    outputs: &'a [Term],
    /// See [`products_within_sums`].
    products: HashMap<Term, Term>,
    last_readers: HashMap<Term, Term>,
    places: HashMap<Term, Operand>,
    free_registers: Vec<usize>,
}

impl Compiler<'_> {
    /// The terms that the instruction for `term` reads. For `a * b + c` they are a, b and c.
    fn operands_of(&self, term: Term) -> Vec<Term> {
        let mut own = self.graph.node(term).operands();
        let Some(&product) = self.products.get(&term) else {
            return own;
        };
        own.retain(|&operand| operand != product);
        [self.graph.node(product).operands(), own].concat()
    }

    /// Adds `term`, whose operands have been added.
    fn add(&mut self, term: Term) {
        let operands = self.operands_of(term);
        let place = |number: usize| self.places[&operands[number]];
        let operation = match self.graph.node(term) {
            Node::Constant(bits) => return self.add_constant(term, f64::from_bits(bits)),
            Node::Input(number) => return self.add_input(term, number),
            Node::Unary(operation, _) => Operation::Unary(operation, place(0)),
            Node::Binary(..) if operands.len() == 3 => Operation::AddProduct([0, 1, 2].map(place)),
            Node::Binary(operation, ..) => Operation::Binary(operation, place(0), place(1)),
            Node::If(..) => Operation::If([0, 1, 2].map(place)),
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
        self.code.instructions.push(instruction);
        self.free_operands_of(term);
    }

    /// A constant is filled in once for all strips, so it shares its register with nothing.
    fn add_constant(&mut self, term: Term, value: f64) {
        let slot = self.new_register();
        self.code.constants.push(Constant { slot, value });
        self.places.insert(term, Operand::Slot(slot));
    }

    fn add_input(&mut self, term: Term, number: usize) {
        let place = Operand::Input(self.code.inputs.len());
        self.code.inputs.push(number);
        self.places.insert(term, place);
    }

    fn new_register(&mut self) -> usize {
        let slot = self.code.outputs + self.code.registers;
        self.code.registers += 1;
        slot
    }

    /// Frees the registers of the operands that no term after `reader` needs.
    fn free_operands_of(&mut self, reader: Term) {
        for operand in self.operands_of(reader) {
            if let Operand::Slot(slot) = self.places[&operand]
                && slot >= self.code.outputs
                && self.graph.as_constant(operand).is_none()
                && self.last_readers[&operand] == reader
                && !self.free_registers.contains(&slot)
            {
                self.free_registers.push(slot);
            }
        }
    }

    /// Copies into each output that no instruction writes: a constant, an input, or a repeat.
    fn finish(mut self) -> Code {
        for (target, term) in self.outputs.iter().enumerate() {
            let place = self.places[term];
            if !matches!(place, Operand::Slot(slot) if slot == target) {
                let operation = Operation::Copy(place);
                let instruction = Instruction { operation, target };
                self.code.instructions.push(instruction);
            }
        }
        self.code
    }
}
