//! The method `kkt`: Algorithm 4.2 of Hu, Nie and Zhong, and 5.2 for several robust constraints.
//!
//! It departs from the paper in three ways, none of which changes the result:
//! - The branches share their cuts, and one whose bound passes the best point is dropped.
//! - Where a relaxation that is not flat yields no point to cut off, its first moments stand in.
//! - Where a set changes its shape, no polynomial extension exists and the branch is split.

use itertools::Itertools;

use super::branch::{Branch, Relaxation};
use super::face::Face;
use super::search::Search;
use crate::base::outcome::Stop;
use crate::engines::nlp::Nlp;
use crate::global::{Enclosure, Query};
use crate::methods::cuts::Witness;

/// The work, in estimated seconds, during which no branch is dropped, so that the table shows the
/// optimum of each as the paper does.
const UNHURRIED_EFFORT: f64 = 0.3;

/// Cuts at first moments go on until so many rounds in a row have closed less than this part of a branch's
/// gap. Where the relaxation is least on a whole face, its bound stands still until all of that is cut off.
const MOST_IDLE: usize = 20;
const LEAST_GAIN: f64 = 0.02;

/// Algorithm 4.2. Step 3, the least of the branches' optima, is [`Search::finish`].
pub(super) fn solve(search: &mut Search) {
    let structure = search.structure;

    // Step 1. One branch for each way in which a set can be empty, (3.7), and where none is, one for
    // each tuple of bases J. A concave constraint needs no J: the pool Φ_0 holds the vertices (5.9).
    search.plant(|k| Face::bases(k, structure));
    most_promising_last(search);

    // Step 2. The inner loop, in each branch.
    let mut shared = Vec::new();
    while let Some(mut branch) = search.next_branch() {
        branch.take_up(&shared, &search.pool);
        if is_finished(&branch, search) {
            search.close(branch);
            continue;
        }

        // Step 2.1. Solve (4.3): the decision, a KKT point of J by its multiplier expressions, and the cuts.
        let relaxation = Relaxation::new(&branch, structure, &search.pool);
        let cutoff = if is_unhurried(search) { f64::INFINITY } else { search.goal() };
        let query = Query { cutoff, ..search.query(&branch) };
        let enclosure = search.minimize(&branch, &relaxation, cutoff, |problem| {
            crate::global::minimize(problem, &query, search.context)
        });
        let before = branch.bound;
        search.record(&mut branch, &enclosure);
        let (upper, mut cuts) = (search.answer.upper(), Vec::new());

        let wanted = branch.best.as_ref().map_or(cutoff, |best| search.below(best.value).min(cutoff));
        if let Some(best) = enclosure.best().filter(|best| best.value < wanted) {
            // Steps 2.2 and 2.3. Find the worst cases, and cut along their feasible extensions.
            branch.start = Some(best.x.clone());
            cuts = enclosure.best_points().flat_map(|x| cut_off(&x.x, &branch, search)).unique().collect();
            if cuts.is_empty() {
                // v(x) >= 0, so this is the optimum of the branch.
                cuts = search.accept(&mut branch, &relaxation, best).0;
            }
        }
        branch.idle = if has_gained(before, branch.bound, search.goal()) { 0 } else { branch.idle + 1 };
        // A bound also stands still where the relaxation is too weak, so more effort is tried now and then.
        let wants_effort = enclosure.stopped_by == Some(Stop::Iterations) && branch.idle.is_power_of_two();
        if cuts.is_empty() && branch.bound < search.goal() && branch.idle <= MOST_IDLE && !wants_effort {
            cuts = enclosure.mean.iter().flat_map(|x| cut_off(x, &branch, search)).collect();
        }

        if cuts.is_empty() {
            let is_better = search.answer.upper() < upper;
            search.persist(branch, &relaxation, &enclosure, is_better);
        } else {
            shared.extend(&cuts);
            let refined = search.impose(branch, &cuts);
            search.open.extend(refined);
        }
    }
}

/// The cuts that remove the point `x` of `branch`: those of the pool, or else new ones along the
/// extensions (4.4) of every global minimizer of each lower level (1.4).
fn cut_off(x: &[f64], branch: &Branch, search: &mut Search) -> Vec<usize> {
    let (structure, context) = (search.structure, search.context);
    let pooled = search.pooled(branch, x);
    if !pooled.is_empty() {
        return pooled;
    }
    let point = structure.program.point(x);
    let query = Query { cutoff: -context.settings.feasibility, ..search.query(branch) };
    let worst_cases = |k: usize| {
        let lower = structure.program.lower_level(k, &point);
        let atoms = |found: Enclosure| found.best_points().map(|atom| lower.witness(&atom.x)).collect_vec();
        atoms(lower.minimize(query, context))
    };
    let is_nonempty = |&k: &usize| !search.pool.conditions.empty(&branch.cell, structure.robust[k].block);
    let all = (0..structure.robust.len()).filter(is_nonempty).flat_map(worst_cases);
    let violators: Vec<Witness> = all.filter(|witness| witness.value < query.cutoff).collect();
    search.separate(&violators, branch, x)
}

/// Whether a bound that still falls short of `goal` has come a good part of the way since `before`.
fn has_gained(before: f64, bound: f64, goal: f64) -> bool {
    bound < goal && bound - before >= LEAST_GAIN * (goal - bound).min(1.0 + bound.abs())
}

fn is_unhurried(search: &Search) -> bool {
    search.effort < UNHURRIED_EFFORT
}

/// Whether the optimum of `branch` is known, or of no more interest.
fn is_finished(branch: &Branch, search: &Search) -> bool {
    let own_goal = branch.best.as_ref().map_or(f64::INFINITY, |best| search.goal_below(best.value));
    branch.stopped_by.is_some() || branch.bound >= if is_unhurried(search) { own_goal } else { search.goal() }
}

/// The paper takes the branches in any order. A local solve of each tells which may give a good
/// point early, and so let the others be dropped.
fn most_promising_last(search: &mut Search) {
    let context = search.context;
    let promise = |branch: &Branch| {
        let is_worthwhile = context.stop().is_none();
        let problem =
            is_worthwhile.then(|| Relaxation::new(branch, search.structure, &search.pool).problem)?;
        Some(Nlp::new(&problem).multistart(1, 0, context.settings.feasibility, context).first()?.value)
    };
    let values = search.open.iter().map(|branch| promise(branch).unwrap_or(f64::INFINITY)).collect_vec();
    let rated = values.into_iter().zip(std::mem::take(&mut search.open));
    search.open = rated.sorted_by(|a, b| b.0.total_cmp(&a.0)).map(|(_, branch)| branch).collect();
}
