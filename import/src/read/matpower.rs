//! MATPOWER cases, versions 1 and 2. Columns are counted from 1, as its manual counts them.

use std::collections::{BTreeSet, HashMap};

use gridshape_common::{Error, Result};
use num_complex::Complex64;

use super::matlab::{Row, Workspace};
use super::{DcLines, UnitIds};
use crate::case::{Branch, Bus, Case, Role, Unit};
use crate::summary::{Summary, count, listed};

/// The fields that make the network, with the columns that each must have. All but the last must be there.
const MATRICES: [(&str, usize); 5] =
    [("baseMVA", 1), ("bus", 9), ("gen", 10), ("branch", 11), ("dcline", 17)];
/// The other fields that are read, and those that hold names, costs, an optimisation's data or a run's results.
const NO_BEARING: &str = "genfuel gentype version bus_name gen_name branch_name name area areas gencost dclinecost \
                          reserves if softlims userfcn A l u N H Cw fparm z0 zl zu order et success iterations f om \
                          x mu var lin nle nli qdc nlc cost raw";
/// The entries of `genfuel` and `gentype` for wind, solar and battery plants.
const INVERTER_KINDS: [&str; 11] = ["wind", "solar", "ess", "WT", "WS", "W3", "W4", "PV", "BA", "ES", "FW"];
/// Those for dispatchable loads, motors, DC ties and static compensators.
const OTHER_KINDS: [&str; 5] = ["dl", "DL", "MP", "DC", "SV"];

pub(super) fn read(workspace: &Workspace, summary: &mut Summary) -> Result<Case> {
    let prefix = prefix(workspace)?;
    report_other_fields(workspace, &prefix, summary);
    let mut matrices = [&[][..]; MATRICES.len()];
    for (rows, (field, columns)) in matrices.iter_mut().zip(MATRICES) {
        *rows = workspace.rows(&format!("{prefix}{field}"))?;
        match rows.first() {
            Some(row) if row.values.len() < columns => {
                let found = count(row.values.len(), "column");
                return Err(row.error(format!("`{field}` has {found}, and needs at least {columns}")));
            }
            None if field != "dcline" => {
                return Err(Error::input(format!(
                    "the case has no `{field}`, or an empty one; it may be cut short"
                ))
                .remedy("get the whole file"));
            }
            _ => {}
        }
    }
    let [base, buses, units, branches, dc_lines] = matrices;
    let case = Case { base_mva: base[0].at(1), ..Case::default() };
    let mut reader = Reader { case, index: HashMap::with_capacity(buses.len()) };
    buses.iter().try_for_each(|row| reader.add_bus(row))?;
    branches.iter().try_for_each(|row| reader.add_branch(row))?;
    reader.add_units(units, summary)?;
    reader.add_dc_lines(dc_lines, summary)?;
    for field in ["genfuel", "gentype"] {
        reader.mark_kinds(field, workspace.texts(&format!("{prefix}{field}")), summary);
    }
    Ok(reader.case)
}

/// `mpc.`, or whatever else the case's struct is called; nothing in version 1, which has bare variables.
fn prefix(workspace: &Workspace) -> Result<String> {
    let holders = workspace.names().filter_map(|name| name.strip_suffix(".bus"));
    let holders: Vec<&str> = holders.filter(|holder| !holder.contains('.')).collect();
    let exists = |name: &&str| workspace.names().any(|path| path.split('.').next() == Some(name));
    match (workspace.output.as_deref().into_iter().chain(["mpc"]).find(exists), &holders[..]) {
        (Some(name), _) | (None, &[name]) => Ok(format!("{name}.")),
        (None, []) => Ok(String::new()),
        _ => Err(Error::input(format!("the file holds several cases: {}", listed(holders)))
            .remedy("call the one to import `mpc`")),
    }
}

/// Extensions keep DC grids, storage and three-phase parts in fields of their own.
fn report_other_fields(workspace: &Workspace, prefix: &str, summary: &mut Summary) {
    let fields =
        workspace.names().filter(|_| !prefix.is_empty()).filter_map(|name| name.strip_prefix(prefix));
    let known = || NO_BEARING.split_whitespace().chain(MATRICES.map(|(field, _)| field));
    let others: BTreeSet<&str> = fields
        .filter_map(|path| path.split('.').next())
        .filter(|field| !known().any(|known| known == *field))
        .collect();
    if !others.is_empty() {
        summary.warnings.push(format!(
            "Fields of the case that are not read, so any equipment in them is left out: {}.",
            listed(others)
        ));
    }
}

struct Reader {
    case: Case,
    index: HashMap<u64, usize>,
}

impl Reader {
    /// The power in two columns, from `first` on.
    fn power(&self, row: &Row, first: usize) -> Complex64 {
        Complex64::new(row.at(first), row.at(first + 1)) / self.case.base_mva
    }

    fn node(&self, row: &Row, column: usize, name: &str) -> Result<usize> {
        let number = row.at(column);
        let node = self.index.get(&(number as u64)).filter(|_| number as u64 as f64 == number);
        node.copied()
            .ok_or_else(|| row.error(format!("this {name} is on bus {number}, which is not in `bus`")))
    }

    fn add_bus(&mut self, row: &Row) -> Result<()> {
        let number = row.at(1) as u64;
        if number as f64 != row.at(1) || self.index.insert(number, self.case.buses.len()).is_some() {
            return Err(row.error(format!("the bus number {} is used twice, or is not whole", row.at(1))));
        }
        let role = match row.at(2) {
            1.0 => Role::Load,
            2.0 => Role::Generator,
            3.0 => Role::Swing,
            4.0 => Role::Isolated,
            other => {
                return Err(row.error(format!("bus {number} has the type {other}, and types are 1 to 4")));
            }
        };
        let mut bus = Bus { magnitude: row.at(8), angle: row.at(9).to_radians(), ..Bus::new(number, role) };
        bus.demand[0] = self.power(row, 3);
        bus.add_shunt(self.power(row, 5));
        self.case.buses.push(bus);
        Ok(())
    }

    fn add_branch(&mut self, row: &Row) -> Result<()> {
        let tap = if row.at(9) == 0.0 { 1.0 } else { row.at(9) };
        self.case.branches.push(Branch {
            ends: [self.node(row, 1, "branch")?, self.node(row, 2, "branch")?],
            impedance: Complex64::new(row.at(3), row.at(4)),
            shunts: [Complex64::new(0.0, row.at(5) / 2.0); 2],
            ratio: Complex64::from_polar(tap, row.at(10).to_radians()),
            in_service: row.at(11) > 0.0,
        });
        Ok(())
    }

    fn add_units(&mut self, rows: &[Row], summary: &mut Summary) -> Result<()> {
        let (mut ids, mut setpoints, base_mva) = (UnitIds::default(), HashMap::new(), self.case.base_mva);
        for row in rows {
            let node = self.node(row, 1, "unit")?;
            let bus = &self.case.buses[node];
            let mut unit = Unit {
                in_service: row.at(8) > 0.0,
                power: self.power(row, 2),
                setpoint: (bus.role > Role::Load).then_some(row.at(6)),
                mva: Some(row.at(7)).filter(|mva| mva.is_finite() && *mva > 0.0),
                // A dispatchable load is written as a unit that can only draw power.
                not_a_machine: row.at(10) < 0.0 && row.at(9) == 0.0,
                ..Unit::new(node, bus.number, ids.next(node, None))
            };
            unit.set_limits([row.at(10), row.at(9)], base_mva);
            unit.set_reactive_limits([row.at(5), row.at(4)], base_mva);
            setpoints.extend(unit.in_service.then_some((node, unit.setpoint)));
            self.case.units.push(unit);
        }
        let mut differ = BTreeSet::new();
        for unit in self.case.units.iter_mut().filter(|unit| unit.in_service) {
            let stated = std::mem::replace(&mut unit.setpoint, setpoints[&unit.node]);
            differ.extend((stated != unit.setpoint).then_some(unit.bus));
        }
        if !differ.is_empty() {
            summary.assumed.push(format!(
                "Where a bus's units have different voltage setpoints, the last counts, as in MATPOWER: {}.",
                listed(differ)
            ));
        }
        Ok(())
    }

    /// As `toggle_dcline` has them: the losses follow from the power sent, and each end holds its voltage.
    fn add_dc_lines(&mut self, rows: &[Row], summary: &mut Summary) -> Result<()> {
        let mut lines = DcLines::default();
        for row in rows.iter().filter(|row| row.at(3) > 0.0) {
            let ends = [self.node(row, 1, "DC line")?, self.node(row, 2, "DC line")?];
            let (sent, lost) = (row.at(4), row.at(16) + row.at(17) * row.at(4));
            let drawn = [Complex64::new(sent, -row.at(6)), Complex64::new(lost - sent, -row.at(7))];
            lines.add(&mut self.case, ends, drawn, [Some(row.at(8)), Some(row.at(9))]);
        }
        lines.report(summary);
        Ok(())
    }

    fn mark_kinds(&mut self, field: &str, kinds: Result<&[String]>, summary: &mut Summary) {
        match kinds {
            Ok(kinds) if kinds.is_empty() || kinds.len() == self.case.units.len() => {
                for (unit, kind) in self.case.units.iter_mut().zip(kinds) {
                    unit.inverter |= INVERTER_KINDS.contains(&kind.trim());
                    unit.not_a_machine |= OTHER_KINDS.contains(&kind.trim());
                }
            }
            _ => summary.warnings.push(format!(
                "`{field}` is not a plain list with one text for each row of `gen`, so it marks no inverter plants."
            )),
        }
    }
}
