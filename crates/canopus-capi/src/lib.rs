//! The C interface. `include/canopus.h` documents each function, and states what its caller must ensure:
//! a pointer is null, or valid for what the header says that it points to.

mod boundary;
mod job;
mod lending;
mod pipeline;
mod store;
