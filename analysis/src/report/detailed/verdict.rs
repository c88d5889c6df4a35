//! The opening: every bound, what sets the result or what is lacking, and the events.

use gridshape_common::Bound;
use gridshape_plot::{Axis, Chart, Colour, Marker, Series};

use super::evidence::Evidence;
use crate::answers;
use crate::report::markup::{self, WIDTH, figure, notice, paragraph};
use crate::words::{NO_BREAK, Notice, Tone, capital, percent};

/// This many events are in sight, and the rest are folded away.
const LISTED: usize = 10;
/// The most events in the chart that ranks them.
const RANKED: usize = 500;

pub fn section(evidence: &Evidence) -> String {
    let (verdict, events) = (evidence.verdict, &evidence.events);
    let mut parts = vec![notice(&verdict.headline(evidence.solve))];
    if let Some(confirmed) = evidence.confirmed {
        let tone = match (confirmed.holds, confirmed.partial) {
            (true, false) => Tone::Good,
            (true, true) => Tone::Caution,
            (false, _) => Tone::Bad,
        };
        let (lead, text) = (
            format!("In {}:", confirmed.simulator),
            [&confirmed.summary].into_iter().chain(&confirmed.notes),
        );
        // A simulator's refusal outranks the model's approval.
        let place = usize::from(confirmed.holds);
        parts.insert(place, notice(&Notice::new(tone, lead, text.cloned().collect::<Vec<_>>().join(" "))));
    }
    parts.extend(answers::answers(verdict, evidence.solve).iter().chain(&verdict.cautions).map(notice));
    if verdict.unstable.is_some() {
        return markup::section("Verdict", parts);
    }
    parts.extend([verdict.requirement_table().html(), events.table(LISTED).html()]);
    parts.push(paragraph(&explanation(evidence)));
    if verdict.events.len() > LISTED {
        let summary = format!("All {} events, the worst first", verdict.events.len());
        parts.extend([markup::folded(&summary, &events.table(usize::MAX).html()), ranking(evidence)]);
    }
    if let Some(table) = evidence.solve.and_then(|solve| answers::binding_table(solve, usize::MAX)) {
        parts.extend([
            markup::subheading("What sets the result"),
            table.html(),
            paragraph(answers::MARGINAL),
        ]);
    }
    markup::section("Verdict", parts)
}

fn explanation(evidence: &Evidence) -> String {
    let code = &evidence.study.grid().requirements;
    let margin = match code.margin {
        0.0 => String::new(),
        margin => format!(
            " The solver aims {} inside each bound but overshoot; the verdict is against the bound itself.",
            percent(margin)
        ),
    };
    let warnings = match evidence.verdict.warnings.len() {
        0 => "",
        _ => " The figures rest on what the import assumed, which is listed below.",
    };
    format!(
        "The figures are those of the centre of inertia, and the last two those of the worst bus with a machine or a site. \
         RoCoF is the largest change within {}{NO_BREAK}s. Overshoot is the largest deviation over the final one, less 1. \
         A figure marked ! breaks its bound.{margin}{warnings}",
        code.rocof_window
    )
}

/// How much of each bound every event uses.
fn ranking(evidence: &Evidence) -> String {
    let mut ranked = evidence.events.ranked();
    ranked.truncate(RANKED);
    let mut chart = Chart::new(
        Axis::count("Event, ranked from the worst"),
        Axis::linear("Share of the bound (%)").including(0.0),
    )
    .title("The events against every bound")
    .size(WIDTH, 260.0);
    for (k, &bound) in Bound::OF_A_CODE.iter().enumerate() {
        let used = |(rank, &event): (u32, &usize)| {
            Some([rank.into(), 100.0 * evidence.events.against(event, bound)?.used?])
        };
        let name = capital(&bound.to_string());
        let points = Series::scatter(&name, (1..).zip(&ranked).filter_map(used));
        chart = chart.with(points.colour(Colour::nth(k)).marker(Marker::nth(k)));
    }
    let bound = Series::line("The bound", [[1.0, 100.0], [ranked.len() as f64, 100.0]]);
    figure(&chart.with(bound.colour(Colour::BLACK).dashed()).svg(), "")
}
