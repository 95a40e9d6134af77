//! `received.jsonl`: what an outside RTI gave each federate. The trace cannot tell that, because it lacks the messages
//! of foreign federates and other hosts, the delays of a fixed step, and the time of a late start.

use std::path::Path;
use std::sync::Arc;

use devsbridge_fom::{Catalog, ClassId, Json, Message};
use devsbridge_rti::{Arrival, Delivery, FederateId, Grant, Stamp, Step, Time};
use devsbridge_text::{Fault, Place, excerpt};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::lines::{is_cut, read_records};
use super::{OF_ANOTHER_FILE, RECEIVED};
use crate::error::Error;

#[derive(Serialize, Deserialize)]
struct Line {
    time: f64,
    step: Step,
    federate: String,
    /// A line without one gives the time of a late start.
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<Named>,
}

#[derive(Serialize, Deserialize)]
struct Named {
    /// The sender's place in the federation file. A foreign federate has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    sender: Option<usize>,
    exact: f64,
    /// That of the link by which it came.
    #[serde(skip_serializing_if = "Option::is_none")]
    delay: Option<f64>,
    class: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    instance: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    removed: bool,
    values: IndexMap<String, Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    types: Option<Json>,
}

pub(super) fn write(lines: &mut Vec<u8>, catalog: &Catalog, federate: &str, grant: &Grant) {
    let mut write = |at: Stamp, message| {
        let line = Line { time: at.time.seconds(), step: at.step, federate: federate.into(), message };
        serde_json::to_writer(&mut *lines, &line).expect("numbers, text and JSON can be written to memory");
        lines.push(b'\n');
    };
    match grant {
        Grant::Begin(origin) => write(Stamp::at(*origin), None),
        Grant::Collect(_) | Grant::Proceed { .. } => {}
        Grant::Advance { at, bag, .. } => {
            bag.iter().for_each(|delivery| write(*at, Some(Named::of(delivery, catalog))))
        }
    }
}

pub fn read(
    results: &Path,
    catalog: Arc<Catalog>,
    federate: String,
) -> Result<impl Iterator<Item = Result<Arrival, Error>> + use<>, Error> {
    let lines = read_records::<Line>(&results.join(RECEIVED))?;
    let own = lines.filter(move |line| line.as_ref().map_or(true, |(line, _)| line.federate == federate));
    Ok(own.map(move |line| {
        let (Line { time, step, message, .. }, place) = line?;
        let delivery = message.map(|named| named.delivery(&catalog, &place)).transpose()?;
        Ok((Stamp { time: time_at(time, &place)?, step }, delivery))
    }))
}

/// The time and step of the last whole line, if the file is there and is cut short. Later inputs may be lost.
pub fn end_if_cut(results: &Path) -> Result<Option<(f64, Step)>, Error> {
    let path = results.join(RECEIVED);
    if !is_cut(&path) {
        return Ok(None);
    }
    read_records::<Line>(&path)?
        .try_fold(Some((0.0, Step::FIRST)), |_, line| line.map(|(line, _)| Some((line.time, line.step))))
}

fn time_at(seconds: f64, place: &Place) -> Result<Time, Fault> {
    Time::new(seconds).ok_or_else(|| place.fault(format!("{seconds} is not a time")))
}

impl Named {
    fn of(Delivery { sender, exact, message, delay }: &Delivery, catalog: &Catalog) -> Self {
        let class = catalog.class(message.class);
        let members = catalog.model.members(class);
        let named = |(position, value): &(usize, Json)| (members[*position].name.clone(), value.clone());
        Self {
            sender: (*sender != FederateId::FOREIGN).then_some(sender.0),
            exact: exact.seconds(),
            delay: (*delay > Time::ZERO).then(|| delay.seconds()),
            class: class.name.clone(),
            instance: message.instance.clone(),
            removed: message.removes,
            values: message.members.iter().map(named).collect(),
            types: message.types.clone(),
        }
    }

    fn delivery(self, catalog: &Catalog, place: &Place) -> Result<Delivery, Fault> {
        let of_another_file = |fault: Fault| fault.remedy(OF_ANOTHER_FILE);
        let (index, class) = catalog.model.find(&self.class, place).map_err(of_another_file)?;
        let known = catalog.model.members(class);
        let numbered = |(name, value): (String, Json)| {
            let unknown = || place.fault(format!("`{}` has no member `{}`", class.name, excerpt(&name)));
            Ok((known.iter().rposition(|member| member.name == name).ok_or_else(unknown)?, value))
        };
        let members =
            self.values.into_iter().map(numbered).collect::<Result<_, _>>().map_err(of_another_file)?;
        Ok(Delivery {
            sender: self.sender.map_or(FederateId::FOREIGN, FederateId),
            exact: time_at(self.exact, place)?,
            delay: time_at(self.delay.unwrap_or_default(), place)?,
            message: Message {
                class: ClassId(index),
                instance: self.instance,
                removes: self.removed,
                members,
                types: self.types,
            }
            .into(),
        })
    }
}
