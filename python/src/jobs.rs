//! The jobs on a study. A `result` is the text of a result file, of which most need only `sites`.

use std::path::PathBuf;

use gridshape::{
    Allocation, AnyStudy, AuditOptions, Disturbance, Error, Method, ReportOptions, Result, Settings,
    SolveOptions, Transport, Verdict,
};
use gridshape_analysis::{results, verdict};
use gridshape_common::files::to_json;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde_json::json;

use crate::arguments::Arguments;
use crate::study::Study;
use crate::worker::Job;

/// The result, as JSON.
#[pyfunction]
pub fn solve(
    py: Python<'_>,
    study: &Study,
    arguments: String,
    progress: Option<&Bound<'_, PyAny>>,
) -> PyResult<String> {
    study.run_watched(py, progress, move |study, job| {
        let (given, mut options) = (Arguments::new(&arguments)?, SolveOptions::default());
        options.method = given.choice("method", [("admm", Method::Admm), ("scvx-star", Method::ScvxStar)])?;
        options.transport =
            given.choice("transport", [("memory", Transport::Memory), ("grpc", Transport::Grpc)])?;
        (options.privacy, options.transcript) = (given.parsed("privacy")?, given.get("transcript")?);
        (options.starts, options.seed, options.stop) = (given.get("starts")?, given.get("seed")?, job.stop);
        options.start = optional_settings(&study, given.get("start")?)?;
        let mut progress = |latest: &_| (job.progress)(json!(latest).to_string());
        to_json(&gridshape::solve(&study, &options, &mut progress)?.allocation)
    })
}

fn optional_settings(study: &AnyStudy, result: Option<String>) -> Result<Option<Vec<Settings>>> {
    result.map(|result| Ok(study.parse_result(&result)?.0)).transpose()
}

fn stoppable(job: &Job) -> verdict::Options {
    let mut options = verdict::Options::default();
    options.stop = job.stop.clone();
    options
}

/// A solve's whole result, and the verdict on its settings if it has any to judge.
fn judged(study: &AnyStudy, result: &str, job: &Job) -> Result<(Allocation, Option<Verdict>)> {
    let allocation: Allocation = serde_json::from_str(result)
        .map_err(|e| Error::input(format!("this is not the result of a solve: {e}")))?;
    if !allocation.sites.is_empty() {
        study.settings(&allocation.sites)?;
    }
    let mut verdict = verdict::endorse_with(study, &mut allocation.clone(), &stoppable(job))?;
    verdict.as_mut().map(Verdict::add_cautions).transpose()?;
    Ok((allocation, verdict))
}

/// What `gridshape solve` prints.
#[pyfunction]
pub fn summary(py: Python<'_>, study: &Study, result: String) -> PyResult<String> {
    study.run(py, move |study, job| {
        let (allocation, verdict) = judged(&study, &result, &job)?;
        Ok(results::summary(&study, &allocation, verdict.as_ref()))
    })
}

/// Writes what `gridshape solve --out` does.
#[pyfunction]
pub fn save(py: Python<'_>, study: &Study, result: String, folder: PathBuf) -> PyResult<()> {
    study.run(py, move |study, job| {
        let (allocation, verdict) = judged(&study, &result, &job)?;
        gridshape::save(&folder, &study, &allocation, verdict, &job.stop)
    })
}

/// The verdict, as JSON and as text.
#[pyfunction]
pub fn check(py: Python<'_>, study: &Study, result: String) -> PyResult<(String, String)> {
    study.run(py, move |study, job| {
        let verdict = verdict::check_with(&study, &study.parse_result(&result)?.0, &stoppable(&job))?;
        Ok((to_json(&verdict)?, verdict.to_string()))
    })
}

/// The evaluation, as JSON and as text.
#[pyfunction]
pub fn evaluate(py: Python<'_>, study: &Study, result: Option<String>) -> PyResult<(String, String)> {
    study.run(py, move |study, _| {
        let settings =
            optional_settings(&study, result)?.map_or_else(|| gridshape::default_settings(&study), Ok)?;
        let evaluation = gridshape::evaluate(&study, &settings)?;
        Ok((to_json(&evaluation)?, evaluation.to_string()))
    })
}

/// The figures as JSON, the buses, and rows of doubles: the times, the centre, each bus and each site.
#[pyfunction]
pub fn simulate<'py>(
    py: Python<'py>,
    study: &Study,
    result: String,
    arguments: String,
) -> PyResult<(String, Vec<u64>, Bound<'py, PyByteArray>)> {
    let (figures, buses, rows) = study.run(py, move |study, _| {
        let given = Arguments::new(&arguments)?;
        let disturbance = match (given.get("event")?, given.get("bus")?) {
            (Some(name), None) => Disturbance::Event(name),
            (None, Some(bus)) => Disturbance::Loss(bus),
            _ => return Err(Error::input("give `event` for a detailed study, or `bus` for a paper study")),
        };
        let found =
            gridshape::simulate(&study, &study.parse_result(&result)?.0, &disturbance, given.get("times")?)?;
        let (buses, frequencies): (Vec<u64>, Vec<Vec<f64>>) = found.buses.into_iter().unzip();
        let rows = [found.times, found.centre].into_iter().chain(frequencies).chain(found.sites);
        Ok((to_json(&found.figures)?, buses, rows.flatten().flat_map(f64::to_ne_bytes).collect::<Vec<u8>>()))
    })?;
    Ok((figures, buses, PyByteArray::new(py, &rows)))
}

/// The report, as HTML.
#[pyfunction]
pub fn report(py: Python<'_>, study: &Study, result: String, arguments: String) -> PyResult<String> {
    study.run(py, move |study, job| {
        let (given, mut options) = (Arguments::new(&arguments)?, ReportOptions::default());
        (options.bus, options.confirmed, options.stop) =
            (given.get("bus")?, given.get("confirmed")?, job.stop);
        let (settings, allocation) = study.parse_result(&result)?;
        gridshape::report(&study, &settings, allocation.as_ref(), &options)
    })
}

/// The audit, as JSON.
#[pyfunction]
pub fn audit(py: Python<'_>, study: &Study, transcript: PathBuf, arguments: String) -> PyResult<String> {
    study.run(py, move |study, _| {
        let (given, mut options) = (Arguments::new(&arguments)?, AuditOptions::default());
        (options.with, options.settings) =
            (given.get("coalition")?, optional_settings(&study, given.get("result")?)?);
        options.effort = given.get::<Option<u32>>("effort")?.unwrap_or(options.effort);
        to_json(&gridshape::audit(&study, transcript, &options)?)
    })
}
