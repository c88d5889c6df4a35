//! MATLAB's expressions, evaluated as they are parsed.

mod literals;

use std::rc::Rc;

use gridshape_common::{Error, Result};

use super::functions::{self, truth};
use super::matrix::{Budget, Matrix, Outcome, Subscript};
use super::statements::{CONTINUED, Statement};
use super::{Value, Workspace};

/// Brackets and signs nest no deeper.
const DEEPEST: usize = 40;
/// How tightly comparisons, ranges and powers bind. Up to a comparison, an operator gives truth values.
const COMPARISON: u8 = 5;
const RANGE: u8 = 6;
const POWER: u8 = 9;

type Operator = (&'static str, u8, fn(f64, f64) -> f64);

/// Each operator with how tightly it binds. One that begins like another comes before it.
const OPERATORS: [Operator; 20] = [
    ("||", 1, |a, b| truth(a != 0.0 || b != 0.0)),
    ("&&", 2, |a, b| truth(a != 0.0 && b != 0.0)),
    ("|", 3, |a, b| truth(a != 0.0 || b != 0.0)),
    ("&", 4, |a, b| truth(a != 0.0 && b != 0.0)),
    ("==", COMPARISON, |a, b| truth(a == b)),
    ("~=", COMPARISON, |a, b| truth(a != b)),
    ("!=", COMPARISON, |a, b| truth(a != b)),
    ("<=", COMPARISON, |a, b| truth(a <= b)),
    (">=", COMPARISON, |a, b| truth(a >= b)),
    ("<", COMPARISON, |a, b| truth(a < b)),
    (">", COMPARISON, |a, b| truth(a > b)),
    (":", RANGE, |a, _| a),
    ("+", 7, |a, b| a + b),
    ("-", 7, |a, b| a - b),
    ("*", 8, |a, b| a * b),
    ("/", 8, |a, b| a / b),
    (".*", 8, |a, b| a * b),
    ("./", 8, |a, b| a / b),
    ("^", POWER, f64::powf),
    (".^", POWER, f64::powf),
];

pub(super) struct Parser<'a> {
    statement: &'a Statement,
    workspace: &'a Workspace,
    budget: &'a mut Budget,
    /// The next byte, and its line.
    at: usize,
    line: usize,
    /// Whether the innermost brackets are square, so that a blank can end an expression.
    in_row: bool,
    /// What `end` stands for in the subscript that is being read.
    end: Option<usize>,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// A parser at the byte `at` of the `statement`.
    pub fn new(
        statement: &'a Statement,
        at: usize,
        workspace: &'a Workspace,
        budget: &'a mut Budget,
    ) -> Self {
        let line = statement.line + statement.text[..at].matches([CONTINUED, '\n']).count();
        Self { statement, workspace, budget, at, line, in_row: false, end: None, depth: 0 }
    }

    /// The value of all the rest of the statement.
    pub fn value(mut self) -> Result<Value> {
        self.skip_blanks();
        let value = match self.peek() {
            b'\'' | b'"' | b'{' => Value::Texts(self.texts()?.into()),
            _ => Value::Numbers(self.expression(0)?),
        };
        self.skip_blanks();
        if self.rest().is_empty() { Ok(value) } else { Err(self.unexpected()) }
    }

    fn rest(&self) -> &'a str {
        &self.statement.text[self.at..]
    }

    /// The next byte, or zero at the end.
    fn peek(&self) -> u8 {
        self.statement.text.as_bytes().get(self.at).copied().unwrap_or(0)
    }

    /// Passes blanks, and says whether there were any. The end of a line is no blank in a row.
    fn skip_blanks(&mut self) -> bool {
        let start = self.at;
        loop {
            match self.peek() {
                b' ' | b'\t' => {}
                b'\r' => self.line += 1,
                b'\n' if !self.in_row => self.line += 1,
                0xc2 if self.rest().starts_with('\u{a0}') => self.at += 1,
                _ => return self.at > start,
            }
            self.at += 1;
        }
    }

    pub fn take(&mut self, mark: &str) -> bool {
        self.skip_blanks();
        let found = self.rest().starts_with(mark);
        self.at += if found { mark.len() } else { 0 };
        found
    }

    fn fault(&self, why: &str) -> Error {
        self.statement.refusal(self.at, why)
    }

    fn unexpected(&self) -> Error {
        match self.rest().chars().next() {
            Some(found) => self.fault(&format!("{found:?} is not understood there")),
            None => self.fault("it ends too soon"),
        }
    }

    fn checked<T>(&self, result: Outcome<T>) -> Result<T> {
        result.map_err(|why| self.fault(why))
    }

    /// A name with its fields, as in `mpc.bus`; empty if none stands here.
    pub fn name(&mut self) -> &'a str {
        let (rest, mut length) = (self.rest().as_bytes(), 0);
        let begins = |at: usize| rest.get(at).is_some_and(u8::is_ascii_alphabetic);
        while let Some(&byte) = rest.get(length).filter(|_| begins(0)) {
            if !(byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'.' && begins(length + 1)) {
                break;
            }
            length += 1;
        }
        self.at += length;
        &self.statement.text[self.at - length..self.at]
    }

    /// An expression whose operators bind at least this `tightly`.
    fn expression(&mut self, tightly: u8) -> Result<Rc<Matrix>> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(self.fault("it is nested too deeply"));
        }
        let mut left = self.operand(tightly)?;
        while let Some((mark, level, by)) = self.operator(tightly) {
            let right = self.expression(level + 1)?;
            let single = [left.len() == 1, right.len() == 1];
            let result = match (mark, single) {
                (":", _) => {
                    let last = self.operator(RANGE).map(|_| self.expression(RANGE + 1)).transpose()?;
                    range(&left, last.as_ref().map(|_| &*right), last.as_ref().unwrap_or(&right), self.budget)
                }
                ("*", [false, false]) | ("/", [_, false]) | ("^", [false, _] | [_, false]) => {
                    Err("only arithmetic element by element is evaluated")
                }
                _ => left.combine(&right, by, self.budget),
            };
            left = Rc::new(Matrix { logical: level <= COMPARISON, ..self.checked(result)? });
        }
        self.depth -= 1;
        Ok(left)
    }

    /// Takes the next operator if it binds `tightly` enough. In a row, `1 -2` is two numbers.
    fn operator(&mut self, tightly: u8) -> Option<Operator> {
        let before = (self.at, self.line);
        let spaced = self.skip_blanks();
        let found = OPERATORS.into_iter().find(|(mark, ..)| self.rest().starts_with(mark));
        let found = found.filter(|&(mark, level, _)| {
            let is_sign = matches!(mark, "+" | "-") && !self.rest()[1..].starts_with([' ', '\t', CONTINUED]);
            level >= tightly && !(self.in_row && spaced && is_sign)
        });
        (self.at, self.line) = found.map_or(before, |(mark, ..)| (self.at + mark.len(), self.line));
        found
    }

    fn operand(&mut self, tightly: u8) -> Result<Rc<Matrix>> {
        self.skip_blanks();
        let first = self.peek();
        if matches!(first, b'-' | b'+' | b'~' | b'!') {
            self.at += 1;
            let of = self.expression(tightly.max(POWER))?;
            self.spend(&of)?;
            return Ok(Rc::new(match first {
                b'-' => of.map(|x| -x),
                b'+' => of.map(|x| x),
                _ => Matrix { logical: true, ..of.map(|x| truth(x == 0.0)) },
            }));
        }
        let mut value = match first {
            b'[' => Rc::new(self.bracketed(true, "]", Self::rows)?),
            b'(' => self.bracketed(false, ")", |parser| parser.expression(0))?,
            b'0'..=b'9' | b'.' => Rc::new(Matrix::scalar(self.number().ok_or_else(|| self.unexpected())?)),
            _ => self.named()?,
        };
        while let Some(mark) = ["'", ".'"].into_iter().find(|mark| self.rest().starts_with(mark)) {
            self.at += mark.len();
            self.spend(&value)?;
            value = Rc::new(value.transposed());
        }
        Ok(value)
    }

    fn spend(&mut self, on: &Matrix) -> Result<()> {
        let spent = self.budget.spend(on.size());
        self.checked(spent)
    }

    /// Reads what is `inside` the bracket that opens here.
    fn bracketed<T>(
        &mut self,
        in_row: bool,
        close: &str,
        inside: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.in_row, in_row);
        self.at += 1;
        let value = inside(self)?;
        if !self.take(close) {
            return Err(self.unexpected());
        }
        self.in_row = outer;
        Ok(value)
    }

    /// Takes a number, with its sign if it has one.
    fn number(&mut self) -> Option<f64> {
        let (bytes, mut end, mut fortran) = (self.rest().as_bytes(), 0, false);
        while end < bytes.len() {
            match bytes[end] {
                b'0'..=b'9' | b'e' | b'E' => {}
                b'.' if !matches!(bytes.get(end + 1), Some(b'*' | b'/' | b'^')) => {}
                b'd' | b'D' => fortran = true,
                b'+' | b'-' if end == 0 || bytes[end - 1].is_ascii_alphabetic() => {}
                _ => break,
            }
            end += 1;
        }
        let word = &self.rest()[..end];
        let value = if fortran { word.replace(['d', 'D'], "e").parse() } else { word.parse() }.ok()?;
        self.at += end;
        Some(value)
    }

    /// A variable or a part of one, a constant, or a function's value.
    fn named(&mut self) -> Result<Rc<Matrix>> {
        let name = self.name();
        if let ("end", Some(end)) = (name, self.end) {
            return Ok(Rc::new(Matrix::scalar(end as f64)));
        } else if name.is_empty() {
            return Err(self.unexpected());
        }
        if !self.in_row {
            self.skip_blanks();
        }
        let called = self.peek() == b'(';
        let found = match self.workspace.get(name)? {
            Some(Value::Numbers(matrix)) if called => {
                let subscripts = self.subscripts(matrix)?;
                matrix.select(&subscripts, self.budget).map(Some)
            }
            Some(Value::Numbers(matrix)) => return Ok(Rc::clone(matrix)),
            Some(Value::Texts(_)) => Err("text is not a number"),
            // A function that is not known is the fault, whatever its arguments are.
            None => match if called { self.list(|parser, _| parser.expression(0)) } else { Ok(Vec::new()) } {
                Ok(arguments) => functions::call(name, &arguments, self.budget),
                Err(error)
                    if functions::call(name, &[Rc::default()], self.budget).is_ok_and(|f| f.is_some()) =>
                {
                    return Err(error);
                }
                Err(_) => Ok(None),
            },
        };
        let unknown = || self.fault(&format!("`{name:.60}` is no variable or function that it knows"));
        self.checked(found)?.map(Rc::new).ok_or_else(unknown)
    }

    /// The items in the round brackets that open here. Each is told its place.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self, usize) -> Result<T>) -> Result<Vec<T>> {
        self.bracketed(false, ")", |parser| {
            let mut items = Vec::new();
            while (items.is_empty() && parser.peek() != b')') || parser.take(",") {
                items.push(item(parser, items.len())?);
            }
            Ok(items)
        })
    }

    /// The subscripts of `matrix` that open here, if any do.
    pub fn subscripts(&mut self, matrix: &Matrix) -> Result<Vec<Subscript>> {
        self.skip_blanks();
        if self.peek() != b'(' {
            return Err(self.unexpected());
        }
        let (outer, size) = (self.end, matrix.size());
        let subscripts = self.list(|parser, place| {
            if parser.take(":") {
                return Ok(None);
            }
            parser.end = Some(if place == 0 && size[0] != 1 { size[0] } else { size[1] });
            if place == 0 && size[0] == 1 && parser.has_second_item() {
                parser.end = Some(1);
            }
            let places = parser.expression(0)?;
            parser.spend(&places)?;
            parser.checked(places.as_subscript()).map(Some)
        });
        self.end = outer;
        subscripts
    }

    /// Whether a comma comes before the round bracket that is open closes.
    fn has_second_item(&self) -> bool {
        let mut depth = 0;
        let ends = |byte: &u8| {
            depth += i64::from(b"([".contains(byte)) - i64::from(b")]".contains(byte));
            depth < 0 || (depth == 0 && *byte == b',')
        };
        self.rest().bytes().find(ends) == Some(b',')
    }
}

/// `first:step:last`.
fn range(first: &Matrix, step: Option<&Matrix>, last: &Matrix, budget: &mut Budget) -> Outcome<Matrix> {
    /// An end that is missed by only this share of a step is reached.
    const ROUNDING: f64 = 1e-10;
    let (first, step) = (first.as_scalar()?, step.map_or(Ok(1.0), Matrix::as_scalar)?);
    let length = ((last.as_scalar()? - first) / step + 1.0 + ROUNDING) as usize;
    budget.spend([1, length])?;
    Ok(Matrix::new([1, length], |_, k| first + step * k as f64))
}
