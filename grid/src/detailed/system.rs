//! The devices on the network: each a source behind its reactance, on a rotor.
//!
//! A node has two unknowns: its angle `θ`, and `u`, the relative change of its magnitude or, where exciters hold
//! that, of their sources'. With `c = Q + |V|²/X`, a device whose source turns by `δ` gives
//!
//! ```text
//! p = c δ + drive        drive = −c θ + P u        q = −(P/c) p + (P²/c + c) u − 2 (|V|²/X) d|V|/|V|
//! ```
//!
//! Its rotor obeys `Y(s) w = injection − p`, and `δ = ω₀ w / s − p / (stiffness + damping s)`.

use std::collections::{BTreeMap, HashMap};
use std::f64::consts::TAU;

use gridshape_common::Settings;

use super::lanes::{Field, Lanes};
use super::network::Network;
use super::sparse::{Block, Blocks, Pair};
use super::{Event, Fault, Grid};

#[derive(Clone, Copy, Debug)]
pub struct Device {
    pub bus: u64,
    pub node: usize,
    /// `P`.
    pub output: f64,
    /// `c`.
    pub stiffness: f64,
    /// `|V|²/X`.
    short_circuit: f64,
    holds_voltage: bool,
}

impl Device {
    /// Whether `u` acts on it, at a node that is `held` or not.
    fn follows(&self, held: bool) -> f64 {
        f64::from(self.holds_voltage || !held)
    }

    /// The reactive power that goes with each unit of its real power.
    pub fn slant(&self) -> f64 {
        -self.output / self.stiffness
    }

    /// Its drive by `θ` and by `u`.
    pub fn drive(&self, held: bool) -> [f64; 2] {
        [-self.stiffness, self.output * self.follows(held)]
    }

    /// What it gives its node by `θ` and `u`, where its power is `gain` times its drive.
    pub fn flows<T: Field>(&self, held: bool, gain: T) -> Block<T> {
        let real = self.drive(held).map(|drive| gain * T::from(drive));
        let direct = (self.stiffness - self.output * self.slant()) * self.follows(held)
            - 2.0 * self.short_circuit * f64::from(!held);
        let slant = T::from(self.slant());
        [real, [real[0] * slant, real[1] * slant - T::from(-direct)]]
    }
}

/// How a device answers at some frequencies.
#[derive(Clone, Copy, Debug)]
pub struct Dynamics {
    /// `Y`.
    pub admittance: Lanes,
    /// `n = (s Y / ω₀)(1 + c / (stiffness + damping s)) + c`. Its zeros are the device's modes against a stiff bus.
    pub characteristic: Lanes,
    /// Its speed by its drive, `−s / (ω₀ n)`. A site has no damper, so an injection counts as less drive.
    pub speed: Lanes,
    /// Its power by its drive.
    pub gain: Lanes,
}

/// What an event does at one node.
#[derive(Clone, Debug, Default)]
pub struct Cut {
    pub node: usize,
    /// The devices that leave.
    pub tripped: Vec<usize>,
    /// The real and reactive power that is lost.
    pub loss: [f64; 2],
    /// Whether the node's last exciter leaves, which frees its magnitude.
    pub released: bool,
}

/// An event, node by node.
#[derive(Clone, Debug, Default)]
pub struct Outage {
    pub cuts: Vec<Cut>,
}

impl Outage {
    pub fn tripped(&self) -> impl Iterator<Item = usize> + '_ {
        self.cuts.iter().flat_map(|cut| cut.tripped.iter().copied())
    }
}

/// A grid, linearised.
#[derive(Debug)]
pub struct System {
    pub grid: Grid,
    pub network: Network,
    /// The generators, and then the sites.
    pub devices: Vec<Device>,
    /// The devices at each node that has any.
    pub at_node: BTreeMap<usize, Vec<usize>>,
    /// Whether an exciter holds each node's magnitude.
    pub held: Vec<bool>,
    pub outages: Vec<Outage>,
}

/// `Y` of a site.
pub fn site_admittance(x: Settings, s: Lanes) -> Lanes {
    s * x.inertia + x.damping - (s * x.shaping_time + 1.0).recip() * x.shaping_gain
}

/// Its derivatives by the four settings.
pub fn site_slopes(x: Settings, s: Lanes) -> [Lanes; 4] {
    let lag = (s * x.shaping_time + 1.0).recip();
    [s, Lanes::ONE, -lag, s * lag * lag * x.shaping_gain]
}

fn polynomial(terms: &[f64], s: Lanes) -> Lanes {
    terms.iter().rev().fold(Lanes::ZERO, |sum, &term| sum * s + term)
}

impl System {
    pub fn new(grid: Grid) -> Result<Self, Fault> {
        let network = Network::new(&grid)?;
        let device = |bus: u64, [output, reactive]: [f64; 2], reactance: f64, holds_voltage: bool| {
            let (node, voltage) = network.node(bus);
            let short_circuit = voltage * voltage / reactance;
            Device { bus, node, output, stiffness: reactive + short_circuit, short_circuit, holds_voltage }
        };
        let generators =
            grid.generators.iter().map(|g| device(g.bus, g.output, g.reactance, g.holds_voltage));
        let sites = grid.sites.iter().map(|site| device(site.place.bus, site.output, site.reactance, false));
        let devices: Vec<Device> = generators.chain(sites).collect();
        let (mut at_node, mut held) = (BTreeMap::<_, Vec<_>>::new(), vec![false; network.pattern.nodes()]);
        for (k, device) in devices.iter().enumerate() {
            at_node.entry(device.node).or_default().push(k);
            held[device.node] |= device.holds_voltage;
        }
        let mut system = Self { grid, network, devices, at_node, held, outages: Vec::new() };
        let named = system.grid.generators.iter().enumerate().map(|(k, g)| (g.name.as_str(), k)).collect();
        system.outages = system.grid.events.iter().map(|event| system.outage(event, &named)).collect();
        Ok(system)
    }

    fn outage(&self, event: &Event, named: &HashMap<&str, usize>) -> Outage {
        let mut cuts = BTreeMap::<usize, Cut>::new();
        for k in event.trips.iter().map(|name| named[name.as_str()]) {
            let (cut, output) =
                (cuts.entry(self.devices[k].node).or_default(), self.grid.generators[k].output);
            cut.tripped.push(k);
            cut.loss = [cut.loss[0] + output[0], cut.loss[1] + output[1]];
        }
        if let Some(step) = event.step {
            cuts.entry(self.network.node(step.bus).0).or_default().loss[0] += step.power;
        }
        let place = |(node, cut): (usize, Cut)| {
            let released =
                self.held[node] && self.left_at(node, &cut).all(|k| !self.devices[k].holds_voltage);
            Cut { node, released, ..cut }
        };
        Outage { cuts: cuts.into_iter().map(place).collect() }
    }

    /// The devices that still run at the node of a `cut`.
    pub fn left_at<'a>(&'a self, node: usize, cut: &'a Cut) -> impl Iterator<Item = usize> + 'a {
        self.at_node.get(&node).into_iter().flatten().copied().filter(|k| !cut.tripped.contains(k))
    }

    /// Which magnitudes are held after an `outage`, and which devices run.
    pub fn after(&self, outage: &Outage) -> (Vec<bool>, Vec<bool>) {
        let (mut held, mut runs) = (self.held.clone(), vec![true; self.devices.len()]);
        outage.tripped().for_each(|k| runs[k] = false);
        outage.cuts.iter().filter(|cut| cut.released).for_each(|cut| held[cut.node] = false);
        (held, runs)
    }

    /// Every device's inertia.
    pub fn inertias(&self, settings: &[Settings]) -> Vec<f64> {
        self.grid.generators.iter().map(|g| g.inertia).chain(settings.iter().map(|x| x.inertia)).collect()
    }

    pub fn first_site(&self) -> usize {
        self.grid.generators.len()
    }

    /// `ω₀`.
    pub fn nominal(&self) -> f64 {
        TAU * self.grid.frequency_hz
    }

    /// Every device's answer at the frequencies `s`, with the sites at `settings`.
    pub fn dynamics(&self, settings: &[Settings], s: Lanes) -> Vec<Dynamics> {
        let turning = s * self.nominal().recip();
        let dynamics = |(k, device): (usize, &Device)| {
            let (admittance, give) = match self.grid.generators.get(k) {
                Some(machine) => (
                    machine.governors.iter().fold(s * machine.inertia + machine.damping, |sum, governor| {
                        sum + polynomial(&governor.numerator, s)
                            * polynomial(&governor.denominator, s).recip()
                    }),
                    machine
                        .damper
                        .map_or(Lanes::ZERO, |damper| (s * damper.damping + damper.stiffness).recip()),
                ),
                None => (site_admittance(settings[k - self.first_site()], s), Lanes::ZERO),
            };
            let characteristic = turning * admittance * (give * device.stiffness + 1.0) + device.stiffness;
            let speed = -(turning * characteristic.recip());
            Dynamics { admittance, characteristic, speed, gain: -(admittance * speed) }
        };
        self.devices.iter().enumerate().map(dynamics).collect()
    }

    /// The factors of the balance at every node, and their pivots. A device with no `gain` is left out.
    pub fn factor<T: Field>(&self, held: &[bool], gain: impl Fn(usize) -> Option<T>) -> (Blocks<T>, Vec<T>) {
        let mut matrix = self.network.holding(held).map(|&entry| T::from(entry));
        for (k, device) in self.devices.iter().enumerate() {
            let Some(gain) = gain(k) else { continue };
            let (own, flows) = (&mut matrix.diagonal[device.node], device.flows(held[device.node], gain));
            for (entry, flow) in own.as_flattened_mut().iter_mut().zip(flows.as_flattened()) {
                *entry = *entry - *flow;
            }
        }
        let pivots = matrix.factor(&self.network.pattern);
        (matrix, pivots)
    }

    /// Right-hand sides of zero.
    pub fn zeros(&self) -> Vec<Pair> {
        vec![[Lanes::ZERO; 2]; self.network.pattern.nodes()]
    }

    /// The fastest rate of any device against a stiff bus, in rad/s. Beyond it, every response dies away evenly.
    pub fn fastest_rate(&self, settings: &[Settings]) -> f64 {
        let rate = |(k, device): (usize, &Device)| {
            let (inertia, damping, other) = match self.grid.generators.get(k) {
                Some(g) => (
                    g.inertia,
                    g.damping,
                    g.damper.map_or(0.0, |d| (d.stiffness + device.stiffness) / d.damping),
                ),
                None => {
                    let x = settings[k - self.first_site()];
                    (x.inertia, x.damping, x.shaping_time.recip())
                }
            };
            (self.nominal() * device.stiffness.abs() / inertia).sqrt().max(damping / inertia).max(other)
        };
        self.devices.iter().enumerate().map(rate).fold(0.0, f64::max)
    }
}
