//! DEVStone with no busy time. Only the simulation is timed, on both sides, and not the building of the model.

use std::fmt::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use devsbridge_engine::{Atomic, Engine, Input, Library, ModelError, Next, Outputs, Port, Time};
use devsbridge_shim::{Event, Simulator};
use xdevs::devstone::{HI, HO, LI};
use xdevs::simulation::RootCoordinator;

use crate::harness::{Case, Outcome, Report, Target, medians, seconds};

const SIZE: usize = 200;
/// Internal and external transitions.
static COUNTS: [AtomicU64; 2] = [AtomicU64::new(0), AtomicU64::new(0)];

struct Stone([u64; 2]);

impl Atomic for Stone {
    fn save(&self) -> Option<Box<dyn Atomic>> {
        Some(Box::new(Self(self.0)))
    }

    fn output(&mut self, _now: Time, outputs: &mut Outputs) {
        outputs.send(Port(0), 0.0);
    }

    fn internal(&mut self, _now: Time) -> Result<Next, ModelError> {
        self.0[0] += 1;
        Ok(Next::Never)
    }

    fn external(&mut self, _now: Time, _bag: &[Input]) -> Result<Next, ModelError> {
        self.0[1] += 1;
        Ok(Next::AT_ONCE)
    }
}

impl Drop for Stone {
    fn drop(&mut self) {
        COUNTS.iter().zip(self.0).for_each(|(total, count)| _ = total.fetch_add(count, Relaxed));
    }
}

fn model(kind: &str) -> Outcome<String> {
    let mut text =
        String::from("[top] components : level1 in : seed link : seed in@level1 seed in2@level1\n");
    for depth in 1..SIZE {
        let inner = format!("level{}", depth + 1);
        writeln!(
            text,
            "[level{depth}] components : {inner} in : in in2 out : out out2 link : in in@{inner} out@{inner} out in in2@{inner}"
        )?;
        for width in 1..SIZE {
            let name = format!("a{depth}_{width}");
            write!(
                text,
                "components : {name}@Stone link : {} in@{name}",
                if kind == "HO" { "in2" } else { "in" }
            )?;
            text.extend(
                (kind != "LI" && width > 1).then(|| format!(" out@a{depth}_{} in@{name}", width - 1)),
            );
            text.extend((kind == "HO").then(|| format!(" out@{name} out2")));
            text.push('\n');
        }
    }
    writeln!(
        text,
        "[level{SIZE}] components : core@Stone in : in in2 out : out link : in in@core out@core out"
    )?;
    Ok(text)
}

fn ours(case: &Case, expected: usize) -> Outcome<f64> {
    let mut engine = Engine::load(
        &case.path("m.ma"),
        &Library::default().with("Stone", &["in"], &["out"], |_| Ok(Stone([0; 2]))),
        0,
    )?;
    let time = seconds(|| {
        engine.transition(0.0, false, vec![Event::new("seed", 0)])?;
        while let Some(time) = engine.next_event() {
            engine.output(time)?;
            engine.transition(time, true, Vec::new())?;
        }
        Ok(())
    })?;
    drop(engine);
    let counts = [0, 1].map(|index| COUNTS[index].swap(0, Relaxed));
    if counts == [expected as u64; 2] {
        Ok(time)
    } else {
        Err(format!("{counts:?} transitions instead of {expected} each").into())
    }
}

pub fn against_xdevs(report: &mut Report) -> Outcome<()> {
    let (chained, plain) = (SIZE * (SIZE - 1) / 2 * (SIZE - 1) + 1, (SIZE - 1) * (SIZE - 1) + 1);
    for (kind, create, expected) in [
        ("LI", LI::create as fn(_, _, _, _) -> _, plain),
        ("HI", HI::create, chained),
        ("HO", HO::create, chained),
    ] {
        let case = Case::new(&[("m.ma", &model(kind)?)])?;
        let theirs = || {
            let mut root = RootCoordinator::new(create(SIZE, SIZE, 0, 0));
            seconds(|| {
                root.simulate(f64::INFINITY);
                Ok(())
            })
        };
        let [ours, theirs] = medians(|| Ok([ours(&case, expected)?, theirs()?]))?;
        let detail = format!(
            "{:.1} ms against {:.1} ms; {expected} transitions of each kind",
            ours * 1e3,
            theirs * 1e3
        );
        report.ratio(
            &format!("DEVStone {kind}: xdevs crate / bundled"),
            theirs / ours,
            Target::AtLeast(2.0),
            detail,
        );
    }
    Ok(())
}
