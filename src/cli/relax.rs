//! `polysip relax`: writes a moment relaxation in SDPA sparse format.

use std::path::PathBuf;

use super::Exit;
use super::input::ModelArgs;
use super::output::{self, Output};
use crate::base::error::Result;
use crate::moment::{Basis, Relaxation, Structure};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    model: ModelArgs,

    /// The order of the relaxation [default: the lowest that the degrees allow]
    #[arg(long, value_name = "K")]
    order: Option<u32>,

    /// The file to write, or - for standard output
    #[arg(short, long, value_name = "FILE.dat-s", default_value = "-")]
    output: PathBuf,

    /// Use sign symmetry, the Newton polytope, cliques and products of linear constraints
    #[arg(long)]
    reduce: bool,

    /// Keep only the blocks around the problem's own terms, which can lower the value
    #[arg(long, conflicts_with = "chebyshev")]
    term_sparsity: bool,

    /// Repeat that step so often, each time with the terms of the last blocks
    #[arg(long, value_name = "K", default_value_t = 0, requires = "term_sparsity", value_parser = clap::value_parser!(u32).range(..=100))]
    further_term_steps: u32,

    /// Write the moments in the Chebyshev basis
    #[arg(long)]
    chebyshev: bool,
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let file = Output::apart_from(&args.output, &args.model.path)?;
    let model = args.model.read()?;
    let structure = Structure {
        term_sparsity: args.term_sparsity,
        further_term_steps: args.further_term_steps,
        basis: if args.chebyshev { Basis::Chebyshev } else { Basis::Monomial },
        ..if args.reduce { Structure::reduced() } else { Structure::default() }
    };
    let relaxation = Relaxation::of_scaled_model(&model, args.order, structure)?;
    if model.maximize {
        output::warn("the model is a maximum: the file's minimum is the negative of its bound");
    }
    file.write(relaxation.to_sdp().to_sdpa()).map(|()| Exit::Decided)
}
