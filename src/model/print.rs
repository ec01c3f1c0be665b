//! Expressions as text, with no more brackets than their structure needs.
//!
//! A large part that is used twice gets a `let`: written out, a graph can be exponentially long.

use std::cell::OnceCell;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Constraint, Expr, Op, Relation, number};
use crate::algebra::poly::Rational;

/// A shared part with at most this many nodes reads better written out than named.
const SMALL: usize = 8;

/// How tightly a piece of text holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Sum,
    Product,
    Power,
    Atom,
}

pub(crate) struct Printer<'a> {
    variables: &'a [String],
    taken: OnceCell<FxHashSet<&'a str>>,
    /// How often each node is used, by address.
    uses: FxHashMap<usize, u32>,
    /// The names of the nodes whose `let` is in scope, and the order in which they came.
    names: FxHashMap<usize, String>,
    named: Vec<usize>,
    count: usize,
}

impl<'a> Printer<'a> {
    pub fn new<'e>(variables: &'a [String], roots: impl Iterator<Item = &'e Expr>) -> Self {
        let mut uses = FxHashMap::default();
        let mut pending: Vec<&Expr> = roots.collect();
        while let Some(e) = pending.pop() {
            if !e.args().is_empty()
                && *uses.entry(e.address()).and_modify(|count| *count += 1).or_insert(1) == 1
            {
                pending.extend(e.args());
            }
        }
        Self {
            variables,
            taken: OnceCell::new(),
            uses,
            names: FxHashMap::default(),
            named: Vec::new(),
            count: 0,
        }
    }

    pub fn variable(&self, index: usize) -> &str {
        &self.variables[index]
    }

    /// A mark to which [`Printer::leave`] returns at the end of a block.
    pub fn enter(&self) -> usize {
        self.named.len()
    }

    pub fn leave(&mut self, mark: usize) {
        for address in self.named.drain(mark..) {
            self.names.remove(&address);
        }
    }

    /// The `let` statements that must come before `expression`.
    pub fn definitions(&mut self, expression: &Expr) -> Vec<String> {
        let mut lines = Vec::new();
        self.define(expression, &mut lines);
        lines
    }

    /// Names the large shared parts of `e`, and returns the number of nodes left to write.
    fn define(&mut self, e: &Expr, lines: &mut Vec<String>) -> usize {
        if self.names.contains_key(&e.address()) {
            return 1;
        }
        let size = 1 + e.args().iter().map(|a| self.define(a, lines)).sum::<usize>();
        if size <= SMALL
            || e.matrix().is_some()
            || self.uses.get(&e.address()).is_none_or(|&count| count == 1)
        {
            return size;
        }
        let name = self.fresh_name();
        lines.push(format!("let {name} = {}", self.text(e)));
        self.names.insert(e.address(), name);
        self.named.push(e.address());
        1
    }

    fn fresh_name(&mut self) -> String {
        loop {
            self.count += 1;
            let name = format!("e{}", self.count);
            let stems = || self.variables.iter().filter_map(|name| name.split('[').next()).collect();
            if !self.taken.get_or_init(stems).contains(&*name) {
                return name;
            }
        }
    }

    pub fn text(&self, e: &Expr) -> String {
        let mut out = String::new();
        self.write(e, Binding::Sum, &mut out);
        out
    }

    /// The constraint with a last negative term moved to the other side.
    pub fn comparison(&self, constraint: &Constraint) -> String {
        let sign = if constraint.relation == Relation::Zero { "==" } else { ">=" };
        let body = &constraint.body;
        let (left, right) = match (self.visible(body), body.args()) {
            (Some(Op::LeastEigenvalue), _) => return format!("{} >> 0", self.text(body)),
            (Some(Op::Neg), [a]) if sign == ">=" => return format!("{} <= 0", self.text(a)),
            (Some(Op::Sum), [left @ .., last])
                if last.is_literal() || self.visible(last) == Some(&Op::Neg) =>
            {
                (left, last.literal().map_or_else(|| -last, |q| Expr::rational(-q)))
            }
            _ => return format!("{} {sign} 0", self.text(body)),
        };
        let mut terms = String::new();
        self.terms(left, &mut terms);
        match left {
            [bound] if bound.is_constant() && !right.is_constant() && sign == ">=" => {
                format!("{} <= {terms}", self.text(&right))
            }
            _ => format!("{terms} {sign} {}", self.text(&right)),
        }
    }

    /// The operation of a node that is written out and not by name.
    fn visible<'e>(&self, e: &'e Expr) -> Option<&'e Op> {
        (!self.names.contains_key(&e.address())).then(|| e.op())
    }

    /// Writes `e`, in brackets if it holds together less tightly than `needed`.
    fn write(&self, e: &Expr, needed: Binding, out: &mut String) {
        if let Some(name) = self.names.get(&e.address()) {
            return out.push_str(name);
        }
        let leaf = self.leaf(e);
        let binding = match (e.op(), &leaf) {
            (_, Some(text)) if e.is_literal() && text.contains('/') => Binding::Product,
            (_, Some(text)) if text.starts_with('-') => Binding::Product,
            (Op::Sum, _) => Binding::Sum,
            (Op::Mul | Op::Div | Op::Neg, _) => Binding::Product,
            (Op::Pow | Op::Powi(_), _) => Binding::Power,
            _ => Binding::Atom,
        };
        let (open, close) = if binding < needed { ("(", ")") } else { ("", "") };
        out.push_str(open);
        match leaf {
            Some(text) => out.push_str(&text),
            None => self.operation(e.op(), e.args(), out),
        }
        out.push_str(close);
    }

    fn operation(&self, op: &Op, args: &[Expr], out: &mut String) {
        let (before, first, between, second, after) = match op {
            Op::Sum => return self.terms(args, out),
            Op::Neg => ("-", Binding::Power, "", Binding::Atom, ""),
            Op::Mul => ("", Binding::Product, "*", Binding::Power, ""),
            Op::Div => ("", Binding::Product, "/", Binding::Power, ""),
            Op::Pow | Op::Powi(_) => ("", Binding::Atom, "^", Binding::Atom, ""),
            _ => ("(", Binding::Sum, ", ", Binding::Sum, ")"),
        };
        out.push_str(match op {
            Op::Call(f) => f.name(),
            Op::Min => "min",
            Op::Max => "max",
            _ => "",
        });
        out.push_str(before);
        self.write(&args[0], first, out);
        if let Op::Powi(n) = op {
            out.push_str(&format!("^{n}"));
        } else if let Some(other) = args.get(1) {
            out.push_str(between);
            self.write(other, second, out);
        }
        out.push_str(after);
    }

    fn terms(&self, terms: &[Expr], out: &mut String) {
        for (k, term) in terms.iter().enumerate() {
            if k == 0 {
                self.write(term, Binding::Sum, out);
            } else if self.visible(term) == Some(&Op::Neg) {
                out.push_str(" - ");
                self.write(&term.args()[0], Binding::Product, out);
            } else {
                // A leading minus of the term serves as the operator.
                let start = out.len();
                out.push_str(" + ");
                self.write(term, Binding::Product, out);
                if out[start..].starts_with(" + -") {
                    out.replace_range(start..start + 4, " - ");
                }
            }
        }
    }

    fn leaf(&self, e: &Expr) -> Option<String> {
        match e.op() {
            Op::Var(i) => Some(self.variables[*i].clone()),
            Op::Pi => Some("pi".into()),
            Op::Within(range) => Some(format!("{:?}", range.mid())),
            Op::LeastEigenvalue => e.matrix().map(|matrix| {
                let row =
                    |i| format!("[{}]", (0..matrix.side()).map(|j| self.text(matrix.at(i, j))).join(", "));
                format!("[{}]", (0..matrix.side()).map(row).join(", "))
            }),
            _ => e.literal().map(|q| literal(&q)),
        }
    }
}

/// `constraint` as a message names it: by its label, or by the beginning of its text.
pub(crate) fn describe(constraint: &Constraint, variables: &[String]) -> String {
    const LONGEST: usize = 80;
    constraint.label.clone().unwrap_or_else(|| {
        let mut printer = Printer::new(variables, std::iter::once(&constraint.body));
        printer.definitions(&constraint.body);
        let text = printer.comparison(constraint);
        text.char_indices().nth(LONGEST).map_or(text.clone(), |(end, _)| format!("{}…", &text[..end]))
    })
}

/// A rational as a decimal, or as a fraction where that is much shorter or the only exact way.
fn literal(q: &Rational) -> String {
    let fraction = q.to_string();
    number::decimal(q).filter(|decimal| decimal.len() <= fraction.len() + 4).unwrap_or(fraction)
}
