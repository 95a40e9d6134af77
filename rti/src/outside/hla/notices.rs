//! What our gateways tell each other, and how they tell a peer that has finished from one that has died.
//!
//! An RTI grants time as usual when a federate dies. So each of ours says farewell, in a receive-order notice, and
//! one that has left the federation without it is dead.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use devsbridge_fom::ClassId;
use devsbridge_text::excerpt;
use serde::{Deserialize, Serialize};

use super::ambassador::Callback;
use super::{EVOKE, Hla};
use crate::outside::RESIGN_PATIENCE;
use crate::outside::execution::quoted;
use crate::outside::packing::Moment;
use crate::{Error, FederateId};

pub const NOTICE_KEY: &str = "notice";
pub const NOTICE_CLASS: &str = "HLAinteractionRoot.DevsbridgeNotice";
pub const NOTICE_FOM: &str =
    "(FED (interactions (class InteractionRoot (class DevsbridgeNotice reliable receive (parameter text)))))";
const END_POINT: &str = "DevsbridgeEnd";
const END_PATIENCE: Duration = Duration::from_secs(20);

/// The names are part of the traffic, so they must not change. Federates are given by their places in the file.
#[derive(Debug, Serialize, Deserialize)]
pub enum Notice {
    /// The sender runs these federates, and looks for the others. Each that is ready answers `Here`.
    Seeking(Vec<usize>),
    Here(Vec<usize>),
    /// A late joiner asks to be let in. The gateways that are under way answer `Here`.
    Knocking,
    /// The sender holds time still, so that these late joiners can enter.
    Door(BTreeSet<String>),
    /// A late joiner has asked to regulate.
    Through,
    /// A late joiner has given up before it took part.
    Withdrawn,
    /// The sender resigns. This carries the number of interactions that it sent to each federate.
    Farewell(Vec<u64>),
    Failed(String),
    /// Stands in for an interaction of a class that OpenRTI drops: each receiver, and the class as it sees it.
    Bare(usize, Vec<(usize, usize)>),
}

/// The interactions that a group has sent to one federate, and those that its members have had from that one. They are
/// counted because an RTI may drop one without a word.
#[derive(Clone, Default)]
pub struct MessageCount {
    pub sent: u64,
    pub received: u64,
}

impl Hla {
    pub(super) fn announce(&mut self, notice: Notice) -> Result<(), Error> {
        self.announce_at(notice, "", Moment::NONE)
    }

    pub(super) fn announce_at(&mut self, notice: Notice, tag: &str, time: Moment) -> Result<(), Error> {
        if self.shared.execution.is_one_group() {
            return Ok(());
        }
        let text = serde_json::json!([self.group.name, notice]).to_string();
        self.timed(&["send", NOTICE_KEY, "", tag, "text", &text], time).map(drop)
    }

    pub(super) fn places(&self) -> Vec<usize> {
        self.group.members.iter().map(|member| member.0).collect()
    }

    pub(super) fn hear(&mut self, callback: &Callback) -> Result<(), Error> {
        let Ok((name, notice)) = serde_json::from_str::<(String, Notice)>(&callback.text(6)) else {
            return Ok(());
        };
        match notice {
            Notice::Seeking(members) => {
                if self.entered_at.is_some() {
                    self.announce(Notice::Here(self.places()))?;
                }
                // A late joiner takes a peer for a sign that the federation is under way.
                if !self.group.is_late {
                    self.add_peer(name, members)?;
                }
            }
            Notice::Here(members) => self.add_peer(name, members)?,
            Notice::Knocking => {
                self.knocking.insert(name);
                if self.is_running {
                    self.announce(Notice::Here(self.places()))?;
                }
            }
            Notice::Door(invited) => self.is_invited |= invited.contains(&self.group.name),
            Notice::Through => _ = self.knocking.remove(&name),
            Notice::Withdrawn => _ = (self.knocking.remove(&name), self.peers.remove(&name)),
            Notice::Bare(class, receivers) => self.arrive_bare(ClassId(class), &receivers, callback)?,
            Notice::Farewell(sent) => {
                let owed = self.group.members.iter().filter_map(|member| sent.get(member.0)).sum();
                let members = self.peers.remove(&name).unwrap_or_default();
                self.finished.insert(name, (members, owed));
            }
            Notice::Failed(cause) => {
                return Err(Error(format!("its peer `{}` has left: {}", excerpt(&name), excerpt(&cause))));
            }
        }
        Ok(())
    }

    fn add_peer(&mut self, name: String, members: Vec<usize>) -> Result<(), Error> {
        let execution = &self.shared.execution;
        if members.iter().any(|&place| place >= execution.federates.len()) {
            return Err(Error(format!(
                "its peer `{}` has more federates; give all hosts the same file",
                excerpt(&name)
            )));
        }
        if let Some(twice) = members.iter().copied().map(FederateId).find(|&member| self.group.has(member)) {
            let (peer, twice) = (excerpt(&name), execution.name_of(twice));
            return Err(Error(format!(
                "its peer `{peer}` runs `{twice}` too; join each federate on one host"
            )));
        }
        if !self.finished.contains_key(&name) && self.peers.insert(name, members).is_none() && self.is_running
        {
            self.tell_who_holds_time();
        }
        Ok(())
    }

    /// Fails if one of our other gateways has gone without a farewell, and names a foreign federate that has gone.
    pub(super) fn count_members(&mut self) -> Result<(), Error> {
        for name in self.peers.keys().filter(|_| self.finds_members).cloned().collect::<Vec<_>>() {
            if self.call(&["findMember", &name])?.is_none() {
                // Its last notice may still be among the callbacks.
                while self.evoke(EVOKE)? {}
                if self.peers.contains_key(&name) {
                    return Err(Error(format!(
                        "its peer `{name}` has died, or has lost the RTI; see the messages on its host"
                    )));
                }
            }
        }
        self.count_foreigners()
    }

    /// A late joiner, and a fixed step that ends past the horizon, miss messages by right.
    fn check_counts(&self) -> Result<(), Error> {
        let must_agree = self.shared.packing.grid().is_none() && !self.group.is_late;
        for (name, (members, owed)) in self.finished.iter().filter(|_| must_agree) {
            let received: u64 = members.iter().map(|&place| self.counts[place].received).sum();
            if received < *owed {
                return Err(Error(format!(
                    "the RTI delivered only {received} of the {owed} interactions from `{name}`, so the results are wrong; give all hosts the same file, name every foreign federate in `wait_for`, or set `fixed_step`"
                )));
            }
        }
        Ok(())
    }

    pub(super) fn announce_end(&mut self) -> Result<(), Error> {
        self.announce(Notice::Farewell(self.counts.iter().map(|counted| counted.sent).collect()))?;
        if !self.wait(Some(Instant::now() + END_PATIENCE), |link| Ok(link.peers.is_empty()))? {
            return Err(Error(format!(
                "{} did not confirm the end, so it or the RTI has died, or its `until` differs",
                quoted(self.peers.keys())
            )));
        }
        self.check_counts()?;
        // A round trip shows that the RTI is alive, and that our last messages have reached it before we resign. An RTI
        // that cannot find members could only make it a point for all of them.
        let (label, alone) = (format!("{END_POINT} {}", self.group.name), [self.group.name.clone()]);
        match !self.finds_members || self.synchronize(&label, &alone, Instant::now() + RESIGN_PATIENCE)? {
            true => Ok(()),
            false => Err(Error("the RTI did not confirm the end, so it has died".into())),
        }
    }
}
