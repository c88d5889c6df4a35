//! `gridshape export`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_common::Result;
use gridshape_common::text::printable;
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
    let (settings, _) = study.read_result(&args.result)?;
    let export = crate::export(&study, &settings, &args.grid, &args.dynamics)?;
    let [raw, dyr] = export.write(&args.out)?.map(|path| path.to_string_lossy().into_owned());
    if args.json {
        let files = [raw, dyr];
        output::print_json(
            &json!({ "format": 1, "files": files, "units": export.units, "warnings": export.warnings }),
        )?;
    } else {
        output::print(&printable(&format!("{}\n\nWrote {raw} and {dyr}.\n", export.lines().join("\n"))))?;
    }
    Ok(ExitCode::SUCCESS)
}
