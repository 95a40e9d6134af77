//! Small DEVS models, and a host that runs them on any federation with no engines.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use devsbridge_fom::{Binding, Catalog, Json, ObjectModel, Port, Sent, Table, to_json};
use devsbridge_text::{Place, Source};

use crate::*;

type Answer = fn(f64) -> Option<(f64, f64)>;

/// It sends the events of its agenda, and may answer each input with another.
#[derive(Clone, Default)]
pub struct Model {
    /// Each class is a port too. An object class stands for one object, `t` or `c`.
    pub publishes: Vec<String>,
    pub subscribes: Vec<String>,
    pub agenda: Vec<(f64, f64)>,
    /// The delay and the value of the answer to a value, which goes to the first class that it publishes.
    pub answer: Option<Answer>,
    pub lookahead: f64,
}

/// The inputs of a model: each with its stamp, the time that it carries, and its value. A removal has none.
pub type Heard = Vec<(Stamp, f64, Option<f64>)>;

/// Interactions `Ping`, `Pong` and `C0` to `C7`, and objects `Truck` and `Crate`, all with one number.
pub fn object_model() -> ObjectModel {
    let names = ["Ping".into(), "Pong".into()].into_iter().chain((0..8).map(|index| format!("C{index}")));
    let names: Vec<String> = names.collect();
    let interactions: String =
        names.iter().map(|name| format!("(class {name} reliable timestamp (parameter value))")).collect();
    let objects = ["Truck", "Crate"]
        .map(|name| format!("(class {name} (attribute value reliable timestamp))"))
        .concat();
    let text = format!(
        "(FED (objects (class ObjectRoot {objects})) (interactions (class InteractionRoot {interactions})))"
    );
    let mut model = ObjectModel::default();
    model.read(&Source::new("test.fed".as_ref(), &text)).unwrap();
    let members: Vec<_> = names
        .iter()
        .map(|name| &**name)
        .chain(["Truck", "Crate"])
        .map(|name| format!("{name}.value"))
        .collect();
    model
        .assign_types(members.iter().map(|member| (&**member, "HLAfloat64BE", Place::whole("".as_ref()))))
        .unwrap();
    model
}

struct Running {
    model: Model,
    table: Table,
    /// Its events by their stamps and their order.
    agenda: BTreeMap<(Stamp, usize), (Time, f64)>,
    heard: Heard,
}

pub struct Host {
    pub execution: Execution,
    running: Vec<Running>,
}

fn time(seconds: f64) -> Time {
    Time::new(seconds).unwrap()
}

impl Host {
    /// All the models run here, with a granule of a microsecond.
    pub fn new(models: &[Model], until: f64) -> Self {
        let (mut catalog, granule) = (Catalog::new(object_model()), Granule::new(1e-6).unwrap());
        let mut start = |model: &Model| {
            let (mut table, binding) = (Table::default(), |class: &String| Binding {
                port: Some(class.clone()),
                member: Some("value".into()),
                instance: ["Truck", "Crate"].contains(&&**class).then(|| class[..1].to_lowercase()),
                removed: (class == "Crate").then(|| "gone".into()),
                ..Binding::new(Place::whole("".as_ref()), class.clone())
            });
            model.publishes.iter().for_each(|class| table.publish(&mut catalog, &binding(class)).unwrap());
            model.subscribes.iter().for_each(|class| table.subscribe(&mut catalog, &binding(class)).unwrap());
            let event = |(order, &(at, value)): (_, &(f64, f64))| {
                ((Stamp::at(granule.snap(time(at))), order), (time(at), value))
            };
            Running {
                agenda: model.agenda.iter().enumerate().map(event).collect(),
                model: model.clone(),
                table,
                heard: vec![],
            }
        };
        let running: Vec<_> = models.iter().map(&mut start).collect();
        let interests = |(place, Running { table, .. }): (usize, &Running)| Interests {
            name: format!("m{place}"),
            publications: table.publications.clone(),
            subscriptions: table.subscriptions.clone(),
            receives: table.received_classes().collect(),
            ..Interests::default()
        };
        let settings = Settings {
            sync_point: Some("ReadyToRun".into()),
            join_timeout: Duration::from_secs(15),
            receive_order_step: 1.0,
            ..Settings::default()
        };
        let execution = Execution {
            name: "test".into(),
            settings,
            granule,
            until: time(until),
            has_classic_ties: false,
            max_steps: 1000,
            catalog: Arc::new(catalog),
            derived: ObjectModel::default(),
            federates: running.iter().enumerate().map(interests).collect(),
            local: (0..models.len()).map(FederateId).collect(),
        };
        Self { execution, running }
    }

    /// Runs to the end, and gives what each model has heard. `look` is called whenever it has to wait.
    pub fn run<F: Federation>(
        mut self,
        federation: &mut F,
        woken: &Receiver<()>,
        mut look: impl FnMut(&F),
    ) -> Result<Vec<Heard>, Error> {
        let (end, deadline) =
            (Stamp::last_at(self.execution.until), Instant::now() + Duration::from_secs(25));
        self.execution.local.iter().try_for_each(|&id| self.running[id.0].request(id, federation))?;
        let mut started = None;
        loop {
            started = started.or(federation.origin().map(|_| Instant::now()));
            let paced = |scale: f64| {
                started
                    .map_or(Stamp::START, |start| Stamp::beyond(time(start.elapsed().as_secs_f64() * scale)))
            };
            let before = self.execution.settings.realtime.map_or(end, paced).min(end);
            match federation.poll(GrantLimit { before, is_congested: false })? {
                Some((id, grant)) => {
                    self.running[id.0].take(id, grant, self.execution.granule, federation)?
                }
                None if federation.frontier() >= end => break,
                None => {
                    assert!(Instant::now() < deadline, "it hangs at {}", federation.frontier());
                    look(federation);
                    _ = woken.recv_timeout(Duration::from_millis(5));
                }
            }
        }
        federation.leave(None);
        Ok(self.running.into_iter().map(|running| running.heard).collect())
    }
}

impl Running {
    fn request(&self, id: FederateId, federation: &mut impl Federation) -> Result<(), Error> {
        let next = self.agenda.keys().next().map_or(Stamp::NEVER, |key| key.0);
        let promise = Promise { floor: Stamp::START, quiet: next, lookahead: self.model.lookahead };
        federation.request(id, Request { next, scripted: None, promise })
    }

    fn take(
        &mut self,
        id: FederateId,
        grant: Grant,
        granule: Granule,
        federation: &mut impl Federation,
    ) -> Result<(), Error> {
        let at = grant.stamp();
        while let Some(event) = self.agenda.first_entry().filter(|event| event.key().0 == at) {
            let ((exact, value), mut messages) = (event.remove(), Vec::new());
            self.table
                .send(
                    &self.model.publishes[0],
                    Sent { value: &to_json(&value.into()), types: None, time: 0.0 },
                    &mut messages,
                )
                .unwrap();
            federation.reached(id, at, at);
            federation.send(at, Delivery::new(id, exact, messages.remove(0)))?;
        }
        let bag = match grant {
            Grant::Collect(_) => return federation.collected(id),
            Grant::Advance { bag, .. } => bag,
            _ => Vec::new(),
        };
        for Delivery { exact, message, .. } in bag {
            let mut inputs = Vec::<(Port, Json)>::new();
            self.table.receive(&message, (exact.seconds(), 0.0), &mut inputs).unwrap();
            for value in inputs.iter().map(|(_, value)| value.get().parse().ok()) {
                self.heard.push((at, exact.seconds(), value));
                if let Some((delay, value)) =
                    self.model.answer.zip(value).and_then(|(answer, value)| answer(value))
                {
                    let exact = time(exact.seconds() + delay);
                    let stamp = Stamp::at(granule.snap(exact)).max(at.next_step());
                    self.agenda.insert((stamp, 1000 + self.heard.len()), (exact, value));
                }
            }
        }
        self.request(id, federation)
    }
}
