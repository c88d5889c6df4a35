//! Finds the settings of grid-forming inverters under frequency-shaping control, and the evidence that they hold.
//!
//! There is one function for each job. The command line and the Python package call the same ones.
//!
//! ```
//! use gridshape::{ImportRequest, SolveOptions, Status, Transport};
//!
//! // Or `gridshape::load("study.toml")?`.
//! let mut request = ImportRequest::new("examples/coast.raw");
//! request.dynamics = Some("examples/coast.dyr".into());
//! request.site_table = Some("examples/batteries.csv".into());
//! request.trips = Some("largest:2".parse()?);
//! request.bounds.nadir = Some("49.5 Hz".to_owned());
//! let study = gridshape::import(&request)?.study;
//!
//! let mut options = SolveOptions::default();
//! options.transport = Transport::Memory;
//! let solution = gridshape::solve(&study, &options, &mut |_| {})?;
//! assert_eq!(solution.allocation.status, Status::Converged);
//!
//! let settings = study.settings(&solution.allocation.sites)?;
//! let verdict = gridshape::check(&study, &settings)?;
//! assert!(verdict.holds, "{verdict}");
//! assert!(verdict.events.iter().all(|event| event.nadir * study.base().frequency_hz <= 0.5));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Numbers are in per unit on the study's [`Base`], and in seconds. An [`Error`] is bad input or a failure while
//! running. A code that cannot be met is neither: it is a [`Status`] or a [`Verdict`].

#[doc(hidden)]
pub mod commands;
mod simulate;
mod solve;

use std::path::Path;

pub use gridshape_agent::{Limits, Private};
pub use gridshape_analysis::evaluation::{Evaluation, default_settings, evaluate};
pub use gridshape_analysis::report::{Confirmation, Request as ReportOptions, page as report};
pub use gridshape_analysis::results::save;
pub use gridshape_analysis::verdict::{Verdict, check};
pub use gridshape_audit::{Audit, Options as AuditOptions};
pub use gridshape_common::{
    Allocation, Bound, Error, ErrorKind, EventFigures, Iteration, Privacy, Result, Settings, SiteSettings,
    Status,
};
use gridshape_coordinator::transcript::Transcript;
/// The types from which a study of either kind is built in memory.
pub use gridshape_grid as grid;
pub use gridshape_import::{
    AnyImport as Import, Export, Request as ImportRequest, Sites, Trips, write_example,
};
pub use gridshape_local::Transport;
pub use gridshape_study::{AnyStudy, Base, DetailedStudy, Quantity, Study};

pub use simulate::{Disturbance, Figures, Simulated, simulate};
pub use solve::{Method, Solution, SolveOptions, solve};

/// Reads and checks a study file of either kind.
pub fn load(path: impl AsRef<Path>) -> Result<AnyStudy> {
    AnyStudy::read(path.as_ref())
}

/// Makes a study from grid files: a detailed one if the request names events, and else a paper study.
pub fn import(request: &ImportRequest) -> Result<Import> {
    request.import_any()
}

/// Puts the sites of a detailed `study`, at these `settings`, into its RAW file `grid` and DYR file `dynamics`.
/// Settings that fail the [`check`] are exported too, with a warning.
pub fn export(study: &AnyStudy, settings: &[Settings], grid: &Path, dynamics: &Path) -> Result<Export> {
    let mut export = gridshape_import::export(study, settings, grid, dynamics)?;
    if !check(study, settings)?.holds {
        let warning = "These settings fail the study's requirements, so do not load them into a plant. \
                       `gridshape check` says why.";
        export.warnings.push(warning.into());
    }
    Ok(export)
}

/// Plays the curious coordinator on the `transcript` of a run of a paper study, and scores what it learns.
pub fn audit(study: &AnyStudy, transcript: impl AsRef<Path>, options: &AuditOptions) -> Result<Audit> {
    gridshape_audit::audit(
        gridshape_audit::auditable(study)?,
        &Transcript::read(transcript.as_ref())?,
        options,
    )
}
