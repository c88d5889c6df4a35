//! An AC network at an operating point that balances.
//!
//! Two linear flows give the angles and the magnitudes. The loads and the stations' reactive output are then
//! whatever the AC equations need at those voltages, which is close to what was drawn.

use gridshape_grid::Line;
use gridshape_grid::detailed::{Branch, Bus, Network};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Random;

use super::Station;
use crate::generate::{mesh, rounded};

/// The voltage that the stations hold.
const HELD_VOLTAGE: f64 = 1.03;
/// Reactive over real load: a power factor of 0.96.
const REACTIVE_LOAD: f64 = 0.3;
/// A linear flow ends when its residual has fallen by this factor.
const FLOW_TOLERANCE: f64 = 1e-6;

/// A network of `buses` that carries the real output of the `stations`. It sets their reactive output.
pub fn network(buses: usize, stations: &mut [Station], random: &mut Random) -> Network {
    let lines = mesh(buses, random);
    let (mut output, mut held) = (vec![0.0; buses], vec![false; buses]);
    for Station { generator, .. } in stations.iter() {
        (output[index(generator.bus)], held[index(generator.bus)]) = (generator.output[0], true);
    }
    let shares: Vec<f64> = (0..buses).map(|_| random.random_range(0.3..1.7)).collect();
    let scale = output.iter().sum::<f64>() / shares.iter().sum::<f64>();
    let real: Vec<f64> = output.iter().zip(&shares).map(|(output, share)| output - scale * share).collect();
    let reactive: Vec<f64> = shares.iter().map(|share| -REACTIVE_LOAD * scale * share).collect();
    let slack: Vec<bool> = (0..buses).map(|bus| bus == 0).collect();
    let (angles, rises) = (potentials(&lines, real, &slack), potentials(&lines, reactive, &held));

    let bus = |k: usize| Bus {
        number: k as u64 + 1,
        voltage: decimals(HELD_VOLTAGE + rises[k], 6),
        angle: decimals(angles[k] / HELD_VOLTAGE.powi(2), 6),
        load: [output[k], 0.0],
        shunt: [0.0; 2],
    };
    let branch = |&Line { from, to, weight }: &Line| Branch {
        from,
        to,
        resistance: rounded(random.random_range(0.05..0.15) / weight),
        reactance: rounded(1.0 / weight),
        charging: rounded(random.random_range(0.01..0.03) * scale),
        tap: 1.0,
        shift: 0.0,
    };
    let mut network = Network::new((0..buses).map(bus).collect(), lines.iter().map(branch).collect());
    for branch in &network.branches {
        for (near, far) in [(branch.from, branch.to), (branch.to, branch.from)] {
            let sent = sent(branch, network.buses[index(near)], network.buses[index(far)]);
            let load = &mut network.buses[index(near)].load;
            *load = [load[0] - sent[0], load[1] - sent[1]];
        }
    }
    for Station { generator, .. } in stations {
        let load = &mut network.buses[index(generator.bus)].load;
        generator.output[1] = decimals(REACTIVE_LOAD * load[0] - load[1], 4);
        load[1] += generator.output[1];
    }
    network.buses.iter_mut().for_each(|bus| bus.load = bus.load.map(|power| decimals(power, 9)));
    network
}

fn index(bus: u64) -> usize {
    bus as usize - 1
}

fn decimals(value: f64, places: i32) -> f64 {
    (value * 10_f64.powi(places)).round() / 10_f64.powi(places) + 0.0
}

/// The real and reactive power that enters a line at its `near` end.
fn sent(branch: &Branch, near: Bus, far: Bus) -> [f64; 2] {
    let size = branch.resistance.powi(2) + branch.reactance.powi(2);
    let (g, b) = (branch.resistance / size, branch.reactance / size);
    let (sin, cos) = (near.angle - far.angle).sin_cos();
    let (own, both) = (near.voltage.powi(2), near.voltage * far.voltage);
    let along = own - both * cos;
    [g * along + b * both * sin, b * along - g * both * sin - own * branch.charging / 2.0]
}

/// Solves `Laplacian · x = injected` by conjugate gradients, with x held at zero on the `fixed` buses.
fn potentials(lines: &[Line], injected: Vec<f64>, fixed: &[bool]) -> Vec<f64> {
    let free = |mut values: Vec<f64>| {
        values.iter_mut().zip(fixed).filter(|(_, fixed)| **fixed).for_each(|(value, _)| *value = 0.0);
        values
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut residual = free(injected);
    let (mut x, mut direction) = (vec![0.0; fixed.len()], residual.clone());
    let mut size = dot(&residual, &residual);
    let enough = size * FLOW_TOLERANCE.powi(2);
    // The Laplacian of a connected mesh with a fixed bus is positive definite, so this ends.
    while size > enough {
        let mut flows = vec![0.0; fixed.len()];
        for line in lines {
            let (from, to) = (index(line.from), index(line.to));
            let flow = line.weight * (direction[from] - direction[to]);
            flows[from] += flow;
            flows[to] -= flow;
        }
        let flows = free(flows);
        let step = size / dot(&direction, &flows);
        for k in 0..x.len() {
            x[k] += step * direction[k];
            residual[k] -= step * flows[k];
        }
        let before = std::mem::replace(&mut size, dot(&residual, &residual));
        direction.iter_mut().zip(&residual).for_each(|(d, r)| *d = r + size / before * *d);
    }
    x
}
