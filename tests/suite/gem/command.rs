//! `polysip gem` as a cutter meets it.

use std::fs;

use approx::assert_relative_eq;
use polysip::gem::Stone;

use super::files::{ASC, OBJ};
use crate::cli::{folder, json, run};

#[test]
fn files_go_in_and_a_gem_and_its_picture_come_out() {
    let folder = folder("gem");
    let [stone, cut, obj, svg] =
        ["rough.obj", "R&D.asc", "gem.obj", "gem.svg"].map(|name| folder.join(name).display().to_string());
    fs::write(&stone, OBJ).unwrap();
    fs::write(&cut, ASC).unwrap();
    let flags = "--turn axis --ball 0.2,0.3,2.5,0.1 --density 2.5 --unit cm --json".split(' ');
    let files = ["gem", &stone, "--cut", &cut, "--obj", &obj, "--svg", &svg];
    let (code, out, err) = run(&files.into_iter().chain(flags).collect::<Vec<_>>(), "");
    let result = json(&out);
    assert_eq!((code, &*err, &result["status"], &result["cut"]), (0, "", &"optimal".into(), &"R&D".into()));
    let (number, volume) = (|key: &str| result[key].as_f64().unwrap(), Stone::read(&obj).unwrap().volume());
    assert_relative_eq!(number("volume"), volume, max_relative = 1e-6);
    assert_relative_eq!(number("yield"), volume / 4.0, max_relative = 1e-6);
    assert_relative_eq!(number("carats"), volume * 12.5, max_relative = 1e-6);

    // Each of the three views shows the flaw and every contact.
    let (picture, contacts) =
        (fs::read_to_string(&svg).unwrap(), result["contacts"].as_array().unwrap().len());
    assert!(contacts >= 4 && picture.contains("R&amp;D") && picture.contains("url(#flaw)"));
    assert_eq!(picture.matches("#ffd45e").count(), 3 * contacts);

    let (code, _, err) = run(&["gem", &stone, "--obj", &stone], "");
    assert_eq!((code, fs::read_to_string(&stone).unwrap()), (2, OBJ.into()), "{err}");
    let (code, _, err) = run(&["gem", &cut], "");
    assert!(code == 2 && err.contains("R&D.asc"), "{err}");
}

#[test]
fn the_time_limit_returns_a_gem() {
    let (code, out, _) = run(&["gem", "--time-limit", "0"], "");
    assert!(
        code == 3 && out.starts_with("status       feasible (stopped by time)\ncut          brilliant"),
        "{out}"
    );
}
