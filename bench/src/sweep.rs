//! A sweep against the same runs one after another, and against one with ten times the runs.

use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::harness::Target::AtMost;
use crate::harness::{Case, Outcome, Report, medians, output, pin, seconds};

const SOURCE: &str = "[top]\ncomponents : source@Generator\nout : out\nlink : out@source out\n\
    [source]\ndistribution : exponential\nmean : 1\n";
const SERVER: &str = "[top]\ncomponents : line@Queue cpu@CPU\nin : in\nout : out\n\
    link : in in@line\nlink : out@line in@cpu\nlink : out@cpu done@line\nlink : out@cpu out\n\
    [line]\npreparation : 0:0:0:0\n[cpu]\ndistribution : exponential\nmean : 0.5\n";
const FEDERATION: &str = "until = 10000\nlinks = ['source.out -> server.in', 'server.out -> done']\n\
    [federates.source]\nengine = 'bundled'\nmodel = 'source.ma'\n\
    [federates.server]\nengine = 'bundled'\nmodel = 'server.ma'\n";
const KEY: &str = "federates.server.parameters.cpu.mean";
const MEANS: [&str; 2] = ["0.4", "0.8"];

/// Gives the seconds of a sweep, and the most megabytes that its own process took.
fn sweep(case: &Case, seeds: usize, flags: &str) -> Outcome<[f64; 2]> {
    let _ = std::fs::remove_dir_all(case.path("out"));
    let arguments =
        format!("sweep f.toml --vary {KEY}={} --seeds 1..{seeds} --out out --quiet {flags}", MEANS.join(","));
    let (start, mut peak) = (Instant::now(), 0.0);
    let mut sweep = case.devsbridge(&arguments)?.stdin(Stdio::null()).spawn()?;
    while sweep.try_wait()?.is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", sweep.id()))?;
        let kilobytes = |line: &str| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok();
        peak = status.lines().find_map(kilobytes).unwrap_or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    let seconds = start.elapsed().as_secs_f64();
    if std::fs::read_to_string(case.path("out/runs.csv"))?.matches(",ok,").count() != MEANS.len() * seeds {
        return Err("runs were lost".into());
    }
    Ok([seconds, peak / 1024.0])
}

fn one_after_another(case: &Case, seeds: usize) -> Outcome<f64> {
    let _ = std::fs::remove_dir_all(case.path("out"));
    seconds(|| {
        (1..=seeds).flat_map(|seed| MEANS.map(|mean| (seed, mean))).try_for_each(|(seed, mean)| {
            let arguments =
                format!("run f.toml --set {KEY}={mean} --seed {seed} --out out/{mean}-{seed} --quiet");
            output(&mut case.devsbridge(&arguments)?).map(drop)
        })
    })
}

pub fn on_two_cores(report: &mut Report) -> Outcome<()> {
    const SEEDS: usize = 10;
    const SHORT: &str = "--until 100";
    let case = Case::new(&[("f.toml", FEDERATION), ("source.ma", SOURCE), ("server.ma", SERVER)])?;
    let [swept, serial] = medians(|| {
        // A single run of this model is fastest on one core, so that is what the sweep must beat.
        let serial = pin(0..1).and_then(|()| one_after_another(&case, SEEDS))?;
        pin(0..2)?;
        Ok([sweep(&case, SEEDS, "")?[0], serial])
    })?;
    let detail = format!("{} runs: {swept:.2} s against {serial:.2} s", MEANS.len() * SEEDS);
    report.ratio("sweep on two cores / runs one after another", swept / serial, AtMost(0.6), detail);

    // The runs are short here, so that any cost of the sweep's own which grows with their number would show.
    let [few, few_memory, many, many_memory] = medians(|| {
        let (few, many) = (sweep(&case, 5 * SEEDS, SHORT)?, sweep(&case, 50 * SEEDS, SHORT)?);
        Ok([few[0], few[1], many[0], many[1]])
    })?;
    let detail = format!("{many:.2} s against {few:.2} s");
    report.ratio("sweep of 1,000 runs / of 100, time", many / few, AtMost(12.0), detail);
    let detail = format!("{many_memory:.1} MB against {few_memory:.1} MB");
    report.ratio("sweep of 1,000 runs / of 100, memory", many_memory / few_memory, AtMost(1.2), detail);
    Ok(())
}
