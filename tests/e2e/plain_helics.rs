//! A HELICS federate that uses nothing of devsbridge, for a test to run beside it.

use std::process::Child;

use crate::rtis::Server;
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
    let script = format!("{PRELUDE}{script}\nf.disconnect()");
    let arguments = ["60", "python3", "-uc", &script, &server.port.to_string()];
    scratch.program("timeout").args(arguments).spawn().unwrap()
}

/// Runs `federation.toml` beside the script, whose federate is `f`. Gives both outcomes, ours first.
pub fn beside(scratch: &Scratch, server: &Server, script: &str) -> (Ran, Ran) {
    let plain = start(scratch, server, script);
    (scratch.federate(&server.flags), Ran::of(plain))
}
