//! Results of earlier steps, kept in little memory.
//!
//! A number in a JSON tree takes up to 72 bytes. Here the numbers of a list take eight each, and a
//! list that has not changed since the step before, as a histogram's edges, takes none.

use std::sync::Arc;

use serde_json::Value;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kept {
    /// Not a list or an object.
    Single(Box<Value>),
    /// The bits of floating-point numbers, with NaN for `null`.
    Floats(Arc<[u64]>),
    Counts(Arc<[u64]>),
    List(Vec<Kept>),
    Object(Vec<(String, Kept)>),
}

impl Kept {
    /// `earlier` is the same job's last result, with which this one shares what it can.
    pub(crate) fn new(value: &Value, earlier: Option<&Kept>) -> Self {
        let earlier_part = |number: usize| earlier.and_then(|earlier| earlier.part(number));
        match value {
            Value::Array(items) => match Self::numbers(items) {
                Some(numbers) => earlier
                    .filter(|&e| *e == numbers)
                    .cloned()
                    .unwrap_or(numbers),
                None => {
                    let keep = |(number, item)| Self::new(item, earlier_part(number));
                    Self::List(items.iter().enumerate().map(keep).collect())
                }
            },
            Value::Object(members) => {
                let mut kept = Vec::with_capacity(members.len());
                for (number, (name, member)) in members.iter().enumerate() {
                    kept.push((name.clone(), Self::new(member, earlier_part(number))));
                }
                Self::Object(kept)
            }
            single => Self::Single(Box::new(single.clone())),
        }
    }

    /// `None` unless the `items` are all counts, or all floating-point numbers and `null`.
    fn numbers(items: &[Value]) -> Option<Self> {
        if let Some(counts) = items.iter().map(Value::as_u64).collect() {
            return Some(Self::Counts(counts));
        }
        let bits = |item: &Value| match item {
            Value::Null => Some(f64::NAN.to_bits()),
            Value::Number(number) if number.is_f64() => number.as_f64().map(f64::to_bits),
            _ => None,
        };
        items
            .iter()
            .map(bits)
            .collect::<Option<_>>()
            .map(Self::Floats)
    }

    fn part(&self, number: usize) -> Option<&Kept> {
        match self {
            Self::List(items) => items.get(number),
            Self::Object(members) => members.get(number).map(|(_, member)| member),
            _ => None,
        }
    }

    /// The value that was kept.
    pub(crate) fn value(&self) -> Value {
        match self {
            Self::Single(value) => Value::clone(value),
            Self::Floats(bits) => bits.iter().copied().map(f64::from_bits).collect(),
            Self::Counts(counts) => counts.iter().copied().collect(),
            Self::List(items) => items.iter().map(Self::value).collect(),
            Self::Object(members) => members
                .iter()
                .map(|(name, member)| (name.clone(), member.value()))
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_kept_result_prints_as_it_did() {
        let result = json!({
            "z": [1.0, -0.0, null, 5e-324],
            "counts": [0, u64::MAX],
            "mixed": [1, 2.5, -3, "a", true],
            "rows": [[1.5, 2.0], [], [{ "deep": [7] }]],
            "none": null,
        });
        let kept = Kept::new(&result, None);
        assert_eq!(kept.value().to_string(), result.to_string());
    }

    #[test]
    fn only_an_unchanged_list_is_shared() {
        let first = Kept::new(&json!([[0.5, 1.5], [0.0]]), None);
        let second = Kept::new(&json!([[0.5, 1.5], [-0.0]]), Some(&first));
        let floats = |kept: &Kept| match kept.part(0) {
            Some(Kept::Floats(bits)) => bits.clone(),
            other => panic!("{other:?}"),
        };
        assert!(Arc::ptr_eq(&floats(&first), &floats(&second)));
        assert_eq!(second.value().to_string(), "[[0.5,1.5],[-0.0]]");
    }
}
