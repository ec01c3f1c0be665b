//! Finding a point of the relaxation that beats the incumbent, or proving that there is none.

use super::{Auto, refuting};
use crate::algebra::interval::Interval;
use crate::base::outcome::Stop;
use crate::engines::nlp::{Candidate, Nlp};
use crate::global::{self, Enclosure, Query};
use crate::methods::exchange::confined;
use crate::methods::{Cuts, Run};
use crate::model::problem::Problem;

/// The local solves that are always tried before a global one.
const LEAST_STARTS: usize = 2;

/// A global solve that ends at a point must start over after the cut. So local solves may spend this
/// share of its effort on finding the next such point first.
const SCOUTING_SHARE: f64 = 0.5;

/// From this effort on, in estimated seconds, a global solve is not started over but resumed.
const COSTLY: f64 = 1e-3;

/// The gap of a relaxation while there is no incumbent: any good point will do for a descent.
const COARSE_GAP: f64 = 0.1;

/// By how much the cuts are loosened to find where a solve got stuck: far above rounding errors.
const LOOSENING: f64 = 1e-6;

/// The effort of a solve that is wanted only for a point, in estimated seconds.
const REMEDY_EFFORT: f64 = 0.2;

impl Auto<'_> {
    /// Solves `relaxation` as far as the next step needs.
    pub(super) fn refute(&mut self, mut relaxation: Problem, query: Query, run: &mut Run) -> Enclosure {
        let only = |points| Enclosure { points, ..Enclosure::default() };
        let target = refuting(run);
        let remedy = Query { target, effort: REMEDY_EFFORT, ..query };
        // The relaxation's points can be neither proved nor cut off: look for one further inside.
        if self.barren > 1 {
            let restricted = self.problem(0.1_f64.powi(self.barren as i32));
            let points = run.search(&restricted, remedy).points;
            if !points.is_empty() {
                return only(points);
            }
        }
        // A bound from now and then is what a solve that runs out of time can show.
        let iteration = run.answer.iterations;
        let is_due = iteration > 1 && iteration.is_power_of_two() || self.barren > 0;
        if !is_due && let Some(point) = self.scout(&relaxation, query.feasibility, run) {
            return only(vec![point]);
        }
        relaxation.starts.extend(run.answer.incumbent.iter().map(|best| self.program.decision(&best.point)));
        let query = match () {
            _ if self.barren > 0 => query,
            _ if target.is_finite() => Query { target, ..query },
            _ => query.with_gap(COARSE_GAP),
        };
        // The open boxes do not record which alternative of a disjunction they stand for.
        let is_resumable = relaxation.disjunctions.is_empty() && query.target.is_finite();
        self.frontier.take_if(|_| !is_resumable);
        let nlp = Nlp::appended(&relaxation, self.appender.get_mut());
        let mut enclosure = global::resume(&nlp, &query, &mut self.frontier, run.context);
        if is_resumable && enclosure.effort > COSTLY {
            self.frontier.get_or_insert_default();
        }
        run.context.log(|| {
            format!("  global solve: bound {:.9e}, {} cuts", enclosure.lower, self.pool.members.len())
        });
        (self.credit, self.obstacle) =
            ((SCOUTING_SHARE * enclosure.effort).min(COSTLY), enclosure.stopped_by);
        // Where cuts only touch, rounding lets a point be neither accepted nor excluded.
        if self.obstacle == Some(Stop::Numerical) && !(enclosure.upper() < target) {
            let points = run.search(&self.problem(-LOOSENING), remedy).points;
            enclosure.points.splice(0..0, points);
        }
        enclosure
    }

    /// A point of `relaxation` that beats the incumbent, by local solves from all over its box and
    /// from neighbourhoods of the incumbent in turn.
    fn scout(&mut self, relaxation: &Problem, tolerance: f64, run: &Run) -> Option<Candidate> {
        let problem = confined(relaxation, self.radius);
        let (nlp, whole, target) =
            (Nlp::appended(&problem, self.appender.get_mut()), problem.ranges(), refuting(run));
        let best = run.answer.incumbent.as_ref().map(|best| self.program.decision(&best.point));
        let mut given = problem.starts.iter().filter(|_| run.answer.iterations == 1).cloned();
        let mut spent = 0.0;
        for attempt in 0.. {
            if attempt >= LEAST_STARTS && spent >= self.credit || run.poll().is_err() {
                break;
            }
            self.seed += 1;
            let share = 0.5_f64.powi(1 + (self.seed / 2 % 8) as i32);
            let around = |(range, &x): (&Interval, &f64)| {
                let reach = share * range.width().min(4.0 * (1.0 + x.abs()));
                range.intersect(Interval::new(range.clamp(x) - reach, range.clamp(x) + reach))
            };
            let ranges = match &best {
                Some(best) if attempt % 2 == 1 => whole.iter().zip(best).map(around).collect(),
                _ => whole.clone(),
            };
            // The first sample favours good points; later ones must differ from it.
            let mut random = fastrand::Rng::with_seed(self.seed);
            let start = match given.next() {
                Some(start) => start,
                None if attempt == 0 => nlp.promising_starts(&ranges, 1, self.seed).pop().unwrap_or_default(),
                None => ranges.iter().map(|range| range.lo + range.width() * random.f64()).collect(),
            };
            let (point, effort) = nlp.polish(&start, tolerance, run.context);
            spent += effort.max(1e-5);
            if let Some(point) = point.filter(|point| point.value < target) {
                return Some(point);
            }
        }
        None
    }
}
