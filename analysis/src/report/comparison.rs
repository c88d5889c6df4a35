//! The allocation beside the even split and plain virtual inertia.

use gridshape_common::Settings;
use gridshape_study::Quantity::{Frequency, Rocof};

use super::evidence::{EVEN_SPLIT, Evidence};
use super::frequency;
use super::markup::{self, figure, number, paragraph, percent};
use crate::plot::{Colour, Series};
use crate::simulation::Screen;

pub fn section(evidence: &Evidence) -> String {
    let baselines =
        evidence.baselines.iter().map(|other| row(evidence, other.name, &other.settings, &other.screen));
    let rows =
        [row(evidence, "This allocation", evidence.settings, &evidence.screen)].into_iter().chain(baselines);
    let headings = [
        "",
        "RoCoF\nHz/s",
        "Steady state\nHz",
        "Worst overshoot",
        "Worst single bus\nHz",
        "Shaping mismatch",
        "Mean effort\nMW²·s",
        "Against this allocation",
    ];
    let explanation = paragraph(
        "The even split gives every site the same inertia, damping and shaping gain. Plain virtual inertia has no shaping \
         filter, and splits evenly what gives this allocation's RoCoF and steady state. Neither heeds the sites' limits \
         or prices. The effort is the integral of every device's squared transient power, averaged over a loss at each device.",
    );
    markup::section("Comparison", [explanation, markup::table(&headings, &[0], rows), centres(evidence)])
}

fn row(evidence: &Evidence, name: &str, settings: &[Settings], screen: &Screen) -> Vec<String> {
    let (nadir, effort) = (screen.worst_nadir(), evidence.mean_effort(screen));
    vec![
        name.to_owned(),
        evidence.scaled(Rocof, nadir.initial_rocof),
        evidence.scaled(Frequency, nadir.steady_state),
        percent(nadir.overshoot),
        evidence.scaled(Frequency, screen.worst_swing().worst_bus_deviation),
        number(evidence.grid().shaping_mismatch(settings)),
        number(effort * evidence.grid().base_mva.powi(2)),
        format!("{:+.1}%", 100.0 * (effort / evidence.mean_effort(&evidence.screen) - 1.0)),
    ]
}

fn centres(evidence: &Evidence) -> String {
    let loss = &evidence.plotted;
    let line = |name: &str, centre: &[f64]| {
        Series::line(name, evidence.points(&loss.traces.times, centre, Frequency))
    };
    let mut chart = frequency::chart(evidence, "The centre of inertia", loss.response.bus)
        .with(line("This allocation", &loss.traces.centre).colour(Colour::VERMILION));
    for baseline in &evidence.baselines {
        let series = line(baseline.name, &baseline.centre);
        chart = chart.with(if baseline.name == EVEN_SPLIT {
            series.colour(Colour::GREEN).dotted()
        } else {
            series.narrow()
        });
    }
    figure(&chart.with(frequency::target(evidence, loss)).svg(), "")
}
