//! The sections of a paper study's report.

mod allocation;
mod comparison;
mod evidence;
mod frequency;
mod record;
mod storage;
mod verdict;

use gridshape_common::{Allocation, Result};
use gridshape_study::Study;

use super::{Options, Request, markup};
use crate::verdict::Verdict;
use evidence::Evidence;

/// The line under the title, and the sections.
pub fn page(
    study: &Study,
    verdict: Verdict,
    result: Option<&Allocation>,
    request: &Request,
) -> Result<(String, String)> {
    let hold_minutes = request.hold_minutes.unwrap_or(Options::default().hold_minutes);
    let (grid, settings) = (study.grid(), verdict.settings());
    let evidence =
        Evidence::gather(study, &settings, verdict, result, Options { bus: request.bus, hold_minutes })?;
    let sections = [
        verdict::section(&evidence),
        allocation::section(&evidence),
        frequency::section(&evidence),
        storage::section(&evidence),
        comparison::section(&evidence),
        record::worth(&evidence),
        allocation::by_operator(&evidence),
        super::record::convergence(&evidence.verdict.study, result, record::changed(&evidence)),
        record::basis(&evidence),
    ];
    let facts = format!(
        "Frequency-shaping allocation in the paper's model. Sites: {}. Generators: {}. {} Hz, per unit on {} MVA.",
        grid.sites.len(),
        grid.generators.len(),
        grid.frequency_hz,
        grid.base_mva
    );
    Ok((facts, sections.concat()))
}
