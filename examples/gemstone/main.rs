//! Gemstone cutting: the largest gem of a given cut in a rough stone with flaws.
//!
//! ```sh
//! cargo run --release --example gemstone -- --svg gem.svg
//! ```
//!
//! The model is in [`fit`]; the rest is geometry and files. `docs/gemstone.md` is the tutorial.

mod cuts;
mod fit;
mod obj;
mod picture;
mod polytope;
mod stone;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use polysip::{Method, Settings, Status, Subsolver};

use cuts::Cut;
use fit::{Fit, Turn};
use polytope::Point;
use stone::{Flaw, Stone};

/// Finds the largest gem in a rough stone, with a bound that shows that none is larger.
#[derive(Parser)]
struct Arguments {
    /// The stone as an OBJ mesh [default: a sample with three flaws]
    stone: Option<PathBuf>,
    /// How many faces the sample has
    #[arg(long, default_value_t = 120, value_parser = clap::value_parser!(u16).range(20..), conflicts_with = "stone")]
    faces: u16,
    /// A flaw that is a ball
    #[arg(long, value_name = "X,Y,Z,R", value_parser = ball, allow_hyphen_values = true)]
    ball: Vec<Flaw>,
    /// A flaw that is an ellipsoid: centre, radii, and optionally degrees about the x, y and z axes
    #[arg(long, value_name = "X,Y,Z,A,B,C[,RX,RY,RZ]", value_parser = ellipsoid, allow_hyphen_values = true)]
    ellipsoid: Vec<Flaw>,
    /// A flaw that is the convex hull of an OBJ mesh
    #[arg(long, value_name = "FILE")]
    polytope: Vec<PathBuf>,
    /// brilliant, emerald, nine-facet, or an OBJ mesh
    #[arg(long, default_value = "brilliant")]
    cut: String,
    /// How the gem may be turned
    #[arg(long, value_enum, default_value_t = Turn::Fixed)]
    turn: Turn,
    /// The direction in which the table faces
    #[arg(long, value_name = "X,Y,Z", default_value = "0,0,1", value_parser = direction, allow_hyphen_values = true)]
    axis: Point,
    /// The relative gap in the gem's size
    #[arg(long, default_value_t = 1e-4)]
    gap: f64,
    /// When to stop with the best gem so far
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0)]
    time_limit: f64,
    /// The most threads to use [default: one for each core]
    #[arg(long)]
    threads: Option<usize>,
    /// Write the gem as an OBJ mesh
    #[arg(long, value_name = "FILE")]
    obj: Option<PathBuf>,
    /// Write the stone's convex hull as an OBJ mesh
    #[arg(long, value_name = "FILE")]
    hull: Option<PathBuf>,
    /// Write a picture of the gem in the stone
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Write the model in the model language
    #[arg(long, value_name = "FILE")]
    sip: Option<PathBuf>,
}

fn numbers(text: &str) -> Result<Vec<f64>, String> {
    let number = |word: &str| word.trim().parse().ok().filter(|x: &f64| x.is_finite());
    text.split(',').map(|word| number(word).ok_or(format!("`{word}` is no number"))).collect()
}

fn ball(text: &str) -> Result<Flaw, String> {
    match numbers(text)?[..] {
        [x, y, z, radius] if radius > 0.0 => Ok(Flaw::ball(Point::new(x, y, z), radius)),
        _ => Err("a ball needs three coordinates and a positive radius".into()),
    }
}

fn ellipsoid(text: &str) -> Result<Flaw, String> {
    let numbers = numbers(text)?;
    if !matches!(numbers.len(), 6 | 9) || numbers[3..6].iter().any(|&radius| radius <= 0.0) {
        return Err(
            "an ellipsoid needs three coordinates, three positive radii, and perhaps three angles".into()
        );
    }
    let triple = |k: usize| numbers.get(3 * k..3 * k + 3).map_or(Point::zeros(), Point::from_column_slice);
    Ok(Flaw::ellipsoid(triple(0), triple(1), triple(2)))
}

fn direction(text: &str) -> Result<Point, String> {
    match numbers(text)?[..] {
        [x, y, z] if Point::new(x, y, z).norm().is_normal() => Ok(Point::new(x, y, z)),
        _ => Err("a direction needs three coordinates, not all zero".into()),
    }
}

impl Arguments {
    fn stone(&self) -> Result<Stone, String> {
        let mut stone = match &self.stone {
            Some(path) => Stone { hull: obj::read(path)?, flaws: Vec::new() },
            None => Stone::sample(self.faces.into()).ok_or("the sample has no volume")?,
        };
        stone.flaws.extend(self.ball.iter().chain(&self.ellipsoid).cloned());
        for path in &self.polytope {
            stone.flaws.push(Flaw::Polytope(obj::read(path)?));
        }
        Ok(stone)
    }

    fn cut(&self) -> Result<Cut, String> {
        let from_file = || obj::read(Path::new(&self.cut)).map(|shape| Cut::like(&shape));
        let cut = Cut::named(&self.cut).map_or_else(from_file, Ok);
        cut.map_err(|why| format!("{why}; a cut is brilliant, emerald, nine-facet, or an OBJ mesh"))
    }
}

fn save(path: Option<&Path>, text: impl FnOnce() -> String) -> Result<(), String> {
    let write =
        |path: &Path| std::fs::write(path, text()).map_err(|why| format!("{}: {why}", path.display()));
    path.map_or(Ok(()), write)
}

fn settings() -> Settings {
    let mut settings = Settings::default();
    settings.method = Method::Disjunctive;
    // The subproblems have a handful of variables and hundreds of constraints, which suits boxes.
    settings.subsolver = Subsolver::Interval;
    settings
}

fn run(arguments: &Arguments) -> Result<Status, Box<dyn Error>> {
    let (stone, cut) = (arguments.stone()?, arguments.cut()?);
    let fit = Fit::new(&stone, &cut, arguments.turn, &arguments.axis)?;
    save(arguments.hull.as_deref(), || obj::write("stone", &stone.hull))?;
    save(arguments.sip.as_deref(), || fit.model.to_string())?;

    let mut settings = settings();
    (settings.gap, settings.threads) = (arguments.gap, arguments.threads.unwrap_or(0));
    settings.time_limit = Some(Duration::try_from_secs_f64(arguments.time_limit)?);
    let outcome = fit.model.solve(&settings)?;

    let (faces, flaws, facets) = (stone.hull.faces.len(), stone.flaws.len(), cut.shape.faces.len());
    let flaws = format!("{flaws} flaw{}", if flaws == 1 { "" } else { "s" });
    println!("stone     {faces} faces, {flaws}, volume {:.3}", stone.hull.volume());
    println!("cut       {}, {facets} facets", arguments.cut);
    println!("status    {} after {} rounds, {:.2} s", outcome.status, outcome.iterations, outcome.seconds);
    // The bound is rounded up, so that it is still one as printed.
    let most = outcome.bound.map_or(100.0, |size| (1e5 * fit.share(size).min(1.0)).ceil() / 1e3);
    let (Some(gem), Some(size)) = (fit.gem(&outcome), outcome.objective) else {
        println!("yield     no gem was found, and none fills more than {most:.3}%");
        return Ok(outcome.status);
    };
    let percent = 100.0 * fit.share(size);
    let (x, y, z) = gem.rotation.euler_angles();
    let [x, y, z] = [x, y, z].map(|angle| (100.0 * angle.to_degrees()).round() / 100.0 + 0.0);
    println!("yield     {percent:.3}%, and no gem fills more than {most:.3}%");
    println!("size      {:.5}", gem.size);
    println!("centre    {:.5}, {:.5}, {:.5}", gem.centre.x, gem.centre.y, gem.centre.z);
    println!("turned    {x:.2}°, {y:.2}°, {z:.2}° about x, y, z");

    let caption = format!(
        "{facets} facets in a stone of {faces} faces with {flaws}: yield {percent:.3}%, bound {most:.3}%"
    );
    save(arguments.obj.as_deref(), || obj::write("gem", &gem.shape))?;
    save(arguments.svg.as_deref(), || picture::svg(&stone, &gem, &caption))?;
    Ok(outcome.status)
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(status) => ExitCode::from(if status.is_decided() { 0 } else { 3 }),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
