//! Running the program from a test.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

/// The built-in example, as a file.
pub const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/island.toml");

/// The program, ready for its arguments.
pub fn gridshape() -> Command {
    Command::new(env!("CARGO_BIN_EXE_gridshape"))
}

/// What a finished run printed.
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    /// Asserts the exit code.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that standard error holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "{text:?} is not in:\n{}", self.stderr);
        self
    }

    /// Standard output as one JSON document.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|e| panic!("{e}:\n{}", self.stdout))
    }
}

/// Runs any command to its end.
pub fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Ran { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// Runs the program in `folder`.
pub fn run(folder: impl AsRef<Path>, args: &[impl AsRef<OsStr>]) -> Ran {
    finish(gridshape().current_dir(folder).args(args))
}

/// A file of the public data, whose folder `GRIDSHAPE_DATA` names: `cases/…`, `grids/…` or `reference/…`.
pub fn data(file: &str) -> String {
    let folder = std::env::var_os("GRIDSHAPE_DATA").expect("set GRIDSHAPE_DATA to the folder of public data");
    PathBuf::from(folder).join(file).canonicalize().unwrap().to_str().unwrap().to_owned()
}

/// The Python that `GRIDSHAPE_PYTHON` names, with the packages of `.ci/requirements.txt`.
pub fn python() -> Command {
    let mut command = Command::new(std::env::var_os("GRIDSHAPE_PYTHON").unwrap_or("python3".into()));
    command.env("PYTHONDONTWRITEBYTECODE", "1");
    command
}

/// Cargo, without the variables that it sets for a test: build scripts watch them, and would all run again.
pub fn cargo() -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    let own = |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(own)) {
        cargo.env_remove(name);
    }
    cargo
}
