//! How a failure reaches C: as a status, and a message that the thread keeps.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};

use smart_core::{ErrorKind, Result, guarded};

use crate::pointers::to_c_string;

const CANOPUS_OK: c_int = 0;
const CANOPUS_USAGE: c_int = 1;
const CANOPUS_DATA: c_int = 2;
const CANOPUS_IO: c_int = 3;
const CANOPUS_COMMUNICATION: c_int = 4;
const CANOPUS_JOB: c_int = 5;

thread_local! {
    /// The message of this thread's last failure.
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// Runs `work`, and turns an error or a panic into a status and this thread's message.
pub(crate) fn status(work: impl FnOnce() -> Result<()>) -> c_int {
    let Err(error) = guarded(work) else {
        return CANOPUS_OK;
    };
    // This fails only while the thread ends, when there is nowhere to keep a message.
    _ = MESSAGE.try_with(|message| message.replace(to_c_string(&error.to_string())));
    match error.kind() {
        ErrorKind::Usage => CANOPUS_USAGE,
        ErrorKind::Data => CANOPUS_DATA,
        ErrorKind::Io => CANOPUS_IO,
        ErrorKind::Communication => CANOPUS_COMMUNICATION,
        _ => CANOPUS_JOB,
    }
}

#[unsafe(no_mangle)]
extern "C" fn canopus_error() -> *const c_char {
    MESSAGE
        .try_with(|message| message.borrow().as_ptr())
        .unwrap_or(c"".as_ptr())
}
