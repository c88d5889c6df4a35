//! The fields of one line of a PSS/E file.

use std::borrow::Cow;

#[derive(Clone, Debug, Default)]
pub(crate) struct Field<'a> {
    /// Without its quotes and padding.
    pub text: Cow<'a, str>,
    pub quoted: bool,
}

impl Field<'_> {
    /// Its value if it is a finite number, with an exponent of `E` or Fortran's `D`.
    pub fn number(&self) -> Option<f64> {
        let value: f64 = self.text.parse().or_else(|_| self.text.replace(['D', 'd'], "E").parse()).ok()?;
        value.is_finite().then_some(value)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Line<'a> {
    /// Counted from 1.
    pub number: usize,
    /// An omitted field between two commas keeps its place.
    pub fields: Vec<Field<'a>>,
    /// What follows the first slash outside quotes, if there is one.
    pub comment: Option<&'a str>,
    /// Whether a quote was left open.
    pub open_quote: bool,
}

impl<'a> Line<'a> {
    pub fn split(number: usize, text: &'a str) -> Self {
        let mut line = Self { number, fields: Vec::new(), comment: None, open_quote: false };
        let mut rest = text.trim_start();
        while let Some(first) = rest.chars().next() {
            if first == '/' {
                line.comment = Some(&rest[1..]);
                break;
            }
            let quoted = first == '\'' || first == '"';
            let (field, after) = if quoted {
                let close = closing_quote(&rest[1..], first);
                line.open_quote |= close.is_none();
                close.map_or((&rest[1..], ""), |at| (&rest[1..=at], &rest[at + 2..]))
            } else {
                rest.split_at(rest.find(|c| is_separator(c) || c == '\'').unwrap_or(rest.len()))
            };
            line.fields.push(Field { text: field.trim().into(), quoted });
            let after = after.trim_start();
            rest = after.strip_prefix(',').unwrap_or(after).trim_start();
        }
        line
    }

    /// The field at a `position` counted from 1, as the format's descriptions count; empty if omitted.
    pub fn text(&self, position: usize) -> &str {
        self.fields.get(position - 1).map_or("", |field| &field.text)
    }

    pub fn number_at(&self, position: usize) -> Option<f64> {
        self.fields.get(position - 1)?.number()
    }

    pub fn is_quoted(&self, position: usize) -> bool {
        self.fields.get(position - 1).is_some_and(|field| field.quoted)
    }

    pub fn set(&mut self, position: usize, text: String) {
        if self.fields.len() < position {
            self.fields.resize(position, Field::default());
        }
        self.fields[position - 1].text = text.into();
    }

    /// Fills in an omitted field.
    pub fn set_default(&mut self, position: usize, text: impl ToString) {
        if self.text(position).is_empty() {
            self.set(position, text.to_string());
        }
    }
}

fn is_separator(c: char) -> bool {
    c == ',' || c == '/' || c.is_whitespace()
}

/// A quote closes only before a separator, so that names can hold apostrophes. Before a blank it is still an
/// apostrophe if the very next quote ends the field, as in `'ST JOHNS' RD',`.
fn closing_quote(text: &str, quote: char) -> Option<usize> {
    let ends_later = |after: &str| {
        after.find([quote, ',']).is_some_and(|at| after[at..].starts_with(&format!("{quote},")))
    };
    text.match_indices(quote).map(|(at, _)| at).find(|&at| match text[at + 1..].chars().next() {
        Some(next) if next.is_whitespace() => !ends_later(&text[at + 1..]),
        Some(next) => is_separator(next),
        None => true,
    })
}
