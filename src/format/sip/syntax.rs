//! A model as it is written: loops not yet unrolled, names not yet looked up.

use std::rc::Rc;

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
        matches!(self.shape, Shape::List(_) | Shape::Rows(_))
    }

    /// The operands that are evaluated once, whenever the term is.
    pub fn operands(&self) -> Vec<&Term> {
        match &self.shape {
            Shape::Negative(term) | Shape::Adjoint(term) => vec![term],
            Shape::Sum(terms) | Shape::Call(_, terms) | Shape::List(terms) => terms.iter().collect(),
            Shape::Product(factors) => factors.iter().map(|factor| &factor.1).collect(),
            Shape::Power { pair, .. } => pair.iter().collect(),
            _ => Vec::new(),
        }
    }
}

#[derive(Debug)]
pub(super) enum Shape {
    /// Most literals are small integers, which need no allocation.
    Integer(i64),
    Number(Expr),
    /// `2i`
    Imaginary(Expr),
    /// The name that the span covers.
    Name,
    /// The text in quotes that the span covers.
    Text,
    Element(Span, Vec<Subscript>),
    Negative(Box<Term>),
    Adjoint(Box<Term>),
    Sum(Vec<Term>),
    Product(Vec<(Operator, Term)>),
    Power {
        by_elements: bool,
        pair: Box<[Term; 2]>,
    },
    Call(Span, Vec<Term>),
    /// `sum(i in 1..n, term)` and its like.
    Fold(Span, Vec<Loop>, Box<Term>),
    /// `[a, b, …]`
    List(Vec<Term>),
    /// `[a b; c d]`
    Rows(Vec<Vec<Term>>),
    /// `max u in … { term }`, or `min`.
    WorstCase {
        maximize: bool,
        block: Box<Quantified>,
    },
}

/// What stands before a factor.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Operator {
    pub divides: bool,
    pub by_elements: bool,
}

#[derive(Debug)]
pub(super) enum Subscript {
    One(Term),
    Range(Box<[Term; 2]>),
    /// `:`
    All,
}

/// `i in first..last where filter`. In a declaration the name may be missing, and `last` too for a single index.
#[derive(Debug)]
pub(super) struct Loop {
    pub index: Option<Span>,
    pub first: Term,
    pub last: Option<Term>,
    /// Alternatives, each of chains that must all hold. Without any, every step counts.
    pub filter: Vec<Vec<Chain>>,
}

/// A name being declared, as `x` or `x[1..n, 1..m]`.
#[derive(Debug)]
pub(super) struct Declared {
    pub name: Span,
    pub indices: Vec<Loop>,
}

/// `NAME, … [integer] [in [LOW, HIGH]] [start VALUE]`, and its other spellings.
#[derive(Debug, Default)]
pub(super) struct Binder {
    pub names: Vec<Declared>,
    pub integer: bool,
    pub binary: bool,
    pub complex: bool,
    pub symmetric: bool,
    pub low: Option<Term>,
    pub high: Option<Term>,
    /// `in {-1, 1}`
    pub choices: Vec<Term>,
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
    /// In the order of positive semidefinite matrices.
    Succeeds,
    Precedes,
    /// These three stand only in a filter.
    Less,
    Greater,
    Differs,
}

/// `a <= b <= c`
#[derive(Debug)]
pub(super) struct Chain {
    pub first: Term,
    pub links: Vec<(Comparison, Term)>,
}

impl Chain {
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        std::iter::once(&self.first).chain(self.links.iter().map(|link| &link.1))
    }
}

/// `(a, b) = body`
#[derive(Debug)]
pub(super) struct Formula {
    pub parameters: Vec<Span>,
    pub body: Term,
    /// Every word of the body.
    pub words: Vec<Span>,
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
    Function(Span, Rc<Formula>),
    Var(Vec<Binder>),
    /// `measure NAME of BINDERS [where CONDITIONS]`, as a block without a body.
    Measure(Declared, Quantified),
    Objective {
        maximize: bool,
        value: Term,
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
    /// One of the `alternatives` holds; most constraints have only one.
    Constraint {
        label: Option<Declared>,
        alternatives: Vec<Chain>,
    },
    /// An expression by itself, which only the block of a `max` or an `argmin` may hold.
    Value(Term),
}
