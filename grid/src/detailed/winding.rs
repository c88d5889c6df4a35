//! Stability, from how far a determinant turns along the imaginary axis.
//!
//! The modes are the zeros of the nodes' determinant times every device's characteristic. If none grows, that
//! product makes a half-turn for each device, and it makes one less for each that does. It turns too fast to
//! follow, but each of its factors, a pivot or a characteristic, turns slowly and is real at both ends.

use std::f64::consts::{PI, TAU};

use super::lanes::{LANES, Lanes};
use super::mesh::Rough;

/// A phase that changes by more than this between two nodes might have gone the other way round.
const JUMP: f64 = 2.0;

/// The phases of some factors across one panel.
#[derive(Clone, Debug, Default)]
pub struct Winding {
    /// Each factor's, at the first and at the last node.
    ends: Vec<[f64; 2]>,
    turned: f64,
    jumps: bool,
}

/// The change of a phase, by the shorter way.
fn change(from: f64, to: f64) -> f64 {
    let change = to - from;
    change - TAU * (f64::from(change > PI) - f64::from(change < -PI))
}

impl Winding {
    pub fn new(factors: impl IntoIterator<Item = Lanes>) -> Self {
        let mut winding = Self::default();
        for phases in factors.into_iter().map(|factor| factor.phases()) {
            winding.ends.push([phases[0], phases[LANES - 1]]);
            for change in phases.windows(2).map(|pair| change(pair[0], pair[1])) {
                winding.turned += change;
                winding.jumps |= change.abs() > JUMP;
            }
        }
        winding
    }
}

/// The half-turns of all the factors over a whole mesh. Marks the panels where they are in doubt.
pub fn half_turns<'a>(panels: impl Iterator<Item = &'a Winding>, rough: &mut [Rough]) -> i64 {
    let panels: Vec<&Winding> = panels.collect();
    let off_axis = |phase: f64| phase - PI * (phase / PI).round();
    let mut turned = 0.0;
    for (k, panel) in panels.iter().enumerate() {
        let mut jumps = false;
        for (factor, ends) in panel.ends.iter().enumerate() {
            let (joint, most) = match k.checked_sub(1) {
                Some(before) => (change(panels[before].ends[factor][1], ends[0]), JUMP),
                None => (off_axis(ends[0]), JUMP / 2.0),
            };
            turned += joint;
            jumps |= joint.abs() > most;
        }
        turned += panel.turned;
        rough[k].phase |= jumps || panel.jumps;
        rough[k.saturating_sub(1)].phase |= jumps;
    }
    turned -= panels.last().map_or(0.0, |last| last.ends.iter().map(|ends| off_axis(ends[1])).sum());
    if turned.is_finite() { (turned / PI).round() as i64 } else { i64::from(i32::MIN) }
}
