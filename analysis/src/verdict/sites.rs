//! Each site against its own limits.

use gridshape_agent::{Limit, Margin};
use gridshape_common::{Bound, Settings, SiteSettings};
use gridshape_study::{AnyStudy, Quantity};
use serde::{Serialize, Serializer};

use super::requirement::{used, within};
use super::{Requirement, Subject, Verdict};
use crate::results;
use crate::words::{BROKEN, RESTING, Table, number, percent, scaled};

/// A shaping gain below this share of the damping does nothing that a plot could show.
pub const NO_SHAPING: f64 = 1e-3;

/// Where one site stands, in per unit and seconds. A limit that is not known, or not set, is absent.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SiteStanding {
    /// The site and its settings.
    #[serde(flatten)]
    pub site: SiteSettings,
    /// The limits that its settings rest on.
    #[serde(serialize_with = "in_words")]
    pub rests_on: Vec<Limit>,
    /// The limits that they break.
    #[serde(serialize_with = "in_words")]
    pub breaks: Vec<Limit>,
    /// In a detailed study, its largest change of power in any event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak: Option<f64>,
    /// That event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub peak_event: Option<String>,
    /// The limit of the peak.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub headroom: Option<f64>,
    /// In a detailed study, the energy that it must hold, at the largest steady state allowed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub energy: Option<f64>,
    /// The energy that it has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub energy_limit: Option<f64>,
}

fn in_words<S: Serializer>(limits: &[Limit], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(limits.iter().map(Limit::to_string))
}

/// The standings as far as they need no event. Limits count only if they are `known`.
pub fn standings(study: &AnyStudy, settings: &[Settings], known: bool) -> Vec<SiteStanding> {
    let model = study.model();
    let standing = |(k, site): (usize, SiteSettings)| {
        let terms = model.public_terms(k);
        let position = Some(study.private()[k].resolve(&terms)).filter(|_| known);
        let margins = position.map(|position| position.margins(site.settings, &terms)).unwrap_or_default();
        let with = |test: fn(Margin) -> bool| margins.iter().filter(|&&m| test(m)).map(|m| m.limit).collect();
        SiteStanding {
            rests_on: with(Margin::rests),
            breaks: with(Margin::is_broken),
            peak: None,
            peak_event: None,
            headroom: position.and_then(|position| position.headroom),
            energy: terms.code.map(|code| site.settings.energy(code.steady_state, code.hold)),
            energy_limit: position.and_then(|position| position.energy),
            site,
        }
    };
    results::named(study, settings).into_iter().enumerate().map(standing).collect()
}

pub fn within_limits(sites: &[SiteStanding]) -> Requirement {
    let outside: Vec<&SiteStanding> = sites.iter().filter(|site| !site.breaks.is_empty()).collect();
    let [all, inside] = [sites.len(), sites.len() - outside.len()].map(|count| count as f64);
    let site = outside.first().map(|standing| standing.site.name.clone());
    Requirement { site, ..Requirement::new(Subject::Limits, all, inside, outside.is_empty()) }
}

impl SiteStanding {
    /// The mark of setting `k`. The least net damping counts as a limit of the shaping gain.
    fn mark(&self, k: usize) -> &'static str {
        let own = |&limit: &Limit| {
            limit == Limit::Low(k) || limit == Limit::High(k) || k == 2 && limit == Limit::NetDamping
        };
        let held = self.rests_on.iter().any(|limit| own(limit) && self.holds_back(*limit));
        if self.breaks.iter().any(own) {
            BROKEN
        } else if held {
            RESTING
        } else {
            ""
        }
    }

    /// No shaping at all is the usual setting, and not a limit that holds a site back. Its time then has no effect.
    fn holds_back(&self, limit: Limit) -> bool {
        let unshaped = self.site.settings.shaping_gain < NO_SHAPING * self.site.settings.damping;
        !(unshaped && matches!(limit, Limit::Low(2 | 3) | Limit::High(3)))
    }

    /// The limits that it breaks and rests on.
    pub(crate) fn limits_in_words(&self) -> String {
        let broken = self.breaks.iter().map(|limit| format!("BREAKS its {limit}"));
        broken
            .chain(self.rests_on.iter().filter(|limit| self.holds_back(**limit)).map(Limit::to_string))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

impl Verdict {
    /// The settings: on each plant's own rating if it has one, and else in per unit and engineering units.
    pub(crate) fn settings_table(&self) -> Table {
        let base = self.study.base();
        let row = |standing: &SiteStanding| {
            let marked = |k: usize, value: f64| standing.mark(k).to_owned() + &number(value);
            let mut row = vec![standing.site.name.clone(), standing.site.bus.to_string()];
            if let Some(x) = standing.site.on_rating {
                // A solver leaves a trace of gain where it means none.
                let gain = if x.shaping_gain < 1e-6 * x.damping { 0.0 } else { x.shaping_gain };
                let numbers = [x.h, x.damping, gain, x.shaping_time];
                row.extend(numbers.into_iter().enumerate().map(|(k, value)| marked(k, value)));
                row.insert(3, number(100.0 * x.droop));
                return row;
            }
            for (k, value) in standing.site.settings.to_array().into_iter().enumerate() {
                row.push(marked(k, value));
                row.extend((k < 3).then(|| scaled(base, Quantity::OF_SETTINGS[k], value)));
            }
            row
        };
        let headings: &[&str] = match self.study {
            AnyStudy::Detailed(_) => {
                &["Site", "Bus", "H\ns", "Droop\n%", "Damping\npu", "Shaping gain\npu", "Shaping time\ns"]
            }
            AnyStudy::Paper(_) => &[
                "Site",
                "Bus",
                "Inertia\ns (2H)",
                "\nMW·s",
                "Damping\npu",
                "\nMW/Hz",
                "Shaping gain\npu",
                "\nMW/Hz",
                "Shaping time\ns",
            ],
        };
        Table::new(headings, &[0], self.sites.iter().map(row))
    }

    /// Each site's peak and energy against its limits.
    pub(crate) fn duty_table(&self) -> Table {
        let base = self.study.base();
        let against = |name: Subject, quantity: Quantity, found: Option<f64>, limit: Option<f64>| {
            let share = found.zip(limit).map(|(found, limit)| used(name, found, limit));
            let mark = if share.is_none_or(within) { "" } else { BROKEN };
            let shown =
                |value: Option<f64>| value.map(|value| scaled(base, quantity, value)).unwrap_or_default();
            [mark.to_owned() + &shown(found), shown(limit), share.map(percent).unwrap_or_default()]
        };
        let row = |standing: &SiteStanding| {
            let power =
                against(Subject::Bound(Bound::Headroom), Quantity::Power, standing.peak, standing.headroom);
            let energy = against(Subject::Energy, Quantity::Energy, standing.energy, standing.energy_limit);
            let event = standing.peak_event.clone().unwrap_or_default();
            [standing.site.name.clone(), event].into_iter().chain(power).chain(energy).collect()
        };
        let headings = [
            "Site",
            "Worst event",
            "Peak\nMW",
            "Headroom\nMW",
            "\nused",
            "Energy\nMWh",
            "Limit\nMWh",
            "\nused",
        ];
        Table::new(&headings, &[0, 1], self.sites.iter().map(row)).without_empty_columns()
    }
}
