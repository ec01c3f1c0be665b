//! Generated problems of every class with a planted optimum, each also in disguise.
//!
//! `cargo test --release --test suite planted::long -- --ignored --nocapture` runs the long form.

use std::fmt::Write;
use std::time::Duration;

use fastrand::Rng;
use polysip::poly::{Polynomial, Rational};
use polysip::sdp::Backend;
use polysip::{Class, Method, Model, Outcome, Settings, Status, Subsolver};

const CLASSES: [Class; 7] =
    [Class::Pop, Class::Nlp, Class::Sip, Class::Gsip, Class::Minmax, Class::Bilevel, Class::Esip];
const NAMES: [&str; 3] = ["x0", "x1", "x2"];

fn constant(numerator: i64, denominator: i64) -> Polynomial {
    Polynomial::constant(Rational::new(numerator.into(), denominator.into()))
}

fn text(p: &Polynomial) -> String {
    format!("({})", p.display(&NAMES))
}

/// `f = optimum + squares + Σ λ g`, where the squares and each `g` vanish at `point`: so `point` is
/// optimal subject to `g >= 0`. The class decides how `f` and the first `g` are dressed up.
struct Planted {
    class: Class,
    /// In quarters.
    point: Vec<i64>,
    integer: bool,
    free: bool,
    optimum: Option<f64>,
    objective: Polynomial,
    inequalities: Vec<Polynomial>,
    equation: Option<Polynomial>,
    /// Numbers for the quantified part, which are the same in every disguise.
    seed: u64,
}

impl Planted {
    fn new(class: Class, random: &mut Rng) -> Self {
        let (n, integer) = (random.usize(1..=3), random.usize(..6) == 0);
        let mut point: Vec<i64> = (0..n).map(|_| random.i64(-6..=6)).collect();
        point[0] -= if integer { point[0] % 4 } else { 0 };
        let step = |i: usize| Polynomial::variable(i) - constant(point[i], 4);
        let vanishing = |random: &mut Rng| {
            let linear = (0..n).fold(Polynomial::zero(), |sum, i| {
                sum + step(i) * constant(random.i64(1..=4) * [1, -1][random.usize(..2)], 2)
            });
            linear + step(random.usize(..n)) * step(random.usize(..n)) * constant(random.i64(-2..=2), 2)
        };
        let optimum = random.i64(-20..=20);
        let mut objective = (0..n).fold(constant(optimum, 4), |sum, _| sum + vanishing(random).pow(2));
        let mut inequalities: Vec<Polynomial> = (0..random.usize(1..=n)).map(|_| vanishing(random)).collect();
        let equation = (n > inequalities.len() && random.usize(..3) == 0).then(|| vanishing(random));
        for g in inequalities.iter().chain(&equation) {
            objective += g * &constant(random.i64(0..=4), 2);
        }
        let infeasible = random.usize(..10) == 0;
        let last = if infeasible {
            -&inequalities[0] - vanishing(random).pow(2) - constant(1, 20)
        } else {
            vanishing(random) + constant(1, 1)
        };
        inequalities.push(last);
        let free = random.usize(..5) == 0;
        let optimum = (!infeasible).then_some(optimum as f64 / 4.0);
        Self { class, point, integer, free, optimum, objective, inequalities, equation, seed: random.u64(..) }
    }

    /// The objective, with what must be declared before it, and the statement of the first inequality.
    fn dress(&self, weight: &str) -> (String, String, String) {
        let mut random = Rng::with_seed(self.seed);
        let (f, g) = (text(&self.objective), text(&self.inequalities[0]));
        let (a, b) = (random.i32(-3..=3), random.i32(1..=4));
        let worst = if random.bool() && !self.free { "x0/4".into() } else { format!("{a}/4") };
        let bump = format!("(u - {worst})^2*({b} + u^2 + u)");
        let plain = format!("{weight}*{g} >= 0");
        let (trap, power, digits) = (random.usize(..8), random.i32(2..=5), random.i32(7..=12));
        match self.class {
            // Both sides vanish at an end, and a violation next to it is far below the tolerance.
            Class::Sip if trap < 2 => {
                (String::new(), f, format!("forall u in [0, {b}] {{ {weight}*u^{power}*({g} + u) >= 0 }}"))
            }
            // A large constant hides the follower's preference.
            Class::Bilevel if trap == 0 => {
                let follower =
                    format!("argmin y integer in [-5, 5] {{ (y - {a})^2/1000 + 1e{digits}*(3 + x0) }}\n");
                (follower, format!("{f} + {b}*(y - {a})"), plain)
            }
            // Two replies nearly tie, and the leader would like the worse one.
            Class::Bilevel if trap == 1 => {
                let follower = format!(
                    "argmin y, z integer in [0, {b}] where y + z == {b} {{ y + (1 + 1e-{digits})*z }}\n"
                );
                (follower, format!("{f} - z"), plain)
            }
            // A side is a rounded third, and a second row is nearly parallel to the first.
            Class::Pop if trap == 0 => {
                let third = format!("0.{}", "3".repeat(digits as usize + 3));
                (String::new(), f, format!("{plain}\n{g}/3 + 1/3 >= {third}"))
            }
            Class::Pop if trap == 1 => {
                (String::new(), f, format!("{plain}\n{g} + 1e-{digits}*(x0 - {}/4) >= 0", self.point[0]))
            }
            Class::Nlp => {
                let wave = ["sin", "atan", "tanh", "sinh", "abs"][random.usize(..5)];
                let extra = format!("{wave}({b}*(x0 - {}/4))^2 + exp(min({g}, 1)) - 1", self.point[0]);
                (String::new(), format!("{f} + {extra}"), plain)
            }
            Class::Sip => {
                (String::new(), f, format!("forall u in [-1, 1] {{ {weight}*({g} + {bump}) >= 0 }}"))
            }
            Class::Gsip => {
                let set = [
                    format!("u in [x0/2, x0/2 + {b} + x0^2]"),
                    format!("u where (u - x0/2 - {b})^2 <= {b}^2"),
                ];
                (
                    String::new(),
                    f,
                    format!(
                        "forall {} {{ {weight}*({g} + (u - x0/2)*(1 + u^2)) >= 0 }}",
                        set[random.usize(..2)]
                    ),
                )
            }
            Class::Minmax => (String::new(), format!("{f} - {bump}"), plain),
            Class::Bilevel => {
                let follower = format!("argmin y in [-1, 1] {{ (y - {worst})^2*({b} + y^2 + y) }}\n");
                (follower, format!("{f} + {a}*(y - {worst})"), plain)
            }
            Class::Esip => {
                let inner = format!(
                    "exists z in [-2, 2] {{ {weight}*({g} - (z - {a}*u/2)^2 + (u - {a}/4)^2) >= 0 }}"
                );
                (String::new(), f, format!("forall u in [-1, 1] {{ {inner} }}"))
            }
            _ => (String::new(), f, plain),
        }
    }

    /// The model as it is, or in a random disguise: shifted, scaled, permuted, negated, and with a
    /// constraint repeated. With it come the sign of the objective and each `(scale, shift)`.
    fn model(&self, mut disguise: Option<&mut Rng>) -> (String, f64, Vec<(f64, f64)>) {
        let mut pick = |choices: &[f64]| {
            disguise.as_mut().map_or(choices[0], |random| choices[random.usize(..choices.len())])
        };
        let (mut declarations, mut maps) = (Vec::new(), Vec::new());
        for i in 0..self.point.len() {
            let integer = self.integer && i == 0;
            let scale = if integer { 1.0 } else { pick(&[1.0, 1.0, 1e-6, 1e-3, 0.1, 1e3, 1e6]) };
            let shift = pick(&[0.0, 0.0, 3.0, -50.0]);
            let range = if self.free {
                String::new()
            } else {
                format!("in [{scale}*({shift} - 2), {scale}*({shift} + 2)]")
            };
            let kind = if integer { "integer" } else { "" };
            declarations.push(format!("var v{i} {kind} {range}\nlet x{i} = v{i}/{scale} - {shift}\n"));
            maps.push((scale, shift));
        }
        let weights = [1.0, 1.0, 1e-6, 1e-3, 1e3, 1e6];
        let (follower, objective, first) = self.dress(&pick(&weights).to_string());
        let mut constraints = vec![first];
        constraints
            .extend(self.inequalities[1..].iter().map(|g| format!("{}*{} >= 0", pick(&weights), text(g))));
        constraints.extend(self.equation.iter().map(|h| format!("{}*{} == 0", pick(&weights), text(h))));
        let sign = pick(&[1.0, -1.0]);
        if let Some(random) = disguise {
            constraints.push(constraints[random.usize(..constraints.len())].clone());
            random.shuffle(&mut constraints);
            random.shuffle(&mut declarations);
        }
        let (sense, inner) = if sign > 0.0 { ("minimize", "max") } else { ("maximize", "min") };
        let mut model = declarations.concat() + &follower;
        let written = match self.class {
            Class::Minmax => writeln!(model, "{sense} {inner} u in [-1, 1] {{ {sign}*({objective}) }}"),
            _ => writeln!(model, "{sense} {sign}*({objective})"),
        };
        written.unwrap();
        (model + &constraints.join("\n"), sign, maps)
    }

    /// What is false in `outcome`, if anything.
    fn fault(&self, outcome: &Outcome, sign: f64, maps: &[(f64, f64)]) -> Option<&'static str> {
        let optimum = self.optimum.unwrap_or(f64::INFINITY);
        let scale = self.optimum.map_or(1.0, |optimum| optimum.abs().max(1.0));
        if outcome.status == Status::Unbounded || outcome.status == Status::Infeasible && optimum.is_finite()
        {
            return Some("status");
        }
        if outcome.notes.iter().any(|note| note.contains("contradict each other")) {
            return Some("point or bound");
        }
        if outcome.bound.is_some_and(|bound| sign * bound > optimum + 1e-7 * scale) {
            return Some("bound");
        }
        let (point, objective) = (outcome.point.as_ref()?, sign * outcome.objective?);
        let x: Vec<f64> =
            maps.iter().enumerate().map(|(i, (s, t))| point.get(&format!("v{i}")).unwrap() / s - t).collect();
        let at = |p: &Polynomial| p.convert::<f64>().evaluate(&x);
        let violated = self.inequalities.iter().any(|g| at(g) < -1e-3)
            || self.equation.iter().any(|h| at(h).abs() > 1e-3);
        let too_good = objective < optimum - 1e-4 * scale;
        let too_bad = outcome.status == Status::Optimal && objective > optimum + 1.01e-4 * scale;
        (violated || too_good || too_bad).then_some("point")
    }
}

/// Settings other than the default that suit `class`.
fn alternative(class: Class, random: &mut Rng) -> Settings {
    let methods: &[Method] = match class {
        Class::Pop => &[Method::Moment, Method::Interval],
        Class::Nlp => &[Method::Interval],
        Class::Sip => &[
            Method::BlankenshipFalk,
            Method::Rrhs,
            Method::Oracle,
            Method::Hybrid,
            Method::Disjunctive,
            Method::Greedy,
        ],
        Class::Gsip => &[Method::Disjunctive, Method::Extension, Method::GsipRrhs],
        Class::Minmax => &[Method::FalkHoffman, Method::Disjunctive],
        Class::Bilevel => &[Method::Bilevel, Method::BilevelBox],
        _ => &[Method::Hybrid, Method::Rrhs],
    };
    let mut settings = Settings::default();
    settings.method = methods[random.usize(..methods.len())];
    settings.subsolver = Subsolver::ALL[random.usize(..Subsolver::ALL.len())];
    settings.sdp = [Backend::Schur, Backend::Clarabel][random.usize(..2)];
    settings
}

/// Solves each of `seeds` plainly, in disguise and by another method, and fails on a false answer.
/// Returns how many of the plain and disguised solves ended undecided: with ranges, and with free
/// variables. The former may take `seconds`; all others 0.2 s.
fn run(seeds: std::ops::Range<u64>, seconds: f64) -> [usize; 2] {
    let (mut undecided, mut faults) = ([0; 2], Vec::new());
    for seed in seeds {
        let mut random = Rng::with_seed(seed);
        let planted = Planted::new(CLASSES[seed as usize % CLASSES.len()], &mut random);
        for variant in 0..3 {
            let (text, sign, maps) = planted.model((variant == 1).then_some(&mut random));
            let mut model = Model::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}"));
            let mut settings = Settings::default();
            if variant == 2 {
                let printed = model.to_string();
                model = Model::parse(&printed).unwrap();
                assert_eq!(model.to_string(), printed);
                settings = alternative(planted.class, &mut random);
            }
            settings.time_limit =
                Some(Duration::from_secs_f64(if variant == 2 || planted.free { 0.2 } else { seconds }));
            settings.threads = 1;
            let outcome = match model.solve(&settings) {
                Err(_) if variant == 2 => continue,
                outcome => outcome.unwrap(),
            };
            if let Some(fault) = planted.fault(&outcome, sign, &maps) {
                faults.push(format!(
                    "seed {seed}: false {fault} by {}, optimum {:?}\n{text}\n{outcome:?}",
                    settings.method, planted.optimum
                ));
            }
            if variant < 2 && !outcome.status.is_decided() {
                println!(
                    "# undecided: seed {seed}, {:?} {:?} {:?}, optimum {:?}\n{text}\n",
                    outcome.stopped_by, outcome.bound, outcome.objective, planted.optimum
                );
                undecided[usize::from(planted.free)] += 1;
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
    undecided
}

#[test]
fn quick() {
    let [bounded, _] = run(0..70, 10.0);
    assert!(bounded <= 3, "{bounded} solves with ranges are undecided");
}

#[test]
#[ignore = "takes minutes"]
fn long() {
    let count = std::env::var("PLANTED").map_or(5000, |count| count.parse().unwrap());
    let first = std::env::var("PLANTED_FROM").map_or(1000, |first| first.parse().unwrap());
    let [bounded, free] = run(first..first + count, 0.5);
    println!("{} default solves; undecided: {bounded} with ranges, {free} with free variables", 2 * count);
}
