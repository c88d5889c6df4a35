//! The pieces of HTML. Each takes plain text and escapes it, so nothing that a user wrote can act.

use gridshape_plot::escape;

use crate::words::{BROKEN, FAILS, Notice, Table, Tone};

/// The width of the page's column, in pixels.
pub const WIDTH: f64 = 900.0;
/// As many sites as fit on a printed page.
pub const SITES_PER_FIGURE: usize = 60;
/// The height of a site's row in a chart of bars, in pixels.
pub const ROW: f64 = 18.0;

/// The whole document around `sections`, which are HTML. Its policy forbids every script and request.
pub fn page(name: &str, facts: &str, sections: &str, stamp: &str) -> String {
    let (name, facts, stamp, style) =
        (escape(name), paragraph(facts), paragraph(stamp), include_str!("style.css"));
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
{sections}<footer>{stamp}</footer>
</body>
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

pub fn subheading(text: &str) -> String {
    format!("<h3>{}</h3>\n", escape(text))
}

pub fn bullets(items: &[String]) -> String {
    format!(
        "<ul>\n{}</ul>\n",
        items.iter().map(|item| format!("<li>{}</li>\n", escape(item))).collect::<String>()
    )
}

/// `contents`, which are HTML, behind a line that opens them.
pub fn folded(summary: &str, contents: &str) -> String {
    format!("<details><summary>{}</summary>\n{contents}</details>\n", escape(summary))
}

/// A paragraph that stands out.
pub fn notice(Notice { tone, lead, text }: &Notice) -> String {
    let tone = match tone {
        Tone::Good => "good",
        Tone::Caution => "caution",
        Tone::Bad => "bad",
    };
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
    Table::new(headings, words, rows).html()
}

impl Table {
    pub(super) fn html(&self) -> String {
        let row = |tag: &str, cells: &Vec<String>| {
            let cell = |(k, text): (usize, &String)| {
                let class = match (self.words.contains(&k), text == FAILS || text.starts_with(BROKEN)) {
                    (true, true) => " class=\"words broken\"",
                    (true, false) => " class=\"words\"",
                    (false, true) => " class=\"broken\"",
                    (false, false) => "",
                };
                let text = escape(text);
                let text = text
                    .split_once('\n')
                    .map_or(text.clone(), |(name, unit)| format!("{name}<br><small>{unit}</small>"));
                format!("<{tag}{class}>{text}</{tag}>")
            };
            format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).collect::<String>())
        };
        let (head, body) =
            (row("th", &self.headings), self.rows.iter().map(|cells| row("td", cells)).collect::<String>());
        format!("<div class=\"table\"><table>\n<thead>{head}</thead>\n<tbody>{body}</tbody></table></div>\n")
    }
}
