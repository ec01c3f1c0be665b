//! An element of a generalized discretization: the map y = proj(b + A (x − anchor)) onto a block's set.
//!
//! A fixed parameter is the case without A, and needs no projection.

use itertools::Itertools;

use crate::base::context::Context;
use crate::base::settings::{CutKind, Sharing};
use crate::methods::cuts::{Instance, Program, Witness};
use crate::model::{Expr, Variable};

/// A cut, with the numbers θ that a max-min problem may change.
#[derive(Clone, Debug)]
pub(super) struct Site {
    /// The conditions that it is imposed on, all of one block.
    pub conditions: Vec<usize>,
    /// The variables of [`Program::upper`] that it follows, each with its value at the anchor.
    pub inputs: Vec<(usize, f64)>,
    /// The vector b, then the rows of A.
    pub theta: Vec<f64>,
    pub instance: Instance,
}

impl Site {
    /// The plain cut through the worst case `witness` at `x`. An affine one has the Jacobian of the
    /// worst case as A, or zero where there is none.
    pub fn at(program: &Program, witness: &Witness, x: &[f64], context: &Context) -> Option<Self> {
        let instance = program.at(witness)?;
        let conditions = match context.settings.discretization.discretization {
            Sharing::Shared => program.conditions_of(instance.block),
            Sharing::Separate => vec![witness.condition],
        };
        let mut site = Self { conditions, inputs: Vec::new(), theta: witness.u.clone(), instance };
        if context.settings.focused.cuts == CutKind::Constant {
            return Some(site);
        }
        let (decisions, point) = (&program.model.decisions, program.point(x));
        let occurring = site.conditions.iter().map(|&k| &program.conditions[k].body.body).sum::<Expr>();
        let inputs = occurring.variables().into_iter().filter(|&i| Some(i) != program.level);
        site.inputs = inputs.filter_map(|i| decisions.binary_search(&i).ok()).map(|k| (k, x[k])).collect();
        let tangent = program.following(witness, &point, context);
        let slope = |(j, &(k, _)): (usize, &(usize, f64))| {
            let slope = tangent.as_ref().map(|tangent| tangent.map[j].derivative(decisions[k]).value(&point));
            slope.filter(|slope| slope.is_finite()).unwrap_or(0.0)
        };
        let slopes = (0..witness.u.len()).cartesian_product(&site.inputs).map(slope);
        site.moved(program, &witness.u.iter().copied().chain(slopes).collect_vec())
    }

    pub fn is_like(&self, other: &Self) -> bool {
        (&self.conditions, &self.inputs, &self.theta) == (&other.conditions, &other.inputs, &other.theta)
    }

    /// The site with another `theta`; `None` for a fixed parameter that is not proved to lie in its set.
    pub fn moved(&self, program: &Program, theta: &[f64]) -> Option<Self> {
        let instance = if !theta.iter().all(|entry| entry.is_finite()) {
            return None;
        } else if self.inputs.is_empty() {
            // The set is the same for every decision.
            let anywhere = vec![0.0; program.model.variables.len()];
            program.at(&program.lower_level(self.conditions[0], &anywhere).witness(theta))?
        } else {
            let numbers = theta.iter().map(|&entry| Expr::number(entry)).collect_vec();
            let decision = |k: usize| Expr::var(program.model.decisions[k]);
            let project = |z: Expr, y: &Variable| {
                // An end that cannot be passed is left out, which keeps a polynomial model polynomial.
                let range = z.range(&program.ranges);
                let low = y.low.iter().filter(|low| !(range.lo >= low.range(&[]).hi));
                let high = y.high.iter().filter(|high| !(range.hi <= high.range(&[]).lo));
                high.fold(low.fold(z, |z, low| z.max(low)), |z, high| z.min(high))
            };
            let map = self.map(program, &numbers, decision, project);
            Instance { map, exits: Vec::new(), ..self.instance.clone() }
        };
        Some(Self { theta: theta.to_vec(), instance, ..self.clone() })
    }

    /// The map for `theta` in the variables of [`Program::upper`], with a smooth projection.
    ///
    /// The paper's sum of exponentials overflows on a wide box. This hyperbola has the same
    /// error at an end, log(2) / `sharpness`.
    pub fn smooth_map(&self, program: &Program, theta: &[Expr], sharpness: f64) -> Vec<Expr> {
        let rounding = Expr::number((2.0 * std::f64::consts::LN_2 / sharpness).powi(2));
        let positive_part = |t: Expr| ((t.powi(2) + &rounding).sqrt() + t) / 2;
        self.map(program, theta, Expr::var, |z, y| {
            let below = y.low.iter().map(|low| positive_part(low - &z)).sum::<Expr>();
            let above = y.high.iter().map(|high| positive_part(&z - high)).sum::<Expr>();
            z + below - above
        })
    }

    fn map(
        &self,
        program: &Program,
        theta: &[Expr],
        decision: impl Fn(usize) -> Expr,
        project: impl Fn(Expr, &Variable) -> Expr,
    ) -> Vec<Expr> {
        let own = &program.set(self.instance.block).variables;
        let (offsets, slopes) = theta.split_at(own.len());
        if self.inputs.is_empty() {
            return offsets.to_vec();
        }
        let steps = self.inputs.iter().map(|&(k, anchor)| decision(k) - Expr::number(anchor)).collect_vec();
        let coordinate = |(&i, offset, row): (&usize, &Expr, &[Expr])| {
            let z = row.iter().zip(&steps).map(|(slope, step)| slope * step).sum::<Expr>() + offset;
            project(z, &program.model.variables[i])
        };
        itertools::izip!(own, offsets, slopes.chunks(steps.len())).map(coordinate).collect()
    }
}
