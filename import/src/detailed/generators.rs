//! The machines as a detailed study's generators: sources behind reactances, with dampers and governors.

use std::collections::{BTreeMap, HashSet};

use gridshape_grid::detailed::{Damper, Generator, Governor};
use gridshape_study::Base;
use num_complex::Complex64;

use super::events::Events;
use super::response::{Duty, Restraint};
use crate::case::{Case, Unit};
use crate::dynamics::machine::{Circuits, Machine};
use crate::dynamics::polynomial::Polynomial;
use crate::dynamics::windings::Windings;
use crate::dynamics::{name_units, select};
use crate::summary::{Summary, figure, short};

/// RAW's default for ZX, which therefore says nothing of a machine whose other data is missing too.
const FILLER_REACTANCE: f64 = 1.0;
/// Beyond its rating, no source's reactive current drops more than this share of the voltage across its reactance.
const LARGEST_DROP: f64 = 0.25;
pub(super) const EXCESS_REACTIVE: &str = "The operating point asks for far more reactive power than the rating, so the excess is a constant injection";

/// What had to be assumed of a unit, or what holds it back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Remark {
    TypicalReactance,
    TypicalDamper,
    UnloadedDamper,
    ExcessReactive,
    Governor(Restraint),
}

struct Builder<'a> {
    case: &'a Case,
    duty: Duty,
    remarks: BTreeMap<Remark, Vec<&'a Unit>>,
    /// The governors' gains in MW for each per unit of speed: in the data, and in the study.
    gains: [f64; 2],
}

/// One generator for each unit that trips, and one for the others on each bus.
pub(super) fn of(
    case: &Case,
    events: &Events,
    base: Base,
    steady_state: f64,
    summary: &mut Summary,
) -> Vec<Generator> {
    let directions = [1.0, -1.0].map(|sign| events.losses.iter().any(|lost| sign * lost > 0.0));
    let duty = Duty { steady_state, directions, base_mva: base.base_mva };
    let mut builder = Builder { case, duty, remarks: BTreeMap::new(), gains: [0.0; 2] };
    // Dampers add only among machines that have one.
    let mut groups: BTreeMap<(u64, Option<usize>, bool), Generator> = BTreeMap::new();
    for (k, unit) in case.units.iter().enumerate() {
        let Some(machine) = &unit.machine else { continue };
        let generator = builder.generator(unit, machine);
        let key = (generator.bus, events.tripped.contains(&k).then_some(k), generator.damper.is_none());
        match groups.get_mut(&key) {
            Some(total) => merge(total, generator),
            None => drop(groups.insert(key, generator)),
        }
    }
    builder.report(base, summary);
    let mut named = HashSet::new();
    let finish = |((bus, alone, _), mut generator): ((u64, Option<usize>, bool), Generator)| {
        if alone.is_none() {
            generator.name = if named.insert(bus) { bus.to_string() } else { format!("{bus} classical") };
        }
        shorten(generator)
    };
    groups.into_iter().map(finish).collect()
}

impl<'a> Builder<'a> {
    fn remark(&mut self, remark: Remark, unit: &'a Unit) {
        self.remarks.entry(remark).or_default().push(unit);
    }

    fn generator(&mut self, unit: &'a Unit, machine: &Machine) -> Generator {
        let (bus, size) = (&self.case.buses[unit.node], machine.mva / self.case.base_mva);
        let (reactance, windings) = self.circuits(unit, machine);
        let (reactance, inertia) = (reactance / size + unit.step_up, 2.0 * machine.inertia_constant * size);
        let power = within_reach(unit.power, size, reactance, bus.magnitude);
        if power != unit.power {
            self.remark(Remark::ExcessReactive, unit);
        }
        let mut generator = Generator::new(unit.name(), bus.number, [power.re, power.im], reactance, inertia);
        generator.damping = (machine.total_damping() / self.case.base_mva).max(0.0);
        generator.holds_voltage = machine.exciter;
        let damper = |power: Complex64| windings?.damper(bus.magnitude, power / size, unit.step_up * size);
        let loaded = damper(power);
        let found = loaded.or_else(|| damper(Complex64::ZERO));
        if loaded.is_none() && windings.is_some() {
            self.remark(Remark::UnloadedDamper, unit);
        }
        generator.damper =
            found.map(|[stiffness, damping]| Damper { stiffness: stiffness * size, damping: damping * size });
        self.govern(&mut generator, unit, machine);
        generator
    }

    /// The reactance behind which the machine is a source, and its windings if it has a damper.
    fn circuits(&mut self, unit: &'a Unit, machine: &Machine) -> (f64, Option<Windings>) {
        // The network file's reactance is on the base that that file gives the unit.
        let in_file = unit.source_reactance.filter(|reactance| *reactance > 0.0 && reactance.is_finite());
        let rebased = |reactance: f64| reactance * machine.mva / unit.mva.unwrap_or(machine.mva);
        let stated = match machine.circuits {
            Circuits::Known(windings) => return (windings.reactance(), Some(windings)),
            Circuits::Estimated(windings) => {
                self.remark(Remark::TypicalDamper, unit);
                return (windings.reactance(), Some(windings));
            }
            Circuits::Classical(own) => own.or(in_file.map(rebased)),
            Circuits::Unknown => in_file.filter(|reactance| *reactance != FILLER_REACTANCE),
        };
        let classical = matches!(machine.circuits, Circuits::Classical(_));
        match stated {
            Some(reactance) if classical && machine.total_damping() > 0.0 => (reactance, None),
            Some(reactance) => {
                self.remark(Remark::TypicalDamper, unit);
                (reactance, Some(Windings::typical_behind(reactance)))
            }
            None => {
                self.remark(Remark::TypicalReactance, unit);
                (Windings::TYPICAL.reactance(), Some(Windings::TYPICAL))
            }
        }
    }

    fn govern(&mut self, generator: &mut Generator, unit: &'a Unit, machine: &Machine) {
        let Some(governor) = machine.governor.as_ref().filter(|governor| governor.has_droop()) else {
            return;
        };
        let response = self.duty.response(unit, machine, governor);
        response.restraints.into_iter().for_each(|restraint| self.remark(Remark::Governor(restraint), unit));
        self.gains[0] += governor.whole.gain();
        let Some(transfer) = response.transfer else { return };
        self.gains[1] += transfer.gain() * self.case.base_mva;
        if transfer.denominator.degree() == 0 {
            generator.damping += transfer.gain();
        } else {
            let denominator = transfer.denominator.terms().iter().copied().map(short).collect();
            generator
                .governors
                .push(Governor { numerator: transfer.numerator.terms().to_vec(), denominator });
        }
    }

    fn report(&self, base: Base, summary: &mut Summary) {
        let [whole, left] = self.gains.map(|gain| figure(gain / base.frequency_hz));
        summary
            .read
            .push(format!("The governors have {whole} MW/Hz in the data, and {left} MW/Hz in the study."));
        summary.assumed.push(
            "A machine is a source behind X″, with a damper that matches its windings at 1 Hz. An exciter holds its \
             bus's voltage. A governor keeps its whole transfer function, with no limit of rate. Units on one bus \
             are merged, unless an event names them."
                .into(),
        );
        let unexcited = select(self.case, |machine| !machine.exciter);
        name_units("No exciter in the data, so a constant source voltage", &unexcited, &mut summary.assumed);
        let at = format!("a steady state of {} Hz", figure(self.duty.steady_state * base.frequency_hz));
        for (remark, units) in &self.remarks {
            let finding = match remark {
                Remark::TypicalReactance => format!(
                    "No usable reactances in the data, so a typical machine's (X″ = {} pu) and its damper",
                    Windings::TYPICAL.reactance()
                ),
                Remark::TypicalDamper => "No damper in the data, so a typical machine's".into(),
                Remark::UnloadedDamper => {
                    "The windings make no damper at the unit's output, so it has that of no load, if any"
                        .into()
                }
                Remark::ExcessReactive => EXCESS_REACTIVE.into(),
                Remark::Governor(Restraint::Deadband) => {
                    format!("A deadband, so the governor is scaled to what it gives at {at}")
                }
                Remark::Governor(Restraint::Room) => {
                    format!("Too little room for {at}, so the governor is scaled to the room that it has")
                }
                Remark::Governor(Restraint::Baseload) => "Baseloaded, so no governor is counted".into(),
                Remark::Governor(Restraint::Unstable) => {
                    "The governor's own loop is unstable with these values, so it is left out".into()
                }
                Remark::Governor(Restraint::BeyondCapacity) => format!(
                    "At {at}, the governor's own limits let it pass the network file's limit of output, as it would \
                     in a simulator"
                ),
            };
            let certain = matches!(remark, Remark::Governor(Restraint::Room | Restraint::Baseload));
            name_units(&finding, units, if certain { &mut summary.assumed } else { &mut summary.warnings });
        }
    }
}

/// The part of `power` that a source of this `rating` can give through its `reactance` to a bus at this `voltage`.
///
/// A power flow with no reactive limits can ask a small unit for so much that its source would have to turn over, which
/// is unstable. The rest needs no entry in a study, since whatever else injects power is constant.
pub(super) fn within_reach(power: Complex64, rating: f64, reactance: f64, voltage: f64) -> Complex64 {
    let most = rating.max(LARGEST_DROP * voltage * voltage / reactance);
    Complex64::new(power.re, power.im.min(most).max(-most))
}

/// Puts `other` in parallel with `total`.
fn merge(total: &mut Generator, other: Generator) {
    total.output = [0, 1].map(|k| total.output[k] + other.output[k]);
    total.reactance = (total.reactance.recip() + other.reactance.recip()).recip();
    total.inertia += other.inertia;
    total.damping += other.damping;
    total.holds_voltage |= other.holds_voltage;
    total.damper = total
        .damper
        .zip(other.damper)
        .map(|(a, b)| Damper { stiffness: a.stiffness + b.stiffness, damping: a.damping + b.damping });
    for governor in other.governors {
        match total.governors.iter_mut().find(|same| same.denominator == governor.denominator) {
            Some(same) => {
                let sum = Polynomial::new(same.numerator.clone()) + Polynomial::new(governor.numerator);
                same.numerator = sum.terms().to_vec();
            }
            None => total.governors.push(governor),
        }
    }
}

fn shorten(mut generator: Generator) -> Generator {
    let Generator { output, reactance, inertia, damping, damper, governors, .. } = &mut generator;
    let of_damper = damper.iter_mut().flat_map(|damper| [&mut damper.stiffness, &mut damper.damping]);
    let of_governors = governors.iter_mut().flat_map(|governor| &mut governor.numerator);
    for value in output.iter_mut().chain([reactance, inertia, damping]).chain(of_damper).chain(of_governors) {
        *value = short(*value);
    }
    generator
}
