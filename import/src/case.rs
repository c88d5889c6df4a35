//! A power-flow case, whatever file it came from. Per unit on `base_mva`; angles in radians.

use gridshape_common::{Error, Result};
use num_complex::Complex64;

use crate::dynamics::machine::Machine;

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
    pub magnitude: f64,
    pub angle: f64,
    /// The power drawn is `demand[0] + demand[1]·|V| + demand[2]·|V|²`, shunts included.
    pub demand: [Complex64; 3],
    /// The voltage that a converter or compensator holds here.
    pub held: Option<f64>,
}

impl Bus {
    pub fn new(number: u64, role: Role) -> Self {
        Self { number, role, magnitude: 1.0, angle: 0.0, demand: Default::default(), held: None }
    }

    pub fn add_shunt(&mut self, admittance: Complex64) {
        self.demand[2] += admittance.conj();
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
}

/// A generating unit.
#[derive(Clone, Debug)]
pub(crate) struct Unit {
    /// The index of its bus.
    pub node: usize,
    /// The number of its bus in the file, which with `id` names it.
    pub bus: u64,
    pub id: String,
    pub in_service: bool,
    pub power: Complex64,
    /// The voltage that it holds at its own bus.
    pub setpoint: Option<f64>,
    /// Its machine base, where the file has one.
    pub mva: Option<f64>,
    /// Whether a record marks it as an inverter plant.
    pub inverter: bool,
    pub machine: Option<Machine>,
}

impl Unit {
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
    /// The highest number that [`Self::add_inner_bus`] has given out.
    pub last_inner: Option<u64>,
}

impl Case {
    /// Adds a bus that the file does not number, such as a transformer's star point, and returns its index.
    pub fn add_inner_bus(&mut self) -> usize {
        let last = self.last_inner.or_else(|| self.buses.iter().map(|bus| bus.number).max());
        let number = last.unwrap_or(0).saturating_add(1);
        self.last_inner = Some(number);
        self.buses.push(Bus::new(number, Role::Load));
        self.buses.len() - 1
    }

    /// Refuses numbers that no power flow can use.
    pub fn check(&self) -> Result<()> {
        let refuse = |what: String| Err(Error::input(what).remedy("correct that record"));
        let positive = |value: f64| value.is_finite() && value > 0.0;
        if !positive(self.base_mva) {
            return refuse(format!("the system base is {} MVA, and must be positive", self.base_mva));
        }
        for bus in self.buses.iter().filter(|bus| bus.role != Role::Isolated) {
            if !bus.demand.iter().all(|part| part.is_finite()) {
                return refuse(format!("a load or shunt at bus {} is not a finite number", bus.number));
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
