//! The ports that a SimPy model gets with no code: what is watched, what is filled, and the processes that inputs start.

use crate::python_scripts::{alone, script};
use crate::support::*;

/// The values that reached one of the federation's outputs, each as `time value`.
pub fn heard(scratch: &Scratch, port: &str) -> Vec<String> {
    let events = scratch.trace().into_iter().filter(|event| event["port"] == port);
    events.map(|event| format!("{} {}", event["time"].as_f64().unwrap(), event["value"])).collect()
}

pub fn reading(ports: &[&str]) -> String {
    let links = ports.iter().enumerate().map(|(place, port)| format!("'m.{port} -> out{place}'"));
    format!("links = [{}]", Vec::from_iter(links).join(", "))
}

/// A script whose ports are fed by an engine that sends each of `inputs`, as (time, port, value in Python).
pub fn fed(engine: &str, text: &str, inputs: &[(f64, &str, &str)], read: &[&str]) -> Scratch {
    let mut links: Vec<_> =
        read.iter().enumerate().map(|(place, port)| format!("'m.{port} -> out{place}'")).collect();
    let mut body = String::new();
    for (place, (time, port, value)) in inputs.iter().enumerate() {
        links.push(format!("'a.p{place} -> m.{port}'"));
        body += &format!(
            "say('TimeAdvanceRequest', time={time})\nnext(coming)\nsay('OutputAvailable', port='p{place}', value={value})\n"
        );
    }
    let scratch = script(engine, text, &format!("links = [{}]", links.join(", ")), "");
    let sender = scratch.basic_engine("a", &format!("coming = orders()\n{body}say('Done')\nlist(coming)"));
    scratch.write("federation.toml", scratch.read("federation.toml") + "\n" + &sender);
    scratch
}

const WARD: &str = r#"
import simpy
class Patient:
    def __init__(self, number, ward): self.number, self.stage, self.ward = number, "new", ward
class Ward:
    def __init__(self, env):
        self.beds = [simpy.Resource(env), simpy.PreemptiveResource(env)]
        self.stocks = {"blood bags": simpy.Container(env, init=10)}
        self.waiting = simpy.FilterStore(env)
def stay(env, bed, length, **how):
    with bed.request(**how) as request:
        yield request
        try: yield env.timeout(length)
        except simpy.Interrupt: pass
def day(env):
    env.process(stay(env, ward.beds[0], 3))
    env.process(stay(env, ward.beds[1], 9, priority=2))
    yield env.timeout(1)
    env.process(stay(env, ward.beds[0], 4))
    yield ward.stocks["blood bags"].get(4)
    first, second = Patient(1, ward), Patient(2, ward)
    ward.waiting.put(first)
    ward.waiting.put(second)
    first.stage = "seen"
    yield env.timeout(1)
    env.process(stay(env, ward.beds[1], 1, priority=1))
    yield ward.waiting.get()
    ward.waiting.items.remove(second)
env = simpy.Environment()
ward = Ward(env)
env.process(day(env))
env.run(until=20)
"#;

#[test]
fn each_change_of_a_store_a_container_and_a_resource_is_sent() {
    if !has_package("simpy") {
        return;
    }
    let patient =
        |time, number, stage| format!(r#"{time} {{"number":{number},"stage":"{stage}","ward":null}}"#);
    let (added, taken) =
        ([patient(1, 1, "new"), patient(1, 2, "new")], [patient(2, 1, "seen"), patient(2, 2, "new")]);
    let wanted: [(&str, &[&str]); 7] = [
        ("ward.beds.0.queue", &["1 1", "3 0"]),
        ("ward.beds.0.users", &["0 1", "3 0", "3 1", "7 0"]),
        ("ward.beds.0.released", &["3 3", "7 4"]),
        ("ward.beds.1.released", &["2 2", "3 1"]),
        ("ward.stocks.blood_bags.level", &["1 6"]),
        ("ward.waiting.added", &[&added[0], &added[1]]),
        ("ward.waiting.taken", &[&taken[0], &taken[1]]),
    ];
    let scratch = script("simpy", WARD, &reading(&wanted.map(|(port, _)| port)), "");
    assert_eq!(scratch.federate("").succeeds().stderr.matches("warning").count(), 0);
    for (port, values) in wanted {
        assert_eq!(heard(&scratch, port), values, "{port}");
    }
    let listed = scratch.run("check federation.toml").succeeds().stdout;
    contains(&listed, &["ward.beds.1.queue", "ward.stocks.blood_bags.level", "ward.waiting.taken", "stay"]);
    scratch.edit("federation.toml", "ward.waiting.added", "waiting.added");
    scratch.run("check federation.toml").fails(2, &["no output port `waiting.added`"]);
    scratch.edit("federation.toml", "0.released", "0.releasd");
    scratch.run("check federation.toml").fails(2, &["did you mean `ward.beds.0.released`?"]);
}

/// Whole times make many ties, and each draw goes to whichever process comes first. The resources are made after the
/// start, in a process's own variable.
const GARAGE: &str = r#"
import random, simpy
random.seed(5)
class Garage:
    def __init__(self, env):
        self.lifts, self.oil, self.parts = simpy.PriorityResource(env, 2), simpy.Container(env, init=9), simpy.Store(env, 3)
def car(env, number, place):
    with place.lifts.request(priority=random.randrange(3)) as request:
        yield request
        start = env.now
        part = yield place.parts.get()
        yield place.oil.get(random.randint(1, 4)) & env.timeout(random.randrange(3))
    print("released", env.now, env.now - start, number, part)
def supply(env, place):
    while True:
        yield place.parts.put(random.randrange(100))
        yield place.oil.put(3)
def open_up(env):
    garage = Garage(env)
    env.process(supply(env, garage))
    for number in range(60):
        env.process(car(env, number, garage))
        yield env.timeout(random.randrange(2))
env = simpy.Environment()
env.process(open_up(env))
env.run(until=200)
print(random.random(), next(env._eid))
"#;

#[test]
fn watching_what_is_made_after_the_start_changes_no_event_and_no_draw() {
    if !has_package("simpy") {
        return;
    }
    let ports = ["lifts.released", "lifts.queue", "lifts.users", "oil.level", "parts.added", "parts.taken"];
    let ports = ports.map(|port| format!("garage.{port}"));
    let scratch = script("simpy", GARAGE, &reading(&ports.each_ref().map(|port| &**port)), "");
    contains(&scratch.run("check federation.toml").succeeds().stdout, &["garage.lifts.queue"]);
    scratch.federate("").succeeds();
    let printed = alone(&scratch, &["m.py"]);
    assert_eq!(scratch.read("out/m.log"), printed);
    let releases = printed.lines().filter_map(|line| line.strip_prefix("released "));
    let releases: Vec<_> = releases.map(|line| Vec::from_iter(line.split(' ').take(2)).join(" ")).collect();
    assert_eq!((releases.len(), heard(&scratch, &ports[5]).len()), (60, 60));
    assert_eq!(heard(&scratch, &ports[0]), releases);
    scratch.edit("federation.toml", "lifts.queue", "lift.queue");
    scratch.run("check federation.toml").fails(2, &["did you mean `garage.lifts.queue`?"]);
    // The source has this name, so only the run can show that it is no resource.
    scratch.edit("federation.toml", "garage.lift.queue", "part.queue");
    contains(&scratch.federate("").succeeds().stderr, &["`part.queue` sent nothing"]);
}

#[test]
fn a_subclass_is_watched_and_is_emptied_or_filled_only_if_it_can_be() {
    if !has_package("simpy") {
        return;
    }
    let text = "import simpy\nclass Rack(simpy.Store):\n    def put(self, ticket, item): return self._do_put(ticket, item)\n    \
        def get(self, ticket): return self._do_get(ticket)\n    def _do_put(self, ticket, item): shelves[ticket] = item\n    \
        def _do_get(self, ticket): return shelves.pop(ticket)\nenv, shelves = simpy.Environment(), {}\nrack = Rack(env)\n\
        def visit():\n    rack.put('ticket', 7)\n    yield env.timeout(2)\n    rack.get('ticket')\nenv.process(visit())\nenv.run()";
    let scratch = script("simpy", text, &reading(&["rack.added", "rack.taken"]), "");
    scratch.federate("").succeeds();
    assert_eq!(scratch.events(), ["0/0 m.rack.added 7", "2/0 m.rack.taken 7"]);
    scratch.edit("federation.toml", "rack.added", "rack");
    scratch.run("check federation.toml").fails(2, &["cannot empty `rack`", "`rack.added`"]);
    fed("simpy", text, &[(1.0, "rack", "1")], &[])
        .run("check federation.toml")
        .fails(2, &["cannot fill `rack`"]);
}

#[test]
fn emptying_a_store_that_the_model_reads_is_warned_of() {
    if has_package("simpy") {
        let scratch = script("simpy", WARD, &reading(&["ward.waiting"]), "");
        scratch.edit("m.py", "Patient(1, ward), Patient(2, ward)", "Patient(1, None), Patient(2, None)");
        contains(&scratch.federate("").succeeds().stderr, &["reads the store", "`ward.waiting.added`"]);
    }
}

const BANK: &str = r#"
import simpy
class Customer:
    def __init__(self, number, errand="cash"): self.number, self.errand, self.visits = number, errand, 0
class Bank:
    def __init__(self, env): self.env, self.desk = env, simpy.Resource(env)
    def serve(self, customer):
        yield self.env.timeout(1)
        print(self.env.now, type(customer).__name__, customer.number, customer.errand, customer.visits)
def visit(env, name, place, minutes):
    with place.request() as request:
        yield request
        yield env.timeout(minutes)
    print(env.now, name)
def arrivals(env):
    while True:
        yield env.timeout(50)
        one = Customer(0)
        env.process(bank.serve(one))
        env.process(visit(env, "own", bank.desk, 1))
env = simpy.Environment()
bank, safe = Bank(env), simpy.Container(env, init=5)
env.process(arrivals(env))
env.run(until=30)
"#;

#[test]
fn an_input_fills_a_container_or_starts_a_process() {
    if !has_package("simpy") {
        return;
    }
    let inputs = [
        (1.0, "safe", "2.5"),
        (2.0, "safe", "-7"),
        (3.0, "bank.serve", "{'number': 8}"),
        (5.0, "visit", "{'name': 'Ann', 'minutes': 4}"),
        (6.0, "visit", "['Bo', 2]"),
    ];
    let scratch = fed("simpy", BANK, &inputs, &["safe.level", "bank.desk.queue"]);
    scratch.federate("").succeeds();
    assert_eq!(heard(&scratch, "safe.level"), ["1 7.5", "2 0.5"]);
    assert_eq!(heard(&scratch, "bank.desk.queue"), ["6 1", "9 0"]);
    assert_eq!(scratch.read("out/m.log").replace(".0", ""), "4 Customer 8 cash 0\n9 Ann\n11 Bo\n");
    for (port, value, words) in [
        ("safe", "'much'", "takes a finite number"),
        ("visit", "3", "process(name, minutes)"),
        ("bank.serve", "{'errand': 'loan'}", "a Customer needs `number`"),
    ] {
        fed("simpy", BANK, &[(1.0, port, value)], &[]).federate("").fails(1, &["at time 1", port, words]);
    }
}

#[test]
fn a_record_for_a_store_becomes_what_the_model_reads_from_it() {
    if !has_package("simpy") {
        return;
    }
    let model = |start: &str, reads: &str| {
        let text = format!(
            "import simpy\nclass Job:\n    def __init__(self, size): self.size, self.done = size, False\n\
            env = simpy.Environment()\njobs = simpy.Store(env)\n{start}\ndef work():\n    while True:\n        \
            job = yield jobs.get()\n        print({reads})\nenv.process(work())\nenv.run(until=5)"
        );
        let scratch = fed("simpy", &text, &[(1.0, "jobs", "{'size': 3}")], &[]);
        let said = scratch.federate("").succeeds().stderr;
        (scratch.read("out/m.log"), said.contains("was made a `Job`"))
    };
    assert_eq!(model("jobs.put(Job(1))", "job.size, job.done"), ("1 False\n3 False\n".into(), false));
    assert_eq!(model("", "job.size, job.done"), ("3 False\n".into(), true));
    assert_eq!(model("", "job['size'], type(job).__name__"), ("3 dict\n".into(), false));
    assert_eq!(model("", "Job(**job).size"), ("3\n".into(), false));
}

#[test]
fn an_inner_generator_is_listed_and_a_misspelt_field_is_named_with_its_class() {
    if has_package("simpy") {
        let text = "import simpy\nclass Job:\n    def __init__(self, id, size=1): self.id, self.size = id, size\n    \
            def cost(self): return self.id * self.size\ndef main():\n    def work(env, job): yield env.timeout(job.cost())\n    \
            env = simpy.Environment()\n    env.run(until=5)\nmain()";
        fed("simpy", text, &[(1.0, "wrok", "1")], &[])
            .run("check federation.toml")
            .fails(2, &["did you mean `work`?"]);
        let scratch = fed("simpy", text, &[(1.0, "work", "{'id': 1, 'sise': 2}")], &[]);
        scratch.federate("").fails(1, &["not made a `Job`", "no field `sise`; did you mean `size`?"]);
    }
}
