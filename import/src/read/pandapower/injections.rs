//! All that stands on one bus, and DC lines.

use std::collections::{BTreeMap, BTreeSet};

use gridshape_common::Result;
use num_complex::Complex64;

use super::Reader;
use super::branches::thyristor_admittance;
use super::frame::Element;
use super::transformers::Characteristics;
use crate::case::{Branch, Role, Unit};
use crate::read::{DcLines, UnitIds};
use crate::summary::Summary;
use crate::topology;

/// Words in an `sgen`'s type that mark an inverter plant, and words that mark a synchronous machine.
const INVERTER_TYPES: &str = "pv wp wt wind solar photovoltaic battery bess inverter";
const MACHINE_TYPES: &str =
    "chp hydro steam gas coal lignite oil diesel nuclear biomass biogas thermal synchronous";
/// Results are stale if a regulated voltage is further from its setpoint, and no reactive limit is nearer.
const STALE: f64 = 1e-6;

/// For real and for reactive power, the shares of constant current and of constant impedance.
type Shares = [[f64; 2]; 2];

impl Reader<'_> {
    /// An element's power, scaled, in per unit.
    fn power(&self, element: &Element, real: &str, reactive: &str) -> Complex64 {
        element.pair(real, reactive) * element.or("scaling", 1.0) / self.case.base_mva
    }

    pub(super) fn add_units(&mut self) -> Result<()> {
        let (mut ids, base_mva) = (UnitIds::default(), self.case.base_mva);
        for (name, results) in [("gen", "res_gen"), ("ext_grid", "res_ext_grid"), ("sgen", "res_sgen")] {
            let (elements, results) = (self.table(name)?, self.table(results)?);
            let results = results.by_key();
            for element in elements.rows() {
                let node = self.node(&element, "bus")?;
                let balances = name == "ext_grid" || element.flag("slack") == Some(true);
                let mut unit = Unit {
                    in_service: element.in_service(),
                    power: self.power(&element, "p_mw", "q_mvar"),
                    setpoint: (name != "sgen").then(|| element.or("vm_pu", 1.0)),
                    mva: element.number("sn_mva").filter(|mva| mva.is_finite() && *mva > 0.0),
                    scheduled: !balances,
                    ..Unit::new(node, self.case.buses[node].number, ids.next(node, None))
                };
                if let Some(result) = results.get(&element.key()).filter(|_| name != "sgen") {
                    let found = result.pair("p_mw", "q_mvar") / base_mva;
                    unit.power = Complex64::new(if balances { found.re } else { unit.power.re }, found.im);
                }
                let limits = |columns: [&str; 2]| columns.map(|column| element.or(column, f64::NAN));
                unit.set_limits(limits(["min_p_mw", "max_p_mw"]), base_mva);
                unit.set_reactive_limits(limits(["min_q_mvar", "max_q_mvar"]), base_mva);
                let runs = unit.in_service && self.case.buses[node].role != Role::Isolated;
                if name == "sgen" {
                    self.classify(&element, &mut unit, runs);
                } else {
                    // "PV" on a unit that holds its voltage may be the type of its bus.
                    unit.inverter = is_of_type(&element, INVERTER_TYPES) && !is_of_type(&element, "pv");
                    unit.not_a_machine = is_of_type(&element, "async");
                    if runs {
                        self.regulate(&element, &unit, balances);
                    }
                }
                self.case.units.push(unit);
            }
        }
        Ok(())
    }

    /// Gives a unit's bus its role. Results from before a change of the setpoint must not pass for a solution.
    fn regulate(&mut self, element: &Element, unit: &Unit, balances: bool) {
        let bus = &mut self.case.buses[unit.node];
        bus.role = bus.role.max(if balances { Role::Swing } else { Role::Generator });
        bus.angle = element.number("va_degree").map_or(bus.angle, f64::to_radians);
        let limited =
            unit.reactive_limits.iter().flatten().any(|limit| (limit - unit.power.im).abs() < STALE);
        if !limited && !bus.magnitude.is_nan() {
            bus.magnitude = unit.setpoint.unwrap_or(bus.magnitude);
        }
    }

    /// A static generator is any source of fixed power. Converted cases hold all but one machine of a bus as such.
    fn classify(&mut self, element: &Element, unit: &mut Unit, runs: bool) {
        let says = |words| is_of_type(element, words);
        let remark = if element.get("generator_type") == "async" {
            unit.not_a_machine = true;
            "Each `sgen` that is an induction machine is fixed power, with no inertia"
        } else if says(INVERTER_TYPES) || element.get("generator_type") == "async_doubly_fed" {
            unit.inverter = true;
            return;
        } else if element.flag("current_source") == Some(false) {
            return;
        } else if says(MACHINE_TYPES) {
            "Each `sgen` of a `type` such as CHP is taken for a synchronous machine. For one that is an inverter \
             plant, write h = 0 in a table of dynamics (--template), or set its `type` to inverter"
        } else {
            unit.inverter = true;
            "Each `sgen` whose `type` does not say what it is, is taken for an inverter plant with no inertia. For \
             one that is a synchronous machine, fill in its row in a table of dynamics (--template), or set its \
             `current_source` to False"
        };
        if runs {
            self.remark(remark, unit.name());
        }
    }

    pub(super) fn add_demands(&mut self) -> Result<()> {
        let mut mixes: Vec<(usize, Shares)> = Vec::new();
        for load in self.table("load")?.in_service() {
            let (node, power) = (self.node(&load, "bus")?, self.power(&load, "p_mw", "q_mvar"));
            // pandapower 2 has one share for both powers.
            let share = |kind: &str, part: &str| match self.option("voltage_depend_loads") == false {
                true => 0.0,
                false => load.or(
                    &format!("const_{kind}_{part}_percent"),
                    load.or(&format!("const_{kind}_percent"), 0.0),
                ),
            };
            let shares = ["p", "q"].map(|part| ["i", "z"].map(|kind| share(kind, part) / 100.0));
            let [current, impedance] =
                [0, 1].map(|k| Complex64::new(power.re * shares[0][k], power.im * shares[1][k]));
            let parts = [power - current - impedance, current, impedance];
            self.case.buses[node].demand.iter_mut().zip(parts).for_each(|(total, part)| *total += part);
            mixes.push((node, shares));
        }
        for name in ["motor", "asymmetric_load", "asymmetric_sgen", "storage", "ward", "xward"] {
            for element in self.table(name)?.in_service() {
                let node = self.node(&element, "bus")?;
                let power = match name {
                    "motor" => self.motor(&element)?,
                    "storage" => self.power(&element, "p_mw", "q_mvar"),
                    "ward" | "xward" => element.pair("ps_mw", "qs_mvar") / self.case.base_mva,
                    _ => ["a", "b", "c"]
                        .map(|phase| {
                            self.power(&element, &format!("p_{phase}_mw"), &format!("q_{phase}_mvar"))
                        })
                        .iter()
                        .sum(),
                };
                let bus = &mut self.case.buses[node];
                match name {
                    "motor" | "asymmetric_load" => bus.demand[0] += power,
                    "asymmetric_sgen" => bus.add_fixed(-power),
                    _ => bus.add_fixed(power),
                }
                mixes.push((node, Shares::default()));
            }
        }
        let sources = self.case.units.iter().filter(|unit| unit.in_service && unit.setpoint.is_none());
        mixes.extend(sources.map(|unit| (unit.node, Shares::default())));
        self.report_mixes(&mixes);
        Ok(())
    }

    fn motor(&mut self, motor: &Element) -> Result<Complex64> {
        self.remark("Motors are loads, with no inertia", motor.name());
        let shaft = motor.need("pn_mech_mw")? * motor.or("loading_percent", 100.0) * motor.or("scaling", 1.0);
        let real = shaft / motor.or("efficiency_percent", 100.0) / self.case.base_mva;
        Ok(Complex64::new(real, real.abs() * motor.need("cos_phi")?.acos().tan().abs()))
    }

    /// pandapower's power flow gives all the power on a node the mean shares of its loads.
    fn report_mixes(&mut self, mixes: &[(usize, Shares)]) {
        let (roots, mut first, mut mixed) = (topology::nodes(&self.case), BTreeMap::new(), BTreeSet::new());
        for &(node, shares) in mixes.iter().filter(|(node, _)| self.case.buses[*node].role != Role::Isolated)
        {
            mixed.extend((*first.entry(roots[node]).or_insert(shares) != shares).then_some(roots[node]));
        }
        for node in mixed {
            self.remark(
                "Each `load` follows the voltage by its own `const_z` and `const_i` shares. pandapower's own power \
                 flow differs where a bus has other power too, since it gives all of it the loads' mean shares",
                format!("bus {}", self.case.buses[node].number),
            );
        }
    }

    pub(super) fn add_shunts(&mut self) -> Result<()> {
        let table = self.table("shunt_characteristic_table")?;
        let table = Characteristics::new(&table);
        for shunt in self.table("shunt")?.in_service() {
            let node = self.node(&shunt, "bus")?;
            let drawn = match table.row(&shunt, "step_dependency_table", "step")? {
                Some(row) => row.pair("p_mw", "q_mvar"),
                None => shunt.pair("p_mw", "q_mvar") * shunt.or("step", 1.0),
            };
            let rise = self.kilovolts[node] / shunt.or("vn_kv", self.kilovolts[node]);
            self.case.buses[node].add_shunt(drawn.conj() * rise * rise / self.case.base_mva);
        }
        for name in ["ward", "xward"] {
            for ward in self.table(name)?.in_service() {
                let node = self.node(&ward, "bus")?;
                self.case.buses[node].add_shunt(ward.pair("pz_mw", "qz_mvar").conj() / self.case.base_mva);
            }
        }
        Ok(())
    }

    /// Compensators, and the sources inside extended wards.
    pub(super) fn add_voltage_sources(&mut self) -> Result<()> {
        for name in ["svc", "ssc", "xward"] {
            for element in self.table(name)?.in_service() {
                let node = self.node(&element, "bus")?;
                if self.case.buses[node].role == Role::Isolated {
                    continue;
                }
                let impedance = element.pair("r_ohm", "x_ohm") / self.ohms(node);
                if name != "xward" && element.flag("controllable") != Some(false) {
                    self.hold(node, element.need("set_vm_pu")?);
                    self.remark("Compensators hold `set_vm_pu` with no limits and no losses", element.name());
                } else if name == "svc" {
                    let siemens =
                        thyristor_admittance(&element, element.need("thyristor_firing_angle_degree")?)?;
                    let admittance = siemens * self.ohms(node);
                    self.case.buses[node].add_shunt(admittance);
                } else {
                    let inner = self.case.add_inner_bus();
                    self.hold(inner, element.need(if name == "ssc" { "vm_internal_pu" } else { "vm_pu" })?);
                    self.case.branches.push(Branch::new([node, inner], impedance));
                }
            }
        }
        Ok(())
    }

    fn hold(&mut self, node: usize, voltage: f64) {
        let bus = &mut self.case.buses[node];
        bus.held = Some(voltage);
        bus.magnitude = if bus.magnitude.is_nan() { bus.magnitude } else { voltage };
    }

    pub(super) fn add_converters(&mut self, summary: &mut Summary) -> Result<()> {
        let mut lines = DcLines::default();
        for line in self.table("dcline")?.in_service() {
            let (ends, power) = (self.ends(&line, ["from_bus", "to_bus"])?, line.need("p_mw")?);
            let received =
                power.abs() * (1.0 - line.or("loss_percent", 0.0) / 100.0) - line.or("loss_mw", 0.0);
            let drawn = if power > 0.0 { [power, -received] } else { [-received, -power] };
            let held = ["vm_from_pu", "vm_to_pu"].map(|column| Some(line.or(column, 1.0)));
            lines.add(&mut self.case, ends, drawn.map(Complex64::from), held);
        }
        lines.report(summary);
        let results = self.table("res_vsc")?;
        let results = results.by_key();
        for converter in self.table("vsc")?.in_service() {
            let result = results.get(&converter.key()).filter(|result| result.number("p_mw").is_some());
            let result = result.ok_or_else(|| {
                let fault = "is in service with no stored result, and gridshape does not solve DC grids";
                converter.refusal(fault).remedy("call runpp before to_json")
            })?;
            let node = self.node(&converter, "bus")?;
            self.case.buses[node].add_fixed(result.pair("p_mw", "q_mvar") / self.case.base_mva);
            self.remark(
                "Converters of DC grids are fixed at the power of their stored results",
                converter.name(),
            );
        }
        Ok(())
    }
}

/// Whether an element's `type` has one of these `words`.
fn is_of_type(element: &Element, words: &str) -> bool {
    let kind = element.get("type").as_str().unwrap_or("").to_lowercase();
    kind.split(|c: char| !c.is_alphabetic()).any(|word| words.split(' ').any(|known| known == word))
}
