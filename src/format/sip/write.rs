//! A model as text in the model language, which reads back to the same model.

use std::fmt::{self, Write};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::is_plain_name;
use super::scope::key;
use crate::model::print::Printer;
use crate::model::{Constraint, Expr, Model, Set};

/// Words that a name must be quoted to be told from.
const RESERVED: [&str; 28] = [
    "minimize", "minimise", "maximize", "maximise", "min", "max", "argmin", "argmax", "param", "let", "var",
    "for", "forall", "exists", "where", "in", "integer", "start", "subject", "pi", "π", "inf", "infinity",
    "measure", "integral", "or", "asinh", "cbrt",
];

impl fmt::Display for Model {
    /// The model in the model language, with exact numbers.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut names = spellings(self);
        // An integral is written through a `let`, under a name that needs no quotes.
        let taken: FxHashSet<String> =
            names.iter().filter_map(|name| name.split('[').next()).map(Into::into).collect();
        let fresh = (1..).map(|k| format!("I{k}")).filter(|name| !taken.contains(name));
        let integrals = self.measures.iter().flat_map(|measure| &measure.integrals);
        integrals.zip(fresh).for_each(|((i, _), name)| names[*i] = name);
        Writer { model: self, printer: Printer::new(&names, self.expressions()), out }.model()
    }
}

/// The objective of `model` on one line, after the definitions that it needs.
#[cfg(feature = "python")]
pub(crate) fn objective_text(model: &Model) -> String {
    let names: Vec<String> = model.variables.iter().map(|variable| variable.name.clone()).collect();
    let mut printer = Printer::new(&names, model.expressions());
    printer.definitions(&model.objective).into_iter().chain([printer.text(&model.objective)]).join("; ")
}

/// A name as a single word of the language.
fn word(name: &str) -> String {
    let plain = is_plain_name(name)
        && key(name) == name
        && !RESERVED.iter().any(|word| word.eq_ignore_ascii_case(name));
    if plain { name.into() } else { format!("`{}`", name.replace(|c: char| c == '`' || c.is_control(), "'")) }
}

/// The name of the array, if `name` is that of an element such as `x[1,2]`.
fn array_of(name: &str) -> Option<&str> {
    let (array, index) = name.strip_suffix(']')?.split_once('[')?;
    let canonical = |text: &str| text.parse::<i32>().is_ok_and(|i| i.to_string() == text);
    (word(array) == array && index.split(',').all(canonical)).then_some(array)
}

/// How each variable is written. A quantified one is renamed if a name in its scope is the same.
fn spellings(model: &Model) -> Vec<String> {
    let mut names: Vec<String> = model.variables.iter().map(|variable| variable.name.clone()).collect();
    let all: FxHashSet<&str> = model.variables.iter().map(|variable| &*variable.name).collect();
    let outer: FxHashSet<&str> = model.reported().iter().map(|&i| &*model.variables[i].name).collect();
    let mut primes: FxHashMap<&str, usize> = FxHashMap::default();
    let mut separate = |set: &Set, inner: &mut FxHashSet<_>| {
        for &i in &set.variables {
            let name = &*model.variables[i].name;
            if outer.contains(name) || !inner.insert(name) {
                let count = primes.entry(name).or_insert(1);
                while all.contains(&*names[i]) {
                    *count += 1;
                    names[i] = format!("{name}_{count}");
                }
            }
        }
    };
    model.worst_case.iter().for_each(|set| separate(set, &mut FxHashSet::default()));
    for block in &model.foralls {
        let mut inner = FxHashSet::default();
        separate(&block.set, &mut inner);
        block.exists.iter().for_each(|exists| separate(&exists.set, &mut inner.clone()));
    }
    let is_element = |name: &str| array_of(name).is_some_and(|array| !all.contains(array));
    names.into_iter().map(|name| if is_element(&name) { name } else { word(&name) }).collect()
}

struct Writer<'a, W> {
    model: &'a Model,
    printer: Printer<'a>,
    out: W,
}

impl<W: Write> Writer<'_, W> {
    fn model(&mut self) -> fmt::Result {
        let model = self.model;
        for measure in &model.measures {
            let (domain, name) = (self.domain(&measure.set), label(&Some(measure.name.clone())));
            let name = name.trim_end_matches(": ");
            writeln!(self.out, "measure {name} of {}", domain.0)?;
            self.printer.leave(domain.1);
            for (i, integrand) in &measure.integrals {
                self.definitions(integrand, "")?;
                let (own, integrand) = (self.printer.variable(*i), self.printer.text(integrand));
                writeln!(self.out, "let {own} = integral({name}, {integrand})")?;
            }
        }
        for &i in model.decisions.iter().filter(|_| model.measures.is_empty()) {
            writeln!(self.out, "var {}", self.binder(i))?;
        }
        if let Some(follower) = &model.follower {
            self.out.write_str(if follower.maximize { "\nargmax " } else { "\nargmin " })?;
            self.optimization(&follower.set, &follower.objective, follower.maximize)?;
        }
        self.out.write_char('\n')?;
        if let Some(set) = &model.worst_case {
            self.out.write_str(if model.maximize { "maximize min " } else { "minimize max " })?;
            self.optimization(set, &model.objective, model.maximize)?;
        } else {
            let objective = self.objective(&model.objective, model.maximize, "")?;
            writeln!(self.out, "{} {objective}", if model.maximize { "maximize" } else { "minimize" })?;
        }
        self.constraints(&model.constraints, "")?;
        for block in &model.foralls {
            write!(self.out, "\n{}forall ", label(&block.label))?;
            let outside = self.open(&block.set)?;
            self.constraints(&block.body, "    ")?;
            for exists in &block.exists {
                write!(self.out, "    {}exists ", label(&exists.label))?;
                let outside = self.open(&exists.set)?;
                self.constraints(&exists.body, "        ")?;
                self.close(outside, "    ")?;
            }
            self.close(outside, "")?;
        }
        Ok(())
    }

    fn binder(&self, index: usize) -> String {
        let variable = &self.model.variables[index];
        let mut text = self.printer.variable(index).to_string();
        if variable.integer {
            text += " integer";
        }
        if variable.low.is_some() || variable.high.is_some() {
            let end =
                |end: &Option<Expr>, open: &str| end.as_ref().map_or(open.into(), |e| self.printer.text(e));
            text += &format!(" in [{}, {}]", end(&variable.low, "-inf"), end(&variable.high, "inf"));
        }
        text + &variable.start.map_or(String::new(), |start| format!(" start {start:?}"))
    }

    /// Writes a block up to its opening brace, and returns the mark of the names outside it.
    fn open(&mut self, set: &Set) -> Result<usize, fmt::Error> {
        let (domain, outside) = self.domain(set);
        writeln!(self.out, "{domain} {{").map(|()| outside)
    }

    /// The binders and the `where` of `set`, and the mark of the names outside it.
    fn domain(&mut self, set: &Set) -> (String, usize) {
        // A bare name would share the range of the next, so its own is spelled out.
        let bare = |i: usize| self.binder(i) == self.printer.variable(i);
        let last_ranged = set.variables.iter().rposition(|&i| !bare(i)).unwrap_or(0);
        let binder = |(k, &i): (usize, &usize)| {
            self.binder(i) + if k < last_ranged && bare(i) { " in [-inf, inf]" } else { "" }
        };
        let binders = set.variables.iter().enumerate().map(binder).join(", ");
        let (outside, mut conditions) = (self.printer.enter(), Vec::new());
        for constraint in &set.constraints {
            conditions.extend(self.printer.definitions(&constraint.body));
            conditions.push(label(&constraint.label) + &self.printer.comparison(constraint));
        }
        let clause = if conditions.is_empty() { "" } else { " where " };
        (format!("{binders}{clause}{}", conditions.join(", ")), outside)
    }

    fn close(&mut self, outside: usize, indent: &str) -> fmt::Result {
        self.printer.leave(outside);
        writeln!(self.out, "{indent}}}")
    }

    fn optimization(&mut self, set: &Set, minimized: &Expr, maximize: bool) -> fmt::Result {
        let outside = self.open(set)?;
        let objective = self.objective(minimized, maximize, "    ")?;
        writeln!(self.out, "    {objective}")?;
        self.close(outside, "")
    }

    /// Writes the definitions that an objective needs, and returns it in the user's sense.
    fn objective(&mut self, minimized: &Expr, maximize: bool, indent: &str) -> Result<String, fmt::Error> {
        let objective = if maximize { -minimized } else { minimized.clone() };
        self.definitions(&objective, indent).map(|()| self.printer.text(&objective))
    }

    fn definitions(&mut self, expression: &Expr, indent: &str) -> fmt::Result {
        self.printer.definitions(expression).iter().try_for_each(|line| writeln!(self.out, "{indent}{line}"))
    }

    fn constraints(&mut self, constraints: &[Constraint], indent: &str) -> fmt::Result {
        constraints.iter().try_for_each(|constraint| {
            self.definitions(&constraint.body, indent)?;
            writeln!(self.out, "{indent}{}{}", label(&constraint.label), self.printer.comparison(constraint))
        })
    }
}

fn label(label: &Option<String>) -> String {
    label
        .as_deref()
        .map_or(String::new(), |name| if array_of(name).is_some() { name.into() } else { word(name) } + ": ")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::model::{Builder, Model};

    fn expression() -> impl Strategy<Value = String> {
        let leaf =
            prop::sample::select(&["x", "y[2]", "`in`", "u", "pi", "2", "0.1", "1e-30", "(1/3)", "(-7)"][..]);
        leaf.prop_map(String::from).prop_recursive(5, 40, 2, |inner| {
            let shapes = [
                "(A+B)", "(A-B)", "(A*B)", "(A/B)", "(-A)", "(A^3)", "(A^-2)", "(A^B)", "sin(A)", "max(A,B)",
            ];
            (prop::sample::select(shapes.to_vec()), inner.clone(), inner)
                .prop_map(|(shape, a, b)| shape.replace('A', &a).replace('B', &b))
        })
    }

    /// What a model states, with its expressions by their enclosures at one point.
    fn assert_same(a: &Model, b: &Model) {
        let variables =
            |m: &Model| m.variables.iter().map(|v| (v.name.clone(), v.integer, v.start)).collect::<Vec<_>>();
        assert_eq!((variables(a), a.class(), a.maximize), (variables(b), b.class(), b.maximize));
        assert_eq!(a.expressions().count(), b.expressions().count());
        let point = [0.7, 1.3, 2.1, 0.4].map(crate::algebra::interval::Interval::point);
        for (p, q) in a.expressions().zip(b.expressions()) {
            let (p, q) = (p.range(&point), q.range(&point));
            assert!(p.is_empty() || q.is_empty() || !p.intersect(q).is_empty(), "{p:?} {q:?}\n{a}\n{b}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn printing_and_reading_gives_the_model_back(e in expression(), f in expression(), sense in 0..3usize) {
            let (objective, relation) = [("minimize", "<="), ("maximize", ">="), ("maximize", "==")][sense];
            let text = format!(
                "var x integer in [-3, inf] start 2, y[2..2] in [0.1, 1/3], `in`; {objective} x - y[2]
                 forall u in [x, 2] where let w = {e}, -1 <= w <= 1 {{ cap: {f} {relation} w*w }}"
            );
            if let Ok(model) = Model::parse(&text) {
                assert_same(&model, &Model::parse(&model.to_string()).unwrap());
                assert_same(&model, &Builder::from(&model).build().unwrap());
            }
        }
    }

    #[test]
    fn shared_parts_are_written_once() {
        let model = Model::parse(
            "var x[0..0]; let y[0] = x[0]; let y[i in 1..60] = y[i-1]*(1 - y[i-1]); minimize y[60]",
        )
        .unwrap();
        assert!(model.to_string().len() < 5000);
        assert_same(&model, &Model::parse(&model.to_string()).unwrap());
    }

    #[test]
    fn a_free_binder_does_not_take_the_range_of_the_next() {
        let model =
            Model::parse("var x; forall u in [-inf, inf], v in [0, 1] { x <= u^2 + v }; var u; u >= 0")
                .unwrap();
        let copy = Model::parse(&model.to_string()).unwrap();
        let bound = &copy.variables[copy.foralls[0].set.variables[0]];
        assert!(bound.low.is_none() && bound.name == "u_2");
    }
}
