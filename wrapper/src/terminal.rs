//! Standard output and error. A reader that has gone away does no harm.

use std::fs::File;
use std::io::{ErrorKind, IsTerminal, Write};
use std::os::fd::{AsFd, OwnedFd};

use devsbridge_engine::setup::Progress;
use indicatif::{ProgressBar, ProgressStyle};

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

/// Lines up rows in columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..columns).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: String = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("  {cell}{}", " ".repeat(width - cell.chars().count())))
            .collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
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

/// Shows how far the compilation of a model's sources has come: as a bar on a terminal, and as one line elsewhere.
#[derive(Default)]
pub struct CompileProgress {
    bar: Option<ProgressBar>,
}

impl CompileProgress {
    pub fn show(&mut self, Progress { folder, done, total }: Progress) {
        if done == 0 {
            let folder = if folder.as_os_str().is_empty() { "this folder".as_ref() } else { folder };
            note(format_args!("compiling the {total} C++ files of the model in {}", folder.display()));
        }
        if done == total || !std::io::stderr().is_terminal() {
            return self.bar.take().iter().for_each(ProgressBar::finish_and_clear);
        }
        let bar = self.bar.get_or_insert_with(|| progress_bar(total as u64, "[{bar:24}] {pos} of {len}"));
        bar.set_length(total as u64);
        bar.set_position(done as u64);
    }
}

pub fn progress_bar(length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length).with_style(style.progress_chars("=> "))
}
