//! Text for a terminal of 80 columns. Nothing is cut off: what is too wide goes on to the next line.

use gridshape_common::text::printable;

use crate::words::{NO_BREAK, Table};

/// The width that text keeps to.
const COLUMNS: usize = 80;
/// The space between two columns of a table.
const GAP: &str = "  ";
/// A column of words is never made narrower than this.
const NARROWEST: usize = 8;

fn width(text: &str) -> usize {
    text.chars().count()
}

/// `text` in lines that are broken at spaces. A longer word, such as a path, stays whole on a line of its own.
pub fn wrap(text: &str) -> String {
    hang("", text)
}

/// The same after `lead`, with the further lines indented to match.
pub(crate) fn hang(lead: &str, text: &str) -> String {
    let lines =
        printable(text).lines().flat_map(|line| fill(line, COLUMNS - width(lead))).collect::<Vec<_>>();
    format!("{lead}{}\n", lines.join(&format!("\n{}", " ".repeat(width(lead)))))
}

fn fill(text: &str, most: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split([' ', '\n', '\t']).filter(|word| !word.is_empty()) {
        let word = word.replace(NO_BREAK, " ");
        match lines.last_mut() {
            Some(line) if width(line) + 1 + width(&word) <= most => *line += &format!(" {word}"),
            _ => lines.push(word),
        }
    }
    lines
}

/// A cell's lines, in which even a word is broken if it must be.
fn cell(text: &str, most: usize) -> Vec<String> {
    let pieces = |line: String| {
        line.chars().collect::<Vec<_>>().chunks(most).map(String::from_iter).collect::<Vec<_>>()
    };
    fill(&printable(text), most).into_iter().flat_map(pieces).collect()
}

/// Aligns `rows` under `headings`: the columns listed in `words` to the left, the rest to the right. A newline in a
/// heading starts its unit.
pub fn table(headings: &[&str], words: &[usize], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    Table::new(headings, words, rows).text()
}

impl Table {
    pub(crate) fn text(&self) -> String {
        let widths = self.widths();
        let row = |cells: Vec<Vec<String>>| {
            let line = |k: usize| {
                let padded = cells.iter().zip(&widths).enumerate().map(|(column, (lines, &width))| {
                    let text = lines.get(k).map_or("", String::as_str);
                    if self.words.contains(&column) {
                        format!("{text:<width$}")
                    } else {
                        format!("{text:>width$}")
                    }
                });
                padded.collect::<Vec<_>>().join(GAP).trim_end().to_owned() + "\n"
            };
            (0..cells.iter().map(Vec::len).max().unwrap_or(0)).map(line).collect::<String>()
        };
        let cells = |texts: &mut dyn Iterator<Item = &str>| -> Vec<Vec<String>> {
            texts.zip(&widths).map(|(text, &width)| cell(text, width.max(1))).collect()
        };
        let parts = || self.headings.iter().map(|heading| heading.split_once('\n').unwrap_or((heading, "")));
        let mut names = cells(&mut parts().map(|(name, _)| name));
        let height = names.iter().map(Vec::len).max().unwrap_or(0);
        names.iter_mut().for_each(|lines| drop(lines.splice(..0, vec![String::new(); height - lines.len()])));
        let body = self.rows.iter().map(|texts| row(cells(&mut texts.iter().map(String::as_str))));
        row(names) + &row(cells(&mut parts().map(|(_, unit)| unit))) + &body.collect::<String>()
    }

    /// Each column's width. To fit, headings are broken first, and then the widest columns of words.
    fn widths(&self) -> Vec<usize> {
        let with_headings_broken_at = |breaks: &[char]| -> Vec<usize> {
            let column = |(k, heading): (usize, &String)| {
                let cells = self.rows.iter().map(|row| width(&printable(&row[k])));
                heading.split(breaks).map(width).chain(cells).max().unwrap_or(0)
            };
            self.headings.iter().enumerate().map(column).collect()
        };
        let fits =
            |widths: &[usize]| widths.iter().map(|w| w + GAP.len()).sum::<usize>() <= COLUMNS + GAP.len();
        let whole = with_headings_broken_at(&['\n']);
        let mut widths = if fits(&whole) { whole } else { with_headings_broken_at(&['\n', ' ']) };
        while !fits(&widths) {
            let words = self.words.iter().filter(|&&k| widths.get(k).is_some_and(|&width| width > NARROWEST));
            let Some(&widest) = words.max_by_key(|&&k| widths[k]) else { break };
            widths[widest] -= 1;
        }
        widths
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wide_table_fits_and_loses_nothing() {
        let name = "x".repeat(150);
        let text = table(&["site", "shaping gain\npu"], &[0], [vec![name, "1.5".to_owned()]]);
        assert!(text.lines().all(|line| width(line) <= COLUMNS), "{text}");
        assert_eq!((text.matches('x').count(), text.matches("1.5").count()), (150, 1));
    }

    #[test]
    fn a_number_stays_with_its_unit_and_no_text_steers_the_terminal() {
        let text = wrap(&format!("{} 59.5{NO_BREAK}Hz \x1b[2J", "a".repeat(74)));
        assert_eq!(text.lines().nth(1), Some("59.5 Hz \\u{1b}[2J"));
    }
}
