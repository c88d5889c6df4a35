//! A net's tables, each a pandas frame inside a JSON string.

use std::collections::HashMap;

use gridshape_common::{Error, Result};
use num_complex::Complex64;
use serde::Deserialize;
use serde_json::Value;

#[derive(Default, Deserialize)]
struct Split {
    columns: Vec<Value>,
    index: Vec<Value>,
    data: Vec<Vec<Value>>,
}

pub(super) struct Frame<'a> {
    name: &'a str,
    pub columns: HashMap<String, usize>,
    rows: Vec<(Value, Vec<Value>)>,
}

impl<'a> Frame<'a> {
    /// The table `name`, which is empty if the net has none.
    pub fn read(net: &Value, name: &'a str) -> Result<Self> {
        let refuse = |why: String| {
            Error::input(format!("the `{name}` table cannot be read: {why}"))
                .remedy("save the net again with to_json")
        };
        let split: Split = match &net[name]["_object"] {
            Value::Null if net[name].is_null() => Ok(Split::default()),
            Value::String(text) => serde_json::from_str(text),
            other => Split::deserialize(other),
        }
        .map_err(|e| refuse(e.to_string()))?;
        if split.index.len() != split.data.len()
            || split.data.iter().any(|row| row.len() != split.columns.len())
        {
            return Err(refuse("its rows do not fit its index and its columns".into()));
        }
        let heading = |column: &Value| column.as_str().map_or_else(|| column.to_string(), Into::into);
        let columns = split.columns.iter().map(heading).zip(0..).collect();
        Ok(Self { name, columns, rows: split.index.into_iter().zip(split.data).collect() })
    }

    pub fn rows(&self) -> impl Iterator<Item = Element<'_>> {
        self.rows.iter().map(|(index, cells)| Element { frame: self, index, cells })
    }

    pub fn in_service(&self) -> impl Iterator<Item = Element<'_>> {
        self.rows().filter(Element::in_service)
    }

    pub fn by_key(&self) -> HashMap<Option<u64>, Element<'_>> {
        self.rows().map(|element| (element.key(), element)).collect()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    frame: &'a Frame<'a>,
    index: &'a Value,
    cells: &'a [Value],
}

impl<'a> Element<'a> {
    pub fn has(&self, column: &str) -> bool {
        self.frame.columns.contains_key(column)
    }

    pub fn get(&self, column: &str) -> &'a Value {
        self.frame.columns.get(column).map_or(&Value::Null, |&k| &self.cells[k])
    }

    /// The cell's number, unless it is empty. What is no number is NaN, which no case accepts.
    pub fn number(&self, column: &str) -> Option<f64> {
        let cell = self.get(column);
        (!cell.is_null()).then(|| number(cell).unwrap_or(f64::NAN))
    }

    pub fn or(&self, column: &str, default: f64) -> f64 {
        self.number(column).unwrap_or(default)
    }

    pub fn need(&self, column: &str) -> Result<f64> {
        number(self.get(column)).ok_or_else(|| self.refusal(&format!("has no number for `{column}`")))
    }

    pub fn pair(&self, real: &str, imaginary: &str) -> Complex64 {
        Complex64::new(self.or(real, 0.0), self.or(imaginary, 0.0))
    }

    pub fn flag(&self, column: &str) -> Option<bool> {
        self.get(column).as_bool().or_else(|| number(self.get(column)).map(|value| value != 0.0))
    }

    pub fn in_service(&self) -> bool {
        self.flag("in_service") != Some(false)
    }

    pub fn key(&self) -> Option<u64> {
        whole(self.index)
    }

    pub fn name(&self) -> String {
        format!("`{}` {}", self.frame.name, self.index)
    }

    pub fn refusal(&self, fault: &str) -> Error {
        Error::input(format!("{} {fault}", self.name())).remedy("change that element in pandapower")
    }
}

/// A number, which may be wrapped as one of NumPy's or written as text.
pub(super) fn number(value: &Value) -> Option<f64> {
    let value = value.get("_object").unwrap_or(value);
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

pub(super) fn whole(value: &Value) -> Option<u64> {
    number(value)
        .filter(|number| number.fract() == 0.0 && (0.0..1e15).contains(number))
        .map(|number| number as u64)
}
