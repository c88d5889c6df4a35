//! The variables of a MATLAB script or MAT-file.
//!
//! A script is run as far as data files need: arithmetic, subscripts, `if` and `for`. A variable whose value cannot
//! be worked out holds the reason instead, so that a file is refused only for code that bears on the grid.

mod binary;
mod expression;
mod functions;
mod matrix;
mod script;
mod statements;

use std::collections::BTreeMap;
use std::rc::Rc;

use gridshape_common::{Error, Result};

use self::matrix::Matrix;

pub(super) use self::binary::{is_mat_file, read as read_mat_file};
pub(super) use self::matrix::Row;
pub(super) use self::script::run;

#[derive(Clone)]
enum Value {
    Numbers(Rc<Matrix>),
    /// One text, or a cell array of them.
    Texts(Rc<[String]>),
}

/// Variables by name. A field of a struct goes by its whole path, as in `mpc.bus`.
#[derive(Default)]
pub(super) struct Workspace {
    variables: BTreeMap<String, Result<Value>>,
    /// The name of the one value that the file's function returns.
    pub output: Option<String>,
    /// How many statements did more than state a value.
    pub computed: usize,
}

impl Workspace {
    fn get(&self, name: &str) -> Result<Option<&Value>> {
        let holders = name.rmatch_indices('.').map(|(end, _)| &name[..end]);
        let unknown = || holders.filter_map(|holder| self.variables.get(holder)).find(|value| value.is_err());
        self.variables
            .get(name)
            .or_else(unknown)
            .map(|value| value.as_ref().map_err(Error::clone))
            .transpose()
    }

    /// The fields of the struct `name`, each with its dot.
    fn fields(&self, name: &str) -> impl Iterator<Item = (&str, &Result<Value>)> {
        let (all, length) = (self.variables.range(format!("{name}.")..format!("{name}/")), name.len());
        all.map(move |(path, value)| (&path[length..], value))
    }

    fn remove(&mut self, name: &str) {
        let paths: Vec<String> = self.fields(name).map(|(field, _)| format!("{name}{field}")).collect();
        for path in paths.iter().map(String::as_str).chain([name]) {
            self.variables.remove(path);
        }
    }

    fn set(&mut self, name: &str, value: Result<Value>) {
        self.remove(name);
        self.variables.insert(name.to_owned(), value);
    }

    /// The names of all that is not plainly empty.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let is_empty =
            |value: &Result<Value>| matches!(value, Ok(Value::Numbers(matrix)) if matrix.len() == 0);
        self.variables.iter().filter(move |(_, value)| !is_empty(value)).map(|(name, _)| name.as_str())
    }

    /// The rows of the matrix `name`, which has none if there is no such variable.
    pub fn rows(&self, name: &str) -> Result<&[Row]> {
        match self.get(name)? {
            Some(Value::Numbers(matrix)) => Ok(&matrix.rows),
            Some(Value::Texts(_)) => {
                Err(Error::input(format!("`{name}` is text, and must be numbers")).remedy("correct it"))
            }
            None => Ok(&[]),
        }
    }

    /// The texts of the cell array `name`, which has none if there is no such array.
    pub fn texts(&self, name: &str) -> Result<&[String]> {
        Ok(if let Some(Value::Texts(texts)) = self.get(name)? { texts } else { &[] })
    }
}
