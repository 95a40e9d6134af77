//! Each phase's lookahead, after Zacharewicz, Giambiasi and Frydman.
//!
//! An output comes at the end of a lifetime, so after an input none comes sooner than the least lifetime of the
//! phases that inputs alone can reach. Lifetimes depend on variables. Their least and greatest values in each
//! phase are shortest and longest paths, found here by relaxing ranges along the transitions. A bound that still
//! moves after as many rounds as there are phases lies on a cycle, and is unbounded. Guards are taken to pass.

use std::collections::VecDeque;
use std::fmt::Write;
use std::path::Path;

use devsbridge_text::{Fault, Source};

use super::{PhaseModel, Transition};
use crate::cdpp::{Coupled, Kind, ModelFile};
use crate::expression::{Expression, Operator};
use crate::{Parameters, Time};

/// The least and the greatest value.
type Range = (f64, f64);
/// A range for each variable, or `None` where a phase is not reached.
type Ranges = Option<Vec<Range>>;

const ANY: Range = (f64::NEG_INFINITY, f64::INFINITY);

fn range_of(expression: &Expression, variables: &[Range]) -> Range {
    let range = match expression {
        Expression::Number(number) => (*number, *number),
        Expression::Variable(index) => variables[*index],
        Expression::Call(function, argument) => match range_of(argument, variables) {
            (least, most) if least == most => (function(least), function(least)),
            _ => ANY,
        },
        Expression::Binary(operator, operands) => {
            let [a, b] = [0, 1].map(|side| range_of(&operands[side], variables));
            // Variables are finite, so zero times an unbounded one is zero.
            let corner = |x: f64, y: f64| {
                if *operator == Operator::Multiply && (x == 0.0 || y == 0.0) {
                    0.0
                } else {
                    operator.apply(x, y)
                }
            };
            let corners = [corner(a.0, b.0), corner(a.0, b.1), corner(a.1, b.0), corner(a.1, b.1)];
            match operator {
                _ if a.0 == a.1 && b.0 == b.1 => (corners[0], corners[0]),
                Operator::Add | Operator::Min | Operator::Max => (corners[0], corners[3]),
                Operator::Subtract => (corners[1], corners[2]),
                Operator::Divide if b.0 <= 0.0 && b.1 >= 0.0 => ANY,
                Operator::Multiply | Operator::Divide => {
                    corners.iter().fold((ANY.1, ANY.0), |range, &c| (range.0.min(c), range.1.max(c)))
                }
                Operator::Power => ANY,
                _ => (0.0, 1.0),
            }
        }
    };
    if range.0 <= range.1 { range } else { ANY }
}

fn after(transition: &Transition, before: &[Range]) -> Vec<Range> {
    let mut ranges = before.to_vec();
    transition
        .assignments
        .iter()
        .for_each(|(variable, expression)| ranges[*variable] = range_of(expression, &ranges));
    ranges
}

/// The ranges in each phase that `start` leads to, by inputs alone or by any transition.
fn spread(model: &PhaseModel, start: usize, ranges: Vec<Range>, only_inputs: bool) -> Vec<Ranges> {
    let mut reached = vec![None; model.phases.len()];
    reached[start] = Some(ranges);
    let (mut queue, mut visits) = (VecDeque::from([start]), vec![0; reached.len()]);
    while let Some(phase) = queue.pop_front() {
        visits[phase] += 1;
        let (before, is_on_cycle): (Vec<Range>, _) =
            (reached[phase].clone().unwrap_or_default(), visits[phase] > reached.len());
        for transition in model.phases[phase]
            .transitions
            .iter()
            .filter(|transition| transition.input.is_some() || !only_inputs)
        {
            let (target, mut ranges) = (transition.target.unwrap_or(phase), after(transition, &before));
            for (new, old) in ranges.iter_mut().zip(reached[target].iter().flatten()) {
                let moved = |has_moved: bool, new: f64, old: f64, unbounded: f64| {
                    if !has_moved {
                        old
                    } else if is_on_cycle {
                        unbounded
                    } else {
                        new
                    }
                };
                *new = (moved(new.0 < old.0, new.0, old.0, ANY.0), moved(new.1 > old.1, new.1, old.1, ANY.1));
            }
            if reached[target].replace(ranges) != reached[target] && !queue.contains(&target) {
                queue.push_back(target);
            }
        }
    }
    reached
}

fn least_lifetime(model: &PhaseModel, phase: usize, ranges: &[Range]) -> f64 {
    model.phases[phase].lifetime.as_ref().map_or(f64::INFINITY, |lifetime| range_of(lifetime, ranges).0)
}

/// For each phase that the model can be in, the ranges in the phases that inputs lead to from there.
fn analyse(model: &PhaseModel) -> impl Iterator<Item = Option<Vec<Ranges>>> {
    let mut initial: Vec<Range> = model.initial.iter().map(|&value| (value, value)).collect();
    (initial[0], initial[1]) = (ANY, (0.0, ANY.1));
    spread(model, 0, initial, false)
        .into_iter()
        .enumerate()
        .map(|(phase, ranges)| ranges.map(|ranges| spread(model, phase, ranges, true)))
}

fn lifetimes(model: &PhaseModel, reached: &[Ranges]) -> Vec<(usize, f64)> {
    reached
        .iter()
        .enumerate()
        .filter_map(|(phase, ranges)| Some((phase, least_lifetime(model, phase, ranges.as_ref()?))))
        .collect()
}

pub(super) fn of_each_phase(model: &PhaseModel) -> Vec<Time> {
    let least = |reached: Vec<Ranges>| {
        lifetimes(model, &reached).iter().fold(f64::INFINITY, |least, lifetime| least.min(lifetime.1))
    };
    analyse(model)
        .map(|reached| {
            reached.and_then(|reached| Time::from_seconds(least(reached).max(0.0))).unwrap_or(Time::MAX)
        })
        .collect()
}

/// The fewest inputs that lead to the transition by which `end` gets its least lifetime.
fn path(model: &PhaseModel, reached: &[Ranges], start: usize, end: usize) -> String {
    let (mut paths, mut queue) = (vec![None; reached.len()], VecDeque::from([start]));
    paths[start] = Some(model.phase_names[start].clone());
    let mut best =
        (if start == end { f64::NEG_INFINITY } else { f64::NAN }, model.phase_names[start].clone());
    while let Some(phase) = queue.pop_front() {
        for (transition, input) in model.phases[phase]
            .transitions
            .iter()
            .filter_map(|transition| Some(transition).zip(transition.input))
        {
            let target = transition.target.unwrap_or(phase);
            let longer = format!(
                "{} -{}-> {}",
                paths[phase].as_deref().unwrap_or_default(),
                model.inputs[input],
                model.phase_names[target]
            );
            let lifetime = least_lifetime(
                model,
                target,
                &after(transition, reached[phase].as_deref().unwrap_or_default()),
            );
            if target == end && (best.0.is_nan() || lifetime < best.0) {
                best = (lifetime, longer.clone());
            }
            if paths[target].is_none() {
                paths[target] = Some(longer);
                queue.push_back(target);
            }
        }
    }
    best.1
}

fn describe(model: &PhaseModel) -> String {
    let (mut text, names) = (String::new(), &model.phase_names);
    for (phase, reached) in analyse(model).enumerate() {
        let Some(reached) = reached else {
            let _ = writeln!(text, "phase {}: never reached", names[phase]);
            continue;
        };
        let lifetimes = lifetimes(model, &reached);
        let (limiting, least) =
            lifetimes.iter().copied().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((phase, 0.0));
        let (name, path) = (&names[phase], path(model, &reached, phase, limiting));
        let _ = match least {
            f64::INFINITY => {
                writeln!(text, "phase {name}: lookahead unbounded, because inputs lead to no phase that ends")
            }
            0.0.. => writeln!(text, "phase {name}: lookahead {least}, set by {path}"),
            _ => writeln!(
                text,
                "phase {name}: lookahead 0, because no positive bound on the lifetime at the end of {path} is sound"
            ),
        };
        for (other, lifetime) in lifetimes.into_iter().filter(|(_, lifetime)| *lifetime < f64::INFINITY) {
            let mut used =
                model.phases[other].lifetime.iter().flat_map(Expression::variables).collect::<Vec<_>>();
            used.sort();
            used.dedup();
            let ranges = used.iter().filter_map(|&index| {
                reached[other].as_ref().map(|ranges| {
                    format!(", {} in {}..{}", model.variables[index], ranges[index].0, ranges[index].1)
                })
            });
            let why = if lifetime == ANY.0 {
                " (it follows an input, grows along a cycle, or is not linear)"
            } else {
                ""
            };
            let _ = writeln!(
                text,
                "  {} lasts at least {lifetime}{}{why}",
                names[other],
                ranges.collect::<String>()
            );
        }
    }
    text
}

fn describe_components(file: &ModelFile, coupled: &Coupled, text: &mut String) -> Result<(), Fault> {
    for component in &coupled.components {
        match &component.kind {
            Kind::Coupled(inner) => describe_components(file, inner, text)?,
            Kind::Atomic(type_name) => {
                if let Some(model) = PhaseModel::of(
                    type_name,
                    &Parameters { file, component, path: &component.name, seed: 0 },
                )? {
                    let _ = writeln!(text, "{}@{type_name}\n{}", component.name, describe(&model));
                }
            }
        }
    }
    Ok(())
}

/// The lookahead of each phase of a phase model, or of each phase model in a `.ma` file.
pub fn report(path: &Path) -> Result<String, Fault> {
    let source = Source::read(path)?;
    if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("ma")) {
        return PhaseModel::parse(&source).map(|model| describe(&model));
    }
    let (file, mut text) = (ModelFile::parse(&source)?, String::new());
    describe_components(&file, &file.top, &mut text)?;
    let least = crate::Engine::new(&file, &crate::Library::standard(), 0)?.lookahead_now(true).lookahead;
    let least = least
        .filter(|&seconds| seconds < Time::MAX.seconds())
        .map_or("unbounded".into(), |seconds| seconds.to_string());
    Ok(text + &format!("the whole model, from its inputs to its outputs, in any phase: lookahead {least}\n"))
}
