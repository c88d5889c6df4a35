//! The AC operating point, by Newton's method on a sparse Jacobian in angles and logarithms of magnitudes.

use std::collections::BTreeMap;

use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};
use gridshape_common::{Error, Result};
use gridshape_grid::Line;
use num_complex::Complex64;

use crate::case::{Case, Role, Unit};
use crate::summary::{Summary, count, figure, listed};

/// Stored voltages are a solution if Newton's method would move none by more than this, in per unit or
/// radians. Files round voltages to five decimals, and their solvers stop at about 0.1 MW of mismatch.
const STORED_ERROR: f64 = 1e-4;
/// Convergence is quadratic, so after a step this short only rounding is left.
const LAST_STEP: f64 = 1e-9;
/// Longer steps are scaled down, since the linear model means nothing that far away.
const LONGEST_STEP: f64 = 0.5;
/// A solvable case takes under ten.
const MOST_ITERATIONS: usize = 30;
/// Voltages outside this range deserve a look.
const USUAL_VOLTAGES: [f64; 2] = [0.8, 1.2];
/// Below this voltage a solution is on the lower half of the nose curve, or the stored value is a filler.
const COLLAPSED_VOLTAGE: f64 = 0.3;

/// Each node's angle and magnitude.
type Voltages = Vec<[f64; 2]>;
type Entry = Triplet<usize, usize, f64>;

/// Leaves a solution in the case's buses, and says whether it is the stored one.
pub(crate) fn settle(case: &mut Case, summary: &mut Summary) -> Result<bool> {
    choose_swing(case, summary);
    let equations = Equations::new(case);
    let stored: Voltages = case.buses.iter().map(|bus| [bus.angle, bus.magnitude]).collect();
    let usable = stored.iter().all(|v| v[0].is_finite() && v[1].is_finite() && v[1] > COLLAPSED_VOLTAGE);
    let error = usable.then(|| equations.step(&stored)).flatten().map(|step| longest(&step));
    let is_solution = error.is_some_and(|error| error <= STORED_ERROR);
    let flat = stored.iter().all(|voltage| voltage[0] == stored[0][0]);
    let mismatch = || {
        let (bus, power) = equations.worst_mismatch(&stored);
        format!("largest mismatch {} MVA, at bus {bus}", figure(power))
    };
    let voltages = if is_solution {
        summary.read.push(format!(
            "Operating point: the stored voltages, which solve the power flow ({}).",
            mismatch()
        ));
        stored
    } else {
        let why = match usable && !flat {
            true => format!("the stored voltages are no solution ({})", mismatch()),
            false => "the file stores no solution".to_owned(),
        };
        summary.assumed.push(format!(
            "Operating point: a fresh AC power flow, since {why}. It has no reactive limits, and taps and \
             switched shunts stay where they are."
        ));
        equations.solve((usable && !flat).then_some(stored))?
    };
    let surplus = equations.mismatches(&voltages);
    for (bus, [angle, magnitude]) in case.buses.iter_mut().zip(voltages) {
        (bus.angle, bus.magnitude) = (angle, magnitude);
    }
    dispatch_swing(case, &surplus, summary);
    dispatch_reactive(case, &surplus, is_solution);
    report_unusual_voltages(case, summary);
    Ok(is_solution)
}

/// Each pair of joined nodes with `|V_i||V_j| · x/(r² + x²)/tap · cos(θ_i − θ_j − shift)`, summed over branches.
pub(crate) fn lines(case: &Case) -> Vec<Line> {
    let mut weights = BTreeMap::new();
    for branch in case.branches.iter().filter(|branch| branch.ends[0] != branch.ends[1]) {
        let [from, to] = branch.ends.map(|end| &case.buses[end]);
        let coupling = (from.voltage() / branch.ratio * to.voltage().conj()).re;
        let pair = (from.number.min(to.number), from.number.max(to.number));
        *weights.entry(pair).or_insert(0.0) -= coupling * branch.impedance.inv().im;
    }
    let coupled = weights.into_iter().filter(|&(_, weight)| weight != 0.0);
    coupled.map(|((from, to), weight)| Line { from, to, weight }).collect()
}

/// A swing bus needs a running unit. Where the island has no such bus, its largest unit's takes the part.
fn choose_swing(case: &mut Case, summary: &mut Summary) {
    let mut supplied = vec![false; case.buses.len()];
    case.units.iter().for_each(|unit| supplied[unit.node] = true);
    for (bus, _) in case.buses.iter_mut().zip(supplied).filter(|(_, supplied)| !supplied) {
        bus.role = Role::Load;
    }
    let largest = case.units.iter().max_by(|a, b| a.power.re.total_cmp(&b.power.re));
    if let Some(unit) = largest.filter(|_| case.buses.iter().all(|bus| bus.role != Role::Swing)) {
        case.buses[unit.node].role = Role::Swing;
        summary.assumed.push(format!(
            "The island has no swing bus with a running unit, so bus {}, with the largest, is its swing bus.",
            unit.bus
        ));
    }
}

/// Gives the units of each swing bus the output that balances it, in equal parts.
fn dispatch_swing(case: &mut Case, surplus: &[Complex64], summary: &mut Summary) {
    let mut units = vec![0.0; case.buses.len()];
    case.units.iter().for_each(|unit| units[unit.node] += 1.0);
    let (mut before, mut after) = (0.0, 0.0);
    for unit in case.units.iter_mut().filter(|unit| case.buses[unit.node].role == Role::Swing) {
        before += unit.power.re * case.base_mva;
        unit.power += surplus[unit.node].re / units[unit.node];
        after += unit.power.re * case.base_mva;
    }
    let swing = case.buses.iter().filter(|bus| bus.role == Role::Swing).map(|bus| bus.number);
    summary.read.push(format!(
        "Swing bus {}: {} MW at the operating point, {} MW in the file.",
        listed(swing),
        figure(after),
        figure(before)
    ));
}

/// Shares the reactive power that holds each bus's voltage among the units that regulate it, by their ratings.
/// Where the file is a solution, its own shares are kept. With no such unit, a converter or compensator gives it.
fn dispatch_reactive(case: &mut Case, surplus: &[Complex64], stored: bool) {
    let (base_mva, buses) = (case.base_mva, &mut case.buses);
    let regulates = |unit: &&mut Unit| unit.setpoint.is_some() || buses[unit.node].role == Role::Swing;
    let mut units: Vec<&mut Unit> = case.units.iter_mut().filter(regulates).collect();
    let mut wanted: Vec<f64> = surplus.iter().map(|power| power.im).collect();
    let mut ratings = vec![0.0; wanted.len()];
    for unit in &mut units {
        ratings[unit.node] += unit.mva.unwrap_or(base_mva);
        if !stored {
            wanted[unit.node] += std::mem::take(&mut unit.power.im);
        }
    }
    for unit in units {
        unit.power.im += wanted[unit.node] * unit.mva.unwrap_or(base_mva) / ratings[unit.node];
    }
    for (node, bus) in buses.iter_mut().enumerate() {
        if bus.held.is_some() && ratings[node] == 0.0 {
            bus.add_fixed(Complex64::new(0.0, -wanted[node]));
        }
    }
}

fn report_unusual_voltages(case: &Case, summary: &mut Summary) {
    let [low, high] = USUAL_VOLTAGES;
    let unusual = case.buses.iter().filter(|bus| !(low..=high).contains(&bus.magnitude));
    let unusual: Vec<String> = unusual.map(|bus| format!("{} ({:.2})", bus.number, bus.magnitude)).collect();
    if !unusual.is_empty() {
        let buses = count(unusual.len(), "bus");
        summary
            .warnings
            .push(format!("The voltage is outside {low} to {high} pu at {buses}: {}.", listed(unusual)));
    }
}

/// The power balance of every node, and which of its two voltages are unknown.
struct Equations<'a> {
    case: &'a Case,
    /// The bus admittance matrix; entries in one place add.
    admittance: Vec<(usize, usize, Complex64)>,
    generation: Vec<Complex64>,
    setpoints: Vec<Option<f64>>,
    /// The places of a node's angle and magnitude among the unknowns, and of its P and Q among the equations.
    places: Vec<[Option<usize>; 2]>,
    unknowns: usize,
}

impl<'a> Equations<'a> {
    fn new(case: &'a Case) -> Self {
        let mut admittance = Vec::new();
        for branch in &case.branches {
            let ([from, to], series, ratio) = (branch.ends, branch.impedance.inv(), branch.ratio);
            admittance.extend([
                (from, from, (series + branch.shunts[0]) / ratio.norm_sqr()),
                (from, to, -series / ratio.conj()),
                (to, from, -series / ratio),
                (to, to, series + branch.shunts[1]),
            ]);
        }
        let mut generation = vec![Complex64::ZERO; case.buses.len()];
        let mut setpoints: Vec<Option<f64>> = case.buses.iter().map(|bus| bus.held).collect();
        for unit in case.units.iter().rev() {
            generation[unit.node] += unit.power;
            let fallback = (case.buses[unit.node].role == Role::Swing).then_some(1.0);
            setpoints[unit.node] = unit.setpoint.or(setpoints[unit.node]).or(fallback);
        }
        let mut next = 0..;
        let mut place = |unknown: bool| if unknown { next.next() } else { None };
        let nodes = case.buses.iter().zip(&setpoints);
        let places =
            nodes.map(|(bus, held)| [place(bus.role != Role::Swing), place(held.is_none())]).collect();
        Self { case, admittance, generation, setpoints, places, unknowns: next.start }
    }

    /// Newton's method from the `stored` voltages, and failing that from a DC power flow.
    fn solve(&self, stored: Option<Voltages>) -> Result<Voltages> {
        let mut worst = (0, 0.0);
        for mut voltages in stored.into_iter().chain(std::iter::once_with(|| self.dc_start())) {
            for (voltage, setpoint) in voltages.iter_mut().zip(&self.setpoints) {
                voltage[1] = setpoint.unwrap_or(voltage[1]);
            }
            worst = self.worst_mismatch(&voltages);
            if self.converge(&mut voltages) && voltages.iter().all(|voltage| voltage[1] > COLLAPSED_VOLTAGE) {
                return Ok(voltages);
            }
        }
        Err(Error::input(format!(
            "the AC power flow does not converge; at its start the largest mismatch is {} MVA, at bus {}",
            figure(worst.1),
            worst.0
        ))
        .remedy(
            "check that the network can carry its loads, or solve the case elsewhere and save its voltages",
        ))
    }

    fn converge(&self, voltages: &mut Voltages) -> bool {
        for _ in 0..MOST_ITERATIONS {
            let Some(step) = self.step(voltages) else { return false };
            let scale = (LONGEST_STEP / longest(&step)).min(1.0);
            for (voltage, places) in voltages.iter_mut().zip(&self.places) {
                let [angle, magnitude] = places.map(|place| place.map_or(0.0, |k| scale * step[k]));
                *voltage = [voltage[0] + angle, voltage[1] * magnitude.exp()];
            }
            if longest(&step) < LAST_STEP {
                return true;
            }
        }
        false
    }

    /// Magnitudes of one, and the angles of a lossless linear power flow, which follow the phase shifts.
    fn dc_start(&self) -> Voltages {
        let buses = &self.case.buses;
        let fixed = |node: usize| if buses[node].angle.is_finite() { buses[node].angle } else { 0.0 };
        let net = |node: usize| (self.generation[node] - buses[node].demand.iter().sum::<Complex64>()).re;
        let (mut entries, mut right) = (Vec::new(), vec![0.0; self.unknowns]);
        for (node, [angle, magnitude]) in self.places.iter().enumerate() {
            angle.iter().for_each(|&row| right[row] = net(node));
            entries.extend(magnitude.map(|row| Entry::new(row, row, 1.0)));
        }
        for branch in &self.case.branches {
            let ([from, to], shift) = (branch.ends, branch.ratio.arg());
            let stiffness = branch.impedance.norm().recip().copysign(branch.impedance.im);
            for (here, there, shift) in [(from, to, shift), (to, from, -shift)] {
                let Some(row) = self.places[here][0] else { continue };
                entries.push(Entry::new(row, row, stiffness));
                right[row] += stiffness * shift;
                match self.places[there][0] {
                    Some(column) => entries.push(Entry::new(row, column, -stiffness)),
                    None => right[row] += stiffness * fixed(there),
                }
            }
        }
        let angles = solve_sparse(&entries, &right).unwrap_or(vec![0.0; self.unknowns]);
        (0..buses.len()).map(|node| [self.places[node][0].map_or(fixed(node), |k| angles[k]), 1.0]).collect()
    }

    /// Each entry's term `V_i · conj(Y_ik V_k)` of the power that flows from node i into the network.
    fn flows(&self, voltages: &Voltages) -> Vec<(usize, usize, Complex64)> {
        let phasors: Vec<Complex64> = voltages.iter().map(|v| Complex64::from_polar(v[1], v[0])).collect();
        self.admittance.iter().map(|&(i, k, y)| (i, k, phasors[i] * (y * phasors[k]).conj())).collect()
    }

    /// At each node, the power that leaves less the power that is generated.
    fn mismatches(&self, voltages: &Voltages) -> Vec<Complex64> {
        let local = |node: usize| {
            let ([power, current, impedance], magnitude) = (self.case.buses[node].demand, voltages[node][1]);
            power + (current + impedance * magnitude) * magnitude - self.generation[node]
        };
        let mut mismatches: Vec<Complex64> = (0..voltages.len()).map(local).collect();
        self.flows(voltages).into_iter().for_each(|(node, _, flow)| mismatches[node] += flow);
        mismatches
    }

    /// The bus whose equations are furthest from holding, and by how many MVA.
    fn worst_mismatch(&self, voltages: &Voltages) -> (u64, f64) {
        let size = |(node, power): (usize, Complex64)| {
            let [p, q] = self.places[node];
            let size = p.map_or(0.0, |_| power.re).hypot(q.map_or(0.0, |_| power.im));
            (self.case.buses[node].number, size * self.case.base_mva)
        };
        let sizes = self.mismatches(voltages).into_iter().enumerate().map(size);
        sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// Newton's step, unless the Jacobian is singular.
    fn step(&self, voltages: &Voltages) -> Option<Vec<f64>> {
        let mut entries = Vec::new();
        let mut add = |node: usize, by: usize, derivatives: [Complex64; 2]| {
            for (column, derivative) in self.places[by].into_iter().zip(derivatives) {
                for (row, value) in self.places[node].into_iter().zip([derivative.re, derivative.im]) {
                    entries.extend(row.zip(column).map(|(row, column)| Entry::new(row, column, value)));
                }
            }
        };
        let mut leaving = vec![Complex64::ZERO; voltages.len()];
        for (node, other, flow) in self.flows(voltages) {
            leaving[node] += flow;
            add(node, other, [-Complex64::I * flow, flow]);
        }
        for (node, bus) in self.case.buses.iter().enumerate() {
            let magnitude = voltages[node][1];
            let drawn = (bus.demand[1] + bus.demand[2] * 2.0 * magnitude) * magnitude;
            add(node, node, [Complex64::I * leaving[node], leaving[node] + drawn]);
        }
        let mut right = vec![0.0; self.unknowns];
        for ([p, q], mismatch) in self.places.iter().zip(self.mismatches(voltages)) {
            p.iter().for_each(|&row| right[row] = -mismatch.re);
            q.iter().for_each(|&row| right[row] = -mismatch.im);
        }
        solve_sparse(&entries, &right)
    }
}

fn longest(step: &[f64]) -> f64 {
    step.iter().fold(0.0, |most, part| part.abs().max(most))
}

/// The solution of a square sparse system, if it has a finite one.
fn solve_sparse(entries: &[Entry], right: &[f64]) -> Option<Vec<f64>> {
    let size = right.len();
    if size == 0 || !entries.iter().all(|entry| entry.val.is_finite()) {
        return (size == 0).then(Vec::new);
    }
    let factors = SparseColMat::try_new_from_triplets(size, size, entries).ok()?.sp_lu().ok()?;
    let mut solution = right.to_vec();
    factors.solve_in_place(faer::MatMut::from_column_major_slice_mut(&mut solution, size, 1));
    solution.iter().all(|value| value.is_finite()).then_some(solution)
}
