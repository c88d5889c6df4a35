//! A MATLAB file's text, cut into statements.

use gridshape_common::{Error, Result};

/// Stands for a line break after `...`. It is a blank to a matrix, and decoded text holds no other.
pub(super) const CONTINUED: char = '\r';
/// How much of a statement an error quotes.
const QUOTED_LENGTH: usize = 60;
const REMEDY: &str = "write the numbers that it gives in its place, or run the file in MATLAB or Octave and save \
                      the result (MATPOWER's savecase does that)";

/// One statement, without comments or its closing semicolon.
pub(super) struct Statement {
    pub line: usize,
    pub text: String,
}

pub(super) fn split(text: &str) -> Result<Vec<Statement>> {
    let (mut scanner, mut block_comments) = (Scanner::default(), 0usize);
    for (number, line) in (1..).zip(text.lines()) {
        match line.trim() {
            "%{" => block_comments += 1,
            "%}" if block_comments > 0 => block_comments -= 1,
            _ => {}
        }
        scanner.scan(number, if block_comments > 0 { "" } else { line })?;
    }
    if scanner.depth > 0 || !scanner.open.trim().is_empty() {
        return Err(Error::input("the file is cut short: the statement that begins here never ends")
            .at_line(scanner.start)
            .remedy("get the whole file, or close the bracket"));
    }
    Ok(scanner.done)
}

#[derive(Default)]
struct Scanner {
    done: Vec<Statement>,
    open: String,
    start: usize,
    depth: usize,
}

impl Scanner {
    fn scan(&mut self, number: usize, line: &str) -> Result<()> {
        // Nearly all of a large file is rows of plain numbers.
        let plain = |byte| matches!(byte, b'0'..=b'9' | b'\t' | b' ' | b'.' | b'-' | b';' | b',' | b'e');
        if self.depth > 0 && line.bytes().all(plain) && !line.contains("...") {
            self.open.extend([line, "\n"]);
            return Ok(());
        }
        let (mut quote, mut previous) = (None, ' ');
        let line = if self.repeats_header(line) { "..." } else { line };
        for (at, c) in line.char_indices() {
            let transposes = previous.is_alphanumeric() || matches!(previous, ']' | ')' | '}' | '_' | '.');
            previous = c;
            match c {
                _ if quote.is_some() => quote = quote.filter(|&open| open != c),
                '\'' if transposes => {}
                '\'' | '"' => quote = Some(c),
                '%' | '#' => break,
                '.' if line[at..].starts_with("...") => {
                    self.push(number, CONTINUED);
                    return Ok(());
                }
                '[' | '{' | '(' => self.depth += 1,
                ']' | '}' | ')' => {
                    self.depth = self.depth.checked_sub(1).ok_or_else(|| {
                        Error::input(format!("this `{c}` closes nothing"))
                            .at_line(number)
                            .remedy("restore the line that opens it")
                    })?;
                }
                ';' | ',' if self.depth == 0 => {
                    self.finish();
                    continue;
                }
                _ => {}
            }
            self.push(number, c);
        }
        if self.depth == 0 {
            self.finish()
        } else {
            self.open.push('\n')
        }
        Ok(())
    }

    /// Some converters write a matrix's opening line twice.
    fn repeats_header(&self, line: &str) -> bool {
        let Some((head, rest)) = line.split_once('[').filter(|_| self.depth == 1) else { return false };
        matches!(rest.trim(), "" | "...") && head.contains('=') && self.open.starts_with(head.trim())
    }

    fn push(&mut self, number: usize, c: char) {
        if self.open.is_empty() {
            self.start = number;
        }
        if !self.open.is_empty() || !c.is_whitespace() {
            self.open.push(c);
        }
    }

    fn finish(&mut self) {
        let text = std::mem::take(&mut self.open).trim_end().to_owned();
        if !text.is_empty() {
            self.done.push(Statement { line: self.start, text });
        }
    }
}

impl Statement {
    /// Its first word, and what follows.
    pub fn keyword(&self) -> (&str, &str) {
        let end = self.text.find(|c: char| !c.is_alphanumeric() && c != '_');
        self.text.split_at(end.unwrap_or(self.text.len()))
    }

    /// Where its `=` stands, if it is an assignment.
    pub fn equals(&self) -> Option<usize> {
        let mut depth = 0;
        let at = self.text.bytes().position(|byte| {
            depth += i64::from(b"([{".contains(&byte)) - i64::from(b")]}".contains(&byte));
            byte == b'=' && depth == 0
        })?;
        let compares =
            self.text[at + 1..].starts_with('=') || self.text[..at].ends_with(['<', '>', '~', '!']);
        (!compares).then_some(at)
    }

    /// The error for code that is not evaluated, on the line of the byte `at`.
    pub fn refusal(&self, at: usize, why: &str) -> Error {
        let breaks = [CONTINUED, '\n'];
        let before = &self.text[..self.text.floor_char_boundary(at)];
        let start = before.rfind(breaks).map_or(0, |end| end + 1);
        let line = self.text[start..].trim_start().chars().take_while(|c| !breaks.contains(c));
        let quoted: String = line.take(QUOTED_LENGTH).map(|c| if c == '\t' { ' ' } else { c }).collect();
        Error::input(format!("gridshape cannot evaluate `{}`: {why}", quoted.trim_end()))
            .at_line(self.line + before.matches(breaks).count())
            .remedy(REMEDY)
    }
}
