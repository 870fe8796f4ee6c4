//! The C interface. `include/canopus.h` documents each function, and states what its caller must
//! ensure: a pointer is null, or valid for what the header says that it points to.
//!
//! A struct whose name starts with `C` mirrors one of the header, member for member. A function
//! whose name ends in `_sized` is also told the size that the caller's struct has, so that structs
//! can grow from one release to the next.

mod codes;
mod handle;
mod job;
mod kinds;
mod lending;
mod options;
mod pipeline;
mod pointers;
mod status;
mod store;
mod table;

use std::ffi::c_char;

#[unsafe(no_mangle)]
extern "C" fn canopus_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
