//! How much the coordinator sees.

use std::fmt;
use std::str::FromStr;

use gridshape_proto::v1 as pb;
use serde::{Deserialize, Serialize};

/// The privacy levels, from the weakest to the strongest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Privacy {
    /// Every site's every message.
    Plain,
    /// Each site's candidates, and sums.
    #[default]
    Masked,
    /// Sums only.
    Sealed,
}

impl Privacy {
    /// With fewer sites than this, a sum tells each site the other's term.
    const FEWEST_SITES: usize = 3;

    /// The level that a message names, if it is a known one.
    pub fn from_wire(level: pb::Privacy) -> Option<Self> {
        [Self::Plain, Self::Masked, Self::Sealed].into_iter().find(|&known| pb::Privacy::from(known) == level)
    }

    /// Refuses a sealed run among too few `sites`.
    pub fn check_sealed(sites: usize) -> crate::Result<()> {
        if sites >= Self::FEWEST_SITES {
            return Ok(());
        }
        let cause = format!(
            "a sealed run needs at least three sites, and this study has {sites}: their sum hides nothing"
        );
        Err(crate::Error::input(cause)
            .remedy("use the level `masked`, with noise on the numbers that matter"))
    }

    /// Logs a warning if this is a masked run among too few `sites`.
    pub fn warn_of_few_sites(self, sites: usize) {
        if self == Self::Masked && sites < Self::FEWEST_SITES {
            tracing::warn!("with fewer than three sites, a masked sum hides next to nothing");
        }
    }
}

impl fmt::Display for Privacy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Plain => "plain",
            Self::Masked => "masked",
            Self::Sealed => "sealed",
        })
    }
}

impl FromStr for Privacy {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        [Self::Plain, Self::Masked, Self::Sealed]
            .into_iter()
            .find(|level| text.trim().eq_ignore_ascii_case(&level.to_string()))
            .ok_or_else(|| "the privacy levels are plain, masked and sealed".to_owned())
    }
}

impl From<Privacy> for pb::Privacy {
    fn from(privacy: Privacy) -> Self {
        match privacy {
            Privacy::Plain => Self::Plain,
            Privacy::Masked => Self::Masked,
            Privacy::Sealed => Self::Sealed,
        }
    }
}
