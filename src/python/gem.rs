//! Stones and cuts. The outcome crosses over as JSON.

use std::path::PathBuf;

use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use super::model::Pairs;
use super::watch::watch;
use crate::base::error::Result;
use crate::cli::output::Output;
use crate::gem::{self, Mesh};

/// A mesh as a file, or as vertices and triangles.
#[derive(FromPyObject)]
enum Source {
    File(PathBuf),
    Arrays(Vec<[f64; 3]>, Vec<[usize; 3]>),
}

impl Source {
    fn mesh(&self) -> Result<Mesh> {
        match self {
            Self::File(path) => Mesh::read(path),
            Self::Arrays(vertices, triangles) => Mesh::new(vertices, triangles),
        }
    }
}

/// The settings that only a gem has.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Wishes {
    turn: String,
    axis: [f64; 3],
    gap: f64,
    clearance: f64,
    density: Option<f64>,
    unit: f64,
}

#[pyclass(module = "polysip._native")]
pub(super) struct Stone(gem::Stone);

#[pymethods]
impl Stone {
    #[new]
    fn new(py: Python<'_>, source: Option<Source>) -> PyResult<Self> {
        Ok(Self(py.detach(|| match source {
            None => Ok(gem::Stone::sample()),
            Some(Source::File(path)) => gem::Stone::read(path),
            Some(arrays) => gem::Stone::new(arrays.mesh()?),
        })?))
    }

    fn add_flaw(&mut self, py: Python<'_>, source: Source) -> PyResult<()> {
        Ok(py.detach(|| self.0.add_flaw(source.mesh()?))?)
    }

    fn add_ellipsoid(&mut self, centre: [f64; 3], radii: [f64; 3], degrees: [f64; 3]) -> PyResult<()> {
        Ok(self.0.add_ellipsoid(centre, radii, degrees)?)
    }

    fn volume(&self) -> f64 {
        self.0.volume()
    }

    /// The outcome, and the exception that ended the search early. The `files` are for the gem and
    /// the picture.
    fn place(
        &self,
        py: Python<'_>,
        cuts: Vec<Source>,
        wishes: Wishes,
        limits: Pairs,
        files: (Option<PathBuf>, Option<PathBuf>),
        observer: Py<PyAny>,
    ) -> PyResult<(String, Option<Py<PyBaseException>>)> {
        let crate::Settings { time_limit, memory_limit, threads, .. } = super::model::settings(&limits)?;
        let Wishes { turn, axis, gap, clearance, density, unit } = wishes;
        let turn = turn.parse()?;
        let settings =
            gem::Settings { turn, axis, gap, clearance, density, unit, time_limit, memory_limit, threads };
        let (obj, svg) = (files.0.map(Output::new).transpose()?, files.1.map(Output::new).transpose()?);
        let cut = |(k, source): (usize, &Source)| match source {
            Source::File(name) => gem::Cut::find(name),
            arrays => gem::Cut::hull(&format!("cut {}", k + 1), &arrays.mesh()?),
        };
        let (outcome, raised) = watch(py, Some(&observer), |line| -> Result<_> {
            let cuts: Vec<_> = cuts.iter().enumerate().map(cut).collect::<Result<_>>()?;
            let outcome = self.0.place_with(&cuts, &settings, |event| line.observe(event))?;
            obj.zip(outcome.gem()).map_or(Ok(()), |(file, gem)| file.write(gem.mesh.to_obj()))?;
            svg.map_or(Ok(()), |file| file.write(self.0.to_svg(&outcome)))?;
            Ok(outcome)
        })?;
        let outcome = outcome?;
        let mut json = outcome.json();
        for (k, candidate) in outcome.ranking.iter().enumerate() {
            if let Some(gem) = &candidate.gem {
                json["ranking"][k]["vertices"] = gem.mesh.vertices().map(Vec::from).collect();
                json["ranking"][k]["triangles"] = gem.mesh.triangles().map(Vec::from).collect();
            }
        }
        json["_report"] = outcome.to_string().into();
        Ok((json.to_string(), raised.map(|error| error.into_value(py))))
    }
}
