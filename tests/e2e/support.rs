use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

pub use crate::skip::skip;

/// The start of a basic-level engine in Python: `say` writes a message, and `orders` gives those up to `Done`.
const PRELUDE: &str = r#"
import json, os, signal, subprocess, sys, time
pipe = open(os.environ["DEVSBRIDGE_OUT"], "w")
def say(type, **fields): print(json.dumps({"type": type, **fields}), file=pipe, flush=True)
def orders():
    for line in open(os.environ["DEVSBRIDGE_IN"]):
        order = json.loads(line)
        if order["type"] == "Done": return
        yield order
"#;

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The path in an environment variable. Without it the test says that it is skipped.
pub fn given(variable: &str) -> Option<PathBuf> {
    let path = std::env::var_os(variable).map(PathBuf::from);
    if path.is_none() {
        skip(&format!("{variable} is not set"));
    }
    path
}

pub fn corpus(path: &str) -> Option<PathBuf> {
    given("DEVSBRIDGE_CORPUS").map(|folder| folder.join(path))
}

pub fn has_package(name: &str) -> bool {
    let found = Command::new("python3")
        .args(["-c", &format!("import {name}")])
        .output()
        .is_ok_and(|output| output.status.success());
    assert!(
        found || std::env::var_os("DEVSBRIDGE_REQUIRE_PACKAGES").is_none(),
        "python3 cannot import {name}"
    );
    if !found {
        skip(&format!("python3 cannot import {name}; ./test.sh installs it"));
    }
    found
}

pub fn has_program(name: &str) -> bool {
    let found = Command::new(name).arg("--version").output().is_ok();
    if !found {
        skip(&format!("{name} is not installed"));
    }
    found
}

#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        contains(&self.stderr, words);
        self
    }
}

#[track_caller]
pub fn contains(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "no `{word}` in:\n{text}");
    }
}

/// A folder whose path has a space and an accent. Temporary files of the runs in it go to its `tmp`.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::Builder::new().prefix("modèle ").tempdir().unwrap());
        std::fs::create_dir(scratch.path("tmp")).unwrap();
        scratch
    }

    pub fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self::new();
        files.iter().for_each(|(name, text)| scratch.write(name, text));
        scratch
    }

    /// A copy of a folder's files.
    pub fn copy_of(folder: &Path) -> Self {
        let scratch = Self::new();
        for path in
            folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_file())
        {
            scratch.write(path.file_name().unwrap().to_str().unwrap(), std::fs::read(&path).unwrap());
        }
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn edit(&self, name: &str, from: &str, to: &str) {
        assert!(self.read(name).contains(from), "no `{from}` in {name}");
        self.write(name, self.read(name).replacen(from, to, 1));
    }

    /// Writes a basic-level engine, and gives its table for the federation file.
    pub fn basic_engine(&self, name: &str, body: &str) -> String {
        self.write(&format!("{name}.py"), format!("{PRELUDE}{body}"));
        format!("[federates.{name}]\ncommand = [\"python3\", \"-S\", \"{name}.py\"]\n")
    }

    /// Writes an engine `ear` that prints what it receives, and gives its table for the federation file.
    pub fn ear(&self) -> String {
        let model = "from devsbridge import Simulator\nclass Ear(Simulator):\n    def transition(self, time, due, bag):\n        \
            for port, value in bag: print(time, port, repr(value))";
        self.write("ear.py", model);
        "[federates.ear]\nengine = 'python'\nmodel = 'ear.py:Ear'\n".into()
    }

    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env("TMPDIR", self.path("tmp"))
            .env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR"))
            .env("PYTHONDONTWRITEBYTECODE", "1");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// `devsbridge` with arguments that are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_devsbridge"));
        command.args(arguments.split_whitespace());
        command
    }

    pub fn run(&self, arguments: &str) -> Ran {
        Ran::of(self.command(arguments).spawn().unwrap())
    }

    /// Runs `federation.toml` into `out`.
    pub fn federate(&self, flags: &str) -> Ran {
        self.run(&format!("run federation.toml --out out --force {flags}"))
    }

    pub fn trace(&self) -> Vec<Value> {
        self.read("out/trace.jsonl").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The trace as `time/step federate.port value`.
    pub fn events(&self) -> Vec<String> {
        let text = |value: &Value| value.as_str().unwrap().to_string();
        let line = |e: &Value| {
            format!(
                "{}/{} {}.{} {}",
                e["time"].as_f64().unwrap(),
                e["step"],
                text(&e["federate"]),
                text(&e["port"]),
                e["value"]
            )
        };
        self.trace().iter().map(line).collect()
    }

    pub fn summary(&self) -> Value {
        serde_json::from_str(&self.read("out/summary.json")).unwrap()
    }

    /// The processes that are alive with this as their folder.
    pub fn processes(&self) -> Vec<i32> {
        let here = self.0.path().canonicalize().unwrap();
        let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
        let inside = entries.filter(|entry| {
            entry.path().join("cwd").read_link().is_ok_and(|folder| folder.starts_with(&here))
        });
        inside.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect()
    }

    #[track_caller]
    pub fn assert_nothing_is_left(&self) {
        eventually("no process and no pipe is left", || {
            self.processes().is_empty() && self.path("tmp").read_dir().unwrap().count() == 0
        });
    }
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn signal(process: i32, signal: nix::sys::signal::Signal) {
    let _ = nix::sys::signal::kill(nix::unistd::Pid::from_raw(process), signal);
}

/// The lines of a CD++ output file of any kernel, as seconds, port and the value to five decimals.
pub fn rows(text: &str) -> Vec<String> {
    let row = |line: &str| {
        let [time, port, value] = line.split_whitespace().collect::<Vec<_>>()[..] else { return None };
        let seconds = time.parse::<devsbridge_engine::Time>().ok()?.seconds();
        Some(format!("{seconds} {port} {:.5}", value.parse::<f64>().ok()? + 0.0))
    };
    text.lines().filter_map(row).collect()
}
