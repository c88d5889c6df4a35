//! `gridshape check`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_analysis::verdict::check;
use gridshape_common::Result;
use gridshape_study::AnyStudy;

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    /// The study file
    study: PathBuf,
    /// A result.json with the settings; it may be from another study of the same sites
    result: PathBuf,
    /// Print one JSON document, in per unit
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let study = AnyStudy::read(&args.study)?;
    let (settings, _) = study.read_result(&args.result)?;
    let verdict = check(&study, &settings).map_err(|e| e.in_file(&args.study))?;
    output::show(&verdict, args.json)?;
    Ok(output::verdict_code(verdict.holds))
}
