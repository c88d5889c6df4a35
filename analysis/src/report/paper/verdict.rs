//! What was asked for against what was achieved, and how far the theory holds on this grid.

use gridshape_study::Quantity::{Frequency, Power};

use super::evidence::Evidence;
use super::markup::{self, notice, paragraph};
use crate::words::percent;

pub fn section(evidence: &Evidence) -> String {
    let verdict = &evidence.verdict;
    let mut table = verdict.requirement_table();
    table.rows.extend(expectations(evidence));
    let mut parts = vec![notice(&verdict.headline(evidence.result)), table.without_empty_columns().html()];
    parts.push(paragraph(&format!(
        "Simulated on the full network for a loss of {} at any bus; the worst is shown. The loss is a step of power: the \
         lost unit keeps running, with its inertia and its governor, so a real trip of that size is worse. A detailed \
         study takes the unit out. RoCoF, steady state and overshoot are those of the centre of inertia. The specified \
         response is of first order, so it has no overshoot.",
        evidence.measure(Power, evidence.grid().spec.imbalance)
    )));
    parts.extend(verdict.cautions.iter().map(notice));
    markup::section("Verdict", parts)
}

/// What the theory promises of a tightly connected grid, as rows of the table of requirements.
fn expectations(evidence: &Evidence) -> [Vec<String>; 2] {
    let (nadir, swing) = (evidence.screen.worst_nadir(), evidence.screen.worst_swing());
    let hertz = |value: f64| evidence.measure(Frequency, value);
    let row = |name: &str, missed: bool, target: f64, found: String, bus: u64| {
        let standing = if missed { "CAUTION" } else { "close to the target" };
        vec![
            name.to_owned(),
            standing.to_owned(),
            hertz(target),
            found,
            String::new(),
            format!("a loss at bus {bus}"),
        ]
    };
    let beyond = evidence.grid().frequency_hz * nadir.overshoot * nadir.steady_state;
    [
        row(
            "Overshoot",
            nadir.overshoots(),
            0.0,
            format!("{beyond:.4} Hz ({})", percent(nadir.overshoot)),
            nadir.bus,
        ),
        row(
            "Largest deviation of a single bus",
            swing.swings(),
            evidence.grid().spec.steady_state,
            hertz(swing.worst_bus_deviation),
            swing.bus,
        ),
    ]
}
