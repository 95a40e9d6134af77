//! Arithmetic on named numbers, for phase models and the `Function` atomic. True is 1 and false is 0.
//!
//! Crates such as `evalexpr` and `fasteval` evaluate expressions, but the analysis of lookahead needs the tree itself, to
//! work out ranges. An expression also ends in the middle of a line of a phase model, whose parser shares these tokens,
//! and stored models fix this grammar.

use devsbridge_text::{excerpt, suggestion};

const MAX_NODES: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
}

const COMPARISON: u8 = 4;

/// Each with how tightly it binds, and whether its operands are swapped.
const INFIX: [(&str, Operator, u8, bool); 13] = [
    ("or", Operator::Or, 1, false),
    ("and", Operator::And, 2, false),
    ("==", Operator::Equal, COMPARISON, false),
    ("!=", Operator::Unequal, COMPARISON, false),
    ("<", Operator::Less, COMPARISON, false),
    (">", Operator::Less, COMPARISON, true),
    ("<=", Operator::AtMost, COMPARISON, false),
    (">=", Operator::AtMost, COMPARISON, true),
    ("+", Operator::Add, 5, false),
    ("-", Operator::Subtract, 5, false),
    ("*", Operator::Multiply, 6, false),
    ("/", Operator::Divide, 6, false),
    ("^", Operator::Power, 8, false),
];

type Function = fn(f64) -> f64;
const FUNCTIONS: [(&str, Function); 7] = [
    ("abs", f64::abs),
    ("sqrt", f64::sqrt),
    ("floor", f64::floor),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("exp", f64::exp),
    ("ln", f64::ln),
];

#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Number(f64),
    Variable(usize),
    Call(Function, Box<Expression>),
    Binary(Operator, Box<[Expression; 2]>),
}

impl Expression {
    pub fn value(&self, variables: &[f64]) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Variable(index) => variables[*index],
            Self::Call(function, argument) => function(argument.value(variables)),
            Self::Binary(operator, operands) => {
                operator.apply(operands[0].value(variables), operands[1].value(variables))
            }
        }
    }

    pub fn variables(&self) -> Vec<usize> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Variable(index) => vec![*index],
            Self::Call(_, argument) => argument.variables(),
            Self::Binary(_, operands) => operands.iter().flat_map(Self::variables).collect(),
        }
    }
}

/// Whether a comment reads like the rest of an expression, in which its `%` was meant to give a remainder.
pub(crate) fn continues(comment: &str, variables: &[String]) -> bool {
    let mut tokens = Tokens::new(comment);
    tokens.expression(variables).is_ok() && ["", ",", "set"].contains(&tokens.peek())
}

pub(crate) fn not_a_remainder(comment: &str) -> String {
    let shown = excerpt(comment.trim());
    format!("`% {shown}` has no effect, since % starts a comment; a remainder is a - b * floor(a / b)")
}

impl Operator {
    fn is_order(self) -> bool {
        matches!(self, Self::Less | Self::AtMost)
    }

    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Or => (a != 0.0 || b != 0.0).into(),
            Self::And => (a != 0.0 && b != 0.0).into(),
            Self::Equal => (a == b).into(),
            Self::Unequal => (a != b).into(),
            Self::Less => (a < b).into(),
            Self::AtMost => (a <= b).into(),
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }
}

/// What is left of a line. Errors are causes, for the caller to place.
pub(crate) struct Tokens<'a> {
    rest: &'a str,
    nodes: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text, nodes: 0 }
    }

    /// Empty at the end.
    pub fn peek(&self) -> &'a str {
        let rest = self.rest.trim_start();
        let is_number = rest.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let is_in_number = |at: usize, c: char| c == '.' || ("+-".contains(c) && rest[..at].ends_with('e'));
        let is_end = |&(at, c): &(usize, char)| {
            !(c.is_alphanumeric() || c == '_' || (is_number && is_in_number(at, c)))
        };
        let length = match rest.char_indices().find(is_end).map(|(at, _)| at) {
            Some(0) if ["==", "!=", "<=", ">="].iter().any(|pair| rest.starts_with(pair)) => 2,
            Some(0) => rest.chars().next().map_or(0, char::len_utf8),
            end => end.unwrap_or(rest.len()),
        };
        &rest[..length]
    }

    pub fn next(&mut self) -> &'a str {
        let token = self.peek();
        self.rest = &self.rest.trim_start()[token.len()..];
        token
    }

    pub fn take(&mut self, wanted: &str) -> bool {
        self.peek() == wanted && self.next() == wanted
    }

    pub fn expect(&mut self, wanted: &str) -> Result<(), String> {
        let described = if wanted.is_empty() { "the end of the line".into() } else { format!("`{wanted}`") };
        if self.take(wanted) { Ok(()) } else { Err(self.unexpected(&described)) }
    }

    pub fn unexpected(&self, wanted: &str) -> String {
        match self.peek() {
            "" => format!("the line ends where {wanted} belongs"),
            "," => format!("`,` stands where {wanted} belongs; numbers have a decimal point, as in 1.5"),
            found => format!("`{}` stands where {wanted} belongs", excerpt(found)),
        }
    }

    /// The position of the next word among `known`, which are of the kind `what`.
    pub fn name(&mut self, what: &str, known: &[String]) -> Result<usize, String> {
        if !self.peek().starts_with(|c: char| c.is_alphabetic() || c == '_') {
            return Err(self.unexpected(&format!("a {what}")));
        }
        let word = self.next();
        known
            .iter()
            .position(|name| name == word)
            .ok_or_else(|| format!("there is no {what} `{}`; {}", excerpt(word), suggestion(word, known)))
    }

    pub fn expression(&mut self, variables: &[String]) -> Result<Expression, String> {
        self.binding(0, variables)
    }

    fn binding(&mut self, least: u8, variables: &[String]) -> Result<Expression, String> {
        let mut left = self.operand(variables)?;
        // The latest operator with its right side, if that was a comparison, and the terms in that side.
        let mut compared: Option<(Operator, Expression, usize)> = None;
        while let Some(&(_, operator, strength, swapped)) =
            INFIX.iter().find(|(token, _, strength, _)| *token == self.peek() && *strength >= least)
        {
            self.next();
            let nodes = self.nodes;
            let right = self.binding(strength + u8::from(operator != Operator::Power), variables)?;
            let latest = (strength == COMPARISON).then(|| (operator, right.clone(), self.nodes - nodes));
            let binary = |left| {
                Expression::Binary(operator, Box::new(if swapped { [right, left] } else { [left, right] }))
            };
            // `0 < x < 2` and `a == b == c` are chains. In `x < 2 == 1` the truth of a comparison is compared.
            let is_chain =
                |earlier: Operator| strength == COMPARISON && (operator.is_order() || !earlier.is_order());
            left = match std::mem::replace(&mut compared, latest).filter(|earlier| is_chain(earlier.0)) {
                Some((_, middle, terms)) => {
                    self.nodes += terms;
                    Expression::Binary(Operator::And, Box::new([left, binary(middle)]))
                }
                None => binary(left),
            };
        }
        Ok(left)
    }

    fn operand(&mut self, variables: &[String]) -> Result<Expression, String> {
        self.nodes += 1;
        if self.nodes > MAX_NODES {
            return Err(format!("this line has more than the limit of {MAX_NODES} terms"));
        }
        let from_zero =
            |operator, operand| Expression::Binary(operator, Box::new([Expression::Number(0.0), operand]));
        let token = self.peek();
        if let Some(number) = token.parse().ok().filter(|number: &f64| number.is_finite()) {
            self.next();
            return Ok(Expression::Number(number));
        } else if self.take("-") {
            return Ok(from_zero(Operator::Subtract, self.binding(7, variables)?));
        } else if self.take("not") {
            return Ok(from_zero(Operator::Equal, self.binding(3, variables)?));
        }
        let function = FUNCTIONS.iter().find(|(name, _)| *name == token);
        let pair =
            [("min", Operator::Min), ("max", Operator::Max)].into_iter().find(|(name, _)| *name == token);
        if function.is_some() || pair.is_some() {
            self.next();
        } else if token != "(" {
            return self.name("variable", variables).map(Expression::Variable);
        }
        self.expect("(")?;
        let mut inner = self.expression(variables)?;
        if let Some((_, operator)) = pair {
            self.expect(",")?;
            inner = Expression::Binary(operator, Box::new([inner, self.expression(variables)?]));
        }
        self.expect(")")?;
        Ok(match function {
            Some(&(_, function)) => Expression::Call(function, Box::new(inner)),
            None => inner,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> Result<f64, String> {
        let mut tokens = Tokens::new(text);
        let expression = tokens.expression(&["x".into(), "e".into()])?;
        tokens.expect("").map(|()| expression.value(&[3.0, 10.0]))
    }

    #[test]
    fn follows_the_usual_precedence() {
        let cases = [
            ("1+2*x", 7.0),
            ("-x^2", -9.0),
            ("2^x^2", 512.0),
            ("8/2/2-1", 1.0),
            ("1e-1*e-1", 0.0),
            ("max(x,sqrt(16))", 4.0),
            ("not x>=4 and x!=2", 1.0),
            ("0<x<2", 0.0),
            ("9>=x+1>x>2", 1.0),
            ("x==3==3", 1.0),
            ("(0<x)<2", 1.0),
            ("x<5==1", 1.0),
        ];
        for (text, expected) in cases {
            assert_eq!(value(text), Ok(expected), "{text}");
        }
    }

    #[test]
    fn says_what_is_wrong() {
        for (text, cause) in [
            ("1,5", "decimal point"),
            ("y", "no variable `y`"),
            ("(1", "where `)` belongs"),
            (&"(".repeat(9999), "limit"),
        ] {
            assert!(value(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
