//! MAT-files of level 5, which MATLAB writes with `-v6` and `-v7`, its default.
//!
//! flate2 inflates them, and the tagged elements are walked here: `matfile` reads no structs, and `matrw` has no
//! limit on memory and panics on damaged files.

use std::io::Read;
use std::rc::Rc;

use gridshape_common::files::MIB;
use gridshape_common::{Error, Result};

use super::matrix::{Budget, Matrix};
use super::{Value, Workspace};

const HEADER: usize = 128;
/// The header's last bytes: version 1, and the mark of little-endian numbers.
const LEVEL_5: &[u8] = b"\x00\x01IM";
/// A file may inflate to this size, and hold a number for every eight of those bytes.
const INFLATED: u64 = 256 * MIB;
/// Structs nest no deeper.
const DEEPEST: usize = 16;
/// Types of element.
const ARRAY: u32 = 14;
const COMPRESSED: u32 = 15;
/// Classes of array, and the flag of complex numbers.
const CELL: u8 = 1;
const STRUCT: u8 = 2;
const CHARACTERS: u8 = 4;
const NUMERIC: std::ops::RangeInclusive<u8> = 6..=15;
const COMPLEX: u8 = 8;

pub(in crate::read) fn is_mat_file(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MATLAB ") && bytes.windows(8).take(20).any(|word| word == b"MAT-file")
}

pub(in crate::read) fn read(bytes: &[u8]) -> Result<Workspace> {
    if bytes.len() >= HEADER && !bytes[..HEADER].ends_with(LEVEL_5) {
        return Err(Error::input(
            "this MAT-file is of version 7.3 (HDF5) or big-endian, which gridshape does not read",
        )
        .remedy("load it in MATLAB or Octave, and save it again with the option -v7"));
    }
    let mut file =
        File { workspace: Workspace::default(), budget: Budget(INFLATED as usize / 8), room: INFLATED };
    match bytes.get(HEADER..).and_then(|body| file.variables(Elements(body))) {
        Some(()) => Ok(file.workspace),
        None if file.room == 0 || file.budget.0 == 0 => {
            Err(Error::input(format!("it holds more than the limit of {} MiB of data", INFLATED / MIB))
                .remedy("save the case alone, with no other variables"))
        }
        None => Err(Error::input("this MAT-file is cut short or damaged").remedy("get the whole file")),
    }
}

/// A run of tagged elements.
struct Elements<'a>(&'a [u8]);

impl<'a> Elements<'a> {
    /// The next one's type and bytes. A short one shares eight bytes with its tag, and most are padded to eight.
    fn take(&mut self) -> Option<(u32, &'a [u8])> {
        let word = |at: usize| Some(u32::from_le_bytes(*self.0.get(at..)?.first_chunk()?));
        let (kind, start, length) = match word(0)? {
            tag if tag >> 16 > 0 => (tag & 0xffff, 4, (tag >> 16) as usize),
            tag => (tag, 8, word(4)? as usize),
        };
        let (bytes, end) = (self.0.get(start..)?.get(..length)?, start + length);
        self.0 =
            self.0.get(if kind == COMPRESSED { end } else { end.next_multiple_of(8) }..).unwrap_or_default();
        Some((kind, bytes))
    }

    /// The next one's numbers, in whatever type they are stored.
    fn numbers(&mut self, budget: &mut Budget) -> Option<Vec<f64>> {
        fn all<const N: usize>(
            bytes: &[u8],
            budget: &mut Budget,
            read: fn([u8; N]) -> f64,
        ) -> Option<Vec<f64>> {
            budget.spend([1, bytes.len() / N]).ok()?;
            Some(bytes.as_chunks().0.iter().map(|&chunk| read(chunk)).collect())
        }
        match self.take()? {
            (1, bytes) => all(bytes, budget, |x| i8::from_le_bytes(x).into()),
            (2 | 16, bytes) => all(bytes, budget, |x| u8::from_le_bytes(x).into()),
            (3, bytes) => all(bytes, budget, |x| i16::from_le_bytes(x).into()),
            (4 | 17, bytes) => all(bytes, budget, |x| u16::from_le_bytes(x).into()),
            (5, bytes) => all(bytes, budget, |x| i32::from_le_bytes(x).into()),
            (6 | 18, bytes) => all(bytes, budget, |x| u32::from_le_bytes(x).into()),
            (7, bytes) => all(bytes, budget, |x| f32::from_le_bytes(x).into()),
            (9, bytes) => all(bytes, budget, f64::from_le_bytes),
            (12, bytes) => all(bytes, budget, |x| i64::from_le_bytes(x) as f64),
            (13, bytes) => all(bytes, budget, |x| u64::from_le_bytes(x) as f64),
            _ => None,
        }
    }
}

/// An array's head, and the elements that follow it.
struct Array<'a> {
    class: u8,
    /// None if it is complex, or has more than two dimensions.
    size: Option<[usize; 2]>,
    name: String,
    body: Elements<'a>,
}

struct File {
    workspace: Workspace,
    budget: Budget,
    /// How many more bytes may be inflated.
    room: u64,
}

impl File {
    fn variables(&mut self, mut elements: Elements) -> Option<()> {
        while !elements.0.is_empty() {
            let (mut element, mut inflated) = (elements.take()?, Vec::new());
            if element.0 == COMPRESSED {
                let mut stream = flate2::bufread::ZlibDecoder::new(element.1).take(self.room);
                self.room -= stream.read_to_end(&mut inflated).ok()? as u64;
                element = Elements(&inflated).take()?;
            }
            let array = self.array(element)?;
            // MATLAB keeps the insides of objects in a last variable with no name.
            if !array.name.is_empty() {
                self.store(&array.name.clone(), array, 0)?;
            }
        }
        Some(())
    }

    fn array<'a>(&mut self, (kind, bytes): (u32, &'a [u8])) -> Option<Array<'a>> {
        let mut body = Elements((kind == ARRAY).then_some(bytes)?);
        let mut array = Array { class: 0, size: Some([0, 0]), name: String::new(), body: Elements(&[]) };
        if !bytes.is_empty() {
            let &[class, flags] = body.take()?.1.first_chunk()?;
            array.size = match self.numbers(&mut body)?[..] {
                [height, width] if flags & COMPLEX == 0 => Some([height as usize, width as usize]),
                _ => None,
            };
            (array.class, array.name, array.body) = (class, name(body.take()?.1), body);
        }
        Some(array)
    }

    fn numbers(&mut self, elements: &mut Elements) -> Option<Vec<f64>> {
        elements.numbers(&mut self.budget)
    }

    fn store(&mut self, path: &str, mut array: Array, depth: usize) -> Option<()> {
        self.budget.spend([1, path.len()]).ok()?;
        let value = match (array.class, array.size) {
            (_, Some([0, _] | [_, 0])) => Some(Value::Numbers(Rc::default())),
            (STRUCT, Some([1, 1])) if depth < DEEPEST => {
                let length = *self.numbers(&mut array.body)?.first()? as usize;
                return array.body.take()?.1.chunks(length.max(1)).try_for_each(|field| {
                    let inner = self.array(array.body.take()?)?;
                    self.store(&format!("{path}.{}", name(field)), inner, depth + 1)
                });
            }
            (class, Some(size)) if NUMERIC.contains(&class) => {
                let values = self.numbers(&mut array.body)?;
                size[0].checked_mul(size[1]).filter(|&count| count == values.len())?;
                self.budget.spend([size[0], 0]).ok()?;
                Some(Value::Numbers(Rc::new(Matrix::new(size, |i, k| values[i + k * size[0]]))))
            }
            (CHARACTERS, _) => self.texts(array).map(|texts| Value::Texts(texts.into())),
            (CELL, _) => {
                let cells = std::iter::from_fn(|| array.body.take());
                let text = |cell| {
                    self.budget.spend([1, 0]).ok()?;
                    self.array(cell).and_then(|cell| self.texts(cell)).map(|texts| texts.concat())
                };
                cells.map(text).collect::<Option<_>>().map(Value::Texts)
            }
            _ => None,
        };
        let unread = || {
            Error::input(format!("`{path}` is not a full matrix of real numbers, or a list of texts"))
                .remedy("make it one, and save the file again")
        };
        self.workspace.set(path, value.ok_or_else(unread));
        Some(())
    }

    /// Each row of an array of characters. Only ASCII is told apart.
    fn texts(&mut self, mut array: Array) -> Option<Vec<String>> {
        let [height, width] = array.size?;
        if height == 0 || width == 0 {
            return Some(Vec::new());
        }
        let codes = self
            .numbers(&mut array.body)
            .filter(|codes| array.class == CHARACTERS && codes.len() >= height)?;
        self.budget.spend([height, 0]).ok()?;
        let row = |i: usize| codes[i..].iter().step_by(height).map(|&code| char::from(code as u8)).collect();
        Some((0..height).map(row).collect())
    }
}

fn name(bytes: &[u8]) -> String {
    bytes.iter().take(64).take_while(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect()
}
