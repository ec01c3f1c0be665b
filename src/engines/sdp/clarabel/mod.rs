//! The Clarabel back end. Each claim of Clarabel is checked against the program's own data.

mod form;

use clarabel::solver::{DefaultSolution, SolverStatus};

use super::reduced::{Reduced, Scaled};
use super::{Backend, Iterate, Monitor, Options, RECHECK_SLACK, Status};
use crate::algebra::linalg::{dot, max_norm};
use crate::engines::conic::Failure;
use form::{Form, Posed, Unpacked};

/// Solves within `room` bytes, and writes the result to `iterate`.
pub(super) fn solve(
    problem: &Reduced,
    options: &Options,
    room: usize,
    monitor: &mut dyn Monitor,
    iterate: &mut Iterate,
) -> Status {
    let posed = Posed::new(problem);
    if posed.shape.memory(Backend::Clarabel) > room as f64 {
        return Status::TooLarge;
    }
    let mut attempt = |posed: &Posed| {
        let seconds = 1e-9 * posed.shape.work(Backend::Clarabel);
        match posed.conic(options).solve(seconds, options.threads, monitor) {
            Ok(solution) => judge(problem, posed, &solution, options.gap, iterate),
            Err(failure) => {
                problem.restore(Scaled::<f64>::origin(), iterate);
                iterate.primal_residual = f64::INFINITY;
                (failure == Failure::Interrupted).then_some(Status::Stopped)
            }
        }
    };
    attempt(&posed).or_else(|| attempt(&posed.other()?)).unwrap_or(Status::Stalled)
}

/// Writes `solution` to `iterate`, and tells what it is; `None` for a ray that does not pass.
fn judge(
    problem: &Reduced,
    posed: &Posed,
    solution: &DefaultSolution<f64>,
    gap: f64,
    iterate: &mut Iterate,
) -> Option<Status> {
    let Unpacked { y, x, slack } = &posed.unpack(solution);
    // Restores a point, or a ray, and returns its largest residual.
    let mut restore = |point: Scaled<f64>| {
        let (scale, one) = (point.scale, if point.is_ray { 0.0 } else { point.scale });
        let mut residual: Vec<f64> = problem.constant.iter().zip(slack).map(|(c, s)| one * c - s).collect();
        problem.add_image(y, &mut residual);
        let is_dual_ray = point.is_ray && point.y.is_empty();
        problem.restore(point, iterate);
        iterate.iterations = solution.iterations as usize;
        iterate.primal_residual =
            if is_dual_ray { 0.0 } else { max_norm(&residual) / (scale + one * max_norm(&problem.constant)) };
        max_norm(&[iterate.primal_residual, iterate.dual_residual])
    };
    let lacks_y = match solution.status {
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => {
            posed.form == Form::Inequality
        }
        SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => posed.form == Form::Gram,
        other => {
            restore(Scaled { y, x, scale: 1.0, is_ray: false });
            // The caller checks this claim against the program's own data.
            return Some(if other == SolverStatus::CallbackTerminated {
                Status::Stopped
            } else {
                Status::Optimal
            });
        }
    };
    let (y, x, scale, status) = match lacks_y {
        true => (&[][..], &x[..], -dot(&problem.constant, x), Status::PrimalInfeasible),
        false => (&y[..], &[][..], -dot(&problem.cost, y), Status::DualInfeasible),
    };
    // Divided by a negative scale, a ray would leave the cone.
    if scale > 0.0 && restore(Scaled { y, x, scale, is_ray: true }) <= RECHECK_SLACK * gap {
        return Some(status);
    }
    // A doubtful ray is given as a point far along it, whose residuals tell what it is worth.
    restore(Scaled { y, x, scale: gap * scale.abs().max(f64::MIN_POSITIVE.sqrt()), is_ray: false });
    None
}
