//! Arrays as values, functions, derivatives, filters, tables and complex variables.

use polysip::{Class, Model, Settings, Status};

use super::same;

#[track_caller]
fn optimum(text: &str, expected: f64) -> Class {
    let outcome = Model::parse(text).unwrap().solve(&Settings::default()).unwrap();
    assert_eq!(outcome.status, Status::Optimal, "{text}");
    assert!(
        (outcome.objective.unwrap() - expected).abs() <= 2e-4 * expected.abs().max(1.0),
        "{text}\n{outcome}"
    );
    outcome.class
}

#[test]
fn constant_arrays_follow_linear_algebra() {
    let data = "param A = [1 2; 3 4]; param v = [5, -6]; param c[0..2] = [7 8 9]; var t";
    for (term, value) in [
        ("v'*A*v", "19"),
        ("(A^3)*v - A*A*A*v + A^0*v", "v"),
        ("A'", "[[1, 3], [2, 4]]"),
        ("A.*A + A.^2 - 2*A./A", "[0 6; 16 30]"),
        ("2.^v + 30./v", "[38, 1/64 - 5]"),
        ("[A v; v' 0]", "[1 2 5\n 3 4 -6\n 5 -6 0]"),
        ("[v; 1 - 2; 3]", "[5, -6, -1, 3]"),
        ("[[1 -2], [3 +4]]", "[1, -2; 3, 4]"),
        ("[v[1] -v[2] (1) abs (-2)]", "[5, 6, 1, 2]'"),
        ("[A[2, :], A[:, 2], c[1..2]]", "[3 4; 2 4; 8 9]"),
        (
            "[sum(A), prod(v), max(v), min(c), dot(v, v), trace(A), length(c), size(A, 2)]",
            "[10, -30, 5, 7, 61, 5, 3, 2]",
        ),
        ("[det(A), det([2 0 1; 1 3 2; 1 1 4]), det(eye(40)), det(ones(3, 3))]", "[-2, 18, 1, 0]"),
        ("diag(v) + diag(diag(A)) + zeros(2, 2)", "[6 0; 0 -2]"),
        ("[norm(v, 1), norm(v, inf), norm(v)^2, norm([3 4])]", "[11, 6, 61, 5]"),
        ("max(v, 0) + abs(v)", "[10, 6]"),
        ("sum(i in 1..2, i*A[i, :])", "[7, 10]"),
        (
            "[mod(-7, 3), floor(sqrt(10)), ceil(-1/2), binomial(6, 2), binomial(2, 6), factorial(5)]",
            "[2, 3, 0, 15, 0, 120]",
        ),
        (
            "[(1 + 2i)^3, 5/(1 + 2i), conj(3 - 1i), abs(3 + 4i), dot([1i], [1i])]",
            "[-11 - 2i, 1 - 2i, 3 + 1i, 5, 1]",
        ),
    ] {
        let stated = |term: &str| format!("{data}; t == re({term}); t == im({term})");
        same(&stated(term), &stated(value));
    }
}

#[test]
fn arrays_compare_by_elements() {
    same(
        "param A = [1 0; 2 -1]; var x[1..2] in [-[1, 2], 3]; minimize [1 1]*x; cap: A*x <= [4, 5]",
        "var x[1] in [-1, 3], x[2] in [-2, 3]; minimize x[1] + x[2]; cap[1]: x[1] <= 4; cap[2]: 2*x[1] - x[2] <= 5",
    );
    same(
        "var P[1..2, 1..2] symmetric; minimize P[2, 1] + trace(P)",
        "var P[1, 1], P[1, 2], P[2, 2]; minimize P[1, 2] + (P[1, 1] + P[2, 2])",
    );
    same(
        "var p[1..2, 1..2]; for i in 1..2 { let d = p[i, :]; d[1] <= d[2] }",
        "var p[1..2, 1..2]; p[:, 1] <= p[:, 2]",
    );
}

#[test]
fn a_norm_against_a_constant_stays_polynomial() {
    assert_eq!(optimum("var x[1..2]; maximize x[1] + x[2]; norm(x) <= 2", 8f64.sqrt()), Class::Pop);
    assert_eq!(optimum("var x[1..2]; maximize 1e4*x[1]; norm(x) <= 1e-4", 1.0), Class::Pop);
    assert_eq!(
        optimum("var x[1..2] in [0, 2]; minimize norm(x - 1)^2; 2 <= norm(x)", 6.0 - 32f64.sqrt()),
        Class::Pop
    );
    let outcome = Model::parse("var x[1..2] in [0, 2]; norm(x) <= -1").unwrap().solve(&Settings::default());
    assert_eq!(outcome.unwrap().status, Status::Infeasible);
}

#[test]
fn a_function_sees_the_names_of_its_definition() {
    same(
        "var x[1..2], a; let total(a, v) = sum(i in 1..2, v[i]^a); for i in 2..3 { total(i, x) <= a }",
        "var x[1..2], a; x[1]^2 + x[2]^2 <= a; x[1]^3 + x[2]^3 <= a",
    );
    assert!(Model::parse("var x; let f(a) = a*late; param late = 1; minimize f(x)").is_err());
    assert!(Model::parse("var x; let f(a) = f(a); minimize f(x)").is_err());
}

#[test]
fn derivatives_are_symbolic() {
    let at = |term: &str| {
        format!("var x[1..2] in [[2, 3], [2, 3]]; let f = x[1]^3*x[2] + log(x[2]); minimize {term}")
    };
    optimum(&at("dot(grad(f, x), [1, 3])"), 36.0 + 25.0);
    optimum(&at("diff(diff(f, x[1]), x[1])"), 36.0);
    optimum(&at("sum(diff([asin(x[1]/4), cbrt(4*x[1])], x[1]))"), 12f64.sqrt().recip() + 1.0 / 3.0);
}

#[test]
fn a_filter_skips_steps() {
    let count = |loops: &str| format!("var t; t == sum({loops}, 1)");
    for (loops, steps) in [
        ("i in 1..4, j in 1..4 where i != j", 12),
        ("i in 1..4 where i > 2, j in 1..4 where 1 < j <= i", 5),
        ("i in 1..9 where mod(i, 2) == 0 and i < 7 or i/3 ≠ floor(i/3) and i > sqrt(50)", 4),
    ] {
        same(&count(loops), &format!("var t; t == {steps}"));
    }
    same(
        "var x[1..3]; for i in 1..3, j in 1..3 where i < j, j > 2 { x[i] <= x[j] }",
        "var x[1..3]; x[1..2] <= x[3]",
    );
}

#[test]
fn one_alternative_is_enough() {
    optimum("var x, y in [-3, 3]; minimize x^2 + y^2; x + y >= 2 or x - y == -1 or 2 <= x <= 3", 0.5);
    optimum(
        "var t in [0, 5]; minimize t; forall u in [0, 4] where u <= 1 or u == 3 { u <= t or u >= 3.5 }",
        3.0,
    );
}

#[test]
fn a_worst_case_may_be_a_term() {
    assert_eq!(optimum("var x in [-2, 2]; minimize x^2 + 2*max u in [0, 1] { u - x }", 1.0), Class::Minmax);
    optimum("var x in [-2, 2]; max x - max u in [0, 1] { u*x^2 } + min u in [0, 1] { u }", 0.25);
    assert_eq!(
        optimum("var x in [0, 9]; minimize x; max u in [0, 1] { u*(1 - u) } <= x - 1", 1.25),
        Class::Sip
    );
}

#[test]
fn declarations_may_be_written_as_on_paper() {
    same(
        "var a >= 0, b <= 1, c binary, d in {-1, 0, 1}, e in [0, inf), f in (-∞, 2], g in (-inf, inf); min (a - b)^2 such that a <= b",
        "var a in [0, inf], b in [-inf, 1], c integer in [0, 1], d integer in [-1, 1], e in [0, inf], f in [-inf, 2], g
         minimize (a - b)^2; a <= b",
    );
    optimum("var s in {-1, 1}, h in {0.001, 0.002, 0.004}; min (s - 0.25)^2 + (1000*h - 3)^2", 1.5625);
}

#[test]
fn a_complex_variable_is_two_real_ones() {
    let text = "var z[1..2] complex; minimize z'*[2 1i; -1i 2]*z; norm(z) == 1; z[1] == conj(z[1])";
    assert_eq!(optimum(text, 1.0), Class::Pop);
    let model = Model::parse("var z complex; minimize im(z); z^2 == 3 + 4i").unwrap();
    let point = model.solve(&Settings::default()).unwrap().point.unwrap();
    assert!(
        (point.get("re(z)").unwrap() + 2.0).abs() < 1e-4 && (point.get("im(z)").unwrap() + 1.0).abs() < 1e-4
    );
    optimum("var t in [0, 3]; minimize sqrt(2)*(exp(1i*t) + conj(exp(1i*t)))", 8f64.sqrt() * 3f64.cos());
}

#[test]
fn a_table_is_read_from_beside_the_model() {
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("table");
    std::fs::create_dir_all(&folder).unwrap();
    let read = |table: &str| {
        std::fs::write(
            folder.join("data.csv"),
            table.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        )
        .unwrap();
        std::fs::write(folder.join("model.sip"), "param A = read(\"data.csv\"); var t; t >= A[:, 2]")
            .unwrap();
        Model::read(folder.join("model.sip"))
    };
    same(&read("a;b\r\n1;0,1\r\n2;3\r\n").unwrap().to_string(), "var t; t >= 1/10; t >= 3");
    let error = read("a;b\n1;2\n3;x\n").unwrap_err().to_string();
    assert!(
        error.contains("model.sip:1:11") && error.contains("data.csv:3:3: `x` is not a number"),
        "{error}"
    );
    assert!(
        Model::parse("param A = read(\"Cargo.toml\")").unwrap_err().message().contains("read from a file")
    );
}

#[test]
fn a_new_word_takes_no_name_from_an_old_model() {
    let names = "norm, trace, measure, complex, or, re, binary, symmetric, such, that, read, diff, eye, and, if, min, max, i";
    let sum = names.replace(',', " +");
    let quoted = |text: &str| text.replace("min", "`min`").replace("max", "`max`");
    let model =
        Model::parse(&format!("var {names}\nminimize {sum}\nor <= and\nsuch >= that\nmin (min, max) >= 0"))
            .unwrap();
    assert_eq!(model.to_string().matches("var ").count(), 18);
    same(
        &format!("var {names}; {sum} >= 0").replace("min +", "min+"),
        &quoted(&format!("var {names}; {sum} >= 0")),
    );
    same("param a = [3 -1, 2]; var x; x >= a[1]", "var x; x >= 2");
    same("var x; for i in 1..1 { param a = [1, 2] }; param a[3] = 4; x >= a[2] + a[3]", "var x; x >= 6");
}

#[test]
fn a_misuse_is_refused_with_its_place_and_its_cause() {
    for (line, column, cause) in [
        ("x + [1, 2, 3] <= 0", 1, "a vector of 2 and a vector of 3"),
        ("minimize 1 + x*x", 14, "`a'*b`"),
        ("A*x' <= 0", 1, "a 2 × 2 matrix and a 1 × 2 matrix"),
        ("minimize x", 10, "found a vector of 2"),
        ("x^2 <= 1", 1, "`.^`"),
        ("1/x <= 1", 1, "`./`"),
        ("param B = [1 2; 3]", 11, "2 and 1"),
        ("minimize norm(A)", 10, "Frobenius"),
        ("minimize floor(x[1])", 10, "constants"),
        ("minimize diff(x[1], 2)", 10, "real variable"),
        ("minimize sum(i in 1..2 where x[i] > 0, 1)", 30, "constants"),
        ("minimize sum(i in 1..2, 2i)", 25, "`2*i`"),
        ("var z complex; minimize z^2", 25, "not real"),
        ("var z complex; z + 1e-30i*re(z) >= z", 16, "not real"),
        ("var S[1..2, 1..3] symmetric", 5, "square"),
        ("var y[1..3] in [x, 9]", 17, "declared size"),
        ("minimize -max u in [0, 1] { u }", 11, "harder"),
        ("max u in [0, 1] { u } == x[1]", 1, "harder"),
        ("minimize x[1]*max u in [0, 1] { u }", 15, "harder"),
        ("var trace; minimize trace(A)", 21, "not a function"),
        ("A >> 0", 1, "not symmetric"),
    ] {
        let error = Model::parse(&format!("var x[1..2]; param A = [1 2; 3 4]\n{line}\n")).expect_err(line);
        let at = error.location().expect(line);
        assert_eq!((at.line, at.column), (2, column), "{line}: {error}");
        assert!(error.to_string().contains(cause), "{line}: {error}");
    }
}
