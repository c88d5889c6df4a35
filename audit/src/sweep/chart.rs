//! The plot of a sweep: a line for each level and noise with a mark for each seed, and then lost optimality against
//! leakage for all sites and for each operator.
//!
//! No text stands among the data, so none can collide however close the runs lie.

use gridshape_common::Privacy;
use gridshape_plot::{Axis, Chart, Colour, Marker, Series, in_rows};

use super::{Row, RunRow, Sweep};

/// A panel's width, and the height of one that plots loss against leakage, in pixels.
const PANEL: [f64; 2] = [380.0, 280.0];
const PANELS_ACROSS: usize = 3;
/// The height of a line of the upper panels, and of their titles and axes together.
const LINE: f64 = 20.0;
const FRAME: f64 = 70.0;
const LOST: &str = "Lost optimality (%)";

impl Sweep {
    /// The plot, as an SVG document.
    pub fn svg(&self) -> String {
        let spreads = [
            self.spread(
                Axis::linear(LOST).including(0.0),
                |run| run.lost_optimality,
                |row| row.lost_optimality,
            )
            .title("What it costs"),
            self.spread(leakage(), |run| run.leakage, |row| row.leakage).title("What leaks"),
            self.failures(),
        ];
        let panels: Vec<Chart> =
            spreads.into_iter().chain(self.subjects().map(|first| self.trade(first))).collect();
        in_rows(&panels, PANELS_ACROSS)
    }

    /// The rows of all sites together.
    fn lines(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.operator.is_none())
    }

    fn runs_of<'a>(&'a self, row: &'a Row) -> impl Iterator<Item = &'a RunRow> {
        self.runs.iter().filter(|run| {
            (run.privacy, run.epsilon, run.difference, &run.operator)
                == (row.privacy, row.epsilon, row.difference, &row.operator)
        })
    }

    /// The marks of a `row`: their shape tells its level, and their colour its noise.
    fn marks(&self, row: &Row, points: impl Iterator<Item = [f64; 2]>) -> Series {
        let noise =
            self.lines().position(|line| (line.epsilon, line.difference) == (row.epsilon, row.difference));
        let level = [Privacy::Plain, Privacy::Masked, Privacy::Sealed].iter().position(|&x| x == row.privacy);
        Series::scatter(&name(row), points)
            .colour(Colour::nth(noise.unwrap_or_default()))
            .marker(Marker::nth(level.unwrap_or_default()))
    }

    fn ruled(&self, axis: Axis) -> Chart {
        let height = FRAME + LINE * self.lines().count() as f64;
        Chart::new(axis, Axis::categories(self.lines().map(name))).size(PANEL[0], height)
    }

    fn spread(&self, axis: Axis, each: fn(&RunRow) -> Option<f64>, mean: fn(&Row) -> Option<f64>) -> Chart {
        let placed = || self.lines().zip((0..).map(f64::from));
        let means = placed().filter_map(|(row, line)| Some([100.0 * mean(row)?, line]));
        let means = Series::scatter("mean", means).colour(Colour::BLACK).marker(Marker::TICK);
        let seeds = placed().map(|(row, line)| {
            self.marks(row, self.runs_of(row).filter_map(each).map(|figure| [100.0 * figure, line]))
        });
        seeds.chain([means]).fold(self.ruled(axis), Chart::with)
    }

    fn failures(&self) -> Chart {
        // The infeasible runs are drawn over those that failed in any way, which leaves the others showing.
        let bars = |name: &str, own: fn(&Row) -> usize, drawn: fn(&Row) -> usize| {
            let name = if self.lines().any(|row| own(row) > 0) { name } else { "" };
            Series::bars(name, self.lines().map(|row| 100.0 * drawn(row) as f64 / row.runs as f64))
        };
        let failed =
            bars("did not converge", |row| row.not_converged, |row| row.infeasible + row.not_converged);
        self.ruled(Axis::linear("Runs (%)").including(100.0))
            .title("Runs with no result")
            .with(failed.colour(Colour::GREY))
            .with(bars("infeasible", |row| row.infeasible, |row| row.infeasible).colour(Colour::BLACK))
    }

    /// Lost optimality against leakage, for the subject of the `first` row.
    fn trade(&self, first: &Row) -> Chart {
        let point = |run: &RunRow| Some([100.0 * run.leakage?, 100.0 * run.lost_optimality?]);
        let chart = Chart::new(leakage(), Axis::linear(LOST).including(0.0));
        let rows = self.rows.iter().filter(|row| row.operator == first.operator);
        rows.map(|row| self.marks(row, self.runs_of(row).filter_map(point)))
            .fold(chart.title(&first.subject()).size(PANEL[0], PANEL[1]), Chart::with)
    }
}

fn name(row: &Row) -> String {
    format!("{}, {}", row.privacy, row.noise())
}

fn leakage() -> Axis {
    Axis::linear("Leakage (%)").including(0.0).including(100.0)
}
