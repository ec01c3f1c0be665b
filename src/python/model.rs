//! A checked model, and what can be asked of it. Results cross over as JSON.

use std::path::PathBuf;

use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use super::moment::{Relaxed, relax};
use super::watch::watch;
use crate::base::error::Result;
use crate::base::settings::Settings;
use crate::certificate::check::Verdict;
use crate::cli::output::Output;
use crate::format::plot;
use crate::moment::Structure;

/// Names and values, as the command line would give them.
pub(super) type Pairs = Vec<(String, String)>;

fn borrowed(pairs: &Pairs) -> Vec<(&str, &str)> {
    pairs.iter().map(|(name, value)| (&**name, &**value)).collect()
}

pub(super) fn settings(pairs: &Pairs) -> Result<Settings> {
    let mut settings = Settings::default();
    pairs.iter().try_for_each(|(name, value)| crate::cli::settings::set(&mut settings, name, value))?;
    settings.validate().map(|()| settings)
}

#[pyclass(frozen, module = "polysip._native")]
pub(super) struct Model(pub crate::Model);

#[pymethods]
impl Model {
    #[staticmethod]
    fn parse(py: Python<'_>, text: &str, parameters: Pairs) -> PyResult<Self> {
        Ok(Self(py.detach(|| crate::Model::parse_with(text, &borrowed(&parameters)))?))
    }

    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf, parameters: Pairs) -> PyResult<Self> {
        Ok(Self(py.detach(|| crate::Model::read_with(path, &borrowed(&parameters)))?))
    }

    fn text(&self) -> String {
        self.0.to_string()
    }

    fn problem_class(&self) -> String {
        self.0.class().to_string()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn relax(&self, py: Python<'_>, options: Pairs, sparsity: (bool, bool, u32)) -> PyResult<Relaxed> {
        let (reduce, term_sparsity, steps) = sparsity;
        let plain = if reduce { Structure::reduced() } else { Structure::default() };
        relax(
            py,
            &self.0,
            &settings(&options)?,
            Structure { term_sparsity, further_term_steps: steps.min(100), ..plain },
        )
    }

    /// The result, its certificate, and the exception that ended the solve early. The `files` are for
    /// the certificate and the plot.
    fn solve(
        &self,
        py: Python<'_>,
        options: Pairs,
        certify: bool,
        files: (Option<PathBuf>, Option<PathBuf>),
        observer: Py<PyAny>,
    ) -> PyResult<(String, Option<String>, Option<Py<PyBaseException>>)> {
        let settings = Settings { certify: certify || files.0.is_some(), ..settings(&options)? };
        let (proof_file, plot_file) =
            (files.0.map(Output::new).transpose()?, files.1.map(Output::new).transpose()?);
        let (outcome, raised) = watch(py, Some(&observer), |line| -> Result<_> {
            let outcome = self.0.solve_with(&settings, |event| line.observe(event))?;
            proof_file.iter().zip(&outcome.certificate).try_for_each(|(file, proof)| file.write(proof))?;
            if let Some(file) = &plot_file {
                file.write(plot::svg(&self.0, &plot::result(&outcome), settings.time_limit)?)?;
            }
            Ok(outcome)
        })?;
        let outcome = outcome?;
        let mut json = plot::result(&outcome);
        json["warnings"] = self.0.warnings().into();
        json["_report"] = outcome.to_string().into();
        Ok((json.to_string(), outcome.certificate, raised.map(|error| error.into_value(py))))
    }

    /// The picture of a `result` of [`Model::solve`].
    fn plot(&self, py: Python<'_>, result: &str) -> PyResult<String> {
        Ok(py.detach(|| plot::svg(&self.0, &serde_json::from_str(result).unwrap_or_default(), None))?)
    }

    /// Whether `certificate` holds, and what it proves or where it fails.
    fn verify(&self, py: Python<'_>, certificate: &str) -> PyResult<(bool, String)> {
        Ok(match py.detach(|| self.0.verify(certificate))? {
            Verdict::Fails(reason) => (false, reason),
            holds => (true, holds.to_string()),
        })
    }
}
