//! `gridshape evaluate`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_analysis::evaluation::{default_settings, evaluate};
use gridshape_common::Result;
use gridshape_study::AnyStudy;

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    /// The study file
    study: PathBuf,
    /// A result.json with the settings [default: the typical settings, or a paper study's even split]
    result: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let study = AnyStudy::read(&args.study)?;
    let settings = match &args.result {
        Some(result) => study.read_result(result)?.0,
        None => default_settings(&study).map_err(|e| e.in_file(&args.study))?,
    };
    output::show(&evaluate(&study, &settings).map_err(|e| e.in_file(&args.study))?, args.json)?;
    Ok(ExitCode::SUCCESS)
}
