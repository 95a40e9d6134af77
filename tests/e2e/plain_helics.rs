//! A HELICS federate that uses nothing of devsbridge, for a test to run beside it.

use std::process::Child;

use crate::rtis::{Kind, Server};
use crate::support::*;

/// `join` makes the federate from the keys of a configuration file, and `mail` prints and gives an endpoint's messages.
const PRELUDE: &str = r#"
import json, sys, time, helics as h
def join(name, **keys):
    core = f"--broker_address=127.0.0.1 --brokerport={sys.argv[1]} --local_interface=127.0.0.1"
    keys = {"name": name, "core_type": "zmq", "core_init_string": core, "log_level": "no_print", **keys}
    return h.helicsCreateCombinationFederateFromConfig(json.dumps(keys))
def mail(federate, endpoint, shown=lambda message: message.data):
    messages = [endpoint.get_message() for _ in range(endpoint.n_pending_messages)]
    for message in messages: print(federate.current_time, shown(message))
    return messages
"#;

pub fn start(scratch: &Scratch, server: &Server, script: &str) -> Child {
    start_for("300", scratch, server, script)
}

fn start_for(seconds: &str, scratch: &Scratch, server: &Server, script: &str) -> Child {
    let script = format!("{PRELUDE}{script}\nf.disconnect()");
    let arguments = [seconds, "python3", "-uc", &script, &server.port.to_string()];
    scratch.program("timeout").args(arguments).spawn().unwrap()
}

/// Runs `federation.toml` beside the script, whose federate is `f`. Gives both outcomes, ours first.
pub fn beside(scratch: &Scratch, server: &Server, script: &str) -> (Ran, Ran) {
    let plain = start(scratch, server, script);
    (scratch.federate(&server.flags), Ran::of(plain))
}

/// What the script prints beside another plain federate, with no devsbridge. On a busy machine HELICS 3.6.1 now and
/// then stalls such a pair, which has nobody to nudge it, so a pair that times out is run again.
pub fn without_us(scratch: &Scratch, other: &str, script: &str) -> String {
    const TIMED_OUT: Option<i32> = Some(124);
    let attempt = |_| {
        let server = Kind::Helics.serve("-f 2");
        let pair = [other, script].map(|script| start_for("20", scratch, &server, script)).map(Ran::of);
        pair.iter().all(|ran| ran.status != TIMED_OUT).then_some(pair)
    };
    let [_, printed] = (0..5).find_map(attempt).expect("HELICS stalls").map(|ran| ran.succeeds().stdout);
    printed
}
