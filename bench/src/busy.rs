//! Models with many events of their own and few for others.

use crate::harness::Target::{AtLeast, AtMost};
use crate::harness::{Case, Outcome, Report, medians, output, pin, seconds};

/// Twenty sources feed twenty processors. Once a second the model speaks, and it listens all the time.
fn busy_model() -> String {
    let parts = (0..20).map(|n| {
        format!("[top] components : g{n}@Generator c{n}@CPU link : out@g{n} in@c{n} [g{n}] distribution : exponential mean : 0.001 [c{n}] distribution : exponential mean : 0.0005\n")
    });
    let voice = "[top] components : voice@Generator in : in out : out link : out@voice out in in@c0 [voice] distribution : constant value : 1\n";
    parts.chain([voice.into()]).collect()
}

const IDLE: &str = "[top] components : g@Generator in : in out : out link : in stop@g out@g out [g] distribution : constant value : 1e6";

const XDEVS: &str = r#"
from xdevs.models import Atomic, Coupled, Port
from xdevs.sim import Coordinator
class Clock(Atomic):
    def __init__(self, name, period):
        super().__init__(name)
        self.sigma = period
        self.add_out_port(Port(None, "out"))
    initialize = exit = deltint = lambda self: None
    deltext = None
    def lambdaf(self): self.output["out"].add(1)
def build():
    model = Coupled()
    model.add_in_port(Port(None, "in"))
    model.add_out_port(Port(None, "out"))
    for number in range(10): model.add_component(Clock(str(number), 1 if number == 0 else 0.01 + number / 997))
    model.add_coupling(model.components[0].output["out"], model.output["out"])
    return model
if __name__ == "__main__":
    coordinator = Coordinator(build())
    coordinator.initialize()
    coordinator.simulate_time(100)
"#;

fn pair(first: &str, second: &str) -> String {
    format!("links = ['a.out -> b.in', 'b.out -> a.in']\n[federates.a]\n{first}\n[federates.b]\n{second}")
}

pub fn wrapped(report: &mut Report) -> Outcome<()> {
    let idle = "engine = 'bundled'\nmodel = 'idle.ma'";
    let case = Case::new(&[
        ("m.ma", &busy_model()),
        ("idle.ma", IDLE),
        ("f.toml", &pair("engine = 'bundled'\nmodel = 'm.ma'", idle)),
    ])?;
    let [alone, wrapped] = medians(|| {
        Ok([seconds(|| output(&mut case.devsbridge("simulate -m m.ma -t 300")?))?, case.run("--until 300")?])
    })?;
    report.ratio(
        "busy bundled model: wrapped / alone",
        wrapped / alone,
        AtMost(1.1),
        format!("{wrapped:.2} s against {alone:.2} s"),
    );

    let case = Case::new(&[
        ("m.py", XDEVS),
        ("idle.ma", IDLE),
        ("f.toml", &pair("engine = 'xdevs'\nmodel = 'm.py:build'", idle)),
    ])?;
    if output(case.command("python3", "-c").arg("import xdevs")).is_err() {
        println!("busy xdevs model: skipped, because python3 has no xdevs; ./test.sh installs it");
        return Ok(());
    }
    let [alone, wrapped] = medians(|| {
        Ok([seconds(|| output(&mut case.command("python3", "m.py")))?, case.run("--until 100")?])
    })?;
    report.ratio(
        "busy xdevs model: wrapped / alone",
        wrapped / alone,
        AtMost(1.1),
        format!("{wrapped:.2} s against {alone:.2} s"),
    );
    published(report)
}

/// The store among the examples of xdevs, as its own script runs it. That takes its number of steps as a time of day.
fn published(report: &mut Report) -> Outcome<()> {
    const ARGUMENTS: &str = "60:0:0 3 5 3 0 0 0";
    let finder = "import xdevs; print(xdevs.__path__[0], end='/examples/store/1_vt_simulation.py')";
    let script = output(Case::new(&[])?.command("python3", "-c").arg(finder))?;
    let words: Vec<_> = ARGUMENTS.split(' ').collect();
    let case = Case::new(&[(
        "f.toml",
        &format!("[federates.a]\nengine = 'xdevs'\nmodel = {script:?}\narguments = {words:?}"),
    )])?;
    let [alone, wrapped] = medians(|| {
        // The script prints much, so alone it writes to a file too.
        let log = std::fs::File::create(case.path("alone.log"))?;
        let mut python = case.command("python3", "");
        python.arg(&script).args(&words).stdout(log);
        Ok([seconds(|| output(&mut python))?, case.run("")?])
    })?;
    report.ratio(
        "busy published model: wrapped / alone",
        wrapped / alone,
        AtMost(1.05),
        format!("{wrapped:.2} s against {alone:.2} s"),
    );
    Ok(())
}

pub fn parallel(report: &mut Report) -> Outcome<()> {
    for (name, key) in [("lookahead", "lookahead = 'phase'"), ("optimism", "optimistic = true")] {
        let engine = format!("engine = 'bundled'\nmodel = 'm.ma'\n{key}");
        let case = Case::new(&[("m.ma", &busy_model()), ("f.toml", &pair(&engine, &engine))])?;
        let on = |cores| pin(0..cores).and_then(|()| case.run("--until 150"));
        let [one, two] = medians(|| Ok([on(1)?, on(2)?]))?;
        report.ratio(
            &format!("two busy engines, {name}: one core / two"),
            one / two,
            AtLeast(1.6),
            format!("{one:.2} s against {two:.2} s"),
        );
    }
    Ok(())
}
