//! What the writer of an `.nl` file meant: rounded numbers, jumps, conditions and ordered sets.

use super::{Model, has_optimum, refusal};

/// A file from its segments, with `|` for a line end. The last `integers` of its variables are integers.
pub fn file([variables, integers, rows]: [usize; 3], segments: &str) -> String {
    let logical = segments.matches('L').count();
    let header =
        format!("g3 1 1 0|{variables} {rows} 1 0 0 {logical}|0 0|0 0|0 0 0|0 0 0 1|0 {integers} 0 0 0");
    format!("{header}|0 0|0 0|0 0 0 0 0|{segments}|").replace('|', "\n")
}

/// The least value of `graph` for one variable in `range`.
fn least(graph: &str, range: &str) -> String {
    file([1, 0, 0], &format!("O0 0|{}|b|0 {range}", graph.replace(' ', "|")))
}

#[test]
fn a_folded_side_keeps_its_integer() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..150 {
        let (k, tenths, size) = (random.i32(0..200), random.i32(1..60), 10i32.pow(random.u32(1..7)));
        // The model says `factor*k + constant` against their sum, and its writer subtracts in doubles.
        let (factor, constant) = (f64::from(tenths) / 10.0, random.i32(1..size));
        let side = f64::from(tenths * k + constant) / 10.0 - f64::from(constant) / 10.0;
        let (kind, sense) = [(1, 1), (2, 0), (4, 0)][random.usize(..3)];
        let segments = format!("C0|n0|O0 {sense}|v0|r|{kind} {side:?}|b|0 0 200|J0 1|0 {factor:?}");
        has_optimum(&file([1, 1, 1], &segments), f64::from(k));
    }
}

#[test]
fn rounded_factors_bounds_and_products_keep_their_points() {
    for (factor, k) in [(1.0 / 3.0, 9.0), (0.1 * 3.0, 10.0), (2f64.sqrt(), 7.0), (std::f64::consts::PI, 11.0)]
    {
        for integers in [0, 1] {
            let segments = format!("C0|n0|O0 0|v0|r|4 {:?}|b|0 0 {k}|J0 1|0 {factor:?}", factor * k);
            has_optimum(&file([1, integers, 1], &segments), k);
        }
    }
    has_optimum(&file([2, 0, 1], "C0|o2|v0|v1|O0 0|v0|r|2 1.0000000000000018|b|0 0 1|0 0 1"), 1.0);
    has_optimum(&file([1, 0, 1], "C0|o77|v0|O0 0|v0|r|1 2|b|2 1.4142135623730951"), 2f64.sqrt());
    has_optimum(&file([1, 1, 0], "O0 1|v0|b|0 0 2.9999999999999996"), 3.0);
    has_optimum(&file([1, 1, 0], "O0 0|v0|b|0 5.551115123125783e-17 9"), 0.0);
}

#[test]
fn a_side_that_was_typed_is_exact() {
    has_optimum(&file([1, 1, 1], "C0|v0|O0 0|v0|r|4 3.0001|b|0 0 9"), None);
    let read =
        |side: &str| Model::from_bytes(file([1, 1, 1], &format!("C0|v0|O0 0|v0|r|2 {side}|b|3")).as_bytes());
    assert!(read("3.000000001").unwrap().to_string().contains("x1 >= 3.000000001"));
    assert!(read("3.000000000000001").unwrap().warnings()[0].contains("3.000000000000001 as 3"));
}

#[test]
fn the_inverse_functions_have_their_values_and_domains() {
    use std::f64::consts::{FRAC_PI_2, PI};
    for (graph, range, optimum) in [
        ("o51 v0", "-3 3", -FRAC_PI_2),
        ("o51 v0", "0.6 3", 0.6f64.asin()),
        ("o53 v0", "-3 3", 0.0),
        ("o16 o53 v0", "-3 3", -PI),
        ("o53 v0", "-1 -0.3", (-0.3f64).acos()),
        ("o50 v0", "-1e9 3", (-1e9f64).asinh()),
        ("o52 v0", "-3 3", 0.0),
        ("o52 v0", "2 3", 2f64.acosh()),
        ("o47 v0", "-0.9 3", (-0.9f64).atanh()),
    ] {
        has_optimum(&least(graph, range), optimum);
    }
}

#[test]
fn a_jump_has_its_value_at_the_edge() {
    for (graph, range, optimum) in [
        ("o13 v0", "-1 1", -1.0),
        ("o16 o14 v0", "-1 1", -1.0),
        ("o1 o13 v0 v0", "0 3", -1.0),
        ("o0 o14 v0 o77 o1 v0 n2.2", "0 3", 2.04),
        ("o4 v0 n3", "-8 -7", -2.0),
        ("o55 v0 n3", "-8 -7", -2.0),
        ("o35 o23 n0 v0 v0 n-5", "0 1", 0.0),
        ("o35 o22 n0 v0 v0 n-5", "0 1", -5.0),
        ("o35 o24 v0 n0.5 n-1 v0", "0 1", -1.0),
        ("o35 o21 o28 v0 n1 o34 o29 v0 n2 o16 v0 n0", "0 3", -2.0),
        ("o64 3 n-1 n1 n-3 n2 n1 v0", "0 9", -4.0),
    ] {
        has_optimum(&least(graph, range), optimum);
    }
}

#[test]
fn a_branch_that_is_not_taken_need_not_be_defined() {
    has_optimum(&least("o35 o28 v0 n1 o43 v0 v0", "-2 3"), -2.0);
    has_optimum(&least("o35 o28 v0 n1 o13 o39 v0 v0", "-2 3"), -2.0);
    has_optimum(&least("o35 o20 o23 v0 n0 o28 o43 v0 n1 v0 n0", "-2 3"), -2.0);
}

#[test]
fn a_logical_constraint_holds() {
    has_optimum(&file([1, 0, 0], "L0|o20|o23|v0|n-2|o28|v0|n1|O0 0|o77|v0|b|0 -5 5"), 1.0);
}

#[test]
fn an_ordered_set_lets_only_neighbours_be_used() {
    // The weights put x2 between x3 and x1.
    let sets = |number| format!("S0 3 sosno|0 {number}|1 {number}|2 {number}|S4 2 ref|0 2.5|1 1");
    let rest = "C0|o54|3|v0|v1|v2|O0 1|n0|r|1 5|b|0 0 2|2 0|0 0 3|G0 3|0 5|1 1|2 4";
    has_optimum(&file([3, 0, 1], &format!("{}|{rest}", sets(-1))), 14.0);
    has_optimum(&file([3, 0, 1], &format!("{}|{rest}", sets(1))), 12.0);
    assert!(refusal(&file([3, 0, 1], &format!("S0 1 sosno|3 1|{rest}"))).contains("`sosno`"));
}

#[test]
fn a_complement_is_zero_unless_its_variable_is_at_an_end() {
    // `x2` complements `x1`, and the objective is the squared distance to (a, b).
    for (ends, a, b, optimum) in
        [(1, 1, 2, 1.0), (1, -1, -2, 5.0), (2, 1, -3, 9.0), (3, 4, -2, 0.0), (3, 3, 2, 4.0)]
    {
        let objective = format!("o0|o77|o1|v0|n{a}|o77|o1|v1|n{b}");
        has_optimum(
            &file([2, 0, 1], &format!("C0|v1|O0 0|{objective}|r|5 {ends} 1|b|0 0 4|0 -9 9")),
            optimum,
        );
    }
}

#[test]
fn the_habits_of_writers_are_understood() {
    let free = file([1, 0, 0], "O0 0|o77|v0|x1|0 nan|b|0 -1.7976931348623157e+308 1.7976931348623157e+308");
    super::reads_as(free, "var x1; minimize x1^2");
    // SCIP counts the variables of a graph as entries of the Jacobian, and lists none.
    let counted =
        file([1, 0, 1], "b|3|r|1 4|C0|o77|v0|O0 0|v0").replace("0 0\n0 0\n0 0 0 0 0", "1 0\n0 0\n0 0 0 0 0");
    has_optimum(&counted, -2.0);
    assert!(refusal(&format!("{counted}k0\n")).contains("cut short"));
}
