//! The allocation beside the even split and plain virtual inertia.

use gridshape_study::Quantity::{Frequency, Rocof};

use super::evidence::{Candidate, EVEN_SPLIT, Evidence, THIS_ALLOCATION};
use super::frequency;
use super::markup::{self, figure, paragraph};
use crate::words::{number, percent};
use gridshape_plot::{Colour, Series};

pub fn section(evidence: &Evidence) -> String {
    let rows = evidence.candidates.iter().map(|candidate| row(evidence, candidate));
    let headings = [
        "",
        "RoCoF\nHz/s",
        "Steady state\nHz",
        "Worst overshoot",
        "Worst single bus\nHz",
        "Shaping mismatch",
        "Mean effort\nMW²·s",
        "\nagainst this one",
    ];
    let explanation = paragraph(
        "The even split gives every site the same inertia, damping and shaping gain. Plain virtual inertia has no shaping \
         filter, and splits evenly what gives this allocation's RoCoF and steady state. Neither heeds the sites' limits \
         or prices. The effort is the integral of every device's squared transient power, averaged over a loss at each device.",
    );
    markup::section("Comparison", [explanation, markup::table(&headings, &[0], rows), centres(evidence)])
}

fn row(evidence: &Evidence, Candidate { name, settings, summary, .. }: &Candidate) -> Vec<String> {
    let more = summary.mean_effort / evidence.screen.summary().mean_effort - 1.0;
    vec![
        (*name).to_owned(),
        evidence.scaled(Rocof, summary.initial_rocof),
        evidence.scaled(Frequency, summary.steady_state),
        percent(summary.overshoot),
        evidence.scaled(Frequency, summary.worst_bus_deviation),
        number(evidence.grid().shaping_mismatch(settings)),
        number(summary.mean_effort * evidence.grid().base_mva.powi(2)),
        if *name == THIS_ALLOCATION { String::new() } else { format!("{:+.1}%", 100.0 * more) },
    ]
}

fn centres(evidence: &Evidence) -> String {
    let times = &evidence.compared_times;
    let mut chart = frequency::chart(evidence, "The centre of inertia", evidence.plotted.response.bus);
    for Candidate { name, centre, .. } in &evidence.candidates {
        let line = Series::line(name, evidence.points(times, centre, Frequency));
        chart = chart.with(match *name {
            THIS_ALLOCATION => line.colour(Colour::VERMILION),
            EVEN_SPLIT => line.colour(Colour::GREEN).dotted(),
            _ => line.narrow(),
        });
    }
    figure(&chart.with(frequency::target(evidence, times)).svg(), "")
}
