//! When to work on the shaping constraint alone, when to begin afresh, and when to give it up.
//!
//! Fitting a sum of lags has local minima, so a descent that stalls is tried again from other shaping
//! times. If all stall, the search goes back to the best and lowers the cost at that mismatch.

use serde::{Deserialize, Serialize};

use super::starts::ATTEMPTS;

/// The share of the shaping tolerance at which the solver aims.
pub const BALL: f64 = 0.99;
/// The share of it that a result may use; the rest is for what lies outside the basis.
pub const ACCEPTABLE: f64 = 0.997;
/// Where the tolerance is out of reach, the cost is lowered within this factor of the least mismatch found.
const CONCESSION: f64 = 1.02;
/// Making the totals exact can undo a descent's last step. This many descents running are enough.
const MOST_DESCENTS: u32 = 8;

/// What to do at settings that meet the totals.
#[derive(Debug, PartialEq)]
pub enum Advice {
    /// They are as well shaped as they will be.
    Proceed,
    /// Lower the mismatch.
    Shape,
    /// Begin again, with the attempt of this number.
    Restart(usize),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Feasibility {
    /// The mismatch to keep within: the study's, unless that has proved out of reach.
    pub tolerance: f64,
    /// Whether the last descent on the mismatch ended outside the ball.
    pub stalled: bool,
    descents: u32,
    /// Where each attempt stalled.
    failures: Vec<f64>,
    may_restart: bool,
}

impl Feasibility {
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, stalled: false, descents: 0, failures: Vec::new(), may_restart: true }
    }

    pub fn advise(&mut self, mismatch: f64) -> Advice {
        let outside = mismatch > ACCEPTABLE * self.tolerance;
        if outside && !self.stalled && self.descents < MOST_DESCENTS {
            self.descents += 1;
            return Advice::Shape;
        }
        (self.stalled, self.descents) = (false, 0);
        if outside {
            if let Some(attempt) = self.next_attempt(mismatch) {
                return Advice::Restart(attempt);
            }
            self.tolerance = CONCESSION * mismatch;
        }
        self.may_restart = false;
        Advice::Proceed
    }

    fn next_attempt(&mut self, mismatch: f64) -> Option<usize> {
        if !self.may_restart {
            return None;
        }
        self.failures.push(mismatch);
        if self.failures.len() < ATTEMPTS {
            return Some(self.failures.len());
        }
        self.may_restart = false;
        let (best, least) = self.failures.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1))?;
        (CONCESSION * least < mismatch).then_some(best)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_stalled_descents_lead_to_a_concession_and_it_is_the_least_one() {
        let mut feasibility = Feasibility::new(1e-3);
        assert_eq!(
            [0.5, 1.1e-3].map(|mismatch| feasibility.advise(mismatch)),
            [Advice::Shape, Advice::Shape]
        );
        let mut stall = |mismatch| {
            feasibility.stalled = true;
            feasibility.advise(mismatch)
        };
        let advice = [0.3, 0.1, 0.2, 0.1].map(&mut stall);
        assert_eq!(advice, [Advice::Restart(1), Advice::Restart(2), Advice::Restart(1), Advice::Proceed]);
        assert_eq!(feasibility.tolerance, CONCESSION * 0.1);
    }
}
