//! What C passes by pointer: strings, arrays, and structs that may grow.
//!
//! In each function, `what` names the argument for the error message.

use std::ffi::{CStr, CString, OsStr, c_char};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use smart_core::{Error, Result, require};

/// No struct of the header comes near this size.
const MAX_STRUCT_BYTES: usize = 4096;

/// `text` for C, with spaces in place of any zeros, which would end it early.
pub(crate) fn to_c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Texts for C, as an array of pointers.
#[derive(Default)]
pub(crate) struct TextList {
    /// What the pointers point to.
    _texts: Vec<CString>,
    pointers: Vec<*const c_char>,
}

impl TextList {
    pub(crate) fn new(texts: &[String]) -> Self {
        let texts: Vec<CString> = texts.iter().map(|text| to_c_string(text)).collect();
        Self {
            pointers: texts.iter().map(|text| text.as_ptr()).collect(),
            _texts: texts,
        }
    }

    /// They and their array stay where they are if the list is moved.
    pub(crate) fn pointers(&self) -> &[*const c_char] {
        &self.pointers
    }
}

/// Unwraps an argument that is `None` where C passed a null pointer.
pub(crate) fn non_null<T>(argument: Option<T>, what: &str) -> Result<T> {
    argument.ok_or_else(|| null_error(what))
}

/// Fails for a null pointer.
pub(crate) fn check_non_null<T>(pointer: *const T, what: &str) -> Result<()> {
    if pointer.is_null() {
        return Err(null_error(what));
    }
    Ok(())
}

fn null_error(what: &str) -> Error {
    Error::usage(format!("{what} is NULL"))
}

/// A `const char *` from the caller, who vouches for it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Text(*const c_char);

impl Text {
    pub(crate) fn is_null(&self) -> bool {
        self.0.is_null()
    }

    fn bytes(&self) -> Option<&[u8]> {
        if self.is_null() {
            return None;
        }
        // SAFETY: only C makes a `Text` that is not null, and by the header it ends in a zero.
        Some(unsafe { CStr::from_ptr(self.0) }.to_bytes())
    }

    /// The text, which must be UTF-8, or `None` for a null pointer.
    pub(crate) fn optional(&self, what: &str) -> Result<Option<&str>> {
        let Some(bytes) = self.bytes() else {
            return Ok(None);
        };
        match std::str::from_utf8(bytes) {
            Ok(text) => Ok(Some(text)),
            Err(_) => Err(Error::usage(format!("{what} is not UTF-8"))),
        }
    }

    /// The text, which must be there and be UTF-8.
    pub(crate) fn required(&self, what: &str) -> Result<&str> {
        non_null(self.optional(what)?, what)
    }

    /// The text as a path, in whichever encoding, or `None` for a null pointer.
    pub(crate) fn path(&self) -> Option<&Path> {
        Some(Path::new(OsStr::from_bytes(self.bytes()?)))
    }
}

/// The caller's array of `count` items. The pointer may be null only if there are none.
///
/// # Safety
///
/// `first` must be null, or point to `count` items that stay unchanged for `'a`.
pub(crate) unsafe fn slice<'a, T>(first: *const T, count: usize, what: &str) -> Result<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    require!(
        !first.is_null() && first.is_aligned(),
        "{what} is NULL or misaligned"
    );
    require!(
        count <= 1 << 30,
        "{count} {what} are more than the limit of 2^30"
    );
    // SAFETY: the caller vouches for the items, and so few cannot overflow a size.
    Ok(unsafe { std::slice::from_raw_parts(first, count) })
}

/// As [`slice()`], but a null pointer means an empty array.
///
/// # Safety
///
/// As for [`slice()`].
pub(crate) unsafe fn slice_or_empty<'a, T>(
    first: *const T,
    count: usize,
    what: &str,
) -> Result<&'a [T]> {
    if first.is_null() {
        return Ok(&[]);
    }
    // SAFETY: the caller vouches for the items.
    unsafe { slice(first, count, what) }
}

/// Copies the caller's struct of `size` bytes. A null pointer gives all zeros, which are defaults.
///
/// A program built with an older header has a shorter struct, and the members that it lacks become
/// zeros. One built with a newer header has a longer struct, whose extra members must be zeros.
///
/// # Safety
///
/// `pointer` must be null or point to `size` bytes, and any bytes must be a valid `T`.
pub(crate) unsafe fn read_struct<T>(pointer: *const T, size: usize) -> Result<T> {
    let mut value = MaybeUninit::<T>::zeroed();
    if !pointer.is_null() {
        require!(
            size <= MAX_STRUCT_BYTES,
            "a struct of {size} bytes is not one of canopus.h"
        );
        let source = pointer.cast::<u8>();
        let target = value.as_mut_ptr().cast::<u8>();
        let known = size.min(size_of::<T>());
        // SAFETY: both structs have at least `known` bytes.
        unsafe { target.copy_from_nonoverlapping(source, known) };
        // SAFETY: these are the rest of the caller's `size` bytes.
        let extra = unsafe { std::slice::from_raw_parts(source.add(known), size - known) };
        check_unknown_members(extra)?;
    }
    // SAFETY: every byte is set, and any bytes will do.
    Ok(unsafe { value.assume_init() })
}

/// Copies the caller's array of `count` structs, each of `size` bytes, as [`read_struct`] does.
///
/// # Safety
///
/// `first` must be null or point to that many structs, and any bytes must be a valid `T`.
pub(crate) unsafe fn read_structs<T>(
    first: *const T,
    count: usize,
    size: usize,
    what: &str,
) -> Result<Vec<T>> {
    let mut structs = Vec::new();
    for index in 0..count {
        check_non_null(first, what)?;
        // SAFETY: the caller vouches for the array.
        structs.push(unsafe { read_struct(first.byte_add(index * size), size) }?);
    }
    Ok(structs)
}

/// Fails unless the bytes of the members that only a newer header has are all zeros.
pub(crate) fn check_unknown_members(bytes: &[u8]) -> Result<()> {
    require!(
        bytes.iter().all(|&byte| byte == 0),
        "the program sets an option that this release of the library does not have"
    );
    Ok(())
}

/// Copies `value` into the caller's struct of `size` bytes, as far as it fits. Members that only a
/// newer header has become zeros.
///
/// # Safety
///
/// `target` must point to `size` bytes that may be written.
pub(crate) unsafe fn write_struct<T>(value: &T, target: *mut u8, size: usize) {
    let source = std::ptr::from_ref(value).cast::<u8>();
    // SAFETY: no more is written than `target` has, and no more is read than `value` has.
    unsafe {
        target.write_bytes(0, size);
        target.copy_from_nonoverlapping(source, size.min(size_of::<T>()));
    }
}
