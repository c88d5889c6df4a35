//! The AC operating point: the file's own where it has one, or a fresh power flow.

mod doubts;
mod equations;

use std::collections::BTreeMap;

use gridshape_common::{Error, Result};
use gridshape_grid::Line;
use num_complex::Complex64;

use self::equations::{Equations, Voltages};
use crate::case::{Case, Role, Unit};
use crate::summary::{Summary, count, figure, listed, rounded};

pub(crate) use self::doubts::resolve as resolve_doubts;

/// Stored voltages are a solution if Newton's method would move none by more than this, in per unit or
/// radians. Files round voltages to five decimals, and their solvers stop at about 0.1 MW of mismatch.
const STORED_ERROR: f64 = 1e-4;
/// Up to this they are a coarsely rounded or loosely solved one, whose regulated voltages still show which units
/// stood at a reactive limit.
const NEARLY_SOLVED: f64 = 0.01;
/// A regulated voltage that is further than this from its setpoint is not at it.
const SETPOINT_ERROR: f64 = 1e-4;
/// Voltages outside this range deserve a look.
const USUAL_VOLTAGES: [f64; 2] = [0.8, 1.2];

/// Leaves a solution in the case's buses, and says whether it is the stored one.
pub(crate) fn settle(case: &mut Case, summary: &mut Summary) -> Result<bool> {
    choose_swing(case, summary);
    let (equations, solved_once) = (Equations::new(case), case.stores_voltages());
    let stored = equations.stored(solved_once);
    let step = stored.as_ref().and_then(|stored| equations.first_step(stored));
    let error = step.as_ref().map_or(f64::INFINITY, |step| step.length);
    let mismatch = stored.as_ref().map_or(String::new(), |stored| {
        let (bus, power) = equations.worst_mismatch(stored);
        format!("largest mismatch {} MVA, at bus {bus}", figure(power))
    });
    let is_solution = error <= STORED_ERROR;
    let own = match stored.clone().zip(step) {
        Some((stored, _)) if is_solution => Some(stored),
        Some((stored, step)) if solved_once && error <= NEARLY_SOLVED => equations.proceed(stored, step),
        _ => None,
    };
    let is_own = own.is_some();
    let voltages = if let Some(voltages) = own {
        summary.read.push(match is_solution {
            true => format!("Operating point: the stored voltages, which solve the power flow ({mismatch})."),
            false => format!(
                "Operating point: the stored voltages, corrected by up to {} pu or radians to solve the power flow \
                 ({mismatch}). Regulated buses keep their stored magnitudes.",
                rounded(error, 2)
            ),
        });
        report_setpoints(case, &equations.setpoints, &voltages, summary);
        voltages
    } else {
        let why = match solved_once {
            true => format!("the stored voltages are no solution ({mismatch})"),
            false => "the file stores no solution".to_owned(),
        };
        summary.assumed.push(format!(
            "Operating point: a fresh AC power flow, since {why}. It has no reactive limits, and taps and \
             switched shunts stay where they are. The swing bus alone makes up the balance."
        ));
        equations.solve(stored.filter(|_| solved_once)).map_err(|worst| no_solution(case, worst))?
    };
    let surplus = equations.mismatches(&voltages);
    for (bus, [angle, magnitude]) in case.buses.iter_mut().zip(voltages) {
        (bus.angle, bus.magnitude) = (angle, magnitude);
    }
    dispatch_swing(case, &surplus, summary);
    dispatch_reactive(case, &surplus, is_own);
    if !is_own {
        report_reactive_limits(case, summary);
    }
    report_unusual_voltages(case, summary);
    Ok(is_solution)
}

/// The refusal, given the bus with the `worst` mismatch at the start and its size.
fn no_solution(case: &Case, worst: (u64, f64)) -> Error {
    let cause = "the AC power flow does not converge";
    if let Some([what, remedy]) = &case.left_out {
        return Error::input(format!("{cause} without {what}")).remedy(remedy);
    }
    let load: f64 = case.buses.iter().flat_map(|bus| bus.demand).map(|part| part.re).sum();
    let generation: f64 = case.units.iter().map(|unit| unit.power.re).sum();
    let [load, generation] = [load, generation].map(|power| figure(power * case.base_mva));
    Error::input(format!(
        "{cause}, with {load} MW of load and {generation} MW of scheduled generation; at its start the largest \
         mismatch is {} MVA, at bus {}",
        figure(worst.1),
        worst.0
    ))
    .remedy("check that the network can carry its loads, or solve the case elsewhere and save its voltages")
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
    let largest = case.units.iter_mut().max_by(|a, b| a.power.re.total_cmp(&b.power.re));
    if let Some(unit) = largest.filter(|_| case.buses.iter().all(|bus| bus.role != Role::Swing)) {
        unit.scheduled = false;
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
    case.units.iter().filter(|unit| !unit.scheduled).for_each(|unit| units[unit.node] += 1.0);
    let (mut before, mut after) = (0.0, 0.0);
    for unit in
        case.units.iter_mut().filter(|unit| case.buses[unit.node].role == Role::Swing && !unit.scheduled)
    {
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
    let regulates = |unit: &&mut Unit| {
        unit.setpoint.is_some() || (buses[unit.node].role == Role::Swing && !unit.scheduled)
    };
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

fn report_setpoints(case: &Case, setpoints: &[Option<f64>], voltages: &Voltages, summary: &mut Summary) {
    let off =
        |&node: &usize| setpoints[node].is_some_and(|held| (held - voltages[node][1]).abs() > SETPOINT_ERROR);
    let buses: Vec<u64> = (0..voltages.len()).filter(off).map(|node| case.buses[node].number).collect();
    if !buses.is_empty() {
        summary.read.push(format!(
            "The stored voltage is kept, though it is not the setpoint, as at a reactive limit, on {}: {}.",
            count(buses.len(), "regulated bus"),
            listed(buses)
        ));
    }
}

/// Names the buses whose regulating units together give more reactive power than they can, or less.
fn report_reactive_limits(case: &Case, summary: &mut Summary) {
    const ROUNDING: f64 = 1e-6;
    let mut room = BTreeMap::new();
    for unit in case.units.iter().filter(|unit| unit.setpoint.is_some()) {
        let [below, above] = room.entry(unit.node).or_insert([0.0; 2]);
        *below += unit.reactive_limits[0].map_or(f64::INFINITY, |least| unit.power.im - least);
        *above += unit.reactive_limits[1].map_or(f64::INFINITY, |most| most - unit.power.im);
    }
    let past = room.into_iter().map(|(node, [below, above])| (case.buses[node].number, -below.min(above)));
    let past: Vec<String> = past
        .filter(|&(_, excess)| excess > ROUNDING)
        .map(|(bus, excess)| format!("{bus} ({} Mvar)", figure(excess * case.base_mva)))
        .collect();
    if !past.is_empty() {
        let buses = count(past.len(), "bus");
        summary.assumed.push(format!("Units are past their reactive limits on {buses}: {}.", listed(past)));
    }
}
