//! The whole network's response to a sudden loss of `imbalance`, exact for the linear model
//!
//! ```text
//! θ' = ω,    M ω' = −D ω + q + p − L θ,    T q' = −R ω − q
//! ```
//!
//! Every trace is a sum of decaying modes, so a sample at any time has no integration error. Nothing
//! here uses the Gramian code: only the reduced Laplacian L is common to both, so each checks the other.
//!
//! That is a paper study's [`Simulation`]. A detailed study's is [`EventSimulation`].

mod baseline;
mod basis;
pub(crate) mod event;
mod findings;
mod modes;
mod peaks;
mod signals;
mod system;
#[cfg(test)]
mod tests;
mod traces;

use std::collections::BTreeSet;

use gridshape_common::{Error, Result, Settings};
use gridshape_grid::{Grid, Model};

use modes::Modes;
use signals::Signals;
use system::System;

pub use baseline::virtual_inertia;
pub use event::{EventResponse, EventSimulation, EventTraces, Unstable};
pub(crate) use findings::Summary;
pub use findings::{Duty, Response, Screen};
pub use traces::Traces;
pub(crate) use traces::target;

/// The relative accuracy of the peaks after one loss.
const FINE: f64 = 1e-5;
/// The relative accuracy of the peaks over many losses.
const COARSE: f64 = 1e-3;
/// An overshoot is a small difference, so the centre of inertia is always followed at least this accurately.
const OVERSHOOT: f64 = 1e-4;
/// How many losses are followed at once, which bounds the memory.
const BATCH: usize = 512;

/// Refuses `settings` unless they are for so many `sites`, and inverters can take them.
pub(crate) fn admit(settings: &[Settings], sites: usize) -> Result<()> {
    if settings.len() != sites {
        return Err(Error::input(format!(
            "the study has {sites} sites, and there are settings for {}",
            settings.len()
        ))
        .remedy("give each site its settings, in the study's order"));
    }
    if !settings.iter().all(|x| x.is_passive()) {
        return Err(Error::input("cannot simulate settings that no inverter can take").remedy(
            "give each site a positive inertia and shaping time, and more damping than shaping gain",
        ));
    }
    Ok(())
}

/// A grid at some settings, ready for a loss at any bus.
pub struct Simulation<'a> {
    model: &'a Model,
    modes: Modes,
}

impl<'a> Simulation<'a> {
    /// Finds the modes of the grid with the sites at `settings`.
    pub fn new(model: &'a Model, settings: &[Settings]) -> Result<Self> {
        admit(settings, model.grid().sites.len())?;
        Ok(Self { model, modes: Modes::new(&System::new(model, settings)?)? })
    }

    /// The response to the loss at `bus`, which need not have a device.
    pub fn response(&self, bus: u64) -> Result<Response> {
        Ok(self.responses(&[bus], FINE)?[0])
    }

    /// The responses at every bus that can be the worst.
    pub fn screen(&self) -> Result<Screen> {
        let mut responses = Vec::new();
        for buses in self.extreme_buses().chunks(BATCH) {
            responses.extend(self.responses(buses, COARSE)?);
        }
        Ok(Screen { responses, devices: self.grid().device_buses().len() })
    }

    /// What [`Screen::summary`] would give, for far less work.
    pub(crate) fn summary(&self) -> Result<Summary> {
        let (mut summary, mut efforts) = (Summary::default(), Vec::new());
        for buses in self.extreme_buses().chunks(BATCH) {
            let losses = self.losses(buses)?;
            let (centre, frequency) = (self.modes.centre(&losses), self.modes.frequency(&losses));
            summary.initial_rocof = centre.initial_slope(0, 0).abs();
            summary.steady_state = centre.settled(0, 0).abs();
            summary.overshoot =
                summary.overshoot.max(peaks::largest(&centre, OVERSHOOT) / summary.steady_state - 1.0);
            summary.worst_bus_deviation = summary.worst_bus_deviation.max(peaks::largest(&frequency, COARSE));
            efforts.extend(self.modes.power(&losses, 0).squared_transients());
        }
        let devices = self.grid().device_buses().len();
        Ok(Summary { mean_effort: efforts[..devices].iter().sum::<f64>() / devices as f64, ..summary })
    }

    /// Each site's duty over the losses at all buses.
    pub fn worst_duties(&self) -> Result<Vec<Duty>> {
        self.duties(&self.extreme_buses())
    }

    /// Each site's largest power over the losses at `buses`, without the rest of its duty.
    pub(crate) fn peak_powers(&self, buses: &[u64]) -> Result<Vec<f64>> {
        let power = self.site_power(&self.losses(buses)?).transposed();
        Ok(peaks::find(&power, COARSE).iter().map(|peak| peak.value).collect())
    }

    /// Each site's duty over the losses at `buses`.
    pub fn duties(&self, buses: &[u64]) -> Result<Vec<Duty>> {
        let mut duties = vec![Duty::default(); self.grid().sites.len()];
        for buses in buses.chunks(BATCH) {
            let power = self.site_power(&self.losses(buses)?).transposed();
            let peaks = peaks::find(&power, COARSE).into_iter().zip(peaks::find(&power.surplus(), COARSE));
            for (site, (duty, (peak, energy))) in duties.iter_mut().zip(peaks).enumerate() {
                duty.peak_power = duty.peak_power.max(peak.value);
                duty.steady_power = power.settled(0, site);
                duty.transient_energy = duty.transient_energy.max(energy.value);
            }
        }
        Ok(duties)
    }

    fn grid(&self) -> &Grid {
        self.model.grid()
    }

    fn responses(&self, buses: &[u64], accuracy: f64) -> Result<Vec<Response>> {
        let (losses, devices) = (self.losses(buses)?, self.grid().device_buses());
        let centre = self.modes.centre(&losses);
        let nadirs = peaks::find(&centre, accuracy.min(OVERSHOOT));
        let swings = peaks::find(&self.modes.frequency(&losses), accuracy);
        let efforts = self.modes.power(&losses, 0).squared_transients();
        let response = |(k, &bus): (usize, &u64)| Response {
            bus,
            initial_rocof: centre.initial_slope(0, k).abs(),
            steady_state: centre.settled(0, k).abs(),
            overshoot: nadirs[k].value / centre.settled(0, k).abs() - 1.0,
            worst_bus_deviation: swings[k].value.max(nadirs[k].value),
            worst_bus: devices[swings[k].row],
            effort: efforts[k],
        };
        Ok(buses.iter().enumerate().map(response).collect())
    }

    /// For each of `buses`, the step in the injection at every device.
    fn losses(&self, buses: &[u64]) -> Result<modes::Steps> {
        let loss = |&bus: &u64| {
            let shares = self.model.injection(bus).ok_or_else(|| {
                Error::input(format!("the study has no bus {bus}"))
                    .remedy("name a bus that is on one of its lines")
            })?;
            Ok(shares.iter().map(|share| -share * self.grid().spec.imbalance).collect())
        };
        Ok(self.modes.steps(buses.iter().map(loss).collect::<Result<_>>()?))
    }

    fn site_power(&self, losses: &modes::Steps) -> Signals {
        self.modes.power(losses, self.grid().generators.len())
    }

    /// A loss at a bus with no device is a weighted mean of losses at the devices, and every peak and the
    /// effort are convex. So it can be the worst only if a negative line makes one of its weights negative.
    fn extreme_buses(&self) -> Vec<u64> {
        let (lines, mut buses) = (&self.grid().lines, self.grid().device_buses());
        if lines.iter().any(|line| line.weight < 0.0) {
            let all: BTreeSet<u64> = lines.iter().flat_map(|line| [line.from, line.to]).collect();
            let amplifies = |shares: Vec<f64>| shares.iter().map(|x| x.abs()).sum::<f64>() > 1.0 + FINE;
            buses.extend(all.into_iter().filter(|&bus| self.model.injection(bus).is_some_and(amplifies)));
        }
        buses
    }
}
