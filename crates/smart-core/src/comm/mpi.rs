//! The communicator over MPI.
//!
//! It calls MPI's C functions itself, since the `mpi` crate's wrappers drop their return codes.
//!
//! MPI counts a message's bytes in an `int`, so a long message travels in *parts* of a fixed limit,
//! and ends with the first part that is shorter. With a limit of 1024, 2500 bytes go as 1024, 1024
//! and 452, and 2048 bytes as 1024, 1024 and 0.

use std::ffi::{CStr, c_int};
use std::mem::MaybeUninit;
use std::time::{Duration, Instant};

use mpi::ffi;

use super::communicator::{Communicator, failure};
use crate::error::Result;
use crate::require;

/// Well below MPI's limit of 2³¹ elements in a message.
const MESSAGE_LIMIT: usize = 1 << 30;
const TAG: c_int = 0;

/// A rank that waits spins at first. After this long it yields its core between polls.
const YIELD_AFTER: Duration = Duration::from_micros(20);
/// After this long it sleeps between polls.
const SLEEP_AFTER: Duration = Duration::from_millis(20);
const SLEEP: Duration = Duration::from_micros(50);

/// A private duplicate of a host's MPI communicator. Its errors are returned, never fatal.
pub struct Mpi {
    raw: ffi::MPI_Comm,
    rank: usize,
    size: usize,
    message_limit: usize,
}

// SAFETY: a handle is not tied to a thread. Which threads may call MPI is the host's choice of
// thread level, and `check_concurrent` is asked before the library starts one that does.
unsafe impl Send for Mpi {}

/// Calls an MPI function, and turns its code into a result.
macro_rules! call {
    ($function:ident($($argument:expr),*)) => {
        check(ffi::$function($($argument),*), stringify!($function))
    };
}

/// Turns the `code` that `function` returned into a result, with MPI's own words for an error.
fn check(code: c_int, function: &str) -> Result<()> {
    if code == 0 {
        return Ok(());
    }
    let mut text = [0u8; ffi::MPI_MAX_ERROR_STRING as usize + 1];
    let mut length = 0;
    // SAFETY: the buffer has the length that MPI asks for.
    unsafe { ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &mut length) };
    let text = CStr::from_bytes_until_nul(&text)
        .map(CStr::to_string_lossy)
        .unwrap_or_default();
    Err(failure(format!("{function} failed: {text}")))
}

fn is_running() -> bool {
    let mut started = 0;
    let mut ended = 0;
    // SAFETY: these two may be called at any time.
    unsafe {
        ffi::MPI_Initialized(&mut started);
        ffi::MPI_Finalized(&mut ended);
    }
    started != 0 && ended == 0
}

fn require_running() -> Result<()> {
    require!(
        is_running(),
        "MPI is not running: open after MPI_Init, and finish before MPI_Finalize"
    );
    Ok(())
}

/// Polls `done`. A rank that waits long lets others have its core: they may be what it waits for.
fn wait_until(mut done: impl FnMut() -> Result<bool>) -> Result<()> {
    let began = Instant::now();
    while !done()? {
        let waited = began.elapsed();
        if waited > SLEEP_AFTER {
            std::thread::sleep(SLEEP);
        } else if waited > YIELD_AFTER {
            std::thread::yield_now();
        } else {
            std::hint::spin_loop();
        }
    }
    Ok(())
}

/// Waits until the send of `request`, which `MPI_Isend` started, is complete.
fn finish_send(request: &mut ffi::MPI_Request) -> Result<()> {
    wait_until(|| {
        let mut done = 0;
        // SAFETY: the request is live, since it is not tested again once it is done.
        unsafe { call!(MPI_Test(request, &mut done, ffi::RSMPI_STATUS_IGNORE)) }?;
        Ok(done != 0)
    })
}

impl Mpi {
    /// Duplicates `MPI_COMM_WORLD`. Collective.
    pub fn world() -> Result<Self> {
        // SAFETY: the predefined communicator is live while MPI runs, and the call checks that.
        unsafe { Self::duplicate_raw(ffi::RSMPI_COMM_WORLD) }
    }

    /// Duplicates the communicator whose Fortran handle, from `MPI_Comm_c2f`, is `handle`.
    /// Collective.
    ///
    /// # Safety
    ///
    /// `handle` must name a live communicator of the MPI library that this crate was built with.
    pub unsafe fn from_handle(handle: i32) -> Result<Self> {
        require_running()?;
        // SAFETY: MPI runs, and the caller vouches for the handle.
        unsafe { Self::duplicate_raw(ffi::RSMPI_Comm_f2c(handle)) }
    }

    /// Sends longer messages in parts of `bytes`, which all ranks must set alike. The default is
    /// 1 GiB.
    #[must_use]
    pub fn message_limit(mut self, bytes: usize) -> Self {
        self.message_limit = bytes.clamp(1, MESSAGE_LIMIT);
        self
    }

    /// # Safety
    ///
    /// `host` must be a live communicator, or the null one, if MPI runs.
    unsafe fn duplicate_raw(host: ffi::MPI_Comm) -> Result<Self> {
        require_running()?;
        let mut rank = 0;
        let mut size = 0;
        let mut is_intercommunicator = 0;
        // SAFETY: MPI runs, `host` is live once it is not null, and every pointer is to a local.
        unsafe {
            require!(
                host != ffi::RSMPI_COMM_NULL,
                "the communicator is MPI_COMM_NULL"
            );
            call!(MPI_Comm_test_inter(host, &mut is_intercommunicator))?;
            require!(
                is_intercommunicator == 0,
                "an intercommunicator cannot be used: pass an ordinary one"
            );
            let mut raw = ffi::RSMPI_COMM_NULL;
            call!(MPI_Comm_dup(host, &mut raw))?;
            call!(MPI_Comm_set_errhandler(raw, ffi::RSMPI_ERRORS_RETURN))?;
            call!(MPI_Comm_rank(raw, &mut rank))?;
            call!(MPI_Comm_size(raw, &mut size))?;
            Ok(Self {
                raw,
                rank: rank as usize,
                size: size as usize,
                message_limit: MESSAGE_LIMIT,
            })
        }
    }

    /// Receives all parts of the next message of `source`.
    fn receive(&self, source: c_int) -> Result<Vec<u8>> {
        let mut message = Vec::<u8>::new();
        loop {
            let count = self.wait_for_part(source)?;
            let part_len = count as usize;
            message.reserve(part_len);
            let room = message.spare_capacity_mut().as_mut_ptr().cast();
            // SAFETY: only this thread receives on this communicator, so this is the part that was
            // probed. It fills `count` bytes of the capacity that was reserved for it.
            unsafe {
                let byte = ffi::RSMPI_UINT8_T;
                let no_status = ffi::RSMPI_STATUS_IGNORE;
                call!(MPI_Recv(
                    room, count, byte, source, TAG, self.raw, no_status
                ))?;
                message.set_len(message.len() + part_len);
            }
            if part_len < self.message_limit {
                return Ok(message);
            }
        }
    }

    /// Waits until a part from `source` can be received, and returns its length in bytes.
    fn wait_for_part(&self, source: c_int) -> Result<c_int> {
        let mut status = MaybeUninit::uninit();
        let status = status.as_mut_ptr();
        wait_until(|| {
            let mut found = 0;
            // SAFETY: the communicator is live, and both pointers are to locals.
            unsafe { call!(MPI_Iprobe(source, TAG, self.raw, &mut found, status)) }?;
            Ok(found != 0)
        })?;
        let mut count = 0;
        // SAFETY: the probe that found the part has filled `status`.
        unsafe { call!(MPI_Get_count(status, ffi::RSMPI_UINT8_T, &mut count)) }?;
        Ok(count)
    }

    /// Starts to send `message` to the rank `to`, and adds a request to `pending` for each part.
    ///
    /// # Safety
    ///
    /// `message` must stay alive until all of `pending` have completed.
    unsafe fn start_send(
        &self,
        to: c_int,
        message: &[u8],
        pending: &mut Vec<ffi::MPI_Request>,
    ) -> Result<()> {
        let mut unsent = message;
        loop {
            let (part, rest) = unsent.split_at(unsent.len().min(self.message_limit));
            let start = part.as_ptr().cast();
            let count = part.len() as c_int;
            // SAFETY: the part is shorter than 2³¹, and the caller keeps it alive.
            unsafe {
                let byte = ffi::RSMPI_UINT8_T;
                let mut request = ffi::RSMPI_REQUEST_NULL;
                call!(MPI_Isend(
                    start,
                    count,
                    byte,
                    to,
                    TAG,
                    self.raw,
                    &mut request
                ))?;
                pending.push(request);
            }
            if part.len() < self.message_limit {
                return Ok(());
            }
            unsent = rest;
        }
    }

    /// Starts all sends of `outgoing`, and then receives one message from each of `sources`.
    ///
    /// # Safety
    ///
    /// The messages must stay alive until all of `pending` have completed, also after an error.
    unsafe fn start_sends_and_receive(
        &self,
        outgoing: &[(usize, &[u8])],
        sources: &[usize],
        pending: &mut Vec<ffi::MPI_Request>,
    ) -> Result<Vec<Vec<u8>>> {
        for &(to, message) in outgoing {
            // SAFETY: the caller keeps the message alive.
            unsafe { self.start_send(to as c_int, message, pending) }?;
        }
        let mut received = Vec::new();
        for &source in sources {
            received.push(self.receive(source as c_int)?);
        }
        Ok(received)
    }
}

impl Communicator for Mpi {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, outgoing: &[(usize, &[u8])], sources: &[usize]) -> Result<Vec<Vec<u8>>> {
        require_running()?;
        let mut pending = Vec::new();
        // SAFETY: every send that started is waited for below, whatever fails.
        let received = unsafe { self.start_sends_and_receive(outgoing, sources, &mut pending) };
        let mut first_failed_send = None;
        for request in &mut pending {
            if let Err(error) = finish_send(request) {
                first_failed_send.get_or_insert(error);
            }
        }
        match first_failed_send {
            Some(error) => Err(error),
            None => received,
        }
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        // SAFETY: `self.raw` lives as long as `self`.
        let duplicate = unsafe { Self::duplicate_raw(self.raw) }?;
        Ok(Box::new(duplicate.message_limit(self.message_limit)))
    }

    fn check_concurrent(&self) -> Result<()> {
        require_running()?;
        let mut level = 0;
        // SAFETY: MPI runs, and the pointer is to a local.
        unsafe { call!(MPI_Query_thread(&mut level)) }?;
        // SAFETY: this is a constant that C defines.
        let needed = unsafe { ffi::RSMPI_THREAD_MULTIPLE };
        require!(
            level >= needed,
            "space sharing needs MPI_THREAD_MULTIPLE: ask MPI_Init_thread for it, \
             or use time sharing"
        );
        Ok(())
    }
}

impl Drop for Mpi {
    fn drop(&mut self) {
        if is_running() {
            // SAFETY: MPI runs, and this is the only owner of the duplicate.
            unsafe { ffi::MPI_Comm_free(&mut self.raw) };
        }
    }
}
