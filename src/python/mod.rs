//! The extension module `polysip._native`. It is thin: the interface that users see is in `python/polysip`.

mod builder;
mod gem;
mod model;
mod moment;
mod watch;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

use crate::base::error::{Error, ErrorKind};
use crate::base::limits;
use crate::cli::output::Output;

pyo3::import_exception!(polysip.errors, ModelError);
pyo3::import_exception!(polysip.errors, LimitError);
pyo3::import_exception!(polysip.errors, UnsuitableMethodError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let at = error.location();
        let arguments = (error.to_string(), at.map(|at| at.line), at.map(|at| at.column));
        match error.kind() {
            ErrorKind::Io => {
                std::io::Error::new(error.io_kind().unwrap_or(std::io::ErrorKind::Other), arguments.0).into()
            }
            ErrorKind::Invalid => ModelError::new_err(arguments),
            ErrorKind::Limit => LimitError::new_err(arguments),
            ErrorKind::Unsuitable => UnsuitableMethodError::new_err(arguments),
        }
    }
}

/// Runs the command line.
#[pyfunction]
fn run(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crate::cli::run(arguments))
}

#[pyfunction]
fn write(path: PathBuf, text: &str) -> PyResult<()> {
    Ok(Output::new(path)?.write(text)?)
}

#[pyfunction]
fn check_array_size(size: f64) -> PyResult<()> {
    Ok(limits::ARRAY_SIZE.check(size as u64)?)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<builder::Node>()?;
    module.add_class::<builder::Builder>()?;
    module.add_class::<gem::Stone>()?;
    module.add_class::<model::Model>()?;
    module.add_function(wrap_pyfunction!(run, module)?)?;
    module.add_function(wrap_pyfunction!(write, module)?)?;
    module.add_function(wrap_pyfunction!(check_array_size, module)?)
}
