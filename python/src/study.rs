//! A checked study, which Python holds by reference.

use std::path::PathBuf;

use gridshape::{AnyStudy, DetailedStudy, Error, Result};
use gridshape_common::files::to_json;
use pyo3::prelude::*;

use crate::arguments::Arguments;
use crate::worker::{self, Job};

/// A study of either kind.
#[pyclass(frozen, module = "gridshape._native")]
pub struct Study(pub AnyStudy);

impl Study {
    /// Does some `work` on this study, as [`worker::run`] does.
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(AnyStudy, Job) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        self.run_watched(py, None, work)
    }

    /// The same with `progress`. The model heeds this job's stop, and no longer that of an earlier one.
    pub fn run_watched<T: Send + 'static>(
        &self,
        py: Python<'_>,
        progress: Option<&Bound<'_, PyAny>>,
        work: impl FnOnce(AnyStudy, Job) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let study = self.0.clone();
        worker::run_watched(py, progress, move |job| {
            study.model().watch(job.stop.clone());
            work(study, job)
        })
    }
}

#[pymethods]
impl Study {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        worker::run(py, move |_| gridshape::load(path).map(Self))
    }

    #[staticmethod]
    fn parse(py: Python<'_>, text: String) -> PyResult<Self> {
        worker::run(py, move |_| AnyStudy::parse(&text).map(Self))
    }

    #[staticmethod]
    fn example(py: Python<'_>) -> PyResult<Self> {
        worker::run(py, |_| gridshape::Study::example().map(|study| Self(study.into())))
    }

    #[staticmethod]
    fn generate(py: Python<'_>, arguments: String) -> PyResult<Self> {
        worker::run(py, move |_| {
            let given = Arguments::new(&arguments)?;
            let (buses, sites, seed) = (given.get("buses")?, given.get("sites")?, given.get("seed")?);
            Ok(Self(match given.get("detailed")? {
                true => DetailedStudy::generate(buses, sites, seed)?.into(),
                false => gridshape::Study::generate(buses, sites, seed)?.into(),
            }))
        })
    }

    fn to_toml(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.to_toml(&[]))
    }

    /// The tables of its file as JSON, since Python 3.10 reads no TOML.
    fn tables(&self, py: Python<'_>) -> PyResult<String> {
        let study = self.0.clone();
        worker::run(py, move |_| {
            let tables = study.to_toml(&[]).parse::<toml::Table>();
            to_json(&tables.map_err(|e| Error::failure(e.to_string()))?)
        })
    }

    /// A result file as JSON, once its sites are known to be this study's.
    fn read_result(&self, py: Python<'_>, path: PathBuf) -> PyResult<String> {
        let study = self.0.clone();
        worker::run(py, move |_| match study.read_result(&path)? {
            (_, Some(allocation)) => to_json(&allocation),
            (settings, None) => to_json(&serde_json::json!({ "sites": study.model().named(&settings) })),
        })
    }
}
