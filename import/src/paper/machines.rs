//! Machines and governors, reduced to each bus's inertia, damping, turbine gain and turbine time.

use std::collections::BTreeMap;

use gridshape_grid::Generator;

use crate::case::Case;
use crate::dynamics::transfer::Transfer;
use crate::dynamics::{self, governed, machines, name_units, names, rated, select};
use crate::summary::Summary;

/// One lag fits a governor badly if it moves the unit's frequency nadir by more than this fraction.
const NADIR_ERROR: f64 = 0.1;
/// The turbine times, in seconds, whose half and double are still shaping times that a study can hold.
const TURBINE_TIMES: [f64; 2] = [2e-4, 5000.0];

/// The machines of each node as one generator. A machine with no damping gets `default_damping` on its own base.
pub(super) fn generators(case: &Case, default_damping: f64) -> BTreeMap<usize, Generator> {
    let mut generators = BTreeMap::new();
    for (unit, machine) in machines(&case.units) {
        let bus = case.buses[unit.node].number;
        let total = generators.entry(unit.node).or_insert(Generator::new(bus, 0.0, 0.0));
        let damping = Some(machine.total_damping()).filter(|damping| *damping > 0.0);
        total.inertia += 2.0 * machine.inertia_constant * machine.mva / case.base_mva;
        total.damping += damping.unwrap_or(default_damping * machine.mva) / case.base_mva;
        let Some(governor) = machine.governor.as_ref().filter(|governor| governor.has_droop()) else {
            continue;
        };
        let gain = governor.gain / case.base_mva;
        if governor.time > 0.0 {
            total.turbine_gain += gain;
            let time = governor.time.clamp(TURBINE_TIMES[0], TURBINE_TIMES[1]);
            total.turbine_time += (time - total.turbine_time) * gain / total.turbine_gain;
        } else {
            total.damping += gain;
        }
    }
    generators
}

/// Accounts for the units of `case`, which are those that no site replaces.
pub(super) fn report(case: &Case, default_damping: f64, summary: &mut Summary) {
    dynamics::report(case, summary);
    summary.assumed.push(
        "A governor is one lag with the same gain and mean delay, without limits or deadbands. Units on one \
         bus add, and their turbine times are averaged by gain. Machine reactances are left out."
            .into(),
    );
    let undamped = select(case, |machine| machine.total_damping() <= 0.0);
    if !undamped.is_empty() {
        summary.assumed.push(format!(
            "The data has no damping for {}. Each gets {default_damping} pu on its own base (--default-damping).",
            rated(undamped)
        ));
    }
    name_units(
        "A turbine time that is not positive, so the gain is counted as damping",
        &governed(case, |g| g.has_droop() && g.time <= 0.0),
        &mut summary.warnings,
    );
    let [shortest, longest] = TURBINE_TIMES;
    name_units(
        &format!("A turbine time outside {shortest} to {longest} s is moved to the nearer of the two"),
        &governed(case, |g| g.has_droop() && g.time > 0.0 && !(shortest..=longest).contains(&g.time)),
        &mut summary.warnings,
    );
    report_hydro(case, default_damping, summary);
}

fn report_hydro(case: &Case, default_damping: f64, summary: &mut Summary) {
    let (mut units, mut least, mut most) = (Vec::new(), f64::INFINITY, 0.0_f64);
    let mut well_fitted = Vec::new();
    for (unit, machine) in machines(&case.units) {
        let Some(governor) = machine.governor.as_ref().filter(|g| g.hydro && g.has_droop() && g.time > 0.0)
        else {
            continue;
        };
        let damping = Some(machine.total_damping()).filter(|damping| *damping > 0.0);
        let (inertia, damping) =
            (2.0 * machine.inertia_constant * machine.mva, damping.unwrap_or(default_damping * machine.mva));
        let lag = Transfer::cascade(governor.gain, &[], &[governor.time]);
        let ratio = governor.whole.nadir(inertia, damping) / lag.nadir(inertia, damping);
        if (ratio - 1.0).abs() <= NADIR_ERROR {
            well_fitted.push(unit);
        } else {
            units.push(unit);
            (least, most) = (least.min(ratio), most.max(ratio));
        }
    }
    let cause = "Hydro power first moves the wrong way, which one lag cannot show";
    if !units.is_empty() {
        summary.warnings.push(format!(
            "{cause}. It fits {} badly: carrying a step alone, each has a frequency nadir {least:.2} to {most:.2} \
             times as deep with its full governor. They are {}.",
            rated(units.iter().copied()),
            names(&units)
        ));
    }
    if !well_fitted.is_empty() {
        let percent = 100.0 * NADIR_ERROR;
        summary
            .warnings
            .push(format!("{cause}. For {} it still gives the nadir to {percent}%.", rated(well_fitted)));
    }
}
