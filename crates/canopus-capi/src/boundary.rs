//! What crosses the boundary: statuses, messages, texts, arrays and structs that may grow.

use std::cell::RefCell;
use std::ffi::{CStr, CString, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use smart_core::{DType, Error, ErrorKind, MAX_AXES, Result, guarded, require};

pub(crate) const LATEST: i64 = -1;

/// In the order of their codes, from 1.
const TYPES: [DType; 10] = [
    DType::F32,
    DType::F64,
    DType::I8,
    DType::I16,
    DType::I32,
    DType::I64,
    DType::U8,
    DType::U16,
    DType::U32,
    DType::U64,
];

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// Runs `work`, and turns an error or a panic into a status and this thread's message.
pub(crate) fn status(work: impl FnOnce() -> Result<()>) -> c_int {
    let Err(error) = guarded(work) else { return 0 };
    // While the thread ends there is nowhere to keep a message.
    _ = MESSAGE.try_with(|message| message.replace(c_text(&error.to_string())));
    match error.kind() {
        ErrorKind::Usage => 1,
        ErrorKind::Data => 2,
        ErrorKind::Io => 3,
        ErrorKind::Communication => 4,
        _ => 5,
    }
}

#[unsafe(no_mangle)]
extern "C" fn canopus_error() -> *const c_char {
    MESSAGE
        .try_with(|message| message.borrow().as_ptr())
        .unwrap_or(c"".as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn canopus_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

pub(crate) fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

pub(crate) fn given<T>(pointer: Option<T>, what: &str) -> Result<T> {
    pointer.ok_or_else(|| Error::usage(format!("{what} is NULL")))
}

/// A C string from the caller, who vouches for it.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct Text(*const c_char);

impl Text {
    pub(crate) fn bytes(&self) -> Option<&[u8]> {
        // SAFETY: only C makes a `Text`, and by the header it is null or ends in a zero.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }.to_bytes())
    }

    pub(crate) fn optional(&self, what: &str) -> Result<Option<&str>> {
        self.bytes()
            .map(|bytes| {
                std::str::from_utf8(bytes).map_err(|_| Error::usage(format!("{what} is not UTF-8")))
            })
            .transpose()
    }

    pub(crate) fn required(&self, what: &str) -> Result<&str> {
        given(self.optional(what)?, what)
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.bytes().map(|bytes| OsStr::from_bytes(bytes).as_ref())
    }
}

/// # Safety
///
/// `first` must be null, or point to `count` times `width` values that stay unchanged for `'a`.
pub(crate) unsafe fn array<'a, T>(
    first: *const T,
    count: usize,
    width: usize,
    what: &str,
) -> Result<&'a [T]> {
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
    // SAFETY: the caller vouches for the values, whose size cannot overflow.
    Ok(unsafe { std::slice::from_raw_parts(first, count * width) })
}

/// The caller's struct of `size` bytes, or all zeros for a null pointer. Members that an older header
/// lacks are zeros too.
///
/// # Safety
///
/// `pointer` must be null or point to `size` bytes, and any bytes must be a valid `T`.
pub(crate) unsafe fn sized<T>(pointer: *const T, size: usize) -> Result<T> {
    let mut value = std::mem::MaybeUninit::<T>::zeroed();
    if !pointer.is_null() {
        require!(
            size <= 4096,
            "a struct of {size} bytes is not one of canopus.h"
        );
        // SAFETY: no more is read than the caller has, or written than `value` holds.
        let newer = unsafe {
            value
                .as_mut_ptr()
                .cast::<u8>()
                .copy_from_nonoverlapping(pointer.cast(), size.min(size_of::<T>()));
            std::slice::from_raw_parts(
                pointer.cast::<u8>().wrapping_add(size_of::<T>()),
                size.saturating_sub(size_of::<T>()),
            )
        };
        require!(
            newer.iter().all(|&byte| byte == 0),
            "the program sets an option that this release of the library does not have"
        );
    }
    // SAFETY: every byte is set, and any bytes will do.
    Ok(unsafe { value.assume_init() })
}

pub(crate) fn dtype(code: c_int) -> Result<DType> {
    let found = TYPES.get((code as usize).wrapping_sub(1)).copied();
    found.ok_or_else(|| {
        Error::usage(format!(
            "type {code} is not one of CANOPUS_F32 to CANOPUS_U64"
        ))
    })
}

pub(crate) fn type_code(dtype: DType) -> c_int {
    TYPES
        .iter()
        .position(|&known| known == dtype)
        .map_or(0, |at| at as c_int + 1)
}

pub(crate) fn axes(count: c_int) -> Result<usize> {
    require!(
        (0..=MAX_AXES as c_int).contains(&count),
        "{count} axes are not from 1 to {MAX_AXES}"
    );
    Ok(count as usize)
}

/// `None` for the latest.
pub(crate) fn step(step: i64) -> Result<Option<u64>> {
    require!(step >= LATEST, "step {step} is negative");
    Ok(u64::try_from(step).ok())
}
