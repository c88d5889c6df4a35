//! The settings by site and by operator.

use std::collections::BTreeMap;
use std::ops::Range;

use gridshape_agent::Limit;
use gridshape_common::Settings;
use gridshape_study::Quantity::{self, Damping, Inertia, Power};

use super::evidence::{EVEN_SPLIT, Evidence, THIS_ALLOCATION};
use super::markup::{self, ROW, SITES_PER_FIGURE, WIDTH, figure, paragraph};
use crate::verdict;
use crate::words::{capital, percent};
use gridshape_plot::{self as plot, Axis, Chart, Colour, Marker, Series};

/// The width that the first panel gets for the sites' names, in pixels.
const NAMES: f64 = 100.0;

pub fn section(evidence: &Evidence) -> String {
    let count = evidence.settings.len();
    let pages = (0..count).step_by(SITES_PER_FIGURE).map(|first| first..count.min(first + SITES_PER_FIGURE));
    let figures =
        pages.map(|sites| figure(&plot::side_by_side(&[0, 1, 2, 3].map(|k| panel(evidence, k, &sites))), ""));
    let unknown = (!evidence.verdict.limits_known).then(|| {
 let by_default = verdict::standings(&evidence.verdict.study, evidence.settings, true);
        paragraph(&format!(
            "This study states no limits, so none is shown or checked. If it is a coordinator's copy, only the sites \
             know them. If it was solved as it stands, the default limits applied, and {} of the {count} sites rest on one.",
            by_default.iter().filter(|site| !site.rests_on.is_empty()).count()
        ))
    });
    markup::section("Allocation by site", figures.chain(unknown).chain([table(evidence)]))
}

/// The bars of setting `k` for some `sites`.
fn panel(evidence: &Evidence, k: usize, sites: &Range<usize>) -> Chart {
    let (grid, quantity) = (evidence.grid(), Quantity::OF_SETTINGS[k]);
    let unit = evidence.study.base().engineering(quantity, 1.0);
    let value = |site: usize| evidence.settings[site].to_array()[k] * unit;
    let row = |site: usize| (site - sites.start) as f64;
    let resting = |name: &str, limit: Limit, marker: Marker| {
        let found = sites.clone().filter(|&site| evidence.verdict.sites[site].rests_on.contains(&limit));
        Series::scatter(name, found.map(|site| [value(site), row(site)]))
            .marker(marker)
            .colour(Colour::VERMILION)
    };
    let split = evidence.candidates.iter().filter(|other| other.name == EVEN_SPLIT);
    let split = split
        .flat_map(|split| sites.clone().map(|site| [split.settings[site].to_array()[k] * unit, row(site)]));
    let names = sites.clone().map(|site| if k == 0 { grid.sites[site].name.clone() } else { String::new() });
    let longest = (0..grid.sites.len()).map(value).fold(0.0, f64::max);
    let mut chart = Chart::new(Axis::linear(quantity.unit()).including(longest), Axis::categories(names))
        .title(&capital(&Settings::NAMES[k].replace('_', " ")))
        .size(
            (WIDTH - NAMES) / 4.0 + if k == 0 { NAMES } else { 0.0 },
            70.0 + ROW * sites.len().max(2) as f64,
        )
        .with(Series::bars(THIS_ALLOCATION, sites.clone().map(value)).colour(Colour::SKY))
        .with(Series::scatter(EVEN_SPLIT, split).marker(Marker::TICK).colour(Colour::BLACK))
        .with(resting("At its lower limit", Limit::Low(k), Marker::LEFT))
        .with(resting("At its upper limit", Limit::High(k), Marker::RIGHT));
    if Settings::NAMES[k] == "shaping_gain" {
        chart = chart.with(resting("At its lowest net damping", Limit::NetDamping, Marker::CIRCLE));
    }
    chart
}

fn table(evidence: &Evidence) -> String {
    let mut table = evidence.verdict.settings_table();
    table.headings.insert(1, "Operator".to_owned());
    table.headings.push("Rests on its".to_owned());
    table.words.extend([1, table.headings.len() - 1]);
    for ((row, own), place) in table.rows.iter_mut().zip(&evidence.verdict.sites).zip(&evidence.grid().sites)
    {
        row.insert(1, place.operator.clone().unwrap_or_default());
        row.push(own.limits_in_words());
    }
    table.without_empty_columns().html()
}

/// What each operator's sites supply together.
pub fn by_operator(evidence: &Evidence) -> String {
    let mut operators: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (site, place) in evidence.grid().sites.iter().enumerate() {
        operators.entry(place.operator.as_deref().unwrap_or("No operator named")).or_default().push(site);
    }
    let all: Vec<usize> = (0..evidence.settings.len()).collect();
    let row = |(name, sites): (&str, &Vec<usize>)| {
        let total =
            |sites: &[usize], k: usize| sites.iter().map(|&site| evidence.settings[site].to_array()[k]).sum();
        let share = |k: usize| percent(total(sites, k) / total(&all, k));
        vec![
            name.to_owned(),
            sites.len().to_string(),
            evidence.scaled(Inertia, total(sites, 0)),
            share(0),
            evidence.scaled(Damping, total(sites, 1)),
            share(1),
            evidence.scaled(Damping, total(sites, 2)),
            evidence.scaled(Power, sites.iter().map(|&site| evidence.worst_duties[site].steady_power).sum()),
        ]
    };
    let headings = [
        "Operator",
        "Sites",
        "Inertia\nMW·s",
        "\nshare",
        "Damping\nMW/Hz",
        "\nshare",
        "Shaping gain\nMW/Hz",
        "Steady output\nMW",
    ];
    let rows = operators.iter().map(|(&name, sites)| (name, sites)).chain([("All sites", &all)]).map(row);
    markup::section("Totals by operator", [markup::table(&headings, &[0], rows)])
}
