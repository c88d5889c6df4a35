//! What every command prints through: results on standard output, logs on standard error.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::OnceLock;

use gridshape_common::{Allocation, Error, Result, Status, files};
use serde::Serialize;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

#[derive(clap::Args)]
#[command(next_help_heading = "Logs")]
pub struct Logs {
    /// How much to log: off, error, warn, info, debug or trace
    #[arg(long, global = true, default_value = "info", value_name = "LEVEL", env = "GRIDSHAPE_LOG")]
    log_level: LevelFilter,
    /// Log one JSON object a line
    #[arg(long, global = true)]
    log_json: bool,
}

static LOG_JSON: OnceLock<bool> = OnceLock::new();

/// Whether standard error is to hold JSON lines only.
pub fn logs_json() -> bool {
    LOG_JSON.get() == Some(&true)
}

impl Logs {
    pub fn start(&self) {
        LOG_JSON.get_or_init(|| self.log_json);
        let ours = Targets::new().with_target("gridshape", self.log_level);
        let lines = tracing_subscriber::fmt::layer()
            .with_writer(io::stderr)
            .with_target(false)
            .log_internal_errors(false);
        let lines = if self.log_json { lines.json().boxed() } else { lines.boxed() };
        tracing_subscriber::registry().with(lines.with_filter(ours)).init();
    }
}

/// Writes to standard output. A reader that has gone away, as `head` does, is no failure.
pub fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(e) if e.kind() != io::ErrorKind::BrokenPipe => Err(Error::failure(format!("cannot print: {e}"))),
        _ => Ok(()),
    }
}

/// Prints one JSON document.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(&files::to_json(value)?)
}

/// Prints `value` as one JSON document, or else as text.
pub fn show(value: &(impl Serialize + Display), json: bool) -> Result<()> {
    if json { print_json(value) } else { print(&value.to_string()) }
}

/// Aligns `rows` in columns: the first `words` of them to the left, the rest to the right.
pub fn table(rows: &[Vec<String>], words: usize) -> String {
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |k: usize| rows.iter().filter_map(|row| row.get(k)).map(|cell| cell.chars().count()).max();
    let widths: Vec<usize> = (0..columns).filter_map(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(k, (cell, &width)): (usize, (&String, &usize))| {
            if k < words { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}

/// The exit code of a run that ended with `status`.
pub fn exit_code(status: Status) -> ExitCode {
    verdict_code(status == Status::Converged)
}

/// The exit code of a command whose settings were, or were not, `acceptable`.
pub fn verdict_code(acceptable: bool) -> ExitCode {
    ExitCode::from(if acceptable { 0 } else { 3 })
}

/// Logs why a run found no acceptable allocation, for those who do not read its JSON.
pub fn warn_unless_converged(allocation: &Allocation) {
    if allocation.status != Status::Converged {
        tracing::warn!(status = %allocation.status, "{}", allocation.reason);
    }
}
