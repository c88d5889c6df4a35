//! One line of a verdict.

use std::fmt;

use gridshape_common::Bound;
use gridshape_study::{Base, Quantity};
use serde::Serialize;

use super::Verdict;
use crate::words::{FAILS, Table, capital, measure, number, percent};

/// What a requirement limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Subject {
    /// The energy that a site must hold.
    Energy,
    /// How many sites keep their settings within their limits.
    Limits,
    /// In a paper study, the first rate of change of frequency.
    InitialRocof,
    /// In a paper study, the sites' total shaping gain, which must equal the turbines' gain.
    ShapingGain,
    /// In a paper study, the shaping error's norm over the turbines'.
    ShapingMismatch,
    /// A figure of every event.
    #[serde(untagged)]
    Bound(Bound),
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Energy => "energy",
            Self::Limits => "sites within limits",
            Self::InitialRocof => "initial RoCoF",
            Self::ShapingGain => "shaping gain = turbine gain",
            Self::ShapingMismatch => "shaping mismatch",
            Self::Bound(bound) => return bound.fmt(f),
        })
    }
}

impl Subject {
    /// A per-unit `value` of it, with its unit.
    pub(crate) fn show(self, base: Base, value: f64) -> String {
        let quantity = match self {
            Self::Limits => return value.to_string(),
            Self::ShapingMismatch => return number(value),
            Self::Bound(Bound::Overshoot) => return percent(value),
            Self::Energy => Quantity::Energy,
            Self::ShapingGain => Quantity::Damping,
            Self::Bound(Bound::Headroom) => Quantity::Power,
            Self::InitialRocof | Self::Bound(Bound::Rocof | Bound::BusRocof) => Quantity::Rocof,
            Self::Bound(_) => Quantity::Frequency,
        };
        measure(base, quantity, value)
    }
}

/// One requirement, at the event and the site that use most of it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Requirement {
    /// What it limits.
    pub name: Subject,
    /// Whether it holds everywhere.
    pub holds: bool,
    /// What is asked for, in per unit.
    pub limit: f64,
    /// What the settings give, in per unit.
    pub found: f64,
    /// In a detailed study, the share of the limit that is used: 1 at the limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub used: Option<f64>,
    /// The event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
    /// The site, for its own limits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<String>,
}

/// The share of `limit` that `found` uses. A site at its full output has no headroom at all.
pub(crate) fn used(name: Subject, found: f64, limit: f64) -> f64 {
    match name {
        Subject::Bound(bound @ Bound::Overshoot) => bound.used(found, limit),
        _ => found / limit.max(f64::EPSILON),
    }
}

/// Whether a bound holds, within the accuracy of the figures. What is not a number does not.
pub(crate) fn within(used: f64) -> bool {
    used <= 1.0 + Bound::SLACK
}

impl Requirement {
    pub(super) fn new(name: Subject, limit: f64, found: f64, holds: bool) -> Self {
        Self { name, holds, limit, found, used: None, event: None, site: None }
    }

    /// A bound of a detailed study.
    pub(super) fn at_most(
        name: Subject,
        limit: f64,
        found: f64,
        event: Option<&str>,
        site: Option<&str>,
    ) -> Self {
        let (used, [event, site]) =
            (used(name, found, limit), [event, site].map(|name| name.map(str::to_owned)));
        Self { name, holds: within(used), limit, found, used: Some(used), event, site }
    }

    /// What ranks it among others; what is not a number comes first.
    pub(crate) fn severity(&self) -> f64 {
        self.used.map_or(0.0, |used| if used.is_nan() { f64::INFINITY } else { used })
    }

    /// The site and the event.
    pub(crate) fn place(&self) -> String {
        self.site.iter().chain(&self.event).map(String::as_str).collect::<Vec<_>>().join(", ")
    }
}

impl Verdict {
    pub(crate) fn requirement_table(&self) -> Table {
        let base = self.study.base();
        let row = |line: &Requirement| {
            vec![
                capital(&line.name.to_string()),
                if line.holds { "holds" } else { FAILS }.to_owned(),
                line.name.show(base, line.limit),
                line.name.show(base, line.found),
                line.used.map(percent).unwrap_or_default(),
                line.place(),
            ]
        };
        let headings = ["Requirement", "", "Limit", "Found", "Used", "Worst at"];
        Table::new(&headings, &[0, 1, 5], self.requirements.iter().map(row))
    }
}
