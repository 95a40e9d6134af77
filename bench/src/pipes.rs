//! What bare named pipes cost: the yardstick for a hop, and the floor under it.

use std::fs::{File, OpenOptions};
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::path::Path;
use std::process::Child;

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};

use crate::harness::{Case, Outcome, seconds};

const TRIPS: usize = 100_000;

pub fn echo(input: &Path, output: &Path) -> Outcome<()> {
    let (mut input, mut output, mut token) =
        (File::open(input)?, OpenOptions::new().write(true).open(output)?, [0; 8]);
    while input.read_exact(&mut token).is_ok() {
        output.write_all(&token)?;
    }
    Ok(())
}

/// Gives the process, and the pipes to it and from it.
fn start_echo(case: &Case, number: usize) -> Outcome<(Child, (File, File))> {
    let [to, from] = ["to", "from"].map(|way| format!("{way}{number}"));
    [&to, &from]
        .iter()
        .try_for_each(|name| nix::unistd::mkfifo(&case.path(name), nix::sys::stat::Mode::S_IRWXU))?;
    let peer = case.command(std::env::current_exe()?, &format!("--echo {to} {from}")).spawn()?;
    Ok((peer, (OpenOptions::new().write(true).open(case.path(&to))?, File::open(case.path(&from))?)))
}

/// Seconds for eight bytes to go to another process and back, over two named pipes.
pub fn round_trip() -> Outcome<f64> {
    let case = Case::new(&[])?;
    let ((mut peer, (mut to, mut from)), mut token) = (start_echo(&case, 0)?, [0; 8]);
    let total = seconds(move || {
        Ok((0..TRIPS).try_for_each(|_| to.write_all(&token).and_then(|()| from.read_exact(&mut token)))?)
    })?;
    peer.wait()?;
    Ok(total / TRIPS as f64)
}

/// How the ring that only echoes waits for an answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    /// As a host must while any engine may speak.
    Poll,
    /// On the one pipe that it knows will answer. No wrapper can be faster.
    Read,
}

/// Seconds for a hop where one thread passes a token round `size` processes that only echo.
pub fn echo_hop(size: usize, wait: Wait) -> Outcome<f64> {
    let (case, mut poll, mut events, mut token) =
        (Case::new(&[])?, Poll::new()?, Events::with_capacity(1), [0; 8]);
    let (mut peers, mut pipes): (Vec<_>, Vec<_>) =
        (0..size).map(|number| start_echo(&case, number)).collect::<Outcome<_>>()?;
    for (number, (_, from)) in pipes.iter().enumerate().filter(|_| wait == Wait::Poll) {
        poll.registry().register(&mut SourceFd(&from.as_raw_fd()), Token(number), Interest::READABLE)?;
    }
    let total = seconds(move || {
        for hop in 0..TRIPS {
            let (to, from) = &mut pipes[hop % size];
            to.write_all(&token)?;
            if wait == Wait::Poll {
                poll.poll(&mut events, None)?;
            }
            from.read_exact(&mut token)?;
        }
        Ok(())
    })?;
    peers.iter_mut().try_for_each(|peer| peer.wait().map(drop))?;
    Ok(total / TRIPS as f64)
}
