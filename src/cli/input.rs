//! The arguments that name a model.

use std::path::{Path, PathBuf};

use super::output;
use crate::base::error::Result;
use crate::format::{self, text};
use crate::model::Model;

#[derive(clap::Args)]
pub(super) struct ModelArgs {
    /// A .sip, .nl, .gms, .lp, .pip or POEMA .json file, or - for standard input
    #[arg(value_name = "MODEL")]
    pub path: PathBuf,

    /// Give a `param` of the model another value
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
}

impl ModelArgs {
    /// Reads the model and prints its warnings.
    pub fn read(&self) -> Result<Model> {
        self.read_quietly().inspect(|model| model.warnings().iter().for_each(|warning| output::warn(warning)))
    }

    pub fn read_quietly(&self) -> Result<Model> {
        let parameters: Vec<_> = self.set.iter().map(|(name, value)| (&**name, &**value)).collect();
        if self.path != Path::new("-") {
            return Model::read_with(&self.path, &parameters);
        }
        let bytes = text::read_stream(std::io::stdin().lock(), Path::new("standard input"))?;
        format::from_bytes(bytes, Path::new("-"), &parameters).map_err(|error| error.in_file("<stdin>"))
    }
}

pub(super) fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}
