//! The cut of Blankenship and Falk: the worst parameter at the candidate point.
//!
//! On a moving set the worst parameter may lie on the boundary and cut off nothing. The two
//! remedies are those of Jungen, Zingler, Djelassi and Mitsos, "libDIPS", Section 3.2.

use itertools::Itertools;

use crate::base::outcome::Stop;
use crate::base::settings::{DiscretizationOptions, Method, Sharing};
use crate::global::{self, Query};
use crate::methods::cuts::{Program, Role, Witness};
use crate::methods::{Cuts, Pool, Run, Separation};
use crate::model::answer::{Answer, Cut};
use crate::model::problem::Problem;
use crate::model::{Expr, Relation};

/// The most points of a first discretization, for each block.
const MOST_START_POINTS: usize = 10_000;

/// The auxiliary problem gives up once it would keep less than this share of the violation.
const LEAST_ALPHA: f64 = 1e-3;

/// A discretization that grows by global minimizers of the lower level.
#[derive(Clone, Debug)]
pub(crate) struct WorstPoints<'p> {
    pub pool: Pool<'p>,
    options: DiscretizationOptions,
    /// The share α of (GSIP-AUX). Without it, a moving set goes through the relaxation (GSIP-REF).
    alpha: Option<f64>,
    /// The size of the pool before the last point was examined.
    before: usize,
}

impl<'p> WorstPoints<'p> {
    pub fn new(program: &'p Program, run: &Run) -> Self {
        let options = run.context.settings.discretization.clone();
        let alpha = (run.context.settings.method == Method::GsipRrhs).then_some(options.gsip_alpha);
        let mut points = Self { pool: Pool::new(program), options, alpha, before: 0 };
        for block in 0..program.model.foralls.len() {
            points.seed(block);
        }
        points
    }

    /// Adds those points of the starting grid that lie in the block's set, or can for some decision.
    fn seed(&mut self, block: usize) {
        let (program, count) = (self.pool.program, self.options.start_points);
        let axis = |&i: &usize| {
            let (variable, range) = (&program.model.variables[i], program.ranges[i]);
            let place = move |k: usize| match count > 1 && range.is_bounded() {
                true => range.clamp(range.lo + range.width() * k as f64 / (count - 1) as f64),
                false => variable.start.unwrap_or(range.mid()),
            };
            (0..count).map(place).map(|u| if variable.integer { u.round() } else { u }).dedup()
        };
        let axes = program.set(block).variables.iter().map(|i| axis(i).collect_vec());
        for u in axes.multi_cartesian_product().take(MOST_START_POINTS) {
            let instance = program.along(block, u.into_iter().map(Expr::number).collect());
            if instance.exits.iter().all(|exit| !exit.body.is_constant()) {
                self.pool.add(instance, &program.conditions_of(block));
            }
        }
    }

    /// The global minimizers of the least of `conditions`, which belong to one block: all atoms of
    /// a flat truncation, or else one.
    fn worst(&self, conditions: &[usize], point: &[f64], run: &Run) -> Vec<Witness> {
        let (mut cutoff, mut worst) = (-run.context.settings.feasibility, Vec::<Witness>::new());
        for &k in conditions {
            let lower = self.pool.program.lower_level(k, point);
            let enclosure = lower.minimize(Query { cutoff, ..run.query() }, run.context);
            if enclosure.upper() < worst.first().map_or(f64::INFINITY, |witness| witness.value) {
                worst = enclosure.best_points().map(|atom| lower.witness(&atom.x)).collect();
                cutoff = cutoff.min(enclosure.upper());
            }
        }
        worst
    }

    /// A violator that lies deep in its moving set, in place of `worst`.
    fn deepened(&mut self, worst: Witness, point: &[f64], run: &Run) -> Witness {
        let program = self.pool.program;
        if program.coupled_rows(program.conditions[worst.condition].block).is_empty() {
            return worst;
        }
        let lower = program.lower_level(worst.condition, point);
        let query = run.query();
        let query = Query { cutoff: -query.feasibility, absolute_gap: query.feasibility, ..query };
        loop {
            let problem =
                program.depth_problem(worst.condition, point, self.alpha.map(|alpha| alpha * worst.value));
            let enclosure = global::minimize(&problem, &query, run.context);
            let inside = enclosure.best().filter(|best| best.value < query.cutoff);
            let deep = inside.map(|best| lower.witness(&best.x[..worst.u.len()]));
            match (deep.filter(|deep| deep.enclosure.is_some() && deep.value < 0.0), &mut self.alpha) {
                (Some(deep), _) => return deep,
                (None, Some(alpha)) if *alpha > LEAST_ALPHA && run.poll().is_ok() => {
                    *alpha /= self.options.gsip_alpha_divisor;
                }
                _ => return worst,
            }
        }
    }

    /// The parameters that cut off `x`, worst first. There are none if it is feasible; then it has
    /// been offered to the run.
    pub fn violators(&mut self, x: &[f64], run: &mut Run) -> Result<Vec<Witness>, Stop> {
        let program = self.pool.program;
        let point = program.point(x);
        let shared = self.options.lower_level == Sharing::Shared;
        let group = |k: usize| if shared { program.conditions[k].block } else { k };
        let stated =
            (0..program.conditions.len()).filter(|&k| program.conditions[k].role == Role::Constraint);
        let groups = stated.chunk_by(|&k| group(k));
        let mut found =
            groups.into_iter().flat_map(|(_, ks)| self.worst(&ks.collect_vec(), &point, run)).collect_vec();
        let clear = |w: &Witness| w.enclosure.is_some() && w.value < -run.context.settings.feasibility;
        let mut stopped_by = None;
        // Where the bounds of a lower level straddle zero, the check solves it again with no gap.
        // It also bounds the worst case of a min-max model, which is the upper bound of Falk and Hoffman.
        if !found.iter().any(clear) {
            let verdict = program.check_from(&point, &found, f64::INFINITY, run.context);
            if let Some(incumbent) = verdict.incumbent {
                run.answer.improve(incumbent);
                if run.answer.bound == f64::NEG_INFINITY {
                    run.try_ray(program, &program.decision(&point));
                }
                if program.level.is_none() || verdict.violators.is_empty() || run.is_decided() {
                    return Ok(Vec::new());
                }
            }
            let usable = verdict.violators.into_iter().filter(|w| w.enclosure.is_some());
            (found, stopped_by) = (usable.unique_by(|w| group(w.condition)).collect(), verdict.stopped_by);
        }
        found.retain(|w| w.enclosure.is_some() && program.is_violated(w));
        found.sort_by(|a, b| a.value.total_cmp(&b.value));
        let cuts = found.into_iter().map(|w| self.deepened(w, &point, run)).collect_vec();
        if cuts.is_empty() { Err(stopped_by.unwrap_or(Stop::Numerical)) } else { Ok(cuts) }
    }

    /// Adds the parameter of `witness` to the discretization.
    pub fn add(&mut self, witness: &Witness) {
        let program = self.pool.program;
        if let Some(instance) = program.at(witness) {
            let mut conditions = program.conditions_of(instance.block);
            if self.options.discretization == Sharing::Separate {
                conditions.retain(|&k| k == witness.condition);
            }
            self.pool.add(instance, &conditions);
        }
    }
}

impl Cuts for WorstPoints<'_> {
    fn base(&self) -> Problem {
        self.pool.program.upper.clone()
    }

    fn impose(&self, problem: &mut Problem, margin: &Expr) {
        self.pool.impose(problem, margin);
    }

    fn separate(&mut self, x: &[f64], run: &mut Run) -> Result<Separation, Stop> {
        self.before = self.pool.members.len();
        let violators = self.violators(x, run)?;
        violators.iter().for_each(|witness| self.add(witness));
        // (GSIP-REF) lets a point escape on the boundary of the set. Only a cut that would then cut off
        // nothing keeps its strict exits.
        for member in self.pool.members[self.before..].iter_mut().filter(|member| member.demand.0.len() > 1) {
            if member.slack(x) < -run.context.settings.feasibility {
                member.demand.0[1..]
                    .iter_mut()
                    .flatten()
                    .for_each(|exit| exit.relation = Relation::Nonnegative);
            }
        }
        Ok(violators.first().map_or(Separation::Feasible, |worst| Separation::Cut(-worst.value)))
    }

    fn adopt(&mut self, other: &Self) {
        self.pool.members.extend_from_slice(&other.pool.members[other.before..]);
    }

    fn hints(&self, answer: &Answer) -> Vec<Cut> {
        self.pool.hints(answer.incumbent.as_ref().map(|best| &best.point[..]))
    }
}
