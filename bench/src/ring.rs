//! Tokens going round a ring of federates.

use std::ops::Range;
use std::process::Stdio;

use crate::harness::Target::{AtLeast, AtMost};
use crate::harness::{Case, Outcome, Report, medians, pin};
use crate::pipes::{Wait, echo_hop, round_trip};

/// Passes a token on after a millisecond. It promises no lookahead.
const RELAY: &str = "[top] components : r@CPU in : in out : out link : in in@r out@r out [r] distribution : constant value : 0.001";

fn federation(size: usize, keys: &str, tokens: impl Iterator<Item = usize>) -> String {
    let links = (0..size).map(|index| format!("f{index}.out -> f{}.in", (index + 1) % size));
    let links: Vec<_> = links.chain(tokens.map(|index| format!("token -> f{index}.in"))).collect();
    let federates: String = (0..size)
        .map(|index| format!("[federates.f{index}]\nengine = 'bundled'\nmodel = 'm.ma'\n{keys}\n"))
        .collect();
    format!("events = 'e.ev'\nlinks = {links:?}\n{federates}")
}

pub fn ring(size: usize) -> Outcome<Case> {
    Case::new(&[("m.ma", RELAY), ("e.ev", "0:0:0:0 token 1"), ("f.toml", &federation(size, "", 0..1))])
}

/// Seconds for one hop. A run of no hops is taken off, which leaves out starting the engines.
pub fn hop(ring: &Case, hops: usize, flags: &str) -> Outcome<f64> {
    let (empty, full) = (
        ring.run(&format!("{flags} --until 0"))?,
        ring.run(&format!("{flags} --until {}", hops as f64 / 1000.0))?,
    );
    if ring.summary()?["events"] != hops {
        Err("the ring lost its token".into())
    } else {
        Ok((full - empty) / hops as f64)
    }
}

pub fn against_an_echo(report: &mut Report) -> Outcome<()> {
    for (size, most) in [(2, 1.15), (8, 1.25), (64, 1.4)] {
        let ring = ring(size)?;
        let [hop, echo, unpolled, trip] = medians(|| {
            Ok([
                hop(&ring, 100_000, "")?,
                echo_hop(size, Wait::Poll)?,
                echo_hop(size, Wait::Read)?,
                round_trip()?,
            ])
        })?;
        let detail = format!(
            "{:.2} us a hop; {:.2} times an echo with no poll, and {:.2} pipe round trips",
            hop * 1e6,
            hop / unpolled,
            hop / trip
        );
        report.ratio(&format!("ring of {size}: hop / echo"), hop / echo, AtMost(most), detail);
    }
    Ok(())
}

/// The whole command with all cores, as a user types it, over the same pinned to one. Then two such commands at once.
pub fn as_typed(report: &mut Report) -> Outcome<()> {
    const ALL: Range<usize> = 0..usize::MAX;
    let run = |case: &Case, cores| pin(cores).and_then(|()| case.run("--until 100"));
    for size in [2, 8] {
        let (ring, other) = (ring(size)?, ring(size)?);
        let both = |cores, other_cores| {
            std::thread::scope(|scope| -> Outcome<f64> {
                let second = scope.spawn(|| run(&other, other_cores));
                Ok(run(&ring, cores)?.max(second.join().map_err(|_| "a thread panicked")??))
            })
        };
        let [pinned, typed, both_pinned, both_typed] =
            medians(|| Ok([run(&ring, 0..1)?, run(&ring, ALL)?, both(0..1, 1..2)?, both(ALL, ALL)?]))?;
        for (what, typed, pinned) in [("ring", typed, pinned), ("two rings", both_typed, both_pinned)] {
            let detail = format!("{typed:.2} s against {pinned:.2}");
            report.ratio(
                &format!("{what} of {size}: as typed / pinned"),
                typed / pinned,
                AtMost(1.15),
                detail,
            );
        }
    }
    Ok(())
}

/// A ring of two with keys on both links. Where they delay, the relays take half as long, so the hops stay as many.
pub fn converting(report: &mut Report) -> Outcome<()> {
    const HOPS: usize = 100_000;
    let converting = "when = 'value > 0', value = 'value / 1000 if time >= 0 else 0', unit = 'kW -> W'";
    for (name, keys, relay) in [
        ("when, value and unit", converting, RELAY.into()),
        ("delay", "delay = '500 us'", RELAY.replace("0.001", "0.0005")),
    ] {
        let file = federation(2, "", 0..1);
        let table = |from, to| format!("{{ from = 'f{from}.out', to = 'f{to}.in', {keys} }}");
        let file =
            file.replace("\"f0.out -> f1.in\"", &table(0, 1)).replace("\"f1.out -> f0.in\"", &table(1, 0));
        let (plain, keyed) =
            (ring(2)?, Case::new(&[("m.ma", &relay), ("e.ev", "0:0:0:0 token 1"), ("f.toml", &file)])?);
        let [plain, keyed] = medians(|| Ok([hop(&plain, HOPS, "")?, hop(&keyed, HOPS, "")?]))?;
        let detail = format!("{:.2} us against {:.2}", keyed * 1e6, plain * 1e6);
        report.ratio(&format!("a hop with {name} / a plain hop"), keyed / plain, AtMost(1.1), detail);
    }
    Ok(())
}

/// Serves a token quickly at first and slowly afterwards, beside a clock that keeps its engine busy.
const STATION: &str = "in in\nout out
phase fresh\n on in goto quick\nphase quick lasts 0.2\n timeout goto idle send out = 1
phase idle\n on in goto slow\nphase slow lasts 10\n on in stay\n timeout goto idle send out = 1";
const LINK: &str = "[top] components : s@Station c@Generator in : in out : out link : in in@s out@s out
    [c] distribution : exponential mean : 0.1";

pub fn closed_chain(report: &mut Report) -> Outcome<()> {
    for size in [2, 4, 6, 8] {
        let (mut figures, mut traces) = (Vec::new(), Vec::new());
        for keys in ["", "lookahead = 'least'", "lookahead = 'phase'"] {
            let case = Case::new(&[
                ("station.phase", STATION),
                ("m.ma", LINK),
                ("e.ev", "0:0:0:0 token 1"),
                ("f.toml", &federation(size, keys, 0..1)),
            ])?;
            let [time] = medians(|| Ok([case.run("--until 1000")?]))?;
            let summary = case.summary()?;
            figures.push((
                summary["federates"]
                    .as_array()
                    .into_iter()
                    .flatten()
                    .filter_map(|federate| federate["exchanges"].as_f64())
                    .sum::<f64>(),
                time,
            ));
            traces.push(case.trace()?);
        }
        if traces.iter().any(|trace| *trace != traces[0]) {
            return Err("lookahead changed the trace".into());
        }
        let detail: Vec<_> = figures
            .iter()
            .zip(["zero", "least", "phase"])
            .map(|((count, time), name)| format!("{name} {count} in {:.0} ms", time * 1e3))
            .collect();
        let gain = (figures[0].0 / figures[1].0).min(figures[1].0 / figures[2].0);
        report.ratio(
            &format!("chain of {size}: exchanges, smaller gain of a level"),
            gain,
            AtLeast(1.01),
            detail.join(", "),
        );
    }
    Ok(())
}

/// A fast producer and a slower consumer, which is the case that could pile up.
pub fn memory(report: &mut Report) -> Outcome<()> {
    let source =
        "[top] components : g@Generator out : out link : out@g out [g] distribution : constant value : 0.001";
    let federation = "links = ['a.out -> b.in']\n[federates.a]\nengine = 'bundled'\nmodel = 'a.ma'\n[federates.b]\nengine = 'bundled'\nmodel = 'b.ma'";
    let case = Case::new(&[("a.ma", source), ("b.ma", RELAY), ("f.toml", federation)])?;
    let peak_megabytes = |events: usize| -> Outcome<f64> {
        let mut wrapper = case
            .devsbridge(&format!("run f.toml --out out --force --until {}", events / 2000))?
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()?;
        let mut peak = 0.0;
        while wrapper.try_wait()?.is_none() {
            let status = std::fs::read_to_string(format!("/proc/{}/status", wrapper.id()))?;
            peak = status
                .lines()
                .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB")?.parse().ok())
                .unwrap_or(peak);
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        if case.summary()?["events"] != events + 1 {
            Err("events were lost".into())
        } else {
            Ok(peak / 1024.0)
        }
    };
    let (short, long) = (peak_megabytes(1_000_000)?, peak_megabytes(10_000_000)?);
    report.ratio(
        "wrapper's memory over 10 million events, MB",
        long,
        AtMost(32.0),
        format!("{short:.2} MB over 1 million"),
    );
    Ok(())
}
