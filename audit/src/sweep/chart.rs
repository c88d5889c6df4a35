//! Lost optimality against leakage: a panel for all sites, and one for each operator.

use gridshape_common::Privacy;

use super::{Row, Sweep};
use gridshape_plot::{Axis, Chart, Colour, Marker, Series, side_by_side};

/// A panel's width and height, in pixels.
const PANEL: [f64; 2] = [340.0, 320.0];

impl Sweep {
    /// The plot, as an SVG document.
    pub fn svg(&self) -> String {
        let first =
            self.rows.iter().take_while(|row| row.epsilon.is_none() && row.privacy == self.rows[0].privacy);
        side_by_side(&first.map(|row| self.panel(row.operator.as_deref())).collect::<Vec<_>>())
    }

    fn panel(&self, operator: Option<&str>) -> Chart {
        let leakage = Axis::linear("Leakage (%)").including(0.0).including(100.0);
        let chart = Chart::new(leakage, Axis::linear("Lost optimality (%)").including(0.0))
            .title(&operator.map_or("All sites".to_owned(), |name| format!("Operator {name}")))
            .size(PANEL[0], PANEL[1]);
        let point = |row: &Row| {
            let label = row.epsilon.map_or("no noise".to_owned(), |epsilon| format!("ε {epsilon}"));
            // `plain` and `masked` lose the same, so one label at the right serves both.
            let is_beside = |other: &Row| {
                (&other.operator, other.epsilon, other.lost_optimality)
                    == (&row.operator, row.epsilon, row.lost_optimality)
                    && (other.leakage, other.privacy) > (row.leakage, row.privacy)
            };
            let label = if self.rows.iter().any(is_beside) { String::new() } else { label };
            Some(([100.0 * row.leakage?, 100.0 * row.lost_optimality?], label))
        };
        let levels = [Privacy::Plain, Privacy::Masked, Privacy::Sealed].into_iter().enumerate();
        levels.fold(chart, |chart, (index, level)| {
            let rows =
                self.rows.iter().filter(|row| row.privacy == level && row.operator.as_deref() == operator);
            let (points, labels): (Vec<_>, Vec<_>) = rows.filter_map(point).unzip();
            if points.is_empty() {
                return chart;
            }
            let series = Series::scatter(&level.to_string(), points).labels(labels);
            chart.with(series.colour(Colour::nth(index)).marker(Marker::nth(index)))
        })
    }
}
