//! Seeded random CD++ models with many ties and zero delays, whose atomics depend on the order within a bag.

use std::fmt::Write;

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

pub struct Network {
    pub model: String,
    pub events: String,
    /// The top-level components.
    pub components: Vec<String>,
}

struct Builder {
    random: rand_pcg::Pcg64,
    text: String,
    count: usize,
}

/// A component as `components` lists it, with its inputs and outputs as links name them.
struct Component {
    declaration: String,
    inputs: Vec<String>,
    outputs: Vec<String>,
}

pub fn network(seed: u64) -> Network {
    let mut builder = Builder { random: rand_pcg::Pcg64::seed_from_u64(seed), text: String::new(), count: 0 };
    let size = builder.random.random_range(3..=8);
    let components = builder.coupled("top", size, 0);
    let event = |index| {
        let (second, port) =
            (builder.random.random_range(0..6), ["a", "b"].choose(&mut builder.random).unwrap());
        format!("0:0:{second}:0 {port} {}\n", 9000 + index)
    };
    let events = (0..10).map(event).collect();
    Network { model: builder.text, events, components }
}

impl Builder {
    fn coupled(&mut self, name: &str, size: usize, depth: usize) -> Vec<String> {
        let components: Vec<_> = (0..size).map(|_| self.component(depth)).collect();
        let declarations: Vec<_> =
            components.iter().map(|component| component.declaration.as_str()).collect();
        let mut text = format!("[{name}]\ncomponents : {}\nin : b a\nout : y x\n", declarations.join(" "));
        let senders: Vec<_> = components.iter().flat_map(|component| component.outputs.clone()).collect();
        let mut with_inputs = senders.clone();
        with_inputs.extend(["a".into(), "b".into()]);
        for receiver in components.iter().flat_map(|component| &component.inputs) {
            for _ in 0..self.random.random_range(1..=3) {
                writeln!(text, "link : {} {receiver}", with_inputs.choose(&mut self.random).unwrap())
                    .unwrap();
            }
        }
        for receiver in ["x", "y", "x", "y"].iter().take(self.random.random_range(2..=4)) {
            writeln!(text, "link : {} {receiver}", senders.choose(&mut self.random).unwrap()).unwrap();
        }
        for component in components.iter().filter(|component| component.declaration.ends_with("@Queue")) {
            writeln!(text, "link : {0} done{1}", component.outputs[0], &component.outputs[0][3..]).unwrap();
        }
        self.text.push_str(&text);
        declarations.iter().map(|declaration| declaration.split('@').next().unwrap().into()).collect()
    }

    fn component(&mut self, depth: usize) -> Component {
        self.count += 1;
        let name = format!("m{}", self.count);
        let millis = *[0, 0, 250, 500, 1000].choose(&mut self.random).unwrap();
        let (kind, inputs, outputs, parameters): (_, &[&str], &[&str], _) =
            match self.random.random_range(0..if depth < 2 { 9 } else { 7 }) {
                0 | 1 => {
                    let period =
                        ["value : 0.5", "value : 1", "value : 0.75"].choose(&mut self.random).unwrap();
                    (
                        "@Generator",
                        &[],
                        &["out"],
                        format!("distribution : constant {period} initial : {}", 100 * self.count),
                    )
                }
                2 => ("@Queue", &["in"], &["out"], format!("preparation : 0:0:0:{}", millis.max(250))),
                3 => (
                    "@CPU",
                    &["in"],
                    &["out"],
                    format!("distribution : constant value : {}", f64::from(millis) / 1000.0),
                ),
                4 => ("@CPU", &["in"], &["out"], "distribution : poisson mean : 0.5".into()),
                5 => ("@ItemSelector", &["item_in"], &["out"], format!("preparation : 0:0:0:{millis}")),
                6 => (
                    "@ChangeMaker",
                    &["request_in", "central_control_in"],
                    &["request_out", "change_out"],
                    "preparation : 0:0:0:250 request : delayed".into(),
                ),
                _ => ("", &["a", "b"], &["x", "y"], String::new()),
            };
        if kind.is_empty() {
            let size = self.random.random_range(1..=3);
            self.coupled(&name, size, depth + 1);
        } else {
            writeln!(self.text, "[{name}]\n{parameters}").unwrap();
        }
        let ends = |ports: &[&str]| ports.iter().map(|port| format!("{port}@{name}")).collect();
        Component { declaration: format!("{name}{kind}"), inputs: ends(inputs), outputs: ends(outputs) }
    }
}
