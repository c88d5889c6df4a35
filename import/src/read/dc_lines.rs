//! DC lines, each as a fixed power at either end.

use num_complex::Complex64;

use crate::case::{Case, Role};
use crate::summary::{Summary, count, figure, listed};

/// The account of a case's DC lines in service.
#[derive(Default)]
pub(super) struct DcLines {
    lines: usize,
    megawatts: f64,
    /// The buses whose converters hold a voltage, and those whose converters have a fixed reactive power.
    holding: Vec<u64>,
    fixed: Vec<u64>,
    dead: Vec<String>,
}

impl DcLines {
    /// Adds a line that has `drawn` MW and Mvar from its `ends`, where it may also have `held` the voltage.
    pub fn add(&mut self, case: &mut Case, ends: [usize; 2], drawn: [Complex64; 2], held: [Option<f64>; 2]) {
        if ends.iter().any(|&end| case.buses[end].role == Role::Isolated) {
            return self.dead.push(ends.map(|end| case.buses[end].number.to_string()).join(" to "));
        }
        self.lines += 1;
        self.megawatts += drawn[0].re.max(drawn[1].re);
        for ((end, power), held) in ends.into_iter().zip(drawn).zip(held) {
            let (bus, held) = (&mut case.buses[end], held.filter(|voltage| *voltage > 0.0));
            bus.add_fixed(power / case.base_mva);
            bus.held = bus.held.or(held);
            if held.is_some() { &mut self.holding } else { &mut self.fixed }.push(bus.number);
        }
    }

    pub fn report(self, summary: &mut Summary) {
        if !self.dead.is_empty() {
            summary
                .dropped
                .push(format!("DC lines (`dcline`) with an end on an isolated bus: {}.", listed(self.dead)));
        }
        let ends = [(self.holding, "hold the voltage"), (self.fixed, "have a fixed reactive power")];
        let ends = ends.into_iter().filter(|(buses, _)| !buses.is_empty());
        let ends: Vec<String> =
            ends.map(|(buses, role)| format!("{role} at bus {}", listed(buses))).collect();
        if self.lines > 0 {
            summary.assumed.push(format!(
                "{}, carrying {} MW: fixed power with no frequency response. Converters {}.",
                count(self.lines, "DC line"),
                figure(self.megawatts),
                ends.join(", and ")
            ));
        }
    }
}
