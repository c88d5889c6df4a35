//! A call's keyword arguments, which arrive as one JSON object so that a wrong one is bad input by name.

use std::fmt::Display;
use std::str::FromStr;

use gridshape::{Error, Result};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

/// The arguments, by name. Python's `None` is null.
pub struct Arguments(Map<String, Value>);

impl Arguments {
    /// Reads the object.
    pub fn new(json: &str) -> Result<Self> {
        serde_json::from_str(json)
            .map(Self)
            .map_err(|e| Error::input(format!("an argument is unusable: {e}")))
    }

    /// The argument `name`. If `T` is an option, it may be left out.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        T::deserialize(self.0.get(name).unwrap_or(&Value::Null)).map_err(|e| wrong(name, e))
    }

    /// A quantity as the command line takes it: a number in per unit, or text with a unit.
    pub fn quantity(&self, name: &str) -> Result<Option<String>> {
        match self.0.get(name) {
            Some(Value::Number(number)) => Ok(Some(number.to_string())),
            _ => self.get(name),
        }
    }

    /// Text that the command line would take for a `T`.
    pub fn parsed<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>> {
        self.quantity(name)?.map(|text| text.parse().map_err(|e| wrong(name, e))).transpose()
    }

    /// The one of the `choices` that the argument names, in any letter case.
    pub fn choice<T: Copy>(&self, name: &str, choices: [(&str, T); 2]) -> Result<T> {
        let given: String = self.get(name)?;
        let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&given));
        let [(one, _), (other, _)] = choices;
        found.map(|&(_, choice)| choice).ok_or_else(|| wrong(name, format!("give {one:?} or {other:?}")))
    }
}

fn wrong(name: &str, cause: impl Display) -> Error {
    Error::input(format!("`{name}`: {cause}"))
}
