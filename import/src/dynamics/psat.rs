//! PSAT's machines and governors. Columns are counted from 1, as its manual counts them.

use gridshape_common::{Error, Result};

use super::machine::{Circuits, Governor, Machine};
use super::transfer::Transfer;
use super::windings::{Axis, Windings};

/// The machine of a row of `Syn.con`, whose power rating has been checked.
pub(crate) fn machine(row: &[f64]) -> Result<Machine> {
    let at = |column: usize| row.get(column - 1).copied().unwrap_or(0.0);
    let axis = |first: usize, slow: f64| Axis {
        reactances: [at(first), at(first + 1), at(first + 2)],
        times: [slow, at(first + 4)],
    };
    // The order says which circuits there are. Only 5.2, 6 and 8 have a damper on each axis.
    let circuits = match at(5) {
        5.2 => Windings::new(axis(8, at(11)), axis(13, 0.0)).map(Circuits::Known),
        6.0 | 8.0 => Windings::new(axis(8, at(11)), axis(13, at(16))).map(Circuits::Known),
        _ => None,
    };
    let classical = (at(9) > 0.0 && at(9).is_finite()).then_some(Circuits::Classical(Some(at(9))));
    let circuits = circuits.or(classical).unwrap_or(Circuits::Unknown);
    Ok(Machine { circuits, ..Machine::new(at(2), at(18) / 2.0, at(19))? })
}

/// Gives `machine` the governor of a row of `Tg.con`. Type 1 is `[T3][T4] / (R [Ts][Tc][T5])`.
pub(crate) fn govern(machine: &mut Machine, row: &[f64]) -> Result<()> {
    let kind = row.get(1).copied().unwrap_or(0.0);
    if kind != 1.0 {
        machine.unknown_governor = Some(format!("Tg type {kind}"));
        return Ok(());
    }
    match *row {
        [_, _, _, droop, most, least, ts, tc, t3, t4, t5, ..]
            if row.iter().all(|value| value.is_finite()) =>
        {
            let whole = Transfer::cascade(1.0 / droop, &[t3, t4], &[ts, tc, t5]);
            machine.governor = Some(Governor::new(whole).within(least, most).rated(machine.mva));
            Ok(())
        }
        _ => Err(Error::input("a governor of type 1 needs 11 finite values").remedy("correct that row")),
    }
}
