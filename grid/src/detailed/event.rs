//! An event as a change of low rank: a few unknown injections where it strikes, and as many equations.
//!
//! At each cut, two injections `q` stand for the lost power and cancel what the tripped machines would go on
//! giving. Where the bus's last exciter leaves, its magnitude is a third unknown, and the third equation is that
//! the exciters' sources do not move. With `j` the ports' powers, and `W` the sites' speeds by `q`:
//!
//! ```text
//! S₀ q + F j = −loss        j = −U q        U = K W        S = S₀ − F U
//! ```

use gridshape_common::Settings;

use super::factored::{Column, Factored, along};
use super::lanes::{Factor, Field, Lanes, vectorised};
use super::matrix::{Matrix, inner};
use super::ports::{Loop, Ports};
use super::sparse::Pair;
use super::system::{Cut, Outage};
use super::winding::Winding;

/// The index of a cut's third unknown.
const MAGNITUDE: usize = 2;

/// One panel's sample of one event.
pub struct Sample {
    /// `S₀`.
    feedback: Matrix,
    /// `F`.
    by_ports: Matrix,
    losses: Vec<Lanes>,
    /// `W`.
    speeds: Matrix,
    /// The generators' speeds by `q`, if they were asked for; else no rows.
    machines: Matrix,
    /// The momentum of the generators that still run, by `q` and by `j`.
    momentum: [Vec<Lanes>; 2],
    /// The characteristics of those that do not.
    tripped: Vec<Lanes>,
}

/// What the equation of an unknown weighs its node's angle and magnitude by.
fn equation(grid: &Factored, cut: &Cut, unknown: usize) -> Pair {
    if unknown == MAGNITUDE {
        return [Lanes::ZERO, Lanes::ONE];
    }
    let flows =
        |&k: &usize| grid.system.devices[k].flows(grid.system.held[cut.node], grid.dynamics[k].gain)[unknown];
    let [angle, size] =
        cut.tripped.iter().map(flows).fold(Pair::default(), |a, b| [a[0] + b[0], a[1] + b[1]]);
    // The third equation makes that zero; and with it, the first two alone would be singular.
    [angle, if cut.released { Lanes::ZERO } else { size }]
}

/// Adds what a unit of an unknown gives the nodes.
fn inject(grid: &Factored, cut: &Cut, unknown: usize, x: &mut Column) {
    if unknown != MAGNITUDE {
        return x.add(cut.node, along([f64::from(unknown == 0), f64::from(unknown == 1)], Lanes::ONE));
    }
    for &(node, column) in &grid.system.network.by_magnitude[cut.node] {
        x.add(node, along(column, -Lanes::ONE));
    }
    for k in grid.system.left_at(cut.node, cut) {
        x.add(cut.node, grid.system.devices[k].flows(false, grid.dynamics[k].gain).map(|row| row[1]));
    }
}

impl Sample {
    /// Samples some `outages`. Without `with_ports`, the sites can only stay at the settings of `grid`.
    pub fn of(grid: &mut Factored, outages: &[&Outage], with_ports: bool, with_machines: bool) -> Vec<Self> {
        let (system, first) = (grid.system, grid.system.first_site());
        let (mut samples, mut unknowns, mut inertias) = (Vec::new(), Vec::new(), Vec::new());
        for outage in outages {
            let own =
                outage.cuts.iter().flat_map(|cut| (0..2 + usize::from(cut.released)).map(move |k| (cut, k)));
            let own: Vec<(&Cut, usize)> = own.collect();
            let (count, sites) = (own.len(), system.grid.sites.len());
            samples.push(Self {
                feedback: Matrix::from_fn(count, count, |a, b| {
                    f64::from(a == b && own[a].1 != MAGNITUDE).into()
                }),
                by_ports: Matrix::zeros(count, if with_ports { sites } else { 0 }),
                losses: own
                    .iter()
                    .map(|(cut, k)| cut.loss.get(*k).map_or(0.0, |loss| -loss).into())
                    .collect(),
                speeds: Matrix::zeros(sites, count),
                machines: Matrix::zeros(if with_machines { first } else { 0 }, count),
                momentum: [vec![Lanes::ZERO; count], Vec::new()],
                tripped: outage.tripped().map(|k| grid.dynamics[k].characteristic).collect(),
            });
            unknowns.push(own);
            let mut running = system.inertias(&[]);
            outage.tripped().for_each(|k| running[k] = 0.0);
            inertias.push(running);
        }
        let columns = |more: usize| -> Vec<(usize, usize)> {
            unknowns
                .iter()
                .enumerate()
                .flat_map(|(e, own)| (0..own.len() + more).map(move |a| (e, a)))
                .collect()
        };

        let forward = columns(0);
        let fill = |grid: &Factored, column: usize, x: &mut Column| {
            let (cut, unknown) = unknowns[forward[column].0][forward[column].1];
            inject(grid, cut, unknown, x);
        };
        grid.solve(false, forward.len(), fill, |grid, column, x| {
            let (e, a) = forward[column];
            samples[e].read(grid, &unknowns[e], &inertias[e], a, x);
        });

        // Each equation by the ports, and then the momentum.
        let backward = if with_ports { columns(1) } else { Vec::new() };
        let fill = |grid: &Factored, column: usize, y: &mut Column| {
            let (e, a) = backward[column];
            match unknowns[e].get(a) {
                Some(&(cut, unknown)) => y.add(cut.node, equation(grid, cut, unknown)),
                None => inertias[e].iter().enumerate().for_each(|(k, &inertia)| grid.observe(k, inertia, y)),
            }
        };
        grid.solve(true, backward.len(), fill, |grid, column, y| {
            let ((e, a), row) = (backward[column], grid.by_ports(y));
            if a == unknowns[e].len() {
                samples[e].momentum[1] = row;
            } else {
                row.into_iter().enumerate().for_each(|(i, by)| samples[e].by_ports[(a, i)] = by);
            }
        });
        samples
    }

    /// Takes the solution for a unit of the unknown `a`.
    fn read(&mut self, grid: &Factored, unknowns: &[(&Cut, usize)], inertias: &[f64], a: usize, x: &Column) {
        for (b, &(cut, unknown)) in unknowns.iter().enumerate() {
            self.feedback[(b, a)] += inner(&equation(grid, cut, unknown), &x.at(cut.node));
        }
        let freed = (unknowns[a].1 == MAGNITUDE).then_some(unknowns[a].0.node);
        vectorised(
            #[inline(always)]
            || {
                for (k, device) in grid.system.devices.iter().enumerate() {
                    let direct = if freed == Some(device.node) { device.output } else { 0.0 };
                    let speed = grid.dynamics[k].speed * (grid.drive(k, x) + direct);
                    match inertias.get(k) {
                        Some(inertia) => self.momentum[0][a] = (-inertia).less(&speed, self.momentum[0][a]),
                        None => self.speeds[(k - inertias.len(), a)] = speed,
                    }
                    if k < self.machines.rows() {
                        self.machines[(k, a)] = speed;
                    }
                }
            },
        );
    }

    /// Solves the event, with the sites' loop if their settings are not those of the sample.
    pub fn close(&self, sites: Option<(&Ports, &Loop)>) -> Closed {
        let (mut feedback, mut through) = (self.feedback.clone(), Matrix::default());
        if let Some((_, closed)) = sites {
            through = closed.gain.product(&self.speeds);
            feedback = feedback.less_product(&self.by_ports, &through);
        }
        let (inverse, pivots) = feedback.inverse();
        let unknowns = inverse.times(&self.losses);
        let (mut speeds, mut machines) = (self.speeds.times(&unknowns), self.machines.times(&unknowns));
        let mut momentum = inner(&self.momentum[0], &unknowns);
        if let Some((ports, _)) = sites {
            let taken = through.times(&unknowns);
            speeds.iter_mut().zip(ports.speeds.times(&taken)).for_each(|(speed, less)| *speed -= less);
            machines.iter_mut().zip(ports.machines.times(&taken)).for_each(|(speed, less)| *speed -= less);
            momentum -= inner(&self.momentum[1], &taken);
        }
        let winding = Winding::new(pivots.into_iter().chain(self.tripped.iter().map(|n| n.recip())));
        Closed { speeds, machines, momentum, winding, through, inverse }
    }

    /// The response of a weighted sum of speeds to further power into each site's rotor, with both loops closed.
    pub fn sensitivity(&self, (ports, sites): (&Ports, &Loop), closed: &Closed, sum: &Sum) -> Vec<Lanes> {
        let add = |a: &mut Vec<Lanes>, b: &[Lanes]| a.iter_mut().zip(b).for_each(|(a, b)| *a += *b);
        let mut by = [self.speeds.after(&sum.sites), ports.speeds.after(&sum.sites)];
        if sum.momentum {
            by.iter_mut().zip(&self.momentum).for_each(|(by, momentum)| add(by, momentum));
        }
        if !sum.machines.is_empty() {
            add(&mut by[0], &self.machines.after(&sum.machines));
            add(&mut by[1], &ports.machines.after(&sum.machines));
        }
        let [by_unknowns, mut by_ports] = by;
        let against: Vec<Lanes> =
            closed.through.after(&by_ports).iter().zip(by_unknowns).map(|(&less, by)| less - by).collect();
        add(&mut by_ports, &self.by_ports.after(&closed.inverse.after(&against)));
        sites.inverse.after(&by_ports)
    }
}

/// A weighted sum of the devices' speeds.
pub struct Sum {
    pub sites: Vec<Lanes>,
    /// Empty for none.
    pub machines: Vec<Lanes>,
    /// Whether the running generators' momentum is added.
    pub momentum: bool,
}

/// An event's response on one panel.
pub struct Closed {
    /// The sites' speeds.
    pub speeds: Vec<Lanes>,
    /// The generators', if they were sampled.
    pub machines: Vec<Lanes>,
    momentum: Lanes,
    /// It makes a half-turn less for each machine that trips, and for each further mode that grows.
    pub winding: Winding,
    /// `U`.
    through: Matrix,
    /// `S⁻¹`.
    inverse: Matrix,
}

impl Closed {
    /// The momentum of every rotor that runs.
    pub fn momentum(&self, settings: &[Settings]) -> Lanes {
        self.speeds.iter().zip(settings).fold(self.momentum, |sum, (&speed, x)| sum + speed * x.inertia)
    }
}
