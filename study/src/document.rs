//! A TOML document whose values know their place, so that every error can point to its line.

use std::path::Path;

use gridshape_common::{Error, Result, files, text};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::Format;
use crate::check::Fault;
use crate::units::{self, Base, Quantity};

/// No word in a Western language has this many accented letters in a row; most words in other scripts do.
const FOREIGN_RUN: usize = 4;

/// Reads a file of at most `limit` bytes, unless its names would be garbled by taking it for Windows-1252.
pub fn read_text(path: &Path, limit: u64) -> Result<String> {
    let bytes = files::read_bytes(path, limit)?;
    // Only UTF-16 has zero bytes.
    let code_page = str::from_utf8(&bytes).is_err() && !bytes.contains(&0);
    let foreign = |line: &[u8]| {
        let mut runs = line.split(|&byte| byte == b'#').take(1).flat_map(|values| values.split(u8::is_ascii));
        runs.any(|run| run.len() >= FOREIGN_RUN)
    };
    match code_page.then(|| bytes.split(|&byte| byte == b'\n').position(foreign)).flatten() {
        Some(line) => Err(Error::input(
            "this text is neither Unicode nor Western, and the file does not name its code page",
        )
        .at_line(line + 1)
        .remedy("save the file as UTF-8")),
        None => text::decode(&bytes),
    }
    .map_err(|e| e.in_file(path))
}

/// A parsed study file or site file.
pub struct Document<'a> {
    text: &'a str,
    root: Spanned<DeValue<'a>>,
    format: Format,
}

/// One value, under the name of its key.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    text: &'a str,
    key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

/// A table whose keys are all known.
#[derive(Clone, Copy)]
pub struct Table<'a>(Value<'a>);

impl<'a> Document<'a> {
    /// Parses the TOML, and checks its `format` before anything that a newer format may have changed.
    pub fn parse(text: &'a str) -> Result<Self> {
        let root = DeTable::parse(text).map_err(|e| syntax_error(text, &e))?;
        let root = Spanned::new(0..0, DeValue::Table(root.into_inner()));
        let mut document = Self { text, root, format: Format::Paper };
        if let Some(format) = Table(document.root()).get("format") {
            let number = format.whole()?;
            files::check_format(number, Format::Detailed as u32).map_err(|e| format.place(e))?;
            document.format = if number == Format::Paper as u64 { Format::Paper } else { Format::Detailed };
        } else if Table(document.root()).get("requirements").is_some() {
            document.format = Format::Detailed;
        }
        Ok(document)
    }

    /// The format that it states, or that it seems to have if it states none.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Refuses a study of the other kind.
    pub fn require(&self, format: Format) -> Result<()> {
        if format == self.format {
            return Ok(());
        }
        let (found, number) = (self.format.noun(), self.format as u32);
        let cause = format!(
            "this is {found} (its format is {number}), and this command or call takes {}",
            format.noun()
        );
        let remedy = "`gridshape import` writes a detailed study with --trips, and a paper study without";
        Err(self.locate(Fault::new("format", cause, remedy)))
    }

    /// Refuses a top-level `key` that only a study of the `other` kind has.
    pub fn refuse_key_of(&self, other: Format, key: &str) -> Result<()> {
        if Table(self.root()).get(key).is_none() {
            return Ok(());
        }
        let cause = format!("its format is {}, but `{key}` belongs to {}", self.format as u32, other.noun());
        let remedy = format!("write `format = {}` if it is one; the two kinds do not mix", other as u32);
        Err(self.locate(Fault::new("format", cause, remedy)))
    }

    /// The top-level table.
    pub fn root(&self) -> Value<'_> {
        Value { text: self.text, key: "", value: &self.root }
    }

    /// Points to the key that is at fault, or to as much of its path as the file has.
    pub fn locate(&self, fault: Fault) -> Error {
        let mut found = &self.root;
        for step in fault.path.split('/') {
            let inner = match step.parse::<usize>() {
                Ok(index) => found.get_ref().get(index),
                Err(_) => found.get_ref().get(step),
            };
            let Some(inner) = inner else { break };
            found = inner;
        }
        fault.error.at_offset(self.text, found.span().start)
    }
}

impl Format {
    fn noun(self) -> &'static str {
        match self {
            Self::Paper => "a paper study",
            Self::Detailed => "a detailed study",
        }
    }
}

/// A file with no key in so many lines is of some other kind.
const FIRST_KEY: usize = 1000;

fn is_entry(line: &str) -> bool {
    let is_key = |key: &str| key.trim().chars().all(|c| c.is_ascii_lowercase() || "_.".contains(c));
    line.split_once('=').is_some_and(|(key, _)| is_key(key))
}

fn syntax_error(text: &str, error: &toml::de::Error) -> Error {
    let offset = error.span().map_or(0, |span| span.start);
    let place = text.floor_char_boundary(offset);
    let start = text[..place].rfind('\n').map_or(0, |end| end + 1);
    let pasted = text[start..].lines().next().is_some_and(|line| line.contains(['\u{a0}', '“', '”', '−']));
    let remedy = if pasted {
        "this line has a no-break space, curly quotes or a long minus, as pasted text does; type them again"
    } else if !text.lines().take(FIRST_KEY).any(is_entry) {
        "a study file belongs here; `gridshape import` makes one from grid files, and a result comes after its study"
    } else if error.message().contains("duplicate") {
        "keep one of the two; each site starts with [[site]] and each generator with [[generator]]"
    } else {
        "write key = value, with a decimal point in numbers and straight quotes around text, as in \"60 MW\""
    };
    Error::input(format!("this is not valid TOML: {}", error.message()))
        .at_offset(text, offset)
        .remedy(remedy)
}

impl<'a> Value<'a> {
    /// `error`, pointing here.
    pub fn place(self, error: Error) -> Error {
        error.at_offset(self.text, self.value.span().start)
    }

    /// The error for a value that is not what its key takes.
    pub fn expected(self, what: &str) -> Error {
        self.place(Error::input(format!("`{}` must be {what}", self.key)))
    }

    /// The same value, called `key` in errors.
    pub fn called(self, key: &'a str) -> Self {
        Self { key, ..self }
    }

    /// Text in quotes.
    pub fn text(self) -> Result<&'a str> {
        self.text_if_any().ok_or_else(|| self.expected("text in quotes"))
    }

    /// A whole number from 0.
    pub fn whole(self) -> Result<u64> {
        let whole = self.integer().and_then(|n| u64::try_from(n).ok());
        whole.ok_or_else(|| self.expected("a whole number, not negative and without quotes"))
    }

    fn integer(self) -> Option<i64> {
        self.value.get_ref().as_integer().and_then(|n| i64::from_str_radix(n.as_str(), n.radix()).ok())
    }

    /// A number without a unit.
    pub fn number(self) -> Result<f64> {
        let float = || self.value.get_ref().as_float()?.as_str().parse().ok();
        let number = self.integer().map(|n| n as f64).or_else(float);
        number.ok_or_else(|| self.expected("a number, without quotes or a unit"))
    }

    /// A number, or text such as `"50 Hz"` that spells out the one `unit` of its key.
    pub fn number_in(self, unit: &str) -> Result<f64> {
        let Some(text) = self.text_if_any() else { return self.number() };
        match units::split(text).map_err(|e| self.place(e))? {
            Some((number, found)) if found.is_empty() || found.eq_ignore_ascii_case(unit) => Ok(number),
            _ => Err(self.expected(&format!("a number of {unit}"))),
        }
    }

    /// A number in per unit, or text with a unit.
    pub fn quantity(self, base: Base, quantity: Quantity) -> Result<f64> {
        self.parsed(|text| base.parse(quantity, text))
    }

    /// A number, or what `parse` makes of text.
    pub fn parsed(self, parse: impl FnOnce(&str) -> Result<f64>) -> Result<f64> {
        self.text_if_any().map_or_else(|| self.number(), |text| parse(text).map_err(|e| self.place(e)))
    }

    /// True or false.
    pub fn flag(self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.expected("true or false, without quotes"))
    }

    fn text_if_any(self) -> Option<&'a str> {
        self.value.get_ref().as_str()
    }

    /// The items of a list, which `shape` describes.
    pub fn list(self, shape: &str) -> Result<Vec<Self>> {
        let items = self.value.get_ref().as_array().ok_or_else(|| self.expected(shape))?;
        Ok(items.iter().map(|value| Self { value, ..self }).collect())
    }

    /// The items of a list of exactly `N`.
    pub fn tuple<const N: usize>(self, shape: &str) -> Result<[Self; N]> {
        self.list(shape)?.try_into().map_err(|_| self.expected(shape))
    }

    /// The keys and values, if this is a table.
    pub fn entries(self) -> Option<Vec<(&'a str, Self)>> {
        let table = self.value.get_ref().as_table()?;
        Some(
            table
                .iter()
                .map(|(key, value)| (&**key.get_ref(), Self { key: key.get_ref(), value, ..self }))
                .collect(),
        )
    }

    /// A table that has no keys but the `known` ones.
    pub fn table(self, known: &[&str]) -> Result<Table<'a>> {
        let entries = self.value.get_ref().as_table();
        let entries =
            entries.ok_or_else(|| self.expected(&format!("a table with the keys {}", known.join(", "))))?;
        let unknown = entries.keys().filter(|key| !known.contains(&key.get_ref().as_ref()));
        match unknown.min_by_key(|key| key.span().start) {
            Some(key) => Err(unknown_key(key.get_ref(), known).at_offset(self.text, key.span().start)),
            None => Ok(Table(self)),
        }
    }
}

/// The error for a key that is not one of the `known`.
pub fn unknown_key(key: &str, known: &[&str]) -> Error {
    let nearest = text::nearest(key, known.iter().copied()).unwrap_or_default();
    Error::input(format!("unknown key `{key}`"))
        .remedy(format!("did you mean `{nearest}`? The keys here are {}", known.join(", ")))
}

impl<'a> Table<'a> {
    /// The value of a key that may be left out.
    pub fn get(self, key: &'a str) -> Option<Value<'a>> {
        self.0.value.get_ref().get(key).map(|value| Value { key, value, ..self.0 })
    }

    /// What `read` makes of a key that may be left out.
    pub fn optional<T>(self, key: &'a str, read: impl FnOnce(Value<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The tables that each start with `[[key]]`; there may be none.
    pub fn tables(self, key: &'a str) -> Result<Vec<Value<'a>>> {
        let shape = format!("tables that each start with [[{key}]]");
        Ok(self.optional(key, |list| list.list(&shape))?.unwrap_or_default())
    }

    /// The value of a key that must be there.
    pub fn need(self, key: &'a str) -> Result<Value<'a>> {
        self.get(key).ok_or_else(|| {
            let whole =
                if self.0.key.is_empty() { "the file".to_owned() } else { format!("this `{}`", self.0.key) };
            let remedy = match key {
                "format" => "start the file with `format = 1`, or `format = 2` for a detailed study",
                _ => "add it; `gridshape generate` writes a whole study to compare with",
            };
            self.0.place(Error::input(format!("{whole} has no `{key}`")).remedy(remedy))
        })
    }
}
