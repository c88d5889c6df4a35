//! The one error type: a cause, where it lies, and what to do about it.

use std::fmt;
use std::path::Path;

/// A result with the product's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Whose move it is, which decides the exit code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Bad arguments or input: exit code 2.
    Input,
    /// I/O, the network or a lost site: exit code 1.
    Failure,
}

/// An error that reads as `file:line:column: cause`, then the offending line and a remedy.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    cause: String,
    file: Option<String>,
    line: Option<usize>,
    column: Option<usize>,
    excerpt: Option<String>,
    remedy: Option<String>,
    notes: Vec<String>,
}

/// How much of an offending line is shown on each side of the place.
const EXCERPT_REACH: usize = 60;

impl Error {
    fn new(kind: ErrorKind, cause: String) -> Self {
        Self(Box::new(Details {
            kind,
            cause,
            file: None,
            line: None,
            column: None,
            excerpt: None,
            remedy: None,
            notes: Vec::new(),
        }))
    }

    /// Bad arguments or input.
    pub fn input(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, cause.into())
    }

    /// A failure while running.
    pub fn failure(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Failure, cause.into())
    }

    /// Names the file, unless one is named already.
    #[must_use]
    pub fn in_file(mut self, file: impl AsRef<Path>) -> Self {
        self.0.file.get_or_insert_with(|| file.as_ref().display().to_string());
        self
    }

    /// Names the line, counted from 1.
    #[must_use]
    pub fn at_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    /// Names the line and column of a byte offset in `text`, and quotes that line.
    #[must_use]
    pub fn at_offset(mut self, text: &str, offset: usize) -> Self {
        let (before, after) = text.split_at(text.floor_char_boundary(offset));
        let head = before.rsplit('\n').next().unwrap_or_default();
        let column = head.chars().count();
        let tail = after.chars().take_while(|&c| c != '\n').take(EXCERPT_REACH);
        let shown = head.chars().skip(column.saturating_sub(EXCERPT_REACH)).chain(tail);
        self.0.excerpt = Some(shown.collect::<String>().trim().to_owned()).filter(|s| !s.is_empty());
        self.0.column = Some(column + 1);
        self.at_line(before.matches('\n').count() + 1)
    }

    /// Opens the cause with whom or what it concerns.
    #[must_use]
    pub fn about(mut self, subject: impl fmt::Display) -> Self {
        self.0.cause = format!("{subject}: {}", self.0.cause);
        self
    }

    /// Says what to do about it.
    #[must_use]
    pub fn remedy(mut self, remedy: impl Into<String>) -> Self {
        self.0.remedy = Some(remedy.into());
        self
    }

    /// Adds a line after the remedy, such as a warning that led to it.
    #[must_use]
    pub fn note(mut self, text: impl Into<String>) -> Self {
        self.0.notes.push(text.into());
        self
    }

    /// Whether the input or the run is at fault.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use crate::text::printable;
        let Details { cause, file, line, column, excerpt, remedy, notes, .. } = &*self.0;
        match (file, line, column) {
            (Some(file), Some(line), Some(column)) => write!(f, "{}:{line}:{column}: ", printable(file))?,
            (Some(file), Some(line), None) => write!(f, "{}:{line}: ", printable(file))?,
            (Some(file), None, _) => write!(f, "{}: ", printable(file))?,
            (None, Some(line), _) => write!(f, "line {line}: ")?,
            (None, None, _) => {}
        }
        f.write_str(&printable(cause))?;
        if let (Some(excerpt), Some(line)) = (excerpt, line) {
            write!(f, "\n  line {line} | {}", printable(excerpt))?;
        }
        if let Some(remedy) = remedy {
            write!(f, "\n  help: {}", printable(remedy))?;
        }
        notes.iter().try_for_each(|note| write!(f, "\n  note: {}", printable(note)))
    }
}

impl std::error::Error for Error {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_file_place_cause_and_remedy() {
        let error =
            Error::input("no good").at_offset("a = 1\né = \x1b2\n", 11).in_file("s.toml").remedy("mend it");
        assert_eq!(error.to_string(), "s.toml:2:5: no good\n  line 2 | é = \\u{1b}2\n  help: mend it");
    }
}
