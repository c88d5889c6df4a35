//! `gridshape report`.

use std::process::ExitCode;

use gridshape_common::Result;

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> Result<ExitCode> {
    unimplemented!()
}
