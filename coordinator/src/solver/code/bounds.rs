//! The value that each figure is held to. A site's headroom is known only once a peak has come near it.

use gridshape_common::Bound;
use gridshape_common::replies::NEAR_HEADROOM;
use gridshape_grid::detailed::Grid;
use serde::{Deserialize, Serialize};

use crate::solver::descent::Excess;

/// A site that kept its headroom to itself is asked again once its peak has grown by this factor.
const ASK_AGAIN: f64 = 1.1;
/// A headroom below this share of the site's rating is measured as if it were that large.
const LEAST_HEADROOM: f64 = 0.02;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Headroom {
    /// This peak was not near it.
    Beyond(f64),
    Known(f64),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bounds {
    headroom: Vec<Headroom>,
}

/// A row's excess is `(figure − aim) / scale`.
#[derive(Clone, Copy)]
pub struct Aim {
    aim: f64,
    pub scale: f64,
    /// The bound itself, with no margin.
    pub limit: f64,
}

impl Aim {
    pub fn excess(&self, figure: f64) -> f64 {
        (figure - self.aim) / self.scale
    }

    /// The share of the bound itself that a figure uses.
    pub fn used(&self, figure: f64) -> f64 {
        1.0 + (figure - self.limit) / self.limit.max(self.scale)
    }
}

/// The rows whose worst counts in the merit: one group for each bound of the code, and then one for each site.
pub fn group(bound: Bound, index: usize) -> usize {
    Bound::OF_A_CODE.iter().position(|&other| other == bound).unwrap_or(Bound::OF_A_CODE.len() + index)
}

impl Bounds {
    pub fn new(sites: usize) -> Self {
        Self { headroom: vec![Headroom::Beyond(0.0); sites] }
    }

    /// Of a bound of the code, or of the headroom of the site `index` if that is known.
    pub fn aim(&self, grid: &Grid, bound: Bound, index: usize) -> Option<Aim> {
        let kept = 1.0 - grid.requirements.margin;
        let (limit, least) = match bound {
            Bound::Headroom => match self.headroom[index] {
                Headroom::Known(limit) => (limit, LEAST_HEADROOM * grid.sites[index].rating),
                Headroom::Beyond(_) => return None,
            },
            _ => (grid.requirements.limit(bound)?, 0.0),
        };
        Some(match bound {
            // No response has a negative overshoot.
            Bound::Overshoot => {
                Aim { aim: (limit - Excess::AIM * (1.0 + limit)).max(limit / 2.0), scale: 1.0 + limit, limit }
            }
            _ => Aim { aim: limit * kept * (1.0 - Excess::AIM), scale: (limit * kept).max(least), limit },
        })
    }

    /// Whether this `peak` could be near a headroom that is not known.
    pub fn is_in_doubt(&self, site: usize, peak: f64) -> bool {
        matches!(self.headroom[site], Headroom::Beyond(told) if peak > ASK_AGAIN * told)
    }

    /// Takes in what each site answered to its peak: its headroom, or a negative number.
    pub fn learn(&mut self, peaks: &[f64], answers: &[Option<f64>]) {
        for ((headroom, &peak), answer) in self.headroom.iter_mut().zip(peaks).zip(answers) {
            if let (Headroom::Beyond(told), Some(answer)) = (*headroom, *answer) {
                *headroom =
                    if answer < 0.0 { Headroom::Beyond(told.max(peak)) } else { Headroom::Known(answer) };
            }
        }
    }

    /// A site that can no longer be asked has the least headroom that its answers allow, or else the default one.
    pub fn hold(&mut self, grid: &Grid, site: usize) {
        if let Headroom::Beyond(told) = self.headroom[site] {
            let default = grid.sites[site].rating - grid.sites[site].output[0];
            let least = told / (NEAR_HEADROOM * (1.0 - grid.requirements.margin));
            self.headroom[site] = Headroom::Known(if told > 0.0 { least } else { default.max(0.0) });
        }
    }
}
