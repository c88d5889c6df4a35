//! A text file that is changed in a few lines, and keeps every other byte.

use std::ops::RangeInclusive;
use std::path::Path;

use encoding_rs::WINDOWS_1252;
use gridshape_common::{Result, files, text};

use crate::load::LARGEST_FILE;
use crate::read::fields::Line;

const MARK: &str = "\u{feff}";
/// The longest first, since each of the first two begins with the third.
const ENDINGS: [&str; 4] = ["\r\r\n", "\r\n", "\r", "\n"];

/// Lines keep the numbers that they have in the file, counted from 1, whatever is added or removed.
pub(super) struct Source {
    /// Each line's text, and its ending.
    lines: Vec<(String, &'static str)>,
    /// What goes before the first line: a byte-order mark, and added lines.
    top: String,
    /// The ending of added lines, which is that of the first.
    ending: &'static str,
    /// Whether it is in Windows-1252, and not UTF-8.
    western: bool,
}

impl Source {
    pub fn read(path: &Path) -> Result<Self> {
        let bytes = files::read_bytes(path, LARGEST_FILE)?;
        let decoded = text::decode(&bytes).map_err(|e| e.in_file(path))?;
        Ok(match str::from_utf8(&bytes) {
            // Only UTF-16 has zeros, and no simulator reads it.
            _ if bytes.contains(&0) => Self::new(&decoded, false),
            Ok(text) => Self::new(text, false),
            Err(_) => Self::new(&WINDOWS_1252.decode_without_bom_handling(&bytes).0, true),
        })
    }

    fn new(text: &str, western: bool) -> Self {
        let mut rest = text.trim_start_matches(MARK);
        let (top, mut lines) = (text[..text.len() - rest.len()].to_owned(), Vec::new());
        while !rest.is_empty() {
            let (line, after) = rest.split_at(rest.find(['\r', '\n']).unwrap_or(rest.len()));
            let ending = ENDINGS.into_iter().find(|ending| after.starts_with(ending)).unwrap_or("");
            lines.push((line.to_owned(), ending));
            rest = &after[ending.len()..];
        }
        let ending = lines.first().map(|line| line.1).filter(|ending| !ending.is_empty()).unwrap_or("\n");
        Self { lines, top, ending, western }
    }

    /// The text as the readers take it.
    pub fn text(&self) -> String {
        let lines: Vec<&str> = self.lines.iter().map(|(line, _)| line.as_str()).collect();
        lines.join("\n").trim_end_matches('\x1a').to_owned() + "\n"
    }

    /// The number of the first line that passes the `test`.
    pub fn find(&self, test: impl Fn(&str) -> bool) -> Option<usize> {
        self.lines.iter().position(|(line, _)| test(line)).map(|k| k + 1)
    }

    /// Sets the unquoted field at a `position` counted from 1. A record that stops short of it is made longer.
    pub fn set(&mut self, number: usize, position: usize, value: &str) {
        let text = &mut self.lines[number - 1].0;
        let line = Line::split(number, text);
        let (span, commas) = match line.fields.get(position - 1) {
            Some(field) => {
                let start = field.text.as_ptr().addr() - text.as_ptr().addr();
                (start..start + field.text.len(), 0)
            }
            None => {
                let data =
                    text[..text.len() - line.comment.map_or(0, |comment| comment.len() + 1)].trim_end();
                (data.len()..data.len(), position - line.fields.len() - usize::from(data.ends_with(',')))
            }
        };
        text.replace_range(span, &(",".repeat(commas) + value));
    }

    /// Ends a line with a comment.
    pub fn annotate(&mut self, number: usize, comment: &str) {
        self.lines[number - 1].0.extend([" / ", comment]);
    }

    /// Adds a line after those that were added at the top before.
    pub fn add_at_top(&mut self, line: &str) {
        self.top.extend([line, self.ending]);
    }

    /// Adds a line after the line `number`, which can then be changed no more.
    pub fn add_after(&mut self, number: usize, line: &str) {
        self.lines[number - 1].0.extend([self.ending, line]);
    }

    pub fn remove(&mut self, numbers: RangeInclusive<usize>) {
        numbers.for_each(|number| self.lines[number - 1] = Default::default());
    }

    pub fn into_bytes(self) -> Vec<u8> {
        let mut text = self.top;
        text.extend(self.lines.iter().flat_map(|(line, ending)| [line.as_str(), ending]));
        if self.western { WINDOWS_1252.encode(&text).0.into_owned() } else { text.into_bytes() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_is_set_in_place_however_the_record_is_written() {
        let records = [
            ("7,'A, B/', 20.0,  1,5 / note", "7,'A, B/', 20.0,  2,5 / note"),
            ("7 'A' 20.0 1 5", "7 'A' 20.0 2 5"),
            ("7,'A',,,5", "7,'A',,2,5"),
            ("7,'A' / note", "7,'A',,2 / note"),
            ("7,'A',20.0,", "7,'A',20.0,2"),
        ];
        for (before, after) in records {
            let mut source = Source::new(before, false);
            source.set(1, 4, "2");
            assert_eq!(source.into_bytes(), after.as_bytes());
        }
    }
}
