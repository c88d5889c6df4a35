//! A detailed grid after an event as `x' = A x + b`: whole, or projected on a few directions.

use faer::{Mat, MatRef, concat};
use gridshape_common::Settings;
use gridshape_grid::detailed::{Event, Grid};

use super::fleet::Fleet;
use super::network::Network;

/// The rotors' common angle matters to nothing, so it is made to decay: at a rate that no round time constant has.
const ROTATION_DECAY: f64 = 0.7390851;

/// The devices that run after an event, on the network.
pub struct Plant {
    pub fleet: Fleet,
    network: Network,
    /// Each device's power just after the event, as one column.
    jumps: Mat<f64>,
}

/// A dense linear system.
pub struct System {
    /// A.
    pub dynamics: Mat<f64>,
    /// b, as one column.
    pub push: Mat<f64>,
    /// From the states: the frequency of the centre of inertia, that of each bus, and each site's power.
    pub outputs: Mat<f64>,
    /// Each site's power just after the event.
    pub jumps: Vec<f64>,
    /// The buses that have a device.
    pub buses: Vec<u64>,
    /// Unless it is projected, each device's bus and the state whose square is its kinetic energy.
    pub rotors: Vec<(u64, usize)>,
}

/// The real and reactive power that `event` takes from each bus.
pub fn losses(grid: &Grid, event: &Event) -> Vec<(u64, [f64; 2])> {
    let tripped = grid.generators.iter().filter(|generator| event.trips.contains(&generator.name));
    let step = event.step.map(|step| (step.bus, [step.power, 0.0]));
    tripped.map(|generator| (generator.bus, generator.output)).chain(step).collect()
}

impl Plant {
    /// The grid after `event`; with none, nothing pushes it. With no `settings` the sites' power stays constant.
    /// `None` if no device is left, or if the network's equations are singular.
    pub fn new(grid: &Grid, settings: &[Settings], event: Option<&Event>) -> Option<Self> {
        let fleet = Fleet::new(grid, settings, event.map_or(&[], |event| &event.trips));
        let network = Network::new(grid, &fleet.devices, |_| 0.0).filter(|_| fleet.states > 0)?;
        let after = network.after(&event.map(|event| losses(grid, event)).unwrap_or_default());
        let jumps = after.subrows(0, fleet.devices.len()).to_owned();
        jumps.is_all_finite().then_some(Self { fleet, network, jumps })
    }

    /// b.
    pub fn push(&self) -> Mat<f64> {
        self.fleet.rates(&Mat::zeros(self.fleet.states, 1), self.jumps.as_ref())
    }

    /// `A x` and the outputs, for each column of `x`.
    pub fn images(&self, x: &Mat<f64>) -> (Mat<f64>, Mat<f64>) {
        let (fleet, count) = (&self.fleet, self.fleet.devices.len());
        let speeds = fleet.speeds(x);
        let responses = self.network.respond(&concat![[fleet.sources(x), speeds]]);
        let (centre, (powers, buses)) = (fleet.shares() * &speeds, responses.split_at_col(x.ncols()));
        let (buses, sites) = (buses.get(count.., ..), powers.get(count - fleet.sites..count, ..));
        (fleet.rates(x, powers.subrows(0, count)), concat![[centre], [buses], [sites]])
    }

    /// The system with every state.
    pub fn whole(&self) -> System {
        let (states, turn) = (self.fleet.states, self.fleet.rotation());
        let (rates, outputs) = self.images(&Mat::identity(states, states));
        let dynamics = rates - &turn * turn.transpose() * ROTATION_DECAY;
        System { rotors: self.fleet.rotors(), ..self.system(dynamics, self.push(), outputs) }
    }

    /// The system on an orthonormal `basis` that leaves the common angle out, given the basis's images.
    pub fn projected(&self, basis: MatRef<f64>, rates: &Mat<f64>, outputs: &Mat<f64>) -> System {
        self.system(basis.transpose() * rates, basis.transpose() * self.push(), outputs.clone())
    }

    fn system(&self, dynamics: Mat<f64>, push: Mat<f64>, outputs: Mat<f64>) -> System {
        let jumps = self.jumps.col_as_slice(0)[self.fleet.devices.len() - self.fleet.sites..].to_vec();
        let buses = self.network.buses.keys().copied().collect();
        System { dynamics, push, outputs, jumps, buses, rotors: Vec::new() }
    }
}
