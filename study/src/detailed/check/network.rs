//! The buses and branches of an AC network.

use std::collections::HashMap;
use std::fmt::Display;

use gridshape_grid::detailed::{Branch, Bus, Network};

use super::each;
use crate::check::{Checked, Fault, bus_number, range};

/// The least impedance of a branch. The others at its ends would be lost in the rounding of a smaller one.
const LEAST_IMPEDANCE: f64 = 1e-10;

/// The index of each bus, by its number.
pub struct Buses(HashMap<u64, usize>);

impl Buses {
    /// The index of the bus that `what` is at. `path` leads to its number.
    pub fn find(&self, path: &str, what: impl Display, bus: u64) -> Checked<usize> {
        self.0.get(&bus).copied().ok_or_else(|| {
            let cause = format!("{what} is at bus {bus}, which the network does not have");
            Fault::new(path, cause, "correct the bus, or add it to `network.buses`")
        })
    }
}

/// Checks every number, and that the branches join all the buses.
pub fn network(network: &Network) -> Checked<Buses> {
    for exponent in network.load_exponents {
        range::EXPONENT.check("load_exponents", "the network", exponent)?;
    }
    let mut buses = Buses(HashMap::with_capacity(network.buses.len()));
    each("buses", network.buses.iter().enumerate(), |(k, one)| {
        bus(one)?;
        buses.0.insert(one.number, k).map_or(Ok(()), |_| {
            Err(Fault::new("0", format!("bus {} is listed twice", one.number), "merge or renumber the two"))
        })
    })?;
    let mut islands = Islands((0..network.buses.len()).collect());
    each("branches", &network.branches, |one| {
        branch(one)?;
        let end = |path, bus| buses.find(path, "one end of a branch", bus);
        islands.join(end("0", one.from)?, end("1", one.to)?);
        Ok(())
    })?;
    let Some((stray, main)) = islands.stray() else { return Ok(buses) };
    let [from, to] = [stray, main].map(|k| network.buses[k].number);
    Err(Fault::new(
        format!("buses/{stray}"),
        format!("the network is disconnected: no path joins bus {from} to bus {to}"),
        "add the missing branch, or make one study for each island",
    ))
}

fn bus(&Bus { number, voltage, angle, load, shunt }: &Bus) -> Checked {
    bus_number("0", number)?;
    let whose = format_args!("bus {number}");
    range::VOLTAGE.check("voltage", whose, voltage)?;
    range::ANGLE.check("angle", whose, angle)?;
    load.into_iter().try_for_each(|power| range::POWER.check("load", whose, power))?;
    shunt.into_iter().try_for_each(|part| range::ADMITTANCE.check("shunt", whose, part))
}

fn branch(&Branch { from, to, resistance, reactance, charging, tap, shift }: &Branch) -> Checked {
    if from == to {
        let cause = format!("a branch joins bus {from} to itself");
        return Err(Fault::new("1", cause, "correct one end, or remove it"));
    }
    let whose = format_args!("the branch from bus {from} to bus {to}");
    range::IMPEDANCE.check("r", whose, resistance)?;
    range::IMPEDANCE.check("x", whose, reactance)?;
    range::ADMITTANCE.check("charging", whose, charging)?;
    range::TAP.check("tap", whose, tap)?;
    range::ANGLE.check("shift", whose, shift)?;
    if resistance.hypot(reactance) < LEAST_IMPEDANCE {
        let remedy = "merge its two buses, or give it a small reactance such as 1e-4";
        return Err(Fault::new("3", format!("{whose} has no impedance"), remedy));
    }
    Ok(())
}

/// Disjoint sets of buses: each bus points towards the root of its island.
struct Islands(Vec<usize>);

impl Islands {
    fn root(&mut self, mut bus: usize) -> usize {
        while self.0[bus] != bus {
            self.0[bus] = self.0[self.0[bus]];
            bus = self.0[bus];
        }
        bus
    }

    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.root(one), self.root(other));
        self.0[one.max(other)] = one.min(other);
    }

    /// A bus outside the largest island, and one inside it.
    fn stray(&mut self) -> Option<(usize, usize)> {
        let mut sizes = vec![0_usize; self.0.len()];
        (0..sizes.len()).for_each(|bus| sizes[self.root(bus)] += 1);
        let main = (0..sizes.len()).rev().max_by_key(|&root| sizes[root])?;
        (0..sizes.len()).find(|&bus| self.root(bus) != main).map(|bus| (bus, main))
    }
}
