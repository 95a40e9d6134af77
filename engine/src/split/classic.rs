//! The links of a split in classic order.
//!
//! The federation takes the place of the top model. It fires the first imminent federate in the file, and it gives an
//! output to its receivers in the order of the file, and to one federate by the later link first. That is the top
//! model's own order as long as the parts follow the order of declaration.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};

use devsbridge_text::Fault;

use super::{Splitter, Terminal};
use crate::cdpp::{Endpoint, Link, ModelFile};

impl Splitter<'_> {
    /// Carries over all links. No part needs output ranks, since outputs are written as they are made.
    pub(super) fn link_in_classic_order(
        &mut self,
        file: &ModelFile,
    ) -> Result<Vec<BTreeMap<String, usize>>, Fault> {
        self.refuse_scattered_groups(file)?;
        let part_of = |end: &Endpoint| end.component.map(|component| self.part_of[component]);
        let mut links: Vec<&Link> = self.top.links.iter().filter(|link| !link.is_direct()).collect();
        links
            .sort_by_key(|link| (part_of(&link.to).is_none(), part_of(&link.to), Reverse(link.to.component)));
        // Where a sender has a receiver in another part, the federation orders all of its receivers.
        let crosses = |link: &&&Link| link.to.component.is_some() && part_of(&link.from) != part_of(&link.to);
        let crossing: HashSet<&Endpoint> = links.iter().filter(crosses).map(|link| &link.from).collect();
        let mut entrances = HashMap::new();
        for link in links {
            let to = match (link.from.component, link.to.component) {
                (_, None) => Terminal { part: None, port: link.to.port.clone() },
                (Some(sender), Some(receiver)) if !crossing.contains(&link.from) => {
                    let inner = format!(
                        "{} {}",
                        self.written(sender, &link.from.port),
                        self.written(receiver, &link.to.port)
                    );
                    self.drafts[self.part_of[sender]].links.push(inner);
                    continue;
                }
                (_, Some(receiver)) => entrances
                    .entry(&link.to)
                    .or_insert_with(|| self.entrance(receiver, &link.to.port))
                    .clone(),
            };
            let from = self.exit(&link.from);
            self.links.push((from, to));
        }
        Ok(vec![BTreeMap::new(); self.drafts.len()])
    }

    fn entrance(&mut self, component: usize, port: &str) -> Terminal {
        let name = self.claim_port(component, port, &[String::new()]);
        self.add_entrance(component, port, name)
    }

    fn refuse_scattered_groups(&self, file: &ModelFile) -> Result<(), Fault> {
        for draft in &self.drafts {
            if let Some(pair) = draft.components.windows(2).find(|pair| pair[1] != pair[0] + 1) {
                let [first, between, last] =
                    [pair[0], pair[0] + 1, pair[1]].map(|index| &self.top.components[index]);
                let cause = format!(
                    "the group `{}` has `{}` and `{}`, and `{}` is declared between them. In classic order the first \
                     declared goes first, so the members of a group must be neighbours",
                    draft.name, first.name, last.name, between.name
                );
                let remedy = format!("add `{}` to the group, or divide the group", between.name);
                return Err(file.place(between.line).fault(cause).remedy(remedy));
            }
        }
        Ok(())
    }
}
