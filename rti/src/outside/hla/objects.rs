//! The life of an object on the RTI: its name is reserved, it is registered, and it is deleted.
//!
//! An RTI frees a name only once every subscriber has advanced to the deletion, and they cannot while the next owner
//! holds time. So an object that is created again at once gets another name there, and its own travels in the tag.

use std::time::Instant;

use devsbridge_fom::{ClassKind, Message};
use devsbridge_text::excerpt;
use serde::{Deserialize, Serialize};

use super::Hla;
use super::exchange::Values;
use crate::Error;
use crate::outside::link::Tag;
use crate::outside::packing::Moment;

/// The user-supplied tag of an interaction, an update or a deletion.
#[derive(Serialize, Deserialize)]
pub(super) struct NamingTag {
    #[serde(flatten)]
    pub tag: Tag,
    /// The object's name in the model, where it has another on the RTI.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub instance: Option<String>,
    /// The text of the message's types.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub types: Option<String>,
    /// Whether it only repeats values, in answer to a request.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_repeat: bool,
}

impl NamingTag {
    pub fn text(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }
}

/// An object that this gateway has registered.
pub(super) struct Object {
    /// Its name on the RTI.
    name: String,
    /// The latest value of each attribute, and the tag of the latest update.
    state: Message,
    tag: NamingTag,
}

impl Hla {
    /// Updates or deletes an object. A new one is registered, also just to be deleted, as one is whose updates have all
    /// gone in packets.
    pub(super) fn change_object(
        &mut self,
        instance: &str,
        message: &Message,
        mut tag: NamingTag,
        (parts, time): (Vec<Values>, Moment),
    ) -> Result<(), Error> {
        let key = message.class.0.to_string();
        let (name, mut state) = match self.objects.remove(instance) {
            Some(Object { name, state, .. }) => (name, state),
            None => (self.register(&key, instance, tag.tag)?, message.clone()),
        };
        tag.instance = (name != instance).then(|| instance.into());
        let text = tag.text();
        if message.removes {
            self.note_removal(instance);
            return self.timed(&["delete", &name, &text], time).map(drop);
        }
        parts.iter().try_for_each(|part| self.send_values(["update", &key, &name, &text], part, time))?;
        state.members.retain(|(position, _)| message.members.iter().all(|(new, _)| new != position));
        state.members.extend(message.members.iter().cloned());
        self.objects
            .insert(instance.into(), Object { name, state, tag: NamingTag { is_repeat: true, ..tag } });
        Ok(())
    }

    /// Answers a request for an object's values. The answer has no time, since the next that we could give may be far.
    pub(super) fn provide(&mut self, name: &str) -> Result<(), Error> {
        let Some(object) = self.objects.values().find(|object| object.name == name) else { return Ok(()) };
        let (key, tag, parts) =
            (object.state.class.0.to_string(), object.tag.text(), self.parts_of(&object.state)?);
        parts.iter().try_for_each(|part| self.send_values(["update", &key, name, &tag], part, Moment::NONE))
    }

    /// Asks for the values of the objects that were there before the group subscribed.
    pub(super) fn request_values(&mut self) -> Result<(), Error> {
        let catalog = self.shared.execution.catalog.clone();
        let classes: Vec<_> =
            self.read.keys().filter(|&&id| catalog.class(id).kind == ClassKind::Object).copied().collect();
        classes
            .into_iter()
            .try_for_each(|class| self.call(&["requestValues", &class.0.to_string()]).map(drop))
    }

    /// Resigning would delete the objects at once, and an RTI then drops the updates that a slow federate has not come
    /// to. A deletion with a time takes its turn after them.
    pub(super) fn delete_objects(&mut self) -> Result<(), Error> {
        let time = self.clock.earliest;
        let mut objects = std::mem::take(&mut self.objects).into_values();
        objects.try_for_each(|object| self.timed(&["delete", &object.name, ""], time).map(drop))
    }

    /// Among our own federates, the wrapper judges who owns a name. Beside foreign ones only the RTI can, so there a name
    /// that is taken must be known to have been given up.
    pub(super) fn note_removal(&self, instance: &str) {
        if !self.shared.execution.settings.wait_for.is_empty() {
            self.shared.removed.lock().iter_mut().for_each(|removed| _ = removed.insert(instance.into()));
        }
    }

    fn register(&mut self, key: &str, instance: &str, tag: Tag) -> Result<String, Error> {
        let mut name = instance.to_string();
        if !self.reserve(&name)? {
            let is_among_ours = self.shared.execution.settings.wait_for.is_empty();
            let was_removed = self.shared.removed.lock().is_ok_and(|removed| removed.contains(instance));
            name = format!("{instance}~{}.{}", tag.place, tag.sequence);
            if !(is_among_ours || was_removed) || !self.reserve(&name)? {
                return Err(Error(format!(
                    "the RTI will not reserve the name `{}`; give each object a name of its own",
                    excerpt(instance)
                )));
            }
            if !is_among_ours {
                log::warn!(
                    "the RTI still holds the name `{}`, so foreign federates see the new object as `{}`",
                    excerpt(instance),
                    excerpt(&name)
                );
            }
        }
        self.call(&["register", key, &name])?;
        Ok(name)
    }

    fn reserve(&mut self, name: &str) -> Result<bool, Error> {
        self.call(&["reserve", name])?;
        let deadline = Instant::now() + self.shared.execution.settings.join_timeout;
        self.wait(Some(deadline), |link| Ok(link.is_reserved.is_some()))?;
        Ok(self.is_reserved.take() == Some(true))
    }
}
