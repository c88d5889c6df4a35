//! What a governor gives in the linear model: its whole transfer function, less what its deadband and its limits take.

use crate::case::Unit;
use crate::dynamics::machine::{Governor, Machine};
use crate::dynamics::polynomial::lag;
use crate::dynamics::transfer::Transfer;

/// A governor with more leads than lags gets lags of this many seconds, since no valve is instant.
const FASTEST_LAG: f64 = 0.01;
/// The index of a fall in frequency, and of a rise, in pairs such as a deadband's.
const FALL: usize = 0;
const RISE: usize = 1;

/// The events that the governors must answer.
#[derive(Clone, Copy)]
pub(super) struct Duty {
    /// The largest final deviation of frequency.
    pub steady_state: f64,
    /// Whether the frequency falls in any, and whether it rises in any.
    pub directions: [bool; 2],
    pub base_mva: f64,
}

/// What holds a governor back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Restraint {
    Deadband,
    Room,
    Baseload,
    /// Its own loop is unstable, so it is left out.
    Unstable,
    /// Nothing does, but the network file's PMAX would.
    BeyondCapacity,
}

pub(super) struct Response {
    /// Per unit on the system base, with a denominator that begins with 1.
    pub transfer: Option<Transfer>,
    pub restraints: Vec<Restraint>,
}

impl Duty {
    pub fn response(&self, unit: &Unit, machine: &Machine, governor: &Governor) -> Response {
        let Transfer { numerator, mut denominator } = governor.whole.clone();
        if !denominator.is_stable() {
            return Response { transfer: None, restraints: vec![Restraint::Unstable] };
        }
        let sides = [FALL, RISE].into_iter().filter(|&side| self.directions[side]);
        let shares = sides.map(|side| self.share(side, unit, machine, governor));
        let (share, restraints) = shares.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((1.0, Vec::new()));
        while denominator.degree() < numerator.degree() {
            denominator = denominator * lag(FASTEST_LAG);
        }
        let scale = denominator.term(0).recip();
        let transfer = Transfer::new(numerator * (scale * share / self.base_mva), denominator * scale);
        Response { transfer: (share > 0.0).then_some(transfer), restraints }
    }

    /// The share of its linear response that a governor gives at the largest steady state, on one `side`.
    fn share(
        &self,
        side: usize,
        unit: &Unit,
        machine: &Machine,
        governor: &Governor,
    ) -> (f64, Vec<Restraint>) {
        if matches!((unit.baseload, side), (1, FALL) | (2, _) | (3, RISE)) {
            return (0.0, vec![Restraint::Baseload]);
        }
        let output = unit.power.re * self.base_mva;
        let stated = unit.power_limits.map(|limit| limit.map(|limit| limit * self.base_mva));
        let capacity = [stated[0].unwrap_or(0.0), stated[1].unwrap_or(machine.mva)];
        let room =
            |[least, most]: [f64; 2]| if side == FALL { most - output } else { output - least }.max(0.0);
        // A simulator knows only the governor's own limits.
        let allowed = room(governor.range.unwrap_or(capacity));
        let whole = governor.whole.gain();
        let asked = whole * (self.steady_state - governor.deadband[side]).max(0.0);
        let restraints = [
            (governor.deadband[side] > 0.0, Restraint::Deadband),
            (allowed < asked, Restraint::Room),
            (stated[1 - side].is_some() && room(capacity) < asked.min(allowed), Restraint::BeyondCapacity),
        ];
        let share = if whole > 0.0 { asked.min(allowed) / (whole * self.steady_state) } else { 0.0 };
        (
            share,
            restraints.into_iter().filter_map(|(applies, restraint)| applies.then_some(restraint)).collect(),
        )
    }
}
