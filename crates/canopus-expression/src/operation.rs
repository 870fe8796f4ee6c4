//! What each operation makes of single values.
//!
//! A missing value is any that is not finite. Most arithmetic hands such a value on by itself.
//! Where it does not, as in `1 / inf` or `min(inf, 1)`, the operands are checked.

/// The missing value that operations give.
pub(crate) const MISSING: f64 = f64::NAN;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Negate,
    Not,
    Abs,
    Sqrt,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Floor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    Min,
    Max,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
}

impl Unary {
    #[inline(always)]
    pub(crate) fn apply(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Not => if_present(a, truth(a == 0.0)),
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => if_present(a, a.exp()),
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Floor => a.floor(),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub(crate) fn apply(self, a: f64, b: f64) -> f64 {
        let unchecked = match self {
            Self::Add => return a + b,
            Self::Subtract => return a - b,
            Self::Multiply => return a * b,
            Self::Divide => return if_present(b, a / b),
            Self::Power => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Min => {
                if b < a {
                    b
                } else {
                    a
                }
            }
            Self::Max => {
                if b > a {
                    b
                } else {
                    a
                }
            }
            Self::Less => truth(a < b),
            Self::LessOrEqual => truth(a <= b),
            Self::Greater => truth(a > b),
            Self::GreaterOrEqual => truth(a >= b),
            Self::Equal => truth(a == b),
            Self::NotEqual => truth(a != b),
            Self::And => truth((a != 0.0) & (b != 0.0)),
            Self::Or => truth((a != 0.0) | (b != 0.0)),
        };
        if_present(a, if_present(b, unchecked))
    }
}

/// `if(condition, a, b)`. The branch that is not taken may be missing.
#[inline(always)]
pub(crate) fn choose(condition: f64, a: f64, b: f64) -> f64 {
    if_present(condition, if condition != 0.0 { a } else { b })
}

#[inline(always)]
fn if_present(operand: f64, result: f64) -> f64 {
    if operand.is_finite() { result } else { MISSING }
}

#[inline(always)]
fn truth(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}
