//! The native half of the Python package: the library's jobs, with JSON going in and out.
//!
//! The classes, the docstrings and the arrays are in Python, in `gridshape/`.
#![cfg(feature = "extension")]

mod arguments;
mod files;
mod jobs;
mod logs;
mod study;
mod worker;

#[pyo3::pymodule(name = "_native")]
mod native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::files::{export, import_grid, keep_inputs, write, write_example};
    #[pymodule_export]
    use crate::jobs::{audit, check, evaluate, report, save, simulate, solve, summary};
    #[pymodule_export]
    use crate::study::Study;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    #[pymodule_export]
    const SLACK: f64 = gridshape::Bound::SLACK;

    /// Runs the command line, which then owns the process's signals and logs, and returns its exit code.
    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| gridshape::commands::run_with(arguments))
    }

    /// Aligns rows as the command line does, with the first column to the left.
    #[pyfunction]
    fn table(headings: Vec<String>, rows: Vec<Vec<String>>) -> String {
        gridshape_analysis::terminal::table(
            &headings.iter().map(String::as_str).collect::<Vec<_>>(),
            &[0],
            rows,
        )
    }

    /// Breaks text into lines as the command line does.
    #[pyfunction]
    fn wrap(text: &str) -> String {
        gridshape_analysis::terminal::wrap(&gridshape_common::text::printable(text))
    }
}
