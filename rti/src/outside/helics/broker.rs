//! Finds the user's broker, or starts one for the run.

use std::io::Read;
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use super::Shared;
use super::coordinator::shares_a_core;
use crate::outside::{Execution, StandIn};
use crate::{Error, FederateId};

/// Where a plain HELICS federate looks for its broker.
const DEFAULT_PORT: u16 = 23404;
/// A short heartbeat finds a dead peer in seconds. Failures reach us as errors, so the library need print nothing.
const COMMON: &str = "--tick=1s --timeout=10s --loglevel=no_print";

/// How this process's federates reach the broker.
pub struct CoreSettings {
    core_type: String,
    core_options: String,
}

impl CoreSettings {
    pub fn has_short_messages(&self) -> bool {
        !["inproc", "zmq"].contains(&self.core_type.as_str())
    }

    pub fn arguments(&self, execution: &Execution, me: FederateId) -> String {
        let (first, sharing) =
            if shares_a_core(execution) { (execution.local[0], execution.local_groups()) } else { (me, 1) };
        format!(
            "--coretype={} --corename={}_core --loglevel=no_print --coreinitstring=\"--federates={sharing} {COMMON} {}\"",
            self.core_type,
            unique(first),
            self.core_options
        )
    }
}

fn unique(federate: FederateId) -> String {
    format!("devsbridge_{}_{}", std::process::id(), federate.0)
}

/// Starts a broker in this process, for its groups and the awaited federates.
fn start(shared: &Shared, core: &str) -> Result<(), Error> {
    let execution = &shared.execution;
    let busy = |cause: &dyn std::fmt::Display| {
        Error(format!(
            "cannot start a broker on 127.0.0.1, port {DEFAULT_PORT}: {cause}; end what uses it, or give --rti-address"
        ))
    };
    if core == "zmq" {
        TcpListener::bind(("127.0.0.1", DEFAULT_PORT)).map_err(|error| busy(&error))?;
    }
    let federates = execution.local_groups() + execution.settings.wait_for.count();
    // Other people's federates keep HELICS's usual patience, so their broker does too.
    let options = if execution.settings.stand_in.is_some() { "" } else { COMMON };
    let arguments = format!("--federates={federates} --terminate_on_error {options}");
    let broker = shared.helics.start_broker(core, &unique(execution.local[0]), &arguments);
    shared.broker.set(broker.map_err(|error| busy(&error))?).map_err(|_| busy(&"it runs already"))
}

/// What to change in the settings of a stand-in's own file. With no address, that is nothing.
pub fn options_for_a_stand_in(
    shared: &Shared,
    stand_in: &StandIn,
    deadline: Instant,
) -> Result<Vec<String>, Error> {
    let settings = &shared.execution.settings;
    let core = settings.helics_core.as_deref().or(stand_in.core.as_deref());
    let mut options: Vec<_> = settings.helics_core.iter().map(|core| format!("--coretype={core}")).collect();
    let mut used = CoreSettings { core_type: core.unwrap_or("zmq").into(), core_options: String::new() };
    match &settings.address {
        Some(address) => {
            used = reach(shared, address, core, deadline)?;
            options = vec![
                format!("--coretype={}", used.core_type),
                format!("--coreinitstring={}", used.core_options),
            ];
        }
        None if settings.wait_for.is_empty() => {}
        None => start(shared, &used.core_type)?,
    }
    shared.core_settings.get_or_init(|| Ok(used));
    Ok(options)
}

pub fn core_settings(shared: &Shared, deadline: Instant) -> Result<CoreSettings, Error> {
    let (execution, settings) = (&shared.execution, &shared.execution.settings);
    if let Some(address) = &settings.address {
        return reach(shared, address, settings.helics_core.as_deref(), deadline);
    }
    // With nobody else to let in, the broker needs no socket at all.
    let core = settings.helics_core.as_deref().unwrap_or(if settings.wait_for.is_empty() {
        "inproc"
    } else {
        "zmq"
    });
    start(shared, core)?;
    let is_found_by_name = core == "inproc" || core == "ipc";
    let core_options = is_found_by_name.then(|| format!("--broker={}", unique(execution.local[0])));
    Ok(CoreSettings { core_type: core.into(), core_options: core_options.unwrap_or_default() })
}

/// Waits for the user's broker, and finds out its kind if no `core` is given.
fn reach(
    shared: &Shared,
    address: &str,
    core: Option<&str>,
    deadline: Instant,
) -> Result<CoreSettings, Error> {
    let federate =
        |core: &str, more: &str| CoreSettings { core_type: core.into(), core_options: more.into() };
    if let Some(core) = core.filter(|core| !["zmq", "tcp"].contains(core)) {
        return Ok(federate(core, &format!("--broker_address={address}")));
    }
    let plain = address.trim_start_matches("tcp://");
    let (host, port) = plain
        .rsplit_once(':')
        .and_then(|(host, port)| Some((host, port.parse().ok()?)))
        .unwrap_or((plain, DEFAULT_PORT));
    let mut stream = loop {
        let reached = (host, port)
            .to_socket_addrs()
            .ok()
            .into_iter()
            .flatten()
            .find_map(|to| TcpStream::connect_timeout(&to, Duration::from_secs(2)).ok());
        match reached {
            Some(stream) => break stream,
            None if Instant::now() < deadline && shared.stop.get().is_none() => {
                std::thread::sleep(Duration::from_millis(100))
            }
            None => {
                return Err(Error(format!(
                    "no HELICS broker answers on {host}, port {port}; start `helics_broker -f N` there"
                )));
            }
        }
    };
    // ZeroMQ greets whoever connects, and the tcp core waits to be spoken to.
    let mut greets = || {
        stream
            .set_read_timeout(Some(Duration::from_millis(500)))
            .and_then(|()| stream.read(&mut [0]))
            .is_ok_and(|count| count > 0)
    };
    let core = core.unwrap_or_else(|| if greets() { "zmq" } else { "tcp" });
    // The broker connects back to us, so we listen on the address that reaches it, and on no other.
    let own = stream.local_addr().map_err(|error| Error(error.to_string()))?.ip();
    Ok(federate(core, &format!("--broker_address={host} --brokerport={port} --local_interface={own}")))
}
