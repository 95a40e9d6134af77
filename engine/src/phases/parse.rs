use devsbridge_text::{Fault, Source, suggestion};

use super::{BUILT_IN, Phase, PhaseModel, Transition};
use crate::expression::{Expression, Tokens};

const MAX_NAMES: usize = 200;
const MAX_LINES: usize = 5000;
const STATEMENTS: [&str; 6] = ["in", "out", "var", "phase", "on", "timeout"];
const RESERVED: &str = "if goto stay send set lasts and or not min max abs sqrt floor sin cos exp ln";

fn declare(names: &mut Vec<String>, tokens: &mut Tokens, what: &str) -> Result<(), String> {
    let name = tokens.peek();
    if !name.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        return Err(tokens.unexpected(&format!("the name of a {what}")));
    }
    if names.iter().any(|known| known == name)
        || (what == "variable" && RESERVED.split(' ').any(|word| word == name))
    {
        return Err(format!("the name `{name}` is taken; give the {what} another"));
    }
    if names.len() == MAX_NAMES {
        return Err(format!("there are more than the limit of {MAX_NAMES} {what}s"));
    }
    names.push(tokens.next().into());
    Ok(())
}

impl PhaseModel {
    pub fn parse(source: &Source) -> Result<Self, Fault> {
        let text = source.text().to_lowercase();
        let lines = text.lines().map(|line| line.split(['%', '#']).next().unwrap_or_default()).zip(1..);
        let lines: Vec<_> = lines.filter(|(line, _)| !line.trim().is_empty()).take(MAX_LINES + 1).collect();
        if lines.len() > MAX_LINES {
            return Err(source
                .line(0)
                .fault(format!("the model has more than the limit of {MAX_LINES} lines")));
        }
        let mut model = Self {
            variables: BUILT_IN.map(Into::into).into(),
            initial: vec![0.0; BUILT_IN.len()],
            ..Self::default()
        };
        // Names first, so that a transition may lead to a phase further down.
        for pass in [Self::declaration, Self::behaviour] {
            lines.iter().try_for_each(|&(line, number)| {
                pass(&mut model, &mut Tokens::new(line), number)
                    .map_err(|cause| source.line(number).fault(cause))
            })?;
        }
        if model.phases.is_empty() {
            return Err(source
                .line(1)
                .fault("the model has no phase")
                .remedy("add a line such as `phase idle`"));
        }
        model.reads_values = model.variables_read().contains(&0);
        devsbridge_text::warn_of(model.without_effect(source));
        Ok(model)
    }

    fn declaration(&mut self, tokens: &mut Tokens, line: usize) -> Result<(), String> {
        let mut note = |kind, tokens: &Tokens| self.declared_at.insert((kind, tokens.peek().into()), line);
        match tokens.next() {
            side @ ("in" | "out") => {
                while !tokens.peek().is_empty() {
                    note(if side == "in" { "input" } else { "output" }, tokens);
                    declare(if side == "in" { &mut self.inputs } else { &mut self.outputs }, tokens, "port")?;
                    tokens.take(",");
                }
                Ok(())
            }
            "var" => {
                note("variable", tokens);
                declare(&mut self.variables, tokens, "variable")?;
                tokens.expect("=")?;
                let initial = Some(tokens.expression(&[])?.value(&[])).filter(|initial| initial.is_finite());
                self.initial.push(initial.ok_or("this is not a finite number")?);
                tokens.expect("")
            }
            "phase" => {
                note("phase", tokens);
                declare(&mut self.phase_names, tokens, "phase")
            }
            "on" | "timeout" => Ok(()),
            other => Err(format!(
                "no line starts with `{}`; {}",
                devsbridge_text::excerpt(other),
                suggestion(other, STATEMENTS)
            )),
        }
    }

    fn behaviour(&mut self, tokens: &mut Tokens, line: usize) -> Result<(), String> {
        let input = match tokens.next() {
            "phase" => {
                tokens.next();
                let lifetime =
                    tokens.take("lasts").then(|| tokens.expression(&self.variables)).transpose()?;
                self.phases.push(Phase { lifetime, transitions: Vec::new() });
                return tokens.expect("");
            }
            "on" => Some(tokens.name("input", &self.inputs)?),
            "timeout" => None,
            _ => return Ok(()),
        };
        let guard = tokens.take("if").then(|| tokens.expression(&self.variables)).transpose()?;
        let target = if tokens.take("stay") {
            None
        } else {
            Some(tokens.expect("goto").and_then(|()| tokens.name("phase", &self.phase_names))?)
        };
        let sends = self.list(tokens, "send", "output", &self.outputs)?;
        let assignments = self.list(tokens, "set", "variable", &self.variables)?;
        if input.is_some() && !sends.is_empty() {
            return Err("only a timeout can send; go to a phase that `lasts 0` and send from there".into());
        }
        if assignments.iter().any(|&(variable, _)| variable < BUILT_IN.len()) {
            return Err("`value` and `elapsed` cannot be set; declare a variable with `var`".into());
        }
        let phase = self.phases.last_mut().ok_or("a transition belongs below a `phase` line")?;
        if input.is_none() && phase.lifetime.is_none() {
            return Err("this phase never times out; add `lasts ...` to its line".into());
        }
        phase.transitions.push(Transition { line, input, guard, target, sends, assignments });
        tokens.expect("")
    }

    /// `keyword name = expression, name = expression`, or nothing.
    fn list(
        &self,
        tokens: &mut Tokens,
        keyword: &str,
        what: &str,
        names: &[String],
    ) -> Result<Vec<(usize, Expression)>, String> {
        let mut items = Vec::new();
        while tokens.take(if items.is_empty() { keyword } else { "," }) {
            let name = tokens.name(what, names)?;
            tokens.expect("=")?;
            items.push((name, tokens.expression(&self.variables)?));
        }
        Ok(items)
    }
}
