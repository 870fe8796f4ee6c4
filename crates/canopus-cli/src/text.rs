//! Numbers as text for people.

/// A number of bytes, in a unit that suits it, such as "1.50 MiB".
pub fn byte_size(bytes: u64) -> String {
    indicatif::HumanBytes(bytes).to_string()
}

/// A count and its noun: "1 step", or "3 steps".
pub fn counted(count: usize, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{count} {noun}{plural}")
}

/// `value` in few characters, but with enough digits to tell apart the labels of a scale that
/// is `span` long.
///
/// The last digit lies three places below the first digit of `span`. So on a scale of 73, which
/// starts in the tens, 36.512 is "36.51", and on a scale of 5000, 1234.567 is "1235". Very large
/// and very small values get an exponent.
pub fn short_number(value: f64, span: f64) -> String {
    let scale = if span > 0.0 { span } else { value };
    let first_place = decimal_exponent(value);
    let last_place = decimal_exponent(scale) - 3;

    let rounds_to_zero = value.abs() < 10f64.powi(last_place) / 2.0;
    if rounds_to_zero {
        return "0".into();
    }
    let fits_without_exponent = (-3..6).contains(&first_place) && last_place > -8;
    if !fits_without_exponent {
        let decimals = (first_place - last_place - 1).clamp(1, 6) as usize;
        return format!("{value:.decimals$e}");
    }
    let decimals = (-last_place).max(0) as usize;
    let text = format!("{value:.decimals$}");
    if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').into()
    } else {
        text
    }
}

/// A number that stands in a sentence: a count in full, and any other to six digits.
pub fn plain_number(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e15 {
        value.to_string()
    } else {
        short_number(value, value.abs() / 100.0)
    }
}

/// The power of ten of a number's first digit: 2 for 365, and -2 for 0.04. Zero and NaN give 0.
fn decimal_exponent(number: f64) -> i32 {
    if number.is_normal() {
        number.abs().log10().floor() as i32
    } else {
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_short_and_tell_values_apart() {
        assert_eq!(short_number(0.0, 1.0), "0");
        assert_eq!(short_number(36.5, 73.0), "36.5");
        assert_eq!(short_number(1234.567, 5000.0), "1235");
        assert_eq!(short_number(1.5e-7, 1e-6), "1.5e-7");
        assert_eq!(short_number(1e6 + 250.0, 1e3), "1.00025e6");
        assert_eq!(short_number(-2e-17, 1.0), "0");
    }
}
