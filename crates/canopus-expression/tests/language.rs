//! The language against a plain evaluator of trees, and its messages for wrong expressions.

use canopus_expression::{Expression, Graph, Program, Reference, Scope, Term};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use smart_core::simd::InstructionSet;
use smart_core::{Error, Result};

const NAMES: [&str; 3] = ["u", "v", "odd name"];
const JOBS: [&str; 3] = ["b", "a-b", "a-b.c"];

/// A name is the input of its place in [`NAMES`]. `JOB.KEY` is 10 × the job's place + the key's
/// length.
struct Names;

impl Scope for Names {
    fn look_up(&mut self, graph: &mut Graph, reference: &Reference) -> Result<Term> {
        match reference {
            Reference::Name(name) => match NAMES.iter().position(|known| known == name) {
                Some(number) => Ok(graph.input(number)),
                None => Err(Error::usage("no such field")),
            },
            Reference::Result { job, path } => Ok(graph.constant((10 * job + path.len()) as f64)),
        }
    }

    fn derivative(&mut self, _: &mut Graph, _: usize, _: Term) -> Result<Term> {
        Err(Error::usage("no grid"))
    }
}

/// Computes `texts` in one program, from a column of values for each of [`NAMES`].
fn compute(texts: &[String], columns: &[Vec<f64>; 3]) -> Result<Vec<Vec<f64>>> {
    let mut graph = Graph::default();
    let mut terms = Vec::new();
    for text in texts {
        terms.push(graph.add(&Expression::parse(text, &JOBS)?, &mut Names)?);
    }
    let program = Program::compile(&graph, &terms);
    let inputs: Vec<&[f64]> = program
        .inputs()
        .iter()
        .map(|&it| &columns[it][..])
        .collect();
    let mut outputs = vec![vec![0.0; columns[0].len()]; texts.len()];
    let mut slices: Vec<&mut [f64]> = outputs.iter_mut().map(|it| &mut it[..]).collect();
    program.evaluate(&inputs, &mut slices);
    Ok(outputs)
}

/// The value of `text` where u is 2, v is -3, and `odd name` is missing.
fn value(text: &str) -> Result<f64> {
    let columns = [vec![2.0], vec![-3.0], vec![f64::NAN]];
    Ok(compute(&[text.into()], &columns)?[0][0])
}

enum Tree {
    Number(f64),
    Name(usize),
    /// An operator or a function, by its spelling.
    Apply(&'static str, Vec<Tree>),
}

/// The binary operators, each with its strength. `not` has 3, and a leading minus 7.
const OPERATORS: [(&str, u8); 14] = [
    ("or", 1),
    ("and", 2),
    ("<", 4),
    ("<=", 4),
    (">", 4),
    (">=", 4),
    ("==", 4),
    ("!=", 4),
    ("+", 5),
    ("-", 5),
    ("*", 6),
    ("/", 6),
    ("^", 8),
    ("**", 8),
];
const FUNCTIONS: [(&str, usize); 14] = [
    ("not", 1),
    ("-", 1),
    ("abs", 1),
    ("sqrt", 1),
    ("exp", 1),
    ("log", 1),
    ("log10", 1),
    ("sin", 1),
    ("cos", 1),
    ("floor", 1),
    ("atan2", 2),
    ("min", 2),
    ("max", 3),
    ("if", 3),
];

impl Tree {
    fn random(random: &mut SmallRng, depth: usize) -> Self {
        let (word, operands) = match random.random_range(0..10) {
            0 if depth > 0 => return Self::random(random, 0),
            0..3 if depth == 0 => return Self::Number(random.random_range(0..9) as f64 / 2.0),
            _ if depth == 0 => return Self::Name(random.random_range(0..NAMES.len())),
            1..5 => *FUNCTIONS.choose(random).unwrap(),
            _ => (OPERATORS.choose(random).unwrap().0, 2),
        };
        let operands = (0..operands).map(|_| Self::random(random, depth - 1));
        Self::Apply(word, operands.collect())
    }

    /// The text, with brackets only if the tree binds more loosely than `least`.
    fn text(&self, least: u8) -> String {
        let (word, operands) = match self {
            Self::Number(number) => return number.to_string(),
            Self::Name(2) => return format!("`{}`", NAMES[2]),
            Self::Name(name) => return NAMES[*name].into(),
            Self::Apply(word, operands) => (*word, &operands[..]),
        };
        let operator = OPERATORS.iter().find(|(known, _)| *known == word);
        let (text, strength) = match (word, operands, operator) {
            ("not", [a], _) => (format!("not {}", a.text(3)), 3),
            ("-", [a], _) => (format!("-{}", a.text(7)), 7),
            (_, [a, b], Some(&(_, 8))) => (format!("{}{word}{}", a.text(9), b.text(7)), 8),
            (_, [a, b], Some(&(_, 4))) => (format!("{} {word} {}", a.text(5), b.text(5)), 4),
            (_, [a, b], Some(&(_, own))) => {
                (format!("{} {word} {}", a.text(own), b.text(own + 1)), own)
            }
            _ => {
                let arguments: Vec<String> = operands.iter().map(|it| it.text(0)).collect();
                (format!("{word}({})", arguments.join(", ")), 9)
            }
        };
        if strength < least {
            format!("({text})")
        } else {
            text
        }
    }

    /// The value as the manual defines it. `None` is missing.
    fn value(&self, fields: [f64; 3]) -> Option<f64> {
        let value = match self {
            Self::Number(number) => *number,
            Self::Name(name) => fields[*name],
            Self::Apply("if", operands) => {
                let taken = if operands[0].value(fields)? != 0.0 {
                    1
                } else {
                    2
                };
                operands[taken].value(fields)?
            }
            Self::Apply(word, operands) => {
                let values = operands.iter().map(|it| it.value(fields));
                let is_constant = operands[operands.len() - 1].is_constant();
                apply(word, &values.collect::<Option<Vec<f64>>>()?, is_constant)
            }
        };
        value.is_finite().then_some(value)
    }

    /// Whether the value is known before any field is read.
    fn is_constant(&self) -> bool {
        match self {
            Self::Number(_) => true,
            Self::Name(_) => false,
            Self::Apply("if", operands) if operands[0].is_constant() => {
                match operands[0].value([0.0; 3]) {
                    Some(0.0) => operands[2].is_constant(),
                    Some(_) => operands[1].is_constant(),
                    None => true,
                }
            }
            Self::Apply(_, operands) => operands.iter().all(Self::is_constant),
        }
    }
}

fn apply(word: &str, operands: &[f64], last_is_constant: bool) -> f64 {
    match (word, operands) {
        ("not", &[a]) => f64::from(a == 0.0),
        ("-", &[a]) => -a,
        ("abs", &[a]) => a.abs(),
        ("sqrt", &[a]) => a.sqrt(),
        ("exp", &[a]) => a.exp(),
        ("log", &[a]) => a.ln(),
        ("log10", &[a]) => a.log10(),
        ("sin", &[a]) => a.sin(),
        ("cos", &[a]) => a.cos(),
        ("floor", &[a]) => a.floor(),
        ("atan2", &[a, b]) => a.atan2(b),
        // Of 0 and -0 the first wins, which `atan2` can tell.
        ("min", _) => operands
            .iter()
            .copied()
            .reduce(|a, b| if b < a { b } else { a })
            .unwrap(),
        ("max", _) => operands
            .iter()
            .copied()
            .reduce(|a, b| if b > a { b } else { a })
            .unwrap(),
        ("or", &[a, b]) => f64::from(a != 0.0 || b != 0.0),
        ("and", &[a, b]) => f64::from(a != 0.0 && b != 0.0),
        ("<", &[a, b]) => f64::from(a < b),
        ("<=", &[a, b]) => f64::from(a <= b),
        (">", &[a, b]) => f64::from(a > b),
        (">=", &[a, b]) => f64::from(a >= b),
        ("==", &[a, b]) => f64::from(a == b),
        ("!=", &[a, b]) => f64::from(a != b),
        ("+", &[a, b]) => a + b,
        ("-", &[a, b]) => a - b,
        ("*", &[a, b]) => a * b,
        ("/", &[a, b]) => a / b,
        // The manual says that these powers are products and a root, which round in their own way.
        (_, &[a, 0.5]) if last_is_constant => a.sqrt(),
        (_, &[a, 2.0]) if last_is_constant => a * a,
        (_, &[a, 3.0]) if last_is_constant => a * a * a,
        (_, &[a, 4.0]) if last_is_constant => a * a * a * a,
        (_, &[a, b]) => a.powf(b),
        _ => unreachable!("{word}"),
    }
}

#[test]
fn random_expressions_agree_with_a_plain_evaluator_to_the_bit() {
    let special = [
        0.0,
        -0.0,
        1.0,
        -1.0,
        2.0,
        1e300,
        1e-310,
        f64::NAN,
        f64::INFINITY,
        -f64::INFINITY,
    ];
    let mut random = SmallRng::seed_from_u64(1);
    let mut present = 0;
    for _ in 0..400 {
        // Long enough for several strips, with a last one that is no whole vector.
        let length = random.random_range(1..600);
        let mut sample = |_| match random.random_range(0..5) {
            0 => *special.choose(&mut random).unwrap(),
            _ => random.random_range(-3.0..5.0),
        };
        let columns = [(); 3].map(|()| (0..length).map(&mut sample).collect::<Vec<f64>>());
        // Several in one program, so that they share terms and registers.
        let trees: Vec<Tree> = [0, 1, 2, 3, 4, 5]
            .map(|depth| Tree::random(&mut random, depth))
            .into();
        let texts: Vec<String> = trees.iter().map(|tree| tree.text(0)).collect();
        for set in InstructionSet::available() {
            let found = set.force(|| compute(&texts, &columns)).unwrap();
            for ((tree, text), found) in trees.iter().zip(&texts).zip(found) {
                for (at, found) in found.into_iter().enumerate() {
                    let fields = [0, 1, 2].map(|name| columns[name][at]);
                    let found = found.is_finite().then_some(found);
                    assert_eq!(found, tree.value(fields), "{text} at {fields:?}");
                    present += usize::from(found.is_some());
                }
            }
        }
    }
    assert!(present > 200_000, "only {present} results were not missing");
}

#[test]
fn operators_bind_as_the_manual_says() {
    for (text, expected) in [
        ("-u^2 + 2^3^2 - 8 / 4 / 2", 507.0),
        ("2^-1 + +1.5e0 + .5 + 1E+1", 12.5),
        ("not u == 2 or v < 0 and 0", 0.0),
        ("if(u > 0, 7, `odd name`)", 7.0),
        ("a-b.max + b.x", 14.0),
        ("u-b.max", -1.0),
        ("a-b.c.d[0].1", 26.0),
        ("`a-b`.max", 13.0),
    ] {
        assert_eq!(value(text), Ok(expected), "{text}");
    }
    for text in [
        "1 / (1 / 0)",
        "min(u, `odd name`)",
        "0 and log(v)",
        "`odd name`^0",
    ] {
        assert!(!value(text).unwrap().is_finite(), "{text}");
    }
}

#[test]
fn a_mistake_is_quoted_and_pointed_at() {
    let message = value("1 + sqr(u)").unwrap_err().to_string();
    let expected = "unknown function \"sqr\"; did you mean \"sqrt\"?\n    1 + sqr(u)\n        ^^^";
    assert_eq!(message, expected);
    for (text, cause, pointer) in [
        ("u * (v + 1", "never closed", "    ^"),
        ("u)", "never opened", " ^"),
        ("u v", "an operator", "  ^"),
        ("é + ", "a number, a name or a bracket", "    ^"),
        ("", "a number, a name or a bracket", "^"),
        ("0 < u < 1", "do not chain", "      ^"),
        ("u = 1", "compare with ==", "  ^"),
        ("2u", "is no number", "^^"),
        ("1e999", "too large", "^^^^^"),
        ("atan2(u)", "two arguments, not 1", "^^^^^"),
        ("`u + 1", "never closed", "^^^^^^"),
        ("bb.max", "no earlier job; did you mean \"b\"", "^^"),
        ("u + w", "no such field", "    ^"),
        ("2 * ddx(u)", "no grid", "    ^^^"),
    ] {
        let message = value(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
        assert!(
            message.ends_with(&format!("\n    {text}\n    {pointer}")),
            "{message}"
        );
    }
}

#[test]
fn limits_hold_from_both_sides() {
    let nested = |depth: usize| value(&format!("{}u{}", "(".repeat(depth), ")".repeat(depth)));
    assert_eq!(nested(64), Ok(2.0));
    assert!(nested(65).unwrap_err().to_string().contains("64 deep"));
    assert!(value(&"-".repeat(16_000)).is_err());
    let long_sum = "u+".repeat(8191) + "u ";
    assert_eq!(value(&long_sum), Ok(16_384.0));
    assert!(
        value(&(long_sum + " "))
            .unwrap_err()
            .to_string()
            .contains("16384 bytes")
    );
}
