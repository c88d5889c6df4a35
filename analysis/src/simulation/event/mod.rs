//! The response of a detailed grid to one of its events.
//!
//! Where the grid is small enough, it is a sum of the modes of a state matrix, which shares only the linearised
//! network with the solver's sampled frequency response. On a larger grid it is that sampled response.

mod motion;
mod system;
#[cfg(test)]
mod tests;
mod traces;

use std::fmt;

use gridshape_common::text::{nearest, significant};
use gridshape_common::{Error, EventFigures, Result, Settings};
use gridshape_grid::detailed::{Event, Grid, Instability, Model};
use serde::Serialize;

use crate::words::list;

pub(crate) use motion::{Modal, Motion, whole};
pub use traces::EventTraces;

/// The most states whose modes are found: about 400 machines, and half a minute for one event.
const MOST_STATES: usize = 2_500;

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
    /// None where the response is the sampled one.
    motion: Option<Motion>,
}

/// The states of `grid`, unless they are too many for its modes to be found.
pub(crate) fn modal_states(grid: &Grid) -> Option<usize> {
    Some(system::System::most_states(grid)).filter(|&states| states <= MOST_STATES)
}

/// The real power that `event` takes from the grid.
pub(crate) fn lost_power(grid: &Grid, event: &Event) -> f64 {
    let tripped = grid.generators.iter().filter(|generator| event.trips.contains(&generator.name));
    tripped.map(|generator| generator.output[0]).sum::<f64>() + event.step.map_or(0.0, |step| step.power)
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
        Self::unless_unstable(model, settings, find(model.grid(), name)?)?.map_err(|unstable| {
            Error::input(unstable.to_string()).remedy("give the sites near those buses more damping")
        })
    }

    /// The same for the event with this index, where an unstable grid is a finding.
    pub(crate) fn unless_unstable(
        model: &'a Model,
        settings: &[Settings],
        event: usize,
    ) -> Result<std::result::Result<Self, Unstable>> {
        let modal = modal_states(model.grid()).map(|_| Motion::new(model, settings, event)).transpose()?;
        let motion = match modal.unwrap_or(Modal::Unknown) {
            Modal::Stable(motion) => Some(motion),
            Modal::Unstable(unstable) => return Ok(Err(unstable)),
            Modal::Unknown => match model.instability(settings)? {
                Some(instability) => return Ok(Err(instability.into())),
                None => None,
            },
        };
        Ok(Ok(Self { model, settings: settings.to_vec(), event, motion }))
    }

    /// The event's figures.
    pub fn response(&self) -> Result<EventResponse> {
        let grid = self.model.grid();
        let lost_power = lost_power(grid, &grid.events[self.event]);
        Ok(EventResponse { figures: self.figures()?, lost_power, horizon: self.horizon()? })
    }

    pub(crate) fn figures(&self) -> Result<EventFigures> {
        let grid = self.model.grid();
        match &self.motion {
            Some(motion) => Ok(motion.figures(&grid.events[self.event].name, grid.requirements.rocof_window)),
            None => Ok(self.model.figures(&self.settings)?.swap_remove(self.event)),
        }
    }
}
