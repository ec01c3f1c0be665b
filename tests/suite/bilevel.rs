//! Bilevel programs: known optima, degenerate followers, and enumeration as a twin.

use fastrand::Rng;
use polysip::{ErrorKind, Method, Model};

use crate::known::{by_auto, file, folder, optimum, settings, solved};

const PUBLISHED: [Method; 2] = [Method::Bilevel, Method::BilevelBox];

#[test]
fn auto_solves_the_collection() {
    let reports = ["follower-maximizes", "follower-only-bounds"]
        .map(|name| file(&format!("problems/reports/{name}.sip")));
    for text in folder("bilevel").into_iter().chain(reports) {
        solved(&text, optimum(&text), &settings(Method::Auto, &[]));
    }
}

#[test]
fn an_infimum_that_is_not_attained_is_approached_within_any_gap() {
    let mut settings = settings(Method::Auto, &[]);
    settings.gap = 1e-6;
    solved(&file("problems/bilevel/koeppe-queyranne-ryan-2010.sip"), Some(-1.0), &settings);
}

#[test]
fn the_toll_example_fills_the_old_road() {
    // The old road is full and the link empty, so both routes cost the same if bridge = tunnel - 2.4.
    let outcome = by_auto(&file("examples/tolls.sip"), 85.6);
    let point = outcome.point.unwrap();
    for (name, value) in [("bridge", 7.6), ("tunnel", 10.0), ("f[3]", 4.0), ("f[5]", 0.0)] {
        assert!((point.get(name).unwrap() - value).abs() < 1e-2, "{name}");
    }
    assert_eq!(outcome.worst_cases[0].label, "follower");
}

#[test]
fn the_leader_cannot_exploit_a_flat_follower() {
    // A reply within 1e-6 of the follower's optimum can be 0.03 away.
    by_auto("var x in [0, 1]\nargmin y in [-2, 2] { (y - x)^4 }\nminimize (x - 1)^2 + y", 0.75);
    by_auto("var x in [0, 1]\nargmin y in [-2, 2] { 1e-9*(y - x)^2 }\nminimize (x - 1)^2 + y", 0.75);
}

#[test]
fn a_local_minimum_is_no_reply() {
    // The left well is a local minimum throughout, and global only where x >= 0.
    let text = "var x in [-1, 1]\nargmin y in [-1, 1] { x*y - y^2 }\nminimize x + 2*y";
    for method in [Method::Auto, Method::Bilevel, Method::BilevelBox] {
        solved(text, Some(-2.0), &settings(method, &[]));
    }
    solved(text, Some(-2.0), &settings(Method::Auto, &[("follower-conditions", "false")]));
}

#[test]
fn a_reply_without_multipliers_counts() {
    // The follower sits at a cusp, or on a set of one point.
    by_auto("var x in [1, 2]\nargmin u, v in [-1, 1] where v^2 <= u^3 { x*u }\nminimize x - u", 1.0);
    by_auto(
        "var x in [1, 2]\nargmin u, v, w in [-3, 3] where (u - x)^2 + v^2 + w^2 <= 0 { u + v }\nminimize x + u",
        2.0,
    );
}

#[test]
fn a_reply_at_a_kink_counts() {
    by_auto("var x in [-1, 1]\nargmin y in [-2, 2] { abs(y - x) + y/2 }\nminimize (y - 0.5)^2 + x^2", 0.125);
}

#[test]
fn a_follower_on_a_sphere_gets_multipliers() {
    // The reply is (x, 3, 0) over its length, which is largest in its first coordinate at x = 4.
    for relation in ["<=", "=="] {
        let set = format!("u, v, w in [-1, 1] where u^2 + v^2 + w^2 {relation} 1");
        by_auto(&format!("var x in [0, 4]\nargmax {set} {{ x*u + 3*v }}\nmaximize u + w"), 0.8);
    }
}

#[test]
fn an_indifferent_follower_obliges() {
    // Only at x = 0 does the follower not mind v = 1.
    let follower = "argmin u, v in [-1, 1] where 2*u + 1 == 0 { 3*v*x + 1.5*v*x^2 + 3*v^2*x }";
    by_auto(&format!("var x in [-1, 1]\n{follower}\nminimize 3*u*v - 2*x"), -1.5);
}

#[test]
fn large_equations_are_no_obstacle() {
    let follower = "argmin u, v in [0, 2] where 1e7*(u^2 + v^2 - 2*x) == 0 { -u - v }";
    by_auto(&format!("var x in [1/3, 1]\n{follower}\nminimize u"), (1.0f64 / 3.0).sqrt());
}

#[test]
fn a_follower_without_an_optimum_makes_the_model_infeasible() {
    solved("var x in [1, 2]\nargmin y { x*y }\nminimize y^2", None, &settings(Method::Auto, &[]));
}

#[test]
fn the_leader_may_have_a_robust_constraint() {
    by_auto(
        "var x in [0, 2]\nargmin y { (y - x)^2 }\nminimize x\nforall u in [0, 1] { y >= u*(2 - u) }",
        1.0,
    );
}

#[test]
fn the_published_methods_follow_a_moving_set() {
    let text = "var x in [0, 2]\nargmax y in [0, 3] where y <= 1 + x { y }\nminimize y + x/2";
    for method in PUBLISHED {
        solved(text, Some(1.0), &settings(method, &[]));
        solved(text, Some(1.0), &settings(method, &[("box-size", "0.5"), ("reply-slack", "0.1")]));
    }
}

#[test]
fn boxes_refuse_integers() {
    let model = Model::parse(&file("problems/bilevel/moore-bard-1990-ex2.sip")).unwrap();
    assert_eq!(model.solve(&settings(Method::BilevelBox, &[])).unwrap_err().kind(), ErrorKind::Unsuitable);
}

#[test]
fn integer_programs_agree_with_enumeration() {
    let mut random = Rng::with_seed(6);
    for _ in 0..40 {
        let c: [i32; 11] = std::array::from_fn(|_| random.i32(-4..=4));
        let [a, b, d, e, f, g, h, i, j, k, l] = c;
        let text = format!(
            "var x integer in [-2, 2]
             argmin u, v integer in [-2, 2] where ({a})*u + ({b})*v <= ({d})*x + ({e}) {{ ({f})*x*u + ({g})*u*v + ({h})*v }}
             minimize ({i})*x + ({j})*u + ({k})*v
             u + v >= {l}"
        );
        let best = (-2..=2).flat_map(|x| {
            let set = itertools::iproduct!(-2..=2, -2..=2).filter(move |(u, v)| a * u + b * v <= d * x + e);
            let cost = move |(u, v): (i32, i32)| f * x * u + g * u * v + h * v;
            let least = set.clone().map(cost).min();
            set.filter(move |&(u, v)| Some(cost((u, v))) == least && u + v >= l)
                .map(move |(u, v)| i * x + j * u + k * v)
        });
        let best = best.min().map(f64::from);
        for method in [Method::Auto, Method::Bilevel] {
            solved(&text, best, &settings(method, &[]));
        }
    }
}
