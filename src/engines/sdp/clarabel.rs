//! The Clarabel back end.
//!
//! Clarabel gets the dual, in Gram form: minimize `<C, X>` subject to `A* X = c` and `X ⪰ 0`. On moment
//! relaxations it solves that more accurately than the primal; `y` is the multiplier of the equations.
//! It packs the upper triangle of a cone by columns, with the entries off the diagonal times `√2`.

use std::f64::consts::SQRT_2;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{
    DefaultInfo, DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SolverStatus, SupportedConeT,
};

use super::reduced::{Reduced, Scaled};
use super::{Backend, Iterate, Monitor, Options, RECHECK_SLACK, Shape, Status};
use crate::algebra::linalg::{dot, max_norm};

/// A solve of fewer nanoseconds than this is not worth interrupting.
const BRIEF: f64 = 5e6;

/// How often the monitor is asked while Clarabel runs, and how long Clarabel then has to end its step.
const POLL: Duration = Duration::from_millis(5);
const GRACE: Duration = Duration::from_millis(50);

/// Minimize `q'x` subject to `b - A x` in the cones.
struct Conic {
    q: Vec<f64>,
    a: CscMatrix<f64>,
    b: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    settings: DefaultSettings<f64>,
}

/// For each packed entry, its two places in a block-diagonal matrix and its scale.
fn packing<'a>(problem: &'a Reduced) -> impl Iterator<Item = ([usize; 2], f64)> + 'a {
    problem.cones.iter().flat_map(|cone| {
        let place = |i, j| cone.start + i + j * cone.side;
        (0..cone.side).flat_map(move |j| {
            (0..=j).map(move |i| ([place(j, i), place(i, j)], if i == j { 1.0 } else { SQRT_2 }))
        })
    })
}

impl Conic {
    fn new(problem: &Reduced, options: &Options) -> Self {
        let m = problem.cost.len();
        let (mut q, mut packed) = (Vec::new(), vec![0; problem.constant.len()]);
        for ([place, _], scale) in packing(problem) {
            packed[place] = q.len();
            q.push(scale * problem.constant[place]);
        }
        let n = q.len();
        let (mut rows, mut columns, mut values): (Vec<_>, Vec<_>, _) =
            ((m..m + n).collect(), (0..n).collect(), vec![-1.0; n]);
        for term in &problem.terms {
            rows.push(term.variable as usize);
            columns.push(packed[term.places[0] as usize]);
            values.push(term.value * if term.row == term.column { 2.0 } else { SQRT_2 });
        }
        let cone = |side| {
            if side == 1 {
                SupportedConeT::NonnegativeConeT(1)
            } else {
                SupportedConeT::PSDTriangleConeT(side)
            }
        };
        Self {
            q,
            a: CscMatrix::new_from_triplets(m + n, n, rows, columns, values),
            b: problem.cost.iter().copied().chain(vec![0.0; n]).collect(),
            cones: [SupportedConeT::ZeroConeT(m)]
                .into_iter()
                .chain(problem.cones.iter().map(|c| cone(c.side)))
                .collect(),
            settings: DefaultSettings {
                verbose: false,
                max_iter: options.max_iterations.try_into().unwrap_or(u32::MAX),
                tol_gap_abs: options.gap,
                tol_gap_rel: options.gap / (1.0 + problem.offset.abs()).min(100.0),
                tol_feas: 0.1 * options.gap,
                tol_infeas_rel: options.gap,
                // Every cone is dense in Gram form, and no bound is infinite.
                chordal_decomposition_enable: false,
                presolve_enable: false,
                ..DefaultSettings::default()
            },
        }
    }

    /// `None` if Clarabel refuses the data or panics.
    fn solve(self, stop: Arc<AtomicBool>) -> Option<DefaultSolution<f64>> {
        let attempt = || {
            let p = CscMatrix::zeros((self.q.len(), self.q.len()));
            let mut solver =
                DefaultSolver::new(&p, &self.q, &self.a, &self.b, &self.cones, self.settings).ok()?;
            solver.set_termination_callback(move |_: &DefaultInfo<f64>| stop.load(Relaxed));
            solver.solve();
            Some(solver.solution)
        };
        catch_unwind(AssertUnwindSafe(attempt)).ok().flatten()
    }

    /// Solves on another thread, since Clarabel cannot be stopped within a factorization. If it does not
    /// answer an interruption in time, it is left to end at its next step.
    fn solve_watched(self, monitor: &mut dyn Monitor) -> Result<DefaultSolution<f64>, Status> {
        let (stop, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
        let flag = Arc::clone(&stop);
        std::thread::Builder::new()
            .spawn(move || drop(sender.send(self.solve(flag))))
            .map_err(|_| Status::Stalled)?;
        while !monitor.is_interrupted() {
            match receiver.recv_timeout(POLL) {
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                answer => return answer.ok().flatten().ok_or(Status::Stalled),
            }
        }
        stop.store(true, Relaxed);
        receiver.recv_timeout(GRACE).ok().flatten().ok_or(Status::Stopped)
    }
}

/// Solves within `room` bytes, and writes the result to `iterate`.
pub(super) fn solve(
    problem: &Reduced,
    options: &Options,
    room: usize,
    monitor: &mut dyn Monitor,
    iterate: &mut Iterate,
) -> Status {
    let sides = problem.cones.iter().map(|cone| cone.side);
    let shape = Shape::dense(problem.cost.len().min(sides.clone().max().unwrap_or(0).pow(2)), 0, sides);
    if shape.memory(Backend::Clarabel) > room as f64 {
        return Status::TooLarge;
    }
    let conic = Conic::new(problem, options);
    let answer = if shape.work(Backend::Clarabel) < BRIEF && !monitor.is_interrupted() {
        conic.solve(Arc::default()).ok_or(Status::Stalled)
    } else {
        conic.solve_watched(monitor)
    };
    let is_finite =
        |solution: &DefaultSolution<f64>| (max_norm(&solution.s) + max_norm(&solution.z)).is_finite();
    match answer {
        Ok(solution) if is_finite(&solution) => unpack(problem, &solution, options.gap, iterate),
        failure => {
            problem.restore(Scaled::<f64>::origin(), iterate);
            iterate.primal_residual = f64::INFINITY;
            failure.err().unwrap_or(Status::Stalled)
        }
    }
}

fn unpack(problem: &Reduced, solution: &DefaultSolution<f64>, gap: f64, iterate: &mut Iterate) -> Status {
    let m = problem.cost.len();
    // Unlike Clarabel's `x`, its slack is inside the cone.
    let unpacked = |packed: &[f64]| {
        let mut matrix = vec![0.0; problem.constant.len()];
        for ((places, scale), value) in packing(problem).zip(packed) {
            places.iter().for_each(|&place| matrix[place] = value / scale);
        }
        matrix
    };
    let (y, x, s) = (&solution.z[..m], unpacked(&solution.s[m..]), unpacked(&solution.z[m..]));
    // Restores a point, or a ray, and returns its largest residual.
    let mut restore = |point: Scaled<f64>| {
        let (scale, one) = (point.scale, if point.is_ray { 0.0 } else { point.scale });
        let mut residual: Vec<f64> = problem.constant.iter().zip(&s).map(|(c, s)| one * c - s).collect();
        problem.add_image(y, &mut residual);
        let is_dual_ray = point.is_ray && point.y.is_empty();
        problem.restore(point, iterate);
        iterate.iterations = solution.iterations as usize;
        iterate.primal_residual =
            if is_dual_ray { 0.0 } else { max_norm(&residual) / (scale + one * max_norm(&problem.constant)) };
        max_norm(&[iterate.primal_residual, iterate.dual_residual])
    };
    let (y, x, scale, status) = match solution.status {
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => {
            (y, &[][..], -dot(&problem.cost, y), Status::DualInfeasible)
        }
        SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => {
            (&[][..], &x[..], -dot(&problem.constant, &x), Status::PrimalInfeasible)
        }
        other => {
            restore(Scaled { y, x: &x, scale: 1.0, is_ray: false });
            // The caller checks this claim against the program's own data.
            return if other == SolverStatus::CallbackTerminated { Status::Stopped } else { Status::Optimal };
        }
    };
    if restore(Scaled { y, x, scale, is_ray: true }) <= RECHECK_SLACK * gap {
        return status;
    }
    // A doubtful ray is given as a point far along it, whose residuals tell what it is worth.
    restore(Scaled { y, x, scale: gap * scale, is_ray: false });
    Status::Stalled
}
