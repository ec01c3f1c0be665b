//! A network in MATPOWER's format, version 2, with powers in units of its base.

use std::error::Error;

pub type Result<T> = std::result::Result<T, Box<dyn Error>>;

pub struct Bus {
    pub number: f64,
    pub is_reference: bool,
    /// The real and the reactive part of each.
    pub demand: [f64; 2],
    pub shunt: [f64; 2],
    /// The least and the greatest magnitude.
    pub voltage: [f64; 2],
}

pub struct Generator {
    pub bus: usize,
    pub real: [f64; 2],
    pub reactive: [f64; 2],
    /// The coefficients of a polynomial in the real power, highest first.
    pub cost: Vec<f64>,
}

pub struct Line {
    pub ends: [usize; 2],
    pub impedance: [f64; 2],
    pub charging: f64,
    /// The most apparent power; zero for no limit.
    pub rating: f64,
    /// The ratio and the phase shift of its transformer.
    pub tap: [f64; 2],
    /// The least and the greatest difference of the phases at its ends.
    pub angles: [f64; 2],
}

/// What is in service.
pub struct Case {
    pub buses: Vec<Bus>,
    pub generators: Vec<Generator>,
    pub lines: Vec<Line>,
}

/// The rows of `mpc.NAME`, each of at least `columns` numbers.
fn table(text: &str, name: &str, columns: usize) -> Result<Vec<Vec<f64>>> {
    let mut starts =
        text.split("mpc.").filter_map(|rest| rest.strip_prefix(name)?.trim_start().strip_prefix('='));
    let value = starts.next().ok_or(format!("the case has no `mpc.{name}`"))?.trim_start();
    let body = value.strip_prefix('[').map_or(value.split(';').next(), |rows| rows.split(']').next());
    let row = |row: &str| {
        let cells = row.split(|c: char| c == ',' || c.is_whitespace()).filter(|cell| !cell.is_empty());
        let numbers = cells
            .map(|cell| cell.parse().ok())
            .collect::<Option<Vec<f64>>>()
            .filter(|row| row.len() >= columns);
        numbers.ok_or_else(|| {
            format!("`mpc.{name}` needs {columns} numbers in a row, not `{}`", row.trim()).into()
        })
    };
    body.unwrap_or_default().split([';', '\n']).filter(|row| !row.trim().is_empty()).map(row).collect()
}

impl Case {
    pub fn parse(text: &str) -> Result<Self> {
        let text: String =
            text.lines().flat_map(|line| [line.split('%').next().unwrap_or_default(), "\n"]).collect();
        let base = table(&text, "baseMVA", 1)?.first().ok_or("`mpc.baseMVA` is empty")?[0];
        let bus = |row: &Vec<f64>| Bus {
            number: row[0],
            is_reference: row[1] == 3.0,
            demand: [row[2] / base, row[3] / base],
            shunt: [row[4] / base, row[5] / base],
            voltage: [row[12], row[11]],
        };
        let buses: Vec<Bus> = table(&text, "bus", 13)?.iter().filter(|row| row[1] != 4.0).map(bus).collect();
        let find = |number: f64| {
            buses.iter().position(|bus| bus.number == number).ok_or(format!("no bus {number} is in service"))
        };
        let (units, costs) = (table(&text, "gen", 10)?, table(&text, "gencost", 4)?);
        if costs.len() != units.len()
            || costs.iter().any(|cost| cost[0] != 2.0 || cost[3] + 4.0 > cost.len() as f64)
        {
            return Err("each generator needs one polynomial cost, of its real power".into());
        }
        let generator = |(row, cost): (&Vec<f64>, &Vec<f64>)| {
            let powers = (0..cost[3] as i32).rev();
            Ok(Generator {
                bus: find(row[0])?,
                real: [row[9] / base, row[8] / base],
                reactive: [row[4] / base, row[3] / base],
                cost: cost[4..].iter().zip(powers).map(|(c, n)| c * base.powi(n)).collect(),
            })
        };
        let generators =
            units.iter().zip(&costs).filter(|(row, _)| row[7] > 0.0).map(generator).collect::<Result<_>>()?;
        let line = |row: &Vec<f64>| {
            Ok(Line {
                ends: [find(row[0])?, find(row[1])?],
                impedance: [row[2], row[3]],
                charging: row[4],
                rating: row[5] / base,
                tap: [if row[8] == 0.0 { 1.0 } else { row[8] }, row[9].to_radians()],
                angles: if row[11..13] == [0.0; 2] { [-360.0, 360.0] } else { [row[11], row[12]] }
                    .map(f64::to_radians),
            })
        };
        let lines = table(&text, "branch", 13)?
            .iter()
            .filter(|row| row[10] > 0.0)
            .map(line)
            .collect::<Result<_>>()?;
        Ok(Self { buses, generators, lines })
    }
}
