//! What a solve found: the contents of `result.json`.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Binding, EventFigures, PlantSettings, Privacy, Settings, Shortfall};

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// A local optimum that meets every constraint.
    Converged,
    /// No settings within the limits reach the totals.
    Infeasible,
    /// The totals hold, but no settings were found within the shaping tolerance.
    ShapingNotMet,
    /// The solver ran out of iterations.
    IterationLimit,
    /// Stopped by a signal.
    Interrupted,
    /// No settings were found within the sites' limits that meet the grid code.
    RequirementsNotMet,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::Infeasible => "infeasible",
            Self::ShapingNotMet => "shaping_not_met",
            Self::IterationLimit => "iteration_limit",
            Self::Interrupted => "interrupted",
            Self::RequirementsNotMet => "requirements_not_met",
        })
    }
}

/// One site's part of an allocation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SiteSettings {
    /// The site's name in the study.
    pub name: String,
    /// Its bus.
    pub bus: u64,
    /// What it is to set.
    #[serde(flatten)]
    pub settings: Settings,
    /// The same on the plant's own rating, which a detailed study has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on_rating: Option<PlantSettings>,
}

impl SiteSettings {
    /// The entry of the site `name`.
    pub fn new(name: String, bus: u64, settings: Settings) -> Self {
        Self { name, bus, settings, on_rating: None }
    }
}

/// The consensus prices: how much the objective falls if the sites together supply one unit more.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prices {
    /// For one more second of inertia.
    pub inertia: f64,
    /// For one more per unit of damping.
    pub damping: f64,
}

impl Prices {
    /// The prices of the two totals.
    pub fn new(inertia: f64, damping: f64) -> Self {
        Self { inertia, damping }
    }
}

/// One line of the convergence history.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Iteration {
    /// Its number, from 0 for the start.
    pub iteration: u32,
    /// The objective at the accepted settings; in a sealed run, that of the sites' models.
    pub objective: f64,
    /// The shaping mismatch there.
    pub shaping_mismatch: f64,
    /// The trust radius, relative to each setting's size.
    pub trust_region: f64,
    /// The round trips so far.
    pub rounds: u64,
    /// In a detailed study, the largest share that any event uses of any bound: 1 is at the bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub worst_use: Option<f64>,
}

impl Iteration {
    /// The line with this number, at a trust radius of zero and before any round.
    pub fn new(iteration: u32, objective: f64, shaping_mismatch: f64) -> Self {
        Self { iteration, objective, shaping_mismatch, ..Self::default() }
    }
}

/// What an infeasible study could ask for, in per unit. An open end is absent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Attainable {
    /// The lowest and the highest RoCoF.
    pub rocof: [Option<f64>; 2],
    /// The lowest and the highest steady-state deviation.
    pub steady_state: [Option<f64>; 2],
}

impl Attainable {
    /// The two ranges.
    pub fn new(rocof: [Option<f64>; 2], steady_state: [Option<f64>; 2]) -> Self {
        Self { rocof, steady_state }
    }
}

/// The result of a solve. A value that its writer does not know is left out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Allocation {
    /// The version of this file's format.
    pub format: u32,
    /// How the solve ended.
    pub status: Status,
    /// Why it stopped, and what to change if it found nothing acceptable.
    #[serde(default)]
    pub reason: String,
    /// The privacy level of a distributed solve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub privacy: Option<Privacy>,
    /// tr(BᵀXB) at the final settings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub h2_squared: Option<f64>,
    /// imbalance²/n · `h2_squared`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effort: Option<f64>,
    /// `h2_squared` plus prices times settings.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objective: Option<f64>,
    /// The shaping error's norm over the turbines' norm.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shaping_mismatch: Option<f64>,
    /// Every Gramian evaluation of the run.
    #[serde(default)]
    pub evaluations: u64,
    /// Every round trip from the coordinator to the sites.
    #[serde(default)]
    pub rounds: u64,
    /// The consensus prices of the totals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prices: Option<Prices>,
    /// What could be asked for, if the study is infeasible.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attainable: Option<Attainable>,
    /// The sites that were lost, and held at their last accepted settings.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub held: Vec<String>,
    /// The settings, in the study's order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sites: Vec<SiteSettings>,
    /// In a detailed study, what each event does at those settings.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub events: Vec<EventFigures>,
    /// The bounds that set the result, the dearest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub binding: Vec<Binding>,
    /// Why the grid code is not met.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shortfall: Option<Shortfall>,
    /// Whether the part of `h2_squared` that no site can change was estimated from a sample of the devices.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub effort_estimated: bool,
    /// The iterations of the start that won.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<Iteration>,
}

impl Allocation {
    /// The format that this release writes.
    pub const FORMAT: u32 = 1;

    /// A result with nothing but its verdict.
    pub fn new(status: Status, reason: impl Into<String>) -> Self {
        Self {
            format: Self::FORMAT,
            status,
            reason: reason.into(),
            privacy: None,
            h2_squared: None,
            effort: None,
            objective: None,
            shaping_mismatch: None,
            evaluations: 0,
            rounds: 0,
            prices: None,
            attainable: None,
            held: Vec::new(),
            sites: Vec::new(),
            events: Vec::new(),
            binding: Vec::new(),
            shortfall: None,
            effort_estimated: false,
            history: Vec::new(),
        }
    }
}
