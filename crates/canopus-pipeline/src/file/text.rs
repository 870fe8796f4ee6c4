//! A pipeline file's text, however an editor saved it.

use std::io::Read;
use std::path::Path;

use smart_core::{Error, Result, require};

const MAX_BYTES: u64 = 16 << 20;

pub(crate) fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    read.map_err(|cause| {
        Error::usage(format!(
            "cannot read the pipeline file {}: {cause}",
            path.display()
        ))
    })?;
    require!(
        bytes.len() as u64 <= MAX_BYTES,
        "{} is no pipeline file: it is larger than 16 MiB",
        path.display()
    );
    decode(&bytes).map_err(|error| error.within(path.display()))
}

/// UTF-8, or UTF-16 of either byte order. Without a mark, UTF-16 shows in the zero half of its first letter.
fn decode(bytes: &[u8]) -> Result<String> {
    let from_units = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks();
        let text = String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>()).ok();
        text.filter(|text| odd.is_empty() && !text.contains('\0'))
            .ok_or_else(|| Error::usage("it is not UTF-8 or UTF-16: save it as UTF-8"))
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => from_units(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, ..] => from_units(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            let line = bytes[..error.utf8_error().valid_up_to()]
                .split(|&byte| byte == b'\n')
                .count();
            Error::usage(format!("line {line} is not UTF-8: save the file as UTF-8"))
        })?,
    };
    // Old DOS editors end a file with Ctrl-Z.
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_encodings_and_line_ends_do_not_matter() {
        for saved in ["\u{feff}a = \"é\"\r\nb = 1\r\n", "a = \"é\"\rb = 1\r"] {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| {
                saved.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
            };
            for bytes in [
                saved.as_bytes().to_vec(),
                utf16(u16::to_le_bytes),
                utf16(u16::to_be_bytes),
            ] {
                assert_eq!(decode(&bytes).unwrap(), "a = \"é\"\nb = 1\n");
            }
        }
        assert!(
            decode(b"a = 1\n# caf\xe9")
                .unwrap_err()
                .to_string()
                .contains("line 2")
        );
    }
}
