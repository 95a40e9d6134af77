use std::ops::Range;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

pub type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

const REPEATS: usize = 5;

#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
}

#[derive(Default)]
pub struct Report {
    /// Each measure, and by what factor it beats its target.
    pub margins: Vec<(String, f64)>,
}

impl Report {
    pub fn ratio(&mut self, measure: &str, ratio: f64, target: Target, detail: String) {
        let (margin, bound) = match target {
            Target::AtMost(most) => (most / ratio, format!("at most {most}")),
            Target::AtLeast(least) => (ratio / least, format!("at least {least}")),
        };
        println!(
            "{measure:<52} {ratio:>7.2}  {bound:<13} {:<6} {detail}",
            if margin >= 1.0 { "met" } else { "MISSED" }
        );
        self.margins.push((measure.into(), margin));
    }
}

/// Confines this thread, and what it starts from now on, to `cores`, counted among those that were allowed at first.
#[cfg(target_os = "linux")]
pub fn pin(cores: Range<usize>) -> Outcome<()> {
    use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
    static ALLOWED: std::sync::OnceLock<nix::Result<CpuSet>> = std::sync::OnceLock::new();
    let (allowed, mut chosen) =
        ((*ALLOWED.get_or_init(|| sched_getaffinity(nix::unistd::Pid::this())))?, CpuSet::new());
    (0..CpuSet::count())
        .filter(|&core| allowed.is_set(core) == Ok(true))
        .take(cores.end)
        .skip(cores.start)
        .try_for_each(|core| chosen.set(core))?;
    Ok(sched_setaffinity(nix::unistd::Pid::from_raw(0), &chosen)?)
}

#[cfg(not(target_os = "linux"))]
pub fn pin(_cores: Range<usize>) -> Outcome<()> {
    Err("the benchmarks need Linux, to choose their cores".into())
}

pub fn seconds<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<f64> {
    let start = Instant::now();
    work().map(|_| start.elapsed().as_secs_f64())
}

/// The medians of several measurements that are taken in turn, so that noise falls on all alike.
pub fn medians<const N: usize>(mut measure: impl FnMut() -> Outcome<[f64; N]>) -> Outcome<[f64; N]> {
    let mut rounds = (0..REPEATS).map(|_| measure()).collect::<Outcome<Vec<_>>>()?;
    Ok(std::array::from_fn(|index| {
        rounds.sort_by(|a, b| a[index].total_cmp(&b[index]));
        rounds[REPEATS / 2][index]
    }))
}

pub fn output(command: &mut Command) -> Outcome<String> {
    let output = command.stdin(Stdio::null()).output()?;
    if !output.status.success() {
        return Err(format!("{command:?} failed: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// A folder of input files.
pub struct Case(tempfile::TempDir);

impl Case {
    pub fn new(files: &[(&str, &str)]) -> Outcome<Self> {
        let case = Self(tempfile::tempdir()?);
        files.iter().try_for_each(|(name, text)| std::fs::write(case.path(name), text))?;
        Ok(case)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn command(&self, program: impl Into<PathBuf>, arguments: &str) -> Command {
        let mut command = Command::new(program.into());
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn devsbridge(&self, arguments: &str) -> Outcome<Command> {
        Ok(self.command(std::env::current_exe()?.with_file_name("devsbridge"), arguments))
    }

    /// The seconds that a run of `f.toml` takes, with the trace on.
    pub fn run(&self, flags: &str) -> Outcome<f64> {
        let _ = std::fs::remove_dir_all(self.path("out"));
        seconds(|| output(&mut self.devsbridge(&format!("run f.toml --out out {flags}"))?))
    }

    pub fn summary(&self) -> Outcome<serde_json::Value> {
        Ok(serde_json::from_slice(&std::fs::read(self.path("out/summary.json"))?)?)
    }

    pub fn trace(&self) -> Outcome<Vec<u8>> {
        Ok(std::fs::read(self.path("out/trace.jsonl"))?)
    }
}
