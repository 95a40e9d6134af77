//! RTIs that misbehave, played by a script.

use std::sync::{Arc, mpsc};

use devsbridge_fom::{Message, to_json};

use super::models::{Heard, Host, Model};
use crate::outside::link::{Arrival, Departure, Goal, Link, Sender};
use crate::outside::packing::{Moment, Packing, Units};
use crate::outside::{Connection, Outside};
use crate::{Error, Federation};

const SECOND: Units = 1_000_000_000;

/// Answers each advance with a closed time, and the stamp of a message if there is one. It never gets to resign.
struct Scripted(Vec<(Units, Option<Units>)>, Message);

impl Link for Scripted {
    fn start(&mut self) -> Result<Units, Error> {
        Ok(0)
    }

    fn send(&mut self, _: &Departure) -> Result<(), Error> {
        Ok(())
    }

    fn advance(&mut self, goal: Goal, arrivals: &mut Vec<Arrival>) -> Result<Units, Error> {
        let (closed, stamp) = if self.0.is_empty() { (goal.time, None) } else { self.0.remove(0) };
        let time = stamp.map(|whole| Moment { real: whole as f64 / 1e9, whole });
        let arrival =
            Arrival { time, sender: Sender::Foreign("f".into()), to: None, message: self.1.clone() };
        arrivals.extend(time.map(|_| arrival));
        Ok(closed)
    }

    fn attend(&mut self, _: &mut Vec<Arrival>) -> Result<(), Error> {
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn abandon(&mut self, _: &str) {
        std::thread::sleep(std::time::Duration::MAX);
    }
}

fn idle_model_on(grants: Vec<(Units, Option<Units>)>) -> Result<Vec<Heard>, Error> {
    let host = Host::new(&[Model { subscribes: vec!["Ping".into()], ..Model::default() }], f64::INFINITY);
    let (class, members) = (host.execution.federates[0].receives[0], vec![(0, to_json(&1.into()))]);
    let message = Message { class, instance: None, removes: false, members, types: None };
    let mut federation = Outside::over(host.execution.clone(), Arc::new(|| {}), |execution, _| {
        Ok(Connection {
            packing: Packing::of(execution, 1e-9, 1, true)?,
            link: Box::new(move |_, _| Box::new(Scripted(grants.clone(), message.clone()))),
            interrupt: Box::new(|_| {}),
        })
    })?;
    let (_keep, woken) = mpsc::channel();
    host.run(&mut federation, &woken, |_| {}).inspect_err(|error| federation.leave(Some(&error.0)))
}

#[test]
fn an_input_in_the_past_stops_the_run_even_if_the_rti_never_lets_us_resign() {
    let error =
        idle_model_on(vec![(9 * SECOND, Some(9 * SECOND)), (9 * SECOND + 1, Some(4 * SECOND))]).unwrap_err();
    assert!(error.0.contains("an input in the past: one for time 4 after it had granted time 9"), "{error}");
}

#[test]
fn a_grant_that_runs_back_stops_the_run() {
    let error = idle_model_on(vec![(5 * SECOND, None), (SECOND, None)]).unwrap_err();
    assert!(error.0.contains("cannot be trusted"), "{error}");
}
