//! From a sampled frequency response to the response to a step:
//!
//! ```text
//! y(t) = H(0) + (2/π) ∫ (Im H(jω) / ω) cos ωt dω
//! ```
//!
//! Each panel's polynomial is integrated exactly against the cosine (Filon's way), so no time is too late.

use std::array::from_fn;
use std::f64::consts::FRAC_2_PI;

use faer::{Mat, MatMut};
use rayon::prelude::*;

use super::lanes::{LANES, Reals, dot};
use super::mesh::{LEGENDRE, Mesh, Panel};

/// The edges of the spans of time that each have a peak of their own, so that two equal peaks make no kink.
const SPANS: [f64; 18] =
    [0.0, 0.06, 0.15, 0.3, 0.55, 0.9, 1.4, 2.0, 2.8, 3.8, 5.2, 7.0, 9.5, 13.0, 19.0, 28.0, 45.0, 80.0];
/// What a panel resolves has died away after this many times the inverse of its half-width.
const LIFE: f64 = 8.0;
/// A swing is followed no longer than this, in seconds. By then it rides on a steady state, and only shrinks.
const LONGEST_SWING: f64 = 160.0;
/// Frequencies above this, in rad/s, count as swings.
const SWING: f64 = 0.5;
/// The fastest living motion turns this many radians in a step, which a parabola then bridges.
const TURN: f64 = 0.7;
/// A step is at most this share of the time so far, unless it is among the first.
const GROWTH: f64 = 0.1;
/// The first steps double from one of these turns of the mesh's highest frequency to the other. A light rotor's
/// power can peak within a millisecond.
const FIRST_TURNS: [f64; 2] = [0.2, 4.0];
/// Panels after the last, over which its last value falls as 1/ω². They reach 14,000 times as high.
const BEYOND: u8 = 8;
/// Once the highest frequency has turned this far, two terms of a series stand in for them.
const FAR: f64 = 40.0;

/// The times at which peaks are looked for on one mesh, and the weights that give the response at each.
pub struct Clock {
    pub mesh: Mesh,
    pub times: Vec<f64>,
    /// The index of the first time of each span, and the last index.
    pub spans: Vec<usize>,
    /// A row for each time, and a column for each node.
    pub values: Mat<f64>,
    /// The same for the change over the RoCoF window.
    pub swings: Mat<f64>,
}

impl Clock {
    pub fn new(mesh: Mesh, window: f64) -> Self {
        let (times, spans) = times(mesh.panels());
        let later: Vec<f64> = times.iter().map(|time| time + window).collect();
        let values = matrix(mesh.panels(), &times);
        let swings = matrix(mesh.panels(), &later) - &values;
        Self { mesh, times, spans, values, swings }
    }
}

fn times(panels: &[Panel]) -> (Vec<f64>, Vec<usize>) {
    let life = |panel: &Panel| {
        let life = LIFE / panel.middle_and_half_width().1;
        (if panel.top() > SWING { life.min(LONGEST_SWING) } else { life }, panel.top())
    };
    let lives: Vec<(f64, f64)> = panels.iter().map(life).collect();
    let end = lives.iter().fold(2.0 * SPANS[SPANS.len() - 1], |end, life| end.max(life.0));
    let [first, shortest] = FIRST_TURNS.map(|turn| turn / lives.last().map_or(1.0, |last| last.1));
    let (mut times, mut spans, mut now) = (vec![0.0], vec![0], 0.0);
    for edge in SPANS[1..].iter().copied().chain([end]) {
        while now < edge {
            let fastest =
                lives.iter().filter(|life| life.0 > now).fold(0.0, |top: f64, life| top.max(life.1));
            let step = (TURN / fastest).min(GROWTH * now).max(now.clamp(first, shortest));
            let steps = ((edge - now) / step).ceil();
            now = if steps > 1.0 { now + (edge - now) / steps } else { edge };
            times.push(now);
        }
        spans.push(times.len() - 1);
    }
    (times, spans)
}

/// The weights of every node, in a row for each of these `times`.
pub fn matrix(panels: &[Panel], times: &[f64]) -> Mat<f64> {
    let mut matrix = Mat::zeros(times.len(), LANES * panels.len());
    let columns = |(index, mut columns): (usize, MatMut<f64>)| {
        for (row, &time) in times.iter().enumerate() {
            for (node, weight) in of_place(panels, index, time).into_iter().enumerate() {
                columns[(row, node)] = weight;
            }
        }
    };
    let (mut parts, mut rest) = (Vec::new(), matrix.as_mut());
    for index in 0..panels.len() {
        let (part, later) = rest.split_at_col_mut(LANES);
        parts.push((index, part));
        rest = later;
    }
    parts.into_par_iter().for_each(columns);
    matrix
}

/// What each node's `Im H / ω` adds to the response at one `time`.
pub fn weights(panels: &[Panel], time: f64) -> Vec<Reals> {
    (0..panels.len()).map(|index| of_place(panels, index, time)).collect()
}

/// Those of one panel. The last node of all also stands for the frequencies beyond.
fn of_place(panels: &[Panel], index: usize, time: f64) -> Reals {
    let (panel, mut weights) = (panels[index], of_panel(panels[index], time));
    if index + 1 == panels.len() {
        let (highest, turn) = (panel.frequencies()[LANES - 1], panel.top() * time);
        let beyond = |panel: Panel| dot(&of_panel(panel, time), &panel.frequencies().map(|f| f.powi(-2)));
        weights[LANES - 1] += highest.powi(2)
            * if turn > FAR {
                FRAC_2_PI * (2.0 * turn.cos() / turn - turn.sin()) / (turn * panel.top())
            } else {
                (1..=BEYOND).map(|k| beyond(Panel::root(panel.root + k))).sum()
            };
    }
    weights
}

/// `∫ Pₙ(u) exp(iκu) du = 2 iⁿ jₙ(κ)`, with `jₙ` the spherical Bessel functions.
fn of_panel(panel: Panel, time: f64) -> Reals {
    /// Below this `κ` their recurrence loses digits, and Gauss's rule is exact.
    const SMALL: f64 = 0.5;
    let (middle, half) = panel.middle_and_half_width();
    let turn = half * time;
    if turn < SMALL {
        let (weights, frequencies) = (panel.weights(), panel.frequencies());
        return from_fn(|k| FRAC_2_PI * weights[k] * (frequencies[k] * time).cos());
    }
    let ((sin, cos), carrier, inverse) = (turn.sin_cos(), (middle * time).sin_cos(), turn.recip());
    let phases = [carrier.1, -carrier.0, -carrier.1, carrier.0];
    let (mut before, mut bessel, mut weights) = (cos * inverse, sin * inverse, [0.0; LANES]);
    for (n, row) in LEGENDRE.iter().enumerate() {
        let moment = FRAC_2_PI * 2.0 * half * bessel * phases[n % 4];
        weights = from_fn(|k| weights[k] + moment * row[k]);
        (before, bessel) = (bessel, (2 * n + 1) as f64 * inverse * bessel - before);
    }
    weights
}

#[cfg(test)]
mod tests {
    use faer::c64;

    use super::*;

    #[test]
    fn a_damped_swing_follows_its_closed_form_from_the_first_instant_to_the_last() {
        let (decay, frequency) = (1.5, 7.0);
        let response = |s: c64| s * (s + decay) / ((s + decay) * (s + decay) + frequency * frequency);
        let mesh = Mesh::default().reaching(frequency);
        for time in [0.0, 0.003, 0.2, 1.0, 3.3, 40.0, 5000.0] {
            let part = |(panel, weights): (&Panel, Reals)| {
                dot(&weights, &panel.frequencies().map(|f| response(c64::new(0.0, f)).im / f))
            };
            let found: f64 = mesh.panels().iter().zip(weights(mesh.panels(), time)).map(part).sum();
            let truth = (-decay * time).exp() * (frequency * time).cos();
            assert!((found - truth).abs() < 3e-4, "{time}: {found} against {truth}");
        }
    }
}
