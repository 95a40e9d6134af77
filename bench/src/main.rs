//! Each figure is a ratio of two things that are measured in turn, in one run.

mod busy;
mod devstone;
mod fmu;
mod fom;
mod harness;
mod pipes;
mod plot;
mod ring;
mod rtis;
mod scaling;
mod sweep;

use harness::{Outcome, Report};

type Benchmark = fn(&mut Report) -> Outcome<()>;

const BENCHMARKS: [(&str, Benchmark); 14] = [
    ("ring", ring::against_an_echo),
    ("typed", ring::as_typed),
    ("links", ring::converting),
    ("rtis", rtis::against_plain_federates),
    ("busy", busy::wrapped),
    ("parallel", busy::parallel),
    ("chain", ring::closed_chain),
    ("devstone", devstone::against_xdevs),
    ("memory", ring::memory),
    ("fom", fom::loading),
    ("fmu", fmu::against_fmpy),
    ("coupled", fmu::against_cosimulators),
    ("scaling", scaling::tenfold),
    ("sweep", sweep::on_two_cores),
];

fn main() -> Outcome<()> {
    let chosen: Vec<String> = std::env::args().skip(1).collect();
    if let [mode, input, output] = &chosen[..]
        && mode == "--echo"
    {
        return pipes::echo(input.as_ref(), output.as_ref());
    }
    if let Some(unknown) = chosen.iter().find(|name| BENCHMARKS.iter().all(|(known, _)| known != name)) {
        return Err(format!(
            "there is no benchmark `{unknown}`; choose from {:?}",
            BENCHMARKS.map(|(name, _)| name)
        )
        .into());
    }
    let mut report = Report::default();
    for (_, benchmark) in
        BENCHMARKS.iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|one| one == name))
    {
        harness::pin(0..1)?;
        benchmark(&mut report)?;
    }
    let path = std::env::current_exe()?.with_file_name("performance.svg");
    std::fs::write(&path, plot::svg(&report))?;
    println!("plot: {}", path.display());
    Ok(())
}
