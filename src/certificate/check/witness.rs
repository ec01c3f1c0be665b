//! What must be refuted to show that a point is feasible, or every point of a curve.
//!
//! A point with irrational coordinates is named as a zero of equations `h` in a box. By Brouwer's theorem
//! there is one if `x - C h(x)` maps the box into its interior; that also makes `C` invertible (Krawczyk).

use num_traits::Zero;

use super::algebra::{Budget, Checked, Images, Sum, TERM_WORK, require};
use super::statement::substitute_all;
use super::{Block, Exact, Hypothesis, Obligation, Operation, Origin, Poly, Statement, Text, Unknown, pi};
use crate::model::Relation::{Nonnegative, Positive, Zero as Equation};

/// A value for each variable outside the blocks: a number, a place in a box, or a polynomial in a parameter.
#[derive(Default)]
pub(crate) struct Assignment {
    pub values: Images,
    /// For a variable in the box, `centre + radius v`.
    pub frame: Images,
    /// What holds of the variables that are left.
    known: Vec<Hypothesis>,
}

impl Assignment {
    /// The point near `centres` that solves the equations of the `unknowns`, if Krawczyk's test shows one.
    pub fn point(
        statement: &Statement,
        centres: Images,
        unknowns: &[Unknown],
        budget: &Budget,
    ) -> Checked<Self> {
        let mut this = Self { values: centres, ..Self::default() };
        for Unknown { variable, radius: Text(radius), .. } in unknowns {
            let centre = this.values.remove(variable).filter(|_| !statement.integer[*variable]);
            require(
                centre.is_some() && radius.is_positive(),
                "an unknown is no real variable with a radius",
            )?;
            this.frame
                .extend(centre.map(|centre| (*variable, centre + Poly::variable(*variable).scale(radius))));
        }
        for own in statement.definitions.iter().filter(|own| matches!(own.operation, Operation::Pi)) {
            let (centre, radius) = pi();
            this.frame
                .insert(own.variable, Poly::constant(centre) + Poly::variable(own.variable).scale(&radius));
        }
        for &i in this.frame.keys() {
            let [low, high] = enclosure(&this.frame[&i]).map(Poly::constant);
            let ends = [Poly::variable(i) - low, high - Poly::variable(i)];
            this.known.extend(ends.map(|end| Hypothesis::new(end, Nonnegative)));
        }
        let mut framed = Vec::new();
        for Unknown { equation: Text(h), .. } in unknowns {
            let h = budget.substitute(h, &this.values)?;
            require(this.is_boxed(&h), "an equation has a variable without a value")?;
            framed.push(budget.substitute(&h, &this.frame)?);
            this.known.push(Hypothesis::new(h, Equation));
        }
        for Unknown { variable, radius: Text(radius), inverse, .. } in unknowns {
            let (mut image, held) = (Sum::default(), budget.held.get());
            budget.add_product(&mut image, &Poly::variable(*variable), &Poly::constant(radius.clone()))?;
            for (k, Text(c)) in inverse {
                require(*k < framed.len(), format_args!("there is no equation {k}"))?;
                budget.add_product(&mut image, &Poly::constant(-c.clone()), &framed[*k])?;
            }
            let is_inside = enclosure(&image.finish()).iter().all(|end| end.abs() < *radius);
            require(is_inside, format_args!("Krawczyk's test fails for {}", statement.names[*variable]))?;
            budget.held.set(held);
        }
        Ok(this)
    }

    /// The points `values` for all `x0 ≥ 0` that are whole. No variable keeps its meaning, so `x0` is free.
    pub fn curve(statement: &Statement, values: Images) -> Checked<Self> {
        require(statement.definitions.is_empty(), "the model has a defined variable outside its blocks")?;
        let is_curve = values.values().all(|p| p.variables().iter().all(|&i| i == 0));
        require(is_curve, "its parameter is x0, and it has no other")?;
        Ok(Self { values, known: vec![Hypothesis::new(Poly::variable(0), Nonnegative)], ..Self::default() })
    }

    fn is_boxed(&self, p: &Poly) -> bool {
        p.variables().iter().all(|i| self.frame.contains_key(i))
    }

    /// Bounds on `p`, which has only variables outside the blocks, at the point.
    pub fn range(&self, p: &Poly, budget: &Budget) -> Checked<[Exact; 2]> {
        Ok(enclosure(&budget.substitute(&budget.substitute(p, &self.values)?, &self.frame)?))
    }

    /// Whether `h`, in which the values stand already, is false by the box or by one of the equations.
    fn excludes(&self, h: &Hypothesis, budget: &Budget) -> Checked<bool> {
        if !self.is_boxed(&h.body) {
            return Ok(false);
        }
        let [low, high] = enclosure(&budget.substitute(&h.body, &self.frame)?);
        if high.is_negative() || if h.relation == Positive { high.is_zero() } else { low.is_positive() } {
            return Ok(true);
        }
        budget.spend(TERM_WORK * self.known.len() as u64)?;
        let (negative, mut equations) = (-&h.body, self.known.iter().filter(|own| own.relation == Equation));
        Ok(h.relation == Positive && equations.any(|own| own.body == h.body || own.body == negative))
    }

    /// Each way in which the constraints or the blocks could fail by more than `tolerance`, unless it is evident.
    pub fn deny(
        &self,
        statement: &Statement,
        tolerance: &Exact,
        budget: &Budget,
    ) -> Checked<Vec<Obligation>> {
        require(!tolerance.is_negative(), "the tolerance is negative")?;
        let is_plain = self.frame.is_empty() && statement.is_polynomial();
        require(is_plain || tolerance.is_zero(), "there is no tolerance with unknowns or defined variables")?;
        for (&i, value) in self.values.iter().filter(|(i, _)| statement.integer[**i]) {
            let is_whole = value.terms().all(|(_, c)| c.is_integer());
            require(is_whole, format_args!("{} is no integer", statement.names[i]))?;
        }
        let mut obligations = Vec::new();
        let mut add = |title: String, hypotheses: &[Hypothesis], blocks: Vec<Block>| {
            let hypotheses = substitute_all(&[&self.known[..], hypotheses].concat(), &Images::new(), budget)?;
            obligations.push(Obligation { title: title + " at the point", hypotheses, blocks });
            Ok(())
        };
        let at = |hypotheses: &[Hypothesis]| substitute_all(hypotheses, &self.values, budget);
        let relaxed = |hypotheses: &[Hypothesis], slack: &Exact| {
            let sides =
                hypotheses.iter().flat_map(Hypothesis::sides).map(|g| g + Poly::constant(slack.clone()));
            at(&sides.map(|g| Hypothesis::new(g, Nonnegative)).collect::<Vec<_>>())
        };
        let denied = |side: Hypothesis| Hypothesis::new(-side.body, Positive);
        let mut failures = Vec::new();
        for (k, constraint) in statement.constraints.iter().enumerate() {
            let sides = relaxed(std::slice::from_ref(constraint), tolerance)?;
            failures
                .extend(sides.into_iter().map(|side| (format!("hypothesis {k}"), constraint, denied(side))));
        }
        for own in &statement.definitions {
            for h in own.undefined.iter() {
                let title = format!("the domain of {}", statement.names[own.variable]);
                failures.push((title, h, h.substitute(&self.values, budget)?));
            }
        }
        for (title, source, failure) in failures {
            if !self.excludes(&failure, budget)? {
                let body = source.body.display(&statement.names);
                require(failure.body.degree() > 0, format_args!("it violates {title}, on {body}"))?;
                add(title, &[failure], Vec::new())?;
            }
        }
        for (b, block) in statement.blocks.iter().enumerate() {
            for (i, undefined) in block.undefined() {
                add(format!("the domain of {}", statement.names[i]), &at(&undefined)?, Vec::new())?;
            }
            let set = at(&[block.rows.clone(), block.defined(block.rows.len())].concat())?;
            let slack = if block.origin == Origin::WorstCase { Exact::zero() } else { tolerance.clone() };
            for (k, side) in relaxed(&block.body, &slack)?.into_iter().enumerate() {
                add(
                    format!("constraint {k} of block {b}"),
                    &[&set[..], &[denied(side)]].concat(),
                    Vec::new(),
                )?;
            }
            for (k, exists) in block.exists.iter().enumerate() {
                // No recourse exists: whatever satisfies all its conditions implies -1 ≥ 0.
                let definitions = exists.definitions.iter().map(|own| own.substitute(&self.values, budget));
                let none = Block {
                    rows: [at(&exists.rows)?, relaxed(&exists.body, &slack)?].concat(),
                    body: vec![Hypothesis::new(-Poly::one(), Nonnegative)],
                    definitions: definitions.collect::<Checked<_>>()?,
                    ..exists.clone()
                };
                add(format!("exists {k} of block {b}"), &set, vec![none])?;
            }
        }
        Ok(obligations)
    }
}

/// The constant term, less and plus the sizes of all other coefficients. That bounds `p` on `[-1, 1]ⁿ`.
fn enclosure(p: &Poly) -> [Exact; 2] {
    let spread = p.terms().filter(|(m, _)| !m.is_one()).fold(Exact::zero(), |sum, (_, c)| sum + c.abs());
    [p.constant_term() - spread.clone(), p.constant_term() + spread]
}
