//! A table of signals that share their modes: `y_ij(t) = settled_ij + Re Σ_k a_ik b_jk e^{λ_k t}`.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par, c64};

/// One number for each mode.
pub type Weights = Vec<c64>;

/// A parabola through three samples h apart errs by at most h³ max|y‴|/16. At a peak y‴ nearly vanishes, and
/// the modes do not all err the same way, so a tenth of that bound is taken.
const PARABOLA_ERROR: f64 = 1.0 / 160.0;
/// Nor does it ever miss a mode by more than this many times its amplitude.
const ALIAS_ERROR: f64 = 2.25;
/// A step is within this factor of the longest that would do.
const STEP_RATIO: f64 = 1.25;
/// How many times of a trace are computed at once.
const BATCH: usize = 256;
/// A mode that has fallen by this factor counts as zero, since subnormal numbers are slow.
const NOTHING: f64 = 1e-44;

/// The signals, by row i and column j.
#[derive(Clone)]
pub struct Signals {
    poles: Vec<c64>,
    rows: Vec<Weights>,
    columns: Vec<Weights>,
    /// Row by row.
    settled: Vec<f64>,
}

/// The dot product of each row of `left` with each row of `right`, whose rows are `width` long.
pub fn products(left: &[f64], right: &[f64], width: usize) -> Vec<f64> {
    let (m, n) = (left.len() / width, right.len() / width);
    let (left, right) =
        (MatRef::from_row_major_slice(left, m, width), MatRef::from_row_major_slice(right, n, width));
    let mut out = vec![0.0; m * n];
    let target = MatMut::from_column_major_slice_mut(&mut out, n, m);
    matmul(target, Accum::Replace, right, left.transpose(), 1.0, Par::Seq);
    out
}

fn magnitude(z: &c64) -> f64 {
    z.norm_sqr().sqrt()
}

/// Real and imaginary parts in turn, the latter times `sign`.
fn parts(weights: &[Weights], sign: f64) -> Vec<f64> {
    mapped(weights, |z| [z.re, sign * z.im]).into_flattened()
}

/// `map` of every weight, row after row.
fn mapped<T>(weights: &[Weights], map: impl Fn(&c64) -> T + Copy) -> Vec<T> {
    let mut all = Vec::with_capacity(weights.iter().map(Vec::len).sum());
    weights.iter().for_each(|row| all.extend(row.iter().map(map)));
    all
}

fn scaled(weights: &[Weights], factors: &[c64]) -> Vec<Weights> {
    weights.iter().map(|row| row.iter().zip(factors).map(|(a, b)| a * b).collect()).collect()
}

fn transpose(values: &[f64], width: usize) -> Vec<f64> {
    let (height, mut turned) = (values.len() / width, Vec::with_capacity(values.len()));
    (0..width).for_each(|j| turned.extend((0..height).map(|i| values[i * width + j])));
    turned
}

impl Signals {
    /// The signals with these modes whose values at time 0 are `initial(row, column)`.
    pub fn starting_at(
        initial: impl Fn(usize, usize) -> f64,
        poles: &[c64],
        rows: &[Weights],
        columns: &[Weights],
    ) -> Self {
        let transients = products(&parts(rows, 1.0), &parts(columns, -1.0), 2 * poles.len());
        let settled =
            |(k, transient): (usize, &f64)| initial(k / columns.len(), k % columns.len()) - transient;
        let settled = transients.iter().enumerate().map(settled).collect();
        Self { poles: poles.to_vec(), rows: rows.to_vec(), columns: columns.to_vec(), settled }
    }

    pub fn height(&self) -> usize {
        self.rows.len()
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn modes(&self) -> usize {
        self.poles.len()
    }

    /// A signal's final value.
    pub fn settled(&self, row: usize, column: usize) -> f64 {
        self.settled[row * self.width() + column]
    }

    /// A signal's derivative at time 0.
    pub fn initial_slope(&self, row: usize, column: usize) -> f64 {
        self.rows[row]
            .iter()
            .zip(&self.columns[column])
            .zip(&self.poles)
            .map(|((a, b), pole)| (a * b * pole).re)
            .sum()
    }

    /// The same signals, with rows and columns exchanged.
    pub fn transposed(self) -> Self {
        let settled = transpose(&self.settled, self.width());
        Self { poles: self.poles, rows: self.columns, columns: self.rows, settled }
    }

    /// The integrals from time 0 of each signal less its final value.
    pub fn surplus(&self) -> Self {
        let inverses: Weights = self.poles.iter().map(c64::inv).collect();
        Self::starting_at(|_, _| 0.0, &self.poles, &self.rows, &scaled(&self.columns, &inverses))
    }

    /// How much each signal changes from now to `window` later.
    pub fn change_over(&self, window: f64) -> Self {
        let changes: Weights = self.decay(window).iter().map(|decay| decay - 1.0).collect();
        Self {
            columns: scaled(&self.columns, &changes),
            settled: vec![0.0; self.settled.len()],
            ..self.clone()
        }
    }

    /// Moves time 0 on by `time`.
    pub fn advance(&mut self, time: f64) {
        self.columns = scaled(&self.columns, &self.decay(time));
    }

    fn decay(&self, time: f64) -> Weights {
        let decay = |pole: &c64| if pole.re * time < NOTHING.ln() { c64::ZERO } else { (pole * time).exp() };
        self.poles.iter().map(decay).collect()
    }

    /// Only some of the rows, columns and modes.
    pub fn select(&self, rows: &[usize], columns: &[usize], modes: &[usize]) -> Self {
        let kept = |weights: &Weights| modes.iter().map(|&k| weights[k]).collect();
        Self {
            poles: kept(&self.poles),
            rows: rows.iter().map(|&i| kept(&self.rows[i])).collect(),
            columns: columns.iter().map(|&j| kept(&self.columns[j])).collect(),
            settled: rows.iter().flat_map(|&i| columns.iter().map(move |&j| self.settled(i, j))).collect(),
        }
    }

    /// For each of `times`, every signal's value, row by row.
    pub fn sample(&self, times: &[f64]) -> Vec<Vec<f64>> {
        self.values(times.iter().map(|&time| self.decay(time)))
    }

    /// The same at time 0 and after each of so many equal `steps`, which takes one exponential for each mode.
    pub fn sample_evenly(&self, step: f64, steps: usize) -> Vec<Vec<f64>> {
        let factors = self.decay(step);
        let flushed = |z: c64| if z.l1_norm() < NOTHING { c64::ZERO } else { z };
        let next = |decay: &Weights| Some(decay.iter().zip(&factors).map(|(a, b)| flushed(a * b)).collect());
        self.values(std::iter::successors(Some(vec![c64::ONE; self.modes()]), next).take(steps + 1))
    }

    /// Every signal's value where its modes have fallen by each of `decays`.
    fn values(&self, decays: impl Iterator<Item = Weights>) -> Vec<Vec<f64>> {
        // Time goes into the shorter side, which leaves nearly all the work to one matrix product.
        let tall = self.height() > self.width();
        let (short, long) = if tall { (&self.columns, &self.rows) } else { (&self.rows, &self.columns) };
        let mut moving = Vec::with_capacity(decays.size_hint().1.unwrap_or(0) * short.len() * self.modes());
        for decay in decays {
            for row in short {
                moving.extend(row.iter().zip(&decay).map(|(a, b)| a * b).map(|z| [z.re, z.im]));
            }
        }
        let transients = products(moving.as_flattened(), &parts(long, -1.0), 2 * self.poles.len());
        let values = |transients: &[f64]| {
            let mut values = if tall { transpose(transients, long.len()) } else { transients.to_vec() };
            values.iter_mut().zip(&self.settled).for_each(|(value, settled)| *value += settled);
            values
        };
        transients.chunks(self.settled.len()).map(values).collect()
    }

    /// Each row of the only column, at `times`.
    pub fn by_row(&self, times: &[f64]) -> Vec<Vec<f64>> {
        let samples: Vec<Vec<f64>> = times.chunks(BATCH).flat_map(|times| self.sample(times)).collect();
        (0..self.height()).map(|row| samples.iter().map(|values| values[row]).collect()).collect()
    }

    /// Row by row, the farthest that each signal can ever be from its final value.
    pub fn envelopes(&self) -> Vec<f64> {
        products(&mapped(&self.rows, magnitude), &mapped(&self.columns, magnitude), self.poles.len())
    }

    /// For each column, each mode's largest amplitude in any row, over that column's `allowed` error.
    pub fn amplitudes(&self, allowed: &[f64]) -> Vec<Vec<f64>> {
        let mut reach = vec![0.0_f64; self.poles.len()];
        for row in &self.rows {
            reach.iter_mut().zip(row).for_each(|(reach, a)| *reach = reach.max(magnitude(a)));
        }
        let column = |(column, allowed): (&Weights, &f64)| {
            column.iter().zip(&reach).map(|(b, reach)| magnitude(b) * reach / allowed).collect()
        };
        self.columns.iter().zip(allowed).map(column).collect()
    }

    /// A long step at which parabolas through the samples stay within each column's `allowed` error.
    pub fn step(&self, allowed: &[f64]) -> f64 {
        let (amplitudes, speeds) =
            (self.amplitudes(allowed), self.poles.iter().map(magnitude).collect::<Vec<_>>());
        let accurate = |step: f64| {
            let errors: Vec<f64> =
                speeds.iter().map(|w| ((step * w).powi(3) * PARABOLA_ERROR).min(ALIAS_ERROR)).collect();
            amplitudes.iter().all(|column| column.iter().zip(&errors).map(|(a, e)| a * e).sum::<f64>() <= 1.0)
        };
        let mut long = 1.0 / speeds.iter().copied().fold(f64::MAX, f64::min);
        let mut short = 1e-3 / speeds.iter().copied().fold(0.0, f64::max);
        while long > STEP_RATIO * short {
            let middle = (long * short).sqrt();
            *(if accurate(middle) { &mut short } else { &mut long }) = middle;
        }
        short
    }

    /// For each column, `Σ_i ∫ (y_ij − settled_ij)² dt` over all time.
    ///
    /// With `u = a_k b_k`, `v = a_l b_l`, two modes give `−½ Re[u v / (λ_k + λ_l) + u v̄ / (λ_k + λ̄_l)]`.
    pub fn squared_transients(&self) -> Vec<f64> {
        let size = 2 * self.poles.len();
        let by_mode = transpose(&parts(&self.rows, 1.0), size);
        let mut form = products(&by_mode, &by_mode, self.height());
        for (k, first) in self.poles.iter().enumerate() {
            for (l, second) in self.poles.iter().enumerate() {
                let block = [0, 1, size, size + 1].map(|offset| 2 * k * size + 2 * l + offset);
                let [rr, ri, ir, ii] = block.map(|at| form[at]);
                let plain = c64::new(rr - ii, ri + ir) / (first + second) * -0.5;
                let mixed = c64::new(rr + ii, ir - ri) / (first + second.conj()) * -0.5;
                let integrals =
                    [plain.re + mixed.re, mixed.im - plain.im, -plain.im - mixed.im, mixed.re - plain.re];
                block.into_iter().zip(integrals).for_each(|(at, integral)| form[at] = integral);
            }
        }
        let columns = parts(&self.columns, 1.0);
        let images = products(&columns, &form, size);
        let dot = |(b, image): (&[f64], &[f64])| b.iter().zip(image).map(|(x, y)| x * y).sum();
        columns.chunks(size).zip(images.chunks(size)).map(dot).collect()
    }
}
