//! A foreign federate that plays a script on the RTI in memory. `tests/engines/plain_federate.cpp` plays the same scripts
//! on a real one, and lists their commands.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use crate::outside::hla::ambassador::Ambassador;
use crate::outside::packing::Moment;

struct Plain {
    rti: Box<dyn Ambassador>,
    units: f64,
    facts: BTreeSet<String>,
    now: f64,
    values: BTreeMap<String, f64>,
    lines: Vec<String>,
}

pub fn play(
    rti: Box<dyn Ambassador>,
    script: &str,
    signal: impl Fn(&str),
    has_signal: impl Fn(&str) -> bool,
) -> Vec<String> {
    let (facts, values, lines) = Default::default();
    let mut plain = Plain { rti, units: 1.0, facts, now: 0.0, values, lines };
    for command in script.split(';') {
        match command.split_whitespace().collect::<Vec<_>>()[..] {
            ["signal", name] => signal(name),
            ["await", name] => {
                while !has_signal(name) {
                    plain.evoke()
                }
            }
            ["crash"] => break,
            ref words => plain.act(words),
        }
    }
    plain.lines
}

impl Plain {
    fn call(&mut self, words: &[&str], value: Option<f64>, time: &str) {
        let time = time
            .parse()
            .map_or(Moment::NONE, |real: f64| Moment { real, whole: (real * self.units).round() as i64 });
        let (bytes, mut words) =
            (value.map(f64::to_be_bytes), words.iter().map(|word| word.as_bytes()).collect::<Vec<_>>());
        words.extend(bytes.iter().flat_map(|bytes| [&b"value"[..], bytes]));
        self.rti.call(&words, time).unwrap().unwrap();
    }

    fn evoke(&mut self) {
        if !self.facts.contains("joined") {
            return std::thread::sleep(Duration::from_millis(2));
        }
        self.call(&["evoke"], None, "0.002");
        let Some(callback) = self.rti.callback() else { return };
        let time = callback.time.real / self.units;
        let at = if time < 0.0 { "-".into() } else { time.to_string() };
        match &*callback.text(0) {
            "interaction" | "update" => {
                let value = f64::from_be_bytes(callback.words[6][..].try_into().unwrap());
                self.lines.push(format!("got {value} at {at}"));
            }
            "removal" => self.lines.push("removed".into()),
            "provide" => {
                self.act(&["update", &callback.text(1), &self.values[&callback.text(1)].to_string(), "-"])
            }
            fact => {
                self.now = if fact == "granted" { time } else { self.now };
                self.facts.insert(format!("{fact} {}", callback.text(1)).trim().into());
            }
        }
    }

    fn expect(&mut self, fact: &str) {
        let deadline = Instant::now() + Duration::from_secs(15);
        while !self.facts.remove(fact) {
            assert!(Instant::now() < deadline, "no `{fact}` came");
            self.evoke();
        }
    }

    fn advance(&mut self, service: &str, time: &str) {
        self.call(&[service], None, time);
        self.expect("granted");
    }

    fn act(&mut self, words: &[&str]) {
        match *words {
            [] => {}
            ["microseconds"] => self.units = 1e6,
            ["join", name] => {
                let time_type = if self.units == 1.0 { "HLAfloat64Time" } else { "HLAinteger64Time" };
                self.call(&["join", name.trim_start_matches('-'), "", time_type], None, "-");
                self.facts.insert("joined".into());
            }
            ["declare"] => {
                for (verb, class) in
                    [("publish", "Ping"), ("subscribe", "Pong"), ("publish", "Crate"), ("subscribe", "Truck")]
                {
                    let root = if class.ends_with('g') { "HLAinteractionRoot" } else { "HLAobjectRoot" };
                    self.call(&[verb, "", class, &format!("{root}.{class}")], None, "-");
                }
            }
            ["regulate", lookahead] => self.advance("regulate", lookahead),
            ["constrain"] => self.advance("constrain", "-"),
            ["register", label] => self.call(&["registerPoint", label], None, "-"),
            ["achieve", label] => {
                self.expect(&format!("announced {label}"));
                self.call(&["achieve", label], None, "-");
                self.expect(&format!("synchronized {label}"));
            }
            ["advance", time] => self.advance("timeAdvanceRequest", time),
            ["next", time] => self.advance("nextMessageRequestAvailable", time),
            ["now"] => self.lines.push(format!("now {}", self.now)),
            ["send", value, time] => self.call(&["send", "Ping", "", ""], value.parse().ok(), time),
            ["create", name] => {
                self.call(&["reserve", name], None, "-");
                self.expect("reserved");
                self.call(&["register", "Crate", name], None, "-");
            }
            ["update", name, value, time] => {
                self.values.insert(name.into(), value.parse().unwrap());
                self.call(&["update", "Crate", name, ""], value.parse().ok(), time);
            }
            ["delete", name, time] => self.call(&["delete", name, ""], None, time),
            ["ask"] => self.call(&["requestValues", "Truck"], None, "-"),
            ["hear", count] => {
                while self.lines.len() < count.parse().unwrap() {
                    self.evoke()
                }
            }
            ["sleep", seconds] => std::thread::sleep(Duration::from_secs_f64(seconds.parse().unwrap())),
            _ => panic!("there is no command {words:?}"),
        }
    }
}
