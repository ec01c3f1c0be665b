//! GAMS, LP and PIP, the forms in which the public libraries come.

use super::{Model, has_optimum, reads_as, refusal};

const GAMS: &str = "$offlisting
* A comment; with a sign.
$ontext
Sets i;
$offtext
Variables x 'a length, in m', k the maker's count
  b, z;
Positive Variable x; INTEGER VARIABLES k; Binary Variables b;
Equations cost, cap, spare;
cost.. z =E= -x**2 + POWER(k - 1, 3)*sqr(X)
   / [1 + exp(b)] + arctan(x);
cap.. x + 2*k =l= 7.5;
spare.. x =g= 99;
x.up = 2*2; k.l = 3; b.fx = 1; cap.m = 1;
$if set fast $goto done
Model m / cost, cap /; m.limrow = 0; option optcr = 0;
$if NOT '%gams.u1%' == '' $include '%gams.u1%'
$if not set MINLP $set MINLP MINLP
Solve m using %MINLP% maximizing z;
";

const GAMS_MEANS: &str = "var x in [0, 4], k integer in [0, inf] start 3, b integer in [1, 1], z; maximize z
    cost: z == -x^2 + (k - 1)^3*x^2/(1 + exp(b)) + atan(x); cap: x + 2*k <= 7.5";

#[test]
fn a_scalar_gams_model_is_read() {
    reads_as(GAMS, GAMS_MEANS);
    reads_as(
        GAMS.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        GAMS_MEANS,
    );
    reads_as(GAMS.replace("%MINLP%", "rminlp"), &GAMS_MEANS.replace(" integer", ""));
    let semicontinuous = "Variable z; Semicont Variable x; Equation e; e.. z =e= sqr(x - 0.9); x.lo = 2;
        Model m /all/; Solve m minimizing z using minlp";
    has_optimum(semicontinuous, 0.81);
}

#[test]
fn the_rest_of_gams_is_refused_by_name_and_line() {
    for (old, new, line, name) in [
        ("$offlisting", "$include more.gms", 1, "`$include`"),
        ("Equations cost", "Set i /1*3/; Equations cost", 9, "`Set`"),
        ("cap, spare", "cap(i), spare", 9, "`cap`"),
        ("Binary", "SOS1", 8, "`sos1`"),
        ("arctan", "errorf", 11, "`errorf`"),
        ("x + 2*k", "sum(i, x)", 12, "`sum`"),
        ("x + 2*k", "y", 12, "`y`"),
        ("7.5", "7,5", 12, "`,`"),
        ("=l=", "=c=", 12, "`=c=`"),
        ("if set fast", "if not set fast", 15, "`$goto`"),
        ("using %MINLP%", "using mpec", 19, "`mpec`"),
        ("maximizing z;", "maximizing z; x.up = 1;", 19, "after `solve`"),
    ] {
        let error = refusal(&GAMS.replace(old, new));
        assert!(error.starts_with(&format!("line {line},")) && error.contains(name), "{error}");
    }
}

const LP: &str = "\\ A comment
MAXIMIZE
 gain: 3x + y[1,-2] - [ 2 x ^2 + 4 x * k ] / 2 + 1
Subject To
 cap(1): x + 2 k
   - 1.5e0 b#1 =< 7
 -2 <= x^2 y[1,-2] k <= 1e30
 bound: x - y[1,-2] = -1
Bounds
 y[1,-2] free
 -inf <= x <= 4
 9 >= k
General
 k
Binaries b#1
End
";

#[test]
fn an_lp_file_is_read_with_its_polynomials() {
    let text = "var x in [-inf, 4]; var Y; var k integer in [0, 9], `b#1` integer in [0, 1]
        maximize 3*x + Y - (2*x^2 + 4*x*k)/2 + 1
        `cap(1)`: x + 2*k - 1.5*`b#1` <= 7; x^2*Y*k >= -2; bound: x - Y == -1";
    reads_as(LP, &text.replace('Y', "y[1,-2]"));
    reads_as(
        LP.replace("\\ A comment\n", "").replace("Subject To", "s.t.").replace('\n', "\t\r\n\r\n"),
        &text.replace('Y', "y[1,-2]"),
    );
}

#[test]
fn the_discrete_sections_of_an_lp_file_hold() {
    has_optimum("min\n x\nst\n x >= 0.5\nbounds\n 2 <= x <= 5\nsemi-continuous\n x\nend", 2.0);
    has_optimum("min\n x\nst\nbounds\n x >= 2\nsemis\n x\nend", 0.0);
    has_optimum(
        "max\n x + 2 y + 2 z\nst\nbounds\n x <= 3\n y <= 1\n z <= 2\nsos\n s: S2:: x:1 y:2 z:3\nend",
        6.0,
    );
    has_optimum("max\n x + 5 b\nst\n c: b = 1 -> x <= 2\nbounds\n x <= 6\nbin\n b\nend", 7.0);
}

#[test]
fn the_rest_of_the_lp_format_is_refused_by_name_and_line() {
    for (old, new, line, name) in [
        ("General\n", "General Constraints\n", 13, "`General Constraints`"),
        ("MAXIMIZE", "Maximize multi-objectives", 2, "`multi-objectives`"),
        ("=< 7", "=< 7 + x", 6, "end of the line"),
        ("1.5e0", "1,5", 6, "decimal point"),
        ("9 >= k", "k >= x", 12, "a number"),
    ] {
        let error = refusal(&LP.replace(old, new));
        assert!(error.starts_with(&format!("line {line},")) && error.contains(name), "{error}");
    }
}

#[test]
fn a_file_that_is_cut_short_is_never_taken_for_a_model() {
    for text in [GAMS.trim_end_matches([';', '\n']), LP.trim_end()] {
        for end in 0..text.len() {
            assert!(Model::from_bytes(&text.as_bytes()[..end]).is_err(), "{}", &text[..end]);
        }
    }
}

#[test]
fn the_limits_hold() {
    let deep = format!("{}x{}", "(".repeat(100_000), ")".repeat(100_000));
    for (text, limit) in [
        (GAMS.replace("x + 2*k", &deep), "nesting"),
        (GAMS.replace("x**2", "x**1e9"), "exponents"),
        (LP.replace("x^2", "x^1e9"), "exponents"),
        (LP.replace("3x", "3e99999999x"), "exponents"),
    ] {
        assert!(refusal(&text).contains(&format!("limit on {limit}")));
    }
}
