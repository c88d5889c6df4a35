//! The jobs on grid files: from them to a study, and from settings back to them.

use std::path::PathBuf;

use gridshape::ImportRequest;
use gridshape_common::files::{self, to_json};
use gridshape_common::text::decode;
use pyo3::prelude::*;
use serde_json::json;

use crate::arguments::Arguments;
use crate::study::Study;
use crate::worker;

/// The study, its file under the summary, and that summary as text.
#[pyfunction]
pub fn import_grid(py: Python<'_>, arguments: String) -> PyResult<(Study, String, String)> {
    worker::run(py, move |_| {
        let given = Arguments::new(&arguments)?;
        let mut request = ImportRequest::new(given.get::<PathBuf>("grid")?);
        (request.dynamics, request.typical) = (given.get("dynamics")?, given.get("typical")?);
        (request.sites, request.site_table) = (given.parsed("sites")?, given.get("site_table")?);
        (request.trips, request.event_table) = (given.parsed("trips")?, given.get("event_table")?);
        (request.rating, request.replace) = (given.quantity("rating")?, given.get("replace")?);
        (request.frequency_hz, request.seed) = (given.get("frequency")?, given.get("seed")?);
        request.keep_parallel = given.get("keep_parallel")?;
        request.default_damping =
            given.get::<Option<f64>>("default_damping")?.unwrap_or(request.default_damping);
        let (wishes, bounds) = (&mut request.wishes, &mut request.bounds);
        (wishes.steady_state, wishes.rocof) = (given.quantity("steady_state")?, given.quantity("rocof")?);
        wishes.imbalance = given.quantity("imbalance")?;
        wishes.shaping_tolerance = given.get("shaping_tolerance")?;
        (bounds.nadir, bounds.bus_nadir) = (given.quantity("nadir")?, given.quantity("bus_nadir")?);
        (bounds.bus_rocof, bounds.rocof_window) =
            (given.quantity("bus_rocof")?, given.quantity("rocof_window")?);
        (bounds.hold, bounds.overshoot) = (given.quantity("hold")?, given.get("overshoot")?);
        bounds.margin = given.get("margin")?;
        let import = gridshape::import(&request)?;
        let (file, summary) = (import.to_toml(), import.summary.lines().join("\n"));
        Ok((Study(import.study), file, summary))
    })
}

/// The exported files as text, with each site's unit and the warnings, as JSON. They are written if there is a `folder`.
#[pyfunction]
pub fn export(
    py: Python<'_>,
    study: &Study,
    result: String,
    files: [PathBuf; 2],
    folder: Option<PathBuf>,
) -> PyResult<String> {
    let (study, [grid, dynamics]) = (study.0.clone(), files);
    worker::run(py, move |_| {
        let (settings, _) = study.parse_result(&result)?;
        let export = gridshape::export(&study, &settings, &grid, &dynamics)?;
        folder.map(|folder| export.write(&folder)).transpose()?;
        let (raw, dyr) = (decode(&export.raw)?, decode(&export.dyr)?);
        to_json(&json!({ "raw": raw, "dyr": dyr, "units": export.units, "warnings": export.warnings }))
    })
}

/// Writes the example's grid files.
#[pyfunction]
pub fn write_example(py: Python<'_>, folder: PathBuf) -> PyResult<()> {
    worker::run(py, move |_| gridshape::write_example(&folder).map(drop))
}

/// Refuses a `path` to write that is one of the `inputs`.
#[pyfunction]
pub fn keep_inputs(py: Python<'_>, path: PathBuf, inputs: Vec<PathBuf>) -> PyResult<()> {
    files::keep_inputs(&path, &inputs.iter().map(PathBuf::as_path).collect::<Vec<_>>())
        .map_err(|error| worker::exception(py, &error))
}

/// Writes a file atomically.
#[pyfunction]
pub fn write(py: Python<'_>, path: PathBuf, text: String) -> PyResult<()> {
    worker::run(py, move |_| files::write(&path, text))
}
