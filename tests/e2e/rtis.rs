//! Real RTIs for a test to run on. They listen on loopback only.

use std::net::{TcpListener, TcpStream};
use std::ops::Range;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Helics,
    OpenRti,
}

/// A server that ends with the test.
pub struct Server {
    pub process: Child,
    pub port: u16,
    /// What `run` and `join` need to use it.
    pub flags: String,
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// HELICS gives the ports just above its broker's to its cores, so ports are handed out in blocks.
const BLOCK: u16 = 25;

/// Only one socket can listen on a port, so that serves as a lock which other test runs see too.
pub fn claim(port: u16) -> Option<TcpListener> {
    TcpListener::bind(("127.0.0.1", port)).ok()
}

/// The lock on the broker's usual port, which is the port below it. With `None` the test has been skipped.
pub fn usual_broker_port() -> Option<TcpListener> {
    let mut lock = None;
    eventually("no other run needs the port", || {
        lock = claim(23403);
        lock.is_some()
    });
    if claim(23404).is_none() {
        skip("port 23404 is someone else's");
        return None;
    }
    lock
}

/// The first port of a free block below the ephemeral range. This process keeps the block until it ends.
fn free_port() -> u16 {
    static CLAIMS: Mutex<Vec<TcpListener>> = Mutex::new(Vec::new());
    // HELICS cannot bind a port on which an earlier run's connections still linger.
    let is_free = |block: Range<u16>| {
        let lingering = std::fs::read_to_string("/proc/net/tcp").unwrap_or_default();
        block.into_iter().all(|port| !lingering.contains(&format!(":{port:04X} ")) && claim(port).is_some())
    };
    let free_block = |first: u16| {
        let last = first + BLOCK - 1;
        claim(last).filter(|_| is_free(first..last)).map(|lock| (first, lock))
    };
    let (first, lock) = (10_000..22_500).step_by(BLOCK.into()).find_map(free_block).unwrap();
    CLAIMS.lock().unwrap().push(lock);
    first
}

/// Makes the program `engine` of a plain federate.
pub fn compile_for_openrti(scratch: &Scratch, source: &std::path::Path) {
    let home = std::env::var("RTI_HOME").unwrap();
    let flags = format!(
        "-Wno-deprecated-declarations -Wno-deprecated -isystem {home}/include/rti1516e -L{home}/lib -lrti1516e -lfedtime1516e -Wl,-rpath,{home}/lib"
    );
    crate::engines::compile(scratch, source, &flags.split(' ').collect::<Vec<_>>());
}

impl Kind {
    pub fn installed() -> Vec<Self> {
        [has_package("helics").then_some(Self::Helics), given("RTI_HOME").map(|_| Self::OpenRti)]
            .into_iter()
            .flatten()
            .collect()
    }

    pub fn flag(self) -> &'static str {
        if self == Self::Helics { "helics" } else { "hla" }
    }

    /// The server's program and arguments. Only a HELICS broker takes `options`.
    pub fn command_line(self, host: &str, port: u16, options: &str) -> Vec<String> {
        let (program, arguments) = match self {
            Self::OpenRti => (
                PathBuf::from(std::env::var_os("RTI_HOME").unwrap()).join("bin/rtinode"),
                format!("-i {host}:{port}"),
            ),
            Self::Helics => {
                let script = "import importlib.util as u; print(u.find_spec('helics').submodule_search_locations[0], end='')";
                let package =
                    String::from_utf8(Command::new("python3").args(["-c", script]).output().unwrap().stdout)
                        .unwrap();
                let arguments = format!(
                    "--tick=1s --local_interface={host} --port={port} --portstart={} {options}",
                    port + 10
                );
                (PathBuf::from(package).join("install/bin/helics_broker"), arguments)
            }
        };
        [program.to_str().unwrap()]
            .into_iter()
            .chain(arguments.split_whitespace())
            .map(String::from)
            .collect()
    }

    pub fn serve(self, options: &str) -> Server {
        let port = free_port();
        let line = self.command_line("127.0.0.1", port, options);
        let mut command = Command::new(&line[0]);
        command.args(&line[1..]).envs(
            std::env::var_os("RTI_HOME").map(|home| ("LD_LIBRARY_PATH", PathBuf::from(home).join("lib"))),
        );
        let process = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let server =
            Server { process, port, flags: format!("--rti {} --rti-address 127.0.0.1:{port}", self.flag()) };
        eventually("the RTI listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        server
    }

    /// The flags for any number of `run`s, with the server that they need.
    pub fn for_runs(self) -> (String, Option<Server>) {
        let server = (self == Self::OpenRti).then(|| self.serve(""));
        (server.as_ref().map_or("--rti helics".into(), |server| server.flags.clone()), server)
    }
}
