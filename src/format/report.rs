//! An outcome as JSON for programs, and as a few aligned lines for people.

use std::fmt;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::base::outcome::{Branch, Finding, Outcome, Point, Subproblems, WorstCase};

/// How many variables, minimizers or worst cases the plain report lists before it only counts.
const LISTED: usize = 40;

/// The width at which a list of values goes on in the next line.
const WIDTH: usize = 84;

impl Outcome {
    /// The result as `polysip solve --json` prints it.
    pub fn to_json(&self) -> String {
        format!("{:#}", self.json())
    }

    pub(crate) fn json(&self) -> Value {
        let worst_case = |case: &WorstCase| {
            let (parameter, recourse) =
                (case.parameter.as_ref().map(object), case.recourse.as_ref().map(object));
            json!({ "label": case.label, "parameter": parameter, "margin": case.margin, "recourse": recourse })
        };
        let branch = |branch: &Branch| {
            json!({
                "conditions": branch.conditions,
                "finding": branch.finding.to_string(),
                "rounds": branch.rounds,
                "bound": branch.bound,
                "objective": branch.objective,
                "point": branch.point.as_ref().map(object),
            })
        };
        let Subproblems { moment, interval, clarabel, schur, flat } = self.subproblems;
        json!({
            "class": self.class.to_string(),
            "method": self.method.name(),
            "status": self.status.to_string(),
            "stopped_by": self.stopped_by.map(|stop| stop.to_string()),
            "objective": self.objective,
            "bound": self.bound,
            "guarantee": self.guarantee.to_string(),
            "point": self.point.as_ref().map(object),
            "minimizers": self.minimizers.iter().map(object).collect_vec(),
            "worst_cases": self.worst_cases.iter().map(worst_case).collect_vec(),
            "iterations": self.iterations,
            "subproblems": { "moment": moment, "interval": interval, "clarabel": clarabel, "schur": schur, "flat": flat },
            "branches": self.branches.map(|branches| json!({ "solved": branches.solved, "possible": branches.possible })),
            "branch_table": self.branch_table.iter().map(branch).collect_vec(),
            "notes": self.notes,
            "seconds": self.seconds,
        })
    }
}

fn object(point: &Point) -> Value {
    point.iter().collect()
}

impl fmt::Display for Outcome {
    /// The plain report of `polysip solve`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stop = self.stopped_by.map_or(String::new(), |stop| format!(" (stopped by {stop})"));
        let mut rows = vec![("status", format!("{}{stop}", self.status))];
        rows.extend(self.objective.map(|objective| ("objective", rounded(objective, 10))));
        if let Some(bound) = self.bound {
            let gap = self
                .objective
                .map_or(String::new(), |objective| format!("  (gap {:.1e})", gap(objective, bound)));
            rows.push(("bound", rounded(bound, 10) + &gap));
        }
        if self.status.is_decided() || self.bound.or(self.objective).is_some() {
            rows.push(("guarantee", self.guarantee.to_string()));
        }
        rows.extend(
            self.point.as_ref().map(|point| ("point", assignments(point))).filter(|row| !row.1.is_empty()),
        );
        match &self.minimizers[..] {
            [] => {}
            [_] => rows.push(("minimizers", "1".into())),
            all => rows.push((
                "minimizers",
                format!("{}\n{}", all.len(), listed(all.iter().map(assignments)).join("\n")),
            )),
        }
        if !self.worst_cases.is_empty() {
            rows.push(("worst cases", listed(self.worst_cases.iter().map(worst_case)).join("\n")));
        }
        rows.extend((!self.branch_table.is_empty()).then(|| ("branches", branch_table(&self.branch_table))));
        rows.push(("class", self.class.to_string()));
        rows.push(("method", self.method.to_string()));
        let branches = self.branches.map_or(String::new(), |b| {
            format!(", branches: {} (enumeration: {})", b.solved, rounded(b.possible, 6))
        });
        let Subproblems { moment, interval, clarabel, schur, flat } = self.subproblems;
        let iterations = counted(self.iterations, "iteration");
        let mut work = format!("{iterations}{branches}; subproblems: {moment} moment, {interval} interval");
        if clarabel + schur > 0 {
            work += &format!("\nSDPs: {clarabel} Clarabel, {schur} Schur; flat truncations: {flat}");
        }
        rows.push(("work", work));
        rows.push(("time", format!("{:.3} s", self.seconds)));
        rows.extend(self.notes.iter().map(|note| ("note", note.clone())));
        f.write_str(&table(&rows))
    }
}

/// Rows of a heading and a text of one or more lines, aligned, without a last line end.
pub(crate) fn table(rows: &[(&str, String)]) -> String {
    rows.iter()
        .map(|(heading, text)| format!("{heading:13}{}", text.lines().join(&format!("\n{:13}", ""))))
        .join("\n")
}

/// "1 thing", "2 things".
pub(crate) fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// The relative gap by which a result counts as optimal.
pub(crate) fn gap(objective: f64, bound: f64) -> f64 {
    (objective - bound).abs() / objective.abs().max(1.0)
}

/// `x` to so many significant `digits`, without trailing zeros.
pub(crate) fn rounded(x: f64, digits: usize) -> String {
    let x: f64 = format!("{x:.*e}", digits - 1).parse().unwrap_or(x) + 0.0;
    if x == 0.0 || (1e-4..1e10).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

fn listed(items: impl Iterator<Item = String>) -> Vec<String> {
    let mut items = items.fuse();
    let mut shown = items.by_ref().take(LISTED).collect_vec();
    shown.extend(
        Some(items.count()).filter(|&more| more > 0).map(|more| format!("and {more} more (see --json)")),
    );
    shown
}

fn assignments(point: &Point) -> String {
    let mut lines: Vec<String> = Vec::new();
    for item in listed(point.iter().map(|(name, value)| format!("{name} = {}", rounded(value, 8)))) {
        match lines.last_mut() {
            Some(line) if line.len() + item.len() < WIDTH => *line += &format!(", {item}"),
            _ => lines.push(item),
        }
    }
    lines.join(",\n")
}

fn worst_case(case: &WorstCase) -> String {
    let Some(parameter) = &case.parameter else { return format!("{}: its set is empty", case.label) };
    let recourse =
        case.recourse.as_ref().map_or(String::new(), |z| format!("; answered by {}", assignments(z)));
    format!("{}: margin {} at {}{recourse}", case.label, rounded(case.margin, 3), assignments(parameter))
}

/// The branches that led to a point, each minimizer with its point, and a count of the others.
fn branch_table(branches: &[Branch]) -> String {
    let (found, others): (Vec<&Branch>, Vec<_>) = branches.iter().partition(|branch| branch.point.is_some());
    let line = |branch: &&Branch| {
        let value = branch.objective.map_or(String::new(), |objective| rounded(objective, 8));
        let point = branch.point.iter().filter(|_| branch.finding == Finding::LocalMinimizer);
        let at =
            point.map(|point| format!("\n  at {}", assignments(point).replace('\n', "\n     "))).join("");
        format!("{} {value}: {}{at}", branch.finding, branch.conditions)
    };
    let counts = others.iter().map(|branch| branch.finding).dedup_with_count();
    let counts = counts.map(|(count, finding)| format!("{finding}: {count}")).join(", ");
    listed(found.iter().map(line))
        .into_iter()
        .chain(Some(counts).filter(|counts| !counts.is_empty()))
        .join("\n")
}
