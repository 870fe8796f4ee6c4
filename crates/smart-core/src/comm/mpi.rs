//! The communicator over MPI.
//!
//! It calls MPI's C functions itself, since the `mpi` crate's wrappers drop their return codes.

use std::ffi::{CStr, c_int};
use std::mem::MaybeUninit;
use std::time::{Duration, Instant};

use mpi::ffi;

use super::{Communicator, failure};
use crate::{Error, Result, require};

/// Well below MPI's limit of 2³¹ elements in a message.
const MESSAGE_LIMIT: usize = 1 << 30;
const TAG: c_int = 0;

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

fn check(code: c_int, function: &str) -> Result<()> {
    if code == 0 {
        return Ok(());
    }
    let (mut text, mut length) = ([0u8; ffi::MPI_MAX_ERROR_STRING as usize + 1], 0);
    // SAFETY: the buffer has the length that MPI asks for.
    unsafe { ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &mut length) };
    let text = CStr::from_bytes_until_nul(&text)
        .map(CStr::to_string_lossy)
        .unwrap_or_default();
    Err(failure(format!("{function} failed: {text}")))
}

fn is_running() -> bool {
    let (mut started, mut ended) = (0, 0);
    // SAFETY: these two may be called at any time.
    unsafe {
        (
            ffi::MPI_Initialized(&mut started),
            ffi::MPI_Finalized(&mut ended),
        )
    };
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
        match began.elapsed() {
            waited if waited > Duration::from_millis(20) => {
                std::thread::sleep(Duration::from_micros(50))
            }
            waited if waited > Duration::from_micros(20) => std::thread::yield_now(),
            _ => std::hint::spin_loop(),
        }
    }
    Ok(())
}

impl Mpi {
    /// Duplicates `MPI_COMM_WORLD`. Collective.
    pub fn world() -> Result<Self> {
        // SAFETY: the predefined communicator is valid while MPI runs, which `duplicate_raw` checks.
        unsafe { Self::duplicate_raw(ffi::RSMPI_COMM_WORLD) }
    }

    /// Duplicates the communicator whose Fortran handle, from `MPI_Comm_c2f`, is `handle`. Collective.
    ///
    /// # Safety
    ///
    /// `handle` must name a live communicator of the MPI library that this crate was built with.
    pub unsafe fn from_handle(handle: i32) -> Result<Self> {
        require_running()?;
        // SAFETY: MPI runs, and the caller vouches for the handle.
        unsafe { Self::duplicate_raw(ffi::RSMPI_Comm_f2c(handle)) }
    }

    /// Sends longer messages in pieces of `bytes`, which all ranks must set alike. The default is 1 GiB.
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
        let (mut rank, mut size, mut joins_groups) = (0, 0, 0);
        // SAFETY: MPI runs, `host` is live once it is not null, and every pointer is to a local.
        unsafe {
            require!(
                host != ffi::RSMPI_COMM_NULL,
                "the communicator is MPI_COMM_NULL"
            );
            call!(MPI_Comm_test_inter(host, &mut joins_groups))?;
            require!(
                joins_groups == 0,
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

    /// A message ends with its first piece that is shorter than the limit.
    fn receive(&self, source: c_int) -> Result<Vec<u8>> {
        let mut message = Vec::<u8>::new();
        loop {
            let (mut status, mut count) = (MaybeUninit::uninit(), 0);
            // SAFETY: a probe that finds a message fills `status`. The receive writes `count` bytes
            // into capacity reserved for them; only this thread receives on this communicator.
            unsafe {
                wait_until(|| {
                    let mut found = 0;
                    call!(MPI_Iprobe(
                        source,
                        TAG,
                        self.raw,
                        &mut found,
                        status.as_mut_ptr()
                    ))
                    .map(|()| found != 0)
                })?;
                call!(MPI_Get_count(
                    status.as_ptr(),
                    ffi::RSMPI_UINT8_T,
                    &mut count
                ))?;
                message.reserve(count as usize);
                let end = message.as_mut_ptr().add(message.len()).cast();
                call!(MPI_Recv(
                    end,
                    count,
                    ffi::RSMPI_UINT8_T,
                    source,
                    TAG,
                    self.raw,
                    status.as_mut_ptr()
                ))?;
                message.set_len(message.len() + count as usize);
            }
            if (count as usize) < self.message_limit {
                return Ok(message);
            }
        }
    }

    /// # Safety
    ///
    /// `message` must stay alive until all of `pending` have completed.
    unsafe fn start_send(
        &self,
        to: c_int,
        message: &[u8],
        pending: &mut Vec<ffi::MPI_Request>,
    ) -> Result<()> {
        let closing = message
            .len()
            .is_multiple_of(self.message_limit)
            .then_some(&message[..0]);
        for piece in message.chunks(self.message_limit).chain(closing) {
            let (start, count) = (piece.as_ptr().cast(), piece.len() as c_int);
            // SAFETY: the piece is shorter than 2³¹, and the caller keeps it alive.
            unsafe {
                let mut request = ffi::RSMPI_REQUEST_NULL;
                call!(MPI_Isend(
                    start,
                    count,
                    ffi::RSMPI_UINT8_T,
                    to,
                    TAG,
                    self.raw,
                    &mut request
                ))?;
                pending.push(request);
            }
        }
        Ok(())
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
        let received = outgoing
            .iter()
            // SAFETY: every send that started is waited for below, whatever fails.
            .try_for_each(|&(to, message)| unsafe {
                self.start_send(to as c_int, message, &mut pending)
            })
            .and_then(|()| {
                sources
                    .iter()
                    .map(|&source| self.receive(source as c_int))
                    .collect()
            });
        let mut sent = Ok(());
        for request in &mut pending {
            sent = sent.and(wait_until(|| {
                let mut done = 0;
                // SAFETY: the request came from `MPI_Isend`, and is not tested again once it is done.
                unsafe { call!(MPI_Test(request, &mut done, ffi::RSMPI_STATUS_IGNORE)) }
                    .map(|()| done != 0)
            }));
        }
        sent.and(received)
    }

    fn duplicate(&self) -> Result<Box<dyn Communicator>> {
        // SAFETY: `self.raw` lives as long as `self`.
        Ok(Box::new(
            unsafe { Self::duplicate_raw(self.raw) }?.message_limit(self.message_limit),
        ))
    }

    fn check_concurrent(&self) -> Result<()> {
        require_running()?;
        let mut level = 0;
        // SAFETY: MPI runs, and the pointer is to a local.
        match unsafe {
            call!(MPI_Query_thread(&mut level)).map(|()| level >= ffi::RSMPI_THREAD_MULTIPLE)
        }? {
            true => Ok(()),
            false => Err(Error::usage(
                "space sharing needs MPI_THREAD_MULTIPLE: ask MPI_Init_thread for it, or use time sharing",
            )),
        }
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
