//! The public part of a study: all that the system operator knows. Per unit on `base_mva`.

use gridshape_common::shaping::{self, Lag};
use gridshape_common::{Settings, SiteSettings};
use serde::Serialize;

/// The response that is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Spec {
    /// The power that is lost.
    pub imbalance: f64,
    /// The initial rate of change of frequency, per second.
    pub rocof: f64,
    /// The final frequency deviation.
    pub steady_state: f64,
    /// The largest acceptable shaping mismatch.
    pub shaping_tolerance: f64,
}

impl Spec {
    /// The shaping tolerance of a study that states none.
    pub const DEFAULT_TOLERANCE: f64 = 1e-3;

    /// A specification with the default tolerance.
    pub fn new(imbalance: f64, rocof: f64, steady_state: f64) -> Self {
        Self { imbalance, rocof, steady_state, shaping_tolerance: Self::DEFAULT_TOLERANCE }
    }
}

/// The synchronous machines on one bus.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Generator {
    /// Its bus.
    pub bus: u64,
    /// 2H, in seconds.
    pub inertia: f64,
    /// Its damping.
    pub damping: f64,
    /// The inverse droop α; zero where there is no governor.
    pub turbine_gain: f64,
    /// The time constant τ, in seconds; unused where there is no governor.
    pub turbine_time: f64,
}

impl Generator {
    /// A generator with no governor.
    pub fn new(bus: u64, inertia: f64, damping: f64) -> Self {
        Self { bus, inertia, damping, turbine_gain: 0.0, turbine_time: 0.0 }
    }

    /// The same machine with this governor and turbine.
    #[must_use]
    pub fn with_turbine(self, turbine_gain: f64, turbine_time: f64) -> Self {
        Self { turbine_gain, turbine_time, ..self }
    }
}

/// What everyone knows of a site.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// Its name, unique in the study.
    pub name: String,
    /// Its bus.
    pub bus: u64,
    /// Who runs it.
    pub operator: Option<String>,
}

impl Place {
    /// The site `name`.
    pub fn new(name: String, bus: u64, operator: Option<String>) -> Self {
        Self { name, bus, operator }
    }

    /// `settings`, each with the name and bus of its place.
    pub fn named(places: &[Self], settings: &[Settings]) -> Vec<SiteSettings> {
        let name = |(site, &x): (&Self, _)| SiteSettings::new(site.name.clone(), site.bus, x);
        places.iter().zip(settings).map(name).collect()
    }
}

/// A branch of the linearised network.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Line {
    /// The bus at one end.
    pub from: u64,
    /// The bus at the other.
    pub to: u64,
    /// |V_i||V_j| B_ij cos(θ_i − θ_j).
    pub weight: f64,
}

/// A network, its generators, where the sites are, and the specification.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Grid {
    /// The study's name.
    pub name: String,
    /// The nominal frequency.
    pub frequency_hz: f64,
    /// The base of per-unit powers.
    pub base_mva: f64,
    /// The response that is asked for.
    pub spec: Spec,
    /// The generators, each on a bus of its own.
    pub generators: Vec<Generator>,
    /// The sites, each on a bus of its own.
    pub sites: Vec<Place>,
    /// The branches. Parallel ones add.
    pub lines: Vec<Line>,
}

impl Grid {
    /// A grid that has yet to get its generators, sites and lines.
    pub fn new(name: String, frequency_hz: f64, base_mva: f64, spec: Spec) -> Self {
        let (generators, sites, lines) = Default::default();
        Self { name, frequency_hz, base_mva, spec, generators, sites, lines }
    }

    /// The buses that carry a device: the generators', then the sites'. Matrices use this order.
    pub fn device_buses(&self) -> Vec<u64> {
        self.generators.iter().map(|g| g.bus).chain(self.sites.iter().map(|s| s.bus)).collect()
    }

    /// The generators' own inertia, damping and turbine gain.
    pub fn generator_totals(&self) -> [f64; 3] {
        self.generators
            .iter()
            .fold([0.0; 3], |[m, d, a], g| [m + g.inertia, d + g.damping, a + g.turbine_gain])
    }

    /// What the sites must add up to: inertia, damping and shaping gain. The first two can be negative.
    pub fn site_totals(&self) -> [f64; 3] {
        let (Spec { imbalance, rocof, steady_state, .. }, [m, d, gain]) =
            (self.spec, self.generator_totals());
        [imbalance / rocof - m, imbalance / steady_state - d, gain]
    }

    /// The turbines that have a governor.
    pub fn turbines(&self) -> Vec<Lag> {
        let governed = self.generators.iter().filter(|g| g.turbine_gain > 0.0);
        governed.map(|g| Lag { gain: g.turbine_gain, time: g.turbine_time }).collect()
    }

    /// Each total over the number of sites, and the mean turbine time (1 s with no governor).
    pub fn share(&self) -> Settings {
        let (totals, n) = (self.site_totals(), self.sites.len() as f64);
        let moment: f64 = self.turbines().iter().map(|t| t.gain * t.time).sum();
        let time = if totals[2] > 0.0 { moment / totals[2] } else { 1.0 };
        [totals[0] / n, totals[1] / n, totals[2] / n, time].into()
    }

    /// Equal shares; each site takes the mean time of one equal slice of the turbine gain, fastest first.
    pub fn even_split(&self) -> Vec<Settings> {
        let (share, mut turbines) = (self.share(), self.turbines());
        turbines.sort_by(|a, b| a.time.total_cmp(&b.time));
        let slice = |site: usize| {
            let (from, to) = (site as f64 * share.shaping_gain, (site + 1) as f64 * share.shaping_gain);
            let (mut passed, mut moment) = (0.0_f64, 0.0);
            for turbine in &turbines {
                moment += ((passed + turbine.gain).clamp(from, to) - passed.clamp(from, to)) * turbine.time;
                passed += turbine.gain;
            }
            if turbines.is_empty() { share } else { Settings { shaping_time: moment / (to - from), ..share } }
        };
        (0..self.sites.len()).map(slice).collect()
    }

    /// The shaping mismatch of the sites' `settings`, by Theorem 2.
    pub fn shaping_mismatch(&self, settings: &[Settings]) -> f64 {
        let lags: Vec<Lag> =
            settings.iter().map(|x| Lag { gain: x.shaping_gain, time: x.shaping_time }).collect();
        shaping::mismatch(&lags, &self.turbines())
    }

    /// The transient control effort of Theorem 1: imbalance²/n · `h2_squared`.
    pub fn effort(&self, h2_squared: f64) -> f64 {
        self.spec.imbalance.powi(2) / (self.generators.len() + self.sites.len()) as f64 * h2_squared
    }

    /// `settings`, each with its site's name and bus.
    pub fn named(&self, settings: &[Settings]) -> Vec<SiteSettings> {
        Place::named(&self.sites, settings)
    }
}
