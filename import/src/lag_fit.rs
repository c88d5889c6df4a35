//! How closely a few lags can match many: the shaping mismatch that a number of sites can reach.
//!
//! For fixed times σ, the best gains with the turbines' sum solve a small linear system. The times are added
//! one at a time and moved by damped Gauss–Newton steps, so the answer is attained, though not proven to be the least.

use gridshape_common::shaping::{self, Lag};

/// More lags than this make the linear system too ill-conditioned to gain anything.
const MOST_LAGS: usize = 10;
/// A new lag starts at the best of this many times, spaced evenly in the logarithm.
const STARTS: usize = 24;
/// The most steps tried for one number of lags.
const STEPS: usize = 60;
/// The damping of the first step, and the factor by which it falls after a good step and rises after a bad one.
const DAMPING: [f64; 2] = [1e-3, 6.0];

/// A mismatch that at most `sites` lags attain against the `turbines`. The search ends once it is `enough`.
pub(crate) fn attained_mismatch(turbines: &[Lag], sites: usize, enough: f64) -> f64 {
    let mut distinct: Vec<f64> = turbines.iter().map(|turbine| turbine.time).collect();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    if distinct.len() <= sites.min(MOST_LAGS) {
        return 0.0;
    }
    let (fit, shortest, longest) = (Fit::new(turbines), distinct[0], distinct[distinct.len() - 1]);
    let (mut times, mut best) = (Vec::new(), f64::INFINITY);
    while times.len() < sites.min(MOST_LAGS) && best > enough {
        let start = |k: usize| shortest * (longest / shortest).powf(k as f64 / (STARTS - 1) as f64);
        let longer = (0..STARTS).map(|k| [&times[..], &[fit.probe(start(k))]].concat());
        let Some((_, longer)) =
            longer.map(|times| (fit.mismatch(&times), times)).min_by(|a, b| a.0.total_cmp(&b.0))
        else {
            break;
        };
        times = longer;
        best = best.min(fit.improve(&mut times));
    }
    best
}

/// A time, and the inner product of its unit lag with the turbines' sum.
#[derive(Clone, Copy)]
struct Probe {
    time: f64,
    overlap: f64,
}

struct Fit<'a> {
    turbines: &'a [Lag],
    gain: f64,
    norm: f64,
}

impl<'a> Fit<'a> {
    fn new(turbines: &'a [Lag]) -> Self {
        Self {
            turbines,
            gain: turbines.iter().map(|turbine| turbine.gain).sum(),
            norm: shaping::norm(turbines),
        }
    }

    fn probe(&self, time: f64) -> Probe {
        Probe {
            time,
            overlap: self.turbines.iter().map(|turbine| turbine.gain / (turbine.time + time)).sum(),
        }
    }

    fn improve(&self, times: &mut Vec<Probe>) -> f64 {
        let (mut best, [mut damping, factor]) = (self.mismatch(times), DAMPING);
        for _ in 0..STEPS {
            let moved = self.step(times, damping);
            let found = self.mismatch(&moved);
            if found < best {
                (best, *times, damping) = (found, moved, damping / factor);
            } else {
                damping *= factor;
            }
        }
        best
    }

    /// Fits the lags together with their derivatives by ln σ. A derivative's weight over its lag's is the step.
    fn step(&self, times: &[Probe], damping: f64) -> Vec<Probe> {
        let mut system = Vec::new();
        for Probe { time: a, overlap } in times {
            let lags = times.iter().map(|b| 1.0 / (a + b.time));
            let slopes = times.iter().map(|b| -b.time / (a + b.time).powi(2));
            system.push(lags.chain(slopes).chain([1.0, *overlap]).collect());
        }
        for (k, Probe { time: a, .. }) in times.iter().enumerate() {
            let lags = times.iter().map(|b| -a / (a + b.time).powi(2));
            let slopes = times.iter().map(|b| 2.0 * a * b.time / (a + b.time).powi(3));
            let overlap = self.turbines.iter().map(|b| -b.gain * a / (a + b.time).powi(2)).sum();
            let mut row: Vec<f64> = lags.chain(slopes).chain([0.0, overlap]).collect();
            row[times.len() + k] *= 1.0 + damping;
            system.push(row);
        }
        system.push([vec![1.0; times.len()], vec![0.0; times.len() + 1], vec![self.gain]].concat());
        let weights = eliminate(system);
        let step = |k: usize| (weights[times.len() + k] / weights[k]).clamp(-1.0, 1.0);
        times.iter().enumerate().map(|(k, probe)| self.probe(probe.time * step(k).exp())).collect()
    }

    /// The mismatch at the best gains for these times; infinite if one of them is negative.
    fn mismatch(&self, times: &[Probe]) -> f64 {
        let inner = |a: &Probe, b: &Probe| 1.0 / (a.time + b.time);
        let row = |a: &Probe| times.iter().map(|b| inner(a, b)).chain([1.0, a.overlap]).collect();
        let mut system: Vec<Vec<f64>> = times.iter().map(row).collect();
        system.push(times.iter().map(|_| 1.0).chain([0.0, self.gain]).collect());
        let gains = &eliminate(system)[..times.len()];
        if !gains.iter().all(|gain| *gain >= 0.0 && gain.is_finite()) {
            return f64::INFINITY;
        }
        let own = |a: &Probe| times.iter().zip(gains).map(|(b, gain)| gain * inner(a, b)).sum::<f64>();
        let excess: f64 = times.iter().zip(gains).map(|(a, gain)| gain * (own(a) - 2.0 * a.overlap)).sum();
        (1.0 + excess / self.norm.powi(2)).max(0.0).sqrt()
    }
}

/// Gauss–Jordan elimination on rows that end in their right side. A Gram matrix with a border needs no pivoting.
fn eliminate(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    let size = rows.len();
    for k in 0..size {
        let pivot = std::mem::take(&mut rows[k]);
        for row in rows.iter_mut().filter(|row| !row.is_empty()) {
            let factor = row[k] / pivot[k];
            row[k..].iter_mut().zip(&pivot[k..]).for_each(|(entry, above)| *entry -= factor * above);
        }
        rows[k] = pivot;
    }
    rows.iter().enumerate().map(|(k, row)| row[size] / row[k]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn turbines() -> Vec<Lag> {
        (0..12).map(|k| Lag { gain: f64::from(1 + k % 5), time: 0.5 * 1.5f64.powi(k) }).collect()
    }

    #[test]
    fn one_site_reaches_the_best_of_a_fine_scan() {
        let (turbines, gain) = (turbines(), turbines().iter().map(|turbine| turbine.gain).sum());
        let scan =
            (1..2000).map(|k| shaping::mismatch(&[Lag { gain, time: f64::from(k) / 100.0 }], &turbines));
        assert!((attained_mismatch(&turbines, 1, 0.0) / scan.fold(1.0, f64::min) - 1.0).abs() < 1e-4);
    }

    #[test]
    fn each_further_site_helps() {
        let reached: Vec<f64> = (1..=6).map(|sites| attained_mismatch(&turbines(), sites, 0.0)).collect();
        assert!(reached.windows(2).all(|pair| pair[1] < pair[0] / 2.0) && reached[5] > 0.0, "{reached:?}");
    }
}
