//! The README and the pages of `docs/` say what the code does.

use std::path::{Path, PathBuf};

use polysip::{Model, Settings};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn files(path: PathBuf, extension: &str) -> Vec<PathBuf> {
    match std::fs::read_dir(&path) {
        Ok(entries) => entries.flat_map(|entry| files(entry.unwrap().path(), extension)).collect(),
        Err(_) => {
            path.extension().filter(|own| *own == extension).map(|_| path.clone()).into_iter().collect()
        }
    }
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(root().join(path)).unwrap()
}

fn block<'a>(page: &'a str, language: &str) -> &'a str {
    page.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap()
}

#[test]
fn the_model_in_the_readme_gives_the_printed_result() {
    let readme = read("README.md");
    let outcome = Model::parse(block(&readme, "sip")).unwrap().solve(&Settings::default()).unwrap();
    let printed = |key: &str| {
        let rest = block(&readme, "console").lines().find_map(|line| line.strip_prefix(key)).unwrap();
        rest.split_whitespace().next().unwrap().to_string()
    };
    assert_eq!(outcome.status.to_string(), printed("status"));
    assert_eq!(outcome.guarantee.to_string(), printed("guarantee"));
    for (key, value) in [("objective", outcome.objective), ("bound", outcome.bound)] {
        approx::assert_abs_diff_eq!(value.unwrap(), printed(key).parse().unwrap(), epsilon = 1e-4);
    }
}

#[test]
fn the_examples_of_other_tools_have_their_stated_optima() {
    let page = read("docs/coming-from.md");
    let models: Vec<&str> =
        page.split("```sip\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    assert_eq!(models.len(), 8);
    for text in models {
        super::known::by_auto(text, super::known::optimum(text).unwrap());
    }
}

#[test]
fn every_link_leads_to_a_file() {
    for page in files(root().join("docs"), "md").into_iter().chain([root().join("README.md")]) {
        let text = read(&page);
        let prose = text.split('`').step_by(2).collect::<String>();
        for link in prose.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap()) {
            let exists = link.starts_with("https://") || page.parent().unwrap().join(link).exists();
            assert!(exists, "{}: {link}", page.display());
        }
    }
}

/// Fails if the code of `folder` names one of `others`.
fn assert_independent(folder: &str, others: &[&str]) {
    let sources = files(root().join("src").join(folder), "rs");
    assert!(!sources.is_empty(), "there is no folder {folder}");
    for source in sources.iter().filter(|source| !source.ends_with("tests.rs")) {
        let text = read(source);
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code: String = code.filter(|line| !line.trim_start().starts_with("//")).collect();
        for other in others {
            assert!(!code.contains(&format!("crate::{other}::")), "{} uses {other}", source.display());
        }
    }
}

#[test]
fn folders_depend_one_way() {
    let page = read("docs/architecture.md");
    let table = page.split("\n## ").find(|section| section.starts_with("Folders")).unwrap();
    let order: Vec<&str> =
        table.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    for (place, folder) in order.iter().enumerate() {
        assert_independent(folder, &order[place + 1..]);
    }
    let solver: Vec<&str> = order[3..].iter().copied().filter(|folder| *folder != "certificate").collect();
    assert_independent("certificate/check", &[&solver[..], &["certificate::prove"]].concat());
}
