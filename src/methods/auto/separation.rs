//! Cuts from local searches of the lower level, and the global check once those find none.

use super::Auto;
use crate::algebra::linalg::max_norm;
use crate::base::outcome::Stop;
use crate::engines::nlp::Nlp;
use crate::methods::Run;
use crate::methods::cuts::pool::Member;
use crate::methods::cuts::{LowerLevel, Witness};
use crate::methods::exchange::confined;

/// A parameter or a violation this large is running off: its lower level has no minimum.
const RUNAWAY: f64 = 1e7;

/// The boxes in which such a lower level is searched for a violation of at least [`CLEAR`].
const MODERATE: [f64; 4] = [1e1, 1e3, 1e5, RUNAWAY];
const CLEAR: f64 = 1e-3;

/// In fewer dimensions, fixed parameters close in on a worst case quickly enough without a guide.
const GUIDED_DIMENSION: usize = 3;

/// The relative step of a free variable to the cuts that hold it on both sides of an optimum.
const STRADDLE: f64 = 1e-3;

/// A squared divisor this small marks a pole.
const NEAR_POLE: f64 = 1e-16;

/// Descents in a row without a better point, after which cuts follow the worst case: in general,
/// and where the relaxation is hard already without their nonlinear terms.
const PATIENCE: (usize, usize) = (4, 16);

/// The creeping steps that show that maps leave the set too soon.
const MOST_CREEPING: usize = 2;

/// What local searches found at a point.
#[derive(Default)]
pub(super) struct Finding {
    /// The largest violation of a cut that was added.
    pub violation: f64,
    /// The largest first-order distance to such a cut.
    pub distance: f64,
}

/// A violator of moderate size in an unbounded set. One from far out cuts too steeply to be of use.
fn moderate_violator(lower: &LowerLevel, run: &Run) -> Option<Witness> {
    MODERATE.into_iter().find_map(|radius| {
        let nlp = Nlp::new(&confined(&lower.nlp.problem, radius));
        let best = nlp.multistart(2, lower.seed, run.query().feasibility, run.context).into_iter().next()?;
        (best.value < -CLEAR).then(|| lower.witness(&best.x))
    })
}

impl Auto<'_> {
    /// Searches every lower level at `x`, and cuts `x` off where it is violated.
    pub(super) fn search(&mut self, x: &[f64], run: &Run) -> Finding {
        let point = self.program.point(x);
        self.seed += 1;
        let mut found = Vec::new();
        for k in 0..self.program.conditions.len() {
            let mut lower = self.program.lower_level(k, &point);
            if lower.nlp.problem.domains.len() > 1
                && (lower.nlp.problem.domains.len() > 2 || self.linear.is_none())
            {
                let recent = self.recent.iter().filter(|w| w.condition == k).take(x.len());
                lower.nlp.problem.starts = recent.map(|w| w.u.clone()).collect();
            }
            lower.seed = self.seed;
            let mut witnesses = lower.search(run.context);
            let is_open = lower.nlp.problem.domains.iter().any(|domain| !domain.range.is_bounded());
            let runs_away = |w: &Witness| is_open && w.value < 0.0 && max_norm(&w.u).max(-w.value) > RUNAWAY;
            if let Some(far) = witnesses.iter().find(|w| runs_away(w)) {
                let moderate = moderate_violator(&lower, run);
                let pursuit = self.program.pursuing(moderate.as_ref().unwrap_or(far), &point);
                // In several dimensions a path has many exits and covers little, so fixed points go first.
                let is_due = far.u.len() == 1 || moderate.is_none() || self.to_follow.contains(&k);
                let pursuit = pursuit
                    .filter(|instance| is_due || instance.exits.is_empty())
                    .map(|instance| Member::refuted(self.program, instance));
                self.pool.members.extend(pursuit.filter(|member| member.slack(x) < 0.0));
                if let Some(moderate) = moderate {
                    witnesses.retain(|w| !runs_away(w));
                    witnesses.push(moderate);
                }
            }
            found.extend(witnesses);
        }
        let finding = self.cut(&found, x, run);
        self.recent = found;
        finding
    }

    /// Adds cuts that stand in for the guides at `x`, a local solution, in a global solve.
    pub(super) fn pin(&mut self, x: &[f64], run: &Run) {
        if self.guides.is_empty() {
            return;
        }
        let program = self.program;
        let free = (0..x.len()).filter(|&i| !program.upper.domains[i].range.is_bounded());
        for (i, step) in free.flat_map(|i| [(i, STRADDLE), (i, -STRADDLE)]).chain([(0, 0.0)]) {
            let mut near = x.to_vec();
            near[i] += step * (1.0 + x[i].abs());
            let point = program.point(&near);
            for &k in &self.guided {
                let Some(known) = self.recent.iter().find(|w| w.condition == k) else { continue };
                let lower = program.lower_level(k, &point);
                let worst = lower.witness(&lower.nlp.solve(&known.u, run.context).x);
                if step == 0.0 || worst.u.iter().zip(&known.u).any(|(a, b)| (a - b).abs() > STRADDLE.powi(2))
                {
                    program.through(&worst, &point).into_iter().for_each(|cut| self.pool.add(cut, &[k]));
                }
            }
        }
    }

    /// Cuts at both ends of each interval of parameters. Worst cases may only approach an end, and the
    /// relaxation stay unbounded without it.
    pub(super) fn cut_at_ends(&mut self) {
        let program = self.program;
        for block in 0..program.model.foralls.len() {
            let &[i] = &program.set(block).variables[..] else { continue };
            let variable = &program.model.variables[i];
            for end in
                variable.low.iter().chain(&variable.high).filter(|end| end.is_constant() && !variable.integer)
            {
                let instance = program.along(block, vec![end.clone()]);
                if instance.exits.is_empty() {
                    self.pool.add(instance, &program.conditions_of(block));
                }
            }
        }
    }

    /// Lets this iteration add cuts along maps, if fixed parameters have long brought no better point.
    pub(super) fn plan_maps(&mut self) {
        let patience = if self.frontier.is_some() { PATIENCE.1 } else { PATIENCE.0 };
        let is_due = self.fruitless >= patience && self.fruitless.is_power_of_two();
        self.to_follow = (0..self.program.conditions.len()).filter(|_| is_due).collect();
    }

    /// The global check of `x`, whose violators become cuts. Tells why it gave up, if it did.
    pub(super) fn certify(&mut self, x: &[f64], effort: f64, run: &mut Run) -> Option<Stop> {
        let verdict = self.program.check_from(&self.program.point(x), &self.recent, effort, run.context);
        if verdict.stopped_by == Some(Stop::Iterations) && effort == self.effort {
            self.effort *= 4.0;
        }
        self.cut(&verdict.violators, x, run);
        self.recent.splice(0..0, verdict.violators);
        let feasible = verdict.incumbent.is_some();
        verdict.incumbent.iter().for_each(|found| run.context.shelve(&found.point, found.value));
        verdict.incumbent.into_iter().for_each(|incumbent| run.answer.improve(incumbent));
        run.context
            .log(|| format!("  global check: {}", if feasible { "feasible" } else { "not shown feasible" }));
        verdict.stopped_by
    }

    /// Adds a cut for each of `witnesses` that `x` violates.
    fn cut(&mut self, witnesses: &[Witness], x: &[f64], run: &Run) -> Finding {
        let (program, point) = (self.program, self.program.point(x));
        let mut finding = Finding::default();
        // Rounding lets a pole be approached but not hit.
        for witness in witnesses.iter().filter(|w| w.value.abs() < NEAR_POLE) {
            if let Some(instance) = program.along_pole(witness, &point) {
                let member = Member::refuted(program, instance);
                self.pool.members.extend(Some(member).filter(|member| member.slack(x) < 0.0));
            }
        }

        for witness in witnesses.iter().filter(|w| program.is_violated(w)).take_while(|_| run.poll().is_ok())
        {
            let Some(member) = self.member(witness, &point, x, run) else { continue };
            let distance = member.distance(x);
            // The relaxation's own solves miss a cut by rounding errors too.
            if distance <= 1e-13 * (1.0 + max_norm(x)) && witness.value > -1e-12 {
                continue;
            }
            finding.violation = finding.violation.max(-witness.value);
            finding.distance = finding.distance.max(distance);
            self.pool.members.push(member);
            if witness.u.len() >= GUIDED_DIMENSION && !self.guided.contains(&witness.condition) {
                self.guided.push(witness.condition);
                self.guides.extend(self.exact(witness, x));
            }
            if self.to_follow.contains(&witness.condition) {
                self.to_follow.retain(|&k| k != witness.condition);
                self.pool.members.extend(self.following(witness, &point, x, run));
            }
        }
        finding
    }

    /// The condition of `witness` in closed form, if it has one that cuts off `x`.
    fn exact(&self, witness: &Witness, x: &[f64]) -> Option<Member> {
        let (instance, demand) = self.program.support(witness.condition)?;
        Some(Member { instance, demand, line: None }).filter(|member| member.slack(x) < 0.0)
    }

    /// A cut that follows the worst case `witness` as the decision leaves `x`: exactly if possible.
    fn following(&self, witness: &Witness, point: &[f64], x: &[f64], run: &Run) -> Option<Member> {
        let program = self.program;
        self.exact(witness, x).or_else(|| {
            Some(Member::new(program, program.following(witness, point, run.context)?, &[witness.condition]))
        })
    }

    /// The strongest instance at hand through `witness` that cuts off `x`.
    fn member(&self, witness: &Witness, point: &[f64], x: &[f64], run: &Run) -> Option<Member> {
        let program = self.program;
        let member = |instance| Member::new(program, instance, &[witness.condition]);
        let cuts = |member: &Member| member.slack(x) < 0.0;

        let fixed = || program.at(witness).map(member).filter(cuts);
        if !program.model.is_coupled(program.set(program.conditions[witness.condition].block)) {
            return fixed();
        }
        let carried = Some(member(program.carried(witness, point))).filter(cuts);
        // Where the map leaves the set at once, a parameter from the interior cuts deeper.
        let is_deep = |member: &Member| member.slack(x) < 1e-3 * witness.value;
        if self.creeping < MOST_CREEPING && carried.as_ref().is_some_and(is_deep) {
            return carried;
        }
        let nlp = Nlp::new(&program.depth_problem(witness.condition, point, None));
        let start = [&witness.u[..], &[0.0]].concat();
        let deep = nlp.solve(&start, run.context).x;
        let deep = program.lower_level(witness.condition, point).witness(&deep[..witness.u.len()]);
        let inner = [Some(program.carried(&deep, point)), program.at(&deep)]
            .into_iter()
            .flatten()
            .map(member)
            .filter(cuts);
        carried.into_iter().chain(inner).min_by(|a, b| a.slack(x).total_cmp(&b.slack(x))).or_else(fixed)
    }
}
