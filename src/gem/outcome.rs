//! What the search for a gem found: as data, as JSON, and as a few aligned lines.

use std::fmt;

use itertools::Itertools;
use serde_json::{Value, json};

use super::Mesh;
use crate::base::outcome::{Status, Stop};
use crate::format::report::{counted, rounded, table};

/// A gem that is proved to fit. The point `u` of its cut is at `centre + scale · rotation · (u - m)`,
/// where `m` is the cut's centre of mass.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gem {
    /// Its volume, in the stone's unit.
    pub volume: f64,
    /// The part of the stone's volume that it fills: the yield.
    pub fraction: f64,
    /// Its weight, if there is a [density](super::Settings::density).
    pub carats: Option<f64>,
    /// Its size over that of the cut.
    pub scale: f64,
    /// Its centre of mass.
    pub centre: [f64; 3],
    /// By rows. The last column is the direction in which the table faces.
    pub rotation: [[f64; 3]; 3],
    /// The points at which it touches the surface or a flaw, or comes as near as the clearance.
    pub contacts: Vec<[f64; 3]>,
    /// Its surface, facing outward.
    pub mesh: Mesh,
}

/// How one cut did.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The name of the cut.
    pub cut: String,
    /// The largest gem of this cut that was found. Only the winner's is proved best.
    pub gem: Option<Gem>,
    /// No gem of this cut is larger.
    pub volume_bound: f64,
    /// Whether it was given up, on proof that it cannot beat the winner by more than the gap.
    pub dropped: bool,
}

/// The result of [`Stone::place`](super::Stone::place).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// `Optimal` or `Feasible` with a gem; `Infeasible` or `Unknown` without one.
    pub status: Status,
    /// Why the status is undecided.
    pub stopped_by: Option<Stop>,
    /// No gem of any of the cuts is larger. Rounding errors are accounted for.
    pub volume_bound: f64,
    /// The volume of the stone.
    pub stone_volume: f64,
    /// The cuts, largest gem first.
    pub ranking: Vec<Candidate>,
    /// The boxes of centres and rotations that were bounded.
    pub cells: usize,
    /// Remarks for the user.
    pub notes: Vec<String>,
    /// The wall time.
    pub seconds: f64,
}

impl Outcome {
    /// The largest gem.
    pub fn gem(&self) -> Option<&Gem> {
        self.ranking.first()?.gem.as_ref()
    }

    /// The result as `polysip gem --json` prints it.
    pub fn to_json(&self) -> String {
        format!("{:#}", self.json())
    }

    pub(crate) fn json(&self) -> Value {
        let described = |mut object: Value, gem: Option<&Gem>, bound: f64| {
            object["volume"] = json!(gem.map(|gem| gem.volume));
            object["volume_bound"] = json!(bound);
            object["yield"] = json!(gem.map(|gem| gem.fraction));
            object["carats"] = json!(gem.and_then(|gem| gem.carats));
            object["scale"] = json!(gem.map(|gem| gem.scale));
            object["centre"] = json!(gem.map(|gem| gem.centre));
            object["rotation"] = json!(gem.map(|gem| gem.rotation));
            object["contacts"] = json!(gem.map_or(&[][..], |gem| &gem.contacts));
            object
        };
        let candidate = |own: &Candidate| {
            described(json!({ "cut": own.cut, "dropped": own.dropped }), own.gem.as_ref(), own.volume_bound)
        };
        let head = json!({
            "status": self.status.to_string(),
            "stopped_by": self.stopped_by.map(|stop| stop.to_string()),
            "cut": self.gem().map(|_| &self.ranking[0].cut),
        });
        let mut json = described(head, self.gem(), self.volume_bound);
        json["stone_volume"] = json!(self.stone_volume);
        json["ranking"] = self.ranking.iter().map(candidate).collect();
        json["cells"] = json!(self.cells);
        json["notes"] = json!(self.notes);
        json["seconds"] = json!(self.seconds);
        json
    }

    /// The bound on the yield in percent, rounded up so that it is still one as printed.
    pub(super) fn percent_bound(&self) -> f64 {
        (1e5 * self.volume_bound / self.stone_volume).ceil() / 1e3
    }
}

impl fmt::Display for Outcome {
    /// The plain report of `polysip gem`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stop = self.stopped_by.map_or(String::new(), |stop| format!(" (stopped by {stop})"));
        let mut rows = vec![("status", format!("{}{stop}", self.status))];
        let bound = rounded(self.volume_bound * (1.0 + 5e-7), 7);
        if let Some(gem) = self.gem() {
            let gap = self.volume_bound / gem.volume - 1.0;
            rows.push(("cut", self.ranking[0].cut.clone()));
            rows.push((
                "yield",
                format!("{:.3}%  (at most {:.3}%)", 100.0 * gem.fraction, self.percent_bound()),
            ));
            rows.push(("volume", format!("{}  (at most {bound}, gap {gap:.1e})", rounded(gem.volume, 7))));
            rows.extend(gem.carats.map(|carats| ("weight", format!("{} ct", rounded(carats, 4)))));
            rows.push(("scale", rounded(gem.scale, 7)));
            rows.push(("centre", gem.centre.iter().map(|&x| rounded(x, 7)).join(", ")));
            let line = |row: &[f64; 3]| row.iter().map(|x| format!("{:9.6}", x + 0.0)).join(" ");
            rows.push(("rotation", gem.rotation.iter().map(line).join("\n")));
            rows.push(("contacts", gem.contacts.len().to_string()));
        } else if self.status == Status::Unknown && self.volume_bound.is_finite() {
            rows.push(("volume", format!("at most {bound}")));
        }
        if self.ranking.len() > 1 {
            let line = |own: &Candidate| {
                let found =
                    own.gem.as_ref().map_or("no gem".into(), |gem| format!("{:6.3}%", 100.0 * gem.fraction));
                format!("{found}  {}{}", own.cut, if own.dropped { " (cannot win)" } else { "" })
            };
            rows.push(("ranking", self.ranking.iter().map(line).join("\n")));
        }
        rows.push(("work", counted(self.cells, "cell")));
        rows.push(("time", format!("{:.3} s", self.seconds)));
        rows.extend(self.notes.iter().map(|note| ("note", note.clone())));
        f.write_str(&table(&rows))
    }
}
