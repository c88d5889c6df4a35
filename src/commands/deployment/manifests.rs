//! `gridshape manifests`.

use std::path::PathBuf;
use std::process::ExitCode;

use gridshape_common::{Result, text};
use gridshape_deploy as deploy;

use crate::commands::output;

#[derive(clap::Args)]
pub struct Args {
    /// The deployment, as `gridshape provision` wrote it
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The image that the containers run [default: the one that they name now]
    #[arg(long, value_name = "NAME", value_parser = deploy::image)]
    image: Option<String>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let sites = deploy::rewrite_manifests(&args.folder, args.image.as_deref())?;
    let folder = args.folder.display();
    let report = format!("Wrote compose.yaml, kubernetes and service in {folder}, for {sites} sites.\n");
    output::print(&text::printable(&report)).map(|()| ExitCode::SUCCESS)
}
