//! Makes the three totals exact, in at most sixteen rounds, or proves that they cannot be.
//!
//! For one direction after another, each site offers as much of the error as it could take up alone,
//! and all then move by the same fraction of their offers. If the offers fall short, they move all the way.

use gridshape_proto::v1::{self as pb, Direction, task::Order};
use serde::{Deserialize, Serialize};

use super::errors::Errors;

/// Each direction, the total that it mends, and whether settings that rest on a limit stay there.
///
/// The first three are enough for what ADMM leaves. After the next three, damping can only be too high, with
/// every site at the least that its gain allows. The last two then pass gain from the sites where it costs
/// damping to those where it does not.
const MOVES: [(Direction, usize, bool); 8] = [
    (Direction::Inertia, 0, true),
    (Direction::GainFirst, 2, true),
    (Direction::Damping, 1, true),
    (Direction::Inertia, 0, false),
    (Direction::GainFirst, 2, false),
    (Direction::Damping, 1, false),
    (Direction::DampingFirst, 1, false),
    (Direction::Gain, 2, false),
];

/// An error of this many shares for each site is left alone.
const NEGLIGIBLE: f64 = 1e-13;
/// Beyond this many shares for each site, a total is not met.
const BREACH: f64 = 1e-10;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Settle {
    /// The index of the present move.
    index: usize,
    amount: f64,
    /// Known once the sites have made their offers.
    fraction: Option<f64>,
}

impl Settle {
    /// The first move that `errors` call for, after the move `done`.
    pub fn next(errors: &Errors, size: f64, done: Option<Self>) -> Option<Self> {
        let moves = done.map_or(0, |done| done.index + 1)..MOVES.len();
        let mut wanted =
            moves.map(|index| Self { index, amount: -errors.totals()[MOVES[index].1], fraction: None });
        wanted.find(|settle| settle.amount.abs() > NEGLIGIBLE * size)
    }

    pub fn totals_hold(errors: &Errors, size: f64) -> bool {
        errors.totals().iter().all(|error| error.abs() <= BREACH * size)
    }

    pub fn awaits_offers(&self) -> bool {
        self.fraction.is_none()
    }

    pub fn order(&self) -> Order {
        let (direction, _, keep_limits) = MOVES[self.index];
        let offer = pb::Offer { direction: direction.into(), amount: self.amount, keep_limits };
        match self.fraction {
            None => Order::Offer(offer),
            Some(fraction) => Order::Shift(pb::Shift { offer: Some(offer), fraction }),
        }
    }

    pub fn take_offers(&mut self, offered: f64) {
        self.fraction = Some((self.amount / offered).abs().min(1.0));
    }
}
