//! MATLAB's matrices: arithmetic, subscripts and concatenation. Each row knows the line that it was written on.

use gridshape_common::Error;

/// An operation's result, or why it has none.
pub(super) type Outcome<T> = Result<T, &'static str>;

const SIZES_DIFFER: &str = "the sizes do not agree";

#[derive(Clone, Debug)]
pub(in crate::read) struct Row {
    /// Zero if it was not read from text.
    pub line: usize,
    pub values: Vec<f64>,
}

impl Row {
    /// The value in a `column` counted from 1; zero where the matrix is narrower.
    pub fn at(&self, column: usize) -> f64 {
        self.values.get(column - 1).copied().unwrap_or(0.0)
    }

    pub fn error(&self, cause: String) -> Error {
        let error = Error::input(cause).remedy("correct that row");
        if self.line > 0 { error.at_line(self.line) } else { error }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Matrix {
    /// All of one length, which is not zero.
    pub rows: Vec<Row>,
    /// Whether it holds truth values, which select by place when they are a subscript.
    pub logical: bool,
}

/// The places that one subscript names, counted from 0. `None` is a colon.
pub(super) type Subscript = Option<Vec<usize>>;

/// How many more numbers a file may make, so that no code runs long or fills the memory.
pub(super) struct Budget(pub usize);

impl Budget {
    /// A row takes as much room as this many numbers.
    const ROW: usize = 4;

    pub fn spend(&mut self, [height, width]: [usize; 2]) -> Outcome<()> {
        let left = self.0.checked_sub(height.saturating_mul(width.saturating_add(Self::ROW)));
        self.0 = left.unwrap_or(0);
        left.map(drop).ok_or("it takes more work than a data file should")
    }
}

impl Matrix {
    pub fn new([height, width]: [usize; 2], mut value: impl FnMut(usize, usize) -> f64) -> Self {
        let row = |i| Row { line: 0, values: (0..width).map(|k| value(i, k)).collect() };
        Self { rows: (0..if width == 0 { 0 } else { height }).map(row).collect(), logical: false }
    }

    pub fn scalar(value: f64) -> Self {
        Self::new([1, 1], |_, _| value)
    }

    pub fn size(&self) -> [usize; 2] {
        [self.rows.len(), self.rows.first().map_or(0, |row| row.values.len())]
    }

    pub fn len(&self) -> usize {
        self.size().iter().product()
    }

    pub fn as_scalar(&self) -> Outcome<f64> {
        if self.size() == [1, 1] { Ok(self.rows[0].values[0]) } else { Err("a single number is needed") }
    }

    /// Its values, column after column.
    pub fn values(&self) -> impl Iterator<Item = f64> + '_ {
        (0..self.size()[1]).flat_map(|k| self.rows.iter().map(move |row| row.values[k]))
    }

    pub fn map(&self, function: impl Fn(f64) -> f64) -> Self {
        let row =
            |row: &Row| Row { line: row.line, values: row.values.iter().map(|&x| function(x)).collect() };
        Self { rows: self.rows.iter().map(row).collect(), logical: false }
    }

    pub fn transposed(&self) -> Self {
        let [height, width] = self.size();
        Self { logical: self.logical, ..Self::new([width, height], |i, k| self.rows[k].values[i]) }
    }

    /// Element by element. A single row or column is repeated to fit the other.
    pub fn combine(&self, other: &Self, by: fn(f64, f64) -> f64, budget: &mut Budget) -> Outcome<Self> {
        let (mine, theirs) = (self.size(), other.size());
        if (0..2).any(|k| mine[k] != theirs[k] && mine[k] != 1 && theirs[k] != 1) {
            return Err(SIZES_DIFFER);
        }
        let size = [0, 1].map(|k| if mine[k] == 1 { theirs[k] } else { mine[k] });
        budget.spend(size)?;
        let at = |of: &Self, size: [usize; 2], i: usize, k: usize| of.rows[i % size[0]].values[k % size[1]];
        Ok(Self::new(size, |i, k| by(at(self, mine, i, k), at(other, theirs, i, k))))
    }

    /// Sets `other` beside it.
    pub fn join(&mut self, other: &Self) -> Outcome<()> {
        if self.rows.is_empty() {
            self.clone_from(other);
        } else if self.rows.len() == other.rows.len() {
            self.rows.iter_mut().zip(&other.rows).for_each(|(row, more)| row.values.extend(&more.values));
            self.logical &= other.logical;
        } else if !other.rows.is_empty() {
            return Err(SIZES_DIFFER);
        }
        Ok(())
    }

    /// The places that it names as a subscript.
    pub fn as_subscript(&self) -> Outcome<Vec<usize>> {
        if self.logical {
            return Ok(self
                .values()
                .enumerate()
                .filter(|(_, truth)| *truth != 0.0)
                .map(|(k, _)| k)
                .collect());
        }
        let place = |x: f64| (x >= 1.0 && x.fract() == 0.0).then(|| x as usize - 1);
        self.values().map(place).collect::<Option<_>>().ok_or("a subscript is not a positive whole number")
    }

    /// The rows and the columns that `subscripts` name. A single subscript is understood for a vector.
    fn places(&self, subscripts: &[Subscript], budget: &mut Budget) -> Outcome<[Vec<usize>; 2]> {
        let size = self.size();
        let all =
            |subscript: &Subscript, k: usize| subscript.clone().unwrap_or_else(|| (0..size[k]).collect());
        let places = match subscripts {
            [rows, columns] => [all(rows, 0), all(columns, 1)],
            [along @ Some(_)] if size[0] <= 1 => [vec![0], all(along, 1)],
            [along] if size[1] == 1 => [all(along, 0), vec![0]],
            _ => return Err("a matrix needs two subscripts here"),
        };
        budget.spend([places[0].len().max(1), places[1].len()])?;
        Ok(places)
    }

    pub fn select(&self, subscripts: &[Subscript], budget: &mut Budget) -> Outcome<Self> {
        let places = self.places(subscripts, budget)?;
        if places.iter().zip(self.size()).any(|(places, size)| places.iter().any(|&k| k >= size)) {
            return Err("a subscript is past the end of the matrix");
        }
        let [rows, columns] = places;
        let mut part = Self::new([rows.len(), columns.len()], |i, k| self.rows[rows[i]].values[columns[k]]);
        part.rows.iter_mut().zip(rows).for_each(|(row, i)| row.line = self.rows[i].line);
        Ok(Self { logical: self.logical, ..part })
    }

    /// Writes `value` into the places named. The matrix grows to hold them, with zeros in the gaps.
    pub fn assign(&mut self, subscripts: &[Subscript], value: &Self, budget: &mut Budget) -> Outcome<()> {
        let places = self.places(subscripts, budget)?;
        let (shape, given, before) = ([places[0].len(), places[1].len()], value.size(), self.size());
        let turned = shape.contains(&1) && given == [shape[1], shape[0]];
        if given != shape && given != [1, 1] && !turned && value.len() + shape[0] * shape[1] > 0 {
            return Err(SIZES_DIFFER);
        }
        if shape.contains(&0) {
            return Ok(());
        }
        let size = [0, 1].map(|k| places[k].iter().fold(before[k], |size, &place| size.max(place + 1)));
        if size != before {
            budget.spend(size)?;
            self.rows.resize(size[0], Row { line: value.rows[0].line, values: Vec::new() });
            self.rows.iter_mut().for_each(|row| row.values.resize(size[1], 0.0));
        }
        for (i, &row) in places[0].iter().enumerate() {
            for (k, &column) in places[1].iter().enumerate() {
                let [i, k] = if turned { [k, i] } else { [i % given[0], k % given[1]] };
                self.rows[row].values[column] = value.rows[i].values[k];
            }
        }
        self.logical &= value.logical;
        Ok(())
    }

    /// Removes whole rows or whole columns.
    pub fn delete(&mut self, subscripts: &[Subscript], budget: &mut Budget) -> Outcome<()> {
        let (along, gone) = match subscripts {
            [Some(rows), None] => (0, rows),
            [None, Some(columns)] => (1, columns),
            _ => return Err("only whole rows or columns can be removed"),
        };
        let mut kept = vec![true; self.size()[along]];
        for &place in gone {
            *kept.get_mut(place).ok_or("a subscript is past the end of the matrix")? = false;
        }
        let mut rest = [None, None];
        rest[along] = Some((0..kept.len()).filter(|&k| kept[k]).collect());
        *self = self.select(&rest, budget)?;
        Ok(())
    }
}
