//! Programs with a planted optimum or ray, on which each back end must give what its status promises.

use approx::assert_relative_eq;
use fastrand::Rng;

use super::*;
use crate::algebra::linalg::{Matrix, dot};

const BACKENDS: [Backend; 2] = [Backend::Schur, Backend::Clarabel];

fn on(backend: Backend) -> Options {
    Options { backend, ..Options::default() }
}

/// Positive semidefinite `S` and `X` with `S X = 0`.
fn complementary(side: usize, random: &mut Rng) -> [Matrix; 2] {
    let basis = Matrix::from_fn(side, side, |_, _| random.f64()).symmetric_eigen().unwrap().vectors;
    let rank = random.usize(..=side);
    [0..rank, rank..side].map(|range| {
        Matrix::from_fn(side, side, |i, j| range.clone().map(|k| basis[(i, k)] * basis[(j, k)]).sum())
    })
}

/// A chain of blocks on overlapping variables, with equations of which half repeat others, and its optimum.
fn planted(blocks: usize, most_side: usize, equations: usize, random: &mut Rng) -> (Sdp, f64) {
    let y: Vec<f64> = (0..3 * blocks + 2).map(|_| random.f64() - 0.5).collect();
    let mut sdp = Sdp::new(vec![0.0; y.len()]);
    for b in 0..blocks {
        let mut block = Block::new(random.usize(1..=most_side));
        let [s, x] = complementary(block.side, random);
        for (i, j) in (0..block.side).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            block.add(None, i, j, s[(i, j)]);
            for _ in 0..2 {
                let (variable, value) = (3 * b + random.usize(..5), random.f64() - 0.5);
                block.add(Some(variable), i, j, value);
                block.add(None, j, i, -value * y[variable]);
                sdp.cost[variable] += value * x[(i, j)] * if i == j { 1.0 } else { 2.0 };
            }
        }
        sdp.blocks.push(block);
    }
    for _ in 0..equations {
        let (first, multiplier) = (random.usize(..y.len() - 2), random.f64());
        let terms: Vec<_> = (first..first + 3).map(|i| (i, random.f64() - 0.5)).collect();
        terms.iter().for_each(|&(i, a)| sdp.cost[i] += multiplier * a);
        let constant = -terms.iter().map(|&(i, a)| a * y[i]).sum::<f64>();
        sdp.equations.push(Equation {
            constant: 3.0 * constant,
            terms: terms.iter().map(|&(i, a)| (i, 3.0 * a)).collect(),
        });
        sdp.equations.push(Equation { constant, terms });
    }
    sdp.offset = 1.5;
    let optimum = sdp.offset + dot(&sdp.cost, &y);
    (sdp, optimum)
}

/// The least eigenvalue of the blocks at `y`, and the largest value of an equation; `one` is 0 for a ray.
fn primal_violation(sdp: &Sdp, y: &[f64], one: f64) -> f64 {
    let blocks = sdp.blocks.iter().map(|block| {
        let mut s = Matrix::zeros(block.side, block.side);
        for e in &block.entries {
            s[(e.row.max(e.column), e.row.min(e.column))] += e.value * e.variable.map_or(one, |i| y[i]);
        }
        -s.symmetric_eigen().unwrap().values[0]
    });
    let value = |e: &Equation| one * e.constant + e.terms.iter().map(|&(i, a)| a * y[i]).sum::<f64>();
    blocks.chain(sdp.equations.iter().map(|e| value(e).abs())).fold(0.0, f64::max)
}

fn assert_dual_feasible(iterate: &Iterate) {
    assert!(iterate.dual_residual < 1e-6, "{iterate:?}");
    for x in iterate.x.iter().filter(|x| x.rows() == x.columns()) {
        assert!(x.symmetric_eigen().unwrap().values[0] > -1e-9);
    }
}

#[test]
fn planted_optima_are_found() {
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let blocks = if seed % 10 == 0 { 60 } else { random.usize(1..5) };
        let (sdp, optimum) = planted(blocks, 9, random.usize(..3), &mut random);
        for backend in BACKENDS {
            let Solution { status, iterate } = sdp.solve(&Options { gap: 1e-7, ..on(backend) });
            assert_eq!(status, Status::Optimal, "seed {seed}, {backend:?}");
            assert_relative_eq!(iterate.dual_objective, optimum, epsilon = 1e-5, max_relative = 1e-5);
            assert!(primal_violation(&sdp, &iterate.y, 1.0) < 1e-5, "seed {seed}, {backend:?}");
            assert_dual_feasible(&iterate);
        }
    }
}

#[test]
fn the_first_order_method_finds_planted_optima_too() {
    for seed in 0..6 {
        let (sdp, optimum) = planted(3, 4, seed as usize % 2, &mut Rng::with_seed(seed));
        let solution = sdp.solve(&Options { gap: 1e-5, ..on(Backend::Admm) });
        assert_relative_eq!(solution.iterate.primal_objective, optimum, epsilon = 2e-3);
        assert!(primal_violation(&sdp, &solution.iterate.y, 1.0) < 1e-3, "seed {seed}");
    }
}

#[test]
fn a_cost_below_the_optimum_gives_a_dual_ray() {
    for seed in 0..20 {
        let (mut sdp, optimum) = planted(3, 5, 1, &mut Rng::with_seed(seed));
        let mut cut = Block::diagonal(2);
        cut.add(None, 1, 1, optimum - sdp.offset - 0.1);
        sdp.cost.iter().enumerate().for_each(|(i, &c)| cut.add(Some(i), 1, 1, -c));
        sdp.blocks.push(cut);
        for backend in BACKENDS {
            let Solution { status, iterate } = sdp.solve(&on(backend));
            assert_eq!(status, Status::PrimalInfeasible, "seed {seed}, {backend:?}");
            assert_relative_eq!(iterate.dual_objective, 1.0, epsilon = 1e-6);
            assert_dual_feasible(&iterate);
        }
    }
}

#[test]
fn an_unbounded_cost_gives_a_primal_ray() {
    // The second has a variable that only the cost knows.
    for text in ["2 1 2\n-1 1\n0 1 1 2 1\n1 1 1 1 1\n2 1 2 2 1", "2 1 1\n1 1\n1 1 1 1 1"] {
        let sdp = Sdp::parse_sdpa(text).unwrap();
        for backend in BACKENDS {
            let Solution { status, iterate } = sdp.solve(&on(backend));
            assert_eq!(status, Status::DualInfeasible);
            assert_relative_eq!(iterate.primal_objective, -1.0, epsilon = 1e-9);
            assert!(primal_violation(&sdp, &iterate.y, 0.0) < 1e-7);
        }
    }
}

#[test]
fn equations_alone_are_solved_or_refuted() {
    let equation = |constant, a, b| Equation { constant, terms: vec![(0, a), (1, b)] };
    for backend in BACKENDS {
        let mut sdp = Sdp::new(vec![1.0, 2.0]);
        sdp.equations = vec![equation(-3.0, 1.0, 1.0), equation(-1.0, 1.0, -1.0)];
        let Solution { status, iterate } = sdp.solve(&on(backend));
        assert_eq!((status, &iterate.y[..], iterate.dual_objective), (Status::Optimal, &[2.0, 1.0][..], 4.0));
        sdp.equations.push(equation(-1.0, 2.0, 0.0));
        let Solution { status, iterate } = sdp.solve(&on(backend));
        assert_eq!(status, Status::PrimalInfeasible);
        assert_relative_eq!(iterate.dual_objective, 1.0);
        assert_dual_feasible(&iterate);
    }
}

#[test]
fn double_double_reaches_what_doubles_cannot() {
    let mut rescued = 0;
    for seed in 0..10 {
        let (sdp, optimum) = planted(3, 8, 0, &mut Rng::with_seed(seed));
        let options = Options { gap: 1e-14, ..Options::default() };
        let in_doubles = sdp.solve(&Options { double_double: false, ..options.clone() }).status;
        let Solution { status, iterate } = sdp.solve(&options);
        assert_relative_eq!(iterate.primal_objective, optimum, epsilon = 1e-11);
        rescued += usize::from((in_doubles, status) == (Status::Stalled, Status::Optimal));
    }
    assert!(rescued > 0);
}

#[test]
fn a_monitor_ends_the_solve() {
    struct Cutoff(f64);
    impl Monitor for Cutoff {
        fn is_enough(&mut self, iterate: &Iterate) -> bool {
            iterate.dual_objective - iterate.dual_residual_sum > self.0
        }
    }
    struct Interrupt;
    impl Monitor for Interrupt {
        fn is_interrupted(&mut self) -> bool {
            true
        }
    }
    let (sdp, optimum) = planted(4, 6, 1, &mut Rng::with_seed(1));
    let Solution { status, iterate } = sdp.solve_with(&Options::default(), &mut Cutoff(optimum - 0.1));
    assert_eq!(status, Status::Stopped);
    assert!((optimum - 0.1..optimum).contains(&(iterate.dual_objective - iterate.dual_residual_sum)));
    for backend in BACKENDS {
        assert_eq!(sdp.solve_with(&on(backend), &mut Interrupt).status, Status::Stopped);
    }
}

#[test]
fn threads_do_not_change_the_result() {
    let (sdp, _) = planted(40, 30, 0, &mut Rng::with_seed(2));
    let [one, two] = [1, 2].map(|threads| sdp.solve(&Options { threads, ..Options::default() }).iterate);
    assert_eq!((one.y, one.x), (two.y, two.x));
}

#[test]
fn bad_and_huge_programs_are_refused() {
    let mut sdp = Sdp::new(vec![1.0]);
    sdp.blocks.push(Block::new(40_000));
    assert_eq!(sdp.solve(&Options { memory_limit: 1 << 30, ..Options::default() }).status, Status::TooLarge);
    sdp.blocks[0].add(Some(1), 0, 0, 1.0);
    assert_eq!(sdp.solve(&Options::default()).status, Status::Invalid);
}

#[test]
fn the_written_file_has_the_same_optimum() {
    let (sdp, optimum) = planted(3, 5, 1, &mut Rng::with_seed(3));
    let solution = Sdp::parse_sdpa(&sdp.to_sdpa()).unwrap().solve(&Options::default());
    assert_relative_eq!(solution.iterate.primal_objective, optimum, epsilon = 1e-6);
}
