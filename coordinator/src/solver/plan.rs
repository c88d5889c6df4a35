//! What the user chooses about a run.

use gridshape_common::{Error, MOST_STARTS, Privacy, Result};
use gridshape_grid::AnyModel;
use gridshape_proto::v1::CostModel;
use serde::{Deserialize, Serialize};

/// How to solve. With the grid it determines every round.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    /// What the coordinator may see.
    pub privacy: Privacy,
    /// How many starts to try. With [`Self::RACE`], as many as the study's size makes cheap.
    pub starts: u32,
    /// The seed of the starts after the first.
    pub seed: u64,
    /// In a sealed run, each site's frozen model of the Gramian cost.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub models: Vec<CostModel>,
    /// The squared H2 norm at those models' reference.
    #[serde(default)]
    pub reference_cost: f64,
    /// The Gramian evaluations that those models took.
    #[serde(default)]
    pub evaluations: u64,
    /// Whether the first start is from the settings that the sites have in force.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub warm: bool,
}

impl Plan {
    /// The value of `starts` that races a few of them, and drops those that lag.
    pub const RACE: u32 = 0;

    /// A plan for a `plain` or `masked` run. `gridshape_local::plan` makes one for any level.
    pub fn new(privacy: Privacy, starts: u32, seed: u64) -> Self {
        Self { privacy, starts, seed, models: Vec::new(), reference_cost: 0.0, evaluations: 0, warm: false }
    }

    pub(super) fn check(&self, model: &AnyModel) -> Result<()> {
        if self.starts > MOST_STARTS {
            return Err(Error::input(format!("{} starts were asked for", self.starts))
                .remedy(format!("ask for 1 to {MOST_STARTS}")));
        }
        if self.privacy != Privacy::Sealed {
            return Ok(());
        }
        let AnyModel::Paper(model) = model else {
            return Err(Error::input("a detailed study cannot be sealed").remedy("use the level `masked`"));
        };
        let grid = model.grid();
        Privacy::check_sealed(grid.sites.len())?;
        if self.models.len() != grid.sites.len() && super::attainable(grid).is_none() {
            return Err(Error::input("a sealed run needs a frozen model for each site"));
        }
        Ok(())
    }
}
