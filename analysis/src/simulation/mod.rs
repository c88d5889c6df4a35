//! The whole network's response to a sudden loss of `imbalance`, exact for the linear model
//!
//! ```text
//! θ' = ω,    M ω' = −D ω + q + p − L θ,    T q' = −R ω − q
//! ```
//!
//! Every trace is a sum of decaying modes, so a sample at any time has no integration error. Nothing
//! here uses the Gramian code: only the reduced Laplacian L is common to both, so each checks the other.

mod baseline;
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
use serde::Serialize;

use modes::Modes;
use signals::Signals;
use system::System;

pub use baseline::virtual_inertia;
pub use traces::Traces;

/// The relative accuracy of the peaks after one loss, and of every overshoot.
const FINE: f64 = 1e-5;
/// The relative accuracy of the peaks of single buses and sites over many losses.
const COARSE: f64 = 1e-3;
/// How many losses are followed at once, which bounds the memory.
const BATCH: usize = 512;

/// A grid at some settings, ready for a loss at any bus.
pub struct Simulation<'a> {
    model: &'a Model,
    modes: Modes,
}

/// What follows the loss at one bus, as magnitudes in per unit and seconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Response {
    /// Where the power is lost.
    pub bus: u64,
    /// The first rate of change of the centre of inertia.
    pub initial_rocof: f64,
    /// The final deviation.
    pub steady_state: f64,
    /// The peak of the centre of inertia over the steady state, less 1.
    pub overshoot: f64,
    /// The largest deviation at any generator or site.
    pub worst_bus_deviation: f64,
    /// The bus that has it.
    pub worst_bus: u64,
    /// The integral of the squared distance of each device's power from its final value, summed.
    pub effort: f64,
}

/// What one site must deliver after the loss that is worst for it, in per unit and seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Duty {
    /// The largest magnitude of its extra power.
    pub peak_power: f64,
    /// Its final extra power, which is the same wherever the loss is.
    pub steady_power: f64,
    /// The largest magnitude of the energy that it has delivered beyond its final power.
    pub transient_energy: f64,
}

/// The responses to a loss at each bus that can be the worst.
#[derive(Clone, Debug)]
pub struct Screen(Vec<Response>);

impl<'a> Simulation<'a> {
    /// Finds the modes of the grid with the sites at `settings`.
    pub fn new(model: &'a Model, settings: &[Settings]) -> Result<Self> {
        if settings.len() != model.grid().sites.len() || !settings.iter().all(|x| x.is_passive()) {
            return Err(Error::input("cannot simulate settings that no inverter can take").remedy(
                "give each site a positive inertia and shaping time, and more damping than shaping gain",
            ));
        }
        Ok(Self { model, modes: Modes::new(&System::new(model, settings)?)? })
    }

    /// The response to the loss at `bus`, which need not have a device.
    pub fn response(&self, bus: u64) -> Result<Response> {
        Ok(self.responses(&[bus], FINE)?[0])
    }

    /// The responses at every bus that can be the worst.
    pub fn screen(&self) -> Result<Screen> {
        let batches = self.extreme_buses().chunks(BATCH).map(|buses| self.responses(buses, COARSE)).collect();
        Result::<Vec<_>>::map(batches, |batches| Screen(batches.concat()))
    }

    /// Each site's duty over the losses at all buses.
    pub fn worst_duties(&self) -> Result<Vec<Duty>> {
        self.duties(&self.extreme_buses())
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
        let nadirs = peaks::find(&centre, FINE);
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

impl Response {
    /// An overshoot above this is a nadir that the theory did not foresee.
    pub const NOTABLE_OVERSHOOT: f64 = 0.01;
    /// A bus that passes the steady state by more than this fraction of it is not coherent with the rest.
    pub const NOTABLE_SWING: f64 = 0.1;

    /// Whether the centre of inertia has a notable nadir.
    pub fn overshoots(&self) -> bool {
        self.overshoot > Self::NOTABLE_OVERSHOOT
    }

    /// Whether some bus goes notably beyond the steady state.
    pub fn swings(&self) -> bool {
        self.worst_bus_deviation > (1.0 + Self::NOTABLE_SWING) * self.steady_state
    }
}

impl Screen {
    /// The responses: to a loss at each device in the grid's order, then at any other bus that was tried.
    pub fn responses(&self) -> &[Response] {
        &self.0
    }

    /// The loss after which the centre of inertia overshoots most; or, if it never does, a single bus swings most.
    pub fn worst_nadir(&self) -> Response {
        Some(self.worst(|response| response.overshoot))
            .filter(|worst| worst.overshoot > FINE)
            .unwrap_or(self.worst_swing())
    }

    /// The loss after which a single bus deviates most.
    pub fn worst_swing(&self) -> Response {
        self.worst(|response| response.worst_bus_deviation)
    }

    fn worst(&self, measure: impl Fn(&Response) -> f64) -> Response {
        self.0
            .iter()
            .fold(self.0[0], |worst, &next| if measure(&next) > measure(&worst) { next } else { worst })
    }
}
