//! `gridshape report`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_analysis::report::{self, Confirmation, Request};
use gridshape_common::{Result, files};
use gridshape_study::AnyStudy;

use super::simulate::duration;

#[derive(clap::Args)]
pub struct Args {
    /// The study file
    study: PathBuf,
    /// A result.json with the settings
    result: PathBuf,
    /// The HTML file to write
    #[arg(short, long, value_name = "FILE.html")]
    output: PathBuf,
    /// In a detailed study, draw the traces in this file of `gridshape confirm -o` over the model's
    #[arg(long, value_name = "FILE")]
    confirmed: Option<PathBuf>,
    /// In a paper study, plot the loss at this bus [default: the one with the largest overshoot]
    #[arg(long)]
    bus: Option<u64>,
    /// In a paper study, how long each site must hold its steady output, for sizing its storage [default: 15]
    #[arg(long, value_name = "MINUTES", value_parser = duration)]
    hold: Option<f64>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let inputs = [&args.study, &args.result].into_iter().chain(&args.confirmed).map(PathBuf::as_path);
    files::keep_inputs(&args.output, &inputs.collect::<Vec<_>>())?;
    let study = AnyStudy::read(&args.study)?;
    let (settings, result) = study.read_result(&args.result)?;
    let mut request = Request::default();
    (request.bus, request.hold_minutes) = (args.bus, args.hold);
    request.confirmed = args.confirmed.as_deref().map(Confirmation::read).transpose()?;
    let html =
        report::page(&study, &settings, result.as_ref(), &request).map_err(|e| e.in_file(&args.study))?;
    files::write(&args.output, html)?;
    tracing::info!("wrote {}", args.output.display());
    Ok(ExitCode::SUCCESS)
}
