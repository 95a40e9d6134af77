//! Makes classes for plain links, so that they go through the same table as everything else.

use std::collections::{HashMap, HashSet};

use devsbridge_text::{Fault, Place};

use crate::model::Exchange;
use crate::{Binding, Class, ClassKind, Member, ObjectModel};

const FAMILY: &str = "HLAinteractionRoot.Links";

/// The two designs of Zhang's thesis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LinkClasses {
    #[default]
    PerPort,
    /// Each message names its port, and receivers filter.
    PerFederate,
}

#[derive(Debug, Default)]
pub struct Derivation {
    design: LinkClasses,
    /// Class names, by the parent's name and the name that was wished for.
    names: HashMap<(String, String), String>,
    taken: HashSet<String>,
    /// The classes made so far, as a module of their own.
    pub module: ObjectModel,
}

impl Derivation {
    pub fn new(design: LinkClasses) -> Self {
        Self { design, ..Self::default() }
    }

    /// The binding of `port`, on either side of a link from `sender_port` of the federate `sender`.
    pub fn binding(
        &mut self,
        sender: &str,
        sender_port: &str,
        port: &str,
        place: &Place,
    ) -> Result<Binding, Fault> {
        if self.design == LinkClasses::PerPort {
            return self.binding_of_its_own(sender, sender_port, port, place);
        }
        let class = self.declare(FAMILY, sender, &["port", "value"], place)?;
        Ok(Binding { ports: vec![(port.into(), sender_port.into())], ..Binding::new(place.clone(), class) })
    }

    /// The same with a class for that one port, whatever the design. The value is its only member.
    pub fn binding_of_its_own(
        &mut self,
        sender: &str,
        sender_port: &str,
        port: &str,
        place: &Place,
    ) -> Result<Binding, Fault> {
        let parent = self.declare(FAMILY, sender, &[], place)?;
        let class = self.declare(&parent, sender_port, &["value"], place)?;
        Ok(Binding {
            port: Some(port.into()),
            member: Some("value".into()),
            ..Binding::new(place.clone(), class)
        })
    }

    /// The binding of `port` to the packets in which a sender's port travels as compact crossings.
    pub fn packets(
        &mut self,
        sender: &str,
        sender_port: &str,
        port: &str,
        place: &Place,
    ) -> Result<Binding, Fault> {
        let class = self.declare(FAMILY, &format!("{sender}.{sender_port}.packed"), &["crossings"], place)?;
        Ok(Binding {
            port: Some(port.into()),
            member: Some("crossings".into()),
            ..Binding::new(place.clone(), class)
        })
    }

    /// Adds the classes to a model, which may already hold them from a FOM that we wrote.
    pub fn merge_into(&self, model: &mut ObjectModel) -> Result<(), Fault> {
        self.module.classes().try_for_each(|class| model.add_class(class.clone()))
    }

    fn declare(
        &mut self,
        parent: &str,
        wish: &str,
        members: &[&str],
        place: &Place,
    ) -> Result<String, Fault> {
        for ancestor in [ClassKind::Interaction.root(), FAMILY] {
            self.module.add_class(class(ancestor, &[], place))?;
        }
        let key = (parent.to_string(), wish.to_string());
        if let Some(name) = self.names.get(&key) {
            return Ok(name.clone());
        }
        // HLA names are XML names without dots, and those that start with `HLA` are reserved.
        let plain = wish.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
        let is_allowed = plain.starts_with(char::is_alphabetic)
            && !plain.to_lowercase().starts_with("hla")
            && !plain.eq_ignore_ascii_case("na");
        let mut name = format!("{parent}.{}{plain}", if is_allowed { "" } else { "_" });
        // Names in other scripts all come out alike, and past some of them a number keeps them short.
        const MOST_UNDERSCORES: usize = 64;
        let longest = name.len() + MOST_UNDERSCORES;
        while !self.taken.insert(name.to_lowercase()) {
            name += &if name.len() < longest { "_".into() } else { self.taken.len().to_string() };
        }
        self.module.add_class(class(&name, members, place))?;
        self.names.insert(key, name.clone());
        Ok(name)
    }
}

fn class(name: &str, members: &[&str], place: &Place) -> Class {
    let member = |&name: &&str| Member {
        name: name.into(),
        datatype: Some(
            match name {
                "port" => "HLAunicodeString",
                "crossings" => "HLAopaqueData",
                _ => crate::predefined::JSON,
            }
            .into(),
        ),
        exchange: Exchange::default(),
        semantics: None,
        place: place.clone(),
    };
    let sharing = if members.is_empty() { "Neither" } else { "PublishSubscribe" };
    let exchange = Exchange::new(Some(sharing), Some("HLAreliable"), Some("TimeStamp"));
    let members = members.iter().map(member).collect();
    Class {
        kind: ClassKind::Interaction,
        name: name.into(),
        members,
        exchange,
        semantics: None,
        place: place.clone(),
    }
}
