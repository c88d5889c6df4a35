//! The sections of a detailed study's report.

mod evidence;
mod frequency;
mod plain;
mod sites;
mod verdict;

use gridshape_common::{Allocation, Result};
use gridshape_study::DetailedStudy;

use super::markup::{self, paragraph};
use super::{Request, record};
use crate::verdict::Verdict;
use evidence::Evidence;

/// The line under the title, and the sections.
pub fn page(
    study: &DetailedStudy,
    verdict: &Verdict,
    result: Option<&Allocation>,
    request: &Request,
) -> Result<(String, String)> {
    let (grid, evidence) = (study.grid(), Evidence::gather(study, verdict, result, request)?);
    let changed = (result.is_some() && evidence.solve.is_none()).then(|| {
        "Its figures or its bounds are not those found here, so its status and its history may not apply."
            .to_owned()
    });
    let sections = [
        verdict::section(&evidence),
        frequency::section(&evidence),
        sites::duties(&evidence),
        sites::settings(&evidence),
        warnings(&evidence),
        record::convergence(&verdict.study, result, changed),
        basis(&evidence),
    ];
    let facts = format!(
        "Grid-forming settings against a grid code. Events: {}. Sites: {}. Generators: {}. Buses: {}. {} Hz.",
        grid.events.len(),
        grid.sites.len(),
        grid.generators.len(),
        grid.network.buses.len(),
        grid.frequency_hz
    );
    Ok((facts, sections.concat()))
}

fn warnings(evidence: &Evidence) -> String {
    match evidence.verdict.warnings.as_slice() {
        [] => String::new(),
        warnings => markup::section("What the import assumed or left out", [markup::bullets(warnings)]),
    }
}

fn basis(evidence: &Evidence) -> String {
    let route = evidence.verdict.route.map(|route| paragraph(&route.to_string()));
    let model = paragraph(
        "The model is the AC network and its machines, linearised at one dispatch. A tripped unit leaves with its inertia, \
         its governor and its reactive power. An exciter holds its bus's voltage exactly. No inverter has a current limit, \
         no governor has a ramp limit, and no protection or load shedding acts. The verdict covers the listed events only. \
         Confirm the settings in a nonlinear simulation before loading them: the command confirm runs one, and \
         export writes the files for yours. The control law is that of Lyu, Zhang and Jiang, \"Optimal Allocation of \
         Grid-Forming Frequency Shaping Control\".",
    );
    markup::section("What this rests on", route.into_iter().chain([model]))
}
