//! FMUs under devsbridge and under the importers on PyPI, which `importers.py` drives.

use std::path::Path;

use serde_json::Value;

use crate::harness::Target::AtLeast;
use crate::harness::{Case, Outcome, Report, medians, output};

const STEPS: f64 = 100_000.0;
const COSIMULATORS: [&str; 2] = ["ecospy", "libcosimpy"];

fn python(case: &Case, script: &str, arguments: &str) -> Outcome<String> {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join(script);
    output(case.command("python3", "").arg(script).args(arguments.split(' ')))
}

fn is_installed(package: &str) -> bool {
    output(std::process::Command::new("python3").args(["-c", &format!("import {package}")])).is_ok()
}

/// Tanks of the tests' FMU. They start at different levels, so that each fills the other.
fn tanks(version: u8, names: &[&str], links: &str) -> Outcome<Case> {
    let tank = |(name, level)| {
        format!(
            "[federates.{name}]\nengine = 'fmu'\nmodel = 'tank.fmu'\nstep = 0.01\nparameters = {{ 'tank.area' = 1000, 'tank.level' = {level} }}\n"
        )
    };
    let federates: String = names.iter().zip(1..).map(tank).collect();
    let case = Case::new(&[("f.toml", &format!("until = 1000\nlinks = [{links}]\n{federates}"))])?;
    python(&case, "../tests/fmus/make.py", &format!("tank.fmu {version}"))?;
    Ok(case)
}

/// Our seconds and theirs. Both must come to the same last level.
fn race(case: &Case, importer: &str) -> Outcome<[f64; 2]> {
    medians(|| {
        let ours = case.run("")?;
        python(case, "importers.py", importer)?;
        let [seconds, level]: [f64; 2] = serde_json::from_slice(&std::fs::read(case.path("answer.json"))?)?;
        let trace = String::from_utf8(case.trace()?)?;
        let last: Value = serde_json::from_str(trace.lines().last().unwrap_or_default())?;
        // An importer may pass the first values on a step sooner or later.
        if last["value"].as_f64().is_none_or(|ours| (ours - level).abs() > 1e-4) {
            return Err(format!("{importer} ends at {level}, and we end with {last}").into());
        }
        Ok([ours, seconds])
    })
}

fn detail([ours, theirs]: [f64; 2]) -> String {
    format!("{:.1} us a step against {:.1} us", ours / STEPS * 1e6, theirs / STEPS * 1e6)
}

pub fn against_fmpy(report: &mut Report) -> Outcome<()> {
    if !is_installed("fmpy") {
        println!("a light FMU: skipped, because python3 cannot import fmpy");
        return Ok(());
    }
    for version in [2, 3] {
        let times = race(&tanks(version, &["a"], "")?, "fmpy")?;
        let measure = format!("a light FMU, FMI {version}: FMPy's time / ours");
        report.ratio(&measure, times[1] / times[0], AtLeast(3.0), detail(times));
    }
    Ok(())
}

pub fn against_cosimulators(_: &mut Report) -> Outcome<()> {
    for cosimulator in COSIMULATORS {
        if let Some(missing) = ["fmpy", cosimulator].into_iter().find(|package| !is_installed(package)) {
            println!("two FMUs beside {cosimulator}: skipped, because python3 cannot import {missing}");
            continue;
        }
        let case = tanks(2, &["a", "b"], "'a.tank.level -> b.valve.flow', 'b.tank.level -> a.valve.flow'")?;
        let times = race(&case, cosimulator)?;
        let measure = format!("two FMUs in a loop: our time / {cosimulator}'s");
        println!("{measure:<52} {:>7.2}  {:<20} {}", times[0] / times[1], "no target", detail(times));
    }
    Ok(())
}
