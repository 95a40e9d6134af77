//! From `minijinja`'s syntax tree to ours. What needs no value is worked out here, so that its faults show before a run.

use devsbridge_text::excerpt;
use minijinja::machinery::ast::{BinOpKind, CallArg, CompareOpKind, Expr, UnaryOpKind};
use minijinja::machinery::parse_expr;

use super::{Arithmetic, Comparison, Function, Node, Outcome, Scope, Value};

/// These keep the recursion of the parser, and our own, far from the end of the stack.
const MOST_BYTES: usize = 4000;
pub(super) const MOST_DEPTH: usize = 100;

pub(super) fn parse(text: &str) -> Outcome<Node> {
    let shown = excerpt(text);
    if text.len() > MOST_BYTES {
        return Err(format!("`{shown}` is too long: an expression has at most {MOST_BYTES} characters"));
    }
    let tree = parse_expr(text).map_err(|error| {
        format!(
            "`{shown}` is not an expression: {}\n  help: write it as in Python, such as value.level * 0.5 or value == 'hot'",
            error.detail().unwrap_or("it cannot be read")
        )
    })?;
    Translator(text).node(&tree, 0).map_err(|cause| format!("in `{shown}`, {cause}"))
}

impl Node {
    /// Itself, or its value if it has one whatever is sent.
    pub(super) fn folded(self) -> Outcome<Self> {
        let is_constant = |node: &Self| matches!(node, Self::Constant(_));
        let has_constant_parts = match &self {
            Self::Constant(_) | Self::Value | Self::Time | Self::Instance => false,
            Self::List(nodes) | Self::Call(_, nodes) => nodes.iter().all(is_constant),
            Self::Record(fields) => fields.iter().all(|(key, field)| is_constant(key) && is_constant(field)),
            Self::Part(nodes) | Self::Arithmetic(_, nodes) | Self::And(nodes) | Self::Or(nodes) => {
                nodes.iter().all(is_constant)
            }
            Self::Slice(nodes) | Self::Choice(nodes) => nodes.iter().all(is_constant),
            Self::Not(node) => is_constant(node),
            Self::Chain(first, rest) => is_constant(first) && rest.iter().all(|(_, node)| is_constant(node)),
        };
        if has_constant_parts {
            Ok(Self::Constant(self.evaluate(&Scope::empty())?.to_static()))
        } else {
            Ok(self)
        }
    }
}

struct Translator<'a>(&'a str);

impl Translator<'_> {
    fn node(&self, tree: &Expr, depth: usize) -> Outcome<Node> {
        if depth > MOST_DEPTH {
            return Err(format!("the expression is too deep: it may nest {MOST_DEPTH} operations"));
        }
        let node = |tree| self.node(tree, depth + 1);
        let all = |trees: &'_ [Expr]| {
            trees.iter().map(|tree| self.node(tree, depth + 1)).collect::<Outcome<Vec<_>>>()
        };
        let pair = |left, right| Ok::<_, String>(Box::new([node(left)?, node(right)?]));
        let translated = match tree {
            Expr::Var(name) => variable(name.id)?,
            Expr::Const(constant) => Node::Constant(literal(&constant.value)),
            Expr::List(list) => Node::List(all(&list.items)?),
            Expr::Tuple(list) => Node::List(all(&list.items)?),
            Expr::Map(map) => Node::Record(all(&map.keys)?.into_iter().zip(all(&map.values)?).collect()),
            Expr::GetAttr(field) => {
                Node::Part([node(&field.expr)?, Node::Constant(Value::text(field.name.to_string()))].into())
            }
            Expr::GetItem(item) => Node::Part(pair(&item.expr, &item.subscript_expr)?),
            Expr::Slice(slice) if slice.step.is_none() => {
                let bound = |bound: &Option<Expr>| {
                    bound
                        .as_ref()
                        .map_or(Ok(Node::Constant(Value::None)), |bound| self.node(bound, depth + 1))
                };
                Node::Slice([node(&slice.expr)?, bound(&slice.start)?, bound(&slice.stop)?].into())
            }
            Expr::UnaryOp(unary) => match unary.op {
                UnaryOpKind::Not => Node::Not(node(&unary.expr)?.into()),
                UnaryOpKind::Neg => Node::Call(Function::Negate, vec![node(&unary.expr)?]),
            },
            Expr::BinOp(binary) => match binary.op {
                BinOpKind::ScAnd => Node::And(pair(&binary.left, &binary.right)?),
                BinOpKind::ScOr => Node::Or(pair(&binary.left, &binary.right)?),
                BinOpKind::Pow => return self.power(&binary.left, node(&binary.right)?, depth + 1),
                BinOpKind::Concat => return Err("`~` is no operator here; `+` joins texts".into()),
                ref operator => match arithmetic(operator) {
                    Ok(operator) => Node::Arithmetic(operator, pair(&binary.left, &binary.right)?),
                    Err(comparison) => {
                        Node::Chain(node(&binary.left)?.into(), vec![(comparison, node(&binary.right)?)])
                    }
                },
            },
            Expr::Compare(chain) => {
                let rest = chain.ops.iter().map(|next| Ok((comparison(&next.op), node(&next.expr)?)));
                Node::Chain(node(&chain.expr)?.into(), rest.collect::<Outcome<_>>()?)
            }
            Expr::Test(test) if test.name == "None" && test.args.is_empty() => {
                Node::Chain(node(&test.expr)?.into(), vec![(Comparison::Equal, Node::Constant(Value::None))])
            }
            Expr::IfExpr(choice) => {
                let otherwise =
                    choice.false_expr.as_ref().ok_or("`if` has no `else`; `when` drops values")?;
                Node::Choice([node(&choice.test_expr)?, node(&choice.true_expr)?, node(otherwise)?].into())
            }
            Expr::Call(call) => {
                let (name, owner) = match &call.expr {
                    Expr::Var(name) => (name.id, None),
                    Expr::GetAttr(method) => (method.name, Some(&method.expr)),
                    _ => return Err("only a function can be called".into()),
                };
                let arguments = call.args.iter().map(|argument| match argument {
                    CallArg::Pos(argument) => node(argument),
                    _ => {
                        Err(format!("the arguments of `{name}` go by their places, with no names and no `*`"))
                    }
                });
                let arguments: Vec<_> =
                    owner.map(node).into_iter().chain(arguments).collect::<Outcome<_>>()?;
                Node::Call(Function::named(name, arguments.len())?, arguments)
            }
            Expr::Slice(_) => return Err("a slice takes no step".into()),
            Expr::Test(_) => return Err("`is` is only for None; compare with `==`".into()),
            Expr::Filter(_) => return Err("`|` is no operator here; write `or`, or call a function".into()),
        };
        translated.folded()
    }

    /// The parser reads `-a ** b` as `(-a) ** b`, and `a ** b ** c` from the left. Python does neither.
    fn power(&self, base: &Expr, exponent: Node, depth: usize) -> Outcome<Node> {
        let rest = self.0.get(base.span().end_offset as usize..).unwrap_or_default();
        let is_bare = !rest.trim_start().starts_with(')') && depth <= MOST_DEPTH;
        match base {
            Expr::UnaryOp(negated) if is_bare => {
                Node::Call(Function::Negate, vec![self.power(&negated.expr, exponent, depth + 1)?]).folded()
            }
            Expr::BinOp(inner) if is_bare => {
                self.power(&inner.left, self.power(&inner.right, exponent, depth + 1)?, depth + 1)
            }
            _ => Node::Arithmetic(Arithmetic::Power, [self.node(base, depth)?, exponent].into()).folded(),
        }
    }
}

fn variable(name: &str) -> Outcome<Node> {
    match name {
        "value" => Ok(Node::Value),
        "time" => Ok(Node::Time),
        "instance" => Ok(Node::Instance),
        _ => Err(format!(
            "there is no name `{name}`\n  help: the names are `value` and `time`. A field is value.{name}, and a text stands in quotes of its own: \"'{name}'\""
        )),
    }
}

fn literal(constant: &minijinja::Value) -> Value<'static> {
    match constant.as_str() {
        Some(text) => Value::text(text.to_string()),
        None if constant.is_none() => Value::None,
        None if !constant.is_number() => Value::Bool(constant.is_true()),
        None => match i128::try_from(constant.clone()).ok().filter(|_| constant.is_integer()) {
            Some(whole) => Value::Int(whole),
            None => Value::Float(
                f64::try_from(constant.clone()).or_else(|_| constant.to_string().parse()).unwrap_or(f64::NAN),
            ),
        },
    }
}

/// The parser has a single comparison among its binary operators.
fn arithmetic(operator: &BinOpKind) -> Result<Arithmetic, Comparison> {
    match operator {
        BinOpKind::Add => Ok(Arithmetic::Add),
        BinOpKind::Sub => Ok(Arithmetic::Subtract),
        BinOpKind::Mul => Ok(Arithmetic::Multiply),
        BinOpKind::Div => Ok(Arithmetic::Divide),
        BinOpKind::FloorDiv => Ok(Arithmetic::FloorDivide),
        BinOpKind::Rem => Ok(Arithmetic::Remainder),
        BinOpKind::Eq => Err(Comparison::Equal),
        BinOpKind::Ne => Err(Comparison::Unequal),
        BinOpKind::Lt => Err(Comparison::Less),
        BinOpKind::Lte => Err(Comparison::AtMost),
        BinOpKind::Gt => Err(Comparison::Greater),
        BinOpKind::Gte => Err(Comparison::AtLeast),
        _ => Err(Comparison::In),
    }
}

fn comparison(operator: &CompareOpKind) -> Comparison {
    match operator {
        CompareOpKind::Eq => Comparison::Equal,
        CompareOpKind::Ne => Comparison::Unequal,
        CompareOpKind::Lt => Comparison::Less,
        CompareOpKind::Lte => Comparison::AtMost,
        CompareOpKind::Gt => Comparison::Greater,
        CompareOpKind::Gte => Comparison::AtLeast,
        CompareOpKind::In => Comparison::In,
        CompareOpKind::NotIn => Comparison::NotIn,
    }
}
