//! `gridshape example`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_common::Result;
use gridshape_common::text::printable;

use crate::commands::output;

const NEXT: &str = "
In that folder, these two commands take them to a report, out/report.html:

  gridshape import coast.raw coast.dyr --site-table batteries.csv --trips all \\
      --rocof 0.5Hz/s --nadir 49.5Hz --steady-state 250mHz -o coast.toml
  gridshape solve coast.toml --out out
";

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write them into
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn run(Args { folder }: Args) -> Result<ExitCode> {
    let paths = gridshape_import::write_example(&folder)?;
    let written: String =
        paths.iter().map(|path| format!("Wrote {}\n", printable(&path.to_string_lossy()))).collect();
    output::print(&(written + NEXT)).map(|()| ExitCode::SUCCESS)
}
