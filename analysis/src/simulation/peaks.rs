//! The largest magnitude that signals ever reach, to a stated accuracy.
//!
//! The step follows from the modes that still matter, and a signal is followed until its envelope shows
//! that it cannot reach the peak again. So neither a step nor a horizon is guessed.

use super::signals::Signals;

/// How many steps are taken between two looks at the envelopes. Even, for the parabolas.
const STEPS: usize = 32;
/// The most values that are held at once, unless three samples of every signal take more.
const MOST_VALUES: usize = 1 << 23;
/// Nearly undamped modes could ring for ever. After this many looks their envelope stands for the peak.
const MOST_LOOKS: usize = 20_000;
/// The part of the allowed error that goes to each of sampling, dropped modes, and stopping early.
const SHARE: f64 = 1.0 / 3.0;

/// The largest magnitude in one column.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peak {
    pub value: f64,
    /// The row that reaches it.
    pub row: usize,
}

/// The signals that could still set a peak, and where they stood at first.
struct Search {
    signals: Signals,
    rows: Vec<usize>,
    columns: Vec<usize>,
    peaks: Vec<Peak>,
    accuracy: f64,
}

/// For each column, the peak over all its rows and all time, within `accuracy` times its value.
pub fn find(signals: &Signals, accuracy: f64) -> Vec<Peak> {
    let mut search = Search {
        signals: signals.clone(),
        rows: (0..signals.height()).collect(),
        columns: (0..signals.width()).collect(),
        peaks: vec![Peak::default(); signals.width()],
        accuracy: accuracy * SHARE,
    };
    let initial = &signals.sample(&[0.0])[0];
    search.record(|at| {
        initial[at].abs().max(signals.settled(at / signals.width(), at % signals.width()).abs())
    });
    for _ in 0..MOST_LOOKS {
        if !search.narrow() {
            return search.peaks;
        }
        search.scan();
    }
    let bounds = search.bounds();
    search.record(|at| bounds[at]);
    search.peaks
}

impl Search {
    /// Raises the peaks to `magnitude(k)` of each signal k, counted row by row.
    fn record(&mut self, magnitude: impl Fn(usize) -> f64) {
        for (i, &row) in self.rows.iter().enumerate() {
            for (j, &column) in self.columns.iter().enumerate() {
                let value = magnitude(i * self.columns.len() + j);
                if value > self.peaks[column].value {
                    self.peaks[column] = Peak { value, row };
                }
            }
        }
    }

    /// The error that each remaining column may have.
    fn allowed(&self) -> Vec<f64> {
        self.columns.iter().map(|&j| (self.accuracy * self.peaks[j].value).max(f64::MIN_POSITIVE)).collect()
    }

    /// The largest magnitude that each signal can still reach.
    fn bounds(&self) -> Vec<f64> {
        let width = self.columns.len();
        let bound =
            |(at, envelope): (usize, f64)| envelope + self.signals.settled(at / width, at % width).abs();
        self.signals.envelopes().into_iter().enumerate().map(bound).collect()
    }

    /// Drops the rows and columns that cannot set a peak, and the modes that have died. False if none is left.
    fn narrow(&mut self) -> bool {
        let (bounds, allowed, (height, width)) =
            (self.bounds(), self.allowed(), (self.rows.len(), self.columns.len()));
        let open =
            |i: usize, j: usize| bounds[i * width + j] > self.peaks[self.columns[j]].value + allowed[j];
        let rows: Vec<usize> = (0..height).filter(|&i| (0..width).any(|j| open(i, j))).collect();
        let columns: Vec<usize> = (0..width).filter(|&j| rows.iter().any(|&i| open(i, j))).collect();
        let amplitudes = self.signals.amplitudes(&allowed);
        // No grid has as many modes as this, so those that are dropped stay within the allowed error together.
        const NEGLIGIBLE: f64 = 1.0 / 6000.0;
        let alive = |&k: &usize| columns.iter().any(|&j| amplitudes[j][k] > NEGLIGIBLE);
        let modes: Vec<usize> = (0..amplitudes[0].len()).filter(alive).collect();
        self.signals = self.signals.select(&rows, &columns, &modes);
        self.rows = rows.iter().map(|&i| self.rows[i]).collect();
        self.columns = columns.iter().map(|&j| self.columns[j]).collect();
        !modes.is_empty()
    }

    /// Samples the next stretch of time.
    fn scan(&mut self) {
        let step = self.signals.step(&self.allowed());
        let steps = (MOST_VALUES / (self.rows.len() * self.columns.len())).clamp(2, STEPS) & !1;
        let samples = self.signals.sample(&(0..=steps).map(|k| k as f64 * step).collect::<Vec<_>>());
        for three in samples.windows(3).step_by(2) {
            let (before, middle, after) = (&three[0][..], &three[1][..], &three[2][..]);
            self.record(|at| parabola_peak(before[at], middle[at], after[at]));
        }
        self.signals.advance(steps as f64 * step);
    }
}

/// The largest magnitude of the parabola through three evenly spaced values, between the outer two.
fn parabola_peak(before: f64, middle: f64, after: f64) -> f64 {
    let (slope, curvature) = ((after - before) / 2.0, before - 2.0 * middle + after);
    let vertex = if slope.abs() < curvature.abs() { middle - slope * slope / (2.0 * curvature) } else { 0.0 };
    before.abs().max(after.abs()).max(vertex.abs())
}
