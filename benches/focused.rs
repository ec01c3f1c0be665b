//! Iterations of the bounding-focused methods, beside Tables 2, 4 and 6 of Turan, Jäschke and Kannan.
//!
//! As in the paper, a run ends once its lower bound is within 1e-3 of the known optimum, absolutely
//! or relatively. Arguments: the seconds that a run may take (default 10), then a folder of problems.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use polysip::{Event, Method, Model, Settings};

const TOLERANCE: f64 = 1e-3;

const METHODS: [Method; 5] =
    [Method::BlankenshipFalk, Method::Greedy, Method::TwoGreedy, Method::GreedyOpt, Method::Opt];

const TABLES: [(&str, [&str; 2]); 3] = [
    ("Sensitivities and the bundle method (Table 2)", ["max-min", "bundle"]),
    ("Complementarity constraints (Table 4)", ["max-min", "complementarity"]),
    ("Affine cuts (Table 6)", ["cuts", "affine"]),
];

/// For each problem, the paper's rows in the three tables. A dash is a run that did not converge.
const PUBLISHED: [(&str, [&str; 3]); 16] = [
    ("watson-2", ["2 2 2 2 2", "2 2 2 2 2", "2 2 2 2 2"]),
    ("watson-5", ["5 4 2 3 3", "5 6 2 7 5", "5 5 3 4 4"]),
    ("watson-5-n10", ["3 4 2 3 3", "3 4 2 3 3", "3 3 3 3 3"]),
    ("watson-6", ["3 2 2 2 2", "3 3 3 3 3", "3 2 2 2 2"]),
    ("watson-7", ["2 2 2 2 2", "2 2 2 2 2", "2 - - 39 -"]),
    ("watson-8", ["15 27 6 11 21", "15 7 5 15 8", "15 - - - -"]),
    ("watson-9", ["9 8 5 10 12", "9 5 4 13 5", "9 - - - -"]),
    ("watson-h", ["18 21 13 23 25", "18 18 18 18 18", "18 2 2 2 2"]),
    ("watson-n", ["3 2 2 2 2", "3 2 2 2 2", "3 3 3 3 3"]),
    ("seidel-kuefer", ["8 3 3 3 3", "8 2 3 2 2", "8 2 2 2 2"]),
    ("tsoukalas-rustem", ["8 4 5 5 8", "8 9 6 9 -", "8 4 3 4 4"]),
    ("mitsos-4-3", ["5 4 3 4 4", "5 3 2 3 3", "5 9 5 5 6"]),
    ("mitsos-4-6", ["7 7 6 8 7", "7 7 6 4 4", "7 - - 7 7"]),
    ("mitsos-dp", ["28 2 2 2 2", "28 2 2 2 2", "28 2 2 2 2"]),
    // These two are not distributed with polysip, and run only if the folder has them.
    ("cerulli-psd-1", ["2 2 2 2 2", "2 3 2 5 -", ""]),
    ("cerulli-psd-5", ["5 2 5 5 5", "5 5 5 8 92", ""]),
];

/// The first iteration whose bound is near `optimum`.
fn iterations(model: &Model, optimum: f64, settings: &Settings) -> Option<usize> {
    let reached = OnceLock::new();
    let observer = |event: &Event<'_>| match event {
        Event::Progress(step) if step.bound >= Some(optimum - TOLERANCE * optimum.abs().max(1.0)) => {
            reached.get_or_init(|| step.iteration);
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    };
    model.solve_with(settings, observer).expect("the method fits");
    reached.into_inner()
}

fn main() {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let seconds = arguments.next().map_or(10.0, |text| text.parse().expect("a number of seconds"));
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join("problems/sip");
    let folder = arguments.next().map_or(own, PathBuf::from);
    println!("Iterations, with the paper's in brackets.");
    for (table, (title, [option, value])) in TABLES.into_iter().enumerate() {
        println!(
            "\n### {title}\n\n| Problem | {} |",
            METHODS.map(|method| format!("`{method}`")).join(" | ")
        );
        println!("|{}", " --- |".repeat(METHODS.len() + 1));
        for (name, rows) in PUBLISHED.into_iter().filter(|(_, rows)| !rows[table].is_empty()) {
            let Ok(text) = std::fs::read_to_string(folder.join(name).with_extension("sip")) else { continue };
            let optimum = text.lines().find_map(|line| line.strip_prefix("# optimum:")?.trim().parse().ok());
            let (model, optimum) = (Model::parse(&text).expect("a model"), optimum.expect("an optimum"));
            let cells = METHODS.into_iter().zip(rows[table].split(' ')).map(|(method, published)| {
                let mut settings = Settings::default();
                (settings.method, settings.threads) = (method, 1);
                settings.time_limit = Some(Duration::from_secs_f64(seconds));
                settings.set_option(option, value).expect("an option");
                let count = iterations(&model, optimum, &settings);
                format!("{} ({published})", count.map_or("-".into(), |count| count.to_string()))
            });
            println!("| `{name}` | {} |", cells.collect::<Vec<_>>().join(" | "));
        }
    }
}
