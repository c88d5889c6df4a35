//! The public part of a detailed study. Per unit on `base_mva`, in seconds and radians.

use gridshape_common::{Bound, Settings, SiteSettings};
use gridshape_proto::v1 as pb;
use serde::Serialize;

use crate::Place;

/// The grid code. Each bound is "at most", as a deviation from the nominal frequency.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Requirements {
    /// The final deviation of frequency.
    pub steady_state: f64,
    /// The largest deviation of the centre of inertia.
    pub nadir: Option<f64>,
    /// Its largest change within `rocof_window`, over that window.
    pub rocof: Option<f64>,
    /// Its largest deviation over its final one, less 1.
    pub overshoot: Option<f64>,
    /// The largest deviation at any bus with a device.
    pub bus_nadir: Option<f64>,
    /// The largest RoCoF at any bus with a device.
    pub bus_rocof: Option<f64>,
    /// The time over which RoCoF is measured.
    pub rocof_window: f64,
    /// How long a site must sustain its steady output.
    pub hold: f64,
    /// The share of each bound and headroom that the solver leaves unused. It does not apply to overshoot.
    pub margin: f64,
    /// The weight of the sites' total inertia and damping in the objective.
    pub support_price: f64,
}

impl Requirements {
    /// A code that bounds the steady state alone, with every other value at its default.
    pub fn new(steady_state: f64) -> Self {
        Self {
            steady_state,
            nadir: None,
            rocof: None,
            overshoot: None,
            bus_nadir: None,
            bus_rocof: None,
            rocof_window: 0.5,
            hold: 900.0,
            margin: 0.0,
            support_price: 1.0,
        }
    }

    /// The value of one bound, if the code has it. Headroom is each site's own, and never here.
    pub fn limit(&self, bound: Bound) -> Option<f64> {
        match bound {
            Bound::SteadyState => Some(self.steady_state),
            Bound::Nadir => self.nadir,
            Bound::Rocof => self.rocof,
            Bound::Overshoot => self.overshoot,
            Bound::BusNadir => self.bus_nadir,
            Bound::BusRocof => self.bus_rocof,
            _ => None,
        }
    }

    /// The energy that a site with these `settings` must hold, at the largest steady state allowed.
    pub fn energy(&self, settings: Settings) -> f64 {
        settings.energy(self.steady_state, self.hold)
    }
}

/// A step of real power at one bus.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Step {
    /// Where.
    pub bus: u64,
    /// Positive for lost generation, and negative for lost load.
    pub power: f64,
}

/// Something that the grid must ride through.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// Its name, unique in the study.
    pub name: String,
    /// The names of the generators that leave, with their real and reactive output.
    pub trips: Vec<String>,
    /// A step of power, alone or beside the trips.
    pub step: Option<Step>,
}

impl Event {
    /// The event `name`.
    pub fn new(name: String, trips: Vec<String>, step: Option<Step>) -> Self {
        Self { name, trips, step }
    }
}

/// What everyone knows of a site's inverter.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Site {
    /// Its name, bus and operator.
    pub place: Place,
    /// Its rated power.
    pub rating: f64,
    /// The reactance between its source and its bus.
    pub reactance: f64,
    /// Its real and reactive output before an event.
    pub output: [f64; 2],
}

impl Site {
    /// The reactance of a site that states none, on its own rating.
    pub const DEFAULT_REACTANCE: f64 = 0.15;

    /// A site at no output, behind the default reactance.
    pub fn new(place: Place, rating: f64) -> Self {
        Self { place, rating, reactance: Self::DEFAULT_REACTANCE / rating, output: [0.0; 2] }
    }

    /// What such a plant is commonly set to.
    pub fn typical(&self) -> Settings {
        Settings::typical(self.rating)
    }
}

/// Lets a source's angle trail its rotor's by φ, with `damping·φ' + stiffness·φ` the change of its power.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Damper {
    /// Power for each radian.
    pub stiffness: f64,
    /// Power for each radian a second.
    pub damping: f64,
}

/// A transfer function from a fall in speed to a rise in mechanical power, in rising powers of s.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Governor {
    /// It has no more terms than the denominator.
    pub numerator: Vec<f64>,
    /// Its first and last terms are not zero.
    pub denominator: Vec<f64>,
}

/// A synchronous machine, or several on one bus.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Generator {
    /// Its name, unique in the study.
    pub name: String,
    /// Its bus.
    pub bus: u64,
    /// Its real and reactive output before an event.
    pub output: [f64; 2],
    /// The reactance between its source and its bus.
    pub reactance: f64,
    /// 2H, in seconds.
    pub inertia: f64,
    /// Its damping against the nominal speed.
    pub damping: f64,
    /// Its damper windings.
    pub damper: Option<Damper>,
    /// Whether an exciter holds the voltage of its bus.
    pub holds_voltage: bool,
    /// Its governors, which add.
    pub governors: Vec<Governor>,
}

impl Generator {
    /// A bare rotor behind its reactance: no damping, damper, exciter or governor.
    pub fn new(name: String, bus: u64, output: [f64; 2], reactance: f64, inertia: f64) -> Self {
        let (damping, damper, holds_voltage, governors) = Default::default();
        Self { name, bus, output, reactance, inertia, damping, damper, holds_voltage, governors }
    }
}

/// A bus at the operating point.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Bus {
    /// Its number.
    pub number: u64,
    /// The magnitude of its voltage.
    pub voltage: f64,
    /// The angle of its voltage.
    pub angle: f64,
    /// The real and reactive load that follows the voltage.
    pub load: [f64; 2],
    /// Its shunt conductance and susceptance.
    pub shunt: [f64; 2],
}

/// A line or a transformer, with its tap on the `from` side.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Branch {
    /// The bus at one end.
    pub from: u64,
    /// The bus at the other.
    pub to: u64,
    /// Its series resistance.
    pub resistance: f64,
    /// Its series reactance.
    pub reactance: f64,
    /// Its whole charging susceptance.
    pub charging: f64,
    /// Its turns ratio; 1 for a line.
    pub tap: f64,
    /// Its phase shift.
    pub shift: f64,
}

/// The AC network at its operating point.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Network {
    /// The powers of voltage that real and reactive load follow.
    pub load_exponents: [f64; 2],
    /// The buses.
    pub buses: Vec<Bus>,
    /// The branches.
    pub branches: Vec<Branch>,
}

impl Network {
    /// Real load draws a constant current, and reactive load is a constant admittance.
    pub const DEFAULT_LOAD_EXPONENTS: [f64; 2] = [1.0, 2.0];

    /// A network with the default load exponents.
    pub fn new(buses: Vec<Bus>, branches: Vec<Branch>) -> Self {
        Self { load_exponents: Self::DEFAULT_LOAD_EXPONENTS, buses, branches }
    }
}

/// A network, its machines and sites, the events, and the code to meet.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Grid {
    /// The study's name.
    pub name: String,
    /// The nominal frequency.
    pub frequency_hz: f64,
    /// The base of per-unit powers.
    pub base_mva: f64,
    /// The code to meet.
    pub requirements: Requirements,
    /// The events for which it must be met.
    pub events: Vec<Event>,
    /// The sites. Any number of devices may share a bus.
    pub sites: Vec<Site>,
    /// The synchronous machines; there may be none.
    pub generators: Vec<Generator>,
    /// The network.
    pub network: Network,
    /// What the import assumed or left out, for a verdict to repeat.
    pub warnings: Vec<String>,
}

impl Grid {
    /// A grid that has yet to get its events, sites and generators.
    pub fn new(
        name: String,
        frequency_hz: f64,
        base_mva: f64,
        requirements: Requirements,
        network: Network,
    ) -> Self {
        let (events, sites, generators, warnings) = Default::default();
        Self { name, frequency_hz, base_mva, requirements, events, sites, generators, network, warnings }
    }

    /// Every site's typical settings.
    pub fn typical(&self) -> Vec<Settings> {
        self.sites.iter().map(Site::typical).collect()
    }

    /// The terms of one site that need no evaluation, which is enough for its default limits.
    pub fn public_terms(&self, site: usize) -> pb::Terms {
        let (site, code) = (&self.sites[site], &self.requirements);
        let typical = site.typical();
        pb::Terms {
            sites: self.sites.len() as u32,
            share: Some(typical.into()),
            unit: Some(Settings { shaping_gain: typical.damping, ..typical }.into()),
            shortest_time: typical.shaping_time,
            longest_time: typical.shaping_time,
            basis_size: 0,
            turbine_norm: 1.0,
            even_split_cost: 1.0,
            code: Some(pb::CodeTerms {
                rating: site.rating,
                output: site.output[0],
                steady_state: code.steady_state,
                hold: code.hold,
                margin: code.margin,
                support_price: None,
            }),
        }
    }

    /// `settings`, each with its site's name and bus, and on its rating too.
    pub fn named(&self, settings: &[Settings]) -> Vec<SiteSettings> {
        let name = |(site, &x): (&Site, &Settings)| {
            let mut named = SiteSettings::new(site.place.name.clone(), site.place.bus, x);
            named.on_rating = Some(x.on_rating(site.rating));
            named
        };
        self.sites.iter().zip(settings).map(name).collect()
    }
}
