//! A polynomial with three global minimizers (Henrion and Lasserre, 2005): first as a model, then
//! one relaxation at a time.

use polysip::moment::{Relaxation, Set};
use polysip::poly::Polynomial;
use polysip::{Model, Outcome, Result, Settings};

fn as_a_model() -> Result<Outcome> {
    let mut model = Model::builder();
    let (x, y) = (model.var("x"), model.var("y"));
    let squares = [(x - 1).powi(2), (x - y).powi(2), (y - 3).powi(2)];
    model.minimize(-&squares[0] - &squares[1] - &squares[2]);
    for square in squares {
        model.subject_to(square.leq(1));
    }
    model.build()?.solve(&Settings::default())
}

/// The atoms of the first relaxation whose moments have a flat truncation.
fn by_relaxations() -> Result<Vec<Vec<f64>>> {
    let (x, y, number) = (Polynomial::<f64>::variable(0), Polynomial::variable(1), Polynomial::constant);
    let squares = [(&x - number(1.0)).pow(2), (&x - &y).pow(2), (&y - number(3.0)).pow(2)];
    let objective = -squares.iter().cloned().sum::<Polynomial<f64>>();
    let set = squares.iter().fold(Set::new(), |set, square| set.nonnegative(&(number(1.0) - square)));
    for order in 1..=4 {
        let solution = Relaxation::new(&objective, &set, order)?.solve(&Default::default());
        println!("order {order}: value {:.6}, ranks {:?}", solution.value, solution.moments.ranks());
        if let Some(atoms) = solution.moments.atoms() {
            return Ok(atoms);
        }
    }
    Ok(Vec::new())
}

fn main() -> Result<()> {
    println!("{}\n", as_a_model()?);
    println!("atoms {:.4?}", by_relaxations()?);
    Ok(())
}

#[test]
fn both_ways_find_the_three_minimizers() {
    let listed = as_a_model().unwrap().minimizers;
    let listed = listed.iter().map(|point| point.iter().map(|(_, value)| value).collect()).collect();
    for points in [listed, by_relaxations().unwrap()] {
        let points: Vec<Vec<f64>> = points;
        assert_eq!(points.len(), 3);
        for [x, y] in [[1.0, 2.0], [2.0, 2.0], [2.0, 3.0]] {
            assert!(points.iter().any(|p| (p[0] - x).hypot(p[1] - y) < 1e-3), "{points:?}");
        }
    }
}
