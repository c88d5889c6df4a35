//! The legend, in rows above the plots, where it hides no data.

use std::collections::HashSet;

use super::{Series, label, shortened, text_width};

const ROW: f64 = 20.0;
const SWATCH: f64 = 24.0;
const GAP: f64 = 6.0;

/// The legend of `series` within `width`, and its height.
pub fn draw<'a>(series: impl Iterator<Item = &'a Series>, width: f64) -> (String, f64) {
    let (mut seen, mut svg) = (HashSet::new(), String::new());
    let (mut x, mut bottom) = (f64::INFINITY, 0.0);
    for series in series.filter(|series| !series.name.is_empty() && !series.points.is_empty()) {
        if !seen.insert(&series.name) {
            continue;
        }
        let name = shortened(&series.name, width - SWATCH - 3.0 * GAP);
        let length = SWATCH + GAP + text_width(&name);
        if x + length > width {
            (x, bottom) = (GAP, bottom + ROW);
        }
        svg += &series.swatch([x, x + SWATCH], bottom - ROW / 2.0);
        svg += &label(x + SWATCH + GAP, bottom - ROW / 2.0, "start", &name);
        x += length + 2.0 * GAP;
    }
    (svg, bottom)
}
