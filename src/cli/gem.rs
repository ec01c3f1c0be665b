//! `polysip gem`

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::guard::Guard;
use super::output::{self, Output};
use super::progress::Watcher;
use super::{Exit, settings};
use crate::base::context::{Event, Progress};
use crate::base::error::{Error, Result};
use crate::gem::{Cut, Mesh, Outcome, Settings, Stone, Turn};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The stone as an OBJ, STL or PLY mesh [default: a sample with three flaws]
    stone: Option<PathBuf>,

    /// brilliant, emerald, nine-facet, a GemCad .asc file or a convex mesh; repeat it to rank several
    #[arg(long, default_value = "brilliant")]
    cut: Vec<PathBuf>,

    /// A flaw of any shape; this and the next two may be repeated
    #[arg(long, value_name = "MESH")]
    flaw: Vec<PathBuf>,

    /// A flaw that is a ball
    #[arg(long, value_name = "X,Y,Z,R", value_parser = numbers::<4>, allow_hyphen_values = true)]
    ball: Vec<[f64; 4]>,

    /// A flaw that is an ellipsoid: centre, radii, and perhaps degrees about the x, y and z axes
    #[arg(long, value_name = "X,Y,Z,A,B,C[,RX,RY,RZ]", value_parser = ellipsoid, allow_hyphen_values = true)]
    ellipsoid: Vec<[f64; 9]>,

    /// How the gem may be turned: fixed, axis or free
    #[arg(long, default_value = "free")]
    turn: Turn,

    /// The direction in which the table faces, unless the turn is free
    #[arg(long, value_name = "X,Y,Z", default_value = "0,0,1", value_parser = numbers::<3>, allow_hyphen_values = true)]
    axis: [f64; 3],

    /// The distance to keep from the surface and the flaws, in the stone's unit
    #[arg(long, value_name = "DISTANCE", default_value_t = 0.0, allow_negative_numbers = true)]
    clearance: f64,

    /// The density in g/cm³, for the weight in carats
    #[arg(long, allow_negative_numbers = true)]
    density: Option<f64>,

    /// The stone's unit, for the weight: um, mm, cm, m, in, or a number of millimetres
    #[arg(long, default_value = "mm", value_parser = millimetres)]
    unit: f64,

    /// Optimal once no gem can have more than 1 + GAP times the volume
    #[arg(long, default_value = "1e-3", allow_negative_numbers = true)]
    gap: f64,

    /// Stop after this long with the best gem so far
    #[arg(long, value_name = "SECONDS", value_parser = settings::seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,

    /// Memory to use, as 512M or 4G; a bare number is megabytes [default: most of what is available]
    #[arg(long, value_name = "SIZE", value_parser = settings::bytes)]
    memory_limit: Option<u64>,

    /// The most threads to use; 0 for one per core
    #[arg(long, value_name = "N", default_value_t = 0)]
    threads: usize,

    /// Print the result as JSON
    #[arg(long)]
    json: bool,

    /// Write the gem as an OBJ mesh, in the stone's coordinates
    #[arg(long, value_name = "FILE")]
    obj: Option<PathBuf>,

    /// Draw the gem in the stone, from three sides
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,

    /// Log the bound and the yield to standard error
    #[arg(short, long, conflicts_with = "quiet")]
    verbose: bool,

    /// Show no progress
    #[arg(short, long)]
    quiet: bool,
}

fn numbers<const N: usize>(text: &str) -> Result<[f64; N], String> {
    let number = |word: &str| word.trim().parse().map_err(|_| format!("`{word}` is no number"));
    let numbers: Vec<f64> = text.split(',').map(number).collect::<Result<_, _>>()?;
    numbers.try_into().map_err(|_| format!("write {N} numbers, with commas between them"))
}

fn ellipsoid(text: &str) -> Result<[f64; 9], String> {
    match text.split(',').count() {
        6 => numbers(&format!("{text},0,0,0")),
        9 => numbers(text),
        _ => Err("write 6 or 9 numbers, with commas between them".into()),
    }
}

fn millimetres(unit: &str) -> Result<f64, &'static str> {
    match unit {
        "um" | "µm" => Ok(1e-3),
        "mm" => Ok(1.0),
        "cm" => Ok(10.0),
        "m" => Ok(1e3),
        "in" => Ok(25.4),
        _ => unit.parse().map_err(|_| "write um, mm, cm, m, in, or a number of millimetres"),
    }
}

impl Args {
    fn stone(&self) -> Result<Stone> {
        let mut stone = self.stone.as_ref().map_or_else(|| Ok(Stone::sample()), Stone::read)?;
        for path in &self.flaw {
            stone.add_flaw(Mesh::read(path)?).map_err(|error| error.in_file(path.display().to_string()))?;
        }
        self.ball.iter().try_for_each(|&[x, y, z, radius]| stone.add_ball([x, y, z], radius))?;
        for &[x, y, z, a, b, c, roll, pitch, yaw] in &self.ellipsoid {
            stone.add_ellipsoid([x, y, z], [a, b, c], [roll, pitch, yaw])?;
        }
        Ok(stone)
    }

    /// The file at `path`, which must be writable and none of the inputs.
    fn output(&self, path: Option<&Path>) -> Result<Option<Output>> {
        let Some(path) = path else { return Ok(None) };
        for input in self.stone.iter().chain(&self.cut).chain(&self.flaw) {
            Output::apart_from(path, input)?;
        }
        Output::new(path).map(Some)
    }
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let started = Instant::now();
    let Args { turn, axis, gap, clearance, density, unit, time_limit, memory_limit, threads, json, .. } =
        args;
    let mut settings =
        Settings { turn, axis, gap, clearance, density, unit, time_limit, memory_limit, threads };
    settings.validate()?;
    if args.obj.is_some() && args.obj == args.svg {
        return Err(Error::invalid("the gem and the picture need a path each"));
    }
    let (obj, svg) = (args.output(args.obj.as_deref())?, args.output(args.svg.as_deref())?);

    // The search keeps the limits itself, and always has its best gem to hand. Reading does not.
    let guard = Guard::start(&settings.limits(), move |cut_off, _| {
        let outcome = Outcome {
            status: cut_off.status,
            stopped_by: cut_off.stopped_by,
            volume_bound: f64::INFINITY,
            stone_volume: f64::NAN,
            ranking: Vec::new(),
            cells: 0,
            notes: vec!["the limit was passed while the files were read".into()],
            seconds: started.elapsed().as_secs_f64(),
        };
        report(&outcome, json)
    });
    let cuts: Vec<Cut> = args.cut.iter().map(|name| Cut::find(name)).collect::<Result<_>>()?;
    let stone = args.stone()?;
    drop(guard);

    settings.time_limit = time_limit.map(|limit| limit.saturating_sub(started.elapsed()));
    let watcher = Watcher::new(args.verbose, args.quiet);
    // The progress line shows the yield in percent, whose gap is relative whatever the unit.
    let percent = |volume: Option<f64>| volume.map(|volume| 100.0 * volume / stone.volume());
    let outcome = stone.place_with(&cuts, &settings, |event| match *event {
        Event::Progress(own) => {
            let (bound, objective) = (percent(own.bound), percent(own.objective));
            watcher.observe(&Event::Progress(Progress { bound, objective, ..own }))
        }
        _ => watcher.observe(event),
    });
    watcher.finish();
    let outcome = Outcome { seconds: started.elapsed().as_secs_f64(), ..outcome? };

    let exit = report(&outcome, json);
    obj.zip(outcome.gem()).map_or(Ok(()), |(file, gem)| file.write(gem.mesh.to_obj()))?;
    svg.map_or(Ok(()), |file| file.write(stone.to_svg(&outcome)))?;
    exit
}

fn report(outcome: &Outcome, json: bool) -> Result<Exit> {
    output::print(&(if json { outcome.to_json() } else { outcome.to_string() } + "\n"))?;
    Ok(if outcome.status.is_decided() { Exit::Decided } else { Exit::Undecided })
}
