//! RTIs that misbehave, played by a script.

use devsbridge_fom::Message;

use super::driver::{Arrival, Tag};
use super::packing::Units;
use super::*;
use crate::Promise;

/// Answers each advance with a granted time, and the stamp of a message if there is one.
struct Scripted {
    grants: Vec<(Units, Option<Option<Units>>)>,
    hangs_on_leaving: bool,
}

impl Link for Scripted {
    fn start(&mut self) -> Result<Units, Error> {
        Ok(0)
    }

    fn send(&mut self, _: Units, _: Tag, _: &Message) -> Result<(), Error> {
        Ok(())
    }

    fn advance(&mut self, target: Units, arrivals: &mut Vec<Arrival>) -> Result<Units, Error> {
        let (granted, message) = if self.grants.is_empty() { (target, None) } else { self.grants.remove(0) };
        let message_at = |time| Arrival {
            time,
            tag: None,
            message: Message {
                class: ClassId(0),
                instance: None,
                removes: false,
                members: vec![],
                types: None,
            },
        };
        arrivals.extend(message.map(message_at));
        Ok(granted)
    }

    fn attend(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn abandon(&mut self, _: &str) {
        if self.hangs_on_leaving {
            std::thread::sleep(std::time::Duration::MAX);
        }
    }
}

/// Plays an idle federate, and gives the stamps of its inputs.
fn inputs_on(link: Scripted) -> Result<Vec<Stamp>, Error> {
    let granule = Granule::new(1e-6).unwrap();
    let execution = Execution {
        name: String::new(),
        settings: Settings::default(),
        granule,
        until: Time::NEVER,
        catalog: Arc::new(Catalog::new(ObjectModel::default())),
        derived: ObjectModel::default(),
        federates: vec![Interests::default()],
        local: vec![FederateId(0)],
    };
    let connection = Connection {
        packing: Packing::new(granule, 1e-9, 1, true, None)?,
        links: vec![Box::new(link)],
        interrupt: Box::new(|_| {}),
    };
    let (mut federation, mut stamps) =
        (Outside::over(connection, &execution, Stop::default(), Arc::new(|| {})), Vec::new());
    let idle = Request { next: Stamp::NEVER, scripted: None, promise: Promise::default() };
    federation.request(FederateId(0), idle)?;
    while federation.frontier() != Stamp::NEVER {
        let polled = federation.poll(GrantLimit { before: Stamp::NEVER, is_congested: false });
        if let Some((id, grant)) = polled.inspect_err(|error| federation.leave(Some(&error.0)))? {
            stamps.push(grant.stamp());
            federation.request(id, idle)?;
        }
    }
    Ok(stamps)
}

const SECOND: Units = 1_000_000_000;

#[test]
fn an_input_in_the_past_stops_the_run_even_if_the_rti_never_lets_us_resign() {
    let grants = vec![(9 * SECOND, Some(Some(9 * SECOND))), (9 * SECOND + 1, Some(Some(4 * SECOND)))];
    let error = inputs_on(Scripted { grants, hangs_on_leaving: true }).unwrap_err();
    assert!(error.0.contains("an input in the past: one for time 4 after it had granted time 9"), "{error}");
}

#[test]
fn a_grant_that_runs_back_stops_the_run() {
    let error =
        inputs_on(Scripted { grants: vec![(5 * SECOND, None), (SECOND, None)], hangs_on_leaving: false })
            .unwrap_err();
    assert!(error.0.contains("cannot be trusted"), "{error}");
}

#[test]
fn a_message_in_receive_order_takes_the_time_of_the_next_grant() {
    let stamps =
        inputs_on(Scripted { grants: vec![(3 * SECOND, Some(None))], hangs_on_leaving: false }).unwrap();
    assert_eq!(stamps, [Stamp::at(Time::new(3.0).unwrap())]);
}
