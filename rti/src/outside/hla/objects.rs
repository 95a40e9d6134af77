//! The life of an object on the RTI: its name is reserved, it is registered, and it is deleted.
//!
//! An RTI frees a name only once every subscriber has advanced to the deletion, and they cannot while the next owner
//! holds time. So an object that is created again at once gets another name there, and its own travels in the tag.

use std::time::Instant;

use devsbridge_fom::Message;
use devsbridge_text::excerpt;
use serde::{Deserialize, Serialize};

use super::{Hla, Tag};
use crate::Error;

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
}

impl Hla {
    /// The name on the RTI of the object that a message is about. A new object is registered, also just to be deleted,
    /// as one is whose updates have all gone in packets.
    pub(super) fn object_of(&mut self, message: &Message, instance: &str, tag: Tag) -> Result<String, Error> {
        let name = match self.objects.remove(instance) {
            Some(name) => name,
            None => self.register(&message.class.0.to_string(), instance, tag)?,
        };
        if message.removes {
            self.note_removal(instance);
        } else {
            self.objects.insert(instance.into(), name.clone());
        }
        Ok(name)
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
        self.wait(
            Some(deadline),
            |link| Ok(link.facts.contains("reserved") || link.facts.contains("taken")),
        )?;
        self.facts.remove("taken");
        Ok(self.facts.remove("reserved"))
    }
}
