//! A pipeline file's text, however an editor saved it.

use std::io::Read;
use std::path::Path;

use smart_core::{Error, Result, require};

const MAX_BYTES: u64 = 16 << 20;

/// Old DOS editors end a file with Ctrl-Z.
const END_OF_FILE_MARK: char = '\u{1a}';
const BYTE_ORDER_MARK: char = '\u{feff}';

pub(crate) fn read_text(path: &Path) -> Result<String> {
    let shown = path.display();
    let unreadable =
        |cause| Error::usage(format!("cannot read the pipeline file {shown}: {cause}"));
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    file.take(MAX_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    require!(
        bytes.len() as u64 <= MAX_BYTES,
        "{shown} is no pipeline file: it is larger than 16 MiB"
    );
    decode(&bytes).map_err(|error| error.within(shown))
}

/// Reads UTF-8, or UTF-16 of either byte order, with any kind of line end.
fn decode(bytes: &[u8]) -> Result<String> {
    // UTF-16 without a mark shows by its first letter, one of whose two bytes is zero.
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => decode_utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, ..] => decode_utf16(bytes, u16::from_be_bytes)?,
        _ => decode_utf8(bytes)?,
    };
    let text = text
        .trim_start_matches(BYTE_ORDER_MARK)
        .trim_end_matches(END_OF_FILE_MARK);
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn decode_utf8(bytes: &[u8]) -> Result<String> {
    String::from_utf8(bytes.to_vec()).map_err(|error| {
        let valid = &bytes[..error.utf8_error().valid_up_to()];
        let line = valid.split(|&byte| byte == b'\n').count();
        Error::usage(format!("line {line} is not UTF-8: save the file as UTF-8"))
    })
}

fn decode_utf16(bytes: &[u8], unit_of: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let units: Vec<u16> = pairs.iter().copied().map(unit_of).collect();
    match String::from_utf16(&units) {
        Ok(text) if odd_byte.is_empty() && !text.contains('\0') => Ok(text),
        _ => Err(Error::usage("it is not UTF-8 or UTF-16: save it as UTF-8")),
    }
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
