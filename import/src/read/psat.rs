//! PSAT data files, which hold the network and its dynamics. Every row is per unit on its own ratings.

use std::collections::{BTreeMap, HashMap};
use std::f64::consts::TAU;

use gridshape_common::{Error, Result};
use num_complex::Complex64;

use super::matlab::{Row, Workspace};
use crate::case::{Branch, Bus, Case, Role, Unit};
use crate::dynamics::machine::Machine;
use crate::dynamics::psat;
use crate::summary::{Summary, count, listed};

/// PSAT's default system base.
const BASE_MVA: f64 = 100.0;
/// The matrices that are read, with the columns that each must have.
const MATRICES: [(&str, usize); 10] = [
    ("Bus", 2),
    ("SW", 4),
    ("PV", 5),
    ("PQ", 5),
    ("PQgen", 5),
    ("Shunt", 6),
    ("Line", 10),
    ("Syn", 19),
    ("Tg", 4),
    ("Exc", 1),
];
/// Stabilisers, limiters, events and market data: nothing in a study depends on them.
const NOT_NEEDED: [&str; 9] =
    ["Pss", "Oxl", "Supply", "Demand", "Rsrv", "Areas", "Regions", "Fault", "Breaker"];
/// Other kinds of branch, without which the network would be a different one.
const OTHER_BRANCHES: [&str; 4] = ["Twt", "Lines", "Ltc", "Phs"];

pub(super) fn read(workspace: &Workspace, summary: &mut Summary) -> Result<Case> {
    let matrices = matrices(workspace, summary)?;
    let rows = |name: &str| matrices.get(name).copied().unwrap_or_default();
    if let Some(missing) = ["Bus", "Line", "SW"].into_iter().find(|name| rows(name).is_empty()) {
        return Err(Error::input(format!("the file has no {missing}.con; it may be cut short"))
            .remedy("get the whole file"));
    }
    let mut reader = Reader::new(rows("Bus"))?;
    reader.add_demands(rows("PQ"), rows("PQgen"), rows("Shunt"))?;
    rows("Line").iter().try_for_each(|row| reader.add_line(row))?;
    reader.add_units(rows("SW"), rows("PV"), machines(rows("Syn"), rows("Tg"), rows("Exc"))?, summary)?;
    let stated = rows("Syn").first().map_or(rows("Line")[0].at(5), |machine| machine.at(4));
    Ok(Case { frequency_hz: (stated > 0.0).then_some(stated), ..reader.case })
}

fn matrices<'a>(workspace: &'a Workspace, summary: &mut Summary) -> Result<HashMap<&'a str, &'a [Row]>> {
    let (mut matrices, mut not_needed) = (HashMap::new(), Vec::new());
    for (device, columns) in MATRICES {
        let rows = workspace.rows(&format!("{device}.con"))?;
        if let Some(row) = rows.first().filter(|row| row.values.len() < columns) {
            return Err(row.error(format!("{device}.con needs at least {columns} columns")));
        }
        matrices.insert(device, rows);
    }
    for device in workspace.names().filter_map(|name| name.strip_suffix(".con")) {
        if NOT_NEEDED.contains(&device) {
            not_needed.push(format!("{device}.con"));
        } else if OTHER_BRANCHES.contains(&device) {
            let cause = format!("gridshape does not read the branches of {device}.con");
            let first = workspace.rows(&format!("{device}.con"))?.first();
            return Err(first
                .map_or(Error::input(&cause), |row| row.error(cause))
                .remedy("write them as rows of Line.con"));
        } else if !matrices.contains_key(device) {
            summary.warnings.push(format!("Not modelled: the devices of {device}.con."));
        }
    }
    // Columns that bear on the grid and are not applied.
    let others = [
        ("Syn", 7, "armature resistance"),
        ("Syn", 20, "speed feedback"),
        ("Syn", 21, "power feedback"),
        ("PQ", 8, "conversion to an impedance outside the voltage limits"),
    ];
    for (device, column, meaning) in others {
        let rows = matrices[device].iter().filter(|row| row.at(column) != 0.0).count();
        if rows > 0 {
            summary
                .dropped
                .push(format!("Column {column} of {device}.con, {meaning}, in {}.", count(rows, "row")));
        }
    }
    if !not_needed.is_empty() {
        summary.dropped.push(format!("Data with no part in the frequency model: {}.", listed(not_needed)));
    }
    Ok(matrices)
}

impl Row {
    /// Whether its status, which is optional, leaves it in service.
    fn is_on(&self, column: usize) -> bool {
        self.values.get(column - 1) != Some(&0.0)
    }

    fn positive(&self, column: usize, name: &str) -> Result<f64> {
        let value = self.at(column);
        if value > 0.0 && value.is_finite() {
            return Ok(value);
        }
        Err(self.error(format!("the {name} in column {column} is {value}, and must be positive")))
    }

    /// Its power rating over the system base.
    fn scale(&self, column: usize) -> Result<f64> {
        Ok(self.positive(column, "power rating")? / BASE_MVA)
    }
}

/// The machines in service, each with its row.
fn machines<'a>(rows: &'a [Row], governors: &[Row], exciters: &[Row]) -> Result<Vec<(&'a Row, Machine)>> {
    let machine = |row: &'a Row| {
        row.positive(2, "power rating")?;
        Ok((row, psat::machine(&row.values).map_err(|e| e.at_line(row.line))?))
    };
    let mut machines = rows.iter().map(machine).collect::<Result<Vec<_>>>()?;
    let place = |row: &Row, control: &str| {
        let place =
            (row.at(1) as usize).checked_sub(1).filter(|k| row.at(1).fract() == 0.0 && *k < rows.len());
        place.ok_or_else(|| {
            row.error(format!("this {control} is for row {} of Syn.con, which has {}", row.at(1), rows.len()))
        })
    };
    for row in governors.iter().filter(|row| row.values.len() != 12 || row.is_on(12)) {
        psat::govern(&mut machines[place(row, "governor")?].1, &row.values)
            .map_err(|e| e.at_line(row.line))?;
    }
    for row in exciters.iter().filter(|row| row.is_on(14)) {
        machines[place(row, "exciter")?].1.exciter = true;
    }
    machines.retain(|(row, _)| row.is_on(if row.values.len() == 27 { 27 } else { 28 }));
    Ok(machines)
}

struct Reader {
    case: Case,
    index: HashMap<u64, usize>,
    kilovolts: Vec<f64>,
}

impl Reader {
    fn new(buses: &[Row]) -> Result<Self> {
        let (mut case, mut index) = (Case { base_mva: BASE_MVA, ..Case::default() }, HashMap::new());
        for row in buses {
            let number = row.at(1) as u64;
            if number as f64 != row.at(1) || index.insert(number, case.buses.len()).is_some() {
                return Err(row.error(format!("the bus number {} is used twice, or is not whole", row.at(1))));
            }
            case.buses.push(Bus { magnitude: row.at(3), angle: row.at(4), ..Bus::new(number, Role::Load) });
        }
        Ok(Self { case, index, kilovolts: buses.iter().map(|row| row.at(2)).collect() })
    }

    fn node(&self, row: &Row, column: usize) -> Result<usize> {
        let number = row.at(column);
        let node = self.index.get(&(number as u64)).filter(|_| number as u64 as f64 == number);
        node.copied().ok_or_else(|| row.error(format!("bus {number} is not in Bus.con")))
    }

    /// A rated voltage over a bus's. Where either is missing, the data is already on the bus's base.
    fn voltage_ratio(&self, rated: f64, node: usize) -> f64 {
        if rated > 0.0 && self.kilovolts[node] > 0.0 { rated / self.kilovolts[node] } else { 1.0 }
    }

    fn add_demands(&mut self, loads: &[Row], sources: &[Row], shunts: &[Row]) -> Result<()> {
        for (rows, is_load) in [(loads, true), (sources, false)] {
            for row in rows.iter().filter(|row| row.is_on(9)) {
                let node = self.node(row, 1)?;
                let power = Complex64::new(row.at(4), row.at(5)) * row.scale(2)?;
                match is_load {
                    true => self.case.buses[node].demand[0] += power,
                    false => self.case.buses[node].add_fixed(-power),
                }
            }
        }
        for row in shunts.iter().filter(|row| row.is_on(7)) {
            let node = self.node(row, 1)?;
            let scale = row.scale(2)? / self.voltage_ratio(row.at(3), node).powi(2);
            self.case.buses[node].add_shunt(Complex64::new(row.at(5), row.at(6)) * scale);
        }
        Ok(())
    }

    fn add_line(&mut self, row: &Row) -> Result<()> {
        let ends = [self.node(row, 1)?, self.node(row, 2)?];
        let (mut impedance, mut charging) = (Complex64::new(row.at(8), row.at(9)), row.at(10));
        // With a length, the values are ohms, henries and farads for each kilometre.
        if row.at(6) != 0.0 {
            let (ohms, radians) = (row.at(4).powi(2) / row.at(3), TAU * row.positive(5, "frequency")?);
            impedance = Complex64::new(impedance.re, impedance.im * radians) * row.at(6) / ohms;
            charging *= radians * row.at(6) * ohms;
            // PSAT takes a charging this large for microfarads.
            charging /= if charging > 10.0 { 1e6 } else { 1.0 };
        }
        let mut tap = if row.at(11) == 0.0 { 1.0 } else { row.at(11) };
        if row.at(7) != 0.0 && ends.iter().all(|&end| self.kilovolts[end] > 0.0) {
            tap *= row.at(7) * self.kilovolts[ends[1]] / self.kilovolts[ends[0]];
        }
        let scale = self.voltage_ratio(row.at(4), ends[0]).powi(2) / row.scale(3)?;
        self.case.branches.push(Branch {
            ends,
            impedance: impedance * scale,
            shunts: [Complex64::new(0.0, charging / scale / 2.0); 2],
            ratio: Complex64::from_polar(tap, row.at(12).to_radians()),
            in_service: row.is_on(16),
        });
        Ok(())
    }

    /// One unit for each machine, with its stated share of its bus's output or else by rating; one for a bus with none.
    fn add_units(
        &mut self,
        swing: &[Row],
        others: &[Row],
        machines: Vec<(&Row, Machine)>,
        summary: &mut Summary,
    ) -> Result<()> {
        let mut plants: BTreeMap<usize, Plant> = BTreeMap::new();
        // Each kind's role, and its columns of power, voltage and status.
        for (rows, role, [power, voltage, status]) in
            [(others, Role::Generator, [4, 5, 11]), (swing, Role::Swing, [10, 4, 13])]
        {
            for row in rows.iter().filter(|row| row.is_on(status)) {
                let node = self.node(row, 1)?;
                self.case.buses[node].role = role;
                let plant = plants.entry(node).or_default();
                plant.power += row.at(power) * row.scale(2)?;
                plant.mva += row.at(2);
                plant.setpoint = row.at(voltage);
                if role == Role::Swing {
                    self.case.buses[node].angle = row.at(5);
                }
            }
        }
        let mut idle = 0;
        for (row, machine) in machines {
            match plants.get_mut(&self.node(row, 1)?) {
                Some(plant) => plant.machines.push((row.at(22), machine)),
                None => idle += 1,
            }
        }
        if idle > 0 {
            summary
                .dropped
                .push(format!("{} on buses with no SW or PV row in service.", count(idle, "machine")));
        }
        for (node, plant) in plants {
            self.case.units.extend(plant.into_units(node, self.case.buses[node].number));
        }
        Ok(())
    }
}

/// All the generation on one bus.
#[derive(Default)]
struct Plant {
    power: f64,
    setpoint: f64,
    mva: f64,
    /// Each with the share of the real power that its row states.
    machines: Vec<(f64, Machine)>,
}

impl Plant {
    fn into_units(self, node: usize, bus: u64) -> Vec<Unit> {
        let unit = |id: usize, mva: f64, share: f64, machine: Option<Machine>| Unit {
            power: (self.power * share).into(),
            setpoint: Some(self.setpoint),
            mva: Some(mva),
            machine,
            ..Unit::new(node, bus, id.to_string())
        };
        if self.machines.is_empty() {
            return vec![unit(1, self.mva, 1.0, None)];
        }
        let stated = (self.machines.iter().map(|(share, _)| share).sum::<f64>() - 1.0).abs() < 1e-3;
        let weight = |(share, machine): &(f64, Machine)| if stated { *share } else { machine.mva };
        let total: f64 = self.machines.iter().map(weight).sum();
        (1..)
            .zip(&self.machines)
            .map(|(id, m)| unit(id, m.1.mva, weight(m) / total, Some(m.1.clone())))
            .collect()
    }
}
