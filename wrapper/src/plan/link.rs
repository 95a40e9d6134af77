//! A link of the federation file, with both of its ends found.

use devsbridge_engine::cdpp::Names;
use devsbridge_text::{Fault, Place, near_name};

use super::file::Text;
use super::stand_in::HelicsPort;
use super::{Direction, Plan, Reader};

#[derive(Clone, Debug)]
pub struct Link {
    pub place: Place,
    pub from: Terminal,
    pub to: Terminal,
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
        for written in &self.file.links {
            if self.has_faults_enough() {
                break;
            }
            let link = self.link(plan, written, &own_ports);
            let Some(link) = self.keep(link) else { continue };
            if !seen.insert([link.from.identity(), link.to.identity()]) {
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

    fn link(&self, plan: &Plan, written: &Text, [inputs, outputs]: &[Names; 2]) -> Result<Link, Fault> {
        let place = self.place(written);
        match written.get_ref().split("->").map(str::trim).collect::<Vec<_>>()[..] {
            [from, to] if [from, to].iter().all(|end| !end.is_empty() && !end.ends_with('.')) => Ok(Link {
                from: self.terminal(plan, from, (inputs, Direction::Input), &place)?,
                to: self.terminal(plan, to, (outputs, Direction::Output), &place)?,
                place,
            }),
            _ => Err(place
                .fault(format!("`{}` is not a link", written.get_ref()))
                .remedy("write \"federate.port -> federate.port\"")),
        }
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
        match plan.helics_config.as_ref().map(|config| config.port(text, direction, place)) {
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
