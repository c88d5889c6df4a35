//! A detailed grid, ready to be evaluated at any settings.

use std::fmt;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use gridshape_common::text::significant;
use gridshape_common::{Bound, Error, EventFigures, Result, Settings};
use gridshape_proto::v1 as pb;

use super::assess::Samples;
use super::clock::{self, Clock};
use super::effort::MOST_EXACT;
use super::mesh::{Budget, Mesh};
use super::statics::Statics;
use super::survey::{Survey, Unstable};
use super::system::{Outage, System};
use super::{Focus, Grid};
use crate::{Cost, Place};

/// The clocks that are kept: one for each start that is under way.
const CLOCKS: usize = 16;
/// A mesh has at most the panels whose samples fit in this many bytes, but between these counts.
const SAMPLE_BYTES: usize = 2 << 30;
const PANELS: [usize; 2] = [150, 2000];
/// If the typical settings are unstable, the objective is scaled at the first of these multiples of their damping
/// that is not.
const STEADIER: [f64; 3] = [1.0, 3.0, 10.0];

/// Why a detailed grid cannot be used.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Fault {
    /// The network's equations have no unique solution at the stored voltages.
    Singular,
    /// The buses are so entangled that factoring them would take gigabytes. No power grid is like that.
    TooMeshed,
}

/// A motion that grows.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Instability {
    /// Its frequency; zero for a drift.
    pub frequency_hz: f64,
    /// The buses whose devices take the largest part in it, the largest first.
    pub buses: Vec<u64>,
    /// The event after which it grows, if the whole grid is stable.
    pub event: Option<String>,
}

impl fmt::Display for Instability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the grid is unstable")?;
        if let Some(event) = &self.event {
            write!(f, " after the event \"{event}\"")?;
        }
        match self.frequency_hz {
            0.0 => f.write_str(": a drift")?,
            frequency => write!(f, ": a swing at {} Hz", significant(frequency, 2))?,
        }
        let buses: Vec<String> = self.buses.iter().map(u64::to_string).collect();
        write!(
            f,
            " does not die away, most of all at bus{} {}",
            if buses.len() == 1 { "" } else { "es" },
            buses.join(", ")
        )
    }
}

/// One event's response. Frequencies are falls and powers are rises, in per unit, at each time asked for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Traces {
    /// The centre of inertia.
    pub centre: Vec<f64>,
    /// Each bus that still has a device, with its number.
    pub buses: Vec<(u64, Vec<f64>)>,
    /// Each site's power.
    pub sites: Vec<Vec<f64>>,
}

/// A detailed grid with its sampled frequency response.
pub struct Model {
    pub(super) system: System,
    pub(super) samples: Samples,
    places: Vec<Place>,
    /// The latest first.
    clocks: Mutex<Vec<Arc<Clock>>>,
    /// The last survey, since a solve and its check ask for the same one.
    surveyed: Mutex<Option<(Vec<Settings>, Survey)>>,
    reference: OnceLock<Option<(Vec<Settings>, f64)>>,
    stop: Mutex<Arc<AtomicBool>>,
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model").field("grid", self.grid()).finish_non_exhaustive()
    }
}

/// What is kept under these locks is whole at every moment, so a panic elsewhere cannot spoil it.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Model {
    /// Linearises the network. The grid's numbers, names and buses must have been checked, and its network
    /// must be connected. Sampling waits until it is needed.
    pub fn new(grid: Grid) -> std::result::Result<Self, Fault> {
        let places = grid.sites.iter().map(|site| site.place.clone()).collect();
        let system = System::new(grid)?;
        Statics::new(&system, &Outage::default()).ok_or(Fault::Singular)?;
        let (samples, clocks, surveyed, reference, stop) = Default::default();
        Ok(Self { system, samples, places, clocks, surveyed, reference, stop })
    }

    /// The grid that was linearised.
    pub fn grid(&self) -> &Grid {
        &self.system.grid
    }

    /// Where the sites are.
    pub fn places(&self) -> &[Place] {
        &self.places
    }

    /// From now on, sampling ends with an error once `stop` is set.
    pub fn watch(&self, stop: Arc<AtomicBool>) {
        *lock(&self.stop) = stop;
    }

    /// The effort at the sites' `settings`, and its gradient. It is an error if the grid is unstable there.
    pub fn cost(&self, settings: &[Settings]) -> Result<Cost> {
        match self.assessed(settings, &Focus::default())? {
            Ok(assessment) => Ok(assessment.cost),
            Err(unstable) => Err(self.refusal(settings, unstable)),
        }
    }

    /// Whether the part of the effort that no site can change is estimated from a sample of the devices.
    pub fn estimates_effort(&self) -> bool {
        self.system.devices.len() > MOST_EXACT
    }

    /// The settings that scale the objective, and the effort there. They are the typical ones, with more damping if
    /// the grid needs it to be stable; `None` if that does not help.
    pub fn reference(&self) -> Result<Option<&(Vec<Settings>, f64)>> {
        if let Some(known) = self.reference.get() {
            return Ok(known.as_ref());
        }
        let mut found = None;
        for factor in STEADIER {
            let mut settings = self.grid().typical();
            settings.iter_mut().for_each(|x| x.damping *= factor);
            if let Some(effort) =
                self.assess(&settings, &Focus::default())?.map(|found| found.cost.h2_squared)
            {
                found = Some((settings, effort));
                break;
            }
        }
        Ok(self.reference.get_or_init(|| found).as_ref())
    }

    /// What each unit of a site's settings adds to the objective, besides effort and the site's own prices.
    pub fn support_price(&self) -> Result<Settings> {
        let typical = self.grid().typical();
        let Some((_, effort)) = self.reference()? else { return Err(self.refusal(&typical, Unstable(None))) };
        let price = |total: f64| self.grid().requirements.support_price * effort / (2.0 * total);
        let (inertia, damping) =
            (typical.iter().map(|x| x.inertia).sum(), typical.iter().map(|x| x.damping).sum());
        Ok([price(inertia), price(damping), 0.0, 0.0].into())
    }

    /// Every event's figures. It is an error if the grid is unstable after one of them.
    pub fn figures(&self, settings: &[Settings]) -> Result<Vec<EventFigures>> {
        self.kept_survey(settings)?.map_err(|unstable| self.refusal(settings, unstable))
    }

    /// The response to the event with this index, at these `times` after it.
    pub fn traces(&self, settings: &[Settings], event: usize, times: &[f64]) -> Result<Traces> {
        let (mesh, signals) =
            self.sample(settings, &[event])?.map_err(|unstable| self.refusal(settings, unstable))?;
        let weights = clock::matrix(mesh.panels(), times);
        let under = |bound: Bound| -> Vec<Vec<f64>> {
            let values = signals[0].at(signals[0].under(bound), weights.as_ref(), true);
            (0..values.ncols()).map(|k| values.col_as_slice(k).to_vec()).collect()
        };
        let numbers = self.statics(Some(event))?.buses.into_iter().map(|(number, _)| number);
        Ok(Traces {
            centre: under(Bound::Nadir).concat(),
            buses: numbers.zip(under(Bound::BusNadir)).collect(),
            sites: under(Bound::Headroom),
        })
    }

    /// A motion that grows at these settings, in the whole grid or after an event.
    pub fn instability(&self, settings: &[Settings]) -> Result<Option<Instability>> {
        self.kept_survey(settings)?.err().map(|unstable| self.locate(settings, unstable)).transpose()
    }

    /// The same for the whole grid and the one event with this index.
    pub fn instability_after(&self, settings: &[Settings], event: usize) -> Result<Option<Instability>> {
        self.sample(settings, &[event])?.err().map(|unstable| self.locate(settings, unstable)).transpose()
    }

    /// The terms of one site that need no evaluation, which is enough for its default limits.
    pub fn public_terms(&self, site: usize) -> pb::Terms {
        self.grid().public_terms(site)
    }

    fn refusal(&self, settings: &[Settings], unstable: Unstable) -> Error {
        let refusal = |instability: Instability| {
            Error::input(format!("at these settings {instability}")).remedy(
                "give the sites more damping, or check the governors and the damping of the machines there",
            )
        };
        self.locate(settings, unstable).map_or_else(|error| error, refusal)
    }

    fn kept_survey(&self, settings: &[Settings]) -> Result<Survey> {
        if let Some((_, survey)) = lock(&self.surveyed).as_ref().filter(|(known, _)| known == settings) {
            return Ok(survey.clone());
        }
        let survey = self.survey(settings)?;
        *lock(&self.surveyed) = Some((settings.to_vec(), survey.clone()));
        Ok(survey)
    }

    pub(super) fn statics(&self, event: Option<usize>) -> Result<Statics> {
        let whole = Outage::default();
        Statics::new(&self.system, event.map_or(&whole, |event| &self.system.outages[event])).ok_or_else(
            || {
                let error = Error::input(
                    "the network's equations have no unique solution: the voltage would collapse",
                )
                .remedy("check the operating point, and the reactances of the devices that are left");
                match event {
                    Some(event) => error.about(format_args!("event \"{}\"", self.grid().events[event].name)),
                    None => error,
                }
            },
        )
    }

    pub(super) fn clock(&self, mesh: &Mesh) -> Arc<Clock> {
        let known = lock(&self.clocks).iter().find(|clock| clock.mesh == *mesh).cloned();
        known.unwrap_or_else(|| {
            let clock = Arc::new(Clock::new(mesh.clone(), self.grid().requirements.rocof_window));
            let mut clocks = lock(&self.clocks);
            clocks.truncate(CLOCKS - 1);
            clocks.insert(0, clock.clone());
            clock
        })
    }

    pub(super) fn stop(&self) -> Arc<AtomicBool> {
        lock(&self.stop).clone()
    }

    /// For a sweep that keeps matrices of this many `ports`: seven of them on each panel.
    pub(super) fn budget<'a>(&self, ports: usize, stop: &'a AtomicBool) -> Budget<'a> {
        let bytes = size_of::<super::lanes::Lanes>() * (7 * ports * ports + 8 * self.system.devices.len());
        Budget { most_panels: (SAMPLE_BYTES / bytes).clamp(PANELS[0], PANELS[1]), stop }
    }
}
