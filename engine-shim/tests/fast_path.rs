//! Serde is the reference, for sound lines and for damaged ones.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::json;

use devsbridge_shim::protocol::fast_path::*;
use devsbridge_shim::protocol::{Ahead, Input, Order, OrderKind, Reply, ReplyKind, write_line};
use devsbridge_shim::{Event, Promise, Value};
use serde::Serialize;

fn number(random: &mut Pcg64) -> f64 {
    match random.random_range(0..8) {
        0 => *[0.0, -0.0, -1.5, 1e-4, 999_999.999_999_999, 1e6, 1e300].choose(random).unwrap(),
        1 => random.random::<f64>() * 1e3,
        _ => {
            (random.random::<u64>() >> random.random_range(10..64)) as f64
                / 10f64.powi(random.random_range(0..12))
        }
    }
}

fn by_serde(message: &impl Serialize) -> Vec<u8> {
    let mut line = Vec::new();
    write_line(&mut line, message);
    line
}

/// An advance, an output and a request.
fn sound_lines(random: &mut Pcg64) -> [Vec<u8>; 3] {
    let (stamp, due) =
        ((number(random), random.random::<u32>() >> random.random_range(0..32)), random.random());
    let (time, step) = (Some(stamp.0), Some(stamp.1));
    let port = *["in", "in", "é x", "a\"b\n", ""].choose(random).unwrap();
    let value = [json!(number(random)), json!(number(random)), json!(7), json!(["}", null])]
        .choose(random)
        .unwrap()
        .clone();
    let (raw, count) = (serde_json::value::to_raw_value(&value).unwrap(), random.random_range(0..3));
    let [bound, feedback, lookahead, quiet_until, has_ahead] =
        [(); 5].map(|()| random.random_bool(0.4).then(|| number(random)));
    let ahead = has_ahead.map(|_| Ahead { time: bound, step: stamp.1 / 2, feedback });
    let mut lines = [vec![], vec![], vec![]];
    write_advance(&mut lines[0], stamp, due, (0..count).map(|_| (port, &*raw, None)), ahead);
    write_output(&mut lines[1], stamp, &Event::new(port, value));
    write_request(&mut lines[2], due.then_some(stamp), Promise { lookahead, quiet_until });

    let inputs = Some((0..count).map(|_| Input { port: port.into(), value: &raw }).collect());
    let advance =
        Order { kind: OrderKind::Advance, time, step, due: Some(due), inputs, ahead, ..Order::default() };
    let output = Reply {
        kind: ReplyKind::OutputAvailable,
        time,
        step,
        port: Some(port.into()),
        value: Some(&raw),
        ..Reply::default()
    };
    let done = Reply { lookahead, quiet_until, ..Reply::default() };
    let request = if due { Reply { kind: ReplyKind::TimeAdvanceRequest, time, step, ..done } } else { done };
    assert_eq!(
        lines.each_ref().map(|line| line.escape_ascii().to_string()),
        [by_serde(&advance), by_serde(&output), by_serde(&request)]
            .map(|line| line.escape_ascii().to_string())
    );
    lines
}

/// Gives whether a reader took the line.
fn is_read_as_by_serde(line: &[u8]) -> bool {
    if let Some((cycle, input, ahead)) = read_advance(line) {
        let order: Order = serde_json::from_slice(line).unwrap();
        let event = |input: &Input| {
            Event::new(&*input.port, serde_json::from_str::<Value>(input.value.get()).unwrap())
        };
        assert_eq!(
            (Some(cycle.time), Some(cycle.step), Some(cycle.due)),
            (order.time, order.step, order.due)
        );
        assert_eq!(Vec::from_iter(input), order.inputs.unwrap().iter().map(event).collect::<Vec<_>>());
        assert_eq!(json!(ahead), json!(order.ahead));
        return true;
    }
    let reply = read_reply(line.trim_ascii_end());
    reply
        .inspect(|reply| {
            assert_eq!(by_serde(reply), by_serde(&serde_json::from_slice::<Reply>(line).unwrap()))
        })
        .is_some()
}

#[test]
fn lines_are_written_and_read_as_serde_does() {
    let (mut random, mut taken) = (Pcg64::seed_from_u64(1), [0; 3]);
    for _ in 0..10_000 {
        for (mut line, taken) in sound_lines(&mut random).into_iter().zip(&mut taken) {
            *taken += usize::from(is_read_as_by_serde(&line));
            let place = random.random_range(0..line.len());
            let filling = b"0019.e-,}\"\\ \xff".choose(&mut random).copied().filter(|_| random.random());
            line.splice(place..place + random.random_range(0..2), filling);
            is_read_as_by_serde(&line);
        }
    }
    assert!(taken.iter().all(|&count| count > 1000), "{taken:?}");
}
