//! Dynamics from a table that a user keeps, the template of that table, and typical values.

use std::collections::{HashMap, HashSet};

use gridshape_common::text::spreadsheet_text;
use gridshape_common::{Error, Result};

use super::machine::{Governor, Machine};
use super::rated;
use crate::case::{Case, Unit};
use crate::summary::{Summary, count, figure, listed, rounded};
use crate::table::{Row, Table};
use crate::topology::Network;

const COLUMNS: [&str; 8] = ["bus", "id", "mva", "h", "damping", "droop", "turbine_time", "note"];
/// A middling steam or gas unit: H in seconds, its droop, and its turbine time in seconds.
const TYPICAL: [f64; 3] = [4.0, 0.05, 6.0];
/// Where a file gives a unit no rating that covers its output, it is taken to run at this share of one.
const TYPICAL_LOADING: f64 = 0.8;

/// Gives the network's units the machines of the table `name`. Returns the units that it says have none.
pub(crate) fn attach(
    name: &str,
    text: &str,
    network: &mut Network,
    summary: &mut Summary,
) -> Result<HashSet<usize>> {
    let table = Table::read(text, &COLUMNS, summary)?;
    table.require("h")?;
    let mut on_bus: HashMap<u64, Vec<usize>> = HashMap::new();
    network.case.units.iter().enumerate().for_each(|(k, unit)| on_bus.entry(unit.bus).or_default().push(k));
    let (mut lines, mut no_machine, mut idle, mut unrated) = (HashMap::new(), HashSet::new(), 0, Vec::new());
    for row in table.rows() {
        let units = units_of(&row, &on_bus, network)?;
        idle += usize::from(units.is_empty());
        let own: Vec<f64> = units.iter().map(|&k| rating(&network.case, &network.case.units[k])).collect();
        let stated = row.number("mva")?;
        if stated.is_some_and(|mva| mva <= 0.0) {
            return Err(row.error("mva", "must be positive"));
        }
        for (&k, mva) in units.iter().zip(&own) {
            let unit = &mut network.case.units[k];
            if let Some(first) = lines.insert(k, row.line) {
                return Err(row.error("bus", &format!("but line {first} has unit {} already", unit.name())));
            }
            unit.machine = machine(&row, stated.map_or(*mva, |total| total * mva / own.iter().sum::<f64>()))?;
            no_machine.extend((row.number("h")? == Some(0.0)).then_some(k));
            unrated.extend(
                (unit.machine.is_some() && stated.is_none() && unit.mva != Some(*mva)).then(|| unit.name()),
            );
        }
    }
    summary.read.push(format!("{name}: a table of dynamics for {}.", count(lines.len(), "unit")));
    if idle > 0 {
        summary
            .dropped
            .push(format!("{} for units that are out of service or on another island.", count(idle, "row")));
    }
    report_unrated(unrated, summary);
    Ok(no_machine)
}

/// The running units that a row names: with no id, all those on its bus.
fn units_of(row: &Row, on_bus: &HashMap<u64, Vec<usize>>, network: &Network) -> Result<Vec<usize>> {
    let (bus, id) = (row.bus()?, row.text("id").to_uppercase());
    let here = on_bus.get(&bus).map_or(&[][..], Vec::as_slice);
    // A spreadsheet turns the id 01 into 1.
    let number = |id: &str| id.parse::<f64>().ok();
    let exact = here.iter().any(|&k| network.case.units[k].id == id);
    let named = |other: &str| {
        id.is_empty() || other == id || (!exact && number(other).is_some_and(|n| Some(n) == number(&id)))
    };
    let units: Vec<usize> = here.iter().copied().filter(|&k| named(&network.case.units[k].id)).collect();
    if !units.is_empty() || network.idle.iter().any(|(at, other)| *at == bus && named(other)) {
        return Ok(units);
    }
    Err(Error::input(format!("the grid has no unit {id} on bus {bus}").replace("  ", " "))
        .at_line(row.line)
        .remedy("--template writes a table of the units that it has"))
}

fn machine(row: &Row, mva: f64) -> Result<Option<Machine>> {
    let (damping, droop, time) =
        (row.number("damping")?, row.fraction("droop")?, row.number("turbine_time")?);
    let inertia = match row.number("h")? {
        None if damping.or(droop).or(time).is_some() => {
            return Err(row.error("h", "but the row has other dynamics"));
        }
        None | Some(0.0) => return Ok(None),
        Some(inertia) => inertia,
    };
    let mut machine = Machine::new(mva, inertia, damping.unwrap_or(0.0)).map_err(|e| e.at_line(row.line))?;
    machine.governor = match (droop, time) {
        (None, None) => None,
        (None, Some(_)) => return Err(row.error("droop", "but the row has a turbine_time")),
        (Some(droop), _) if !(droop > 0.0 && droop < 1.0) => {
            return Err(row
                .error("droop", "not a fraction between 0 and 1")
                .remedy("write 0.05 or 5%; leave it empty for no governor"));
        }
        (Some(droop), Some(time)) if time > 0.0 => Some(Governor::lag(mva / droop, time)),
        _ => return Err(row.error("turbine_time", "but a governor needs a positive one")),
    };
    Ok(Some(machine))
}

/// The unit's machine base. Many files hold a filler there, which shows where the output exceeds it.
fn rating(case: &Case, unit: &Unit) -> f64 {
    let output = unit.power.re.abs() * case.base_mva;
    let estimate = if output > 0.0 { rounded(output / TYPICAL_LOADING, 3) } else { case.base_mva };
    unit.mva.filter(|mva| *mva >= output * TYPICAL_LOADING).unwrap_or(estimate)
}

fn report_unrated(units: Vec<String>, summary: &mut Summary) {
    if !units.is_empty() {
        summary.assumed.push(format!(
            "Where a unit has no rating that fits its output, it is that output over {TYPICAL_LOADING}, or the \
             system base if it has none: {}.",
            listed(units)
        ));
    }
}

/// Gives typical values to each unit that has no machine, is no inverter plant, and is not `exempt`.
pub(crate) fn fill_typical(case: &mut Case, exempt: &HashSet<usize>, summary: &mut Summary) -> Result<()> {
    let [inertia, droop, time] = TYPICAL;
    let lacks =
        |k: &usize| case.units[*k].machine.is_none() && !case.units[*k].inverter && !exempt.contains(k);
    let (filled, mut unrated) = ((0..case.units.len()).filter(lacks).collect::<Vec<_>>(), Vec::new());
    for &k in &filled {
        let mva = rating(case, &case.units[k]);
        let governor = Some(Governor::lag(mva / droop, time));
        case.units[k].machine = Some(Machine { governor, ..Machine::new(mva, inertia, 0.0)? });
        unrated.extend((case.units[k].mva != Some(mva)).then(|| case.units[k].name()));
    }
    if !filled.is_empty() {
        let units = filled.iter().map(|&k| &case.units[k]);
        summary.assumed.push(format!(
            "Typical values (--typical), H = {inertia} s, droop {droop} and turbine time {time} s, for {}: {}.",
            rated(units.clone()),
            listed(units.map(Unit::name))
        ));
    }
    report_unrated(unrated, summary);
    Ok(())
}

/// The table with a row for each running unit, and whatever dynamics are known.
pub(crate) fn template(case: &Case) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let rows = case.units.iter().map(|unit| template_row(case, unit));
    let failed = |e: &dyn std::error::Error| Error::failure(format!("cannot write the table: {e}"));
    std::iter::once(COLUMNS.map(String::from))
        .chain(rows)
        .try_for_each(|row| writer.write_record(row))
        .map_err(|e| failed(&e))?;
    Ok(String::from_utf8_lossy(&writer.into_inner().map_err(|e| failed(&e))?).into_owned())
}

fn template_row(case: &Case, unit: &Unit) -> [String; 8] {
    let machine = unit.machine.as_ref();
    let mva = machine.map_or_else(|| rating(case, unit), |machine| machine.mva);
    let governor =
        machine.and_then(|machine| machine.governor.as_ref()).filter(|g| g.has_droop() && g.time > 0.0);
    let cell = |value: Option<f64>| value.map_or(String::new(), |value| rounded(value, 10).to_string());
    let remark = match (unit.inverter && machine.is_none(), unit.mva == Some(mva)) {
        (true, _) => " from an inverter plant",
        (false, false) => " with an estimated rating",
        (false, true) => "",
    };
    [
        unit.bus.to_string(),
        spreadsheet_text(&unit.id).into_owned(),
        cell(Some(mva)),
        cell(machine.map(|machine| machine.inertia_constant).or(unit.inverter.then_some(0.0))),
        cell(machine.map(|machine| machine.total_damping() / mva).filter(|damping| *damping > 0.0)),
        cell(governor.map(|governor| mva / governor.gain)),
        cell(governor.map(|governor| governor.time)),
        format!("output {} MW{remark}", figure(unit.power.re * case.base_mva)),
    ]
}
