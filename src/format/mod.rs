//! Readers and writers of model files and of results.

mod gams;
mod lp;
pub(crate) mod nl;
pub(crate) mod plot;
mod poema;
mod program;
pub(crate) mod proof;
pub(crate) mod report;
mod sdpa;
pub(crate) mod sip;
mod table;
pub(crate) mod text;
mod words;

use std::path::Path;

use crate::base::error::{Error, Result};
use crate::model::Model;
pub(crate) use crate::model::number;

impl Model {
    /// Reads a model in the model language.
    ///
    /// ```
    /// let model = polysip::Model::parse("var x in [0, 2]; minimize x; forall u in [0, 1] { x >= u }")?;
    /// assert_eq!(model.class(), polysip::Class::Sip);
    /// # Ok::<(), polysip::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the text is no model, with its line and column, or is past one of the [`limits`](crate::limits).
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_with(text, &[])
    }

    /// [`Model::parse`], with other values for `param`s: `&[("n", "20"), ("radius", "3/2"), ("c", "[1, 2]")]`.
    ///
    /// # Errors
    /// As for [`Model::parse`], and if the model has no such `param`.
    pub fn parse_with(text: &str, parameters: &[(&str, &str)]) -> Result<Self> {
        sip::parse(text::tidy(text).as_deref().unwrap_or(text), parameters, None)
    }

    /// Reads a file in the model language, AMPL's `.nl`, scalar GAMS, LP, PIP or POEMA's JSON, gzipped or not.
    ///
    /// # Errors
    /// If the file cannot be read, is no model, or is past one of the [`limits`](crate::limits).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &[])
    }

    /// [`Model::read`], with other values for `param`s as in [`Model::parse_with`].
    ///
    /// # Errors
    /// As for [`Model::read`], and if the model has no such `param`.
    pub fn read_with(path: impl AsRef<Path>, parameters: &[(&str, &str)]) -> Result<Self> {
        let path = path.as_ref();
        from_bytes(text::read_bytes(path)?, path, parameters)
            .map_err(|error| error.in_file(path.display().to_string()))
    }

    /// Reads the contents of a file in any of the formats of [`Model::read`].
    ///
    /// # Errors
    /// If they are no model, or are past one of the [`limits`](crate::limits).
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        from_bytes(bytes.to_vec(), Path::new(""), &[])
    }
}

/// The model in `bytes`. They decide the format; `path` helps where they are damaged, and tells where
/// names and tables are.
pub(crate) fn from_bytes(bytes: Vec<u8>, path: &Path, parameters: &[(&str, &str)]) -> Result<Model> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let named = |extension| name.trim_end_matches(".gz").ends_with(extension);
    let bytes = text::unpack(bytes)?;
    let model = if nl::is_binary(&bytes) {
        nl::parse(bytes, path)?.0
    } else {
        let text = text::decode(bytes)?;
        if nl::is_text(&text) || named(".nl") {
            nl::parse(text.into_bytes(), path)?.0
        } else if text.trim_start().starts_with('{') || named(".json") {
            poema::parse(&text)?
        } else if named(".gms") || gams::is_text(&text) && !named(".sip") && !named(".dat-s") {
            gams::parse(&text)?
        } else if named(".lp") || named(".pip") || lp::is_text(&text) && !named(".sip") {
            lp::parse(&text)?
        } else if named(".dat-s") {
            return Err(
                Error::invalid("this is a semidefinite program").with_help("solve it with `polysip sdp`")
            );
        } else {
            return sip::parse(&text, parameters, path.parent());
        }
    };
    match parameters.first() {
        Some((name, _)) => {
            Err(Error::invalid(format!("there is no `param {name}` to set: this format has none")))
        }
        None => Ok(model),
    }
}
