//! Where a scenario is played: on the RTI in memory, or on the one in `RTI_HOME`, on loopback.

use std::collections::BTreeSet;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::time::Duration;

use devsbridge_fom::Edition;

use super::memory::MemoryRti;
use super::models::{Heard, Host, object_model};
use super::skip::skip;
use crate::outside::hla::{self, setup::Rti};
use crate::{Backend, Error, Federation, Outside};

enum Kind {
    Memory(MemoryRti),
    Real { server: Child, address: String },
}

pub struct Stage {
    kind: Kind,
    /// It holds the FOM, and the files by which federates signal to each other.
    folder: tempfile::TempDir,
}

pub struct Outcome {
    /// What each of our models has heard, and what each foreign federate has printed.
    pub heard: Vec<Heard>,
    pub printed: Vec<Vec<String>>,
    pub warnings: String,
    /// Each thing that a stall report would have said.
    pub awaited: Vec<String>,
}

impl Drop for Stage {
    fn drop(&mut self) {
        if let Kind::Real { server, .. } = &mut self.kind {
            _ = (server.kill(), server.wait());
        }
    }
}

/// Plays a test from each seed in memory, and as often on the real RTI.
pub fn on_each(usual_seeds: u64, test: impl Fn(&Stage, u64) + Sync) {
    const AT_ONCE: usize = 4;
    let home = std::env::var_os("RTI_HOME").map(PathBuf::from);
    if home.is_none() {
        skip("RTI_HOME is not set");
    }
    for home in [None].into_iter().chain(home.as_deref().map(Some)) {
        for seeds in super::seeds(usual_seeds).collect::<Vec<_>>().chunks(AT_ONCE) {
            std::thread::scope(|scope| {
                for &seed in seeds {
                    let name = format!(
                        "seed {seed} {}",
                        if home.is_some() { "on the real RTI" } else { "in memory" }
                    );
                    let test = &test;
                    std::thread::Builder::new()
                        .name(name)
                        .spawn_scoped(scope, move || test(&Stage::new(home, seed), seed))
                        .unwrap();
                }
            });
        }
    }
}

/// It is kept beside the test's own program, and built once in a run.
fn plain_federate() -> &'static Path {
    static BUILT: OnceLock<PathBuf> = OnceLock::new();
    BUILT.get_or_init(|| {
        let (home, built) = (std::env::var("RTI_HOME").unwrap(), std::env::current_exe().unwrap().with_extension("plain"));
        let flags = format!("-std=c++14 -w -pthread -I{home}/include/rti1516e -L{home}/lib -lrti1516e -lfedtime1516e -Wl,-rpath,{home}/lib");
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/engines/plain_federate.cpp");
        assert!(Command::new("c++").args([source, "-o"]).arg(&built).args(flags.split(' ')).status().unwrap().success());
        built
    })
}

/// The system may offer a port again before the server that it was meant for listens on it. And a child that another
/// thread is just starting may still hold the socket that found the port, which would pass for the server.
fn free_address() -> String {
    static GIVEN: Mutex<BTreeSet<SocketAddr>> = Mutex::new(BTreeSet::new());
    let mut offers =
        std::iter::repeat_with(|| TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
    let is_free =
        |&address: &_| GIVEN.lock().unwrap().insert(address) && TcpStream::connect(address).is_err();
    offers.find(is_free).unwrap().to_string()
}

/// Gives `None` if the server has lost its port to someone else.
fn serve(home: &Path) -> Option<Kind> {
    let address = free_address();
    let mut command = Command::new(home.join("bin/rtinode"));
    command.args(["-i", &address]).env("LD_LIBRARY_PATH", home.join("lib")).stderr(Stdio::null());
    let mut server = command.spawn().unwrap();
    for _ in 0..1000 {
        let is_listening = TcpStream::connect(&address).is_ok();
        std::thread::sleep(Duration::from_millis(30));
        if server.try_wait().unwrap().is_some() {
            break;
        }
        if is_listening {
            return Some(Kind::Real { server, address });
        }
    }
    _ = (server.kill(), server.wait());
    None
}

impl Stage {
    fn new(home: Option<&Path>, seed: u64) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let Some(home) = home else { return Self { kind: Kind::Memory(MemoryRti::new(seed)), folder } };
        std::fs::write(
            folder.path().join("fom.xml"),
            devsbridge_fom::write(&object_model(), "test", Edition::Xml2010),
        )
        .unwrap();
        Self { kind: (0..5).find_map(|_| serve(home)).expect("rtinode does not listen"), folder }
    }

    pub fn signal(&self, name: &str) {
        std::fs::write(self.folder.path().join(name), "").unwrap();
    }

    pub fn has_signal(&self, name: &str) -> bool {
        self.folder.path().join(name).exists()
    }

    /// Runs one host of ours. It signals `started` and `ended`.
    pub fn host(&self, mut host: Host) -> Result<Outcome, Error> {
        let (wake, woken) = mpsc::channel();
        let wake = Arc::new(move || _ = wake.send(()));
        let mut federation = match &self.kind {
            Kind::Real { address, .. } => {
                host.execution.settings.address = Some(address.clone());
                Outside::new(Backend::Hla, host.execution.clone(), wake)?
            }
            Kind::Memory(rti) => {
                let (rti, (address, modules)) = (rti.clone(), Default::default());
                let rti = Rti {
                    open: Box::new(move || rti.open()),
                    address,
                    is_openrti: false,
                    modules,
                    _folder: None,
                };
                Outside::over(host.execution.clone(), wake, |execution, stop| {
                    hla::connect_to(execution, stop, |_| Ok(rti))
                })?
            }
        };
        let (mut awaited, mut has_started) = (Vec::new(), false);
        let heard = host.run(&mut federation, &woken, |federation| {
            awaited.extend(federation.awaited_elsewhere().filter(|clause| awaited.last() != Some(clause)));
            if federation.origin().is_some() && !std::mem::replace(&mut has_started, true) {
                self.signal("started");
            }
        });
        self.signal("ended");
        let heard = heard.inspect_err(|error| federation.leave(Some(&error.0)))?;
        Ok(Outcome { heard, printed: Vec::new(), warnings: federation.warnings.join("\n"), awaited })
    }

    fn foreign(&self, script: &str) -> Vec<String> {
        match &self.kind {
            Kind::Memory(rti) => {
                super::plain::play(rti.open(), script, |name| self.signal(name), |name| self.has_signal(name))
            }
            Kind::Real { address, .. } => {
                let mut command = Command::new("timeout");
                command.arg("25").arg(plain_federate()).arg(format!("rti://{address}")).arg(script);
                let output = command.current_dir(self.folder.path()).output().unwrap();
                assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
                // C++ prints all the digits of a double, and Rust only those that it needs.
                let shortest =
                    |word: &str| word.parse::<f64>().map_or(word.into(), |number| number.to_string());
                let line = |line: &str| line.split(' ').map(shortest).collect::<Vec<_>>().join(" ");
                String::from_utf8_lossy(&output.stdout).lines().map(line).collect()
            }
        }
    }

    /// Runs a host beside a foreign federate for each script. If one of those signals `go`, the host waits for that.
    pub fn play(&self, host: Host, scripts: &[&str]) -> Outcome {
        if matches!(self.kind, Kind::Real { .. }) {
            plain_federate();
        }
        std::thread::scope(|scope| {
            let foreigners: Vec<_> =
                scripts.iter().map(|script| scope.spawn(|| self.foreign(script))).collect();
            while scripts.iter().any(|script| script.contains("signal go")) && !self.has_signal("go") {
                assert!(!foreigners.iter().all(|foreigner| foreigner.is_finished()));
                std::thread::sleep(Duration::from_millis(2));
            }
            let outcome = self.host(host).unwrap();
            Outcome {
                printed: foreigners.into_iter().map(|foreigner| foreigner.join().unwrap()).collect(),
                ..outcome
            }
        })
    }
}
