//! The inputs of one federate, from the results of an earlier run.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use devsbridge_convert::Sent;
use devsbridge_fom::Table;
use devsbridge_rti::{self as rti, Delivery, FederateId, Replay, Routing, Stamp, Time};

use crate::error::Error;
use crate::plan::Plan;
use crate::results::received;
use crate::results::trace::{self, TraceEvent};
use crate::results::{OF_ANOTHER_FILE, RECEIVED};

type Arrivals = Box<dyn Iterator<Item = Result<rti::Arrival, Error>>>;

pub fn federation(plan: &Plan, me: FederateId, results: &Path) -> Result<Replay, Error> {
    let mut arrivals: Arrivals = if results.join(RECEIVED).exists() {
        let read = || received::read(results, plan.catalog.clone(), plan.federates[me.0].name.clone());
        // Damage is found before the engine starts.
        read()?.try_for_each(|arrival| arrival.map(drop))?;
        Box::new(read()?)
    } else {
        from_the_trace(plan, me, results)?
    };
    let first = arrivals.next().transpose()?;
    Ok(Replay::new(me, first, arrivals.map(|arrival| arrival.map_err(|error| rti::Error(error.to_string())))))
}

/// The federates' tables turn their outputs into the messages that they were. A delay may let later ones overtake.
fn from_the_trace(plan: &Plan, me: FederateId, results: &Path) -> Result<Arrivals, Error> {
    let all = plan.federates.iter().zip((0..).map(FederateId));
    let mut senders: HashMap<String, (FederateId, Table)> =
        all.map(|(sender, id)| (sender.name.clone(), (id, sender.table.clone()))).collect();
    let (granule, routing) = (plan.granule, Routing::new(&plan.interests(), plan.granule));
    let (mut events, mut waiting, mut count) =
        (trace::events(results)?, BTreeMap::<(Stamp, FederateId, u64), Delivery>::new(), 0);
    // No message that is still to be read arrives before this.
    let mut read_up_to = Stamp::START;
    let mut next = move || loop {
        if let Some(first) = waiting.first_entry().filter(|first| first.key().0 < read_up_to) {
            let ((at, ..), delivery) = first.remove_entry();
            return Ok(Some((at, Some(delivery))));
        }
        let Some(event): Option<TraceEvent> = events.next().transpose()? else {
            return Ok(waiting.pop_first().map(|((at, ..), delivery)| (at, Some(delivery))));
        };
        read_up_to = event.stamp(granule);
        let Some((sender, table)) = senders.get_mut(&event.federate) else { continue };
        let (exact, mut messages) = (Time::new(event.exact_time()).unwrap_or(read_up_to.time), Vec::new());
        let sent = Sent { value: &event.value, types: event.types.as_deref(), time: exact.seconds() };
        let of_another_file =
            |cause| Error::usage(format!("cannot replay {event}: {cause}"), OF_ANOTHER_FILE);
        table.send(&event.port, sent, &mut messages).map_err(of_another_file)?;
        for delivery in messages.into_iter().map(|message| Delivery::new(*sender, exact, message)) {
            let routes = routing.routes(delivery.message.class).iter();
            for route in routes.filter(|route| route.receiver == me.0 && route.is_open_to(sender.0)) {
                count += 1;
                let at = routing.arrival(read_up_to, exact, route.delay);
                waiting.insert((at, *sender, count), Delivery { delay: route.delay, ..delivery.clone() });
            }
        }
    };
    Ok(Box::new(std::iter::from_fn(move || next().transpose())))
}
