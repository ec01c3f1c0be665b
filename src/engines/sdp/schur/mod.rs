//! The Schur back end: a primal-dual interior-point method that runs in doubles, and goes on in
//! double-double from where those stall.

mod complement;
mod cones;
mod dense;
mod newton;

use complement::Structure;
use newton::{Halt, Newton, Point, largest};

use super::reduced::{Reduced, Scaled};
use super::{Iterate, Monitor, Options, Status};
use crate::algebra::linalg::{DoubleDouble, Real, Team, inner, max_norm};

/// Double-double is tried only where a step in doubles takes fewer nanoseconds than this.
const MOST_WORK_TO_REPEAT: f64 = 1e8;

/// A run ends after so many steps in a row that bring it no nearer to an optimum or a ray.
const PATIENCE: usize = 6;

/// Solves within `room` bytes for the Schur complement, and writes the result to `iterate`.
pub(super) fn solve(
    mut problem: Reduced,
    options: &Options,
    room: usize,
    monitor: &mut dyn Monitor,
    iterate: &mut Iterate,
) -> Status {
    let Some(structure) = Structure::new(&mut problem, room) else { return Status::TooLarge };
    let start = starting_point(&problem);
    let mut run = Run {
        problem: &problem,
        structure: &structure,
        options,
        monitor,
        iterate,
        best: start.clone(),
        best_error: f64::INFINITY,
        best_primal_residual: 0.0,
        last: start,
    };
    let can_repeat = options.double_double
        && structure.work() < MOST_WORK_TO_REPEAT
        && structure.entries() < room / size_of::<DoubleDouble>();
    let mut status = run.follow_path::<f64>(can_repeat);
    if status == Status::Stalled && can_repeat {
        status = run.follow_path::<DoubleDouble>(false);
    }
    if status == Status::Stalled {
        let Point { y, x, tau, .. } = &run.best;
        problem.restore(Scaled { y, x, scale: *tau, is_ray: false }, run.iterate);
        run.iterate.primal_residual = run.best_primal_residual;
    }
    status
}

/// A point on the central path, with each cone at the scale of its own data.
fn starting_point(problem: &Reduced) -> Point<f64> {
    let mut point = Point::zero(problem);
    let cost = max_norm(&problem.cost);
    let mu = if cost > 0.0 { cost } else { 1.0 };
    for cone in &problem.cones {
        let coefficients = problem.terms[cone.terms.clone()].iter().map(|term| term.value);
        let scale = largest(coefficients.chain(problem.constant[cone.square()].iter().copied())) * 3.0;
        for place in cone.square().step_by(cone.side + 1) {
            (point.s[place], point.x[place]) = (scale, mu / scale);
        }
    }
    (point.tau, point.kappa) = (1.0, mu);
    point
}

/// What lasts from one precision to the next.
struct Run<'a> {
    problem: &'a Reduced<'a>,
    structure: &'a Structure,
    options: &'a Options,
    monitor: &'a mut dyn Monitor,
    iterate: &'a mut Iterate,
    /// The point that came nearest to optimality, with its largest relative error.
    best: Point<f64>,
    best_error: f64,
    best_primal_residual: f64,
    /// Where the next precision starts.
    last: Point<f64>,
}

/// How far a point is from each of the three ends, in relative terms.
struct Distances {
    optimum: f64,
    primal_infeasible: f64,
    dual_infeasible: f64,
}

impl Run<'_> {
    /// Steps until the program is decided. If `is_strict`, gives up as soon as rounding errors matter.
    fn follow_path<T: Real>(&mut self, is_strict: bool) -> Status {
        let (problem, gap) = (self.problem, self.options.gap);
        let threads = self.options.threads.clamp(1, 1 + (self.structure.work() / 2e5) as usize);
        let mut newton = Newton::<T>::new(problem, self.structure, threads, &self.last);
        let (mut nearest, mut idle) = ([f64::INFINITY; 3], 0);
        for steps in 0.. {
            newton.measure();
            let Distances { optimum, primal_infeasible, dual_infeasible } = self.assess(&newton);
            if optimum <= gap {
                return Status::Optimal;
            } else if primal_infeasible.min(dual_infeasible) <= gap {
                return self.finish_with_ray(&newton.point, primal_infeasible <= gap);
            } else if self.monitor.is_enough(self.iterate) || self.monitor.is_interrupted() {
                return Status::Stopped;
            }
            if optimum < self.best_error {
                self.best.assign(&newton.point);
                (self.best_error, self.best_primal_residual) = (optimum, self.iterate.primal_residual);
            }
            // Far from the end, a falling μ is progress too.
            let mu = newton.mu();
            let far = if mu > T::EPSILON * newton.point.tau.rounded().powi(2) && self.best_error > 1e-3 {
                mu
            } else {
                f64::INFINITY
            };
            idle += 1;
            for (nearest, distance) in
                nearest.iter_mut().zip([optimum, primal_infeasible.min(dual_infeasible), far])
            {
                if distance < 0.9 * *nearest {
                    (*nearest, idle) = (distance, 0);
                }
            }
            if idle >= PATIENCE || steps >= self.options.max_iterations {
                break;
            }
            self.last.assign(&newton.point);
            let harmless = 0.1
                * gap
                * (newton.point.tau.rounded() * (1.0 + max_norm(&problem.cost)))
                    .max(0.1 * newton.point.kappa.rounded());
            let mut team = Team { threads, is_interrupted: &mut || self.monitor.is_interrupted() };
            match newton.step(harmless, is_strict, &mut team) {
                Ok(()) => self.iterate.iterations += 1,
                Err(Halt::Interrupted) => return Status::Stopped,
                Err(Halt::Rounding) => break,
            }
        }
        Status::Stalled
    }

    /// Writes the current point to the iterate, and judges it.
    fn assess<T: Real>(&mut self, newton: &Newton<T>) -> Distances {
        let (problem, Point { y, s, x, tau, .. }) = (self.problem, &newton.point);
        let (constant_size, cost_size, scale) =
            (max_norm(&problem.constant), max_norm(&problem.cost), tau.rounded());
        problem.restore(Scaled { y, x, scale, is_ray: false }, self.iterate);
        self.iterate.primal_residual =
            largest(newton.primal_residual.iter().copied()) / scale / (1.0 + constant_size);
        let dual_residual = largest(newton.dual_residual.iter().copied()) / scale / (1.0 + cost_size);
        let (descent, ascent) = (-weighted_sum(&problem.cost, y), -weighted_sum(&problem.constant, x));
        let (primal, dual) = (problem.offset - descent / scale, problem.offset + ascent / scale);
        // The objectives can agree by chance while `<X, S>` is still large.
        let gap = (primal - dual).abs().max(0.1 * inner(x, s).rounded() / (scale * scale));
        let gap = gap / primal.abs().min(dual.abs()).max(1.0);

        // A ray must beat its residual even for points as large as the data suggest.
        let coefficient_size = largest(problem.terms.iter().map(|term| term.value));
        let distance = |gain: f64, size: f64, data: &[f64], residual: &[T]| {
            let rest = largest(data.iter().zip(residual).map(|(&a, &r)| *tau * a.into() - r));
            if gain > 0.0 {
                rest / gain
                    * if size > coefficient_size && rest > 0.0 { size / coefficient_size } else { 1.0 }
            } else {
                f64::INFINITY
            }
        };
        Distances {
            optimum: max_norm(&[gap, self.iterate.primal_residual, dual_residual]),
            primal_infeasible: distance(ascent, constant_size, &problem.cost, &newton.dual_residual),
            dual_infeasible: distance(descent, cost_size, &problem.constant, &newton.primal_residual),
        }
    }

    fn finish_with_ray<T: Real>(
        &mut self,
        Point { y, x, .. }: &Point<T>,
        is_primal_infeasible: bool,
    ) -> Status {
        let (y, x, scale, status) = if is_primal_infeasible {
            (&[][..], &x[..], -weighted_sum(&self.problem.constant, x), Status::PrimalInfeasible)
        } else {
            (&y[..], &[][..], -weighted_sum(&self.problem.cost, y), Status::DualInfeasible)
        };
        self.problem.restore(Scaled { y, x, scale, is_ray: true }, self.iterate);
        self.iterate.primal_residual = 0.0;
        status
    }
}

fn weighted_sum<T: Real>(weights: &[f64], values: &[T]) -> f64 {
    weights.iter().zip(values).fold(T::ZERO, |sum, (&weight, &value)| sum + value * weight.into()).rounded()
}
