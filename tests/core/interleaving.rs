//! Drives a federation of engines in threads, whose lines are taken in a random order.

use std::io::{BufRead, BufReader, PipeReader, PipeWriter, Write};

use devsbridge_rti::{Embedded, Stamp};
use devsbridge_shim::{Connection, Ports};
use rand::Rng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64;
use serde_json::{Value, json};

use crate::federate::{Coordinator, Incoming, Records};
use crate::plan::Plan;

pub struct Peer {
    orders: PipeWriter,
    replies: BufReader<PipeReader>,
    pub runs_ahead: bool,
}

impl Peer {
    /// `serve` gets the means to open the engine's connection.
    pub fn start(
        random: &mut Pcg64,
        serve: impl FnOnce(Box<dyn FnOnce(&Ports) -> Connection>) + Send + 'static,
    ) -> Self {
        let ((from_wrapper, orders), (replies, to_wrapper)) =
            (std::io::pipe().unwrap(), std::io::pipe().unwrap());
        std::thread::spawn(move || {
            serve(Box::new(|ports| Connection::over(from_wrapper, to_wrapper, ports)))
        });
        Self { orders, replies: BufReader::new(replies), runs_ahead: random.random_bool(0.7) }
    }
}

/// Lowers the bound in an order, so that the turn ends where the wall clock might have ended it.
fn cut_short(line: &str, random: &mut Pcg64) -> String {
    let mut order: Value = serde_json::from_str(line).unwrap();
    let time = order["time"].as_f64().unwrap_or_default() + f64::from(random.random_range(0..4));
    if let Some(ahead) =
        order.get_mut("ahead").filter(|ahead| ahead["time"].as_f64().is_none_or(|bound| time < bound))
    {
        (ahead["time"], ahead["step"]) = (json!(time), json!(random.random_range(0..8)));
    }
    order.to_string()
}

/// Gives the records of the run, and its error if it failed.
pub fn drive<R: Records + Default>(
    mut plan: Plan,
    mut peers: Vec<Peer>,
    random: &mut Pcg64,
) -> (R, Option<String>) {
    let federation = Box::new(Embedded::new(&plan.interests(), plan.granule));
    let (mut coordinator, mut records) = (Coordinator::new(&mut plan, federation, |_| true), R::default());
    loop {
        let awaited: Vec<_> = (0..peers.len()).filter(|&index| coordinator.status().awaits(index)).collect();
        if let Some(&index) = awaited.choose(random) {
            let mut line = String::new();
            peers[index].replies.read_line(&mut line).unwrap();
            let line = if peers[index].runs_ahead { line } else { line.replace("run_ahead", "") };
            coordinator.handle(Incoming::Line(index, line.trim_end().as_bytes()));
        }
        if awaited.is_empty() || random.random_bool(0.5) {
            coordinator.grant(Stamp::NEVER, &mut records);
            if coordinator.status().is_over() {
                break;
            }
            assert!(coordinator.status().awaits_any(), "deadlock");
        }
        let written = coordinator.drain_lines(|index, lines| {
            str::from_utf8(lines).unwrap().lines().try_for_each(|line| {
                let line = if random.random_bool(0.3) { cut_short(line, random) } else { line.into() };
                peers[index].orders.write_all((line + "\n").as_bytes())
            })
        });
        written.unwrap();
    }
    coordinator.handle(Incoming::End { is_whole_run: true });
    coordinator.grant(Stamp::NEVER, &mut records);
    (records, coordinator.finish(|_| String::new()).failure.map(|failure| failure.error.to_string()))
}
