//! Small pieces of HTML that several sections of the report use.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use smart_core::Result;

use crate::picture::Picture;

/// `text` with HTML's special characters escaped, so that a name from a file cannot add markup.
pub fn escaped(text: &str) -> String {
    let mut html = String::new();
    for character in text.chars() {
        if matches!(character, '<' | '>' | '&' | '"' | '\'') {
            html += &format!("&#{};", u32::from(character));
        } else {
            html.push(character);
        }
    }
    html
}

/// A URL that holds `picture` itself, so that the page needs no other file.
pub fn data_url(picture: &Picture) -> Result<String> {
    let encoded = BASE64_STANDARD.encode(picture.png()?);
    Ok(format!("data:image/png;base64,{encoded}"))
}

/// A row of a table: `label`, a bar that is filled to `fraction`, and `amount`.
pub fn bar_row(label: &str, fraction: f64, amount: &str) -> String {
    let percent = if fraction.is_finite() {
        100.0 * fraction.clamp(0.0, 1.0)
    } else {
        0.0
    };
    format!(
        "<tr><th>{}<td class=bar><div style=\"width:{percent:.1}%\"></div><td>{}",
        escaped(label),
        escaped(amount)
    )
}
