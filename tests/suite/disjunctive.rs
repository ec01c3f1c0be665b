//! The disjunctive method against known optima, against its twins, and against a grid.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use itertools::{Itertools, iproduct};
use polysip::sdp::Backend;
use polysip::settings::BranchSearch;
use polysip::{Event, Guarantee, Method, Model, Outcome, Settings, Status, Stop, Subsolver};

fn by(method: Method, search: BranchSearch) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.disjunctive.branch_search, settings.threads) = (method, search, 1);
    settings
}

fn tree() -> Settings {
    by(Method::Disjunctive, BranchSearch::Tree)
}

fn enumeration() -> Settings {
    by(Method::Disjunctive, BranchSearch::Enumeration)
}

fn extension() -> Settings {
    by(Method::Extension, BranchSearch::Tree)
}

fn path(relative: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), relative].iter().collect()
}

fn problem(name: &str) -> Model {
    Model::read(path(&format!("problems/gsip/{name}.sip"))).unwrap()
}

fn names(prefixes: &[&str]) -> Vec<String> {
    let files = path("problems/gsip").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let names = files.map(|file| file.file_stem().unwrap().to_string_lossy().into_owned());
    names.filter(|name| prefixes.iter().any(|prefix| name.starts_with(prefix))).sorted().collect()
}

fn assert_optimum(outcome: &Outcome, optimum: f64, gap: f64, name: &str) {
    assert_eq!(outcome.status, Status::Optimal, "{name}");
    let (objective, bound, size) =
        (outcome.objective.unwrap(), outcome.bound.unwrap(), optimum.abs().max(1.0));
    assert!((objective - optimum).abs() <= (gap + 1e-6) * size, "{name}: objective {objective}");
    let enclosure = objective.min(bound) - 1e-6 * size..=objective.max(bound) + 1e-6 * size;
    assert!(enclosure.contains(&optimum), "{name}: bound {bound}");
}

/// Solves a problem, and compares the outcome with the optimum that its file states.
fn solved(name: &str, settings: &Settings) -> Outcome {
    let text = std::fs::read_to_string(path(&format!("problems/gsip/{name}.sip"))).unwrap();
    let stated = text.lines().find_map(|line| line.strip_prefix("# optimum: ")).unwrap();
    let outcome = problem(name).solve(settings).unwrap();
    match stated.parse() {
        Ok(optimum) => assert_optimum(&outcome, optimum, settings.gap, name),
        Err(_) => assert_eq!(outcome.status.to_string(), stated, "{name}"),
    }
    outcome
}

fn log(model: &Model, settings: &Settings) -> String {
    let lines = Mutex::new(String::new());
    let record = |event: &Event<'_>| {
        if let Event::Log(line) = event {
            *lines.lock().unwrap() += &format!("{line}\n");
        }
        ControlFlow::Continue(())
    };
    model.solve_with(settings, record).unwrap();
    lines.into_inner().unwrap()
}

#[test]
fn the_tree_finds_every_known_optimum() {
    let names = names(&["hnz-", "polyhedral-", "gem-nine-facet"]);
    assert_eq!(names.len(), 38);
    for (name, gap) in iproduct!(names, [1e-4, 1e-6]) {
        let mut settings = tree();
        settings.gap = gap;
        assert_eq!(solved(&name, &settings).guarantee, Guarantee::Rigorous, "{name}");
    }
}

#[test]
fn the_enumeration_and_the_extensions_find_them_too() {
    // These have too many branches for a quick test, or lack a premise of the enumeration.
    let left_out = ["hnz-7-2-like", "hnz-a-5-like", "polyhedral-no-worst-case"];
    for name in names(&["hnz-", "polyhedral-"]) {
        solved(&name, &extension());
        if !left_out.contains(&name.as_str()) {
            solved(&name, &enumeration());
        }
    }
}

#[test]
fn the_algorithm_of_the_paper_runs_on_moment_relaxations_and_clarabel() {
    let mut settings = enumeration();
    (settings.subsolver, settings.sdp) = (Subsolver::Moment, Backend::Clarabel);
    for name in ["hnz-6-4-like", "hnz-a-2-like", "hnz-b-6-like"] {
        let subproblems = solved(name, &settings).subproblems;
        assert!(subproblems.moment > 0 && subproblems.interval == 0, "{name}");
    }
}

#[test]
fn the_tree_needs_under_a_tenth_of_the_branches_of_a_flawed_gem() {
    for name in ["gem-nine-facet-2-like", "gem-nine-facet-3-like"] {
        let branches = solved(name, &tree()).branches.unwrap();
        assert_eq!(branches.possible, 64.0);
        assert!(branches.solved <= 6, "{name}: {branches:?}");
    }
}

#[test]
fn branching_on_rows_from_the_first_round_keeps_the_optimum() {
    let mut eager = tree();
    eager.disjunctive.rounds_per_basis = 0;
    for name in ["hnz-6-4-like", "hnz-a-2-like", "hnz-b-5-like", "polyhedral-equality", "polyhedral-simplex"]
    {
        solved(name, &eager);
    }
    assert!(log(&problem("polyhedral-equality"), &eager).contains("g1 active"));
}

#[test]
fn the_papers_method_runs_on_moments_and_clarabel_alone() {
    let mut flat = 0;
    let names = ["hnz-6-2-like", "hnz-6-4-like", "hnz-a-2-like", "hnz-a-3", "hnz-a-5-like", "hnz-b-3-like"];
    for name in names {
        let outcome = solved(name, &by(Method::Kkt, BranchSearch::Tree));
        let counts = outcome.subproblems;
        assert!(counts.interval + counts.schur == 0 && counts.clarabel > 0, "{name}: {counts:?}");
        assert!(!outcome.branch_table.is_empty(), "{name}");
        flat += usize::from(counts.flat > 0);
    }
    assert!(2 * flat >= names.len(), "{flat}");
}

/// Cuts at first moments alone would go on for thousands of relaxations here.
#[test]
fn the_papers_method_solves_the_gem_of_the_first_page() {
    let model = Model::read(path("examples/gemstone.sip")).unwrap();
    let outcome = model.solve(&by(Method::Kkt, BranchSearch::Tree)).unwrap();
    assert_optimum(&outcome, model.solve(&tree()).unwrap().objective.unwrap(), 1e-4, "gemstone");
    assert!(outcome.subproblems.clarabel < 1500, "{:?}", outcome.subproblems);
}

#[test]
fn a_flag_gives_the_papers_method_another_back_end() {
    let mut settings = by(Method::Kkt, BranchSearch::Tree);
    settings.sdp = Backend::Schur;
    let counts = solved("hnz-6-4-like", &settings).subproblems;
    assert!(counts.clarabel == 0 && counts.schur > 0, "{counts:?}");
}

#[test]
fn a_named_method_closes_its_subproblems_by_moments() {
    let text = "var x, y in [-2, 2]; minimize x + y^2; forall u in [-1, 1] { x >= u*y - u^4 + u^2 }";
    let outcome = Model::parse(text).unwrap().solve(&by(Method::Rrhs, BranchSearch::Tree)).unwrap();
    assert_optimum(&outcome, 0.25, 1e-4, text);
    assert!(outcome.subproblems.moment > 4 * outcome.subproblems.interval, "{outcome}");
}

#[test]
fn the_table_tells_global_from_local_minimizers() {
    let has = |outcome: &polysip::Outcome, finding: polysip::Finding, value: f64| {
        let mut own = outcome.branch_table.iter().filter(|branch| branch.finding == finding);
        assert!(own.any(|branch| (branch.objective.unwrap() - value).abs() < 1e-4), "{outcome}");
    };
    let outcome = problem("hnz-6-4-like").solve(&enumeration()).unwrap();
    has(&outcome, polysip::Finding::GlobalMinimizer, 0.1416718);
    assert!(outcome.branch_table.iter().any(|branch| branch.conditions.contains("empty set")));

    let two_wells = "var x in [-2, 2]; minimize (x - 0.1)^2; forall u in [x - 0.5, x + 0.5] { u^2 >= 0.25 }";
    has(
        &Model::parse(two_wells).unwrap().solve(&enumeration()).unwrap(),
        polysip::Finding::LocalMinimizer,
        1.21,
    );
}

#[test]
fn a_min_max_model_is_solved_through_its_epigraph() {
    // The worst case is the far end of the interval, so the objective is (|x - 1| + 1 + x²)².
    let model =
        Model::parse("var x in [-2, 2]; minimize max u in [-1 - x^2, 1 + x^2] { (x - 1 + u)^2 }").unwrap();
    for settings in [tree(), enumeration(), extension()] {
        assert_optimum(&model.solve(&settings).unwrap(), 1.75 * 1.75, 1e-4, "min-max");
    }
}

#[test]
fn a_matrix_without_full_rank_has_multiplier_expressions() {
    let text = "var x in [-3, 3]; minimize x; forall u, v where u + v >= x { u^2 + v^2 >= 2 }";
    for settings in [tree(), enumeration()] {
        assert_optimum(&Model::parse(text).unwrap().solve(&settings).unwrap(), 2.0, 1e-4, text);
    }
}

#[test]
fn a_constraint_may_be_a_maximum_of_polynomials() {
    let text = "var x in [-2, 2]; minimize (x - 0.1)^2; forall u in [x - 1, x] { max(u, -u - 1) >= 0.5 }";
    assert_optimum(&Model::parse(text).unwrap().solve(&tree()).unwrap(), 1.4 * 1.4, 1e-4, text);
}

#[test]
fn a_failed_premise_is_named() {
    let refusal =
        |text: &str, settings| Model::parse(text).unwrap().solve(&settings).unwrap_err().to_string();
    let start = "var x in [0, 1]; minimize x; forall u";
    assert!(refusal("var x in [0, 1]; minimize x", tree()).contains("class pop"));
    assert!(refusal(&format!("{start} where u^2 <= x {{ u <= 1 }}"), tree()).contains("not linear"));
    assert!(refusal(&format!("{start} in [0, x] {{ exp(u) <= 2 }}"), tree()).contains("no polynomial"));
    assert!(
        refusal(&format!("{start} where x*u <= 1 {{ u^2 >= x }}"), enumeration()).contains("not constant")
    );
    let error = problem("polyhedral-no-worst-case").solve(&enumeration()).unwrap_err();
    assert!(error.to_string().contains("no worst case"));
}

#[test]
fn a_row_without_a_parameter_can_empty_the_set() {
    let text = "var x in [-2, 2]; minimize (x - 0.5)^2; forall u in [0, 1] where x <= 1 { u >= 2 }";
    for settings in [tree(), enumeration(), extension()] {
        assert_optimum(&Model::parse(text).unwrap().solve(&settings).unwrap(), 0.25, 1e-4, text);
    }
}

#[test]
fn a_set_that_shrinks_to_a_point_at_a_corner_is_never_empty() {
    let text = "var x, y in [-2, 2]; minimize x; forall u in [x + y - x*y, 4] { u <= 3 }";
    assert_eq!(Model::parse(text).unwrap().solve(&tree()).unwrap().status, Status::Infeasible);
}

#[test]
fn an_unbounded_relaxation_is_not_taken_for_an_unbounded_model() {
    let solve = |body: &str| {
        let text = format!("var x, y; maximize y; forall u in [x, x + 1] {{ {body} }}");
        Model::parse(&text).unwrap().solve(&tree()).unwrap()
    };
    assert_eq!(solve("y <= 3*u - (u - x)^2").status, Status::Unbounded);
    let fixed_set = Model::read(path("problems/sip/unbounded-ray.sip")).unwrap();
    assert_eq!(fixed_set.solve(&tree()).unwrap().status, Status::Unbounded);
    assert_optimum(&solve("y <= 5000 + (u - x - 0.5)^2"), 5000.0, 1e-4, "a high ceiling");
}

#[test]
fn the_result_does_not_depend_on_the_threads_and_a_stop_keeps_the_bound_valid() {
    let (model, mut settings) = (problem("polyhedral-double-well"), enumeration());
    settings.subsolver = Subsolver::Moment;
    let serial = model.solve(&settings).unwrap();
    settings.threads = 3;
    assert_eq!(model.solve(&settings).unwrap().branches, serial.branches);
    settings.time_limit = Some(Duration::ZERO);
    let stopped = model.solve(&settings).unwrap();
    assert_eq!((stopped.stopped_by, stopped.bound), (Some(Stop::Time), None));
}

#[test]
fn the_gem_of_the_first_page_is_solved_by_default() {
    let outcome = Model::read(path("examples/gemstone.sip")).unwrap().solve(&Settings::default()).unwrap();
    assert_eq!((outcome.method, outcome.guarantee), (Method::Disjunctive, Guarantee::Rigorous));
    let twin = Model::read(path("examples/gemstone.sip")).unwrap().solve(&extension()).unwrap();
    assert_optimum(&outcome, twin.objective.unwrap(), 1e-4, "gemstone");
}

/// A problem in `x, y` and `u, v`, all in `[-2, 2]`. Each row is linear in `(x, y, u, v, 1)`, and the
/// robust constraint is `a·b + c·d + e >= 0` for five such forms.
struct Random {
    centre: [f64; 2],
    rows: Vec<[i32; 5]>,
    body: [[i32; 5]; 5],
}

impl Random {
    fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut form = || [0; 5].map(|_| random.i32(-1..=1));
        let (rows, [a, b, c, d, e]) = (vec![form(), form()], [0; 5].map(|_| form()));
        // Sums of squares are convex, and take other paths through the method.
        let body = if seed.is_multiple_of(2) { [a, a, c, c, e] } else { [a, b, c, d, e] };
        Self { centre: [0; 2].map(|_| f64::from(random.i32(-6..=6)) / 4.0), rows, body }
    }

    fn model(&self) -> Model {
        let form = |[x, y, u, v, one]: [i32; 5]| format!("({x}*x + {y}*y + {u}*u + {v}*v + {one})");
        let rows = self.rows.iter().map(|&row| format!("{} >= 0", form(row))).join(", ");
        let ([p, q], [a, b, c, d, e]) = (self.centre, self.body.map(form));
        let text = format!(
            "var x, y in [-2, 2]; minimize (x - {p})^2 + (y - {q})^2
             forall u, v in [-2, 2] where {rows} {{ {a}*{b} + {c}*{d} + {e} >= 0.5 }}"
        );
        Model::parse(&text).unwrap()
    }

    /// The least slack on a grid of parameters with steps of 1/8, over the set widened by `margin`.
    fn slack(&self, x: f64, y: f64, margin: f64) -> f64 {
        let slack = |(u, v): (f64, f64)| {
            let value =
                |form: &[i32; 5]| form.iter().zip([x, y, u, v, 1.0]).map(|(&c, z)| f64::from(c) * z).sum();
            let [a, b, c, d, e]: [f64; 5] = self.body.each_ref().map(value);
            self.rows.iter().all(|row| value(row) >= -margin).then_some(a * b + c * d + e - 0.5)
        };
        iproduct!(grid(8), grid(8)).filter_map(slack).fold(f64::INFINITY, f64::min)
    }
}

fn grid(parts: i32) -> impl Iterator<Item = f64> + Clone {
    (-2 * parts..=2 * parts).map(move |k| f64::from(k) / f64::from(parts))
}

#[test]
fn random_problems_agree_with_the_enumeration_and_with_a_grid() {
    // Within 1/16 of a grid point each form moves by 1/8 at most, and none exceeds 9.
    const FORM_STEP: f64 = 0.125;
    const BODY_STEP: f64 = 37.0 * FORM_STEP;
    for seed in 0..40 {
        let problem = Random::new(seed);
        let [found, twin] = [tree(), enumeration()].map(|settings| problem.model().solve(&settings).unwrap());
        assert!(found.status.is_decided() && found.status == twin.status, "seed {seed}");
        if let Some(point) = &found.point {
            let (ours, theirs) = (found.objective.unwrap(), twin.objective.unwrap());
            assert!((ours - theirs).abs() <= 2e-4 * ours.max(1.0), "seed {seed}: {ours} and {theirs}");
            assert!(
                problem.slack(point.get("x").unwrap(), point.get("y").unwrap(), 0.0) >= -1e-6,
                "seed {seed}"
            );
        }
        let objective =
            |&(x, y): &(f64, f64)| (x - problem.centre[0]).powi(2) + (y - problem.centre[1]).powi(2);
        let mut below =
            iproduct!(grid(4), grid(4)).filter(|at| found.bound.is_none_or(|bound| objective(at) < bound));
        assert_eq!(below.find(|&(x, y)| problem.slack(x, y, FORM_STEP) >= BODY_STEP), None, "seed {seed}");
    }
}
