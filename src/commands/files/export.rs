//! `gridshape export`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_common::text::printable;
use gridshape_common::{Result, Status};
use gridshape_import::{Export, Summary, export};
use gridshape_study::AnyStudy;
use serde_json::json;

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    /// A detailed study
    study: PathBuf,
    /// A result with settings for its sites
    result: PathBuf,
    /// The PSS/E RAW file that the study was imported from
    grid: PathBuf,
    /// Its DYR file
    dynamics: PathBuf,
    /// The folder for grid.raw and grid.dyr
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Print each site's unit and the warnings as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let study = AnyStudy::read(&args.study)?;
    let (settings, allocation) = study.read_result(&args.result)?;
    let mut export = export(&study, &settings, &args.grid, &args.dynamics)?;
    if allocation.is_some_and(|allocation| allocation.status != Status::Converged) {
        export
            .warnings
            .push("The run that found these settings did not converge, so they may miss the code.".into());
    }
    let [raw, dyr] = export.write(&args.out)?.map(|path| path.to_string_lossy().into_owned());
    if args.json {
        let files = [raw, dyr];
        output::print_json(
            &json!({ "format": 1, "files": files, "units": export.units, "warnings": export.warnings }),
        )?;
    } else {
        output::print(&printable(&format!("{}\nWrote {raw} and {dyr}.\n", account(export))))?;
    }
    Ok(ExitCode::SUCCESS)
}

fn account(export: Export) -> String {
    let mut text = "Each site is a unit with a GENCLS and a TGOV1 record, and no current limit.\n".to_owned();
    for unit in &export.units {
        let place = match unit.replaces.is_empty() {
            true => "new".into(),
            false => format!("in place of {}", unit.replaces.join(", ")),
        };
        text += &format!("  {}: unit {}:{}, {} MVA, {place}\n", unit.site, unit.bus, unit.id, unit.mva);
    }
    let mut summary = Summary::default();
    summary.warnings = export.warnings;
    summary.lines().into_iter().fold(text, |text, line| text + &line + "\n")
}
