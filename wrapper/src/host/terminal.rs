//! Standard output and error. A reader that has gone away does no harm.

use std::fs::File;
use std::io::Write;
use std::os::fd::{AsFd, OwnedFd};
use std::time::{Duration, Instant};

use devsbridge_process::signals::is_interrupted;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};

use crate::error::Error;

pub fn print(text: impl AsRef<[u8]>) -> Result<(), Error> {
    print_while_read(text.as_ref()).map(drop)
}

/// Says whether there still is a reader. After an interruption, one that takes nothing for a second counts as gone.
pub fn print_while_read(mut text: &[u8]) -> Result<bool, Error> {
    const PATIENCE_MILLIS: u16 = 1000;
    let (stdout, mut last_write) = (std::io::stdout(), Instant::now());
    while !text.is_empty() {
        // A signal ends a poll, and a write that has begun. A write that has found no room at all would be restarted.
        let written = match poll(&mut [PollFd::new(stdout.as_fd(), PollFlags::POLLOUT)], PATIENCE_MILLIS) {
            Ok(0) | Err(Errno::EINTR) => Err(Errno::EINTR),
            _ => nix::unistd::write(&stdout, text),
        };
        let has_waited = last_write.elapsed() >= Duration::from_millis(PATIENCE_MILLIS.into());
        match written {
            Ok(count) => (text, last_write) = (&text[count..], Instant::now()),
            Err(Errno::EINTR) if has_waited && is_interrupted() => return Ok(false),
            Err(Errno::EINTR | Errno::EAGAIN) => {}
            Err(Errno::EPIPE) => return Ok(false),
            Err(error) => return Err(Error::cannot_write("standard output".as_ref(), &error.into())),
        }
    }
    Ok(true)
}

pub fn note(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// A handle on standard output that stays with it, wherever [`ModelPrints`] sends the rest.
pub fn standard_output() -> Result<File, Error> {
    let copy = std::io::stdout().as_fd().try_clone_to_owned();
    Ok(copy.map_err(|error| Error::cannot_write("standard output".as_ref(), &error))?.into())
}

/// While this lives, what a C++ atomic in this process prints is kept apart from our results on standard output.
pub struct ModelPrints {
    standard_output: Option<OwnedFd>,
}

impl ModelPrints {
    pub fn to_standard_error() -> Self {
        Self::to(std::io::stderr())
    }

    pub fn to(place: impl AsFd) -> Self {
        let standard_output = std::io::stdout().as_fd().try_clone_to_owned().ok();
        Self { standard_output: standard_output.filter(|_| nix::unistd::dup2_stdout(place).is_ok()) }
    }
}

impl Drop for ModelPrints {
    fn drop(&mut self) {
        // SAFETY: with a null pointer this only writes out the buffers of the C library, which hold the model's prints.
        unsafe { nix::libc::fflush(std::ptr::null_mut()) };
        self.standard_output.iter().for_each(|original| _ = nix::unistd::dup2_stdout(original));
    }
}
