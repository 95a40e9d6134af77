//! Standard output and error. A reader that has gone away does no harm.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::os::fd::{AsFd, OwnedFd};

use crate::error::Error;

pub fn print(text: impl AsRef<[u8]>) -> Result<(), Error> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::cannot_write("standard output".as_ref(), &error))
        }
        _ => Ok(()),
    }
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
