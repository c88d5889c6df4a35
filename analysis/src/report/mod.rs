//! The evidence for an allocation as one HTML file, with no script and nothing to fetch.
//!
//! Every figure but the solver's own record is computed afresh from the study and the settings.

mod allocation;
mod comparison;
mod evidence;
mod frequency;
mod limits;
mod markup;
mod record;
mod storage;
mod verdict;

use gridshape_common::{Allocation, Result, Settings};
use gridshape_study::Study;

use evidence::Evidence;

/// What a reader may choose.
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
    let evidence = Evidence::gather(study, settings, result, options)?;
    let sections = [
        verdict::section(&evidence),
        allocation::section(&evidence),
        frequency::section(&evidence),
        storage::section(&evidence),
        comparison::section(&evidence),
        record::worth(&evidence),
        allocation::by_operator(&evidence),
        record::convergence(&evidence),
        record::basis(&evidence),
    ];
    Ok(markup::page(study.grid(), &sections.concat()))
}
