//! Where the settings stand against the sites' limits, as far as the study tells them.

use gridshape_agent::{Limit, Margin, Private};
use gridshape_common::Settings;
use gridshape_study::Study;

/// The settings' names in running text.
pub const WORDS: [&str; 4] = ["inertia", "damping", "shaping gain", "shaping time"];

pub struct Standing {
    /// Whether the study holds anything private. A coordinator's copy does not, so its limits are only defaults.
    pub known: bool,
    /// For each site, its margin to each limit.
    margins: Vec<Vec<Margin>>,
}

impl Standing {
    pub fn of(study: &Study, settings: &[Settings]) -> Self {
        let terms = gridshape_grid::paper::public_terms(study.grid());
        let sites = study.private().iter().zip(settings);
        Self {
            known: study.private().iter().any(|private| *private != Private::default()),
            margins: sites.map(|(private, &x)| private.resolve(&terms).margins(x, &terms)).collect(),
        }
    }

    /// The known limits that a site's settings rest on.
    pub fn binding(&self, site: usize) -> Vec<Limit> {
        self.known_with(site, Margin::rests)
    }

    /// The known limits that a site's settings break.
    pub fn broken(&self, site: usize) -> Vec<Limit> {
        self.known_with(site, Margin::is_broken)
    }

    /// How many sites have a setting at a limit, be it only a default.
    pub fn sites_at_a_limit(&self) -> usize {
        self.margins.iter().filter(|site| site.iter().any(|margin| margin.rests())).count()
    }

    fn known_with(&self, site: usize, test: fn(Margin) -> bool) -> Vec<Limit> {
        let margins = self.margins[site].iter();
        margins.filter(|&&margin| self.known && test(margin)).map(|margin| margin.limit).collect()
    }
}
