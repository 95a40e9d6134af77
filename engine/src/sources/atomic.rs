//! A model's C++ atomics as types of a [`Library`].

use std::ffi::c_int;
use std::os::unix::ffi::OsStrExt;
use std::rc::Rc;

use devsbridge_text::{Fault, Place};
use serde_json::Value as Json;

use super::Compiled;
use super::runtime::{Caller, NEVER, Request, Runtime, Verb};
use crate::cdpp::{Declared, ModelFile, Names};
use crate::flatten::Built;
use crate::setup::Ties;
use crate::{Atomic, Input, Library, ModelError, Next, Outputs, Parameters, Port, Time, Value};

impl Compiled {
    /// Loads the model's code into this process, and adds the types that it registers to `library`.
    pub(crate) fn register(&self, library: Library, file: &ModelFile, ties: Ties) -> Result<Library, Fault> {
        let place = Place::whole(&self.register);
        let runtime = Runtime::open(self, file).map_err(|error| {
            let remedy = "delete the folder that this names, and run again; it must allow programs to run";
            place.fault(format!("its compiled code does not load: {error}")).remedy(remedy)
        })?;
        let mut loader = Caller::new(runtime.clone(), place.to_string(), place.clone(), 0);
        loader
            .call_with_text(Request::new(Verb::Load), self.library.as_os_str().as_bytes())
            .map_err(|failure| place.fault(format!("the sources failed as they were loaded: {failure}")))?;
        let mut library = loader.types.iter().zip(0..).fold(library, |library, (name, number)| {
            let runtime = runtime.clone();
            library.with_builder(name, move |parameters| create(&runtime, number, parameters, ties))
        });
        library.register = Some(self.register.clone());
        Ok(library)
    }
}

fn create(runtime: &Rc<Runtime>, number: c_int, parameters: &Parameters, ties: Ties) -> Result<Built, Fault> {
    let (component, name) = (parameters.component, format!("atomic `{}`", parameters.path));
    let place = parameters.file.place(component.line);
    let mut caller = Caller::new(runtime.clone(), name.clone(), place.clone(), parameters.seed()?);
    let request = Request { number, ..Request::new(Verb::Create) };
    let created = caller
        .call_with_text(request, component.name.as_str())
        .map_err(|failure| place.fault(format!("{name}: {failure}")))?;
    for (section, key) in runtime.asked_for.take() {
        parameters.file.sections.read(&section, &key, 1);
    }
    let side = |inputs| {
        caller
            .ports
            .iter()
            .filter(|(_, is_input)| *is_input == inputs)
            .map(|(name, _)| name.clone())
            .collect()
    };
    component.declared.get_or_init(|| Declared {
        inputs: side(true),
        outputs: side(false),
        is_two_way: true,
        is_numeric: (true, true),
    });
    // CD++ lets a link use a port against its declared direction, so each port is offered on both sides.
    let mut names = Names::new();
    let numbers: Vec<_> = caller.ports.iter().map(|(name, _)| names.insert_full(name.clone()).0).collect();
    let mut receivers = vec![None; names.len()];
    for (declared, (_, is_input)) in caller.ports.iter().enumerate() {
        let receiver = &mut receivers[numbers[declared]];
        if receiver.is_none_or(|earlier: usize| *is_input && !caller.ports[earlier].1) {
            *receiver = Some(declared);
        }
    }
    let model = CppAtomic {
        caller,
        object: created,
        receivers: receivers.into_iter().flatten().map(|declared| declared as c_int).collect(),
        senders: numbers.into_iter().map(|number| Port(number as u32)).collect(),
        ties,
        due: None,
        is_releasing: false,
        failure: None,
    };
    let names: Vec<_> = names.into_iter().collect();
    Ok(Built { model: Box::new(model), inputs: names.clone(), outputs: names })
}

/// One instance of a C++ class.
///
/// The object is never destroyed. Published models have destructors that crash, so CD++ cannot have run them.
///
/// Such an atomic may send during any transition. In classic order those outputs go at once. Parallel order has no
/// place for them, and neither order has one during the start, so there they are held, and released by an event of
/// no delay that the C++ object never sees.
struct CppAtomic {
    caller: Caller,
    /// The request that every call starts from, which names the C++ object.
    object: Request,
    /// The object numbers its ports in order of declaration. These lead from our numbers to its own, and back.
    receivers: Vec<c_int>,
    senders: Vec<Port>,
    ties: Ties,
    /// The object's own next event.
    due: Option<Time>,
    is_releasing: bool,
    /// A failure of the output function, which has to wait for the transition that follows.
    failure: Option<ModelError>,
}

impl CppAtomic {
    fn call(&mut self, verb: Verb, now: Time, (number, value): (c_int, f64)) -> Result<(), ModelError> {
        let signed = |time: Time| i64::try_from(time.nanos()).unwrap_or(NEVER - 1);
        let remaining = self.due.map_or(NEVER, |due| signed(due.minus(now)));
        let request = Request { verb, number, value, now: signed(now), remaining, ..self.object };
        self.due = match self.caller.call(request)?.remaining {
            NEVER => None,
            nanos @ 0.. => Some(Time::from_nanos(now.nanos() + nanos as u64)),
            nanos => {
                let remedy = "in externalFunction, nextChange() is the time that remains; subtract nothing more from it";
                return Err(format!(
                    "it holds for a negative time, {} s\n  help: {remedy}",
                    nanos as f64 / 1e9
                )
                .into());
            }
        };
        Ok(())
    }

    fn next(&mut self, now: Time, holds_outputs: bool) -> Next {
        self.is_releasing = holds_outputs && !self.caller.sent.is_empty();
        match self.due {
            _ if self.is_releasing => Next::AT_ONCE,
            Some(due) => Next::After(due.minus(now)),
            None => Next::Never,
        }
    }
}

impl Atomic for CppAtomic {
    fn start(&mut self) -> Result<Next, ModelError> {
        self.call(Verb::Start, Time::ZERO, Default::default())?;
        Ok(self.next(Time::ZERO, true))
    }

    fn output(&mut self, now: Time, outputs: &mut Outputs) {
        if !self.is_releasing {
            self.failure = self.call(Verb::Give, now, Default::default()).err();
        }
        self.sent_in_transition(outputs);
    }

    fn internal(&mut self, now: Time) -> Result<Next, ModelError> {
        self.failure.take().map_or(Ok(()), Err)?;
        if !self.is_releasing {
            self.call(Verb::Transit, now, Default::default())?;
        }
        Ok(self.next(now, self.ties == Ties::Parallel))
    }

    fn external(&mut self, now: Time, bag: &[Input]) -> Result<Next, ModelError> {
        for input in bag {
            let is_undefined = matches!(&input.value, Value::Other(json) if json.is_null());
            let value = if is_undefined { f64::NAN } else { input.number()? };
            self.call(Verb::Take, now, (self.receivers[input.port.0 as usize], value))?;
        }
        Ok(self.next(now, self.ties == Ties::Parallel))
    }

    fn sent_in_transition(&mut self, outputs: &mut Outputs) {
        for (declared, value) in self.caller.sent.drain(..) {
            // A port that was added after the constructor can have no link.
            let Some(&port) = self.senders.get(declared) else { continue };
            outputs.send(port, if value.is_nan() { Json::Null.into() } else { Value::Number(value) });
        }
    }
}
