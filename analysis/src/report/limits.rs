//! Where the settings stand against the sites' limits, as far as the study tells them.

use gridshape_agent::{Position, Private};
use gridshape_common::{Result, Settings};
use gridshape_study::Study;

/// A setting this close to a limit, in shares, rests on it. Solvers stop a little short of the last digit.
const RESTING: f64 = 1e-3;
/// A setting farther than this beyond a limit, in shares, breaks it.
const BREACH: f64 = 1e-7;

/// The settings' names in running text.
pub const WORDS: [&str; 4] = ["inertia", "damping", "shaping gain", "shaping time"];

/// One limit of a site.
#[derive(Clone, Copy, PartialEq)]
pub enum Limit {
    /// The lower limit of the setting with this index.
    Low(usize),
    /// Its upper limit.
    High(usize),
    NetDamping,
}

pub struct Standing {
    /// Whether the study holds anything private. A coordinator's copy does not, so its limits are only defaults.
    pub known: bool,
    /// For each site, each limit and how many shares its setting stays inside it.
    margins: Vec<Vec<(Limit, f64)>>,
}

impl Standing {
    pub fn of(study: &Study, settings: &[Settings]) -> Result<Self> {
        let terms = gridshape_coordinator::terms(study.model())?;
        let unit = terms.unit.unwrap_or_default().into();
        let sites = study.private().iter().zip(settings);
        Ok(Self {
            known: study.private().iter().any(|private| *private != Private::default()),
            margins: sites.map(|(private, &x)| margins(private.resolve(&terms), x, unit)).collect(),
        })
    }

    /// The known limits that a site's settings rest on.
    pub fn binding(&self, site: usize) -> Vec<Limit> {
        self.known_with(site, |margin| (-BREACH..=RESTING).contains(&margin))
    }

    /// The known limits that a site's settings break.
    pub fn broken(&self, site: usize) -> Vec<Limit> {
        self.known_with(site, |margin| margin < -BREACH)
    }

    /// How many sites have a setting at a limit, be it only a default.
    pub fn sites_at_a_limit(&self) -> usize {
        self.margins.iter().filter(|site| site.iter().any(|(_, margin)| margin.abs() <= RESTING)).count()
    }

    fn known_with(&self, site: usize, test: impl Fn(f64) -> bool) -> Vec<Limit> {
        self.margins[site]
            .iter()
            .filter(|(_, margin)| self.known && test(*margin))
            .map(|&(limit, _)| limit)
            .collect()
    }
}

fn margins(position: Position, settings: Settings, unit: Settings) -> Vec<(Limit, f64)> {
    let net = (settings.damping - settings.shaping_gain - position.min_net_damping) / unit.damping;
    let [x, low, high, unit] = [settings, position.low, position.high, unit].map(Settings::to_array);
    let ends =
        |k: usize| [(Limit::Low(k), (x[k] - low[k]) / unit[k]), (Limit::High(k), (high[k] - x[k]) / unit[k])];
    (0..4).flat_map(ends).chain([(Limit::NetDamping, net)]).collect()
}

impl Limit {
    pub fn words(self) -> String {
        match self {
            Self::Low(k) => format!("lowest {}", WORDS[k]),
            Self::High(k) => format!("highest {}", WORDS[k]),
            Self::NetDamping => "lowest net damping".to_owned(),
        }
    }
}
