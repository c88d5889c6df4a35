//! What a simulation finds.

use serde::Serialize;

use super::OVERSHOOT;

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

/// The response over the losses at all buses, without saying which is the worst.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Summary {
    pub initial_rocof: f64,
    pub steady_state: f64,
    pub overshoot: f64,
    pub worst_bus_deviation: f64,
    /// Over a loss at each device.
    pub mean_effort: f64,
}

/// The responses to a loss at each bus that can be the worst.
#[derive(Clone, Debug)]
pub struct Screen {
    pub(super) responses: Vec<Response>,
    pub(super) devices: usize,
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
        &self.responses
    }

    pub(crate) fn summary(&self) -> Summary {
        let Response { initial_rocof, steady_state, overshoot, .. } =
            self.worst(|response| response.overshoot);
        let efforts = self.responses[..self.devices].iter().map(|response| response.effort);
        Summary {
            initial_rocof,
            steady_state,
            overshoot,
            worst_bus_deviation: self.worst_swing().worst_bus_deviation,
            mean_effort: efforts.sum::<f64>() / self.devices as f64,
        }
    }

    /// The loss after which the centre of inertia overshoots most; or, if it never does, a single bus swings most.
    pub fn worst_nadir(&self) -> Response {
        Some(self.worst(|response| response.overshoot))
            .filter(|worst| worst.overshoot > OVERSHOOT)
            .unwrap_or(self.worst_swing())
    }

    /// The loss after which a single bus deviates most.
    pub fn worst_swing(&self) -> Response {
        self.worst(|response| response.worst_bus_deviation)
    }

    pub(super) fn worst(&self, measure: impl Fn(&Response) -> f64) -> Response {
        self.responses.iter().fold(self.responses[0], |worst, &next| {
            if measure(&next) > measure(&worst) { next } else { worst }
        })
    }
}
