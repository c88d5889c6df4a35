//! Equipment that PSS/E would leave out, though the program that wrote the file may not have.
//!
//! A second circuit with the buses and id of another replaces it, and a unit on a load bus does not run. But where
//! the stored voltages balance only with that equipment, it is kept.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use num_complex::Complex64;

use crate::case::{Branch, Case, Role};
use crate::summary::{Summary, count, figure, listed};
use crate::topology;

/// Equipment is kept if the mismatch that is left with it is under this share of the mismatch without it.
const CLEARLY: f64 = 0.25;
/// Pieces that share a bus are tried in turn, this many times over.
const ROUNDS: usize = 5;
/// Less real power than this, in per unit, shows nothing, so a unit is then judged by its reactive power.
const NO_POWER: f64 = 1e-3;

/// What one piece of equipment adds to the mismatches of real (0) and reactive (1) power at nodes.
type Effect = Vec<((usize, usize), f64)>;

/// Decides on the case's doubtful branches and units. With `keep_parallel`, every such branch runs.
pub(crate) fn resolve(case: &mut Case, keep_parallel: bool, summary: &mut Summary) {
    let mut plants: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (k, unit) in case.units.iter_mut().enumerate() {
        if case.doubts_load_buses && unit.in_service && case.buses[unit.node].role == Role::Load {
            plants.entry(unit.node).or_default().push(k);
            unit.in_service = false;
        }
    }
    let branches = std::mem::take(&mut case.doubtful_branches);
    if plants.is_empty() && branches.is_empty() {
        return;
    }
    branches.iter().for_each(|&(k, _)| case.branches[k].in_service = keep_parallel);
    let open = if keep_parallel { &[] } else { &branches[..] };
    let shown = judge(case, open, &plants);
    open.iter().zip(&shown).for_each(|(&(k, _), &runs)| case.branches[k].in_service = runs);
    for ((&node, units), _) in plants.iter().zip(&shown[open.len()..]).filter(|(_, runs)| **runs) {
        case.buses[node].role = Role::Generator;
        for &k in units {
            (case.units[k].in_service, case.units[k].setpoint) = (true, Some(case.buses[node].magnitude));
        }
    }
    settle_branches(case, &branches, keep_parallel, summary);
    report_units(case, plants.into_values().flatten().collect(), summary);
}

/// Whether the stored voltages show each of the `branches`, and then each of the `plants`, to run.
fn judge(case: &Case, branches: &[(usize, usize)], plants: &BTreeMap<usize, Vec<usize>>) -> Vec<bool> {
    if !case.stores_voltages() {
        return vec![false; branches.len() + plants.len()];
    }
    let nodes = topology::nodes(case);
    let outputs = plants.iter().map(|(&bus, units)| (bus, units.iter().map(|&k| case.units[k].power).sum()));
    let outputs: Vec<(usize, Complex64)> = outputs.collect();
    let mut drawn: Vec<Vec<(usize, Complex64)>> =
        branches.iter().map(|&(k, _)| flows(case, &case.branches[k])).collect();
    drawn.extend(outputs.iter().map(|&(bus, power)| vec![(bus, -power)]));

    // A swing bus has no balance to meet, and a regulated bus has none of reactive power.
    let mut free = BTreeSet::new();
    for (bus, node) in case.buses.iter().zip(&nodes) {
        free.extend((bus.role == Role::Swing).then_some((*node, 0)));
        free.extend((bus.role == Role::Swing || bus.held.is_some()).then_some((*node, 1)));
    }
    let regulating = case.units.iter().filter(|unit| unit.in_service && unit.setpoint.is_some());
    free.extend(regulating.map(|unit| (nodes[unit.node], 1)));
    free.extend(
        outputs.iter().filter(|(_, power)| power.re.abs() > NO_POWER).map(|&(bus, _)| (nodes[bus], 1)),
    );
    let effect = |powers: &[(usize, Complex64)]| -> Effect {
        let parts = powers
            .iter()
            .flat_map(|&(bus, power)| [((nodes[bus], 0), power.re), ((nodes[bus], 1), power.im)]);
        let mut totals = BTreeMap::new();
        parts
            .filter(|(place, _)| !free.contains(place))
            .for_each(|(place, part)| *totals.entry(place).or_insert(0.0) += part);
        totals.into_iter().collect()
    };
    let effects: Vec<Effect> = drawn.iter().map(|powers| effect(powers)).collect();
    explain(effect(&certain(case)).into_iter().collect(), &effects)
}

/// The power that a branch draws from its buses at their stored voltages. A jumper's stays inside its node.
fn flows(case: &Case, branch: &Branch) -> Vec<(usize, Complex64)> {
    if case.is_jumper(branch) || branch.ends.iter().any(|&end| case.buses[end].role == Role::Isolated) {
        return Vec::new();
    }
    let voltage = |bus: usize| case.buses[bus].voltage();
    branch.admittances().map(|(i, k, y)| (i, voltage(i) * (y * voltage(k)).conj())).into()
}

/// The power that all the equipment in service draws from its buses.
fn certain(case: &Case) -> Vec<(usize, Complex64)> {
    let demands = case
        .buses
        .iter()
        .map(|bus| bus.demand[0] + (bus.demand[1] + bus.demand[2] * bus.magnitude) * bus.magnitude);
    let units = case.units.iter().filter(|unit| unit.in_service).map(|unit| (unit.node, -unit.power));
    let branches =
        case.branches.iter().filter(|branch| branch.in_service).flat_map(|branch| flows(case, branch));
    demands.enumerate().chain(units).chain(branches).collect()
}

/// Which `effects` cancel the `mismatches`. All are tried first, since pieces that share a bus hide each other.
fn explain(mut mismatches: HashMap<(usize, usize), f64>, effects: &[Effect]) -> Vec<bool> {
    let mut kept = vec![true; effects.len()];
    effects.iter().flatten().for_each(|&(place, part)| *mismatches.entry(place).or_default() += part);
    for round in 1..=ROUNDS {
        for (effect, kept) in effects.iter().zip(&mut kept) {
            let size = |share: f64| {
                let change = share - f64::from(u8::from(*kept));
                effect
                    .iter()
                    .map(|(place, part)| (mismatches[place] + change * part).powi(2))
                    .sum::<f64>()
                    .sqrt()
            };
            let keep = size(1.0) < size(0.0) * if round == ROUNDS { CLEARLY } else { 1.0 };
            let change = f64::from(i8::from(keep) - i8::from(std::mem::replace(kept, keep)));
            effect.iter().for_each(|&(place, part)| *mismatches.entry(place).or_default() += change * part);
        }
    }
    kept
}

/// Says what became of the doubtful `branches`, and removes those that are replaced.
fn settle_branches(case: &mut Case, branches: &[(usize, usize)], asked: bool, summary: &mut Summary) {
    let (kept, replaced): (Vec<_>, Vec<_>) = branches.iter().partition(|(k, _)| case.branches[*k].in_service);
    let lines = |branches: &[(usize, usize)]| listed(branches.iter().map(|(_, line)| line));
    if !kept.is_empty() {
        summary.warnings.push(format!(
            "Parallel circuits with one id are all kept, {}. PSS/E would keep only the last, so give the one on line \
             {} an id of its own.",
            if asked { "as --keep-parallel asks" } else { "since the stored voltages fit only that" },
            lines(&kept)
        ));
    }
    if !replaced.is_empty() {
        summary.warnings.push(format!(
            "Duplicate branch records: the last one counts, and replaces the one on line {}. If they are parallel \
             circuits, give each an id of its own, or add --keep-parallel.",
            lines(&replaced)
        ));
        let what = format!("{} that a later one replaces", count(replaced.len(), "branch record"));
        case.left_out = Some([what, "if they are parallel circuits, add --keep-parallel".into()]);
    }
    let (gone, mut index) = (replaced.iter().map(|&(k, _)| k).collect::<BTreeSet<_>>(), 0..);
    case.branches.retain(|_| index.next().is_some_and(|k| !gone.contains(&k)));
}

fn report_units(case: &mut Case, units: Vec<usize>, summary: &mut Summary) {
    let (running, ignored): (Vec<usize>, Vec<usize>) =
        units.into_iter().partition(|&k| case.units[k].in_service);
    let describe = |units: &[usize]| {
        let megawatts = units.iter().map(|&k| case.units[k].power.re).sum::<f64>() * case.base_mva;
        format!("{} ({} MW in all)", listed(units.iter().map(|&k| case.units[k].name())), figure(megawatts))
    };
    if !running.is_empty() {
        summary.warnings.push(format!(
            "Units on a load bus (type 1) run, since the stored voltages fit only that. PSS/E would ignore them, so \
             make their buses type 2: {}.",
            describe(&running)
        ));
    }
    if !ignored.is_empty() {
        let names = describe(&ignored);
        summary
            .warnings
            .push(format!("Units in service on a load bus (type 1) are ignored, as in PSS/E: {names}."));
        let what = format!("the units that are ignored because they stand on a load bus (type 1): {names}");
        case.left_out = Some([what, "if they run, make their buses type 2".into()]);
    }
}
