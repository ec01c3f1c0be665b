//! From a stone and cuts to an outcome, in the user's own coordinates.

use std::ops::ControlFlow;

use itertools::Itertools;

use super::search::scene::Scene;
use super::search::{Entrant, Placement, Search};
use super::{Candidate, Cut, Gem, Outcome, Point, Settings, Stone};
use crate::base::context::{Context, Event, Observer};
use crate::base::error::{Error, Result};
use crate::base::outcome::{Status, Stop};

/// A point that the gem would reach if it grew by this part is a contact.
const TOUCHING: f64 = 1e-5;

/// A carat is a fifth of a gram, and a cubic centimetre a thousand cubic millimetres.
const CARATS: f64 = 5e-3;

impl Stone {
    /// Finds the largest gem of any of the `cuts`.
    ///
    /// # Errors
    /// If there is no cut, or a setting is out of range.
    pub fn place(&self, cuts: &[Cut], settings: &Settings) -> Result<Outcome> {
        self.search(cuts, settings, None)
    }

    /// [`Stone::place`], with an `observer` as in [`Model::solve_with`](crate::Model::solve_with). The
    /// objective of its progress is the volume, and an iteration is a cell.
    ///
    /// # Errors
    /// As for [`Stone::place`].
    pub fn place_with(
        &self,
        cuts: &[Cut],
        settings: &Settings,
        observer: impl Fn(&Event<'_>) -> ControlFlow<()> + Sync,
    ) -> Result<Outcome> {
        self.search(cuts, settings, Some(&observer))
    }

    fn search(&self, cuts: &[Cut], settings: &Settings, observer: Option<Observer<'_>>) -> Result<Outcome> {
        settings.validate()?;
        if cuts.is_empty() {
            return Err(Error::invalid("there is no cut to place"));
        }
        let limits = settings.limits();
        let context = Context::observed(&limits, observer, -1.0);
        let entrants = cuts.iter().map(|cut| Entrant::new(self.scene(cut, settings), settings));
        let mut search = Search::new(entrants.collect(), self.extent, settings.gap);

        let (cube, whole) = (self.unit.powi(3), self.most_volume());
        let bounded = |volume: f64| volume.min(whole) * cube * (1.0 + 1e-13);
        let stop = search.run(&context, |cells, bound, volume| {
            context.progress(
                cells,
                -bounded(bound),
                if volume > 0.0 { -volume * cube } else { f64::INFINITY },
            );
        });

        let candidate = |((cut, entrant), bound): ((&Cut, &Entrant), f64)| Candidate {
            cut: cut.name().into(),
            gem: entrant.best.map(|best| self.gem(&entrant.scene, &best, settings)),
            volume_bound: bounded(bound),
            dropped: false,
        };
        let volume = |own: &Candidate| own.gem.as_ref().map_or(0.0, |gem| gem.volume);
        let ranking = cuts.iter().zip(&search.entrants).zip(search.bounds()).map(candidate);
        let mut ranking = ranking.sorted_by(|a, b| volume(b).total_cmp(&volume(a))).collect_vec();
        let enough = (1.0 + settings.gap) * volume(&ranking[0]);
        ranking[1..].iter_mut().for_each(|own| own.dropped = own.volume_bound <= enough);
        let volume_bound = ranking.iter().fold(0.0, |most, own| own.volume_bound.max(most));
        let status = match ranking[0].gem {
            Some(_) if volume_bound <= enough => Status::Optimal,
            Some(_) => Status::Feasible,
            None if stop.is_none() && volume_bound == 0.0 => Status::Infeasible,
            None => Status::Unknown,
        };
        let mut notes = self.notes.clone();
        if status == Status::Infeasible {
            notes.push("no point of the stone is clear of its surface and its flaws".into());
        } else if status == Status::Feasible && stop.is_none() {
            notes.push("the gap cannot be closed further in floating point".into());
        }
        Ok(Outcome {
            status,
            stopped_by: (!status.is_decided()).then(|| stop.unwrap_or(Stop::Numerical)),
            volume_bound,
            stone_volume: self.volume(),
            ranking,
            cells: search.cells,
            notes,
            seconds: context.seconds(),
        })
    }

    /// A bound on the volume of the stone, even if its surface crosses itself: each of its points lies in its
    /// box, and in the cone from the origin to some triangle.
    fn most_volume(&self) -> f64 {
        let mesh = &self.meshes[0];
        let cone = |[a, b, c]: [Point; 3]| a.cross(&b).dot(&c).abs() / 6.0 + 1e-15;
        let cones: f64 = mesh.triangles.iter().map(|&triangle| cone(mesh.corners(triangle))).sum();
        (cones * (1.0 + 1e-8)).min(self.extent.iter().map(|range| range.width()).product())
    }

    pub(super) fn scene<'a>(&'a self, cut: &'a Cut, settings: &Settings) -> Scene<'a> {
        // A clearance of the stone's radius leaves no room, and a larger one would only add rounding errors.
        let clearance = (settings.clearance / self.unit).min(2.0);
        let blur = 4.0 * f64::EPSILON * self.origin.norm() / self.unit;
        Scene { obstacles: &self.obstacles, shape: &cut.shape, clearance, blur }
    }

    fn gem(&self, scene: &Scene, &Placement { scale, pose }: &Placement, settings: &Settings) -> Gem {
        let placed = |u: &Point| self.origin + u * self.unit;
        let level = scale * scene.shape.spill * (1.0 + TOUCHING);
        let contacts = scene.contacts(0..self.obstacles.len(), &pose, level, 0.0);
        let volume = scene.shape.volume * (scale * self.unit).powi(3);
        Gem {
            volume,
            fraction: volume / self.volume(),
            carats: settings.density.map(|density| CARATS * density * volume * settings.unit.powi(3)),
            scale: scale * self.unit / scene.shape.radius,
            centre: placed(&pose.centre).into(),
            rotation: pose.rotation.transpose().into(),
            contacts: contacts.iter().map(|contact| placed(&contact.point).into()).collect(),
            mesh: scene.shape.mesh(|v| placed(&(pose.centre + pose.rotation * v * scale))),
        }
    }
}
