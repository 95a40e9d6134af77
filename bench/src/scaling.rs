//! Ten times the input, along each way in which input can grow.

use crate::harness::Target::AtMost;
use crate::harness::{Case, Outcome, Report, medians, output, seconds};

/// What grows, the command, the smaller size, and the files of a size.
type Growth = (&'static str, &'static str, usize, fn(usize) -> Vec<(&'static str, String)>);

const SIMULATE: &str = "simulate -m m.ma -e e.ev -o o.out";
const RUN: &str = "run f.toml --out out --force";
const GENERATE: &str = "generate f.xml --name a --out a --force";
const QUEUE: &str =
    "[top] components : q@Queue in : in out : out link : in in@q out@q out [q] preparation : 0:0:0:1\n";
const ONE_EVENT: &str = "0:0:0:0 in 1";
const ONE_FEDERATE: &str = "events = 'e.ev'\nlinks = ['in -> a.in', 'a.out -> out']\n[federates.a]\nengine = 'bundled'\nmodel = 'm.ma'";

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|number| line(number) + "\n").collect()
}

fn atomics(count: usize) -> Vec<(&'static str, String)> {
    let atomic = |n| {
        format!("[top] components : q{n}@Queue link : in in@q{n} out@q{n} out [q{n}] preparation : 0:0:0:1")
    };
    vec![("m.ma", format!("[top] in : in out : out\n{}", each(count, atomic))), ("e.ev", ONE_EVENT.into())]
}

fn ports(count: usize) -> Vec<(&'static str, String)> {
    let port = |n| format!("[top] in : i{n} out : o{n} link : i{n} in@q out@q o{n}");
    let events = each(count, |n| format!("0:0:0:0 i{n} 1"));
    let links = each(count, |n| format!("'i{n} -> a.i{n}', 'a.o{n} -> b.i{n}',"));
    let federates =
        ["a", "b"].map(|name| format!("[federates.{name}]\nengine = 'bundled'\nmodel = 'm.ma'\n")).concat();
    let federation = format!("events = 'e.ev'\nlinks = [{links}]\n{federates}");
    vec![("m.ma", format!("{QUEUE}{}", each(count, port))), ("e.ev", events), ("f.toml", federation)]
}

fn macros(count: usize) -> Vec<(&'static str, String)> {
    let defined = each(count, |n| format!("#BeginMacro(m{n})\npreparation : 0:0:0:1\n#EndMacro"));
    let used = each(count, |n| format!("[top] components : q{n}@Queue [q{n}]\n#Macro(m{n})"));
    vec![("m.ma", format!("#include(m.inc)\n{QUEUE}{used}")), ("m.inc", defined), ("e.ev", ONE_EVENT.into())]
}

fn events(times: String) -> Vec<(&'static str, String)> {
    vec![("m.ma", QUEUE.into()), ("e.ev", times), ("f.toml", ONE_FEDERATE.into())]
}

fn links(count: usize) -> Vec<(&'static str, String)> {
    let links = each(count, |n| format!("'a.o{n} -> b.i{n}',"));
    vec![(
        "f.toml",
        format!("links = [{links}]\n[federates.a]\ncommand = ['true']\n[federates.b]\ncommand = ['true']"),
    )]
}

fn federates(count: usize) -> Vec<(&'static str, String)> {
    let links = each(count, |n| format!("'f{n}.out -> f{}.in',", (n + 1) % count));
    vec![(
        "f.toml",
        format!("links = [{links}]\n{}", each(count, |n| format!("[federates.f{n}]\ncommand = ['true']"))),
    )]
}

fn long_value(bytes: usize) -> Vec<(&'static str, String)> {
    let script = format!(
        "{{ echo '{{\"type\":\"TimeAdvanceRequest\",\"time\":1}}'; read order; \
         printf '{{\"type\":\"OutputAvailable\",\"port\":\"out\",\"value\":\"%0{bytes}d\"}}\\n{{\"type\":\"Done\"}}\\n' 0; \
         read order; }} <$DEVSBRIDGE_IN >$DEVSBRIDGE_OUT"
    );
    vec![("e.sh", script), ("f.toml", "[federates.a]\ncommand = ['sh', 'e.sh']".into())]
}

fn shared_links(count: usize) -> Vec<(&'static str, String)> {
    let events = each(count, |n| format!("{n} o{n} 1"));
    let links = each(count, |n| format!("'a.o{n} -> b.i{n}',"));
    let scripts = "federates.a = { engine = 'script', events = 'e.ev' }\nfederates.b = { engine = 'script', events = 'no.ev' }";
    vec![
        ("f.toml", format!("link_classes = 'per-federate'\nlinks = [{links}]\n{scripts}")),
        ("e.ev", events),
        ("no.ev", String::new()),
    ]
}

fn fom(classes: &str, types: &str) -> Vec<(&'static str, String)> {
    let root = format!("<interactionClass name='HLAinteractionRoot'>{classes}</interactionClass>");
    vec![(
        "f.xml",
        format!(
            "<objectModel><interactions>{root}</interactions><dataTypes><t>{types}</t></dataTypes></objectModel>"
        ),
    )]
}

fn class(name: usize, parameters: &str) -> String {
    format!("<interactionClass name='C{name}' sharing='PublishSubscribe'>{parameters}</interactionClass>")
}

fn fields(count: usize) -> Vec<(&'static str, String)> {
    let record = format!(
        "<fixedRecordData name='R'>{}</fixedRecordData>",
        each(count, |n| format!("<field name='f{n}' dataType='HLAoctet'/>"))
    );
    let value: String = (0..count).map(|n| format!("f{n} = 1")).collect::<Vec<_>>().join(", ");
    let row = format!("{{ port = 'p', class = 'C0', parameter = 'p', constant = {{ {value} }} }}");
    let mut files = fom(&class(0, "<parameter name='p' dataType='R'/>"), &record);
    files.push((
        "f.toml",
        format!("fom = ['f.xml']\nfederates.a = {{ command = ['true'], publish = [{row}] }}"),
    ));
    files
}

fn wrong_ports(count: usize) -> Vec<(&'static str, String)> {
    let mut files = ports(count);
    files[2].1 = files[2].1.replace("-> b.i", "-> b.wrong");
    files
}

/// Each federate sends a hundred events to one receiver.
fn star(count: usize) -> Vec<(&'static str, String)> {
    let links = each(count, |n| format!("'f{n}.out -> hub.in',"));
    let federates = each(count, |n| format!("federates.f{n} = {{ engine = 'script', events = 'e.ev' }}"));
    let hub = "federates.hub = { engine = 'bundled', model = 'm.ma' }";
    vec![
        ("f.toml", format!("links = [{links}]\n{hub}\n{federates}")),
        ("e.ev", each(100, |n| format!("{n} out 1"))),
        ("m.ma", QUEUE.into()),
    ]
}

const GROWTHS: [Growth; 16] = [
    ("atomics", SIMULATE, 5000, atomics),
    ("ports", SIMULATE, 3000, ports),
    ("linked ports", RUN, 1000, ports),
    ("macros", SIMULATE, 3000, macros),
    ("events", SIMULATE, 50_000, |count| events(each(count, |n| format!("0:0:{}:0 in 1", count - n)))),
    ("events in one bag", RUN, 30_000, |count| events(each(count, |_| ONE_EVENT.into()))),
    ("components to split", "split m.ma --out parts --force", 300, atomics),
    ("links", "fom write f.toml", 2000, links),
    ("federates", "fom write f.toml", 1000, federates),
    ("links that share a class", RUN, 2000, shared_links),
    ("classes", GENERATE, 2000, |count| fom(&each(count, |n| class(n, "<parameter name='p'/>")), "")),
    ("parameters", GENERATE, 5000, |count| {
        fom(&class(0, &each(count, |n| format!("<parameter name='p{n}'/>"))), "")
    }),
    ("fields", "check f.toml", 5000, fields),
    ("wrong ports", "check f.toml", 1000, wrong_ports),
    ("senders in a star", RUN, 30, star),
    ("bytes in a value", RUN, 5_000_000, long_value),
];

pub fn tenfold(report: &mut Report) -> Outcome<()> {
    for (what, command, size, files) in GROWTHS {
        let case =
            |size| Case::new(&files(size).iter().map(|(name, text)| (*name, &**text)).collect::<Vec<_>>());
        let (small, large) = (case(size)?, case(10 * size)?);
        let time = |case: &Case| {
            seconds(|| {
                let ran = output(&mut case.devsbridge(command)?);
                // A refusal is the work that is measured where the input is wrong.
                if what.starts_with("wrong") {
                    ran.err().map(drop).ok_or("it was not refused".into())
                } else {
                    ran.map(drop)
                }
            })
        };
        let [once, tenfold] = medians(|| Ok([time(&small)?, time(&large)?]))?;
        let detail = format!("{:.0} ms for {size}, {:.0} ms for ten times that", once * 1e3, tenfold * 1e3);
        report.ratio(&format!("ten times the {what} / once"), tenfold / once, AtMost(12.0), detail);
    }
    Ok(())
}
