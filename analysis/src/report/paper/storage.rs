//! What each site must deliver, for sizing its inverter and its storage.

use gridshape_study::Quantity::Power;

use super::evidence::Evidence;
use super::markup::{self, WIDTH, figure, paragraph};
use crate::words::number;
use gridshape_plot::{self as plot, Axis, Chart, Series};

/// Up to this many sites get three plots in a row, and more get four.
const FEW_SITES: usize = 12;

pub fn section(evidence: &Evidence) -> String {
    let (grid, bus) = (evidence.grid(), evidence.plotted.response.bus);
    let across = if grid.sites.len() <= FEW_SITES { 3 } else { 4 };
    let traces = &evidence.plotted.traces;
    let panels = grid.sites.iter().zip(&traces.power[grid.generators.len()..]).map(|(site, power)| {
        Chart::new(Axis::tight("Time (s)"), Axis::linear("MW").including(0.0))
            .title(&site.name)
            .size(WIDTH / across as f64, 150.0)
            .with(Series::line("", evidence.points(&traces.times, power, Power)).narrow())
    });
    let mut parts = vec![
        paragraph(&format!(
            "The worst case is each site's own, over a loss at any bus. A grid-forming inverter meets a loss at its own bus \
             alone at first, so its worst peak is at least the whole {}; the model has no current limit. The transient \
             energy is the most that a site is ever ahead of or behind its steady output. The total adds that output for {} minutes.",
            evidence.measure(Power, grid.spec.imbalance),
            evidence.options.hold_minutes
        )),
        table(evidence),
        paragraph(&format!("Each site's extra power after the loss at bus {bus}, each on its own scale:")),
    ];
    parts.extend(panels.collect::<Vec<_>>().chunks(across).map(|row| figure(&plot::side_by_side(row), "")));
    markup::section("Power and energy at each site", parts)
}

fn table(evidence: &Evidence) -> String {
    let megawatt_hours = |energy: f64| number(energy * evidence.grid().base_mva / 3600.0);
    let rows =
        evidence.grid().sites.iter().zip(&evidence.worst_duties).enumerate().map(|(k, (site, worst))| {
            let held = worst.steady_power * 60.0 * evidence.options.hold_minutes;
            vec![
                site.name.clone(),
                evidence
                    .generator_peaks
                    .as_ref()
                    .map(|peaks| evidence.scaled(Power, peaks[k]))
                    .unwrap_or_default(),
                evidence.scaled(Power, worst.peak_power),
                evidence.scaled(Power, worst.steady_power),
                megawatt_hours(worst.transient_energy),
                megawatt_hours(held),
                megawatt_hours(worst.transient_energy + held),
            ]
        });
    let headings = [
        "Site",
        "Peak, loss at any generator\nMW",
        "Peak, loss at any bus\nMW",
        "Steady output\nMW",
        "Worst transient\nMWh",
        &format!("Held for {} min\nMWh", evidence.options.hold_minutes),
        "Total\nMWh",
    ];
    markup::table(&headings, &[0], rows)
}
