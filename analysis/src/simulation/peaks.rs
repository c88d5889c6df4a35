//! The largest magnitude that signals ever reach, to a stated accuracy.
//!
//! The step follows from the modes that still matter, and a signal is followed until its envelope shows
//! that it cannot reach the peak again. So neither a step nor a horizon is guessed.

use super::signals::Signals;

/// The fewest and the most steps between two looks at the envelopes. Each stretch has twice the steps of the
/// last, as the fast modes die early, while a look costs as much as many steps.
const STEPS: [usize; 2] = [16, 512];
/// The most values that are held at once, unless three samples of every signal take more.
const MOST_VALUES: usize = 1 << 23;
/// Nearly undamped modes could ring for ever. After this many looks their envelope stands for the peak.
const MOST_LOOKS: usize = 2_000;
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
    /// How many modes there were at first; those that are dropped share one allowed error.
    modes: usize,
    accuracy: f64,
    /// Whether only the largest peak of all is wanted.
    pooled: bool,
}

/// For each column, the peak over all its rows and all time, within `accuracy` times its value.
pub fn find(signals: &Signals, accuracy: f64) -> Vec<Peak> {
    search(signals, accuracy, false)
}

/// The largest of those peaks, which takes far less work.
pub fn largest(signals: &Signals, accuracy: f64) -> f64 {
    highest(&search(signals, accuracy, true))
}

fn highest(peaks: &[Peak]) -> f64 {
    peaks.iter().map(|peak| peak.value).fold(0.0, f64::max)
}

fn search(signals: &Signals, accuracy: f64, pooled: bool) -> Vec<Peak> {
    let mut search = Search {
        signals: signals.clone(),
        rows: (0..signals.height()).collect(),
        columns: (0..signals.width()).collect(),
        peaks: vec![Peak::default(); signals.width()],
        modes: signals.modes(),
        accuracy: accuracy * SHARE,
        pooled,
    };
    let initial = &signals.sample(&[0.0])[0];
    search.record(|at| {
        initial[at].abs().max(signals.settled(at / signals.width(), at % signals.width()).abs())
    });
    let mut steps = STEPS[0];
    for _ in 0..MOST_LOOKS {
        if !search.narrow() {
            return search.peaks;
        }
        search.scan(steps);
        steps = (2 * steps).min(STEPS[1]);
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

    /// For each remaining column, the magnitude that it must beat to matter.
    fn records(&self) -> Vec<f64> {
        let floor = if self.pooled { highest(&self.peaks) } else { 0.0 };
        self.columns.iter().map(|&j| self.peaks[j].value.max(floor)).collect()
    }

    /// The error that each remaining column may have.
    fn allowed(&self) -> Vec<f64> {
        self.records().iter().map(|record| (self.accuracy * record).max(f64::MIN_POSITIVE)).collect()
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
        let (bounds, records, allowed) = (self.bounds(), self.records(), self.allowed());
        let (height, width) = (self.rows.len(), self.columns.len());
        let open = |i: usize, j: usize| bounds[i * width + j] > records[j] + allowed[j];
        let rows: Vec<usize> = (0..height).filter(|&i| (0..width).any(|j| open(i, j))).collect();
        let columns: Vec<usize> = (0..width).filter(|&j| rows.iter().any(|&i| open(i, j))).collect();
        let amplitudes = self.signals.amplitudes(&allowed);

        let alive = |&k: &usize| columns.iter().any(|&j| amplitudes[j][k] * self.modes as f64 > 1.0);
        let modes: Vec<usize> = (0..self.signals.modes()).filter(alive).collect();
        self.signals = self.signals.select(&rows, &columns, &modes);
        self.rows = rows.iter().map(|&i| self.rows[i]).collect();
        self.columns = columns.iter().map(|&j| self.columns[j]).collect();
        !modes.is_empty()
    }

    /// Samples the next stretch of time.
    fn scan(&mut self, steps: usize) {
        let step = self.signals.step(&self.allowed());
        let (height, width) = (self.rows.len(), self.columns.len());
        let values = height * width + 2 * height.min(width) * self.signals.modes();
        // Even, for the parabolas.
        let steps = (MOST_VALUES / values).clamp(2, steps) & !1;
        let samples = self.signals.sample_evenly(step, steps);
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
