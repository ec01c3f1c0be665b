//! `polysip check`

use itertools::Itertools;
use serde_json::json;

use super::input::ModelArgs;
use super::{Exit, output};
use crate::base::error::Result;
use crate::base::settings::{Method, Settings};
use crate::format::report::table;
use crate::model::{Constraint, Expr, Model, Relation, Set};

/// How many blocks the plain report describes one by one.
const LISTED: usize = 12;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArgs,

    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

/// The shape of the set of one block.
struct Block {
    quantifier: &'static str,
    variables: usize,
    shape: &'static str,
    moves: bool,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let model = args.model.read()?;
    let decisions = || model.decisions.iter().map(|&i| &model.variables[i]);
    let integers = decisions().filter(|variable| variable.integer).count();
    let unbounded = decisions().filter(|variable| variable.low.is_none() || variable.high.is_none()).count();
    let equations =
        model.constraints.iter().filter(|constraint| constraint.relation == Relation::Zero).count();
    let bodies =
        model.foralls.iter().flat_map(|block| block.exists.iter().map(|e| &e.body).chain([&block.body]));
    let quantified: usize = bodies.map(Vec::len).sum();
    let degree =
        model.expressions().flat_map(Expr::entries).try_fold(0, |most, e| Some(e.degree()?.max(most)));
    let (class, method, blocks) = (model.class(), model.method(&Settings::default()), blocks(&model));
    let polyhedra = if method == Method::Disjunctive {
        crate::methods::disjunctive::describe(&model)
    } else {
        Vec::new()
    };
    let found = crate::methods::describe(&model);
    let sense = if model.maximize { "maximize" } else { "minimize" };

    let report = if args.json {
        let block = |b: &Block| json!({ "quantifier": b.quantifier, "variables": b.variables, "set": b.shape, "moves": b.moves });
        let json = json!({
            "class": class.to_string(), "sense": sense, "method": method.name(),
            "variables": model.decisions.len(), "integer_variables": integers, "unbounded_variables": unbounded,
            "constraints": model.constraints.len(), "equations": equations, "quantified_constraints": quantified,
            "polynomial": degree.is_some(), "degree": degree,
            "blocks": blocks.iter().map(block).collect_vec(), "polyhedra": polyhedra, "found": found, "warnings": model.warnings(),
        });
        format!("{json:#}")
    } else {
        let mut rows = vec![
            ("class", class.to_string()),
            ("sense", sense.into()),
            (
                "variables",
                format!("{} ({integers} integer, {unbounded} without a finite range)", model.decisions.len()),
            ),
            (
                "constraints",
                format!(
                    "{} plain ({equations} of them equations), {quantified} quantified",
                    model.constraints.len()
                ),
            ),
            (
                "structure",
                degree.map_or("not polynomial".into(), |degree| {
                    format!("polynomial, of degree at most {degree}")
                }),
            ),
        ];
        rows.extend(blocks.iter().take(LISTED).map(|block| {
            let moves = if block.moves { " that moves with the outer variables" } else { "" };
            (block.quantifier, format!("{}-dimensional {}{moves}", block.variables, block.shape))
        }));
        rows.extend(
            (blocks.len() > LISTED).then(|| ("", format!("and {} more blocks", blocks.len() - LISTED))),
        );
        rows.extend(polyhedra.into_iter().take(LISTED).map(|found| ("polyhedron", found)));
        rows.extend(found.into_iter().map(|line| ("found", line)));
        rows.push(("method", method.to_string()));
        table(&rows)
    };
    output::print(&(report + "\n")).map(|()| Exit::Decided)
}

fn blocks(model: &Model) -> Vec<Block> {
    let worst_case = model.worst_case.iter().map(|set| (if model.maximize { "min" } else { "max" }, set));
    let follower = model.follower.iter().map(|f| (if f.maximize { "argmax" } else { "argmin" }, &f.set));
    let foralls = model
        .foralls
        .iter()
        .flat_map(|b| [("forall", &b.set)].into_iter().chain(b.exists.iter().map(|e| ("exists", &e.set))));
    let describe = |(quantifier, set): (_, &Set)| Block {
        quantifier,
        variables: set.variables.len(),
        shape: shape(model, set),
        moves: model.is_coupled(set),
    };
    let measures = model.measures.iter().map(|measure| ("measure", &measure.set));
    worst_case.chain(follower).chain(foralls).chain(measures).map(describe).collect()
}

fn shape(model: &Model, set: &Set) -> &'static str {
    let own = |i| set.variables.binary_search(&i).is_ok();
    let rows = model.rows(set);
    let mut entries = rows.iter().flat_map(|row: &Constraint| row.body.entries());
    let is_scalar = rows.iter().all(|row| row.body.matrix().is_none());
    let degree = entries.try_fold(if is_scalar { 0 } else { 2 }, |most, e| Some(e.degree_in(own)?.max(most)));
    let variables = || set.variables.iter().map(|&i| &model.variables[i]);
    let is_box = variables().flat_map(|v| v.low.iter().chain(&v.high)).all(|end| !end.mentions(own));
    match degree {
        _ if variables().any(|variable| variable.integer) => "set with integers",
        _ if set.constraints.is_empty() && is_box => "box",
        Some(0 | 1) => "polyhedron",
        Some(_) => "semialgebraic set",
        None => "general set",
    }
}
