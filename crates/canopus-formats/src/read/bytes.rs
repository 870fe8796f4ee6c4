//! Getting at a file's bytes, and putting them in order.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use memmap2::Mmap;
use smart_core::{Error, Result};

/// Maps a whole file into memory.
pub(super) fn map_file(path: &Path) -> Result<Mmap> {
    let unreadable = |cause| Error::io("read", path, cause);
    let file = File::open(path).map_err(unreadable)?;
    // SAFETY: the map is read as bytes. As with any mapped file, nothing else may cut it short
    // meanwhile.
    unsafe { Mmap::map(&file) }.map_err(unreadable)
}

/// The first `limit` bytes of a file, or all of a shorter one.
pub(super) fn first_bytes(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let unreadable = |cause| Error::io("read", path, cause);
    let mut file = File::open(path).map_err(unreadable)?.take(limit as u64);
    let mut start = Vec::new();
    file.read_to_end(&mut start).map_err(unreadable)?;
    Ok(start)
}

/// Turns values of `size` bytes from big-endian to little-endian, or back.
pub(super) fn swap_bytes(bytes: &mut [u8], size: usize) {
    match size {
        2 => reverse_each::<2>(bytes),
        4 => reverse_each::<4>(bytes),
        8 => reverse_each::<8>(bytes),
        _ => {}
    }
}

/// The size is a constant so that the compiler can use its instructions for swapping bytes.
fn reverse_each<const SIZE: usize>(bytes: &mut [u8]) {
    let (values, _) = bytes.as_chunks_mut::<SIZE>();
    for value in values {
        value.reverse();
    }
}

/// The unsigned number that up to eight bytes spell, with the most significant first.
pub(super) fn big_endian(bytes: &[u8]) -> u64 {
    let mut number = 0;
    for &byte in bytes {
        number = (number << 8) | u64::from(byte);
    }
    number
}

/// Where `pattern` first occurs in `bytes`.
pub(super) fn find(bytes: &[u8], pattern: &[u8]) -> Option<usize> {
    bytes
        .windows(pattern.len())
        .position(|window| window == pattern)
}
