//! What a search knows of a grid code: the events that it works on, the sites' headroom, and the rows near their bounds.

mod answer;
mod bounds;
mod events;
mod rows;

use gridshape_common::{EventFigures, Settings};
use gridshape_grid::detailed::{Focus, Key, Row};
use serde::{Deserialize, Serialize};

pub use bounds::Bounds;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Watch {
    pub bounds: Bounds,
    pub focus: Focus,
    /// The rows at the accepted settings that a step could bring to their bounds.
    rows: Vec<Row>,
    /// The prices of the last subproblem.
    prices: Vec<(Key, f64)>,
    /// The largest share of a bound that is used there.
    pub worst_use: f64,
    /// Every event's figures there, once the descent has ended.
    pub figures: Vec<EventFigures>,
    /// The sites that use all their energy, and what a relative rise of it would take off the excess.
    pub strained: (Vec<usize>, f64),
    /// The penalty of the last subproblem.
    penalty: f64,
    /// How many first settings have proved unstable.
    pub restarts: usize,
}

/// Stable settings, evaluated.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reading {
    pub settings: Vec<Settings>,
    pub h2_squared: f64,
    pub gradient: Vec<Settings>,
    /// The scaled objective.
    pub cost: f64,
    /// Each site's largest peak.
    pub peaks: Vec<f64>,
    /// Those near their bounds, those of the open subproblem, and those that a site may yet give a bound.
    rows: Vec<Row>,
    focus: Focus,
}

impl Watch {
    pub fn new(bounds: Bounds) -> Self {
        let (focus, rows, prices, figures, strained) = Default::default();
        Self { bounds, focus, rows, prices, worst_use: 0.0, figures, strained, penalty: 1.0, restarts: 0 }
    }
}
