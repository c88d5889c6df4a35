//! The AC network at its operating point, as a detailed study holds it.

use gridshape_grid::detailed::{Branch, Bus, Network};
use num_complex::Complex64;

use crate::case::{self, Case};
use crate::summary::{Summary, count, figure, listed, short};

pub(super) fn parts(value: Complex64) -> [f64; 2] {
    [value.re, value.im].map(short)
}

pub(super) fn of(case: &Case, summary: &mut Summary) -> Network {
    let mut shunts: Vec<Complex64> = case.buses.iter().map(|bus| bus.shunt).collect();
    let mut branches = Vec::with_capacity(case.branches.len());
    for branch in &case.branches {
        let ([from, to], ratio) = (branch.ends, branch.ratio);
        // A study's branch has the same susceptance at each end. Whatever else it has stands on its buses.
        let alike = from != to && branch.shunts[0].im == branch.shunts[1].im;
        let half = if alike { Complex64::new(0.0, branch.shunts[0].im) } else { Complex64::ZERO };
        shunts[from] += (branch.shunts[0] - half) / ratio.norm_sqr();
        shunts[to] += branch.shunts[1] - half;
        if from == to {
            shunts[to] += (ratio.inv() - 1.0).norm_sqr() / branch.impedance;
            continue;
        }
        branches.push(Branch {
            from: case.buses[from].number,
            to: case.buses[to].number,
            resistance: short(branch.impedance.re),
            reactance: short(branch.impedance.im),
            charging: short(2.0 * half.im),
            tap: short(ratio.norm()),
            shift: short(ratio.arg()),
        });
    }
    let bus = |(bus, shunt): (&case::Bus, Complex64)| Bus {
        number: bus.number,
        voltage: short(bus.magnitude),
        angle: short(bus.angle),
        load: parts(bus.load()),
        shunt: parts(shunt),
    };
    let network = Network::new(case.buses.iter().zip(shunts).map(bus).collect(), branches);
    report(case, &network, summary);
    network
}

fn report(case: &Case, network: &Network, summary: &mut Summary) {
    let load: f64 = network.buses.iter().map(|bus| bus.load[0]).sum();
    summary.assumed.push(format!(
        "The load of {} MW draws a constant real current and is a constant reactive admittance, with no \
         dependence on frequency. Taps and switched shunts do not move in an event.",
        figure(load * case.base_mva)
    ));
    let held: Vec<u64> = case.buses.iter().filter(|bus| bus.held.is_some()).map(|bus| bus.number).collect();
    if !held.is_empty() {
        summary.assumed.push(format!(
            "Converters and compensators keep their reactive power in an event, and not their voltage, on {}: {}.",
            count(held.len(), "bus"),
            listed(held)
        ));
    }
}
