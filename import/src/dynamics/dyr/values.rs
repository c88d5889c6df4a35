//! A record's values as a machine or a governor.

use gridshape_common::Result;

use super::models::{Family, Form, GovernorModel, Rotor};
use super::records::Record;
use crate::dynamics::governors::{self, Data};
use crate::dynamics::machine::{Circuits, Governor, Machine};
use crate::dynamics::windings::{Axis, Windings};

/// WSIEG1's values after IEEEG1's: three deadbands, five points of the valve's curve, and a flag.
const WESTERN_VALUES: usize = 14;
/// Programs differ on the unit of WSIEG1's deadband. No real one is this wide in per unit, or this narrow in Hz.
const WIDEST_PER_UNIT: f64 = 0.005;

/// The machine of a record that has H at `position`.
pub(super) fn machine(record: &Record, rotor: Rotor, position: usize, mva: f64) -> Result<Machine> {
    let (inertia, damping) = record.with_values(|v| (v(position), v(position + 1)))?;
    let (x, t) = (|k: usize| record.value(position + 1 + k), |k: usize| record.value(position - k));
    let known =
        |direct, quadrature| Windings::new(direct, quadrature).map_or(Circuits::Unknown, Circuits::Known);
    let circuits = match rotor {
        Rotor::Classical => Circuits::Classical(None),
        Rotor::Transient => Circuits::Classical(Some(x(3)).filter(|reactance| *reactance > 0.0)),
        Rotor::Salient => known(
            Axis { reactances: [x(1), x(3), x(4)], times: [t(3), t(2)] },
            Axis { reactances: [x(2), x(2), x(4)], times: [0.0, t(1)] },
        ),
        Rotor::Round | Rotor::Unequal => {
            let own = Some(x(6)).filter(|reactance| rotor == Rotor::Unequal && *reactance > 0.0);
            known(
                Axis { reactances: [x(1), x(3), x(5)], times: [t(4), t(3)] },
                Axis { reactances: [x(2), x(4), own.unwrap_or(x(5))], times: [t(2), t(1)] },
            )
        }
    };
    Ok(Machine { circuits, ..Machine::new(mva, inertia, damping)? })
}

/// A governor's record, with its values at the positions that its plain model gives them.
pub(super) struct Reading<'a> {
    record: &'a Record<'a>,
    model: &'a GovernorModel,
    /// How many of the plain model's first values it lacks.
    omitted: usize,
}

impl<'a> Reading<'a> {
    pub fn new(record: &'a Record, model: &'a GovernorModel) -> Self {
        // IEEEG1's deadband form is for one shaft, and names no second machine, unless its length shows that it does.
        let one_shaft = model.family == Family::Steam
            && model.form == Form::RatedDeadband
            && record.len() < model.values + 3;
        Self { record, model, omitted: if one_shaft { 2 } else { 0 } }
    }

    /// How many values the record should have.
    pub fn expected(&self) -> usize {
        let added = match self.model.form {
            Form::Plain => 0,
            Form::Deadband => 2,
            Form::RatedDeadband => 3,
            Form::Western => WESTERN_VALUES,
        };
        self.model.values + added - self.omitted
    }

    /// The value at a `position` of the plain model, or not a number.
    pub fn value(&self, position: usize) -> f64 {
        if position > self.omitted { self.record.value(position - self.omitted) } else { 0.0 }
    }

    /// The governor of `machine`, which gives `output` MW, and that of a second shaft if it drives one.
    pub fn governors(&self, machine: &Machine, output: f64, frequency_hz: f64) -> Result<Vec<Governor>> {
        let (model, last) = (self.model, self.model.values);
        self.record.with_values(|written| {
            let v = |position: usize| {
                if position > self.omitted { written(position - self.omitted) } else { 0.0 }
            };
            let position = model.rating.or((model.form == Form::RatedDeadband).then_some(last + 3));
            let rating = position.map(v).filter(|rating| *rating > 0.0).unwrap_or(machine.mva);
            let rotor =
                [2.0 * machine.inertia_constant, machine.damping].map(|own| own * machine.mva / rating);
            let data = Data { values: &v, limits: &|at| self.value(at), output: output / rating, rotor };
            let shafts = if model.family == Family::Steam && v(1) != 0.0 {
                [[1.0, 0.0], [0.0, 1.0]].map(|shafts| governors::ieeeg1_shafts(data, shafts)).into()
            } else {
                vec![(model.linearise)(data)]
            };
            let deadband = match model.form {
                Form::Plain => [0.0; 2],
                Form::Deadband | Form::RatedDeadband => [last + 2, last + 1].map(|at| self.value(at).abs()),
                Form::Western => {
                    let width = self.value(last + 1).abs();
                    [if width > WIDEST_PER_UNIT { width / frequency_hz } else { width }; 2]
                }
            };
            let complete = |governor: Governor| {
                let deadband = [0, 1].map(|side| governor.deadband[side].max(deadband[side]));
                Governor { deadband, ..governor }.rated(rating)
            };
            shafts.into_iter().map(complete).collect()
        })
    }
}
