//! An RTI in memory, for one federation with no subclasses. A seed chooses its delays, and its order within a stamp.
//!
//! Where the standard leaves a choice, it takes the one that is harder on a federate, as OpenRTI does: a joiner starts
//! at the furthest time requested, a message for a federate's present time comes even between its requests, and an
//! object that is deleted with no time takes its waiting updates with it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::memory_time::{Clock, Clocks, galt, grant_all, moment};
use crate::Error;
use crate::outside::hla::ambassador::{Ambassador, Callback};
use crate::outside::packing::Moment;

#[derive(Default)]
struct Member {
    name: String,
    /// The classes that it has declared by its keys, and its keys for those that it subscribes to.
    classes: BTreeMap<String, String>,
    subscriptions: BTreeMap<String, String>,
}

struct State {
    random: Pcg64,
    joined: usize,
    is_integer: bool,
    members: BTreeMap<usize, Member>,
    clocks: Clocks,
    /// For each point, its federates and those that have not achieved it.
    points: BTreeMap<String, [BTreeSet<usize>; 2]>,
    /// For each object, its owner and its class.
    objects: BTreeMap<String, (usize, String)>,
}

#[derive(Clone)]
pub struct MemoryRti(Arc<(Mutex<State>, Condvar)>);

struct Local {
    rti: MemoryRti,
    me: usize,
    evoked: Option<Callback>,
}

fn callback<const N: usize>(words: [&str; N]) -> Callback {
    Callback { time: Moment::NONE, words: words.map(Vec::from).into() }
}

impl MemoryRti {
    pub fn new(seed: u64) -> Self {
        let (members, clocks, points, objects) = Default::default();
        let random = Pcg64::seed_from_u64(seed);
        let state = State { random, joined: 0, is_integer: false, members, clocks, points, objects };
        Self(Arc::new((Mutex::new(state), Condvar::new())))
    }

    pub fn open(&self) -> Box<dyn Ambassador> {
        Box::new(Local { rti: self.clone(), me: 0, evoked: None })
    }
}

impl Ambassador for Local {
    fn call(&mut self, words: &[&[u8]], time: Moment) -> Result<Option<Callback>, Error> {
        let (state, changed) = &*self.rti.0;
        let delay = state.lock().unwrap().random.random_range(0..4000u64);
        if delay < 200 {
            std::thread::sleep(Duration::from_micros(5 * delay));
        }
        let mut state = state.lock().unwrap();
        if words[0] == b"evoke" {
            let has_none = |state: &mut State| state.clocks[&self.me].callbacks.is_empty();
            state =
                changed.wait_timeout_while(state, Duration::from_secs_f64(time.real), has_none).unwrap().0;
            let clock = state.clock(self.me);
            let present =
                clock.queue.iter().position(|message| message.0 == clock.now && clock.request.is_none());
            self.evoked = clock.callbacks.pop_front().or_else(|| Some(clock.queue.remove(present?).2));
            return Ok(Some(Callback::NOTHING));
        }
        let time = (time.whole >= 0).then_some(if state.is_integer { time.whole as f64 } else { time.real });
        let answer = state.serve(&mut self.me, words, time);
        state.settle();
        changed.notify_all();
        answer
    }

    fn callback(&mut self) -> Option<Callback> {
        self.evoked.take()
    }
}

impl Drop for Local {
    fn drop(&mut self) {
        _ = self.call(&[b"resign"], Moment::NONE);
    }
}

impl State {
    fn clock(&mut self, id: usize) -> &mut Clock {
        self.clocks.get_mut(&id).unwrap()
    }

    fn tell<const N: usize>(&mut self, id: usize, words: [&str; N]) {
        self.clocks.get_mut(&id).into_iter().for_each(|clock| clock.callbacks.push_back(callback(words)));
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.members.iter().find(|(_, member)| member.name == name).map(|(&id, _)| id)
    }

    fn serve(
        &mut self,
        own: &mut usize,
        words: &[&[u8]],
        time: Option<f64>,
    ) -> Result<Option<Callback>, Error> {
        let text: Vec<_> = words.iter().map(|word| String::from_utf8_lossy(word)).collect();
        let (me, text) = (*own, text.iter().map(|word| &**word).collect::<Vec<_>>());
        let answer =
            |time: Option<f64>| Ok(time.map(|time| Callback { time: moment(time), words: Vec::new() }));
        let class = |state: &Self, key: &str| state.members[&me].classes[key].clone();
        match text[..] {
            ["connect" | "create" | "destroy" | "disconnect", ..] => {}
            ["join", name, ..] if self.find(name).is_some() => return Ok(None),
            ["join", name, _, time_type, ..] => {
                (self.joined, self.is_integer) = (self.joined + 1, time_type == "HLAinteger64Time");
                *own = self.joined;
                let name = if name.is_empty() { format!("HLAfederate{own}") } else { name.into() };
                self.members.insert(*own, Member { name, ..Member::default() });
                self.clocks.insert(*own, Clock::default());
            }
            ["resign"] => {
                let owned = self.objects.iter().filter(|(_, (owner, _))| *owner == me);
                for name in owned.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
                    self.serve(own, &[b"delete", name.as_bytes(), b""], None)?;
                }
                _ = (self.members.remove(&me), self.clocks.remove(&me));
                self.points.values_mut().for_each(|[_, waiting]| _ = waiting.remove(&me));
            }
            ["findMember", name] => return Ok(self.find(name).map(|id| callback([&id.to_string()]))),
            ["listMembers"] => {
                let words = self.members.values().map(|member| member.name.clone().into()).collect();
                return Ok(Some(Callback { time: Moment::NONE, words }));
            }
            [verb @ ("publish" | "subscribe"), _, key, class, ..] => {
                let member = self.members.get_mut(&me).unwrap();
                member.classes.insert(key.into(), class.into());
                member.subscriptions.extend((verb == "subscribe").then(|| (class.into(), key.into())));
            }
            ["registerPoint", label, ..] if self.points.contains_key(label) => {}
            ["registerPoint", label, ref names @ ..] => {
                let is_named = |member: &Member| names.is_empty() || names.contains(&&*member.name);
                let set: BTreeSet<_> =
                    self.members.iter().filter(|entry| is_named(entry.1)).map(|entry| *entry.0).collect();
                set.iter().for_each(|&id| self.tell(id, ["announced", label]));
                self.points.insert(label.into(), [set.clone(), set]);
            }
            ["achieve", label] => _ = self.points.get_mut(label).map(|[_, waiting]| waiting.remove(&me)),
            ["reserve", name] => {
                self.tell(me, [if self.objects.contains_key(name) { "taken" } else { "reserved" }])
            }
            ["register", key, name] => _ = self.objects.insert(name.into(), (me, class(self, key))),
            ["requestValues", key] => {
                let wanted = class(self, key);
                for (name, (owner, _)) in
                    self.objects.clone().into_iter().filter(|object| object.1.1 == wanted)
                {
                    self.tell(owner, ["provide", &name]);
                }
            }
            ["send", key, ..] => self.route(me, &class(self, key), ("interaction", &words[2..]), time)?,
            ["update", key, ..] => self.route(me, &class(self, key), ("update", &words[2..]), time)?,
            ["delete", name, _] => {
                let (_, class) = self.objects.remove(name).unwrap();
                for clock in self.clocks.values_mut().filter(|_| time.is_none()) {
                    clock.queue.retain(|(.., message)| message.text(2) != name);
                }
                self.route(me, &class, ("removal", &words[1..]), time)?
            }
            ["constrain"] => {
                let clock = self.clock(me);
                clock.is_constrained = true;
                clock.grant(clock.now);
            }
            ["regulate"] => {
                let constrained = self.clocks.iter().filter(|(id, clock)| **id != me && clock.is_constrained);
                let open =
                    |clock: &Clock| if clock.closes() { clock.heading().next_up() } else { clock.heading() };
                let furthest = constrained.map(|(_, clock)| open(clock)).fold(0.0, f64::max);
                let clock = self.clock(me);
                clock.lookahead = time;
                clock.grant(clock.now.max(furthest - time.unwrap()));
            }
            [service @ ("timeAdvanceRequest" | "nextMessageRequestAvailable")] => {
                let clock = self.clock(me);
                if clock.request.is_some() || time < Some(clock.now) {
                    return Err(Error(format!("`{service}` for {time:?} is not allowed at {}", clock.now)));
                }
                clock.request = time.map(|time| (time, service != "timeAdvanceRequest"));
            }
            ["queryGALT"] => return answer(galt(&self.clocks, me).map(|galt| galt.0)),
            ["queryLITS"] => {
                let queued = self.clocks[&me].queue.iter().map(|message| message.0);
                return answer(queued.chain(galt(&self.clocks, me).map(|galt| galt.0)).reduce(f64::min));
            }
            ["queryLookahead"] => return answer(self.clocks[&me].lookahead),
            _ => panic!("there is no service {text:?}"),
        }
        Ok(Some(Callback::NOTHING))
    }

    /// `words` are the object, the tag, and the names and values.
    fn route(
        &mut self,
        me: usize,
        class: &str,
        (kind, words): (&str, &[&[u8]]),
        time: Option<f64>,
    ) -> Result<(), Error> {
        let promise = self.clocks[&me].promise();
        if time.zip(promise).is_some_and(|(time, promise)| (time, false) < promise) {
            return Err(Error(format!("the time {time:?} has passed already, by the promise {promise:?}")));
        }
        for (id, member) in self.members.iter().filter(|(id, _)| **id != me) {
            let Some(key) = member.subscriptions.get(class) else { continue };
            let head =
                [kind.into(), key.clone().into(), words[0].into(), words[1].into(), me.to_string().into()];
            let words = head.into_iter().chain(words[2..].iter().map(|&word| word.into())).collect();
            let clock = self.clocks.get_mut(id).unwrap();
            match time.filter(|_| promise.is_some() && clock.is_constrained) {
                Some(time) => {
                    // One sender's messages keep their order.
                    let is_own = |(at, _, other): &&(f64, u64, Callback)| {
                        *at == time && other.text(4) == me.to_string()
                    };
                    let rank =
                        clock.queue.iter().find(is_own).map_or_else(|| self.random.random(), |first| first.1);
                    clock.queue.push((time, rank, Callback { time: moment(time), words }));
                }
                None => clock.callbacks.push_back(Callback { time: Moment::NONE, words }),
            }
        }
        Ok(())
    }

    fn settle(&mut self) {
        for (label, [set, _]) in
            self.points.clone().into_iter().filter(|(_, [_, waiting])| waiting.is_empty())
        {
            set.into_iter().for_each(|id| self.tell(id, ["synchronized", &label]));
            self.points.remove(&label);
        }
        grant_all(&mut self.clocks);
    }
}
