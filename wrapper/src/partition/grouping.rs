//! Which top-level components go into which federate.

use std::collections::{HashMap, HashSet};

use devsbridge_engine::split::Group;
use devsbridge_text::{Fault, Place};
use indexmap::IndexSet;

pub fn parse_group(text: &str) -> Result<Group, String> {
    let (name, components) =
        text.split_once('=').filter(|(name, _)| !name.is_empty()).ok_or("write NAME=COMPONENT,COMPONENT")?;
    Ok(Group {
        name: name.into(),
        components: components.split(',').map(|component| component.trim().into()).collect(),
    })
}

/// Each `*` of a pattern stands for any run of characters.
fn matches(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, end) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    between
        .and_then(|name| middle.split('*').try_fold(name, |name, piece| Some(name.split_once(piece)?.1)))
        .is_some()
}

/// Letter case counts only where some component fits as it is written, since CD++ ignores it.
fn named<'a>(pattern: &str, components: &[&'a str]) -> Vec<&'a str> {
    let fitting = |spell: fn(&str) -> String| {
        Vec::from_iter(components.iter().copied().filter(|name| matches(&spell(pattern), &spell(name))))
    };
    Some(fitting(str::to_string))
        .filter(|names| !names.is_empty())
        .unwrap_or_else(|| fitting(str::to_lowercase))
}

/// A part for each group and for each component that is in none, in the order of their first components. Each has a name of
/// its own, which is fit for a federate and for a file.
pub fn divide(components: &[&str], groups: &[Group], model: &Place) -> Result<Vec<Group>, Fault> {
    // A CD++ file may declare one name twice.
    let components = &Vec::from_iter(IndexSet::<_>::from_iter(components.iter().copied()));
    let mut group_of = HashMap::new();
    for Group { name: group, components: patterns } in groups {
        for pattern in patterns {
            let names = named(pattern, components);
            if names.is_empty() {
                let cause =
                    format!("the group `{group}` names `{pattern}`, which is not a top-level component");
                return Err(model.fault(cause).suggest(pattern, components));
            }
            if let Some(name) =
                names.into_iter().find(|name| group_of.insert(*name, group.as_str()).is_some())
            {
                return Err(model
                    .fault(format!("`{name}` is named twice in the groups"))
                    .remedy("put it in one"));
            }
        }
    }
    let (mut parts, mut places, mut taken) = (Vec::new(), HashMap::new(), HashSet::new());
    for &component in components {
        let group = group_of.get(component).copied();
        let wish = group.unwrap_or(component);
        let place = *places.entry((group.is_some(), wish)).or_insert_with(|| {
            let mut name = wish.replace(|c: char| !c.is_alphanumeric() && !"- ".contains(c), "_");
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            parts.push(Group { name, components: Vec::new() });
            parts.len() - 1
        });
        parts[place].components.push(component.into());
    }
    Ok(parts)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts(groups: &[&str]) -> Result<String, String> {
        let groups = Vec::from_iter(groups.iter().map(|group| parse_group(group).unwrap()));
        let parts = divide(&["a", "b1", "B2", "c_b_1", "aba"], &groups, &Place::whole("m".as_ref()));
        let shown = |part: &Group| format!("{}={}", part.name, part.components.join(","));
        Ok(Vec::from_iter(parts.map_err(|fault| fault.cause)?.iter().map(shown)).join(" "))
    }

    #[test]
    fn patterns_and_names_choose_components() {
        assert_eq!(parts(&["x=*b*1", "x=A"]).unwrap(), "x=a,b1,c_b_1 B2=B2 aba=aba");
        assert_eq!(parts(&["a=b*,a*a", "p.q=b2"]).unwrap(), "a=a a_=b1,aba p_q=B2 c_b_1=c_b_1");
        assert!(parts(&["x=ab*ba"]).unwrap_err().contains("not a top-level component"));
        assert!(parts(&["x=b*", "y=b1"]).unwrap_err().contains("`b1` is named twice"));
    }
}
