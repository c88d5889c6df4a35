//! The evidence for an allocation as one HTML file, with no script and nothing to fetch.
//!
//! Every figure but the solver's own record is computed afresh from the study and the settings.

mod confirmation;
mod detailed;
mod markup;
mod paper;
mod record;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use gridshape_common::{Allocation, Error, Result, Settings};
use gridshape_study::{AnyStudy, Study};

use crate::verdict::{self, Verdict};

pub use confirmation::Confirmation;

/// What a reader may choose about the report on a study of either kind.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    /// In a paper study, the bus of the loss that is plotted. By default, the one with the largest overshoot.
    pub bus: Option<u64>,
    /// In a paper study, how long each site must hold its steady output. By default a quarter of an hour.
    pub hold_minutes: Option<f64>,
    /// In a detailed study, what a nonlinear simulator made of the same settings.
    pub confirmed: Option<Confirmation>,
    /// The study is a coordinator's copy: only the sites know their limits, so none is shown.
    pub public_copy: bool,
    /// Set it to end the work with an error.
    pub stop: Arc<AtomicBool>,
}

/// What a reader may choose about the report on a paper study.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The bus of the loss that is plotted. By default, the one with the largest overshoot.
    pub bus: Option<u64>,
    /// How long each site must hold its steady output.
    pub hold_minutes: f64,
}

impl Default for Options {
    /// A quarter of an hour is the usual time for other reserves to take over.
    fn default() -> Self {
        Self { bus: None, hold_minutes: 15.0 }
    }
}

/// The report on `settings`, with the record of the solve that found them if there is one.
pub fn page(
    study: impl Into<AnyStudy>,
    settings: &[Settings],
    result: Option<&Allocation>,
    request: &Request,
) -> Result<String> {
    let study = study.into();
    request.admit(&study, settings)?;
    let options = verdict::Options { stop: request.stop.clone(), public_copy: request.public_copy };
    let mut verdict = Verdict::new(study, settings, &options)?;
    verdict.try_least_settings(&options)?;
    of_verdict(verdict, result, request)
}

/// As [`page`] for a paper study, with the default choices.
pub fn html(study: &Study, settings: &[Settings], result: Option<&Allocation>) -> Result<String> {
    html_with(study, settings, result, Options::default())
}

/// As [`html`], with other than the default choices.
pub fn html_with(
    study: &Study,
    settings: &[Settings],
    result: Option<&Allocation>,
    options: Options,
) -> Result<String> {
    let request =
        Request { bus: options.bus, hold_minutes: Some(options.hold_minutes), ..Request::default() };
    page(study, settings, result, &request)
}

/// The report around a `verdict` that has been reached already.
pub(crate) fn of_verdict(verdict: Verdict, result: Option<&Allocation>, request: &Request) -> Result<String> {
    let (study, stamp) = (verdict.study.clone(), record::stamp(&verdict));
    let (facts, sections) = match &study {
        AnyStudy::Paper(study) => paper::page(study, verdict, result, request)?,
        AnyStudy::Detailed(study) => detailed::page(study, &verdict, result, request)?,
    };
    Ok(markup::page(study.model().name(), &facts, &sections, &stamp))
}

impl Request {
    /// Refuses what would be ignored, or would mislead.
    fn admit(&self, study: &AnyStudy, settings: &[Settings]) -> Result<()> {
        match (study, &self.confirmed) {
            (AnyStudy::Paper(_), None) => Ok(()),
            (AnyStudy::Paper(_), Some(_)) => {
                Err(Error::input("only a detailed study can be confirmed, and this is a paper study")
                    .remedy("leave out --confirmed"))
            }
            _ if self.bus.is_some() || self.hold_minutes.is_some() => Err(Error::input(
                "--bus and --hold are for paper studies, and this is a detailed one",
            )
            .remedy("leave them out: its report shows its own events, and `hold` is in its [requirements]")),
            (AnyStudy::Detailed(study), confirmed) => {
                confirmed.iter().try_for_each(|confirmed| confirmed.admit(study, settings))
            }
        }
    }
}
