//! Robust control: a boat that keeps its speed along a channel steers round a buoy, whatever a
//! current does that grows with the steering.
//!
//! ```sh
//! cargo run --release --example control -- --steps 20 --svg tube.svg
//! ```
//!
//! This is `control.sip` in Rust, with a simulation and a plot. `docs/control.md` is the tutorial.

use std::error::Error;
use std::path::PathBuf;

use clap::Parser;
use itertools::Itertools;
use polysip::{Domain, Expr, Model, Outcome, Settings};

/// The speed along the channel. The trip takes one unit of time, so this is its length too.
const SPEED: f64 = 4.0;

/// The centre and the radius of the buoy.
const BUOY: [f64; 2] = [2.0, 0.1];
const RADIUS: f64 = 0.6;

/// Each component of the current is at most `CALM + WAKE * steer²`.
const CALM: f64 = 0.1;
const WAKE: f64 = 0.03;

/// The weight of the squared distance by which the boat misses its goal.
const MISS: f64 = 10.0;

/// Plans the course whose worst-case cost is least, with a bound that shows that none is better.
#[derive(Parser)]
struct Arguments {
    /// The steps of the horizon
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(i32).range(1..=1000))]
    steps: i32,
    /// Write a plot of the tube of trajectories
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

fn model(steps: i32) -> polysip::Result<Model> {
    let mut model = Model::builder();
    let course = model.vars_in("y", steps as usize, -2, 2)?;
    let cost = model.var_in("cost", 0, 100);
    let (mut current, mut body) = (Vec::new(), Vec::new());
    let [mut before, mut along, mut drift, mut effort] = [0; 4].map(Expr::from);
    for (y, k) in course.into_iter().zip(1..) {
        let steer = (y - before) * steps;
        let push = CALM + WAKE * steer.powi(2);
        let [v, w] = ["v", "w"].map(|name| model.var_in(format!("{name}[{k}]"), -&push, &push));
        along += (SPEED + v) / steps;
        drift += w / steps;
        effort += steer.powi(2) / steps;
        let distance = (&along - BUOY[0]).powi(2) + (y + &drift - BUOY[1]).powi(2);
        body.push(distance.geq(Expr::from(RADIUS).powi(2)).labelled(format!("buoy[{k}]")));
        current.extend([v, w]);
        before = y.into();
    }
    let miss = (along - SPEED).powi(2) + (before + drift).powi(2);
    body.push(cost.geq(effort + MISS * miss).labelled("worst"));
    model.minimize(cost).forall(Domain::of(current), body).build()
}

/// The input at each step of the course that `outcome` found.
fn steering(outcome: &Outcome) -> Option<Vec<f64>> {
    let point = outcome.point.as_ref()?;
    let course = (1..).map_while(|k| point.get(&format!("y[{k}]"))).collect_vec();
    let steps = course.len() as f64;
    Some([0.0].into_iter().chain(course).tuple_windows().map(|(a, b)| (b - a) * steps).collect())
}

/// The positions of the boat from the start on. `current` gives each push, as a part of the most it can be.
fn simulate(steering: &[f64], mut current: impl FnMut() -> [f64; 2]) -> Vec<[f64; 2]> {
    let dt = 1.0 / steering.len() as f64;
    let mut path = vec![[0.0; 2]];
    for (k, steer) in steering.iter().enumerate() {
        let [v, w] = current().map(|part| part * (CALM + WAKE * steer * steer));
        path.push([path[k][0] + dt * (SPEED + v), path[k][1] + dt * (steer + w)]);
    }
    path
}

/// A current at full strength that keeps its direction for a while.
fn gusts(seed: u64) -> impl FnMut() -> [f64; 2] {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut push = [0; 2].map(|_| if random.bool() { 1.0 } else { -1.0 });
    move || {
        push = push.map(|part| if random.f64() < 0.15 { -part } else { part });
        push
    }
}

/// The tube as SVG: the box that the boat can reach at each step, some trips, and the plan.
fn plot(steering: &[f64]) -> String {
    const SCALE: f64 = 190.0;
    let pixel = |[x, y]: [f64; 2]| [SCALE * (x + 0.15), SCALE * (0.82 - y)];
    let line = |path: &[[f64; 2]], style: &str| {
        let points = path.iter().map(|&p| pixel(p)).map(|[x, y]| format!("{x:.1},{y:.1}")).join(" ");
        format!(r#"<polyline points="{points}" fill="none" stroke-linejoin="round" {style}/>"#)
    };
    let reach = |(a, b): ([f64; 2], [f64; 2])| {
        let ([x, y], side) = (pixel(a), SCALE * (b[0] - a[0]));
        format!(r#"<rect x="{x:.1}" y="{y:.1}" width="{side:.1}" height="{side:.1}"/>"#)
    };
    let corners = simulate(steering, || [-1.0, 1.0]).into_iter().zip(simulate(steering, || [1.0, -1.0]));
    let boxes = corners.map(reach).join("\n");
    let trip = |seed| line(&simulate(steering, gusts(seed)), r##"stroke="#2f7fd1" stroke-opacity="0.3""##);
    let trips = (0..60).map(trip).join("\n");
    let plan = line(&simulate(steering, || [0.0; 2]), r##"stroke="#0b2a52" stroke-width="2.5""##);
    let ([x, y], radius, [goal_x, goal_y]) = (pixel(BUOY), SCALE * RADIUS, pixel([SPEED, 0.0]));
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="850" height="310" viewBox="0 0 850 310">
<rect width="100%" height="100%" rx="12" fill="#f4f9fe"/>
<path d="M0 {goal_y:.1}H850" stroke="#a9bfd6" stroke-dasharray="6 6"/>
<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="#f6c1b5" stroke="#c8452c" stroke-width="1.5"/>
<g fill="#7fb8ee" fill-opacity="0.35" stroke="#2f7fd1">
{boxes}
</g>
{trips}
{plan}
<circle cx="{goal_x:.1}" cy="{goal_y:.1}" r="5" fill="#e8a013"/>
</svg>
"##
    )
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments = Arguments::parse();
    let outcome = model(arguments.steps)?.solve(&Settings::default())?;
    let (Some(steering), Some(cost), Some(bound)) = (steering(&outcome), outcome.objective, outcome.bound)
    else {
        return Err(format!("no course was found: {}", outcome.status).into());
    };
    println!("status    {} after {} rounds, {:.2} s", outcome.status, outcome.iterations, outcome.seconds);
    println!(
        "cost      {cost:.5} in the worst case, and no course costs less than {:.5}",
        (1e5 * bound).floor() / 1e5
    );
    println!("steering  {:.3}", steering.iter().format(" "));
    if let Some(path) = arguments.svg {
        std::fs::write(path, plot(&steering))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use polysip::Status;

    use super::*;

    #[test]
    fn simulated_trips_miss_the_buoy_and_the_worst_costs_what_was_promised() {
        let outcome = model(10).unwrap().solve(&Settings::default()).unwrap();
        assert_eq!(outcome.status, Status::Optimal);
        let steering = steering(&outcome).unwrap();
        let parts = || (-20..=20).map(|k| f64::from(k) / 20.0);
        let steady = parts().cartesian_product(parts()).map(|(v, w)| simulate(&steering, || [v, w]));
        let (mut nearest, mut dearest) = (f64::INFINITY, 0.0_f64);
        for path in steady.chain((0..2000).map(|seed| simulate(&steering, gusts(seed)))) {
            nearest = path.iter().map(|[x, y]| (x - BUOY[0]).hypot(y - BUOY[1])).fold(nearest, f64::min);
            let ([x, y], effort) = (path[10], steering.iter().map(|steer| steer * steer / 10.0).sum::<f64>());
            dearest = dearest.max(effort + MISS * ((x - SPEED).powi(2) + y * y));
        }
        assert!((nearest - RADIUS).abs() < 1e-5, "{nearest}");
        assert!((dearest - outcome.objective.unwrap()).abs() < 1e-5, "{dearest}");
        assert_eq!(plot(&steering).matches("<rect x").count(), 11);
    }

    #[test]
    fn the_model_file_states_the_same_problem() {
        let file = Model::parse_with(include_str!("control.sip"), &[("N", "4")]).unwrap();
        let cost = |model: Model| model.solve(&Settings::default()).unwrap().objective.unwrap();
        approx::assert_relative_eq!(cost(file), cost(model(4).unwrap()), max_relative = 2e-4);
    }
}
