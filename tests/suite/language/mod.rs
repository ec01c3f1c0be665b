//! The model language: what is read as meant, and what is refused with its place.

mod toolkit;

use polysip::{Class, Model};

/// Asserts that two texts state the same model.
#[track_caller]
fn same(text: &str, plain: &str) {
    assert_eq!(Model::parse(text).unwrap().to_string(), Model::parse(plain).unwrap().to_string());
}

#[test]
fn the_class_follows_from_the_quantifiers() {
    for (text, class) in [
        ("minimize sqrt(2)*x^2 + pi", Class::Pop),
        ("minimize sqrt(x)", Class::Nlp),
        ("forall u in [0, 1] { x >= u }", Class::Sip),
        ("forall u in [x - 1, x + 1] { u >= 0 }", Class::Gsip),
        ("forall u\n where u^2 <= x\n{ u <= 1 }", Class::Gsip),
        ("forall y in [0, 1] { exists z in [0, 1] where z <= y { x >= z } }", Class::Esip),
        ("maximize min u in [0, 1] { x*u }", Class::Minmax),
        ("minimize max(x, -x)", Class::Nlp),
        ("argmax y in [0, 1] { x*y }; minimize x + y", Class::Bilevel),
    ] {
        assert_eq!(Model::parse(&format!("var x\n{text}")).unwrap().class(), class, "{text}");
    }
}

#[test]
fn precedence_is_as_on_paper() {
    same("var x; minimize -x^2 + 2^3^2 - 2^-1*x/3/x", "var x; minimize -(x^2) + 512 - ((0.5*x)/3)/x");
    same("var x; minimize (0.1 + 0.2 - 0.3)*x + x**2", "var x; minimize x^2");
    same(
        "var a, b in [0, 1], c; 0 <= a + b <= c",
        "var a in [0, 1]; var b in [0, 1]; var c; 0 <= a + b; a + b <= c",
    );
}

#[test]
fn indexed_models_expand_to_the_core() {
    same(
        "param n = 3; param a = [[1, 0], [2, -1]]; var x[1..n] in [0, 1]
         minimize sum(i in 1..n, x[i]^2) + prod(i in 1..0, x[i])
         for i in 1..n-1 { x[i] <= x[i+1] }
         forall y[1..2] where for i in 1..2 { sum(j in 1..2, a[i, j]*y[j]) <= x[i] } { y[1] <= 2 }",
        "var x[1], x[2], x[3] in [0, 1]; minimize x[1]^2 + x[2]^2 + x[3]^2 + 1; x[1] <= x[2]; x[2] <= x[3]
         forall y[1], y[2] where y[1] <= x[1], 2*y[1] - y[2] <= x[2] { y[1] <= 2 }",
    );
    same(
        "param top[0..1] = [5, inf]; var x[i in 0..1] in [i, top[i]]; for i in 0..1, j in i..0 { c: x[i] >= x[1 - j] }",
        "var x[0] in [0, 5], x[1] in [1, inf]; c[0, 0]: x[0] >= x[1]",
    );
}

#[test]
fn a_parameter_can_be_set() {
    let text = "param n = 2; param r = 1; var x[1..n] in [0, r]; minimize sum(i in 1..n, x[i])";
    let model = Model::parse_with(text, &[("n", "1"), ("r", "1/3")]).unwrap();
    same(&model.to_string(), "var x[1] in [0, 1/3]; minimize x[1]");
    assert!(Model::parse_with(text, &[("m", "1")]).unwrap_err().to_string().contains("n, r"));
    assert!(Model::parse_with(text, &[("n", "two")]).unwrap_err().to_string().contains("`two`"));
}

#[test]
fn formulas_from_papers_are_read_as_meant() {
    same(
        "\u{feff}var\tθ\u{a0}∈ [−π, ∞], x1, é\r\nMAXIMISE θ² × x₁ · e\u{301}⁻¹ + ln(x1)\r\ns.t. x₁ ≥ 1e−3\r\n\
         ∀ u ∈ [0, 1] { ∃ z { z ≤ u } }\r\nfor all v in [0, 1] { v <= θ }",
        "var θ in [-pi, inf], x1, é; maximize θ^2*x1*é^-1 + log(x1); x1 >= 0.001
         forall u in [0, 1] { exists z { z <= u } }; forall v in [0, 1] { v <= θ }",
    );
    same(
        "var x[1:2]; Minimize sum(x[i].^2 for i in 1:2) subject to x₁ >= x₂",
        "var x[1..2]; minimize x[1]^2 + x[2]^2; x[1] >= x[2]",
    );
}

#[test]
fn a_slip_is_refused_with_its_place_and_what_to_write() {
    for (line, column, advice) in [
        ("minimize 2x", 11, "`2*x`"),
        ("minimize x y", 12, "`x*y`"),
        ("minimize 2(x + y)", 11, "`2*(…)`"),
        ("minimize (x)(y)", 13, "`(…)*(…)`"),
        ("minimize x whenever y", 12, "found `whenever`"),
        ("minimize sign(x)", 10, "`x/abs(x)`"),
        ("minimize log(x, 2)", 10, "`log(x)/log(b)`"),
        ("var 0 <= z <= 1", 5, "`var x in [0, 1]`"),
        ("var -1 <= z <= 1", 1, "`var x in [0, 1]`"),
        ("var low <= z <= 1", 14, "`var x in [0, 1]`"),
        ("var z in [0, 1)", 10, "`[low, high]`"),
        ("minimize x(y + 1)", 10, "`x*(…)`"),
        ("minimize xy", 10, "`x*y`"),
        ("x < 1", 3, "`<=`"),
        ("x > 1", 3, "`>=`"),
        ("x != y", 3, "abs("),
        ("x <= 1,5", 7, "`1.5`"),
        ("0,5*x <= 1", 2, "`0.5`"),
        ("x <= 1,5*y <= 2", 7, "`1.5`"),
        ("minimize 2,5*x", 11, "`2.5`"),
        ("minimize exp(0,5*x)", 15, "`0.5`"),
        ("minimize max(x, 0,5)", 18, "`0.5`"),
        ("var z in [0, 2,5]", 15, "`2.5`"),
        ("param a = [1,5, 2,5]", 13, "`1.5`"),
        ("minimize z", 10, "`var z`"),
        ("minimize sqr(x)", 10, "`x^2`"),
        ("minimize sinn(x)", 10, "`sin`"),
        ("minimize sin x", 14, "`sin(x)`"),
        ("minimize (x + y", 10, "never closed"),
        ("var x", 5, "twice"),
        ("+ x", 3, "end that line"),
        ("minimize x/0", 10, "zero"),
        ("minimize x + log(-1)", 14, "undefined"),
        ("minimize x + inf", 10, "range"),
        ("param p = x", 11, "`let`"),
        ("forall u in [0, 1] { x >= u }; u <= 1", 32, "unknown name"),
        ("var z[1..3]; z[4] <= 1", 14, "`z[1]` to `z[3]`"),
        ("minimize x; maximize y", 13, "second objective"),
    ] {
        let error = Model::parse(&format!("var x, y\n{line}\n")).expect_err(line);
        let at = error.location().expect(line);
        assert_eq!((at.line, at.column), (2, column), "{line}: {error}");
        assert!(error.to_string().contains(advice), "{line}: {error}");
    }
}

#[test]
fn what_is_odd_gets_a_warning() {
    let model = Model::parse("var x in [2, 1], y; var k integer in [0.2, 0.8]; minimize x + k").unwrap();
    let expected = [
        "`y` is declared and never used",
        "the range [2, 1] of `x` is empty",
        "the integer range [0.2, 0.8] of `k` is empty",
    ];
    assert_eq!(model.warnings(), expected);
}

#[test]
fn what_may_be_meant_otherwise_gets_a_warning() {
    let warnings = |line: &str| {
        Model::parse(&format!("var x in [-8, 8], y in [0, 1]; x <= y\n{line}")).unwrap().warnings().join("\n")
    };
    for (line, advice) in [
        ("0 <= x, y <= 1", "line 2: `0 <= x, y <= 1` is two constraints"),
        ("forall u, v where 1 >= u, v >= -1 { x <= u^2 + v^2 }", "two constraints"),
        ("minimize x^(1/3)", "`cbrt`"),
        ("minimize (y - 1)^0.4", "2/5"),
        ("minimize max(u in 0..1, u*(x - u))", "integers only"),
        ("param n = 5; minimize sum(i in n..1, i*x)", "5..1 is empty"),
        ("for i in 1..2 { for j in 3..1 { x >= j } }", "3..1 is empty"),
        ("param a = [1 -2, 3]", "`1 -2` is one entry"),
        ("x <= 0 or log(x) >= 1", "undefined"),
    ] {
        assert!(warnings(line).contains(advice), "{line}: {}", warnings(line));
    }
    for line in [
        "0 <= x, 0 <= y",
        "0 <= x, x <= 1",
        "0 <= x; y <= 1",
        "minimize y^(1/3) + max(k in 0..3, k*x)",
        "for i in 1..3, j in i+2..3 { x >= j }",
    ] {
        assert_eq!(warnings(line), "", "{line}");
    }
}

#[test]
fn every_problem_file_reads_and_prints_back() {
    let folders = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/problems")).unwrap();
    let files = folders.flat_map(|folder| std::fs::read_dir(folder.unwrap().path())).flatten();
    let files: Vec<_> = files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().is_some_and(|e| e == "sip"))
        .collect();
    assert!(!files.is_empty());
    for path in files {
        let model = Model::read(&path).unwrap();
        let copy = Model::parse(&model.to_string()).unwrap();
        assert_eq!((copy.class(), copy.is_polynomial()), (model.class(), model.is_polynomial()), "{path:?}");
    }
}
