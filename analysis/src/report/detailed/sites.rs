//! What each site must deliver, and what it is to set.

use gridshape_plot::{self as plot, Axis, Chart, Colour, Marker, Series};
use gridshape_study::Quantity::{self, Damping, Energy, Power};

use super::evidence::Evidence;
use super::frequency::THESE;
use crate::report::markup::{self, ROW, SITES_PER_FIGURE, WIDTH, figure, paragraph};
use crate::verdict::SiteStanding;
use crate::words::{NO_BREAK, measure, number, scaled};

/// Up to this many sites get three plots in a row, and more get four, folded away beyond the first rows.
const FEW_SITES: usize = 12;
/// A site's power is plotted from and to these times, in seconds.
const TIMES: [f64; 2] = [0.01, 100.0];

pub fn duties(evidence: &Evidence) -> String {
    let (verdict, code) = (evidence.verdict, &evidence.study.grid().requirements);
    if verdict.unstable.is_some() {
        return String::new();
    }
    let mut parts = vec![paragraph(&format!(
        "The peak is a site's largest change of power in any event. The energy is what it gives as frequency settles at the \
         largest steady state allowed, {}, and stays there for {}{NO_BREAK}s.",
        measure(evidence.study.base(), Quantity::Frequency, code.steady_state),
        code.hold
    ))];
    parts.extend(verdict.sites.chunks(SITES_PER_FIGURE).map(|sites| {
        let power = bars(evidence, sites, "Peak power", Power, |site| (site.peak, site.headroom));
        let energy = bars(evidence, sites, "Energy", Energy, |site| (site.energy, site.energy_limit));
        figure(&plot::side_by_side(&[power, energy]), "")
    }));
    parts.push(verdict.duty_table().html());
    parts.push(paragraph("Each site's change of power, on a logarithmic scale of time. The sites nearest to their headroom come first."));
    let share = |site: usize| {
        verdict.sites[site].peak.zip(verdict.sites[site].headroom).map_or(0.0, |(peak, limit)| peak / limit)
    };
    let mut order: Vec<usize> = (0..verdict.sites.len()).collect();
    order.sort_by(|&a, &b| share(b).total_cmp(&share(a)));
    let across = if order.len() <= FEW_SITES { 3 } else { 4 };
    let rows = |sites: &[usize]| {
        let row = |sites: &[usize]| {
            sites.iter().filter_map(|&site| power(evidence, site, WIDTH / across as f64)).collect::<Vec<_>>()
        };
        sites.chunks(across).map(|sites| figure(&plot::side_by_side(&row(sites)), "")).collect::<String>()
    };
    let (first, rest) = order.split_at(order.len().min(FEW_SITES));
    parts.push(rows(first));
    parts.extend(
        (!rest.is_empty()).then(|| markup::folded(&format!("The other {} sites", rest.len()), &rows(rest))),
    );
    markup::section("Power and energy at each site", parts)
}

/// What some `sites` need of a `quantity`, against what they have.
fn bars(
    evidence: &Evidence,
    sites: &[SiteStanding],
    title: &str,
    quantity: Quantity,
    of: fn(&SiteStanding) -> (Option<f64>, Option<f64>),
) -> Chart {
    let unit = evidence.study.base().engineering(quantity, 1.0);
    let limits = (0..).zip(sites).filter_map(|(row, site)| Some([of(site).1? * unit, f64::from(row)]));
    Chart::new(Axis::linear(quantity.unit()), Axis::categories(sites.iter().map(|own| own.site.name.clone())))
        .title(title)
        .size(WIDTH / 2.0, 70.0 + ROW * sites.len().max(2) as f64)
        .with(
            Series::bars("Needed", sites.iter().map(|site| of(site).0.unwrap_or(0.0) * unit))
                .colour(Colour::SKY),
        )
        .with(Series::scatter("The site's limit", limits).marker(Marker::TICK).colour(Colour::VERMILION))
}

/// One site's power in its worst event.
fn power(evidence: &Evidence, site: usize, width: f64) -> Option<Chart> {
    let (course, own, unit) =
        (evidence.worst_for(site)?, &evidence.verdict.sites[site], evidence.study.grid().base_mva);
    let line = |times: &[f64], trace: &[f64]| -> Vec<[f64; 2]> {
        let shown = times.iter().zip(trace).filter(|(time, _)| (TIMES[0]..=TIMES[1]).contains(time));
        shown.map(|(&time, power)| [time, power * unit]).collect()
    };
    let side = course.sites[site].iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs()))?.signum();
    let headroom = own.headroom.into_iter().flat_map(|limit| TIMES.map(|time| [time, side * limit * unit]));
    let simulated = evidence.confirmed.and_then(|all| {
        let traces = all.run(&course.figures.name)?.traces.as_ref()?;
        Some(
            Series::line(&all.simulator, line(&traces.times, &traces.sites[site]))
                .colour(Colour::ORANGE)
                .dotted(),
        )
    });
    let chart = Chart::new(Axis::log("Time (s)"), Axis::linear("MW").including(0.0))
        .title(&format!("{}, {}", own.site.name, course.figures.name))
        .size(width, 165.0)
        .with(Series::line(THESE, line(&course.times, &course.sites[site])).narrow())
        .with(Series::line("Headroom", headroom).colour(Colour::VERMILION).dashed());
    Some(simulated.into_iter().fold(chart, Chart::with))
}

pub fn settings(evidence: &Evidence) -> String {
    let (verdict, base) = (evidence.verdict, evidence.study.base());
    let mut table = verdict.settings_table();
    table.headings.splice(2..2, ["Operator", "Rating\nMVA"].map(String::from));
    table.headings.extend(["Final response\nMW/Hz", "Rests on its"].map(String::from));
    table.words.extend([2, table.headings.len() - 1]);
    for ((row, own), site) in table.rows.iter_mut().zip(&verdict.sites).zip(&evidence.study.grid().sites) {
        let x = own.site.settings;
        row.splice(
            2..2,
            [site.place.operator.clone().unwrap_or_default(), number(site.rating * base.base_mva)],
        );
        row.extend([scaled(base, Damping, x.damping - x.shaping_gain), own.limits_in_words()]);
    }
    let explanation = paragraph(
        "On each plant's own rating, as a vendor takes them. A plant answers a fall of frequency with its full damping at first, \
         and hands the shaping gain back with the shaping time as time constant. So its droop is 1 / (damping − gain). \
         With no shaping gain, the time has no effect. \
         A setting marked * rests on one of the site's limits, and one marked ! breaks it.",
    );
    markup::section("Settings", [explanation, table.without_empty_columns().html()])
}
