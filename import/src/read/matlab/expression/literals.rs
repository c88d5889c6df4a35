//! Matrices and cell arrays that are written out.

use gridshape_common::{Error, Result};

use super::Parser;
use crate::read::matlab::matrix::{Matrix, Row};

impl Parser<'_> {
    /// The inside of square brackets.
    pub(super) fn rows(&mut self) -> Result<Matrix> {
        let mut whole = Matrix::default();
        loop {
            self.skip_blanks();
            let (line, mut part) = (self.line, self.row()?);
            let (width, first) = (part.size()[1], whole.size()[1]);
            if width != first && width > 0 && first > 0 {
                return Err(Error::input(format!(
                    "this row has {width} values, and the first row has {first}"
                ))
                .at_line(line)
                .remedy("give every row of the matrix the same columns"));
            }
            part.rows.iter_mut().filter(|row| row.line == 0).for_each(|row| row.line = line);
            whole.logical =
                if width == 0 { whole.logical } else { part.logical && (first == 0 || whole.logical) };
            whole.rows.append(&mut part.rows);
            match self.peek() {
                b';' => {}
                b'\n' => self.line += 1,
                _ => return Ok(whole),
            }
            self.at += 1;
        }
    }

    /// What stands side by side, up to the end of a row.
    fn row(&mut self) -> Result<Matrix> {
        let (mut row, mut plain) = (Matrix::default(), Vec::new());
        let as_matrix = |values: Vec<f64>| match values.is_empty() {
            true => Matrix::default(),
            false => Matrix { rows: vec![Row { line: 0, values }], logical: false },
        };
        while !matches!(self.peek(), b';' | b'\n' | b']' | 0) {
            if let Some(value) = self.plain_number() {
                plain.push(value);
            } else {
                let part = self.expression(0)?;
                self.spend(&part)?;
                let joined = row.join(&as_matrix(std::mem::take(&mut plain))).and_then(|()| row.join(&part));
                self.checked(joined)?;
                if !self.skip_blanks() && !matches!(self.peek(), b',' | b';' | b'\n' | b']') {
                    return Err(self.unexpected());
                }
            }
            if self.peek() == b',' {
                self.at += 1;
                self.skip_blanks();
            }
        }
        if row.rows.is_empty() {
            return Ok(as_matrix(plain));
        }
        self.checked(row.join(&as_matrix(plain))).map(|()| row)
    }

    /// Takes a number and the blanks after it, if it is plainly a whole element of a row.
    fn plain_number(&mut self) -> Option<f64> {
        let before = (self.at, self.line);
        let value = self.number()?;
        let spaced = self.skip_blanks();
        match &self.statement.text.as_bytes()[self.at..] {
            [b',' | b';' | b'\n' | b']', ..] => return Some(value),
            [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] if spaced => return Some(value),
            _ => (self.at, self.line) = before,
        }
        None
    }

    /// One quoted text, or a cell array of them.
    pub(super) fn texts(&mut self) -> Result<Vec<String>> {
        if self.peek() != b'{' {
            return Ok(vec![self.text()?]);
        }
        self.bracketed(false, "}", |parser| {
            let mut texts = Vec::new();
            loop {
                while parser.take(",") || parser.take(";") {}
                if parser.peek() == b'}' {
                    return Ok(texts);
                }
                texts.push(parser.text()?);
            }
        })
    }

    /// A text in quotes. Inside it, a quote is written twice.
    fn text(&mut self) -> Result<String> {
        let (quote, mut parts) = (self.peek(), Vec::new());
        while matches!(quote, b'\'' | b'"') && self.peek() == quote {
            let (part, _) =
                self.rest()[1..].split_once(char::from(quote)).ok_or_else(|| self.unexpected())?;
            self.at += part.len() + 2;
            parts.push(part);
        }
        if parts.is_empty() { Err(self.unexpected()) } else { Ok(parts.join(&char::from(quote).to_string())) }
    }
}
