//! Optimal power flow in complex form: the cheapest way to run an alternating-current network.
//!
//! ```sh
//! cargo run --release --example power_flow -- examples/power_flow/two_buses.m
//! ```

mod case;

use std::f64::consts::FRAC_PI_2;
use std::path::PathBuf;
use std::time::Duration;

use case::{Case, Result};
use clap::Parser;
use polysip::{Complex, Expr, Model, Settings};

/// Finds the cheapest dispatch of a MATPOWER case, with a bound that shows how much could be saved at most.
#[derive(Parser)]
struct Arguments {
    /// A case in MATPOWER's format, with polynomial costs
    case: PathBuf,
    /// Stop after so many seconds
    #[arg(long, default_value_t = 60)]
    time_limit: u64,
    /// Print the model in the model language, and do not solve it
    #[arg(long)]
    print: bool,
}

fn complex([re, im]: [f64; 2]) -> Complex {
    Complex::new(re, im)
}

fn model(case: &Case) -> polysip::Result<Model> {
    let mut model = Model::builder();
    let (mut voltages, mut surplus, mut cost) = (Vec::new(), Vec::new(), Expr::from(0));
    for bus in &case.buses {
        let [low, high] = bus.voltage;
        // The phase at the reference bus is zero.
        let (least, reach) = if bus.is_reference { (low, 0.0) } else { (-high, high) };
        let re = model.var_in(format!("re(V[{}])", bus.number), least, high);
        let im = model.var_in(format!("im(V[{}])", bus.number), -reach, reach);
        let v = Complex::new(re, im);
        model.start(re, 1.0).start(im, 0.0);
        model
            .subject_to(v.norm_sqr().geq(Expr::from(low).powi(2)))
            .subject_to(v.norm_sqr().leq(Expr::from(high).powi(2)));
        surplus.push(-complex(bus.demand) - complex(bus.shunt).conj() * v.norm_sqr());
        voltages.push(v);
    }
    for (unit, k) in case.generators.iter().zip(1..) {
        let p = model.var_in(format!("P[{k}]"), unit.real[0], unit.real[1]);
        let q = model.var_in(format!("Q[{k}]"), unit.reactive[0], unit.reactive[1]);
        cost += unit.cost.iter().rev().zip(0..).map(|(&c, n)| c * p.powi(n)).sum::<Expr>();
        surplus[unit.bus] = surplus[unit.bus].clone() + Complex::new(p, q);
    }
    for (line, k) in case.lines.iter().zip(1..) {
        let [from, to] = line.ends.map(|bus| &voltages[bus]);
        let series = (Complex::from(1) / complex(line.impedance)).conj();
        let own = series.clone() - Complex::new(0, line.charging / 2.0);
        let tap = complex([line.tap[1].cos(), line.tap[1].sin()]) * line.tap[0];
        let product = from.clone() * to.conj();
        // The power that leaves each end, by Ohm's law: S = V conj(I).
        let flows = [
            own.clone() / tap.norm_sqr() * from.norm_sqr() - series.clone() / tap.clone() * product.clone(),
            own * to.norm_sqr() - series / tap.conj() * product.conj(),
        ];
        for ((bus, flow), end) in line.ends.into_iter().zip(flows).zip(["from", "to"]) {
            surplus[bus] = surplus[bus].clone() - flow.clone();
            if line.rating > 0.0 {
                // A variable for the flow keeps its limit quadratic.
                let [re, im] = ["re", "im"]
                    .map(|part| model.var_in(format!("{part}({end}[{k}])"), -line.rating, line.rating));
                model.subject_to(Complex::new(re, im).norm_sqr().leq(Expr::from(line.rating).powi(2)));
                flow.equals(Complex::new(re, im)).into_iter().for_each(|row| _ = model.subject_to(row));
            }
        }
        if line.angles.iter().all(|angle| angle.abs() < FRAC_PI_2) {
            let [low, high] = line.angles.map(|angle| angle.tan() * &product.re);
            model.subject_to(product.im.clone().geq(low)).subject_to(product.im.leq(high));
        }
    }
    surplus.into_iter().flat_map(|surplus| surplus.equals(0)).for_each(|row| _ = model.subject_to(row));
    model.minimize(cost).build()
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let model = model(&Case::parse(&String::from_utf8_lossy(&std::fs::read(&arguments.case)?))?)?;
    let mut settings = Settings::default();
    settings.time_limit = Some(Duration::from_secs(arguments.time_limit));
    println!("{}", if arguments.print { model.to_string() } else { model.solve(&settings)?.to_string() });
    Ok(())
}

/// At the rating, both ends are at 1.1 and share the reactive loss `x |I|²` of the line.
#[test]
fn the_line_carries_what_its_rating_allows() {
    let outcome = model(&Case::parse(include_str!("two_buses.m")).unwrap())
        .unwrap()
        .solve(&Settings::default())
        .unwrap();
    let carried = 100.0 * (1.0 - (0.25_f64 / 1.21).powi(2)).sqrt();
    assert_eq!(outcome.status, polysip::Status::Optimal);
    approx::assert_relative_eq!(
        outcome.objective.unwrap(),
        10.0 * carried + 30.0 * (150.0 - carried),
        max_relative = 1e-4
    );
}
