//! Finds a Lyapunov function `V`, which shows that every path of a nonlinear system tends to the origin.

use polysip::Result;
use polysip::moment::{Set, SosProgram, SosStatus};
use polysip::poly::{Polynomial, basis};

/// The right-hand sides of `x' = -x + y - x³` and `y' = -2x - y - y³`.
fn field() -> [Polynomial<f64>; 2] {
    let (x, y) = (Polynomial::<f64>::variable(0), Polynomial::variable(1));
    [&y - &x - x.pow(3), -x.scale(&2.0) - &y - y.pow(3)]
}

/// A quadratic form that is at least `x² + y²`, and falls at least that fast along the paths.
fn lyapunov() -> Result<Option<Polynomial<f64>>> {
    let norm = Polynomial::<f64>::variable(0).pow(2) + Polynomial::variable(1).pow(2);
    let quadratic: Vec<_> = basis(&[0, 1], 2).into_iter().filter(|m| m.degree() == 2).collect();
    let (mut program, plane, [dx, dy]) = (SosProgram::new(), Set::new(), field());
    let v = program.polynomial(&quadratic);
    let decay = -(v.derivative(0) * &dx + v.derivative(1) * &dy);
    program.nonnegative(&v - &norm, &plane);
    program.nonnegative(decay - &norm, &plane);
    program.minimize(v.at(&[1.0, 0.0]) + v.at(&[0.0, 1.0]));
    let solution = program.solve(&Default::default())?;
    Ok((solution.status == SosStatus::Optimal).then(|| solution.value(&v)))
}

fn main() -> Result<()> {
    match lyapunov()? {
        Some(v) => println!("V = {}", v.display(&["x", "y"])),
        None => println!("no quadratic Lyapunov function was found"),
    }
    Ok(())
}

#[test]
fn it_is_positive_and_falls_along_the_paths() {
    let (v, [dx, dy]) = (lyapunov().unwrap().unwrap(), field());
    let slope = v.derivative(0) * dx + v.derivative(1) * dy;
    for (angle, radius) in (0..60).flat_map(|k| [0.1, 1.0, 10.0].map(|radius| (f64::from(k) / 9.0, radius))) {
        let (point, norm) = ([radius * angle.cos(), radius * angle.sin()], radius * radius);
        assert!(v.evaluate(&point) > 0.99 * norm && slope.evaluate(&point) < -0.99 * norm);
    }
}
