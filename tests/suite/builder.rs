//! Models stated in Rust are those of the language, and misuse is refused.

use polysip::{Builder, Domain, Expr, Model, Settings};

#[track_caller]
fn states(builder: &Builder, text: &str) {
    assert_eq!(builder.build().unwrap().to_string(), Model::parse(text).unwrap().to_string());
}

#[test]
fn every_class_can_be_built() {
    let mut base = Model::builder();
    let (x, k) = (base.var_in("x", 0.1, f64::INFINITY), base.integer_in("k", 0, 5));
    base.start(x, 1.5).maximize(2 * x - k.powi(2) / 0.3).subject_to((x * k).leq(4).labelled("cap"));
    let head = "var x in [0.1, inf] start 1.5, k integer in [0, 5]; cap: x*k <= 4";
    let goal = "maximize 2*x - k^2/0.3";
    states(&base, &format!("{head}; {goal}"));

    let u = base.var_in("u", x - 1, 2);
    let (set, binder) = (Domain::of([u]).such_that(u.sin().geq(0)), "u in [x - 1, 2] where sin(u) >= 0");
    states(
        base.clone().forall(set.clone(), [u.geq(k)]).forall(set.clone().labelled("b"), [u.equals(1)]),
        &format!("{head}; {goal}; forall {binder} {{ u >= k }}; b: forall {binder} {{ u == 1 }}"),
    );
    states(
        base.clone().maximize_min(set.clone(), u * x),
        &format!("{head}; maximize min {binder} {{ u*x }}"),
    );
    states(
        base.clone().argmax(set.clone(), u * x).minimize(u),
        &format!("{head}; argmax {binder} {{ u*x }}; minimize u"),
    );
    let z = base.var("z");
    states(
        base.forall_exists(set, Domain::of([z]), [z.geq(u)]),
        &format!("{head}; {goal}; forall {binder} {{ exists z {{ z >= u }} }}"),
    );
}

#[test]
fn misuse_is_refused_by_name() {
    let mut base = Model::builder();
    let (x, u) = (base.var("x"), base.var_in("u", 0, 1));
    base.forall(Domain::of([u]), [x.geq(u)]);
    let stranger = Model::builder().var("x");
    let refused = |cause: &str, misuse: &dyn Fn(&mut Builder) -> &mut Builder| {
        let error = misuse(&mut base.clone()).build().unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    };
    refused("another model", &|b| b.minimize(stranger));
    refused("another model", &|b| b.start(stranger, 0.0));
    refused("`u` is used outside", &|b| b.minimize(x + u));
    refused("`u` is bound twice", &|b| b.forall_exists(Domain::of([u]), Domain::of([u]), []));
    refused("infinity", &|b| b.minimize(x * f64::INFINITY));
    refused("NaN", &|b| b.minimize(Expr::from(0) * (x + f64::NAN)));
    refused("binds no variable", &|b| b.forall(Domain::of([]), []));
    base.var("x");
    assert!(base.build().unwrap_err().message().contains("two variables are called `x`"));
}

#[test]
fn a_model_that_was_read_can_be_extended_and_evaluated() {
    let mut builder = Builder::from(&Model::parse("var x in [0, 3]; minimize x").unwrap());
    let x = builder.variable("x").unwrap();
    let model = builder.subject_to(x.geq(2)).build().unwrap();
    let point = model.solve(&Settings::default()).unwrap().point.unwrap();
    let cube: Expr = [x, x, x].into_iter().product();
    assert!((model.evaluate(cube, &point).unwrap() - 8.0).abs() < 1e-2);
    assert_eq!(model.evaluate(builder.var("y"), &point), None);
}

#[test]
fn expressions_are_the_entries_of_nalgebras_matrices() {
    use nalgebra::{DMatrix, DVector};
    let mut builder = Model::builder();
    let x = DVector::from_iterator(
        2,
        builder.vars_in("x", 2, -2, 2).unwrap().into_iter().map(polysip::Expr::from),
    );
    let a = DMatrix::from_row_slice(2, 2, &[2.0, 1.0, 1.0, 2.0]).map(polysip::Expr::from);
    builder
        .minimize((x.transpose() * a * &x).trace())
        .subject_to(x.dot(&x).equals(1).or(x[0].clone().geq(2)));
    let outcome = builder.build().unwrap().solve(&polysip::Settings::default()).unwrap();
    assert!((outcome.objective.unwrap() - 1.0).abs() < 1e-3, "{outcome}");

    let mut builder = Model::builder();
    let t = builder.var("t");
    let shifted = DMatrix::from_fn(2, 2, |i, j| if i == j { t - 2 } else { (-1).into() });
    builder.minimize(t).subject_to(polysip::Constraint::semidefinite(&shifted).unwrap());
    let outcome = builder.build().unwrap().solve(&polysip::Settings::default()).unwrap();
    assert!((outcome.objective.unwrap() - 3.0).abs() < 1e-3, "{outcome}");
}

#[test]
fn complex_arithmetic_finds_a_root() {
    let mut builder = Model::builder();
    let (z, _) = builder.complex("z");
    // The roots are 2 + i and its negative.
    for part in (polysip::Complex::new(3, 4) / z.clone() - z.clone()).equals(0) {
        builder.subject_to(part);
    }
    builder.minimize(z.conj().im).subject_to(z.norm_sqr().leq(9));
    let point = builder.build().unwrap().solve(&polysip::Settings::default()).unwrap().point.unwrap();
    assert!(
        (point.get("re(z)").unwrap() - 2.0).abs() < 1e-3 && (point.get("im(z)").unwrap() - 1.0).abs() < 1e-3
    );
}
