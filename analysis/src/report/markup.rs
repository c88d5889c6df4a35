//! The pieces of HTML. Each takes plain text and escapes it, so nothing that a user wrote can act.

use gridshape_common::text::significant;
use gridshape_grid::Grid;

use gridshape_plot::escape;

/// The width of the page's column, in pixels.
pub const WIDTH: f64 = 900.0;

/// The whole document around `sections`, which are HTML. Its policy forbids every script and request.
pub fn page(grid: &Grid, sections: &str) -> String {
    let (name, style) = (escape(&grid.name), include_str!("style.css"));
    let facts = paragraph(&format!(
        "Frequency-shaping allocation. Sites: {}. Generators: {}. {} Hz, per unit on {} MVA.",
        grid.sites.len(),
        grid.generators.len(),
        grid.frequency_hz,
        grid.base_mva
    ));
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{name}: gridshape report</title>
<style>
{style}</style>
</head>
<body>
<header><h1>{name}</h1>{facts}</header>
{sections}</body>
</html>
"#
    )
}

/// A section around `parts`, which are HTML.
pub fn section(heading: &str, parts: impl IntoIterator<Item = String>) -> String {
    format!("<section>\n<h2>{}</h2>\n{}</section>\n", escape(heading), parts.into_iter().collect::<String>())
}

pub fn paragraph(text: &str) -> String {
    format!("<p>{}</p>\n", escape(text))
}

/// A paragraph that stands out; `tone` is `good`, `caution` or `bad`.
pub fn notice(tone: &'static str, lead: &str, text: &str) -> String {
    format!("<p class=\"notice {tone}\"><strong>{}</strong> {}</p>\n", escape(lead), escape(text))
}

/// A chart over its caption.
pub fn figure(svg: &str, caption: &str) -> String {
    let caption = if caption.is_empty() {
        String::new()
    } else {
        format!("<figcaption>{}</figcaption>", escape(caption))
    };
    format!("<figure>{svg}{caption}</figure>\n")
}

/// A table whose columns are numbers, except those listed in `words`. A newline in a heading starts its unit.
pub fn table(headings: &[&str], words: &[usize], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let row = |tag: &str, cells: Vec<String>| {
        let cell = |(k, text): (usize, &String)| {
            let class = if words.contains(&k) { " class=\"words\"" } else { "" };
            let text = escape(text);
            let text = text
                .split_once('\n')
                .map_or(text.clone(), |(name, unit)| format!("{name}<br><small>{unit}</small>"));
            format!("<{tag}{class}>{text}</{tag}>")
        };
        format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
    };
    let head = row("th", headings.iter().map(|&heading| heading.to_owned()).collect());
    let body: String = rows.into_iter().map(|cells| row("td", cells)).collect();
    format!("<div class=\"table\"><table>\n<thead>{head}</thead>\n<tbody>{body}</tbody></table></div>\n")
}

/// Four significant digits.
pub fn number(value: f64) -> String {
    significant(value, 4)
}

/// A fraction in per cent, with two decimals where it is small.
pub fn percent(fraction: f64) -> String {
    format!("{:.*}%", if fraction.abs() < 0.01 { 2 } else { 1 }, 100.0 * fraction)
}
