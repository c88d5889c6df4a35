//! The door to powerio-tx, and its network as a [`Case`].

use std::collections::{HashMap, HashSet};

use gridshape_common::{Error, Result};
use num_complex::Complex64;
use powerio_tx::{
    BalancedNetwork, BusId, BusType, Diagnostic, DiagnosticSeverity, GeneratorEnergySource, LoadVoltageModel,
    SourceFormat,
};

use crate::case::{Branch, Bus, Case, Role, Unit};
use crate::summary::{Summary, count, figure, listed};

/// No more of the reader's own warnings are repeated.
const MOST_FINDINGS: usize = 20;
/// PSS/E's default threshold for a line of zero impedance, in per unit.
const PSSE_JUMPER_REACTANCE: f64 = 1e-4;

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
    let serious = module.diagnostics().iter().filter(|found| found.severity() == DiagnosticSeverity::Warning);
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
        let network = self.network;
        for load in network.loads().iter().filter(|load| load.in_service) {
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
        for shunt in network.shunts().iter().filter(|shunt| shunt.in_service) {
            let admittance = self.per_unit(shunt.g, shunt.b);
            self.case.buses[self.index[&shunt.bus]].add_shunt(admittance);
        }
        for store in network.storage().iter().filter(|store| store.in_service) {
            self.draw_fixed(store.bus, store.ps, store.qs);
        }
        for compensator in network.static_var_compensators().iter().filter(|device| device.in_service) {
            let bus = &mut self.case.buses[self.index[&compensator.bus]];
            bus.held = Some(bus.magnitude);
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
        self.case.jumper_reactance = if self.is_psse() { PSSE_JUMPER_REACTANCE } else { 0.0 };
        for branch in network.branches() {
            self.add_branch(branch, [self.index[&branch.from], self.index[&branch.to]]);
        }
        for switch in network.switches() {
            let ends = [self.index[&switch.from], self.index[&switch.to]];
            self.case
                .branches
                .push(Branch { in_service: switch.closed, ..Branch::new(ends, Complex64::ZERO) });
        }
        for transformer in network.transformers_3w().iter().filter(|transformer| transformer.in_service) {
            let star = self.case.add_inner_bus();
            let bus = &mut self.case.buses[star];
            (bus.magnitude, bus.angle) = (transformer.star_vm, transformer.star_va.to_radians());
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
        let (mut ids, mut ignored, mut remote) = (Ids::default(), Vec::new(), 0);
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
                // MATPOWER writes a dispatchable load as a unit that can only draw power.
                not_a_machine: !self.is_psse() && generator.pmin < 0.0 && generator.pmax == 0.0,
                ..Unit::new(node, bus.number, ids.next(node, property("psse_eqid")))
            };
            unit.set_limits([generator.pmin, generator.pmax], self.case.base_mva);
            unit.step_up =
                number("psse_xt").unwrap_or(0.0) * unit.mva.map_or(1.0, |mva| self.case.base_mva / mva);
            if unit.in_service && bus.role == Role::Load && self.is_psse() {
                unit.in_service = false;
                ignored.push(unit.name());
            }
            remote += usize::from(unit.in_service && regulated.is_some());
            self.case.units.push(unit);
        }
        if !ignored.is_empty() {
            summary.warnings.push(format!(
                "Units in service on a load bus (type 1) are ignored, as in PSS/E: {}.",
                listed(ignored)
            ));
        }
        if remote > 0 {
            summary.assumed.push(format!(
                "Remote voltage control, on {}: the terminal keeps its stored offset from the regulated bus.",
                count(remote, "unit")
            ));
        }
    }

    fn add_dc_lines(&mut self, summary: &mut Summary) {
        let (network, from_stored) = (self.network, self.is_psse());
        let injections = network.calc_hvdc_injections();
        for terminal in &injections.terminals {
            self.draw_fixed(terminal.bus, -terminal.p, -terminal.q);
            let line = &network.hvdc()[terminal.row];
            let bus = &mut self.case.buses[self.index[&terminal.bus]];
            let setpoint = if terminal.bus == line.from { line.vf } else { line.vt };
            bus.held =
                Some(if from_stored { bus.magnitude } else { setpoint }).filter(|voltage| *voltage > 0.0);
        }
        if injections.n_injecting() > 0 {
            summary.assumed.push(format!(
                "{}, carrying {} MW: fixed power at a fixed voltage at each end, with no frequency response.",
                count(injections.n_injecting(), "DC line"),
                figure(injections.calc_sent_power().abs())
            ));
        }
    }
}

/// Units' ids. powerio-tx keeps an id only where it is not the lowest number still free on its bus.
#[derive(Default)]
struct Ids {
    taken: HashSet<(usize, String)>,
    lowest_free: HashMap<usize, usize>,
}

impl Ids {
    fn next(&mut self, node: usize, stated: Option<&String>) -> String {
        let free = self.lowest_free.entry(node).or_insert(1);
        while self.taken.contains(&(node, free.to_string())) {
            *free += 1;
        }
        let id = stated.map_or(free.to_string(), |id| id.trim().to_uppercase());
        self.taken.insert((node, id.clone()));
        id
    }
}
