//! An IEEE 1516-2010 RTI, through the standard C++ API.

mod build;
mod connector;
mod exchange;
mod latecomers;
mod membership;
mod objects;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use connector::{Api, Callback, Connector, Moment};
use devsbridge_fom::{ClassId, Edition, Message, ObjectModel, Slot};
use devsbridge_text::Source;
use membership::{NOTICE_FOM, NOTICE_KEY, Notice};

use super::driver::{Arrival, Link, Tag};
use super::packing::{Packing, Units};
use super::{Connection, Execution, LEAVING, Stop, bounded};
use crate::{Error, FederateId};

/// The longest that one wait for a callback keeps a link from seeing that the run was stopped.
const EVOKE_SECONDS: f64 = 0.05;

/// What the links of one process share.
struct Shared {
    execution: Arc<Execution>,
    api: Api,
    packing: Packing,
    address: String,
    is_openrti: bool,
    stop: Stop,
    /// Sets of FOM modules to create the federation with, the most faithful first.
    creation_modules: Vec<Vec<String>>,
    /// Our own classes, for a federation that someone else has created.
    own_module: String,
    /// The names of objects that have been removed, where foreign federates take part.
    removed: Mutex<HashSet<String>>,
    _folder: tempfile::TempDir,
}

struct Hla {
    shared: Arc<Shared>,
    me: FederateId,
    rti: Option<Connector>,
    is_joined: bool,
    is_running: bool,
    /// The time at which it began to regulate.
    entered_at: Option<Units>,
    /// The latest time up to which all its messages have arrived.
    now: Option<Units>,
    granted: Option<Units>,
    /// Callbacks that are plain facts, such as `announced ReadyToRun`.
    facts: HashSet<String>,
    /// Our other federates that have joined and have not announced that they resign.
    peers: BTreeSet<String>,
    /// Late joiners that wait to be let in.
    knocking: BTreeSet<String>,
    arrivals: Vec<Arrival>,
    read: HashMap<ClassId, Vec<Slot>>,
    /// The objects that this federate has registered, each with its name on the RTI.
    objects: HashMap<String, String>,
    /// A tally for each of our federates, at its place in the federation file.
    tallies: Vec<Tally>,
}

/// Interactions between two of our federates. They are counted because an RTI may drop one without a word.
#[derive(Clone, Default)]
struct Tally {
    sent: u64,
    received: u64,
    /// How many the other federate sent to this one, by its own count when it resigned.
    owed: u64,
}

pub(super) fn connect(execution: &Arc<Execution>, stop: &Stop) -> Result<Connection, Error> {
    let settings = &execution.settings;
    let packing = Packing::new(
        execution.granule,
        settings.integer_unit.unwrap_or(1e-9),
        1,
        settings.integer_unit.is_none(),
        settings.fixed_step,
    )?;
    let installation = build::install()?;
    let address = match settings.address.as_deref().unwrap_or_default() {
        plain if installation.is_openrti && !plain.is_empty() && !plain.contains("://") => {
            format!("rti://{plain}")
        }
        given => given.into(),
    };
    let unwritable =
        |error: &dyn std::fmt::Display| Error(format!("cannot write the FOM for the RTI: {error}"));
    // RTIs open FOM files through the C locale, which has only ASCII, so all are copied to such a path.
    let place = Some(std::env::temp_dir())
        .filter(|path| path.as_os_str().is_ascii())
        .unwrap_or_else(|| "/tmp".into());
    let folder = tempfile::tempdir_in(place).map_err(|error| unwritable(&error))?;
    let write = |model: &ObjectModel, name: &str| {
        let (mut model, path) = (model.clone(), folder.path().join(name));
        model.lower_root_members();
        model.read(&Source::new("devsbridge".as_ref(), NOTICE_FOM)).map_err(|fault| unwritable(&fault))?;
        std::fs::write(&path, devsbridge_fom::write(&model, &execution.name, Edition::Xml2010))
            .map_err(|error| unwritable(&error))?;
        Ok::<_, Error>(path.to_string_lossy().into_owned())
    };
    let (own_module, whole) =
        (write(&execution.derived, "devsbridge.xml")?, write(&execution.catalog.model, "federation.xml")?);
    // The user's own files keep what we do not read, such as dimensions, which foreign federates may need.
    let modules = &execution.catalog.model.modules;
    let copy = |(index, (path, edition)): (usize, &(std::path::PathBuf, Edition))| {
        let copy = folder.path().join(format!("module{index}.xml"));
        (*edition == Edition::Xml2010 && std::fs::copy(path, &copy).is_ok())
            .then(|| copy.to_string_lossy().into_owned())
    };
    let originals =
        modules.iter().enumerate().map(copy).collect::<Option<Vec<_>>>().filter(|copies| !copies.is_empty());
    let creation_modules = originals.into_iter().chain([vec![whole]]).collect();
    let api = Api::load(&installation.connector)?;
    let shared = Arc::new(Shared {
        execution: execution.clone(),
        api,
        packing,
        address,
        is_openrti: installation.is_openrti,
        stop: stop.clone(),
        creation_modules,
        own_module,
        removed: Mutex::default(),
        _folder: folder,
    });
    let link = |&me: &FederateId| -> Box<dyn Link> {
        let read = execution.federates[me.0]
            .subscriptions
            .iter()
            .map(|row| (row.class, execution.slots_read(me, row.class).into_iter().cloned().collect()));
        let (facts, peers, knocking, objects) = Default::default();
        Box::new(Hla {
            shared: shared.clone(),
            me,
            rti: None,
            is_joined: false,
            is_running: false,
            entered_at: None,
            now: None,
            granted: None,
            facts,
            peers,
            knocking,
            arrivals: vec![],
            read: read.collect(),
            objects,
            tallies: vec![Tally::default(); execution.federates.len()],
        })
    };
    Ok(Connection { packing, links: execution.local.iter().map(link).collect(), interrupt: Box::new(|_| {}) })
}

impl Hla {
    fn name(&self) -> &str {
        &self.shared.execution.federates[self.me.0].name
    }

    fn timed<W: AsRef<[u8]>>(&mut self, words: &[W], time: Option<Units>) -> Result<bool, Error> {
        let time =
            time.map_or(Moment::NONE, |whole| Moment { real: self.shared.packing.seconds(whole), whole });
        self.connector()?.call(words, time)
    }

    fn call<W: AsRef<[u8]>>(&mut self, words: &[W]) -> Result<bool, Error> {
        self.timed(words, None)
    }

    fn connector(&mut self) -> Result<&mut Connector, Error> {
        self.rti.as_mut().ok_or_else(|| Error("the RTI is not connected".into()))
    }

    fn units(&self, time: Moment) -> Option<Units> {
        (time.real >= 0.0).then(|| {
            if self.shared.execution.settings.integer_unit.is_some() {
                time.whole
            } else {
                self.shared.packing.units(time.real)
            }
        })
    }

    /// Waits a little for callbacks and takes them. Gives whether there were any.
    fn evoke(&mut self, seconds: f64) -> Result<bool, Error> {
        if let Some(cause) = self.shared.stop.get() {
            return Err(Error(cause.clone()));
        }
        self.connector()?.call(&["evoke"], Moment { real: seconds, whole: 0 })?;
        let mut had_any = false;
        while let Some(callback) = self.connector()?.callback() {
            self.take(&callback)?;
            had_any = true;
        }
        Ok(had_any)
    }

    fn take(&mut self, callback: &Callback) -> Result<(), Error> {
        match callback.text(0).as_str() {
            "granted" => self.granted = self.units(callback.time),
            "lost" => return Err(Error(format!("the connection to the RTI is lost: {}", callback.text(1)))),
            "interaction" if callback.text(1) == NOTICE_KEY => self.hear(callback)?,
            "interaction" | "update" | "removal" => self.arrive(callback)?,
            fact => _ = self.facts.insert(format!("{fact} {}", callback.text(1)).trim_end().into()),
        }
        Ok(())
    }

    /// Gives whether `holds` came true before the deadline.
    fn wait(
        &mut self,
        deadline: Option<Instant>,
        mut holds: impl FnMut(&mut Self) -> Result<bool, Error>,
    ) -> Result<bool, Error> {
        while !holds(self)? {
            if deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Ok(false);
            }
            if !self.evoke(EVOKE_SECONDS)? && self.is_running {
                self.count_peers()?;
            }
        }
        Ok(true)
    }

    fn request(
        &mut self,
        service: &str,
        time: Option<Units>,
        deadline: Option<Instant>,
    ) -> Result<Units, Error> {
        self.timed(&[service], time)?;
        self.await_grant(service, deadline)
    }

    fn await_grant(&mut self, service: &str, deadline: Option<Instant>) -> Result<Units, Error> {
        self.wait(deadline, |link| Ok(link.granted.is_some()))?;
        self.granted.take().ok_or_else(|| {
            Error(format!(
                "the RTI did not answer `{service}` in time; check its log, or raise --join-timeout"
            ))
        })
    }

    /// The RTI may never answer, so this is bounded.
    fn resign(&mut self) {
        let (Some(mut rti), federation, is_joined) =
            (self.rti.take(), self.shared.execution.name.clone(), self.is_joined)
        else {
            return;
        };
        let left = bounded(LEAVING / 2, move || {
            let services = [&["resign"][..], &["destroy", &federation], &["disconnect"]];
            services.iter().skip(usize::from(!is_joined)).for_each(|words| _ = rti.call(words, Moment::NONE));
        });
        if left.is_none() {
            log::warn!("the RTI did not answer when `{}` resigned", self.name());
        }
    }
}

impl Link for Hla {
    fn start(&mut self) -> Result<Units, Error> {
        self.enter()
    }

    fn send(&mut self, time: Units, tag: Tag, message: &Message) -> Result<(), Error> {
        self.transmit(time, tag, message)
    }

    /// OpenRTI's `nextMessageRequest` grants too early with three federates or more. The Available form is right,
    /// but leaves the granted time open, and the plain request then closes it.
    fn advance(&mut self, target: Units, arrivals: &mut Vec<Arrival>) -> Result<Units, Error> {
        self.open_the_door()?;
        let time = match self.shared.packing.grid {
            Some(_) => target,
            None => self.request("nextMessageRequestAvailable", Some(target), None)?,
        };
        let closed = self.request("timeAdvanceRequest", Some(time), None)?;
        self.now = Some(closed);
        self.count_peers()?;
        arrivals.append(&mut self.arrivals);
        Ok(closed)
    }

    fn attend(&mut self) -> Result<(), Error> {
        while self.is_running && self.evoke(0.0)? {}
        self.open_the_door()?;
        self.count_peers()
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.say_farewell()?;
        self.resign();
        Ok(())
    }

    fn abandon(&mut self, cause: &str) {
        let notice = if self.can_withdraw() { Notice::Withdrawn } else { Notice::Failed(cause.into()) };
        if self.is_joined && self.announce(notice).is_ok() {
            // Resigning at once can lose the last message.
            std::thread::sleep(std::time::Duration::from_millis(100));
        }
        self.resign();
    }
}
