//! Joining and leaving, and telling a peer that has finished from one that has died.
//!
//! An RTI grants time as usual when a federate dies. So each of ours says farewell, in a receive-order notice, and
//! one that has left the federation without it is dead.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use devsbridge_text::excerpt;
use serde::{Deserialize, Serialize};

use super::connector::{Callback, Connector, Moment};
use super::{Hla, LEAVING, Tally, Units, bounded};
use crate::Error;

pub const NOTICE_KEY: &str = "notice";
const NOTICE_CLASS: &str = "HLAinteractionRoot.DevsbridgeNotice";
pub const NOTICE_FOM: &str =
    "(FED (interactions (class InteractionRoot (class DevsbridgeNotice reliable receive (parameter text)))))";
const END_POINT: &str = "DevsbridgeEnd";
const RETRY: Duration = Duration::from_millis(100);
const FAREWELLS: Duration = Duration::from_secs(20);

/// What our federates tell each other. The names are part of the traffic, so they must not change.
#[derive(Debug, Serialize, Deserialize)]
pub enum Notice {
    /// A late joiner asks to be let in. The federates that are under way answer `Running`.
    Knocking,
    Running,
    /// The sender holds time still, so that these late joiners can enter.
    Door(BTreeSet<String>),
    /// A late joiner has asked to regulate.
    Through,
    /// A late joiner has given up before it took part.
    Withdrawn,
    /// The sender resigns. This carries the number of interactions that it sent to each federate.
    Farewell(Vec<u64>),
    Failed(String),
    /// Stands in for an interaction that OpenRTI drops: each receiver's place, and the class as it sees it.
    Bare(Vec<(usize, usize)>),
}

impl Hla {
    pub(super) fn announce(&mut self, notice: Notice) -> Result<(), Error> {
        self.announce_at(notice, "", None)
    }

    pub(super) fn announce_at(
        &mut self,
        notice: Notice,
        tag: &str,
        time: Option<Units>,
    ) -> Result<(), Error> {
        let text = serde_json::json!([self.name(), notice]).to_string();
        self.timed(&["send", NOTICE_KEY, "", tag, "text", &text], time).map(drop)
    }

    pub(super) fn hear(&mut self, callback: &Callback) -> Result<(), Error> {
        let Ok((name, notice)) = serde_json::from_str::<(String, Notice)>(&callback.text(5)) else {
            return Ok(());
        };
        match notice {
            Notice::Knocking => {
                self.knocking.insert(name);
                if self.is_running {
                    self.announce(Notice::Running)?;
                }
            }
            Notice::Door(invited) if invited.contains(self.name()) => _ = self.facts.insert("door".into()),
            Notice::Door(_) => {}
            Notice::Through => _ = self.knocking.remove(&name),
            Notice::Withdrawn => _ = (self.knocking.remove(&name), self.peers.remove(&name)),
            Notice::Bare(receivers) => {
                for (_, class) in
                    receivers.into_iter().filter(|&(place, _)| place == self.me.0).collect::<Vec<_>>()
                {
                    let words = vec![
                        "interaction".into(),
                        class.to_string().into(),
                        Vec::new(),
                        callback.words[3].clone(),
                    ];
                    self.arrive(&Callback { time: callback.time, words })?;
                }
            }
            Notice::Running => {
                self.facts.insert("running".into());
                self.peers.extend((!self.facts.contains(&format!("farewell {name}"))).then_some(name));
            }
            Notice::Farewell(sent) => {
                if let Some(place) =
                    self.shared.execution.federates.iter().position(|other| other.name == name)
                {
                    self.tallies[place].owed = sent.get(self.me.0).copied().unwrap_or(0);
                }
                self.peers.remove(&name);
                self.facts.insert(format!("farewell {name}"));
            }
            Notice::Failed(cause) => {
                return Err(Error(format!("its peer `{}` has left: {}", excerpt(&name), excerpt(&cause))));
            }
        }
        Ok(())
    }

    /// Fails if one of our other federates has gone without a farewell.
    pub(super) fn count_peers(&mut self) -> Result<(), Error> {
        for name in self.peers.clone() {
            if !self.call(&["isMember", &name])? {
                // Its last notice may still be among the callbacks.
                while self.evoke(super::EVOKE_SECONDS)? {}
                if self.peers.contains(&name) {
                    return Err(Error(format!(
                        "its peer `{name}` has died, or has lost the RTI; see the messages on its host"
                    )));
                }
            }
        }
        Ok(())
    }

    fn pause(&self, deadline: Instant, error: Error) -> Result<(), Error> {
        std::thread::sleep(RETRY);
        if Instant::now() > deadline || self.shared.stop.get().is_some() { Err(error) } else { Ok(()) }
    }

    fn dial(&mut self, deadline: Instant) -> Result<(), Error> {
        loop {
            let (api, address) = (self.shared.api, self.shared.address.clone());
            let attempt = bounded(deadline.saturating_duration_since(Instant::now()).max(RETRY), move || {
                let mut rti = Connector::new(api);
                rti.call(&["connect", &address], Moment::NONE).map(|_| rti)
            });
            match attempt.unwrap_or_else(|| Err(Error("it does not answer".into()))) {
                Ok(rti) => {
                    self.rti = Some(rti);
                    return Ok(());
                }
                Err(error) => self.pause(
                    deadline,
                    Error(format!(
                        "cannot reach the RTI at `{}`: {error}; start it, and check --rti-address",
                        self.shared.address
                    )),
                )?,
            }
        }
    }

    /// Anyone may create the federation, and an earlier run may be just destroying it.
    fn join(&mut self, deadline: Instant) -> Result<(), Error> {
        let (shared, name) = (self.shared.clone(), self.name().to_string());
        let (federation, time_type) = (
            &*shared.execution.name,
            if shared.execution.settings.integer_unit.is_some() {
                "HLAinteger64Time"
            } else {
                "HLAfloat64Time"
            },
        );
        loop {
            let mut created = Ok(false);
            for modules in &shared.creation_modules {
                created = self.call(
                    &[vec!["create", federation, time_type], modules.iter().map(String::as_str).collect()]
                        .concat(),
                );
                if created.is_ok() {
                    break;
                }
            }
            created?;
            // From here on it may be a member even if the call fails, as it does on a wrong time type.
            self.is_joined = true;
            if self.call(&["join", &name, federation, time_type, &shared.own_module])? {
                return Ok(());
            }
            self.is_joined = false;
            self.pause(deadline, Error(format!("`{federation}` has a federate `{name}` already; end that run, or give this federation another `name`")))?;
        }
    }

    pub(super) fn enter(&mut self) -> Result<Units, Error> {
        let (shared, deadline) =
            (self.shared.clone(), Instant::now() + self.shared.execution.settings.join_timeout);
        let execution = &shared.execution;
        self.dial(deadline)?;
        self.join(deadline)?;
        for verb in ["publish", "subscribe"] {
            self.call(&[verb, "interaction", NOTICE_KEY, NOTICE_CLASS, "text"])?;
        }
        let awaited = execution.awaited(self.me);
        if execution.is_late(self.me) {
            self.knock(&awaited, deadline)?;
        }
        self.request("constrain", None, Some(deadline))?;
        self.declare()?;
        self.timed(&["regulate"], Some(shared.packing.grid.unwrap_or(0)))?;
        if execution.is_late(self.me) {
            self.announce(Notice::Through)?;
        }
        let now = self.await_grant("regulate", Some(deadline))?;
        (self.entered_at, self.now) = (Some(now), Some(now));
        self.call(&["lookahead"])?;
        self.evoke(0.0)?;
        if shared.packing.grid.is_none() && self.facts.contains("positiveLookahead") {
            let remedy = "set `fixed_step` under [rti], which needs only positive lookahead and delays each message to the next step";
            return Err(Error(format!(
                "this RTI cannot do zero lookahead, so it would shift events; {remedy}"
            )));
        }
        if now == 0 && !execution.is_late(self.me) {
            self.meet(&awaited, deadline)?;
        }
        let packing = shared.packing;
        self.arrivals.retain(|arrival| {
            arrival.time.is_none_or(|time| packing.arrival(time, true) >= packing.first_open(now))
        });
        self.is_running = true;
        self.announce(Notice::Running)?;
        Ok(now)
    }

    /// Time starts only when everyone has joined, regulates, and has subscribed.
    fn meet(&mut self, awaited: &[&str], deadline: Instant) -> Result<(), Error> {
        let (shared, mut missing) = (self.shared.clone(), awaited.to_vec());
        let all_there = self.wait(Some(deadline), |link| {
            missing.retain(|name| !link.call(&["isMember", name]).unwrap_or(false));
            Ok(missing.is_empty())
        });
        if !all_there? {
            return Err(shared.execution.absent(&missing));
        }
        let settings = &shared.execution.settings;
        self.peers.extend(
            awaited
                .iter()
                .filter(|name| !settings.wait_for.iter().any(|foreign| foreign == *name))
                .map(|&name| name.into()),
        );
        if self.synchronize(&settings.sync_point, awaited, deadline.max(Instant::now() + LEAVING))? {
            return Ok(());
        }
        Err(Error(format!(
            "not all of `{}` achieved the synchronization point `{}` in time; foreign federates must too",
            awaited.join("`, `"),
            settings.sync_point
        )))
    }

    fn synchronize(&mut self, label: &str, others: &[&str], deadline: Instant) -> Result<bool, Error> {
        let announced = format!("announced {label}");
        if !self.facts.contains(&announced) {
            self.call(&[&["registerPoint", label], others].concat())?;
        }
        Ok(self.wait(Some(deadline), |link| Ok(link.facts.contains(&announced)))?
            && self.call(&["achieve", label])?
            && self.wait(Some(deadline), |link| Ok(link.facts.contains(&format!("synchronized {label}"))))?)
    }

    /// A late joiner, and a fixed step that ends past the horizon, miss messages by right.
    fn check_tallies(&self) -> Result<(), Error> {
        let execution = &self.shared.execution;
        let must_agree = self.shared.packing.grid.is_none() && !execution.is_late(self.me);
        match execution
            .federates
            .iter()
            .zip(&self.tallies)
            .find(|(_, tally)| must_agree && tally.received < tally.owed)
        {
            Some((sender, Tally { received, owed, .. })) => Err(Error(format!(
                "the RTI delivered only {received} of the {owed} interactions from `{}`, so the results are wrong; give all hosts the same file, name every foreign federate in `wait_for`, or set `fixed_step`",
                sender.name
            ))),
            None => Ok(()),
        }
    }

    pub(super) fn say_farewell(&mut self) -> Result<(), Error> {
        self.announce(Notice::Farewell(self.tallies.iter().map(|tally| tally.sent).collect()))?;
        if !self.wait(Some(Instant::now() + FAREWELLS), |link| Ok(link.peers.is_empty()))? {
            let silent: Vec<_> = self.peers.iter().map(String::as_str).collect();
            return Err(Error(format!(
                "`{}` did not confirm the end, so it or the RTI has died, or its `until` differs",
                silent.join("`, `")
            )));
        }
        self.check_tallies()?;
        // A round trip shows that the RTI is alive, and that our farewell has reached it before we resign.
        match self.synchronize(&format!("{END_POINT} {}", self.name()), &[], Instant::now() + LEAVING)? {
            true => Ok(()),
            false => Err(Error("the RTI did not confirm the end, so it has died".into())),
        }
    }
}
