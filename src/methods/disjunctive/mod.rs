//! The disjunctive method for polynomial programs with polyhedral parameter sets, after Hu, Nie
//! and Zhong, *A global approach for generalized semi-infinite programs with polyhedral parameter
//! sets* (arXiv 2502.01075):
//!
//! ```text
//! minimize f(x) over x in X, subject to g(x, u) >= 0 for all u with A u >= b(x).
//! ```
//!
//! Either the set is empty, or a worst case `u` is a KKT point of some basis of `A`. Each case is a
//! *branch*, whose relaxation is refined by cuts `g(x, q(x)) >= 0` along feasible extensions `q`.
//!
//! | Stage | Files |
//! | --- | --- |
//! | recognize the model | [`structure`], [`polyhedron`], [`curvature`], [`ring`] |
//! | state branches | [`signs`], [`face`], [`branch`] |
//! | make cuts | [`worst`], [`extension`], [`snapshot`], [`cuts`] |
//! | what every search shares | [`search`], [`exchange`], [`unbounded`], [`table`] |
//! | search | [`kkt`], the paper's algorithm; [`tree`], which needs far fewer branches |

mod branch;
mod curvature;
mod cuts;
mod exchange;
mod extension;
mod face;
mod kkt;
mod polyhedron;
mod ring;
mod search;
mod signs;
mod snapshot;
mod structure;
mod table;
mod tree;
mod unbounded;
mod worst;

use crate::Result;
use crate::base::context::Context;
use crate::base::settings::{BranchSearch, Method};
use crate::model::among;
use crate::model::answer::Answer;
use crate::model::{Class, Model};
use face::Face;
use search::{Search, Strategy};
use structure::{Structure, refusal};

/// The most branches that the enumeration lists.
const MOST_BRANCHES: f64 = 1e5;

/// The most rows of a set, besides its ranges, for which `auto` takes this method.
const MOST_PREFERRED_ROWS: usize = 300;

/// Solves `model` by [`Method::Kkt`], [`Method::Disjunctive`] or [`Method::Extension`].
///
/// # Errors
/// If a premise of the method fails; the message says which.
pub(crate) fn solve(model: &Model, method: Method, context: &Context) -> Result<Answer> {
    let structure = Structure::new(model)?;
    let strategy = match (method, context.settings.disjunctive.branch_search) {
        (Method::Extension, _) => Strategy::Extension,
        (Method::Kkt, _) | (_, BranchSearch::Enumeration) => Strategy::Enumeration,
        (_, BranchSearch::Tree) => Strategy::Tree,
    };
    check_premises(&structure, strategy)?;
    let mut search = Search::new(&structure, strategy, context);
    match strategy {
        Strategy::Enumeration => kkt::solve(&mut search),
        Strategy::Tree => {
            search.open_all(vec![branch::Branch::root(&structure)]);
            tree::solve(&mut search);
        }
        Strategy::Extension => {
            search.plant(|k| vec![Face::open(k, false, &structure)]);
            tree::solve(&mut search);
        }
    }
    match context.settings.method {
        Method::Auto => super::route::or_general(search.finish(), model, "the branches leave", context),
        _ => Ok(search.finish()),
    }
}

/// Whether `model` is polynomial, with polyhedral sets of which one moves. Extensions follow such a
/// set exactly, where fixed points converge slowly or not at all. With many rows they leave it too often.
pub(crate) fn is_preferred(model: &Model) -> bool {
    let fits = |structure: Structure| check_premises(&structure, Strategy::Tree).is_ok();
    let is_linear = |set: &crate::model::Set| {
        let is_own = among(&set.variables);
        set.constraints.len() <= MOST_PREFERRED_ROWS
            && set.constraints.iter().all(|row| matches!(row.body.degree_in(&is_own), Some(0 | 1)))
    };
    model.class() == Class::Gsip
        && model.sets().all(is_linear)
        && Structure::examined(model, false).is_ok_and(fits)
}

/// What the method finds in each polyhedral block of `model`, in words.
pub(crate) fn describe(model: &Model) -> Vec<String> {
    Structure::new(model).map(|structure| structure.describe()).unwrap_or_default()
}

fn check_premises(structure: &Structure, strategy: Strategy) -> Result<()> {
    for k in 0..structure.robust.len() {
        let block = structure.robust[k].block;
        if let Some(defect) = structure.blocks[block].defect.filter(|_| strategy != Strategy::Extension) {
            return Err(refusal(format_args!("the set of `{}` {defect}", structure.label(k))));
        }
        if strategy == Strategy::Enumeration
            && let Some(defect) = structure.kkt_defect(k)
        {
            return Err(refusal(defect).with_help("`--method disjunctive` does without this premise"));
        }
    }
    if strategy == Strategy::Enumeration && structure.branch_count() > MOST_BRANCHES {
        let why = format!("the enumeration has {:.3e} branches", structure.branch_count());
        return Err(refusal(why).with_help("use `--method disjunctive`, which searches them as a tree"));
    }
    Ok(())
}
