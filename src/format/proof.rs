//! What a certificate proves, in plain words, and its steps as they would stand in a paper.

use std::fmt::{self, Write};

use itertools::Itertools;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::number;
use crate::algebra::poly::{Coefficient, Monomial, Rational};
use crate::base::error::Result;
use crate::certificate::check::{
    self, Budget, Case, Definition, Exact, Hypothesis, Identity, Node, Operation, Poly, Squares, Step,
    Theorem, Verdict,
};
use crate::model::{Model, Relation};

/// The most variables of a point that are listed.
const LISTED: usize = 12;

/// The longest number that is shown in full.
const LONGEST: usize = 60;

const HOLDS: &str = "The certificate holds. Proved in exact arithmetic:";

/// An exact number, with its decimal value if that is not plain from it.
fn shown(value: &Rational) -> String {
    let (exact, near) =
        (number::decimal(value).unwrap_or_else(|| value.to_string()), value.to_f64().unwrap_or(f64::NAN));
    match exact.len() {
        0..=LONGEST if exact.contains('/') => format!("{exact} (about {near})"),
        0..=LONGEST => exact,
        _ => format!("about {near}"),
    }
}

impl fmt::Display for Theorem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(HOLDS)?;
        match &self.bound {
            None => write!(f, "\n  No point is feasible."),
            Some(bound) => write!(
                f,
                "\n  No feasible point has an objective {} {}.",
                if self.maximize { "above" } else { "below" },
                shown(bound)
            ),
        }?;
        let Some(witness) = &self.witness else {
            return self
                .bound
                .as_ref()
                .map_or(Ok(()), |_| write!(f, "\nOnly the bound is proved: there is no point."));
        };
        if !witness.tolerance.is_zero() {
            return write!(
                f,
                "\nOnly the bound is proved. The certificate's point violates no constraint by more than {}, which \
                 shows neither that the model is feasible nor that the bound is near the optimum.",
                shown(&witness.tolerance)
            );
        }
        match witness.radii.iter().all(Zero::is_zero) {
            true => write!(f, "\n  This point satisfies every constraint, without any tolerance:"),
            false => {
                write!(f, "\n  Some point in this box satisfies every constraint, without any tolerance:")
            }
        }?;
        for ((name, value), radius) in witness.point.iter().zip(&witness.radii).take(LISTED) {
            write!(f, "\n    {name} = {}", shown(value))?;
            if !radius.is_zero() {
                write!(f, " ± {}", shown(radius))?;
            }
        }
        if witness.point.len() > LISTED {
            write!(f, "\n    and {} more variables", witness.point.len() - LISTED)?;
        }
        write!(
            f,
            "\n  Its objective is {} {}",
            if self.maximize { "at least" } else { "at most" },
            shown(&witness.objective)
        )?;
        let distance = self.bound.as_ref().and_then(|bound| (&witness.objective - bound).abs().to_f64());
        match distance {
            _ if self.bound.as_ref() == Some(&witness.objective) => write!(f, ", which is the bound."),
            Some(distance) => write!(f, ", which is {distance:.1e} from the bound."),
            None => f.write_char('.'),
        }
    }
}

impl fmt::Display for Verdict {
    /// What `polysip verify` prints.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Holds(theorem) => theorem.fmt(f),
            Self::Fails(reason) => write!(f, "The certificate does not hold: {reason}."),
            Self::Unbounded(curve) => {
                write!(
                    f,
                    "{HOLDS}\n  The objective has no bound on these points, which are feasible for t = 0, 1, 2, …:"
                )?;
                curve
                    .iter()
                    .take(LISTED)
                    .try_for_each(|(name, p)| write!(f, "\n    {name} = {}", p.display(&["t"])))?;
                match curve.len().saturating_sub(LISTED) {
                    0 => Ok(()),
                    more => write!(f, "\n    and {more} more variables"),
                }
            }
        }
    }
}

/// How a proof is written out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Notation {
    Text,
    Latex,
}

/// Checks a certificate, and writes out the steps that hold.
pub(crate) fn write_out(model: &Model, certificate: &str, notation: Notation) -> Result<(Verdict, String)> {
    let (mut text, mut title, mut count) = (String::new(), String::new(), 0);
    let verdict =
        check::verify(model, certificate, &|| false, &mut |statement, obligation, node, step, cases| {
            let mut writer =
                Writer { notation, names: &statement.names, framed: Vec::new(), text: &mut text };
            if title.is_empty() && !statement.is_polynomial() {
                let line = |own: &Definition| {
                    format!("{} = {}", writer.variable(own.variable), writer.operation(&own.operation))
                };
                let lines = statement.all_definitions().map(line).collect_vec();
                writer.say("Throughout,");
                writer.display(&lines);
            }
            if title != obligation.title {
                (title, count) = (obligation.title.clone(), 0);
                writer.say(&format!("Proof of {title}. Suppose to the contrary that"));
                writer.hypotheses(&obligation.hypotheses, 0);
            }
            count += 1;
            writer.step(count, node, step, cases);
        })?;
    Ok((verdict, text))
}

struct Writer<'a> {
    notation: Notation,
    names: &'a [String],
    /// The variables that stand for their `t` in an identity.
    framed: Vec<usize>,
    text: &'a mut String,
}

impl Writer<'_> {
    fn pick(&self, text: &'static str, latex: &'static str) -> &'static str {
        if self.notation == Notation::Text { text } else { latex }
    }

    fn say(&mut self, sentence: &str) {
        *self.text += &format!("\n{sentence}\n");
    }

    fn display(&mut self, lines: &[String]) {
        *self.text += &match self.notation {
            Notation::Text => lines.iter().map(|line| format!("    {}\n", line.replace("{}", " "))).join(""),
            Notation::Latex => format!("\\begin{{align*}}\n&{}\n\\end{{align*}}\n", lines.join(" \\\\\n&")),
        };
    }

    fn variable(&self, i: usize) -> String {
        let name = self.names.get(i).cloned().unwrap_or_else(|| format!("new{i}"));
        let name = match self.notation {
            Notation::Latex if i >= self.names.len() => format!("\\zeta_{{{i}}}"),
            Notation::Text => name,
            Notation::Latex if name.len() == 1 && name.chars().all(|c| c.is_ascii_alphabetic()) => name,
            Notation::Latex => {
                let escaped = |c: char| {
                    if "\\{}$&#^_%~".contains(c) { format!("\\symbol{{{}}}", c as u32) } else { c.into() }
                };
                format!("\\texttt{{{}}}", name.chars().map(escaped).join(""))
            }
        };
        match (self.framed.contains(&i), self.notation) {
            (false, _) => name,
            (true, Notation::Text) => name + "'",
            (true, Notation::Latex) => format!("{{{name}'}}"),
        }
    }

    fn number(&self, c: &Exact) -> String {
        let text = c.to_string();
        match (self.notation, text.split_once('/'), text.split_once('e')) {
            (Notation::Latex, Some((numerator, denominator)), _) => {
                format!("\\tfrac{{{numerator}}}{{{denominator}}}")
            }
            (Notation::Latex, _, Some((digits, exponent))) => format!("{digits} \\cdot 10^{{{exponent}}}"),
            _ => text,
        }
    }

    /// `c` times the factors, without a factor 1.
    fn product(&self, c: &Exact, factors: impl Iterator<Item = String>) -> String {
        let factors = factors.collect_vec();
        let number = (!c.is_one() || factors.is_empty()).then(|| self.number(c));
        number.into_iter().chain(factors).join(self.pick("*", "\\,"))
    }

    fn polynomial(&self, p: &Poly) -> String {
        let power = |(i, e): (usize, u32)| match (e, self.notation) {
            (1, _) => self.variable(i),
            (_, Notation::Text) => format!("{}^{e}", self.variable(i)),
            (_, Notation::Latex) => format!("{}^{{{e}}}", self.variable(i)),
        };
        let term = |(m, c): (&Monomial, &Exact)| {
            format!(
                " {} {}",
                if c.is_negative() { '-' } else { '+' },
                self.product(&c.abs(), m.powers().map(power))
            )
        };
        let terms = p.terms().map(term).join("");
        terms.strip_prefix(" + ").map_or_else(
            || terms.strip_prefix(" - ").map_or("0".into(), |rest| format!("-{rest}")),
            Into::into,
        )
    }

    fn operation(&self, operation: &Operation) -> String {
        let of = |p: &Poly| format!("({})", self.polynomial(p));
        let (open, close) = (self.pick("(", "{"), self.pick(")", "}"));
        match operation {
            Operation::Pi => self.pick("pi", "\\pi").into(),
            Operation::Abs(a) => format!("|{}|", self.polynomial(a)),
            Operation::Root(a, n) => format!("{}^{open}1/{n}{close}", of(a)),
            Operation::CubeRoot(a) => format!("{}{}", self.pick("cbrt", "\\operatorname{cbrt}"), of(a)),
            Operation::Quotient(a, b) => format!("{}/{}", of(a), of(b)),
        }
    }

    fn label(&self, k: usize) -> String {
        if self.notation == Notation::Text { format!("g{k}") } else { format!("g_{{{k}}}") }
    }

    fn hypotheses(&mut self, hypotheses: &[Hypothesis], first: usize) {
        let line = |(k, h): (usize, &Hypothesis)| {
            let relation = match h.relation {
                Relation::Nonnegative => self.pick(">=", "\\ge"),
                Relation::Positive => ">",
                Relation::Zero => "=",
            };
            format!("{} := {} {relation} 0", self.label(first + k), self.polynomial(&h.body))
        };
        self.display(&hypotheses.iter().enumerate().map(line).collect_vec());
    }

    fn step(&mut self, count: usize, node: &Node, step: &Step, cases: &[Case]) {
        match step {
            Step::Contradiction(identity) => return self.identity(count, node, identity),
            Step::Split { .. } => self.say(&format!("Step {count}. Distinguish two cases.")),
            Step::Root { .. } => self.say(&format!("Step {count}. Apply the intermediate value theorem.")),
            Step::Optimality { block, constraint } => self.say(&format!(
                "Step {count}. Use the optimality conditions of constraint {constraint} of block {block}."
            )),
            Step::Multipliers { .. } => {
                self.say(&format!("Step {count}. The follower's reply has Lagrange multipliers."))
            }
            Step::Instance { block, map } => {
                self.say(&format!("Step {count}. Apply block {block} at the point"));
                self.display(&[format!("({})", map.iter().map(|q| self.polynomial(&q.0)).join(", "))]);
            }
        }
        let open =
            cases.iter().filter(|case| !case.hypotheses.iter().any(Hypothesis::is_false)).collect_vec();
        for (k, case) in open.iter().enumerate() {
            self.say(if open.len() == 1 {
                "Then"
            } else if k == 0 {
                "Either"
            } else {
                "or"
            });
            self.hypotheses(&case.hypotheses, node.hypotheses.len());
        }
    }

    fn squares(&self, squares: &Squares) -> Vec<String> {
        let given = squares.square.as_ref().map(|root| format!("({})^2", self.polynomial(&root.0)));
        let labels = || given.clone().into_iter().chain(squares.hypotheses.iter().map(|&k| self.label(k)));
        // A weight that is a square goes into the roots, which then show their true size.
        let weight = squares.weight.0.reduced();
        let root = Rational::new(weight.numer().sqrt(), weight.denom().sqrt());
        let (inside, outside) = if &root * &root == weight {
            (Exact::from_rational(&root), Exact::one())
        } else {
            (Exact::one(), squares.weight.0.clone())
        };
        let square = |root: &check::Text<Vec<i64>>| {
            let p = squares
                .basis
                .iter()
                .zip(&root.0)
                .map(|(m, &c)| (m.0.clone(), inside.times(&Exact::from_int(c))))
                .collect();
            self.product(&outside, [format!("({})^2", self.polynomial(&p))].into_iter().chain(labels()))
        };
        if squares.basis.is_empty() {
            vec![self.product(&squares.weight.0, labels())]
        } else {
            squares.roots.iter().map(square).collect()
        }
    }

    fn identity(&mut self, count: usize, node: &Node, identity: &Identity) {
        self.say(&format!("Step {count}. The first open case is impossible."));
        let images = check::frame_images(identity, node).unwrap_or_default();
        let originals = images.keys().map(|&i| self.variable(i)).collect_vec();
        self.framed = images.keys().copied().collect();
        if !images.is_empty() {
            self.say("In the variables given by");
            self.display(
                &originals
                    .iter()
                    .zip(images.values())
                    .map(|(x, image)| format!("{x} = {}", self.polynomial(image)))
                    .collect_vec(),
            );
        }
        let multiples = identity.multiples.iter().map(|(k, p)| {
            self.product(&Exact::one(), [format!("({})", self.polynomial(&p.0)), self.label(*k)].into_iter())
        });
        let terms = identity.squares.iter().flat_map(|squares| self.squares(squares)).chain(multiples);
        let mut lines = terms
            .enumerate()
            .map(|(k, term)| format!("{} {term}", if k == 0 { "{}" } else { "+" }))
            .collect_vec();
        // The step has been checked, so its cost is within the limits.
        let budget = Budget::new(u64::MAX - 1, &|| false);
        let sum = check::expand(identity, node, &budget).unwrap_or_default();
        let most = check::supremum(&sum, identity, node, &budget).ok().flatten().unwrap_or_default();
        lines.push(format!("= {}", self.polynomial(&sum)));
        self.say(if images.is_empty() { "In the identity" } else { "and the identity" });
        self.display(&lines);
        let (left, right) =
            if most.is_zero() { ("positive", "at most zero") } else { ("nonnegative", "negative") };
        let place =
            if sum.degree() == 0 { "" } else { " on the box, by the sum of the largest values of its terms" };
        self.say(&format!("the hypotheses make the left side {left}, but the right side is {right}{place}."));
    }
}
