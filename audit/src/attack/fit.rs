//! Fits supposed numbers so that the simulated sites give the recorded answers.
//!
//! It is Levenberg–Marquardt on `Σ log(scale² + residual²)`, with each channel's scale its mean misfit. The
//! answers hold no noise, so a channel that begins to fit counts for more and more. A limit that the simulated
//! site never reaches has no slope; it is tried from where the site turned back.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::numbers::{self, NET, PRICES};
use super::replay::{Target, Trace};

/// A reading that is off by less than this share of its channel's spread is matched.
const MATCHED: f64 = 1e-6;
/// A channel that varies less than this shows mostly rounding.
const LEAST_SPREAD: f64 = 1e-7;
/// How often a step is shortened before the fit is taken to be stuck.
const RETRIES: usize = 4;
/// The longest step in any number, in its natural size.
const LONGEST_STEP: f64 = 0.5;
/// The steps end after so many, or once so many running have each gained less than this part of a digit.
const MOST_STEPS: usize = 12;
const PATIENCE: usize = 3;
const LEAST_GAIN: f64 = 0.02;
/// Slopes are secants over this share of the last step, within these ends, which smooths the nearer kinks.
const PROBE: f64 = 0.1;
const PROBES: [f64; 2] = [1e-8, 0.05];
/// No reading counts as matched far better than its channel, and no channel far better than the typical one.
const READING_FLOOR: f64 = 0.3;
const CHANNEL_FLOOR: f64 = 0.1;

/// What is supposed of one site.
#[derive(Clone)]
pub struct Suspect {
    pub site: usize,
    pub numbers: [f64; 13],
    /// What each number is taken to be where nothing speaks against it.
    pub prior: [f64; 13],
    /// Which numbers are not known.
    pub open: [bool; 13],
}

impl Suspect {
    /// Keeps the open limits positive and in order.
    pub fn mend(&mut self, size: &[f64; 13]) {
        let Self { numbers, open, .. } = self;
        const LEAST: f64 = 1e-6;
        for k in (PRICES..=NET).filter(|&k| open[k]) {
            numbers[k] = numbers[k].max(if k == numbers::GAIN_LOW { 0.0 } else { LEAST * size[k] });
        }
        for low in (PRICES..NET).step_by(2) {
            if numbers[low] > numbers[low + 1] {
                let (moved, other) = if open[low] { (low, low + 1) } else { (low + 1, low) };
                numbers[moved] = numbers[other];
            }
        }
    }
}

#[derive(Clone)]
pub struct Fit<'a> {
    pub target: &'a Target<'a>,
    pub suspects: Vec<Suspect>,
    /// How many steps are fitted.
    pub horizon: usize,
    pub traces: Vec<Trace>,
    residuals: Vec<f64>,
    /// How much each channel's recorded readings vary.
    spreads: Vec<f64>,
    /// The simulated answers so far.
    pub work: u64,
}

/// The slope of the residuals by one number, from the value `from`.
struct Column {
    member: usize,
    number: usize,
    from: f64,
    /// Whether only a tighter value changes anything.
    one_sided: bool,
    slope: Vec<f64>,
}

impl<'a> Fit<'a> {
    /// `None` if the suspects cannot answer the first `horizon` steps.
    pub fn new(target: &'a Target<'a>, suspects: Vec<Suspect>, horizon: usize) -> Option<Self> {
        let simulate = |suspect: &Suspect| target.simulate(suspect.site, suspect.numbers, horizon);
        let traces: Vec<Trace> = suspects.par_iter().map(simulate).collect::<Option<_>>()?;
        let residuals = target.residuals(summed(&traces).into_iter());
        let means = channel_means(target, target.recorded.iter().copied());
        let deviations = target.recorded.iter().zip(&target.channels).map(|(x, &k)| (x - means[k]).abs());
        let spreads = channel_means(target, deviations).into_iter().map(|x| x.max(LEAST_SPREAD)).collect();
        let work = (horizon * suspects.len()) as u64;
        Some(Self { target, suspects, horizon, traces, residuals, spreads, work })
    }

    /// The same fit with other `suspects`, over another `horizon`.
    pub fn moved(&mut self, suspects: Vec<Suspect>, horizon: usize) -> Option<Self> {
        self.work += (horizon * suspects.len()) as u64;
        Some(Self { work: self.work, ..Self::new(self.target, suspects, horizon)? })
    }

    fn misfits<'r>(&'r self, residuals: &'r [f64]) -> impl Iterator<Item = f64> + 'r {
        residuals.iter().zip(&self.target.channels).map(|(r, &k)| r.abs() / self.spreads[k])
    }

    pub fn is_exact(&self) -> bool {
        self.misfits(&self.residuals).all(|misfit| misfit < MATCHED)
    }

    /// To how many decimal digits a typical reading is matched.
    pub fn digits(&self) -> f64 {
        self.digits_of(&self.residuals)
    }

    fn digits_of(&self, residuals: &[f64]) -> f64 {
        let means = channel_means(self.target, self.misfits(residuals));
        let softened =
            |(misfit, &k): (f64, &usize)| (misfit + READING_FLOOR * means[k] + MATCHED / 100.0).log10();
        -self.misfits(residuals).zip(&self.target.channels).map(softened).sum::<f64>()
            / residuals.len().max(1) as f64
    }

    /// Becomes `other`, which went on from this fit, if that is exact or gains more than `gain` digits.
    pub fn keep_better(&mut self, other: Self, gain: f64) {
        self.work = other.work;
        if other.is_exact() || other.digits() > self.digits() + gain {
            *self = other;
        }
    }

    /// The fit after some steps in the open ones of `numbers`, with its work kept near `budget`.
    pub fn improved(&self, numbers: &[usize], budget: u64) -> Self {
        let (mut fit, mut radius, mut slow) = (self.clone(), LONGEST_STEP / 2.0, 0);
        let mut length = 3.0 * 10f64.powf(-fit.digits());
        // Even a fit with nothing to change must use up its budget.
        fit.work += 1;
        for _ in 0..MOST_STEPS {
            if fit.is_exact() || fit.work >= budget || slow >= PATIENCE {
                break;
            }
            let before = fit.digits();
            let columns = fit.columns(numbers, (PROBE * length).clamp(PROBES[0], PROBES[1]));
            let Some(taken) = fit.descend(&columns, &mut radius) else { break };
            (length, slow) = (taken, if fit.digits() < before + LEAST_GAIN { slow + 1 } else { 0 });
        }
        fit
    }

    fn columns(&mut self, numbers: &[usize], probe: f64) -> Vec<Column> {
        let (total, size) = (summed(&self.traces), numbers::sizes(&self.target.evidence.scaling));
        let open = |member: usize| {
            let open = self.suspects[member].open;
            numbers.iter().filter(move |&&k| open[k]).map(move |&k| (member, k))
        };
        let unknowns: Vec<(usize, usize)> = (0..self.suspects.len()).flat_map(open).collect();
        let column = |&(member, number): &(usize, usize)| {
            let (mut supposed, inward) = (self.suspects[member].numbers, numbers::inward(number));
            let farthest = self.traces[member].farthest[number];
            let one_sided = inward * (farthest - supposed[number]) > 1e-12 * size[number];
            let from = if one_sided { farthest } else { supposed[number] };
            let change = if number < PRICES { probe } else { inward * probe };
            supposed[number] = from + change * size[number];
            let changed = self.with(&total, member, supposed)?.1;
            let slope: Vec<f64> =
                changed.iter().zip(&self.residuals).map(|(a, b)| (a - b) / change).collect();
            slope.iter().any(|&x| x != 0.0).then_some(Column { member, number, from, one_sided, slope })
        };
        let columns = unknowns.par_iter().filter_map(column).collect();
        self.work += (unknowns.len() * self.horizon) as u64;
        columns
    }

    /// The trace and the residuals if one member had other `numbers`; `total` is the sum of the present traces.
    fn with(&self, total: &[f64], member: usize, numbers: [f64; 13]) -> Option<(Trace, Vec<f64>)> {
        let trace = self.target.simulate(self.suspects[member].site, numbers, self.horizon)?;
        let changes = trace.readings.iter().zip(&self.traces[member].readings).map(|(new, old)| new - old);
        let residuals = self.target.residuals(total.iter().zip(changes).map(|(sum, change)| sum + change));
        Some((trace, residuals))
    }

    /// The scale of each reading's misfit.
    fn scales(&self) -> Vec<f64> {
        let misfits = channel_means(self.target, self.misfits(&self.residuals));
        let least = CHANNEL_FLOOR * 10f64.powf(-self.digits());
        let scale = |&k: &usize| self.spreads[k] * (misfits[k] / 2.0).max(least);
        self.target.channels[..self.residuals.len()].iter().map(scale).collect()
    }

    /// Takes a step that lowers the loss, and returns its length.
    fn descend(&mut self, columns: &[Column], radius: &mut f64) -> Option<f64> {
        let scales = self.scales();
        let loss =
            |residuals: &[f64]| residuals.iter().zip(&scales).map(|(r, s)| r.hypot(*s).ln()).sum::<f64>();
        let weights: Vec<f64> = self.residuals.iter().zip(&scales).map(|(r, s)| 1.0 / r.hypot(*s)).collect();
        let weighted =
            |values: &'_ [f64]| values.iter().zip(&weights).map(|(x, w)| x * w).collect::<Vec<f64>>();
        let entries = columns.iter().flat_map(|column| weighted(&column.slope)).collect();
        let jacobian = DMatrix::from_vec(weights.len(), columns.len(), entries);
        let normal = jacobian.transpose() * &jacobian;
        let pull = -jacobian.tr_mul(&DVector::from_vec(weighted(&self.residuals)));
        let size = numbers::sizes(&self.target.evidence.scaling);
        for _ in 0..RETRIES {
            let step = bounded_step(columns, &normal, &pull, *radius)?;
            let mut suspects = self.suspects.clone();
            for (column, change) in columns.iter().zip(step.iter()).filter(|(_, change)| **change != 0.0) {
                suspects[column.member].numbers[column.number] = column.from + change * size[column.number];
            }
            suspects.iter_mut().for_each(|suspect| suspect.mend(&size));
            match self.moved(suspects, self.horizon) {
                Some(next) if loss(&next.residuals) < loss(&self.residuals) => {
                    (*self, *radius) = (next, (2.0 * step.amax()).clamp(*radius / 2.0, LONGEST_STEP));
                    return Some(step.amax());
                }
                _ => *radius = step.amax() / 4.0,
            }
        }
        None
    }

    /// Gives one member other `numbers`, if the fit then gains more than `gain` digits.
    pub fn try_numbers(&mut self, member: usize, numbers: [f64; 13], gain: f64) -> bool {
        self.work += self.horizon as u64;
        let tried = self.with(&summed(&self.traces), member, numbers);
        let Some((trace, residuals)) = tried.filter(|tried| self.digits_of(&tried.1) > self.digits() + gain)
        else {
            return false;
        };
        (self.suspects[member].numbers, self.traces[member], self.residuals) = (numbers, trace, residuals);
        true
    }
}

fn summed(traces: &[Trace]) -> Vec<f64> {
    let mut total = vec![0.0; traces.first().map_or(0, |trace| trace.readings.len())];
    traces.iter().for_each(|trace| total.iter_mut().zip(&trace.readings).for_each(|(sum, x)| *sum += x));
    total
}

/// The mean in each channel of the first readings' `values`.
fn channel_means(target: &Target, values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sums = vec![(0.0, 0.0); target.channels.iter().max().map_or(0, |last| last + 1)];
    values.zip(&target.channels).for_each(|(x, &k)| sums[k] = (sums[k].0 + x, sums[k].1 + 1.0));
    sums.into_iter().map(|(sum, count): (f64, f64)| sum / count.max(1.0)).collect()
}

/// The least damped step that stays within `radius` and loosens no limit that is already out of reach.
fn bounded_step(
    columns: &[Column],
    normal: &DMatrix<f64>,
    pull: &DVector<f64>,
    radius: f64,
) -> Option<DVector<f64>> {
    let (mut kept, mut damping): (Vec<usize>, f64) = ((0..columns.len()).collect(), 1.0);
    while !kept.is_empty() && damping < 1e40 {
        let damped = |i: usize, j: usize| normal[(kept[i], kept[j])] + if i == j { damping } else { 0.0 };
        let solved = DMatrix::from_fn(kept.len(), kept.len(), damped).cholesky();
        let step = solved.map(|factor| factor.solve(&pull.select_rows(&kept)));
        let Some(step) = step.filter(|step| step.iter().all(|x| x.abs() <= radius)) else {
            damping *= 5.0;
            continue;
        };
        let mut whole = DVector::zeros(columns.len());
        kept.iter().zip(step.iter()).for_each(|(&j, &change)| whole[j] = change);
        let count = kept.len();
        kept.retain(|&j| !columns[j].one_sided || numbers::inward(columns[j].number) * whole[j] > 0.0);
        if kept.len() == count {
            return Some(whole);
        }
    }
    None
}
