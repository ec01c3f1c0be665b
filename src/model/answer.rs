//! What a method hands back, before it is put in the user's terms.

use crate::base::outcome::{Branch, Branches, Guarantee, MeasureReport, Point, Stop, WorstCase};
use crate::base::settings::Settings;
use crate::model::{Expr, Model};

/// A point whose every constraint, quantified ones included, was shown to hold.
#[derive(Clone, Debug)]
pub(crate) struct Incumbent {
    /// By variable of the model.
    pub point: Vec<f64>,
    /// The minimized objective; for min-max, a proved upper bound on the worst case.
    pub value: f64,
    /// How its feasibility is known.
    pub guarantee: Guarantee,
    pub worst_cases: Vec<WorstCase>,
}

/// The block that a cut instantiates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Block {
    Forall(usize),
    WorstCase,
    Follower,
}

/// An instance `u = q(x)` of a block, on which a method's bound rests.
#[derive(Clone, Debug)]
pub(crate) struct Cut {
    pub block: Block,
    /// For each variable of the block's set, a constant or an expression in the model's variables.
    pub map: Vec<Expr>,
}

/// Both bounds on the minimum, and how they were found.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    /// A lower bound on the minimized objective; `+inf` shows infeasibility.
    pub bound: f64,
    /// How `bound`, or unboundedness, is known.
    pub guarantee: Guarantee,
    pub incumbent: Option<Incumbent>,
    /// Whether it was shown that the objective has no lower bound.
    pub unbounded: bool,
    /// Whether a local method converged to the incumbent.
    pub converged_locally: bool,
    pub stopped_by: Option<Stop>,
    pub iterations: usize,
    /// All global minimizers, as points of the model, or none.
    pub minimizers: Vec<Vec<f64>>,
    /// The points seen that are as good as the incumbent, that one first; or none.
    pub ties: Vec<Vec<f64>>,
    /// Hints for a certificate.
    pub cuts: Vec<Cut>,
    pub branches: Option<Branches>,
    /// In the terms of the user.
    pub branch_table: Vec<Branch>,
    pub measures: Vec<MeasureReport>,
    pub notes: Vec<String>,
}

impl Default for Answer {
    fn default() -> Self {
        Self {
            bound: f64::NEG_INFINITY,
            guarantee: Guarantee::Rigorous,
            incumbent: None,
            unbounded: false,
            converged_locally: false,
            stopped_by: None,
            iterations: 0,
            minimizers: Vec::new(),
            ties: Vec::new(),
            cuts: Vec::new(),
            branches: None,
            branch_table: Vec::new(),
            measures: Vec::new(),
            notes: Vec::new(),
        }
    }
}

impl Answer {
    /// The incumbent's value, or `+inf`.
    pub fn upper(&self) -> f64 {
        self.incumbent.as_ref().map_or(f64::INFINITY, |best| best.value)
    }

    /// Takes `bound`, known as `guarantee` says, if it is higher than the present one.
    pub fn raise(&mut self, bound: f64, guarantee: Guarantee) {
        if bound > self.bound {
            (self.bound, self.guarantee) = (bound, guarantee);
        }
    }

    /// Takes `candidate` if it is better than the present incumbent.
    pub fn improve(&mut self, candidate: Incumbent) {
        if candidate.value < self.upper() {
            self.incumbent = Some(candidate);
        }
    }

    /// Whether the gap is closed, or the problem is infeasible or unbounded.
    pub fn is_decided(&self, settings: &Settings) -> bool {
        let upper = self.upper();
        let closed = upper.is_finite() && upper - self.bound <= settings.gap * upper.abs().max(1.0);
        closed || self.unbounded || self.bound == f64::INFINITY
    }
}

impl Model {
    /// `variables` by name, with their `values` in the same order.
    pub(crate) fn named(&self, variables: &[usize], values: impl IntoIterator<Item = f64>) -> Point {
        Point(variables.iter().zip(values).map(|(&i, x)| (self.variables[i].name.clone(), x + 0.0)).collect())
    }
}
