//! The door to powerio-tx, and its network as a [`Case`].

use std::collections::HashMap;

use gridshape_common::{Error, Result};
use num_complex::Complex64;
use powerio_tx::{
    BalancedNetwork, BusId, BusType, Diagnostic, DiagnosticSeverity, GeneratorEnergySource, Hvdc,
    LoadVoltageModel, SourceFormat,
};

use super::{DcLines, UnitIds};
use crate::case::{Branch, Bus, Case, Role, Unit};
use crate::summary::{Summary, count, listed};

/// No more of the reader's own warnings are repeated.
const MOST_FINDINGS: usize = 20;
/// PSS/E's default threshold for a line of zero impedance, in per unit.
const PSSE_JUMPER_REACTANCE: f64 = 1e-4;
/// What a unit's record can hold that is not applied in full, and what becomes of it.
const UNIT_FIELDS: [[&str; 2]; 4] = [
    ["Remote voltage control", "the terminal keeps its stored offset from the regulated bus"],
    ["A share of remote control (RMPCT)", "it is not applied"],
    [
        "A step-up transformer in the generator record (XT)",
        "it is a branch in a paper study. A detailed study adds XT to the machine's reactance, and leaves out RT \
         and GTAP",
    ],
    ["A source resistance (ZR, or RT alone)", "it is left out"],
];

pub(super) struct Parsed {
    pub network: BalancedNetwork,
    /// The reader's warnings.
    pub findings: Vec<Diagnostic>,
}

/// Parses `text` in the format that `name` implies. `origin` maps its lines to those of the user's file.
pub(super) fn parse(name: &str, text: &str, origin: impl Fn(usize) -> usize) -> Result<Parsed> {
    let module = powerio_core::Source::from_memory(name, text.as_bytes())
        .and_then(powerio_tx::parse)
        .map_err(|e| {
            let first = e.diagnostics().first();
            let error = Error::input(first.map_or(e.to_string(), |found| found.message().to_owned()));
            let Some(span) = first.and_then(|found| found.spans().first()) else { return error };
            let before = text.bytes().take(span.byte_start() as usize);
            error
                .at_line(origin(before.filter(|&byte| byte == b'\n').count() + 1))
                .remedy("correct that record")
        })?;
    // Generation inside loads is applied and reported here.
    let serious = module.diagnostics().iter().filter(|found| {
        found.severity() == DiagnosticSeverity::Warning && !found.message().contains("interruptible/DG")
    });
    Ok(Parsed { findings: serious.cloned().collect(), network: module.into_value() })
}

impl Parsed {
    /// The case, with buses, branches and units in the network's order.
    pub fn into_case(self, summary: &mut Summary) -> Result<Case> {
        let Self { mut network, findings } = self;
        let sentence = |found: &Diagnostic| format!("{}.", found.message().trim_end_matches('.'));
        summary.warnings.extend(findings.iter().take(MOST_FINDINGS).map(sentence));
        if findings.len() > MOST_FINDINGS {
            summary
                .warnings
                .push(format!("And {} like those.", count(findings.len() - MOST_FINDINGS, "more warning")));
        }
        let corrected = network.apply_impedance_correction();
        if corrected > 0 {
            summary.read.push(format!(
                "Impedance correction tables scale {}.",
                count(corrected, "transformer winding")
            ));
        }
        network.validate().map_err(|e| Error::input(e.to_string()).remedy("correct that record"))?;
        let mut builder = Builder::new(&network);
        builder.add_demands(summary);
        builder.add_branches();
        builder.add_units(summary);
        builder.add_dc_lines(summary);
        Ok(builder.case)
    }
}

struct Builder<'a> {
    network: &'a BalancedNetwork,
    /// Complete, since the network's references were validated.
    index: HashMap<BusId, usize>,
    case: Case,
}

impl<'a> Builder<'a> {
    fn new(network: &'a BalancedNetwork) -> Self {
        let bus = |bus: &powerio_tx::Bus| {
            let role = match bus.kind {
                BusType::Isolated => Role::Isolated,
                BusType::Pv => Role::Generator,
                BusType::Ref => Role::Swing,
                _ => Role::Load,
            };
            Bus { magnitude: bus.vm, angle: bus.va.to_radians(), ..Bus::new(bus.id.0 as u64, role) }
        };
        let buses = network.buses().iter().map(bus).collect();
        let index = network.buses().iter().enumerate().map(|(k, bus)| (bus.id, k)).collect();
        Self { network, index, case: Case { base_mva: network.base_mva(), buses, ..Case::default() } }
    }

    fn per_unit(&self, active: f64, reactive: f64) -> Complex64 {
        Complex64::new(active, reactive) / self.case.base_mva
    }

    fn draw(&mut self, bus: BusId, exponent: usize, active: f64, reactive: f64) {
        let power = self.per_unit(active, reactive);
        self.case.buses[self.index[&bus]].demand[exponent] += power;
    }

    fn draw_fixed(&mut self, bus: BusId, active: f64, reactive: f64) {
        let power = self.per_unit(active, reactive);
        self.case.buses[self.index[&bus]].add_fixed(power);
    }

    fn is_psse(&self) -> bool {
        matches!(self.network.source_format(), SourceFormat::Psse | SourceFormat::PsseRawx)
    }

    fn add_demands(&mut self, summary: &mut Summary) {
        let (network, mut generating) = (self.network, Vec::new());
        for load in network.loads().iter().filter(|load| load.in_service) {
            // The load comes net of the generation inside it, which does not follow the voltage as a load does.
            let inner =
                ["psse_pdgen", "psse_qdgen"].map(|key| load.extras.get(key).and_then(|value| value.as_f64()));
            if load.extras.contains_key("psse_flagstatus") && inner != [None; 2] {
                let [active, reactive] = inner.map(|power| power.unwrap_or(0.0));
                self.draw(load.bus, 0, active, reactive);
                self.draw_fixed(load.bus, -active, -reactive);
                generating.push(load.bus.0);
            }
            if let Some(LoadVoltageModel::Zip {
                p_constant_power,
                q_constant_power,
                p_constant_current,
                q_constant_current,
                p_constant_impedance,
                q_constant_impedance,
                ..
            }) = load.voltage_model
            {
                self.draw(load.bus, 0, p_constant_power, q_constant_power);
                self.draw(load.bus, 1, p_constant_current, q_constant_current);
                self.draw(load.bus, 2, p_constant_impedance, q_constant_impedance);
            } else {
                self.draw(load.bus, 0, load.p, load.q);
            }
        }
        if !generating.is_empty() {
            summary.assumed.push(format!(
                "Generation inside a load (DGENP) is fixed power with no frequency response, on bus {}.",
                listed(generating)
            ));
        }
        for shunt in network.shunts().iter().filter(|shunt| shunt.in_service) {
            let admittance = self.per_unit(shunt.g, shunt.b);
            self.case.buses[self.index[&shunt.bus]].add_shunt(admittance);
        }
        for store in network.storage().iter().filter(|store| store.in_service) {
            self.draw_fixed(store.bus, store.ps, store.qs);
        }
        for compensator in network.static_var_compensators().iter().filter(|device| device.in_service) {
            let bus = &mut self.case.buses[self.index[&compensator.bus]];
            bus.held = bus.has_voltage().then_some(bus.magnitude);
            summary.assumed.push(format!("The compensator at bus {} holds the stored voltage.", bus.number));
        }
    }

    fn add_branch(&mut self, branch: &powerio_tx::Branch, ends: [usize; 2]) {
        let charging = branch.calc_terminal_charging();
        self.case.branches.push(Branch {
            ends,
            impedance: Complex64::new(branch.r, branch.x),
            shunts: [
                Complex64::new(charging.g_fr, charging.b_fr),
                Complex64::new(charging.g_to, charging.b_to),
            ],
            ratio: Complex64::from_polar(branch.calc_effective_tap(), branch.shift.to_radians()),
            in_service: branch.in_service,
        });
    }

    fn add_branches(&mut self) {
        let network = self.network;
        let stated = network.solver().as_ref().and_then(|solver| solver.zero_impedance_threshold);
        self.case.jumper_reactance =
            if self.is_psse() { stated.unwrap_or(PSSE_JUMPER_REACTANCE) } else { 0.0 };
        for branch in network.branches() {
            self.add_branch(branch, [self.index[&branch.from], self.index[&branch.to]]);
        }
        for switch in network.switches() {
            let ends = [self.index[&switch.from], self.index[&switch.to]];
            let reactance = switch.extras.get("psse_xpu").and_then(|value| value.as_f64()).unwrap_or(0.0);
            let branch = Branch::new(ends, Complex64::new(0.0, reactance));
            self.case.branches.push(Branch { in_service: switch.closed, ..branch });
        }
        for transformer in network.transformers_3w().iter().filter(|transformer| transformer.in_service) {
            let star = self.case.add_inner_bus();
            let bus = &mut self.case.buses[star];
            // One and zero are the defaults, and no voltage.
            if (transformer.star_vm, transformer.star_va) != (1.0, 0.0) {
                (bus.magnitude, bus.angle) = (transformer.star_vm, transformer.star_va.to_radians());
            }
            bus.add_shunt(Complex64::new(transformer.mag_g, transformer.mag_b));
            for leg in transformer.to_star_expansion(BusId(0)).1 {
                self.add_branch(&leg, [self.index[&leg.from], star]);
            }
        }
    }

    fn add_units(&mut self, summary: &mut Summary) {
        let network = self.network;
        let metadata = network.detailed_connectivity().iter().flat_map(|detail| &detail.component_metadata);
        let of_units = metadata.filter(|entry| entry.component.component_type() == "generator");
        let properties: HashMap<_, _> =
            of_units.map(|entry| (entry.component.local_id(), &entry.properties)).collect();
        let (mut ids, mut named) = (UnitIds::default(), [const { Vec::new() }; UNIT_FIELDS.len()]);
        self.case.doubts_load_buses = self.is_psse();
        for generator in network.generators() {
            let property = |key: &str| properties.get(generator.uid.as_deref()?)?.get(key);
            let number = |key: &str| property(key)?.parse::<f64>().ok();
            let node = self.index[&generator.bus];
            let bus = &self.case.buses[node];
            // Holding a remote bus is approximated by the rise that the stored voltages have to the terminal.
            let regulated =
                generator.regulated_bus.and_then(|id| self.index.get(&id)).filter(|&&k| k != node);
            let rise = regulated.map_or(0.0, |&k| bus.magnitude - self.case.buses[k].magnitude);
            let mut unit = Unit {
                in_service: generator.in_service,
                power: self.per_unit(generator.pg, generator.qg),
                setpoint: (generator.voltage_regulation_on && bus.role > Role::Load)
                    .then_some(generator.vg + rise),
                mva: Some(generator.mbase).filter(|mva| mva.is_finite() && *mva > 0.0),
                inverter: property("psse_wmod").is_some_and(|mode| mode != "0")
                    || matches!(
                        generator.energy_source,
                        GeneratorEnergySource::Wind | GeneratorEnergySource::Solar
                    ),
                source_reactance: self.is_psse().then(|| number("psse_zx").unwrap_or(1.0)),
                baseload: number("psse_baslod").unwrap_or(0.0) as u8,
                // A dispatchable load is written as a unit that can only draw power.
                not_a_machine: !self.is_psse() && generator.pmin < 0.0 && generator.pmax == 0.0,
                ..Unit::new(node, bus.number, ids.next(node, property("psse_eqid")))
            };
            unit.set_limits([generator.pmin, generator.pmax], self.case.base_mva);
            // A wind machine's limits may follow from its power factor: either way (2), or fixed (3).
            let factor = number("psse_wpf").unwrap_or(1.0);
            let by_factor = generator.pg.abs() * factor.abs().acos().tan();
            let limits = match number("psse_wmod") {
                Some(2.0) => [-by_factor, by_factor],
                Some(3.0) => [by_factor.copysign(factor); 2],
                _ => [generator.qmin, generator.qmax],
            };
            unit.set_reactive_limits(limits, self.case.base_mva);
            let to_system = unit.mva.map_or(1.0, |mva| self.case.base_mva / mva);
            [unit.step_up_resistance, unit.step_up] =
                ["psse_rt", "psse_xt"].map(|key| number(key).unwrap_or(0.0) * to_system);
            unit.step_up_ratio = number("psse_gtap").filter(|ratio| *ratio > 0.0);
            let has = [
                regulated.is_some(),
                number("psse_rmpct").is_some() && regulated.is_some(),
                unit.step_up != 0.0,
                number("psse_zr").is_some() || (unit.step_up == 0.0 && unit.step_up_resistance != 0.0),
            ];
            for (units, _) in named.iter_mut().zip(has).filter(|(_, has)| *has && unit.in_service) {
                units.push(unit.name());
            }
            self.case.units.push(unit);
        }
        for ([what, meaning], units) in
            UNIT_FIELDS.into_iter().zip(named).filter(|(_, units)| !units.is_empty())
        {
            let number = count(units.len(), "unit");
            summary.assumed.push(format!("{what}, on {number}: {meaning}. They are {}.", listed(units)));
        }
    }

    fn add_dc_lines(&mut self, summary: &mut Summary) {
        let (mut lines, solved) = (DcLines::default(), self.case.stores_voltages());
        for line in self.network.hvdc().iter().filter(|line| line.in_service) {
            let ends = [line.from, line.to].map(|bus| self.index[&bus]);
            let powers = line.calc_bus_to_device_powers();
            let mut drawn =
                [Complex64::new(powers.p_from, powers.q_from), Complex64::new(powers.p_to, powers.q_to)];
            let held = match (self.is_psse(), &line.converter1, line.calc_lcc_operating_point(1.0, 1.0)) {
                (false, ..) => [Some(line.vf), Some(line.vt)],
                (true, Some(_), _) => [0, 1].map(|side| self.vsc_voltage(line, side, ends[side])),
                // With no stored voltage to show what a bridge draws, it draws what it would at 1 pu.
                (true, None, Some(bridges)) if !solved => {
                    (drawn[0].im, drawn[1].im) = (bridges.rectifier.q_mvar, bridges.inverter.q_mvar);
                    [None; 2]
                }
                (true, None, _) => ends.map(|end| Some(self.case.buses[end].magnitude)),
            };
            lines.add(&mut self.case, ends, drawn, held);
        }
        lines.report(summary);
    }

    /// The voltage that one `side` of a VSC line holds at its own `node`, unless it holds a power factor.
    fn vsc_voltage(&self, line: &Hvdc, side: usize, node: usize) -> Option<f64> {
        let (converter, setpoint) = [(&line.converter1, line.vf), (&line.converter2, line.vt)][side];
        let remote =
            line.extras.get(&format!("psse_vsc_converter{}", side + 1)).and_then(|own| own["vsreg"].as_u64());
        let regulated = remote.and_then(|bus| self.index.get(&BusId(bus as usize))).unwrap_or(&node);
        let rise = self.case.buses[node].magnitude - self.case.buses[*regulated].magnitude;
        (converter.as_ref()?.voltage_regulator_on != Some(false)).then_some(setpoint + rise)
    }
}
