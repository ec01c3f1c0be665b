//! An outcome as JSON for programs, and as a few aligned lines for people.

use std::fmt;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::base::outcome::{Branch, Finding, MeasureReport, Outcome, Point, Status, Subproblems, WorstCase};

/// How many variables, minimizers or worst cases the plain report lists before it only counts.
const LISTED: usize = 40;

/// Up to so many worst cases are all shown. Of more, those with a margin up to `ACTIVE` are.
const FEW_CASES: usize = 4;
const ACTIVE: f64 = 1e-3;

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
        let measure = |measure: &MeasureReport| {
            let atoms = measure
                .atoms
                .iter()
                .map(|(weight, place)| json!({ "weight": weight, "point": object(place) }));
            json!({ "name": measure.name, "atoms": atoms.collect_vec(), "moments": object(&measure.moments), "dual": measure.dual })
        };
        let ray = self.ray.as_ref().map(|ray| {
            json!({ "parameter": ray.parameter, "coordinates": ray.coordinates.iter().cloned().collect::<Value>() })
        });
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
            "measures": self.measures.iter().map(measure).collect_vec(),
            "conflict": self.conflict,
            "ray": ray,
            "advice": self.advice,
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
        if self.bound.is_some() || matches!(self.status, Status::Infeasible | Status::Unbounded) {
            rows.push(("guarantee", self.guarantee.to_string()));
        }
        let point = self.point.iter().filter(|_| self.measures.is_empty());
        rows.extend(point.map(|point| ("point", assignments(point))).filter(|row| !row.1.is_empty()));
        rows.extend(
            self.measures.iter().filter(|_| self.point.is_some()).map(|own| ("measure", measure(own))),
        );
        rows.extend((!self.conflict.is_empty()).then(|| ("conflict", self.conflict.join("\n"))));
        rows.extend(self.ray.as_ref().map(|ray| {
            let coordinates =
                wrapped(ray.coordinates.iter().map(|(name, formula)| format!("{name} = {formula}")));
            ("ray", format!("{coordinates}, as {} grows", ray.parameter))
        }));
        match &self.minimizers[..] {
            [] => {}
            [_] => rows.push(("minimizers", "1".into())),
            all => rows.push((
                "minimizers",
                format!("{}\n{}", all.len(), listed(all.iter().map(assignments)).join("\n")),
            )),
        }
        if !self.worst_cases.is_empty() {
            rows.push(("worst cases", worst_cases(&self.worst_cases)));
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
        rows.extend(self.advice.iter().map(|step| ("next", step.clone())));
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
    wrapped(point.iter().map(|(name, value)| format!("{name} = {}", rounded(value, 8))))
}

fn wrapped(items: impl Iterator<Item = String>) -> String {
    let mut lines: Vec<String> = Vec::new();
    for item in listed(items) {
        match lines.last_mut() {
            Some(line) if line.len() + item.len() < WIDTH => *line += &format!(", {item}"),
            _ => lines.push(item),
        }
    }
    lines.join(",\n")
}

fn measure(measure: &MeasureReport) -> String {
    let atom =
        |(weight, place): &(f64, Point)| format!("  {} at {}", rounded(*weight, 8), assignments(place));
    let heading = format!("{}: {}", measure.name, counted(measure.atoms.len(), "atom"));
    [heading].into_iter().chain(listed(measure.atoms.iter().map(atom))).join("\n")
}

/// All of a few worst cases; of many, the tightest among the active ones.
fn worst_cases(cases: &[WorstCase]) -> String {
    let by_margin = (0..cases.len()).sorted_by(|&a, &b| cases[a].margin.total_cmp(&cases[b].margin));
    let is_shown =
        |&(rank, k): &(usize, usize)| cases.len() <= FEW_CASES || rank == 0 || cases[k].margin <= ACTIVE;
    let shown =
        by_margin.enumerate().filter(is_shown).take(2 * FEW_CASES).map(|(_, k)| k).sorted().collect_vec();
    let rest = (0..cases.len()).filter(|k| !shown.contains(k));
    let least = rest.clone().map(|k| cases[k].margin).reduce(f64::min);
    let others = least.map(|least| {
        format!("and {} more, with margins from {} (see --json)", rest.count(), rounded(least, 3))
    });
    shown.iter().map(|&k| worst_case(&cases[k])).chain(others).join("\n")
}

/// The first coordinates of `point`, on one line.
fn beginning(point: &Point) -> String {
    let first = point.iter().take(FEW_CASES).map(|(name, value)| format!("{name} = {}", rounded(value, 8)));
    first.chain((point.0.len() > FEW_CASES).then(|| "…".into())).join(", ")
}

fn worst_case(case: &WorstCase) -> String {
    let Some(parameter) = &case.parameter else { return format!("{}: its set is empty", case.label) };
    let recourse =
        case.recourse.as_ref().map_or(String::new(), |z| format!("; answered by {}", beginning(z)));
    format!("{}: margin {} at {}{recourse}", case.label, rounded(case.margin, 3), beginning(parameter))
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
