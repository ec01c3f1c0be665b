//! AMPL's and POEMA's files give the models that they state, with exact numbers.

mod libraries;
mod nl;

use polysip::{Model, Settings, Status};

/// Asserts the optimum of the model in `text`; `None` if it is infeasible.
#[track_caller]
fn has_optimum(text: &str, optimum: impl Into<Option<f64>>) {
    let mut settings = Settings::default();
    settings.time_limit = Some(std::time::Duration::from_secs(60));
    let outcome = Model::from_bytes(text.as_bytes()).unwrap().solve(&settings).unwrap();
    let Some(optimum) = optimum.into() else {
        return assert_eq!(outcome.status, Status::Infeasible, "{text}");
    };
    assert_eq!(outcome.status, Status::Optimal, "{text}\n{outcome}");
    assert!(
        (outcome.objective.unwrap() - optimum).abs() <= 2e-4 * optimum.abs().max(1.0),
        "{text}\n{outcome}"
    );
}

#[track_caller]
fn reads_as(bytes: impl AsRef<[u8]>, text: &str) {
    assert_eq!(
        Model::from_bytes(bytes.as_ref()).unwrap().to_string(),
        Model::parse(text).unwrap().to_string()
    );
}

fn refusal(text: &str) -> String {
    Model::from_bytes(text.as_bytes()).unwrap_err().to_string()
}

/// Five variables: nonlinear in both, an integer in constraints only, one in the objective only, a
/// binary and a linear integer.
const NL: &str = "g3 1 1 0\t# a comment
 5 2 1 1 1\n 1 1\n 0 0\n 2 3 1\n 0 0 0 1\n 1 1 0 1 0\n 2 1\n 0 0\n 1 0 0 0 0
S0 1 priority\n0 7
V5 1 0\n0 2\no5\nv0\nn2
C0\no2\nv5\nv1\t#k
C1\nn0
O0 1\no54\n3\no42\nv2\no16\nv5\nn0.1
x1\n2 1.5
r\n0 -1 4\n4 3
b\n0 0 1\n0 1 2\n2 1\n3\n1 9
k4\n0\n0\n0\n1
J1 2\n3 1\n4 1.5
G0 1\n4 -1
";

#[test]
fn an_nl_file_is_read_with_its_integers_and_defined_variables() {
    let text = "var x1 in [0, 1], x2 integer in [1, 2], x3 in [1, inf] start 1.5, x4 integer in [0, 1]
        var x5 integer in [-inf, 9]; let v = x1^2 + 2*x1
        maximize log(x3)/log(10) - v + 0.1 - x5; -1 <= v*x2 <= 4; x4 + 1.5*x5 == 3";
    reads_as(NL, text);
    reads_as(format!("\u{feff}{}", NL.replace('\n', " \r\n")), text);
}

#[test]
fn a_binary_nl_file_is_read() {
    let (int, real) = (i32::to_le_bytes, f64::to_le_bytes);
    let header = b"b3 1 1 0\n 1 0 1 0 0\n 0 1\n 0 0\n 0 1 0\n 0 0 1 1\n 0 0 0 0 0\n 0 1\n 0 0\n 0 0 0 0 0\n";
    let objective = [&b"O"[..], &int(0), &int(0), b"o", &int(5), b"v", &int(0), b"s", &10i16.to_le_bytes()];
    let rest = [&b"b0"[..], &real(-1.0), &real(2.5), b"G", &int(0), &int(1), &int(0), &real(0.1)];
    reads_as(
        [&header[..], &objective.concat(), &rest.concat()].concat(),
        "var x1 in [-1, 2.5]; minimize x1^10 + 0.1*x1",
    );
}

#[test]
fn what_an_nl_file_may_say_and_a_model_may_not_is_refused_by_name() {
    assert!(refusal(&NL.replace("o42", "o48")).contains("line 27, column 2: the operator `atan2`"));
    assert!(refusal(&NL.replace("priority", "sos")).contains("`sos`"));
    assert!(refusal(&NL.replace("S0 1 priority\n0 7", "F0 1 -1 gamma")).contains("`gamma`"));
    assert!(refusal(&NL.replace("o5\nv0", "o5\nv5")).contains("before its definition"));
}

#[test]
fn an_nl_file_that_is_cut_short_is_never_taken_for_a_model() {
    for (end, _) in NL.trim_end().match_indices('\n') {
        assert!(Model::from_bytes(&NL.as_bytes()[..end]).is_err(), "{}", &NL[..end]);
    }
}

const POEMA: &str = r#"{"type": "polynomial", "variables": ["b", "a \"1\""], "nvar": 2, "doc": "1e999 \\",
    "objective": {"set": "sup", "polynomial": {"terms": [[0.10000000000000000000001, [2, 1]], [{"num": 1, "den": 3}]]}},
    "constraints": [
        {"set": "<=0", "polynomial": {"terms": [[123456789012345678901234567, [4], [2]], [-1]]}},
        {"set": "=0", "polynomial": {"terms": [[1, [1], [1]]]}},
        {"set": [-1, 2.5], "polynomial": {"terms": [[2e-1, [0, 1]]]}}]}"#;

#[test]
fn a_poema_file_keeps_its_exact_numbers() {
    let text = "var b, A; maximize 0.10000000000000000000001*b^2*A + 1/3
        123456789012345678901234567*A^4 - 1 <= 0; b == 0; -1 <= 0.2*A <= 2.5";
    reads_as(POEMA, &text.replace('A', "`a \"1\"`"));
}

#[test]
fn a_faulty_poema_file_is_refused_with_the_place() {
    assert!(
        refusal(&POEMA.replace("[4], [2]", "[4], [0]"))
            .contains("constraint 1: term 1: there is no variable 0")
    );
    assert!(refusal(&POEMA.replace("[4], [2]", "[-4], [2]")).contains("an exponent must be a whole number"));
    assert!(refusal(&POEMA.replace("\"=0\"", "\"!=0\"")).contains("constraint 2: the set `!=0`"));
    assert!(refusal(&POEMA.replace("\"polynomial\",", "\"moment\",")).contains("type `moment`"));
    assert!(refusal(&POEMA.replace("\"sup\",", "\"sup\"")).contains("line 2"));
}

#[test]
fn the_special_powers_of_an_nl_file_are_powers() {
    let read = |text: &str| Model::from_bytes(text.as_bytes()).unwrap().to_string();
    for power in ["o76\nv0\nn2", "o77\nv0"] {
        assert_eq!(read(&NL.replace("o5\nv0\nn2", power)), read(NL));
    }
    assert!(read(&NL.replace("o5\nv0\nn2", "o78\nn2\nv0")).contains("2^x1"));
}

#[test]
fn integers_in_an_sdpa_file_are_not_taken_for_a_comment() {
    let plain = "1\n1\n1\n1.0\n0 1 1 1 0.5\n1 1 1 1 1.0\n";
    let error = polysip::sdp::Sdp::parse_sdpa(&format!("{plain}*INTEGER\n*1\n")).unwrap_err();
    assert_eq!(error.location().unwrap().line, 7);
    assert!(polysip::sdp::Sdp::parse_sdpa(&format!("{plain}*INTEGER data only\n")).is_ok());
    for section in ["*INTEGER variables\n*1", " * integer\n\n* 1", "*RANK1 blocks\n*1", "*INTEGER"] {
        assert!(polysip::sdp::Sdp::parse_sdpa(&format!("{plain}{section}")).is_err(), "{section}");
    }
}

#[test]
fn a_remark_in_an_sdpa_header_may_begin_with_a_digit() {
    let read =
        |header: &str| polysip::sdp::Sdp::parse_sdpa(&format!("{header}\n0 1 1 1 0.5\n1 1 1 1 1\n")).unwrap();
    for header in ["1 (1 unknown)\n1 1x1 block\n2 (2 by 2)\n3 1st cost", "1 1 2 3", "1 1 = two counts\n2\n3"]
    {
        assert_eq!(read(header), read("1\n1\n2\n3"), "{header}");
    }
}

#[test]
fn the_types_of_a_poema_file_are_honoured_or_refused() {
    let file = |variable: &str, coefficient: &str| {
        format!(
            r#"{{"type": "polynomial", "variables": ["k"], "vartypes": ["{variable}"], "objective":
            {{"set": "inf", "polynomial": {{"coeftype": {coefficient}, "terms": [[1, [2]]]}}}}}}"#
        )
    };
    reads_as(file("Int64", r#""Rational{BigInt}""#), "var k integer; minimize k^2");
    reads_as(file("Bool", r#""Int32""#), "var k integer in [0, 1]; minimize k^2");
    reads_as(file("Float64", "null"), "var k; minimize k^2");
    assert!(refusal(&file("ComplexF64", "null")).contains("ComplexF64"));
    for field in ["2", r#""GF(7)""#, r#""Complex{Float64}""#, r#"{"mod": 2}"#] {
        assert!(refusal(&file("Float64", field)).contains("not real numbers"), "{field}");
    }
}
