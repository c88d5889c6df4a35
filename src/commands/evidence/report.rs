//! `gridshape report`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_analysis::report::{self, Options};
use gridshape_common::{Result, files};
use gridshape_study::Study;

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
    /// Plot the loss at this bus [default: the one with the largest overshoot]
    #[arg(long)]
    bus: Option<u64>,
    /// How long each site must hold its steady output, for sizing its storage
    #[arg(long, value_name = "MINUTES", default_value_t = Options::default().hold_minutes, value_parser = duration)]
    hold: f64,
}

pub fn run(args: Args) -> Result<ExitCode> {
    files::keep_inputs(&args.output, &[&args.study, &args.result])?;
    let study = Study::read(&args.study)?;
    let (settings, result) = study.read_result(&args.result)?;
    let mut options = Options::default();
    (options.bus, options.hold_minutes) = (args.bus, args.hold);
    let html =
        report::html_with(&study, &settings, result.as_ref(), options).map_err(|e| e.in_file(&args.study))?;
    files::write(&args.output, html)?;
    tracing::info!("wrote {}", args.output.display());
    Ok(ExitCode::SUCCESS)
}
