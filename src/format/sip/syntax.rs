//! A model as it is written: loops not yet unrolled, names not yet looked up.

use super::lexer::Span;
use crate::model::Expr;

/// An expression, with its place in the text.
#[derive(Debug)]
pub(super) struct Term {
    pub span: Span,
    pub shape: Shape,
}

impl Term {
    pub fn is_list(&self) -> bool {
        matches!(self.shape, Shape::List(_))
    }
}

#[derive(Debug)]
pub(super) enum Shape {
    /// Most literals are small integers, which need no allocation.
    Integer(i64),
    Number(Expr),
    /// The name that the span covers.
    Name,
    Element(Span, Vec<Term>),
    Negative(Box<Term>),
    Sum(Vec<Term>),
    /// Factors, each with whether it divides.
    Product(Vec<(bool, Term)>),
    Power(Box<[Term; 2]>),
    Call(Span, Vec<Term>),
    /// `sum(i in 1..n, term)` and its like.
    Fold(Span, Vec<Loop>, Box<Term>),
    /// `[a, b, …]`, the value of an array.
    List(Vec<Term>),
}

/// `i in first..last`. In a declaration the name may be missing, and `last` too for a single index.
#[derive(Debug)]
pub(super) struct Loop {
    pub index: Option<Span>,
    pub first: Term,
    pub last: Option<Term>,
}

/// A name being declared, as `x` or `x[1..n, 1..m]`.
#[derive(Debug)]
pub(super) struct Declared {
    pub name: Span,
    pub indices: Vec<Loop>,
}

/// `NAME, … [integer] [in [LOW, HIGH]] [start VALUE]`
#[derive(Debug)]
pub(super) struct Binder {
    pub names: Vec<Declared>,
    pub integer: bool,
    pub range: Option<[Term; 2]>,
    pub start: Option<Term>,
}

/// `BINDERS [where CONDITIONS] { BODY }`
#[derive(Debug)]
pub(super) struct Quantified {
    pub binders: Vec<Binder>,
    pub conditions: Vec<Statement>,
    pub body: Vec<Statement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    AtMost,
    AtLeast,
    Equals,
}

/// A statement, with the place of its first word.
#[derive(Debug)]
pub(super) struct Statement {
    pub span: Span,
    pub form: Form,
}

#[derive(Debug)]
pub(super) enum Form {
    Param(Declared, Term),
    Let(Declared, Term),
    Var(Vec<Binder>),
    Objective {
        maximize: bool,
        value: Term,
    },
    /// `minimize max …` or `maximize min …`
    WorstCase {
        maximize: bool,
        block: Quantified,
    },
    Follower {
        maximize: bool,
        block: Quantified,
    },
    Forall {
        label: Option<Declared>,
        block: Quantified,
    },
    Exists {
        label: Option<Declared>,
        block: Quantified,
    },
    For(Vec<Loop>, Vec<Statement>),
    Constraint {
        label: Option<Declared>,
        first: Term,
        chain: Vec<(Comparison, Term)>,
    },
    /// An expression by itself, which only the block of a `max` or an `argmin` may hold.
    Value(Term),
}
