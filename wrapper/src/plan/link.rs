//! A link of the federation file, with both of its ends found.

use std::fmt;
use std::sync::Arc;

use devsbridge_convert::{Conversion, Sent};
use devsbridge_engine::cdpp::Names;
use devsbridge_fom::{Json, Port, to_json};
use devsbridge_text::{Fault, Place, near_name};
use schemars::JsonSchema;
use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::conversion::{ConversionKeys, ExpressionKey};
use super::file::{Spanned, Text, TimeValue};
use super::stand_in::HelicsPort;
use super::{Direction, Plan, Reader};

#[derive(Debug, JsonSchema)]
#[serde(untagged)]
pub enum LinkEntry {
    Plain(String),
    Table(Box<LinkTable>),
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LinkTable {
    /// A name by which --set and --vary reach it, as links.NAME.delay.
    name: Option<Text>,
    /// The sender, as federate.port, or an input of the federation.
    from: String,
    /// The receiver, as federate.port, or an output of the federation.
    to: String,
    /// Only the values for which this expression holds pass.
    #[schemars(with = "Option<serde_json::Value>")]
    when: ExpressionKey,
    /// An expression for what arrives, or a table of paths and expressions for a record.
    #[schemars(with = "Option<serde_json::Value>")]
    value: ExpressionKey,
    /// A change of unit, such as "L/min -> m3/s".
    unit: Option<Text>,
    /// The time that a value takes to arrive.
    delay: Option<Spanned<TimeValue>>,
}

/// Serde's own reading of an untagged enum would lose the lines of the keys, and what is wrong with them.
impl<'de> Deserialize<'de> for LinkEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct TextOrTable;
        impl<'de> Visitor<'de> for TextOrTable {
            type Value = LinkEntry;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a link: \"a.out -> b.in\", or a table with `from` and `to`")
            }

            fn visit_str<E>(self, text: &str) -> Result<LinkEntry, E> {
                Ok(LinkEntry::Plain(text.into()))
            }

            fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<LinkEntry, A::Error> {
                Deserialize::deserialize(MapAccessDeserializer::new(table)).map(LinkEntry::Table)
            }
        }
        deserializer.deserialize_any(TextOrTable)
    }
}

#[derive(Clone, Debug)]
pub struct Link {
    pub place: Place,
    pub from: Terminal,
    pub to: Terminal,
    pub conversion: Option<Arc<Conversion>>,
}

/// Where a link leads that starts or ends at one of the federation's own ports.
#[derive(Clone, Debug)]
pub struct Target {
    /// Without one, the port is an output of the federation.
    pub federate: Option<usize>,
    pub port: Port,
    pub conversion: Option<Arc<Conversion>>,
}

/// A value that a link might carry, and what it makes of that: another value, nothing, or an error.
pub type Sample = (Json, Result<Option<Json>, String>);

impl Link {
    pub fn delay(&self) -> f64 {
        self.conversion.as_ref().map_or(0.0, |conversion| conversion.delay)
    }

    pub(super) fn target(&self) -> Target {
        Target {
            federate: self.to.federate,
            port: self.to.port.as_str().into(),
            conversion: self.conversion.clone(),
        }
    }

    /// For a link that converts. Where no value of its sender is known, the number 1 serves if the link takes it.
    pub fn sample(&self, plan: &Plan) -> Option<Sample> {
        let Terminal { federate, port, .. } = &self.from;
        let known = match *federate {
            None => plan.first_events.get(port).cloned(),
            Some(sender) => plan.federates[sender].described.iter().find_map(|described| {
                described
                    .sample
                    .clone()
                    .filter(|_| described.name == *port && described.direction == Direction::Output)
            }),
        };
        let value = known.clone().unwrap_or_else(|| to_json(&1.into()));
        let outcome = self.conversion.as_ref()?.apply(Sent { value: &value, types: None, time: 0.0 });
        (known.is_some() || matches!(outcome, Ok(Some(_)))).then_some((value, outcome))
    }
}

/// One end of a link.
#[derive(Clone, Debug)]
pub struct Terminal {
    /// The federate's place in the file. Without one, the port is the federation's own.
    pub federate: Option<usize>,
    pub port: String,
    /// The interface that such a port stands for, under `helics_config`.
    pub(super) helics: Option<HelicsPort>,
}

impl Terminal {
    fn new(federate: Option<usize>, port: impl Into<String>) -> Self {
        Self { federate, port: port.into(), helics: None }
    }

    /// Two ends are the same if this is.
    fn identity(&self) -> (Option<usize>, String, Option<String>) {
        (self.federate, self.port.clone(), self.helics.as_ref().and_then(|end| end.peer.clone()))
    }
}

impl Reader<'_> {
    /// The links that have no fault, in the order of the file.
    pub(super) fn links(&mut self, plan: &Plan) -> Vec<Link> {
        let own_ports = [&self.file.inputs, &self.file.outputs].map(|ports| ports.iter().cloned().collect());
        let (mut links, mut warnings, mut seen) = (Vec::new(), Vec::new(), foldhash::HashSet::default());
        let mut names = foldhash::HashSet::default();
        for written in &self.file.links {
            if self.has_faults_enough() {
                break;
            }
            let link = self.link(plan, written, &own_ports);
            let Some(link) = self.keep(link) else { continue };
            if let LinkEntry::Table(table) = written.get_ref()
                && let Some(name) = table.name.as_ref().filter(|name| !names.insert(name.get_ref()))
            {
                let fault = self.place(name).fault(format!("two links are named `{}`", name.get_ref()));
                self.faults.push(fault.remedy("give each its own name"));
            }
            // Links between the same ports may well differ in what they let pass.
            if link.conversion.is_none() && !seen.insert([link.from.identity(), link.to.identity()]) {
                let fault = link.place.fault("this link is repeated, so each value arrives twice");
                warnings.push(fault.remedy("remove it unless that is meant"));
            }
            for (end, listed) in [&link.from, &link.to].into_iter().zip(&own_ports) {
                if end.federate.is_none() && listed.is_empty() && plan.helics_config.is_none() {
                    warnings.extend(self.misspelt_end(&end.port, &link.place));
                }
            }
            links.push(link);
        }
        devsbridge_text::warn_of(warnings);
        links
    }

    fn link(
        &self,
        plan: &Plan,
        written: &Spanned<LinkEntry>,
        [inputs, outputs]: &[Names; 2],
    ) -> Result<Link, Fault> {
        let place = self.place(written);
        let ends: Vec<_> = match written.get_ref() {
            LinkEntry::Plain(text) => text.split("->").map(str::trim).collect(),
            LinkEntry::Table(table) => vec![table.from.trim(), table.to.trim()],
        };
        let shown = || ends.join(" -> ");
        let is_whole = |end: &&str| !end.is_empty() && !end.ends_with('.') && !end.contains("->");
        let (&[from, to], true) = (&ends[..], ends.iter().all(is_whole)) else {
            let fault = place.fault(format!("`{}` is not a link", shown()));
            return Err(fault.remedy("write \"federate.port -> federate.port\""));
        };
        let from = self.terminal(plan, from, (inputs, Direction::Input), &place)?;
        let to = self.terminal(plan, to, (outputs, Direction::Output), &place)?;
        let LinkEntry::Table(table) = written.get_ref() else {
            return Ok(Link { place, from, to, conversion: None });
        };
        let LinkTable { name, when, value, unit, delay, .. } = &**table;
        let name = name.as_ref().map(|name| format!("`{}`, ", name.get_ref())).unwrap_or_default();
        let keys = ConversionKeys {
            when: when.as_ref(),
            value: value.as_ref(),
            unit: unit.as_ref(),
            delay: delay.as_ref(),
            may_read_instance: false,
        };
        let conversion = self.conversion(format!("the link {name}`{}` ({place})", shown()), keys)?;
        Ok(Link { place, from, to, conversion })
    }

    /// `own` lists the federation's ports on this side, if the file does, and `direction` is theirs.
    fn terminal(
        &self,
        plan: &Plan,
        text: &str,
        (own, direction): (&Names, Direction),
        place: &Place,
    ) -> Result<Terminal, Fault> {
        let names = self.file.federates.keys().map(|name| name.get_ref());
        let names_a_federate = |(name, _): (&str, _)| {
            self.file.federates.contains_key(name)
                || Plan::is_federate_name(name) && near_name(name, names.clone()).is_some()
        };
        match plan.helics_config.as_ref().map(|config| HelicsPort::named(config, text, direction, place)) {
            Some(Ok(end)) => {
                return Ok(Terminal { helics: Some(end.clone()), ..Terminal::new(None, end.interface.name) });
            }
            Some(Err(fault))
                if !own.contains(text) && !text.split_once('.').is_some_and(names_a_federate) =>
            {
                return Err(fault);
            }
            _ => {}
        }
        match text.split_once('.') {
            _ if own.contains(text) => Ok(Terminal::new(None, text)),
            None if !own.is_empty() => {
                let fault = place.fault(format!("the federation has no port `{text}`")).suggest(text, own);
                let remedy =
                    self.misspelt_end(text, place).map_or(fault.remedy.clone(), |meant| meant.remedy);
                Err(Fault { remedy, ..fault })
            }
            None if text.contains(char::is_whitespace) => {
                Err(place.fault(format!("`{text}` is not a port")).remedy("write federate.port"))
            }
            None => Ok(Terminal::new(None, text)),
            Some((name, port)) => match self.file.federates.get_index_of(name) {
                Some(index) => Ok(Terminal::new(Some(index), plan.federates[index].spell(port))),
                None => Err(place.fault(format!("there is no federate `{name}`")).suggest(name, names)),
            },
        }
    }

    /// A bare name is a port of the federation itself, also where it was meant to be a federate's in another spelling.
    fn misspelt_end(&self, text: &str, place: &Place) -> Option<Fault> {
        let is_federate = |name: &str| self.file.federates.contains_key(name);
        let meant = match text
            .split_once(['@', ':', '/', ',', '\\'])
            .map(|(first, second)| (first, second.trim_start_matches(':')))
        {
            Some((port, federate)) if is_federate(federate) && text.contains('@') => {
                format!("{federate}.{port}")
            }
            Some((federate, port)) if is_federate(federate) => format!("{federate}.{port}"),
            Some((port, federate)) if text.contains('@') => format!("{federate}.{port}"),
            _ => return None,
        };
        let fault = place.fault(format!("`{text}` is taken for a port of the federation itself"));
        Some(fault.remedy(format!("did you mean `{meant}`?")))
    }
}
