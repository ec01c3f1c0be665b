//! Past a stated limit comes a refusal that names it; below, large input is no trouble.

use polysip::{Builder, ErrorKind, Expr, Model, limits};

#[track_caller]
fn refused(result: polysip::Result<Model>, limit: &str) {
    let error = result.map(drop).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
    assert!(error.message().contains(limit), "{error}");
}

#[test]
fn the_reader_names_the_limit() {
    let deep = 100_000;
    for (text, limit) in [
        ("minimize 1e999999999".into(), "exponents"),
        ("minimize 2^2^2^2^2^2".into(), "exponents"),
        ("minimize x^1e30".into(), "exponents"),
        ("minimize 1e400*x".into(), "magnitude"),
        ("minimize (10^9999)^9999".into(), "digits"),
        ("param a[0] = 3; param a[i in 1..99] = a[i-1]*a[i-1]".into(), "digits"),
        (format!("minimize 0.{}", "3".repeat(deep)), "digits"),
        (format!("minimize {}x{}", "(".repeat(deep), ")".repeat(deep)), "nesting"),
        (format!("minimize {}x", "x^".repeat(deep)), "nesting"),
        (format!("{}x >= 0", "forall u where ".repeat(deep)), "nesting"),
        ("let y[0] = x; let y[i in 1..5000] = sin(y[i-1])".into(), "nesting"),
        ("var y[1..10^10]".into(), "array size"),
        ("var y[1..10^5, 1..10^5]".into(), "array size"),
        ("for i in 1..10^6, j in 1..10^6 { }".into(), "expansion"),
        // The body would be an error, so these are refused before it is evaluated once.
        ("minimize sum(i in 1..10^6, sum(j in 1..10^6, unknown))".into(), "expansion"),
        ("for i in 1..10^6 { 2*sum(j in 1..i, unknown) <= 1 }".into(), "expansion"),
        ("minimize trace(eye(10^5))".into(), "array size"),
        ("var y[1..3]; minimize sum(y[1..10^10])".into(), "array size"),
        ("minimize trace(ones(1000, 1000)^2)".into(), "expansion"),
        ("minimize trace(eye(2)^(10^9))".into(), "exponents"),
        ("minimize factorial(10^6)".into(), "expansion"),
        (
            (1..2000).fold("let f0(a) = a".into(), |text, k| format!("{text}; let f{k}(a) = f{}(a)", k - 1)),
            "nesting",
        ),
        (format!("minimize {}x{}", "max u { ".repeat(900), "}".repeat(900)), "nesting"),
    ] {
        refused(Model::parse(&format!("var x; {text}")), limit);
    }
}

#[test]
fn nesting_just_below_the_limit_fits_a_small_stack() {
    let depth = limits::NESTING.most as usize - 2;
    let loops: String = (0..depth).map(|k| format!("for i{k} in 1..1 {{")).collect();
    for text in [
        format!("minimize {}x{}", "sin(".repeat(depth), ")".repeat(depth)),
        format!("minimize {}x{}", "(".repeat(depth), ")".repeat(depth)),
        format!("minimize {}x", "x^".repeat(depth)),
        format!("minimize {}x{}", "[".repeat(depth), "]".repeat(depth)),
        (1..450).fold("let f0(a) = a".into(), |text, k| format!("{text}; let f{k}(a) = f{}(a)", k - 1))
            + "; minimize f449(x)",
        format!("{loops} x >= 0 {}", "}".repeat(depth)),
    ] {
        let model = Model::parse(&format!("var x; {text}")).unwrap();
        assert_eq!(Model::parse(&model.to_string()).unwrap().to_string(), model.to_string());
    }
}

#[test]
fn long_sums_and_products_are_read() {
    let sum = Model::parse(&format!("var x, y; minimize {}x", "x*y - ".repeat(1_000_000))).unwrap();
    assert_eq!(sum.to_string().matches("x*y").count(), 1_000_000);
    let product = Model::parse(&format!("var x; minimize {}x", "x*".repeat(100_000))).unwrap();
    assert_eq!(product.to_string().matches('*').count(), 100_000);
}

#[test]
fn the_builder_takes_a_long_sum_in_any_order() {
    let steps: [fn(Expr, Expr) -> Expr; 3] =
        [|sum, term| sum + term, |sum, term| term + sum, |sum, term| &sum + term];
    for step in steps {
        let mut builder = Builder::default();
        let x = builder.var("x");
        builder.minimize((0..300_000).map(|_| x.sin()).fold(x.into(), step));
        assert_eq!(builder.build().unwrap().to_string().matches("sin").count(), 300_000);
    }
}

#[test]
fn the_builder_names_the_limit() {
    let mut builder = Builder::default();
    let x = builder.var("x");
    refused(builder.minimize((0..300_000).fold(x.exp(), |e, _| e * x + 1)).build(), "nesting");
    refused(builder.minimize(x.powi(i32::MAX)).build(), "exponents");
    refused(builder.minimize(Expr::from(1e300).powi(9999) * x).build(), "digits");
    assert_eq!(builder.vars_in("y", usize::MAX, 0, 1).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn the_other_readers_name_the_limit() {
    let poema = |rest: &str| Model::from_bytes(format!(r#"{{"type": "polynomial", {rest}}}"#).as_bytes());
    let objective = |term: &str| {
        format!(r#""nvar": 1, "objective": {{"set": "inf", "polynomial": {{"terms": [{term}]}}}}"#)
    };
    refused(poema(r#""nvar": 10000000000"#), "array size");
    refused(poema(&objective("[1e999999999]")), "exponents");
    refused(poema(&objective("[1, [99999999999]]")), "exponents");
    refused(poema(&objective(&("[".repeat(100_000) + &"]".repeat(100_000)))), "nesting");

    let nl = |variables: &str, graph: &str| {
        let header = "0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0";
        Model::from_bytes(format!("g3 1 1 0\n{variables} 0 1 0 0\n{header}\nO0 0\n{graph}b\n3\n").as_bytes())
    };
    refused(nl("10000000000", "v0\n"), "array size");
    refused(nl("1", &("o41\n".repeat(100_000) + "v0\n")), "nesting");
    refused(nl("1", "o54\n99999999999\n"), "expansion");
    let chain = nl("1", &("o1\n".repeat(100_000) + &"v0\n".repeat(100_001))).unwrap();
    assert_eq!(chain.to_string().matches(" - x1").count(), 100_000);
}
