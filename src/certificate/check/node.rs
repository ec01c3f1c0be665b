//! A node of a proof: the variables and hypotheses in force, and the box that these imply.

use super::algebra::{Checked, Fault, require};
use super::{Exact, Hypothesis, Poly};
use crate::algebra::poly::Monomial;
use crate::model::Relation;

/// What one case adds to its parent.
#[derive(Default)]
pub(crate) struct Case {
    /// For each new variable, whether it is an integer.
    pub variables: Vec<bool>,
    pub hypotheses: Vec<Hypothesis>,
}

impl Case {
    pub fn of(body: Poly, relation: Relation) -> Self {
        Self { variables: Vec::new(), hypotheses: vec![Hypothesis::new(body, relation)] }
    }
}

/// The numbers of variables and hypotheses, to which a node can be taken back.
#[derive(Clone, Copy)]
pub(crate) struct Mark(usize, usize);

/// One end of a variable's range, and the hypothesis that it comes from.
pub(crate) struct End {
    pub value: Exact,
    pub hypothesis: usize,
}

#[derive(Default)]
pub(crate) struct Node {
    pub integer: Vec<bool>,
    pub hypotheses: Vec<Hypothesis>,
    /// For each variable, ever tighter lower ends and upper ends.
    ends: Vec<[Vec<End>; 2]>,
}

/// The variable of `a x + b`, with `a` and `b`.
fn as_range(body: &Poly) -> Option<(usize, &Exact, Exact)> {
    let (m, a) = body.terms().next_back().filter(|(m, _)| m.degree() == 1)?;
    let variable = m.variables().next()?;
    body.monomials().all(|n| n == m || n.is_one()).then(|| (variable, a, body.coefficient(&Monomial::one())))
}

impl Node {
    pub fn low(&self, variable: usize) -> Option<&End> {
        self.ends[variable][0].last()
    }

    pub fn high(&self, variable: usize) -> Option<&End> {
        self.ends[variable][1].last()
    }

    pub fn mark(&self) -> Mark {
        Mark(self.integer.len(), self.hypotheses.len())
    }

    /// Adds a case. Returns whether it needs a proof, which it does unless a new hypothesis is a false
    /// statement about a number or makes the box empty.
    pub fn enter(&mut self, case: Case) -> bool {
        self.integer.extend(case.variables);
        self.ends.resize_with(self.integer.len(), Default::default);
        let mut is_open = true;
        for hypothesis in case.hypotheses {
            if let Some((i, a, b)) = as_range(&hypothesis.body) {
                let (value, is_equation) = (&-b / a, hypothesis.relation == Relation::Zero);
                let end = || End { value: value.clone(), hypothesis: self.hypotheses.len() };
                let [lows, highs] = &mut self.ends[i];
                if (is_equation || a.is_positive()) && lows.last().is_none_or(|low| value > low.value) {
                    lows.push(end());
                }
                if (is_equation || a.is_negative()) && highs.last().is_none_or(|high| value < high.value) {
                    highs.push(end());
                }
                is_open &= lows.last().zip(highs.last()).is_none_or(|(low, high)| low.value <= high.value);
            }
            is_open &= !hypothesis.is_false();
            self.hypotheses.push(hypothesis);
        }
        is_open
    }

    pub fn go_back(&mut self, Mark(variables, hypotheses): Mark) {
        for hypothesis in self.hypotheses.drain(hypotheses..) {
            for ends in as_range(&hypothesis.body).into_iter().flat_map(|(i, ..)| [(i, 0), (i, 1)]) {
                self.ends[ends.0][ends.1].pop_if(|end| end.hypothesis >= hypotheses);
            }
        }
        self.integer.truncate(variables);
        self.ends.truncate(variables);
    }

    pub fn hypothesis(&self, index: usize) -> Checked<&Hypothesis> {
        self.hypotheses.get(index).ok_or_else(|| Fault::Invalid(format!("there is no hypothesis {index}")))
    }

    /// Refuses a variable that is neither known nor among the next `new` ones.
    pub fn require_known<'a>(
        &self,
        monomials: impl IntoIterator<Item = &'a Monomial>,
        new: usize,
    ) -> Checked<()> {
        let is_known =
            monomials.into_iter().flat_map(Monomial::variables).all(|i| i < self.integer.len() + new);
        require(is_known, "it uses a variable that does not exist")
    }

    /// Whether `p` has whole coefficients and integer variables only.
    pub fn is_whole(&self, p: &Poly) -> bool {
        p.terms().all(|(m, c)| c.is_integer() && m.variables().all(|i| self.integer[i]))
    }
}
