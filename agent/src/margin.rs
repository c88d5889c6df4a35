//! How far settings stand inside a site's limits.

use std::fmt;

use gridshape_common::Settings;
use gridshape_proto::v1::Terms;

use crate::Position;

/// A setting this close to a limit, in shares, rests on it. Solvers stop a little short of the last digit.
const RESTING: f64 = 1e-3;
/// A setting farther than this beyond a limit, in shares, breaks it.
const BREACH: f64 = 1e-7;

/// One limit of a site.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The lower limit of the setting with this index in [`Settings::NAMES`].
    Low(usize),
    /// Its upper limit.
    High(usize),
    /// The least damping less shaping gain.
    NetDamping,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = |k: usize| Settings::NAMES[k].replace('_', " ");
        match *self {
            Self::Low(k) => write!(f, "lowest {}", words(k)),
            Self::High(k) => write!(f, "highest {}", words(k)),
            Self::NetDamping => f.write_str("lowest net damping"),
        }
    }
}

/// Where settings stand against one limit.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Margin {
    /// The limit.
    pub limit: Limit,
    shares: f64,
}

impl Margin {
    /// Whether the settings rest on it.
    pub fn rests(self) -> bool {
        (-BREACH..=RESTING).contains(&self.shares)
    }

    /// Whether they break it, by more than another program's solver may leave.
    pub fn is_broken(self) -> bool {
        self.shares < -BREACH
    }
}

impl Position {
    /// The margin of `settings` to each limit, measured in the shares of `terms`.
    pub fn margins(&self, settings: Settings, terms: &Terms) -> Vec<Margin> {
        let unit = Settings::from(terms.unit.unwrap_or_default());
        let net = (settings.damping - settings.shaping_gain - self.min_net_damping) / unit.damping;
        let [x, low, high, unit] = [settings, self.low, self.high, unit].map(Settings::to_array);
        let ends = |k: usize| {
            [(Limit::Low(k), (x[k] - low[k]) / unit[k]), (Limit::High(k), (high[k] - x[k]) / unit[k])]
        };
        let margin = |(limit, shares)| Margin { limit, shares };
        (0..4).flat_map(ends).chain([(Limit::NetDamping, net)]).map(margin).collect()
    }
}
