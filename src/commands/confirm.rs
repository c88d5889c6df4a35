//! `gridshape confirm`, which the Python package answers before it comes here.

use std::ffi::OsString;
use std::process::ExitCode;

use gridshape_common::{Error, Result};

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub struct Args {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true, hide = true)]
    _unread: Vec<OsString>,
}

pub fn run(_: Args) -> Result<ExitCode> {
    Err(Error::input(
        "`confirm` runs ANDES, a simulator in Python, and this gridshape was built without Python",
    )
    .remedy(
        "in a checkout of gridshape, run `pip install '.[andes]'` with Python 3.11 or later, and use the \
             `gridshape` command that it installs",
    ))
}
