//! The response of a detailed grid to one of its events.
//!
//! It is a sum of the modes of a state matrix, and shares no code with the solver's sampled frequency response. A small
//! grid's matrix is decomposed whole. A large one's is first projected on the directions that the event excites.

mod fleet;
mod motion;
mod network;
mod projection;
mod system;
#[cfg(test)]
mod tests;
mod traces;

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use gridshape_common::text::{nearest, significant};
use gridshape_common::{Bound, Error, EventFigures, Result, Settings};
use gridshape_grid::detailed::{Event, Grid, Instability, Model};
use serde::Serialize;

use crate::words::list;
use fleet::Fleet;
use system::Plant;

pub(crate) use motion::{Modal, Motion};
pub use traces::EventTraces;
pub(crate) use traces::growing;

/// A matrix of up to this many states is always decomposed whole, which is as quick as projecting it.
const FEW_STATES: usize = 300;
/// A larger one is, if the events times the cube of the states stay below this: a few seconds of work.
const WHOLE_WORK: f64 = 2e9;

/// A motion that never dies away.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Unstable {
    /// Its frequency; zero for a drift.
    pub frequency_hz: f64,
    /// How fast it grows, each second, if that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub growth: Option<f64>,
    /// The buses whose devices take the largest part in it, the largest first.
    pub buses: Vec<u64>,
    /// The event after which it grows; none if it does so in the whole grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub event: Option<String>,
}

impl From<Instability> for Unstable {
    fn from(Instability { frequency_hz, buses, event, .. }: Instability) -> Self {
        Self { frequency_hz, growth: None, buses, event }
    }
}

impl fmt::Display for Unstable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let when = self.event.as_ref().map(|event| format!(" after \"{event}\"")).unwrap_or_default();
        let hertz = significant(self.frequency_hz, 3);
        let what = match (self.frequency_hz > 0.0, self.growth == Some(0.0)) {
            (true, false) => format!("a swing at {hertz} Hz grows"),
            (true, true) => format!("a swing at {hertz} Hz has no damping"),
            (false, false) => "a drift (0 Hz) grows".to_owned(),
            (false, true) => "its frequency drifts with no steady state".to_owned(),
        };
        write!(f, "the grid is unstable{when}: {what}")?;
        match self.buses.as_slice() {
            [] => Ok(()),
            [bus] => write!(f, ", mostly at bus {bus}"),
            buses => write!(f, ", mostly at buses {}", list(buses, buses.len())),
        }
    }
}

/// What follows one event, as magnitudes in per unit and seconds.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct EventResponse {
    /// What the grid code bounds.
    #[serde(flatten)]
    pub figures: EventFigures,
    /// The real power that is lost; negative for lost load.
    pub lost_power: f64,
    /// The time from which every frequency stays within 0.1% of the nadir from its final value.
    pub horizon: f64,
}

/// A detailed grid at some settings, after one event.
pub struct EventSimulation<'a> {
    model: &'a Model,
    settings: Vec<Settings>,
    event: usize,
    /// None where the modes could not be found, and the solver's sampled response stands in.
    motion: Option<Motion>,
}

/// The search for the modes of one grid at some settings.
#[derive(Clone, Copy)]
pub(crate) struct Search<'a> {
    pub grid: &'a Grid,
    /// With none, the sites' power stays constant.
    pub settings: &'a [Settings],
    /// Whether every mode is found, which tells stability.
    pub whole: bool,
    pub stop: &'a AtomicBool,
}

impl<'a> Search<'a> {
    /// A search that finds every mode, if that is affordable for so many `events`.
    pub fn new(grid: &'a Grid, settings: &'a [Settings], events: usize, stop: &'a AtomicBool) -> Self {
        let states = Fleet::most_states(grid);
        let whole = states <= FEW_STATES || events as f64 * (states as f64).powi(3) <= WHOLE_WORK;
        Self { grid, settings, whole, stop }
    }

    /// Whether the grid is stable before any event. It takes a whole decomposition.
    pub fn stability(&self) -> Modal<()> {
        Plant::new(self.grid, self.settings, None)
            .map_or(Modal::Unknown, |plant| motion::stability(&plant.whole()))
    }

    /// The response to the event with this index. It is an error only to be stopped.
    pub fn motion(&self, event: usize) -> Result<Modal<Motion>> {
        let (grid, event, stopped) =
            (self.grid, &self.grid.events[event], || self.stop.load(Ordering::Relaxed));
        let mut found = match (!stopped()).then(|| Plant::new(grid, self.settings, Some(event))).flatten() {
            Some(plant) if self.whole => Motion::of(&plant.whole(), grid.requirements.rocof_window),
            Some(plant) => projection::motion(grid, &plant, &stopped).map_or(Modal::Unknown, Modal::Stable),
            None => Modal::Unknown,
        };
        match &mut found {
            _ if stopped() => return Err(Error::failure("the simulation was interrupted")),
            Modal::Stable(motion) => motion.figures.name.clone_from(&event.name),
            Modal::Unstable(unstable) => unstable.event = Some(event.name.clone()),
            Modal::Unknown => {}
        }
        Ok(found)
    }
}

/// The real power that `event` takes from the grid.
pub(crate) fn lost_power(grid: &Grid, event: &Event) -> f64 {
    system::losses(grid, event).iter().map(|(_, [real, _])| real).sum()
}

/// The largest relative difference between two accounts of one event.
///
/// A figure far below its like is compared with a hundredth of that, as when a site barely feels the event.
pub(crate) fn difference(one: &EventFigures, other: &EventFigures) -> f64 {
    let apart = |a: f64, b: f64, like: f64| (a - b).abs() / b.max(0.01 * like).max(f64::MIN_POSITIVE);
    let of = |bound: Bound, like: Bound| apart(one.of(bound), other.of(bound), other.of(like));
    let frequencies =
        [Bound::SteadyState, Bound::Nadir, Bound::BusNadir].map(|bound| of(bound, Bound::BusNadir));
    let rates = [Bound::Rocof, Bound::BusRocof].map(|bound| of(bound, Bound::BusRocof));
    let largest = other.of(Bound::Headroom);
    let peaks = one.site_peaks.iter().zip(&other.site_peaks).map(|(&a, &b)| apart(a, b, largest));
    peaks.chain(frequencies).chain(rates).max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0)
}

/// The index of the event `name`.
pub(crate) fn find(grid: &Grid, name: &str) -> Result<usize> {
    let names = || grid.events.iter().map(|event| event.name.as_str());
    names().position(|known| known == name).ok_or_else(|| {
        let nearest = nearest(name, names()).unwrap_or_default();
        Error::input(format!("the study has no event {name:?}"))
            .remedy(format!("the nearest name is {nearest:?}; `gridshape check` lists them all"))
    })
}

impl<'a> EventSimulation<'a> {
    /// Simulates the event `name` with the sites at `settings`. It is an error if the grid is unstable after it.
    pub fn new(model: &'a Model, settings: &[Settings], name: &str) -> Result<Self> {
        super::admit(settings, model.places().len())?;
        let (event, stop) = (find(model.grid(), name)?, AtomicBool::new(false));
        let refusal = |unstable: Unstable| {
            Error::input(unstable.to_string()).remedy("give the sites near those buses more damping")
        };
        let search = Search::new(model.grid(), settings, 1, &stop);
        let motion = match search.motion(event)? {
            Modal::Stable(motion) => Some(motion),
            Modal::Unstable(unstable) => return Err(refusal(unstable)),
            Modal::Unknown => None,
        };
        if !(search.whole && motion.is_some())
            && let Some(instability) = model.instability_after(settings, event)?
        {
            return Err(refusal(instability.into()));
        }
        Ok(Self::with(model, settings, event, motion))
    }

    /// The event with this index, whose `motion` has been searched for. With none, the grid must be stable.
    pub(crate) fn with(
        model: &'a Model,
        settings: &[Settings],
        event: usize,
        motion: Option<Motion>,
    ) -> Self {
        Self { model, settings: settings.to_vec(), event, motion }
    }

    /// The event's figures.
    pub fn response(&self) -> Result<EventResponse> {
        let grid = self.model.grid();
        let lost_power = lost_power(grid, &grid.events[self.event]);
        Ok(EventResponse { figures: self.figures()?, lost_power, horizon: self.horizon()? })
    }

    pub(crate) fn figures(&self) -> Result<EventFigures> {
        match &self.motion {
            Some(motion) => Ok(motion.figures.clone()),
            None => Ok(self.model.figures(&self.settings)?.swap_remove(self.event)),
        }
    }
}
