//! One step of Mehrotra's predictor-corrector method, in the HKM direction, on the homogeneous embedding
//!
//! ```text
//! S = τ C + A y,     A* X = τ c,     κ = -<C, X> - c'y,     S, X ⪰ 0,     τ, κ ≥ 0.
//! ```
//!
//! In the limit either `τ > 0` and `(y, X) / τ` is optimal, or `κ > 0` and `y` or `X` is a ray.
//!
//! With `Z = S⁻¹` and `H(V) = sym(X V Z)`, a direction shrinks the residuals `R` and `r` of the first two
//! equations by the fraction `η` and satisfies `ΔX + H(ΔS) = K` for a target `K`. Writing `Δτ = t τ` and
//! `Δy = v + t y` removes `C`, whose image under `H` would cancel badly, and leaves
//!
//! ```text
//! M v = A* K - η (h + r) - t (h - r + 2 τ c),     M = A* H A,     h = A* H(R),
//! ```
//!
//! with one scalar equation for `t`.

use super::complement::{Complement, Structure};
use super::cones::Cones;
use crate::algebra::linalg::{Interrupted, Real, Team, add_multiple, inner};
use crate::engines::sdp::reduced::Reduced;

/// A point of the embedding, or a direction.
#[derive(Clone)]
pub(super) struct Point<T> {
    pub y: Vec<T>,
    pub s: Vec<T>,
    pub x: Vec<T>,
    pub tau: T,
    pub kappa: T,
}

impl<T: Real> Point<T> {
    pub fn zero(problem: &Reduced) -> Self {
        let matrix = vec![T::ZERO; problem.constant.len()];
        Self {
            y: vec![T::ZERO; problem.cost.len()],
            s: matrix.clone(),
            x: matrix,
            tau: T::ZERO,
            kappa: T::ZERO,
        }
    }

    /// Copies a point, through doubles.
    pub fn assign<U: Real>(&mut self, other: &Point<U>) {
        for (target, source) in [(&mut self.y, &other.y), (&mut self.s, &other.s), (&mut self.x, &other.x)] {
            target.iter_mut().zip(source).for_each(|(target, source)| *target = source.rounded().into());
        }
        (self.tau, self.kappa) = (other.tau.rounded().into(), other.kappa.rounded().into());
    }

    fn advance(&mut self, step: T, direction: &Self) {
        add_multiple(&mut self.y, step, &direction.y);
        add_multiple(&mut self.s, step, &direction.s);
        add_multiple(&mut self.x, step, &direction.x);
        self.tau += step * direction.tau;
        self.kappa += step * direction.kappa;
    }
}

/// The largest absolute value of an entry.
pub(super) fn largest<T: Real>(entries: impl IntoIterator<Item = T>) -> f64 {
    entries.into_iter().fold(0.0, |largest, entry| {
        if entry.rounded().abs() > largest { entry.rounded().abs() } else { largest }
    })
}

/// Why no step was taken.
pub(super) enum Halt {
    Interrupted,
    /// This precision gives no useful direction.
    Rounding,
}

impl From<Interrupted> for Halt {
    fn from(_: Interrupted) -> Self {
        Self::Interrupted
    }
}

/// The current point, its residuals, and all the memory that a step needs.
pub(super) struct Newton<'a, T> {
    problem: &'a Reduced<'a>,
    cones: Cones<'a, T>,
    complement: Complement<'a, T>,
    /// The sum of the sides of all cones, and 1 for `τ κ`.
    degree: f64,
    /// How often the corrector may be repeated with the same factorization.
    corrections: usize,
    pub point: Point<T>,
    /// `R = τ C + A y - S`.
    pub primal_residual: Vec<T>,
    /// `r = τ c - A* X`.
    pub dual_residual: Vec<T>,
    direction: Point<T>,
    previous: Point<T>,
    z: Vec<T>,
    /// `K`, and later any matrix.
    target: Vec<T>,
    h: Vec<T>,
    /// The part of `v` that is proportional to `-t`.
    q: Vec<T>,
    error: Vec<T>,
    /// The coefficients of `t` and of `η` in the scalar equation.
    scalar: [T; 2],
}

/// The most repeats of the corrector, and of iterative refinement, with one factorization.
const MOST_REPEATS: usize = 3;

/// A step to the boundary beyond this changes nothing, since a fraction of it is a full step.
const AMPLE_STEP: f64 = 1.12;

/// How precisely a step to the boundary is found.
const STEP_PRECISION: f64 = 0.03;

/// A shorter step than this is a sign of rounding errors.
const LEAST_STEP: f64 = 1e-3;

impl<'a, T: Real> Newton<'a, T> {
    pub fn new(problem: &'a Reduced, structure: &'a Structure, threads: usize, start: &Point<f64>) -> Self {
        let zero = Point::zero(problem);
        let mut point = zero.clone();
        point.assign(start);
        let direction_work = problem
            .cones
            .iter()
            .map(|cone| 30.0 * (cone.side as f64).powi(2) + 0.4 * (cone.side as f64).powi(3));
        let direction_work = direction_work.sum::<f64>() + structure.entries() as f64;
        Self {
            problem,
            cones: Cones::new(&problem.cones),
            complement: Complement::new(problem, structure, threads),
            degree: 1.0 + problem.cones.iter().map(|cone| cone.side).sum::<usize>() as f64,
            corrections: ((1.5 * structure.work() / direction_work) as usize).min(MOST_REPEATS),
            point,
            primal_residual: zero.s.clone(),
            dual_residual: zero.y.clone(),
            z: zero.s.clone(),
            target: zero.s.clone(),
            h: zero.y.clone(),
            q: zero.y.clone(),
            error: zero.y.clone(),
            scalar: [T::ZERO; 2],
            direction: zero.clone(),
            previous: zero,
        }
    }

    /// Computes the residuals at the current point.
    pub fn measure(&mut self) {
        let Point { y, s, x, tau, .. } = &self.point;
        for ((r, &c), &s) in self.primal_residual.iter_mut().zip(&self.problem.constant).zip(s) {
            *r = *tau * c.into() - s;
        }
        self.problem.add_image(y, &mut self.primal_residual);
        self.dual_residual.fill(T::ZERO);
        self.problem.add_adjoint(x, &mut self.dual_residual);
        self.dual_residual.iter_mut().zip(&self.problem.cost).for_each(|(r, &c)| *r = *tau * c.into() - *r);
    }

    /// The mean complementarity `μ`.
    pub fn mu(&self) -> f64 {
        (inner(&self.point.x, &self.point.s) + self.point.tau * self.point.kappa).rounded() / self.degree
    }

    /// Takes a step from the measured point. An error below `harmless` in the dual equation is let pass;
    /// one that would undo the progress on it ends the run if `is_strict`.
    pub fn step(&mut self, harmless: f64, is_strict: bool, team: &mut Team) -> Result<(), Halt> {
        if !self.cones.invert(&self.point.s, &mut self.z)
            || !self.complement.update(&self.point.x, &self.z, team)?
        {
            return Err(Halt::Rounding);
        }
        self.prepare();
        let mu = self.mu();
        self.find_direction(0.0, mu, false);
        let predicted = self.longest_step(1.0);
        let sigma = (1.0 - predicted).powi(3).clamp(1e-3, 0.9);

        // Each corrector takes its second-order term from the direction before it.
        let mut step = 0.0;
        for _ in 0..=self.corrections {
            if (team.is_interrupted)() {
                return Err(Halt::Interrupted);
            }
            std::mem::swap(&mut self.direction, &mut self.previous);
            self.find_direction(sigma, mu, true);
            let longest = self.longest_step(AMPLE_STEP);
            if longest < step {
                std::mem::swap(&mut self.direction, &mut self.previous);
                break;
            }
            step = longest;
            if step >= AMPLE_STEP {
                break;
            }
        }
        let residual = largest(self.dual_residual.iter().copied());
        let (first_error, error) = self.refine(1.0 - sigma, harmless.max(0.1 * sigma * residual));
        if error < first_error {
            step = self.longest_step(step);
        }
        // The better the predictor did, the nearer to the boundary is safe.
        let step = (step * (0.9 + 0.099 * predicted.min(step))).min(1.0);
        if !(step > LEAST_STEP) || (is_strict && !(error <= (10.0 * harmless).max(0.5 * residual))) {
            return Err(Halt::Rounding);
        }
        self.point.advance(step.into(), &self.direction);
        Ok(())
    }

    /// Computes what all directions at this point share.
    fn prepare(&mut self) {
        let (Point { s, x, tau, kappa, .. }, big_r, r) =
            (&self.point, &self.primal_residual, &self.dual_residual);
        self.target.fill(T::ZERO);
        self.cones.subtract_product(&mut self.target, x, big_r, &self.z);
        self.h.fill(T::ZERO);
        self.problem.add_adjoint(&self.target, &mut self.h);
        for i in 0..self.h.len() {
            self.h[i] = -self.h[i];
            self.q[i] = self.h[i] - r[i] + *tau * (2.0 * self.problem.cost[i]).into();
        }
        self.complement.solve(&mut self.q);
        let a = inner(s, x) + inner(big_r, x) + *tau * *kappa;
        let b = inner(big_r, x) - inner(big_r, &self.target);
        self.scalar = [a + b - inner(&self.h, &self.q) + inner(r, &self.q), a - b];
    }

    /// Sets the direction towards `X S = σ μ I`, with the second-order term of the previous one if asked.
    fn find_direction(&mut self, sigma: f64, mu: f64, is_corrector: bool) {
        let (point, d, big_r, r) =
            (&self.point, &mut self.direction, &self.primal_residual, &self.dual_residual);
        let (eta, centre) = (T::from(1.0 - sigma), T::from(sigma * mu));
        d.x.iter_mut().zip(&self.z).zip(&point.x).for_each(|((k, &z), &x)| *k = centre * z - x);
        let mut scalar_target = centre - point.tau * point.kappa;
        if is_corrector {
            self.cones.subtract_product(&mut d.x, &self.previous.x, &self.previous.s, &self.z);
            scalar_target -= self.previous.tau * self.previous.kappa;
        }
        d.y.iter_mut().zip(&self.h).zip(r).for_each(|((v, &h), &r)| *v = -eta * (h + r));
        self.problem.add_adjoint(&d.x, &mut d.y);
        self.complement.solve(&mut d.y);
        let known = inner(&point.s, &d.x) + inner(big_r, &d.x) - inner(&self.h, &d.y) + inner(r, &d.y);
        let t = (scalar_target + known + eta * self.scalar[1]) / self.scalar[0];

        add_multiple(&mut d.y, -t, &self.q);
        d.s.iter_mut().zip(big_r).for_each(|(s, &r)| *s = (t + eta) * r);
        self.problem.add_image(&d.y, &mut d.s);
        self.cones.subtract_product(&mut d.x, &point.x, &d.s, &self.z);
        add_multiple(&mut d.y, t, &point.y);
        add_multiple(&mut d.s, t, &point.s);
        add_multiple(&mut d.x, -t, &point.x);
        (d.tau, d.kappa) = (t * point.tau, scalar_target / point.tau - t * point.kappa);
    }

    /// Iterative refinement of the direction, until the error of `A* ΔX = Δτ c + η r` is `enough` or
    /// stops falling. Returns the error before and after.
    fn refine(&mut self, eta: f64, enough: f64) -> (f64, f64) {
        let first = self.dual_error(eta);
        let mut error = first;
        for _ in 0..MOST_REPEATS {
            if error <= enough {
                break;
            }
            self.previous.clone_from(&self.direction);
            self.complement.solve(&mut self.error);
            self.target.fill(T::ZERO);
            self.problem.add_image(&self.error, &mut self.target);
            add_multiple(&mut self.direction.y, 1.0.into(), &self.error);
            add_multiple(&mut self.direction.s, 1.0.into(), &self.target);
            self.cones.subtract_product(&mut self.direction.x, &self.point.x, &self.target, &self.z);
            let refined = self.dual_error(eta);
            if !(refined < 0.9 * error) {
                std::mem::swap(&mut self.direction, &mut self.previous);
                break;
            }
            error = refined;
        }
        (first, error)
    }

    fn dual_error(&mut self, eta: f64) -> f64 {
        for ((error, &c), &r) in self.error.iter_mut().zip(&self.problem.cost).zip(&self.dual_residual) {
            *error = -(self.direction.tau * c.into() + r * eta.into());
        }
        self.problem.add_adjoint(&self.direction.x, &mut self.error);
        largest(self.error.iter().copied())
    }

    /// The step to the boundary along the direction, if it is less than `most`.
    fn longest_step(&mut self, mut most: f64) -> f64 {
        let (point, d) = (&self.point, &self.direction);
        for (value, slope) in [(point.tau, d.tau), (point.kappa, d.kappa)] {
            if !(value.rounded() + most * slope.rounded() >= 0.0) {
                most = (-value.rounded() / slope.rounded()).max(0.0);
            }
        }
        let most = self.cones.longest_step(&point.s, &d.s, most, STEP_PRECISION);
        self.cones.longest_step(&point.x, &d.x, most, STEP_PRECISION)
    }
}
