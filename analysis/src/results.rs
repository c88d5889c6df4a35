//! A solve's result for people: a summary for the terminal, and the settings as a table.

use gridshape_common::text::{significant, spreadsheet_text};
use gridshape_common::{Allocation, Error, Result, Settings, SiteSettings};
use gridshape_grid::Place;
use gridshape_study::{AnyStudy, Quantity, Study};

use crate::answers::{self, binding_table};
use crate::terminal::{self, wrap};
use crate::verdict::{Options, Verdict};

pub use crate::save::{FILES, save};

/// What is said wherever an estimated effort is shown.
pub(crate) const ESTIMATED: &str =
    "The part of the effort that no site can change is estimated from a sample of the devices.";
/// The events and the binding bounds that a summary lists.
const LISTED: usize = 8;

/// `settings` with each site's name and bus, and on its own rating if it has one.
pub(crate) fn named(study: &AnyStudy, settings: &[Settings]) -> Vec<SiteSettings> {
    let mut named = Place::named(study.sites(), settings);
    if let AnyStudy::Detailed(study) = study {
        for (entry, site) in named.iter_mut().zip(&study.grid().sites) {
            entry.on_rating = Some(entry.settings.on_rating(site.rating));
        }
    }
    named
}

pub(crate) fn settings(allocation: &Allocation) -> Vec<Settings> {
    allocation.sites.iter().map(|site| site.settings).collect()
}

/// The contents of `settings.csv`. A detailed study's has the settings on each plant's own rating too.
pub fn settings_csv(study: impl Into<AnyStudy>, allocation: &Allocation) -> Result<Vec<u8>> {
    const ENGINEERING: [&str; 3] = ["inertia_mws", "damping_mw_per_hz", "shaping_gain_mw_per_hz"];
    const ON_RATING: [&str; 5] =
        ["rating_mva", "h_s", "droop_percent", "damping_on_rating", "shaping_gain_on_rating"];
    let (study, mut writer) = (study.into(), csv::Writer::from_writer(Vec::new()));
    let failed = |e: &dyn std::error::Error| Error::failure(format!("cannot write CSV: {e}"));
    let (base, ratings) = match &study {
        AnyStudy::Paper(study) => (study.base(), Vec::new()),
        AnyStudy::Detailed(study) => {
            (study.base(), study.grid().sites.iter().map(|site| site.rating).collect())
        }
    };
    let own: &[&str] = if ratings.is_empty() { &[] } else { &ON_RATING };
    let header =
        [&["name", "bus", "operator"][..], &Settings::NAMES, &ENGINEERING, &["format"], own].concat();
    writer.write_record(header).map_err(|e| failed(&e))?;
    for (k, (site, place)) in allocation.sites.iter().zip(study.sites()).enumerate() {
        let (x, operator) = (site.settings.to_array(), place.operator.as_deref().unwrap_or_default());
        let converted = (0..3).map(|k| base.engineering(Quantity::OF_SETTINGS[k], x[k]));
        let words =
            [spreadsheet_text(&site.name).into(), site.bus.to_string(), spreadsheet_text(operator).into()];
        let own = ratings.get(k).into_iter().flat_map(|&rating| {
            let x = site.settings.on_rating(rating);
            [rating * base.base_mva, x.h, 100.0 * x.droop, x.damping, x.shaping_gain]
        });
        let numbers = x.into_iter().chain(converted).chain([Allocation::FORMAT.into()]).chain(own);
        writer
            .write_record(words.into_iter().chain(numbers.map(|value| value.to_string())))
            .map_err(|e| failed(&e))?;
    }
    writer.into_inner().map_err(|e| failed(&e))
}

/// The result of a solve in 80 columns, ending with the `verdict` on its settings if it has one.
pub fn summary(study: impl Into<AnyStudy>, allocation: &Allocation, verdict: Option<&Verdict>) -> String {
    let study = study.into();
    let mut blocks = verdict.map(|verdict| verdict.tables(LISTED)).unwrap_or_default();
    if let (AnyStudy::Paper(paper), false) = (&study, allocation.sites.is_empty()) {
        // Even an interrupted paper study can be judged at once.
        let unfinished = verdict
            .is_none()
            .then(|| Verdict::new(study.clone(), &settings(allocation), &Options::default()));
        blocks.extend(unfinished.into_iter().flatten().flat_map(|verdict| verdict.tables(LISTED)));
        blocks.extend(verdict.and_then(|_| saving(paper, allocation)));
    }
    blocks.extend(
        binding_table(allocation, LISTED).map(|table| format!("What sets the result\n{}", table.text())),
    );
    blocks.extend(verdict.and_then(Verdict::remarks));
    let Allocation { status, reason, evaluations, rounds, .. } = allocation;
    let estimated = if allocation.effort_estimated { ESTIMATED } else { "" };
    let answered = verdict.is_some_and(|verdict| verdict.least_settings_suffice);
    let reason = if answered { &reason.replace(answers::LEAST_SETTINGS, "") } else { reason };
    blocks.push(wrap(&format!(
        "Status: {status}, after {evaluations} evaluations and {rounds} rounds.\n{reason} {estimated}"
    )));
    if let Some(verdict) = verdict {
        let notices = answers::answers(verdict, Some(allocation))
            .into_iter()
            .chain([verdict.headline(Some(allocation))]);
        blocks.extend(notices.map(|notice| wrap(&notice.sentences())));
    }
    blocks.join("\n")
}

/// A paper study's result beside its even split, if inverters can take that.
fn saving(study: &Study, allocation: &Allocation) -> Option<String> {
    let (grid, even) = (study.grid(), crate::evaluation::default_settings(study).ok()?);
    let even_cost = study.model().cost(&even).ok()?.h2_squared;
    let positions = AnyStudy::from(study).positions();
    let spend: f64 = positions.iter().zip(&even).map(|(position, x)| position.price.dot(*x)).sum();
    let row = |name: &str, found: Option<f64>, even: f64| {
        let found = found.filter(|found| *found > 0.0 && even > 0.0)?;
        let saving = format!("{:.1}%", 100.0 * (1.0 - found / even));
        Some(vec![name.to_owned(), significant(even, 6), significant(found, 6), saving])
    };
    let rows = [
        row("control effort (pu²·s)", allocation.effort, grid.effort(even_cost)),
        row("squared H2 norm", allocation.h2_squared, even_cost),
        row("objective, with prices", allocation.objective.filter(|_| spend != 0.0), even_cost + spend),
    ];
    let broken = positions.iter().zip(&even).any(|(position, x)| position.broken_limit(*x).is_some());
    let note = match (broken, grid.shaping_mismatch(&even) > grid.spec.shaping_tolerance) {
        (true, true) => "The even split itself breaks some sites' limits and the shaping tolerance.\n",
        (true, false) => "The even split itself breaks some sites' limits.\n",
        (false, true) => "The even split itself breaks the shaping tolerance.\n",
        (false, false) => "",
    };
    Some(terminal::table(&["", "even split", "found", "saving"], &[0], rows.into_iter().flatten()) + note)
}
