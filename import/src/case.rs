//! A power-flow case, whatever file it came from. Per unit on `base_mva`; angles in radians.

use gridshape_common::{Error, Result};
use num_complex::Complex64;

use crate::dynamics::machine::Machine;

/// Below this voltage a solution is on the lower half of the nose curve, or the stored value is a filler.
pub(crate) const COLLAPSED_VOLTAGE: f64 = 0.3;
/// Below this impedance, in per unit on 100 MVA, any branch is ideal: its admittance would swamp the rest.
const IDEAL_IMPEDANCE: f64 = 1e-7;

/// A bus's part in the power flow. Of two merged buses, the later role wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Isolated,
    Load,
    Generator,
    Swing,
}

#[derive(Clone, Debug)]
pub(crate) struct Bus {
    pub number: u64,
    pub role: Role,
    /// NaN where the file stores no voltage.
    pub magnitude: f64,
    pub angle: f64,
    /// The power drawn is `demand[0] + demand[1]·|V| + demand[2]·|V|²`, shunts included.
    pub demand: [Complex64; 3],
    /// The admittance of its shunts: the part of `demand[2]` that is no load.
    pub shunt: Complex64,
    /// The part of `demand[0]` that is no load, and does not follow the voltage: converters, storage and the like.
    pub fixed: Complex64,
    /// The voltage that a converter or compensator holds here.
    pub held: Option<f64>,
}

impl Bus {
    pub fn new(number: u64, role: Role) -> Self {
        let (demand, shunt, fixed, held) = Default::default();
        Self { number, role, magnitude: 1.0, angle: 0.0, demand, shunt, fixed, held }
    }

    pub fn add_shunt(&mut self, admittance: Complex64) {
        self.demand[2] += admittance.conj();
        self.shunt += admittance;
    }

    /// Adds `power` that is drawn by something other than a load.
    pub fn add_fixed(&mut self, power: Complex64) {
        self.demand[0] += power;
        self.fixed += power;
    }

    /// What its loads alone draw at its present voltage.
    pub fn load(&self) -> Complex64 {
        let [power, current, admittance] = self.demand;
        power - self.fixed + (current + (admittance - self.shunt.conj()) * self.magnitude) * self.magnitude
    }

    /// Whether its voltage is neither missing nor a filler.
    pub fn has_voltage(&self) -> bool {
        self.angle.is_finite() && self.magnitude.is_finite() && self.magnitude > COLLAPSED_VOLTAGE
    }

    pub fn voltage(&self) -> Complex64 {
        Complex64::from_polar(self.magnitude, self.angle)
    }
}

/// An ideal transformer of `ratio` at the first end, then a π section.
#[derive(Clone, Debug)]
pub(crate) struct Branch {
    /// Indices of buses.
    pub ends: [usize; 2],
    pub impedance: Complex64,
    pub shunts: [Complex64; 2],
    pub ratio: Complex64,
    pub in_service: bool,
}

impl Branch {
    pub fn new(ends: [usize; 2], impedance: Complex64) -> Self {
        Self { ends, impedance, shunts: Default::default(), ratio: Complex64::ONE, in_service: true }
    }

    /// Its terms of the bus admittance matrix, each with its row and column.
    pub fn admittances(&self) -> [(usize, usize, Complex64); 4] {
        let ([from, to], series, ratio) = (self.ends, self.impedance.inv(), self.ratio);
        [
            (from, from, (series + self.shunts[0]) / ratio.norm_sqr()),
            (from, to, -series / ratio.conj()),
            (to, from, -series / ratio),
            (to, to, series + self.shunts[1]),
        ]
    }
}

/// A generating unit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Unit {
    /// The index of its bus.
    pub node: usize,
    /// The number of its bus in the file, which with `id` names it.
    pub bus: u64,
    pub id: String,
    pub in_service: bool,
    /// Its real and reactive output: the file's, until the power flow is settled.
    pub power: Complex64,
    /// Its least and its most real output, where the file has more than fillers.
    pub power_limits: [Option<f64>; 2],
    /// Its least and its most reactive output, likewise.
    pub reactive_limits: [Option<f64>; 2],
    /// Whether it keeps its real output on a swing bus too.
    pub scheduled: bool,
    /// PSS/E's flag: 0 if its governor is free, 1 if it cannot rise, 2 if it cannot move, 3 if it cannot fall.
    pub baseload: u8,
    /// The voltage that it holds at its own bus.
    pub setpoint: Option<f64>,
    /// Its machine base, where the file has one.
    pub mva: Option<f64>,
    /// The reactance of its source, on `mva`.
    pub source_reactance: Option<f64>,
    /// The reactance of a step-up transformer in its own record, which is no branch. On the system base.
    pub step_up: f64,
    /// That transformer's resistance, and its ratio on the side of the bus if it is not 1.
    pub step_up_resistance: f64,
    pub step_up_ratio: Option<f64>,
    /// Whether a record marks it as an inverter plant.
    pub inverter: bool,
    /// Whether the network file marks it as a static compensator, a load or the terminal of a DC line.
    pub not_a_machine: bool,
    pub machine: Option<Machine>,
}

/// A limit of this many MW or more stands for none.
const FILLER_LIMIT: f64 = 9999.0;

impl Unit {
    /// A running unit at no output, of which nothing else is known.
    pub fn new(node: usize, bus: u64, id: String) -> Self {
        Self { node, bus, id, in_service: true, ..Self::default() }
    }

    /// Takes its limits in MW, once it has its output. Two zeros are fillers too, if it gives power.
    pub fn set_limits(&mut self, megawatts: [f64; 2], base_mva: f64) {
        let stated = megawatts != [0.0; 2] || self.power.re == 0.0;
        self.power_limits =
            megawatts.map(|limit| (stated && limit.abs() < FILLER_LIMIT).then_some(limit / base_mva));
    }

    /// Takes its limits in Mvar.
    pub fn set_reactive_limits(&mut self, megavars: [f64; 2], base_mva: f64) {
        self.reactive_limits = megavars.map(|limit| (limit.abs() < FILLER_LIMIT).then_some(limit / base_mva));
    }

    pub fn name(&self) -> String {
        format!("{}:{}", self.bus, self.id)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Case {
    pub base_mva: f64,
    pub frequency_hz: Option<f64>,
    pub buses: Vec<Bus>,
    pub branches: Vec<Branch>,
    pub units: Vec<Unit>,
    /// A line of no resistance and at most this reactance joins its buses into one, as the file's own program has it.
    pub jumper_reactance: f64,
    /// Why the file may be cut short. Only stored voltages that solve the power flow show that nothing is missing.
    pub cut: Option<Error>,
    /// The highest bus number, once [`Self::highest_number`] has been asked for it.
    pub highest: Option<u64>,
    /// Branches that a later record of the same name may replace or may run beside, each with its line in the file.
    pub doubtful_branches: Vec<(usize, usize)>,
    /// Whether units in service on a load bus are off, as in PSS/E, unless the stored voltages show them to run.
    pub doubts_load_buses: bool,
    /// What the import left out that a power flow may need, and the remedy.
    pub left_out: Option<[String; 2]>,
}

impl Case {
    /// The highest number that any bus has had since this was first asked.
    pub fn highest_number(&mut self) -> u64 {
        *self.highest.get_or_insert_with(|| self.buses.iter().map(|bus| bus.number).max().unwrap_or(0))
    }

    /// Adds a bus that the file does not number, such as a transformer's star point, and returns its index.
    pub fn add_inner_bus(&mut self) -> usize {
        let number = self.highest_number().saturating_add(1);
        self.highest = Some(number);
        self.buses.push(Bus { magnitude: f64::NAN, ..Bus::new(number, Role::Load) });
        self.buses.len() - 1
    }

    /// Whether its voltages come from some power flow. A swing bus has its own angle before any is solved.
    pub fn stores_voltages(&self) -> bool {
        let free = |bus: &&Bus| matches!(bus.role, Role::Load | Role::Generator) && bus.has_voltage();
        let mut angles = self.buses.iter().filter(free).map(|bus| bus.angle);
        angles.next().is_some_and(|first| angles.any(|angle| angle != first))
    }

    /// Whether a branch has so little impedance that its buses are one.
    pub fn is_jumper(&self, branch: &Branch) -> bool {
        let plain = branch.ratio == Complex64::ONE && branch.impedance.re == 0.0;
        branch.impedance.norm() <= IDEAL_IMPEDANCE * self.base_mva / 100.0
            || (plain && branch.impedance.im.abs() <= self.jumper_reactance)
    }

    /// Refuses numbers that no power flow can use.
    pub fn check(&self) -> Result<()> {
        let refuse = |what: String| Err(Error::input(what).remedy("correct that record"));
        let positive = |value: f64| value.is_finite() && value > 0.0;
        if !positive(self.base_mva) {
            return refuse(format!("the system base is {} MVA, and must be positive", self.base_mva));
        }
        for bus in self.buses.iter().filter(|bus| bus.role != Role::Isolated) {
            if !bus.demand.iter().all(|part| part.is_finite()) || !bus.held.is_none_or(positive) {
                return refuse(format!(
                    "a load, shunt or held voltage at bus {} is not a usable number",
                    bus.number
                ));
            }
        }
        for branch in self.branches.iter().filter(|branch| branch.in_service) {
            let finite = branch.shunts.iter().chain([&branch.impedance]).all(|value| value.is_finite());
            if !finite || !positive(branch.ratio.norm()) {
                let [from, to] = branch.ends.map(|end| self.buses[end].number);
                return refuse(format!(
                    "the branch from bus {from} to {to} has no usable impedance or ratio"
                ));
            }
        }
        for unit in self.units.iter().filter(|unit| unit.in_service) {
            if !unit.power.is_finite() || !unit.setpoint.is_none_or(positive) {
                return refuse(format!("unit {} has no usable output or voltage setpoint", unit.name()));
            }
        }
        Ok(())
    }
}
