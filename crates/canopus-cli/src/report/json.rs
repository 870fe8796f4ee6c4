//! Lists in a result, which may be a user's and so of any form.

use serde_json::Value;

/// The items of a list. Any other value has none.
pub fn items(list: &Value) -> &[Value] {
    match list {
        Value::Array(items) => items,
        _ => &[],
    }
}

/// The items of a list, with NaN for any that is not a number.
pub fn list_of_numbers(list: &Value) -> Vec<f64> {
    let number = |item: &Value| item.as_f64().unwrap_or(f64::NAN);
    items(list).iter().map(number).collect()
}

/// The innermost items of lists within lists, in order, with NaN for any that is not a number.
pub fn flattened(lists: &Value) -> Vec<f64> {
    let mut numbers = Vec::new();
    for item in items(lists) {
        match item {
            Value::Array(_) => numbers.extend(flattened(item)),
            _ => numbers.push(item.as_f64().unwrap_or(f64::NAN)),
        }
    }
    numbers
}
