//! Bounding-focused discretization: cut with the parameters that raise the bound most.
//!
//! These are Algorithms 2 and 3 of Turan, Jäschke and Kannan, "Bounding-focused discretization
//! methods for the global optimization of nonconvex semi-infinite programs". The max-min problem
//! only proposes cuts. Every cut is valid, so a poor solution of it costs time and nothing else.

mod bundle;
mod complementarity;
mod maxmin;
mod site;

use itertools::Itertools;

use super::{Cuts, Pool, Run, Separation, WorstPoints};
use crate::base::context::Context;
use crate::base::outcome::Stop;
use crate::base::settings::{CutKind, Method};
use crate::global::{self, Enclosure, Query};
use crate::methods::cuts::Program;
use crate::model::answer::{Answer, Cut};
use crate::model::problem::Problem;
use crate::model::{Expr, Model};
use crate::{Error, Result};
use maxmin::MaxMin;
use site::Site;

/// Solves a SIP or a min-max model by `greedy`, `2greedy`, `greedy-opt` or `opt`.
pub(crate) fn solve(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    let program = Program::new(model);
    check_premises(&program, method, context.settings.focused.cuts)?;
    let run = Run::new(context);
    let plain = WorstPoints::new(&program, &run);
    let mut cuts = Focused {
        method,
        seeded: plain.pool.members.len(),
        plain,
        sites: Vec::new(),
        reached: f64::NEG_INFINITY,
        confirmed: None,
        random: fastrand::Rng::with_seed(context.settings.focused.max_min_seed),
    };
    Ok(run.exchange(&mut cuts, &mut ()))
}

fn check_premises(program: &Program, method: Method, cuts: CutKind) -> Result<()> {
    for set in program.model.foralls.iter().map(|forall| &forall.set) {
        if program.model.is_coupled(set) {
            let why = format!("method `{method}` needs parameter sets that do not depend on the decision");
            return Err(Error::unsuitable(why).with_help("leave the method at `auto`"));
        }
        let is_box =
            set.constraints.is_empty() && set.variables.iter().all(|&i| !program.model.variables[i].integer);
        if cuts == CutKind::Affine && !is_box {
            let why = "affine cuts need each parameter set to be a box, without `where` or integers";
            return Err(Error::unsuitable(why).with_help("use `--cuts constant`"));
        }
    }
    Ok(())
}

/// A discretization that grows, or is replaced, by solutions of max-min problems.
struct Focused<'p> {
    method: Method,
    /// Finds the worst parameters. Its pool holds the `seeded` starting points, then the `sites`.
    plain: WorstPoints<'p>,
    seeded: usize,
    sites: Vec<Site>,
    /// The highest value of a relaxation so far, LBD. Its point gives it more sharply than its bound.
    reached: f64,
    /// The global solve that confirmed the last proposal, which is that of the next relaxation too.
    confirmed: Option<Enclosure>,
    random: fastrand::Rng,
}

impl<'p> Focused<'p> {
    /// The starting points with the cuts of `sites`.
    fn pool(&self, sites: &[Site]) -> Pool<'p> {
        let mut pool = self.plain.pool.clone();
        // The cuts of the sites that have not moved are kept, since deriving one takes time.
        let kept = self.sites.iter().zip(sites).take_while(|(old, new)| old.is_like(new)).count();
        pool.members.truncate(self.seeded + kept);
        sites[kept..].iter().for_each(|site| pool.add(site.instance.clone(), &site.conditions));
        pool
    }

    /// The method's max-min problem, solved from the plain discretization `start`, whose last
    /// `new` sites are the worst cases at `x`. Gives the sites and their value by local solves.
    fn propose(&mut self, start: &[Site], new: usize, x: &[f64], run: &Run) -> Option<(Vec<Site>, f64)> {
        let (program, options) = (self.plain.pool.program, &run.context.settings.focused);
        let (old, worst) = start.split_at(start.len() - new);
        let (fixed, free) = match self.method {
            Method::TwoGreedy => (start, worst),
            Method::Opt => (&[][..], start),
            Method::GreedyOpt if run.answer.iterations <= options.opt_iterations => (&[][..], start),
            _ => (old, worst),
        };
        let mut relaxation = self.base();
        self.pool(fixed).impose(&mut relaxation, &0.into());
        let problem = MaxMin::new(program, relaxation, free, x, run.context);
        let given = free.iter().flat_map(|site| site.theta.clone()).collect_vec();
        let mut random_start = || problem.random_start(&mut self.random);
        let theta = if self.method == Method::TwoGreedy { random_start()? } else { given.clone() };
        let mut best = problem.maximize(&theta)?;
        // The smoothed projection is flat outside the box, and an affine cut can start there.
        if options.cuts == CutKind::Affine
            && best.theta == theta
            && let Some(other) = random_start().and_then(|theta| problem.maximize(&theta))
            && other.value > best.value + self.least_gain(run)
        {
            best = other;
        }
        if best.theta == given {
            return None;
        }
        let mut rest = &best.theta[..];
        let moved = free.iter().map(|site| site.moved(program, rest.split_off(..site.theta.len())?));
        Some((fixed.iter().cloned().map(Some).chain(moved).collect::<Option<_>>()?, best.value))
    }

    fn least_gain(&self, run: &Run) -> f64 {
        run.context.settings.focused.least_gain * self.reached.abs().max(1.0)
    }

    /// The safeguard: whether `sites`, whose relaxation has the local `value`, raise the bound by δ.
    fn gains(&mut self, sites: &[Site], value: f64, run: &Run) -> bool {
        let needed = self.reached + self.least_gain(run);
        if !(value >= needed) || !run.context.settings.focused.confirm_gain {
            return value >= needed;
        }
        let mut relaxation = self.base();
        self.pool(sites).impose(&mut relaxation, &0.into());
        let query = Query { cutoff: run.cutoff(), target: needed.next_down(), ..run.query() };
        let enclosure = global::minimize(&run.bracketed(relaxation), &query, run.context);
        let gains = enclosure.stopped_by.is_none() && !enclosure.unbounded && enclosure.upper() >= needed;
        self.confirmed = gains.then_some(enclosure);
        gains
    }
}

impl Cuts for Focused<'_> {
    fn base(&self) -> Problem {
        self.plain.base()
    }

    fn impose(&self, problem: &mut Problem, margin: &Expr) {
        self.plain.impose(problem, margin);
    }

    fn solve(&mut self, relaxation: &Problem, query: Query, run: &mut Run) -> Enclosure {
        let enclosure = self.confirmed.take().unwrap_or_else(|| self.plain.solve(relaxation, query, run));
        if let Some(best) = enclosure.best().filter(|_| !enclosure.unbounded) {
            self.reached = self.reached.max(best.value);
        }
        enclosure
    }

    fn separate(&mut self, x: &[f64], run: &mut Run) -> Result<Separation, Stop> {
        let program = self.plain.pool.program;
        let violators = self.plain.violators(x, run)?;
        let Some(worst) = violators.first() else { return Ok(Separation::Feasible) };
        let mut sites = self.sites.clone();
        sites.extend(violators.iter().filter_map(|witness| Site::at(program, witness, x, run.context)));
        // While the relaxation is unbounded, its value tells no cut from another.
        if self.reached.is_finite()
            && let Some((proposal, value)) = self.propose(&sites, sites.len() - self.sites.len(), x, run)
        {
            let gains = self.gains(&proposal, value, run);
            let verdict = if gains { "taken" } else { "the plain cut is taken instead" };
            run.context.log(|| format!("the max-min problem promises {value:.8e}: {verdict}"));
            if gains {
                sites = proposal;
            }
        }
        self.plain.pool = self.pool(&sites);
        self.sites = sites;
        Ok(Separation::Cut(-worst.value))
    }

    fn hints(&self, answer: &Answer) -> Vec<Cut> {
        self.plain.hints(answer)
    }
}
