//! The command as a user meets it: streams, files, signals and exit codes.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

const DISC: &str = "param r = 1; var x, y in [-2, 2]; maximize x + y; x^2 + y^2 <= r^2";

/// Far too many local minima and dimensions to close the gap.
const HARD: &str = "var x[1..40] in [-9, 9]; minimize sum(i in 1..39, j in i+1..40, sin(i*x[i]*x[j] + j))";

fn start(arguments: &[&str]) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_polysip"));
    command
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

fn feed(child: &mut Child, input: &str) {
    // A command that refuses its arguments does not read its input.
    child.stdin.take().unwrap().write_all(input.as_bytes()).ok();
}

/// The exit code, standard output and standard error.
fn finish(child: Child) -> (i32, String, String) {
    let output = child.wait_with_output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

pub fn run(arguments: &[&str], input: &str) -> (i32, String, String) {
    let mut child = start(arguments);
    feed(&mut child, input);
    finish(child)
}

pub fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

pub fn folder(name: &str) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::remove_dir_all(&path).ok();
    fs::create_dir_all(&path).unwrap();
    path
}

#[test]
fn a_result_goes_to_standard_output_alone() {
    let (code, out, err) = run(&["solve", "-", "--json", "--set", "r=1/2", "--gap", "1e-6"], DISC);
    let result = json(&out);
    assert_eq!((code, &*err, &result["status"], &result["class"]), (0, "", &"optimal".into(), &"pop".into()));
    assert!((result["bound"].as_f64().unwrap() - 0.5f64.sqrt()).abs() < 1e-5);
    assert!(run(&["solve", "-"], DISC).1.starts_with("status       optimal\nobjective    1.41"));
}

#[test]
fn an_empty_range_is_infeasible_and_named() {
    let (code, out, err) = run(&["solve", "-", "--json"], "var x in [2, 1]; minimize x");
    assert_eq!((code, &json(&out)["status"]), (0, &"infeasible".into()));
    assert!(err.contains("[2, 1] of `x`"));
    assert_eq!(run(&["solve", "-", "-q"], "var x in [2, 1]; minimize x").2, "");
}

#[test]
fn bad_input_has_exit_code_two_and_says_why_in_its_first_line() {
    for (arguments, input, why) in [
        (&["solve", "-"][..], "var x\nminimize 2x", "<stdin>:2:11"),
        (&["solve", "missing.sip"], "", "cannot read missing.sip"),
        (&["solve", "-", "--gap", "-1"], DISC, "gap"),
        (&["solve", "-", "--time-limit", "nan"], DISC, "seconds"),
        (&["solve", "-", "--order", "1000"], DISC, "relaxation order"),
        (&["solve", "-", "--option", "colour=red"], DISC, "colour"),
        (&["solve", "-", "--method", "bilevel"], DISC, "bilevel"),
        (&["convert", "-", "-o", "no/such/folder.sip"], DISC, "cannot write"),
        (&["solve", "-", "--plot", "no/such/folder.svg"], HARD, "cannot write"),
        (&["solve", "-", "--certificate", "no/such/folder.json"], HARD, "cannot write"),
        (&["solve", "-", "--plot", "picture.png"], HARD, "SVG"),
        (
            &["solve", "-", "--method", "moment"],
            "var a, b, c, d, e, f; minimize (a+b+c+d+e+f)^500",
            "limit on",
        ),
    ] {
        let (code, out, err) = run(arguments, input);
        assert_eq!((code, &*out), (2, ""), "{arguments:?}");
        assert!(err.lines().next().unwrap().contains(why), "{err}");
    }
}

#[test]
fn a_time_limit_ends_undecided() {
    let (code, out, _) = run(&["solve", "-", "--json", "--time-limit", "0.05"], HARD);
    assert_eq!((code, &json(&out)["stopped_by"]), (3, &"time".into()));
}

#[test]
fn the_limits_hold_while_a_huge_model_is_read() {
    let huge = "var x[1..2000000] in [0, 1]; minimize sum(i in 1..2000000, (x[i] - 1/i)^2)";
    let limits = [("--time-limit", "0", "time"), ("--memory-limit", "20M", "memory")];
    for (flag, value, cause) in limits.into_iter().take(if cfg!(target_os = "linux") { 2 } else { 1 }) {
        let (code, out, _) = run(&["solve", "-", "--json", flag, value], huge);
        assert_eq!((code, &json(&out)["stopped_by"], &json(&out)["class"]), (3, &cause.into(), &Value::Null));
    }
}

#[cfg(unix)]
#[test]
fn an_interrupt_ends_with_the_best_result() {
    let mut child = start(&["solve", "-", "--json", "-v", "--time-limit", "60"]);
    feed(&mut child, HARD);
    std::io::Read::read_exact(child.stderr.as_mut().unwrap(), &mut [0]).unwrap();
    assert!(
        Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success()
    );
    let (code, out, _) = finish(child);
    assert_eq!((code, &json(&out)["stopped_by"]), (3, &"interrupt".into()));
}

#[test]
fn a_closed_pipe_is_quiet() {
    let mut child = start(&["convert", "-"]);
    drop(child.stdout.take());
    feed(&mut child, HARD);
    assert_eq!(finish(child), (0, String::new(), String::new()));
}

#[test]
fn a_file_is_written_whole_or_not_at_all() {
    let folder = folder("convert");
    let path = folder.join("out.sip");
    let target = path.to_str().unwrap();
    assert_eq!(run(&["convert", "-", "-o", target], DISC).0, 0);
    let written = fs::read_to_string(&path).unwrap();
    assert_eq!(run(&["convert", "-", "-o", target], "minimize ?").0, 2);
    assert_eq!(run(&["convert", target, "-o", target], "").0, 2);
    assert_eq!((fs::read_to_string(&path).unwrap(), fs::read_dir(&folder).unwrap().count()), (written, 1));
    assert_eq!(json(&run(&["check", target, "--json"], "").1)["degree"], 2);
}

/// The picture of a solve of `model`.
fn plot(name: &str, model: &str) -> String {
    let path = folder(name).join("plot.svg");
    assert_eq!(run(&["solve", "-", "-q", "--plot", path.to_str().unwrap()], model).2, "");
    fs::read_to_string(path).unwrap()
}

#[test]
fn a_plot_shows_the_problem_with_its_labels_as_text() {
    let svg = plot(
        "margins",
        "var t in [0, 9]; minimize t
        `<script>&`: forall u in [0, 1] { t >= 4*u*(1 - u) }
        disc: forall `<v>`, w where `<v>`^2 + w^2 <= 1 { t + 0.2 >= w }
        cube: forall y[1..3] in [0, 1] { t + 2 >= y[1]*y[2]*y[3] }",
    );
    for text in
        ["&lt;script&gt;&amp;: least margin", "disc: least margin 0.2", "&lt;v&gt;", "disc fails", "the set"]
    {
        assert!(svg.contains(text), "{text}");
    }
    assert!(!["<script", "<v>", "cube", "NaN"].iter().any(|text| svg.contains(text)));
    let fit = plot("fit", &super::known::file("examples/chebyshev.sip"));
    assert!(fit.contains(">target<") && fit.contains("its error, at most 0.0055"));
    let plane = plot("plane", &super::known::file("examples/minimizers.sip"));
    assert!(plane.contains("feasible set") && plane.contains("level lines"));
    assert_eq!(plane.matches("<circle").count(), 3 + 1, "three minimizers, and the legend's");
}

#[test]
fn every_outcome_can_be_plotted() {
    for (model, text) in [
        ("var x in [0, 1]; minimize x; x >= 2", "infeasible"),
        ("var x; minimize x", "unbounded"),
        ("var x in [0, 1]; minimize 1e300*(x + 1); forall u in [1, 1], v in [2, 2] { x >= u/v }", "forall 1"),
        ("var x in [0, 1]; minimize x; forall u in [0, 1] where u >= x + 2 { x >= u }", "forall 1"),
        ("var x in [0, 1]; minimize x; forall k integer in [0, 3], u { x + u^2 >= k/4 }", "forall 1"),
        ("var x in [-2, 2]; maximize min u in [0, 1] { -(x - u)^2 }", "objective: least margin"),
        ("var x in [0, 2]; minimize x; forall y in [0, 1] { exists z in [0, 0.5] { x >= y - z } }", "margin"),
        ("var x in [0, 2]; minimize x; for i in 1..13 { forall u in [0, 1] { x >= u/i } }", "7 more"),
    ] {
        assert!(plot("outcomes", model).contains(text), "{model}");
    }
}

#[test]
fn check_tells_the_structure_that_the_method_will_use() {
    let model = "var x in [0, 2]; maximize x; forall u, v where u >= 0, v >= 0, u + v <= x { u*v <= 1 }";
    let found = json(&run(&["check", "-", "--json"], model).1);
    assert_eq!((&found["class"], &found["blocks"][0]["set"]), (&"gsip".into(), &"polyhedron".into()));
    assert!(found["polyhedra"][0].as_str().unwrap().contains("3 rows"), "{found}");
}

#[test]
fn the_help_is_short_and_the_options_come_on_request() {
    let help = run(&["solve", "--help"], "").1;
    assert!(
        help.lines().count() < 60 && help.contains("Examples:") && help.contains("polysip options"),
        "{help}"
    );
    let (all, some) = (run(&["options"], "").1, run(&["options", "Reduction"], "").1);
    assert!(polysip::Settings::options().iter().all(|option| all.contains(&option.name)));
    assert!(!some.is_empty() && some.len() < all.len() && run(&["options", "colour"], "").0 == 2);
}

#[test]
fn every_example_model_comes_with_the_program() {
    let list = run(&["example"], "").1;
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples"))
        .unwrap()
        .map(|file| file.unwrap().path());
    for path in files.filter(|path| path.extension().is_some_and(|extension| extension == "sip")) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let (code, text, _) = run(&["example", name], "");
        assert!(code == 0 && list.contains(name) && text == fs::read_to_string(&path).unwrap(), "{name}");
        assert_eq!(run(&["check", "-"], &text).2, "", "{name}");
    }
}

#[test]
fn the_ampl_protocol_answers_in_a_sol_file() {
    let stub = folder("ampl").join("stub");
    let problem = "g3 1 1 0\n1 0 1 0 0\n0 0\n0 0\n0 0 0\n0 0 0 1\n0 1 0 0 0\n0 1\n0 0\n0 0 0 0 0\nO0 1\nn0\nb\n0 0 2.5\nG0 1\n0 1\n";
    fs::write(stub.with_extension("nl"), problem).unwrap();
    assert_eq!(run(&[stub.to_str().unwrap(), "-AMPL", "time_limit=60", "gap", "1e-6"], "").0, 0);
    let answer = fs::read_to_string(stub.with_extension("sol")).unwrap();
    assert!(answer.ends_with("\n\nOptions\n3\n1\n1\n0\n0\n0\n1\n1\n2.0\nobjno 0 0\n"), "{answer}");
    assert_eq!(run(&[stub.to_str().unwrap(), "-AMPL", "colour=red"], "").0, 2);
}
