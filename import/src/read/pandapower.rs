//! pandapower JSON.
//!
//! powerio-tx numbers the buses from 1, and leaves out switches, three-winding transformers, impedances, wards
//! and the stored voltages. They are added here, as pandapower's own power flow has them.

use std::collections::HashMap;

use gridshape_common::{Error, Result};
use num_complex::Complex64;
use serde::Deserialize;
use serde_json::Value;

use super::powerio;
use crate::case::{Branch, Case};
use crate::summary::{Summary, count};

/// Elements that carry power and have no model here.
const REFUSED: [&str; 6] = ["xward", "motor", "tcsc", "vsc", "asymmetric_load", "asymmetric_sgen"];
/// Elements whose absence only moves voltages.
const DISCLOSED: [&str; 3] = ["svc", "ssc", "controller"];

pub(super) fn read(document: &Value, text: &str, summary: &mut Summary) -> Result<Case> {
    let unpacked = document["_object"].as_str().and_then(|inner| serde_json::from_str::<Value>(inner).ok());
    let net = unpacked.as_ref().unwrap_or(&document["_object"]);
    if net.is_null() || net.get("sn_kva").is_some() {
        return Err(Error::input("this file is from pandapower 1, whose units and signs differ")
            .remedy("load it with from_json in a newer pandapower, and save it with to_json"));
    }
    check_elements(net, summary)?;
    let mut parsed = powerio::parse("grid.json", text, |line| line)?;
    parsed
        .findings
        .retain(|found| !found.code().ends_with("TABLE_UNSUPPORTED") && !found.message().contains("cost"));
    let frequency_hz = Some(parsed.network.base_frequency());
    let mut case = Case { frequency_hz, ..parsed.into_case(summary)? };
    case.buses.iter_mut().for_each(|bus| bus.number -= 1);
    case.units.iter_mut().for_each(|unit| unit.bus -= 1);
    summary.read.push("Buses go by their index in pandapower's bus table.".into());

    let nodes = case.buses.iter().enumerate().map(|(k, bus)| (bus.number, k)).collect();
    let kilovolts = Table::read(net, "bus")?.rows().map(|bus| bus.or("vn_kv", f64::NAN)).collect();
    let mut reader = Reader { net, case, nodes, kilovolts, branches: HashMap::new() };
    reader.complete_voltages_and_units()?;
    reader.complete_branches()?;
    reader.add_three_winding_transformers()?;
    reader.add_impedances_and_wards()?;
    reader.add_switches()?;
    Ok(reader.case)
}

fn check_elements(net: &Value, summary: &mut Summary) -> Result<()> {
    for name in REFUSED.into_iter().chain(DISCLOSED) {
        let found = Table::read(net, name)?.rows().filter(Element::in_service).count();
        if found > 0 && REFUSED.contains(&name) {
            return Err(Error::input(format!(
                "gridshape has no model of `{name}`, and {found} are in service"
            ))
            .remedy("replace them in pandapower by loads, generators and impedances"));
        } else if found > 0 {
            summary
                .warnings
                .push(format!("Not modelled: {} of the `{name}` table.", count(found, "element")));
        }
    }
    Ok(())
}

#[derive(Default, Deserialize)]
struct Table {
    columns: Vec<Value>,
    index: Vec<Value>,
    data: Vec<Vec<Value>>,
}

impl Table {
    /// The table `name`, which is empty if the net has none.
    fn read(net: &Value, name: &str) -> Result<Self> {
        net[name]["_object"].as_str().map_or(Ok(Self::default()), serde_json::from_str).map_err(|e| {
            Error::input(format!("the `{name}` table cannot be read: {e}"))
                .remedy("save the net again with to_json")
        })
    }

    fn rows(&self) -> impl Iterator<Item = Element<'_>> {
        self.index.iter().zip(&self.data).map(|(index, cells)| Element {
            columns: &self.columns,
            index,
            cells,
        })
    }
}

struct Element<'a> {
    columns: &'a [Value],
    index: &'a Value,
    cells: &'a [Value],
}

impl Element<'_> {
    fn get(&self, column: &str) -> &Value {
        let place = self.columns.iter().position(|name| name == column);
        place.and_then(|k| self.cells.get(k)).unwrap_or(&Value::Null)
    }

    fn or(&self, column: &str, default: f64) -> f64 {
        self.get(column).as_f64().unwrap_or(default)
    }

    fn pair(&self, real: &str, imaginary: &str) -> Complex64 {
        Complex64::new(self.or(real, 0.0), self.or(imaginary, 0.0))
    }

    fn in_service(&self) -> bool {
        self.get("in_service") != false
    }

    fn key(&self) -> Option<u64> {
        self.index.as_f64().map(|index| index as u64)
    }

    fn refusal(&self, table: &str, fault: &str) -> Error {
        Error::input(format!("`{table}` {} {fault}", self.index)).remedy("change that element in pandapower")
    }
}

struct Reader<'a> {
    net: &'a Value,
    case: Case,
    nodes: HashMap<u64, usize>,
    kilovolts: Vec<f64>,
    /// The branches of each element, by a switch's code for its kind and by its index.
    branches: HashMap<(&'static str, Option<u64>), Vec<usize>>,
}

impl Reader<'_> {
    fn node(&self, table: &str, element: &Element, column: &str) -> Result<usize> {
        let node = element.get(column).as_f64().and_then(|number| self.nodes.get(&(number as u64)));
        node.copied()
            .ok_or_else(|| element.refusal(table, &format!("has a `{column}` that is not in the bus table")))
    }

    fn complete_voltages_and_units(&mut self) -> Result<()> {
        for result in Table::read(self.net, "res_bus")?.rows() {
            if let Some(&node) = result.key().and_then(|number| self.nodes.get(&number)) {
                self.case.buses[node].magnitude = result.or("vm_pu", 1.0);
                self.case.buses[node].angle = result.or("va_degree", 0.0).to_radians();
            }
        }
        let mut units = self.case.units.iter_mut();
        for name in ["gen", "ext_grid", "sgen"] {
            for (element, unit) in Table::read(self.net, name)?.rows().zip(units.by_ref()) {
                unit.mva = element.get("sn_mva").as_f64().filter(|mva| *mva > 0.0);
                unit.inverter = name == "sgen" && element.get("current_source") != false;
                if name == "ext_grid" && unit.in_service {
                    self.case.buses[unit.node].angle = element.or("va_degree", 0.0).to_radians();
                }
            }
        }
        Ok(())
    }

    /// Notes where lines and transformers are, and moves each one's magnetising branch to its middle.
    fn complete_branches(&mut self) -> Result<()> {
        let mut branches = self.case.branches.iter_mut().enumerate();
        for (name, code) in [("line", "l"), ("trafo", "t")] {
            for (element, (k, branch)) in Table::read(self.net, name)?.rows().zip(branches.by_ref()) {
                self.branches.insert((code, element.key()), vec![k]);
                if name == "trafo" && branch.shunts[0] != Complex64::ZERO {
                    let mva = element.or("sn_mva", self.case.base_mva) * element.or("parallel", 1.0);
                    let nominal = element.or("vk_percent", 0.0).abs() / 100.0 * self.case.base_mva / mva;
                    magnetise(branch, branch.shunts[0] * nominal / branch.impedance.norm());
                }
            }
        }
        Ok(())
    }

    fn add_three_winding_transformers(&mut self) -> Result<()> {
        const SIDES: [&str; 3] = ["hv", "mv", "lv"];
        for element in Table::read(self.net, "trafo3w")?.rows().filter(Element::in_service) {
            let of = |prefix: &str, k: usize, suffix: &str| {
                element.or(&format!("{prefix}_{}_{suffix}", SIDES[k % 3]), f64::NAN)
            };
            // The pairs are hv-mv, mv-lv and lv-hv, each on the smaller of its two ratings.
            let pairs = [0, 1, 2].map(|k| {
                let (size, real) = (of("vk", k, "percent"), of("vkr", k, "percent"));
                let scale = self.case.base_mva / of("sn", k, "mva").min(of("sn", k + 1, "mva")) / 100.0;
                Complex64::new(real, (size * size - real * real).sqrt()) * scale
            });
            let (star, tap) = (self.case.add_inner_bus(), three_winding_tap(&element)?);
            for (k, side) in SIDES.into_iter().enumerate() {
                let node = self.node("trafo3w", &element, &format!("{side}_bus"))?;
                let ratio = of("vn", k, "kv") / self.kilovolts[node]
                    * if element.get("tap_side") == side { tap } else { 1.0 };
                let shift = element.or(&format!("shift_{side}_degree"), 0.0).to_radians();
                let mut leg =
                    Branch::new([node, star], (pairs[k] + pairs[(k + 2) % 3] - pairs[(k + 1) % 3]) / 2.0);
                leg.ratio = Complex64::from_polar(ratio, -shift);
                if side == "hv" {
                    let (loss, size) = (
                        element.or("pfe_kw", 0.0) / 1e3,
                        element.or("i0_percent", 0.0) / 100.0 * of("sn", 0, "mva"),
                    );
                    magnetise(
                        &mut leg,
                        Complex64::new(loss, -(size * size - loss * loss).max(0.0).sqrt())
                            / self.case.base_mva,
                    );
                }
                self.branches.entry(("t3", element.key())).or_default().push(self.case.branches.len());
                self.case.branches.push(leg);
            }
        }
        Ok(())
    }

    fn add_impedances_and_wards(&mut self) -> Result<()> {
        let base_mva = self.case.base_mva;
        for element in Table::read(self.net, "impedance")?.rows().filter(Element::in_service) {
            let (impedance, scale) =
                (element.pair("rft_pu", "xft_pu"), base_mva / element.or("sn_mva", f64::NAN));
            if impedance != element.pair("rtf_pu", "xtf_pu") {
                return Err(element.refusal("impedance", "differs in its two directions"));
            }
            let ends =
                [self.node("impedance", &element, "from_bus")?, self.node("impedance", &element, "to_bus")?];
            let shunts = [element.pair("gf_pu", "bf_pu") / scale, element.pair("gt_pu", "bt_pu") / scale];
            self.case.branches.push(Branch { shunts, ..Branch::new(ends, impedance * scale) });
        }
        for element in Table::read(self.net, "ward")?.rows().filter(Element::in_service) {
            let node = self.node("ward", &element, "bus")?;
            self.case.buses[node].add_fixed(element.pair("ps_mw", "qs_mvar") / base_mva);
            self.case.buses[node].add_shunt(element.pair("pz_mw", "qz_mvar").conj() / base_mva);
        }
        Ok(())
    }

    /// A closed switch joins two buses. An open one leaves its branch energised from the other end.
    fn add_switches(&mut self) -> Result<()> {
        for switch in Table::read(self.net, "switch")?.rows() {
            let (node, closed) = (self.node("switch", &switch, "bus")?, switch.get("closed") != false);
            if switch.get("et") == "b" {
                let ends = [node, self.node("switch", &switch, "element")?];
                // pandapower gives a switch's impedance twice as much resistance as reactance.
                let size = switch.or("z_ohm", 0.0) * self.case.base_mva / self.kilovolts[node].powi(2);
                let impedance = Complex64::new(2.0, 1.0) / 5f64.sqrt() * size;
                self.case.branches.push(Branch { in_service: closed, ..Branch::new(ends, impedance) });
            } else if !closed {
                let code =
                    ["l", "t", "t3"].into_iter().find(|code| switch.get("et") == code).unwrap_or_default();
                let key = (code, switch.get("element").as_f64().map(|index| index as u64));
                for &k in self.branches.get(&key).into_iter().flatten() {
                    if let Some(end) = self.case.branches[k].ends.iter().position(|&end| end == node) {
                        self.case.branches[k].ends[end] = self.case.add_inner_bus();
                    }
                }
            }
        }
        Ok(())
    }
}

/// Turns a branch into the π equivalent of a T with `admittance` in its middle.
fn magnetise(branch: &mut Branch, admittance: Complex64) {
    let growth = 1.0 + branch.impedance * admittance / 4.0;
    branch.impedance *= growth;
    branch.shunts = [admittance / 2.0 / growth; 2];
}

/// The factor by which the tap changer raises its winding's voltage.
fn three_winding_tap(element: &Element) -> Result<f64> {
    let neutral = element.or("tap_neutral", 0.0);
    let steps = element.or("tap_pos", neutral) - neutral;
    // From pandapower 3, a tap changer with no type is inactive.
    let (typed, kind) =
        (element.columns.iter().any(|name| name == "tap_changer_type"), element.get("tap_changer_type"));
    if steps == 0.0 || (typed && kind.is_null()) {
        return Ok(1.0);
    }
    let special =
        ["tap_at_star_point", "tap_dependency_table"].iter().any(|column| element.get(column) == true);
    if special || element.or("tap_step_degree", 0.0) != 0.0 || (typed && kind != "Ratio") {
        return Err(element.refusal("trafo3w", "has a tap changer that is not a plain ratio at a terminal"));
    }
    Ok(1.0 + steps * element.or("tap_step_percent", 0.0) / 100.0)
}
