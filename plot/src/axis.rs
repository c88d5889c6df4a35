//! Axes: their range, and round numbers along them.

use super::shortened;

/// The most room that a category's name gets, in pixels.
const WIDEST_CATEGORY: f64 = 150.0;

/// An axis, whose range follows from the data.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(super) label: String,
    kind: Kind,
    included: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    Linear,
    Whole,
    Tight,
    Log,
    Categories(Vec<String>),
}

/// An axis that has been fitted to its data.
pub(super) struct Scale {
    log: bool,
    /// The ends, as logarithms on a logarithmic axis.
    ends: [f64; 2],
    /// The values that are marked, and their labels.
    pub ticks: Vec<(f64, String)>,
    /// Whether lines across the plot help to read it.
    pub ruled: bool,
}

impl Axis {
    fn new(label: &str, kind: Kind) -> Self {
        Self { label: label.to_owned(), kind, included: Vec::new() }
    }

    /// An even axis that ends on round numbers. The label should give the unit.
    pub fn linear(label: &str) -> Self {
        Self::new(label, Kind::Linear)
    }

    /// An even axis that is marked at whole numbers only.
    pub fn count(label: &str) -> Self {
        Self::new(label, Kind::Whole)
    }

    /// An even axis that ends where the data end, as time does.
    pub fn tight(label: &str) -> Self {
        Self::new(label, Kind::Tight)
    }

    /// A logarithmic axis.
    pub fn log(label: &str) -> Self {
        Self::new(label, Kind::Log)
    }

    /// A vertical axis of named rows, at 0, 1, 2, … from the top.
    pub fn categories(names: impl IntoIterator<Item = String>) -> Self {
        Self::new("", Kind::Categories(names.into_iter().collect()))
    }

    /// Makes the range reach `value` too.
    #[must_use]
    pub fn including(mut self, value: f64) -> Self {
        self.included.push(value);
        self
    }

    pub(super) fn shows(&self, value: f64) -> bool {
        value.is_finite() && (self.kind != Kind::Log || value > 0.0)
    }

    /// Fits the axis to `values`, with about `ticks` marks at most.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>, ticks: f64) -> Scale {
        let values = values.chain(self.included.iter().copied()).filter(|&value| self.shows(value));
        let ends = values.map(|x| [x, x]).reduce(|[low, high], [x, _]| [low.min(x), high.max(x)]);
        let (ends, ticks) = (ends.unwrap_or([1.0, 1.0]), ticks.max(2.0));
        match &self.kind {
            Kind::Log => decades(ends, ticks),
            Kind::Categories(names) => Scale {
                log: false,
                ends: [names.len().max(1) as f64 - 0.5, -0.5],
                ticks: (0..)
                    .zip(names)
                    .map(|(k, name)| (k.into(), shortened(name, WIDEST_CATEGORY)))
                    .collect(),
                ruled: false,
            },
            kind => even(ends, ticks, kind),
        }
    }
}

fn even([low, high]: [f64; 2], ticks: f64, kind: &Kind) -> Scale {
    let size = low.abs().max(high.abs());
    let [low, high] = match size {
        ..1e-100 => [0.0, 1.0],
        _ if high - low < 1e-6 * size => [low - 0.1 * size, high + 0.1 * size],
        _ => [low, high],
    };
    let least = ((high - low) / ticks).max(if *kind == Kind::Whole { 1.0 } else { 0.0 });
    let power = 10f64.powf(least.log10().floor());
    let step =
        [1.0, 2.0, 5.0].map(|k| k * power).into_iter().find(|&step| step >= least).unwrap_or(10.0 * power);
    // A value within rounding of a mark counts as on it.
    let marks = if *kind == Kind::Tight {
        [(low / step - 1e-6).ceil(), (high / step + 1e-6).floor()]
    } else {
        [(low / step + 1e-6).floor(), (high / step - 1e-6).ceil()]
    };
    let ticks = (marks[0] as i64..=marks[1] as i64).map(|k| k as f64 * step).map(|x| (x, number(x, step)));
    let ends = if *kind == Kind::Tight { [low, high] } else { marks.map(|k| k * step) };
    Scale { log: false, ends, ticks: ticks.collect(), ruled: true }
}

fn decades([low, high]: [f64; 2], ticks: f64) -> Scale {
    let first = (low.log10() + 1e-9).floor() as i32;
    let span = ((high.log10() - 1e-9).ceil() as i32 - first).max(1);
    let stride = (f64::from(span) / ticks).ceil() as usize;
    let tick = |power: i32| {
        let value = 10f64.powi(power);
        (value, if (-3..=4).contains(&power) { number(value, value) } else { format!("1e{power}") })
    };
    let ticks = (first..=first + span).step_by(stride).map(tick).collect();
    Scale { log: true, ends: [first, first + span].map(f64::from), ticks, ruled: true }
}

/// `value` with the digits that marks `step` apart need.
fn number(value: f64, step: f64) -> String {
    let power = (step.log10() + 1e-9).floor();
    let text = match power {
        _ if value == 0.0 => "0".to_owned(),
        -5.0..=6.0 => format!("{value:.*}", (-power).max(0.0) as usize),
        _ => format!("{value:.*e}", (value.abs().log10().floor() - power).max(0.0) as usize),
    };
    text.replace('-', "−")
}

impl Scale {
    /// Where `value` lies between the pixels `from` and `to`.
    pub fn place(&self, value: f64, [from, to]: [f64; 2]) -> f64 {
        let value = if self.log { value.log10() } else { value };
        from + (to - from) * ((value - self.ends[0]) / (self.ends[1] - self.ends[0])).clamp(0.0, 1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, values: &[f64]) -> Vec<String> {
        axis.fit(values.iter().copied(), 5.0).ticks.into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn marks_are_round_and_cover_the_data() {
        assert_eq!(labels(&Axis::linear(""), &[-0.37, 0.0]), ["−0.4", "−0.3", "−0.2", "−0.1", "0"]);
        assert_eq!(labels(&Axis::tight(""), &[0.0, 13.0]), ["0", "5", "10"]);
        assert_eq!(labels(&Axis::count(""), &[0.0, 2.0]), ["0", "1", "2"]);
        assert_eq!(labels(&Axis::log(""), &[2e-4, 0.3]), ["1e-4", "0.001", "0.01", "0.1", "1"]);
        assert_eq!(labels(&Axis::linear("").including(0.0), &[7.0]), ["0", "2", "4", "6", "8"]);
    }
}
