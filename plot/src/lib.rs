//! Small SVG charts that need no script and no font file, alone or inside a page.
//!
//! ```text
//! Chart::new(Axis::linear("Leakage (%)"), Axis::log("Lost optimality (%)"))
//!     .title("Privacy against cost")
//!     .with(Series::scatter("masked", points).colour(Colour::nth(0)).marker(Marker::nth(0)))
//!     .svg()
//! ```
//!
//! A point that an axis cannot show, such as zero on a logarithmic one, is left out.

mod axis;
mod chart;
mod legend;
mod series;
mod style;
mod thin;

pub use axis::Axis;
pub use chart::{Chart, in_rows, side_by_side};
pub use series::Series;
pub use style::{Colour, Marker};

/// The size of all text but titles, in pixels.
const FONT_SIZE: f64 = 12.0;

/// `text` as it may stand in HTML or SVG, between tags or in a quoted attribute.
pub fn escape(text: &str) -> String {
    let text = gridshape_common::text::printable(text);
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// A width that `text` stays within in the usual sans-serif fonts.
fn text_width(text: &str) -> f64 {
    let ems = |c: char| match c {
        '\u{2e80}'.. | 'M' | 'W' | 'm' | 'w' => 1.0,
        'A'..='Z' => 0.75,
        ' ' | '.' | ',' | '-' | 'i' | 'j' | 'l' | 'f' | 't' | 'r' => 0.4,
        _ => 0.64,
    };
    FONT_SIZE * text.chars().map(ems).sum::<f64>()
}

/// `text`, with its middle left out if it is wider than `width`. Names often differ only at their ends.
fn shortened(text: &str, width: f64) -> String {
    let letters: Vec<char> = text.chars().collect();
    let keeping =
        |k: usize| letters[..k].iter().chain(&['…']).chain(&letters[letters.len() - k..]).collect::<String>();
    let shorter = (0..letters.len() / 2).rev().map(keeping);
    std::iter::once(text.to_owned()).chain(shorter).find(|text| text_width(text) <= width).unwrap_or_default()
}

/// A text element; `anchor` is `start`, `middle` or `end`, and `y` is the middle of the line.
fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!(
        r#"<text x="{x:.1}" y="{:.1}" text-anchor="{anchor}">{}</text>"#,
        y + FONT_SIZE / 3.0,
        escape(text)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn users_text_stays_text() {
        let attack = "<script>\"&";
        let chart = Chart::new(Axis::linear(attack), Axis::categories([attack.to_owned()])).title(attack);
        let svg = chart
            .with(Series::bars(attack, [1.0]))
            .with(Series::scatter("", [[0.5, 0.0]]).labels([attack.into()]))
            .svg();
        assert!(!svg.contains("<script") && svg.matches("&lt;script&gt;&quot;&amp;").count() >= 5, "{svg}");
    }

    #[test]
    fn points_that_cannot_be_shown_are_left_out() {
        let points = [[1.0, 0.0], [2.0, f64::NAN], [f64::INFINITY, 1.0], [3.0, 5.0]];
        for points in [&points[..], &points[..1], &[]] {
            let chart = Chart::new(Axis::linear("x"), Axis::log("y"));
            let svg = chart
                .with(Series::line("a", points.to_vec()))
                .with(Series::scatter("b", points.to_vec()))
                .svg();
            assert!(!svg.contains("NaN") && !svg.contains("inf"), "{svg}");
        }
    }

    #[test]
    fn long_names_keep_both_ends() {
        let short = shortened("the northern battery park, unit 12", 120.0);
        assert!(short.starts_with("the") && short.ends_with("12") && text_width(&short) <= 120.0, "{short}");
    }
}
