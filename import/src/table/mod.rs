//! CSV tables as spreadsheets save them: any separator, a title above the header, either decimal mark.

mod numbers;

use std::collections::HashMap;
use std::path::Path;

use gridshape_common::{Error, Result, files, text};
use gridshape_study::{Base, Quantity};

use self::numbers::Marks;
use crate::summary::{Summary, listed};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// The header is among this many first rows.
const TITLE_ROWS: usize = 50;
/// Columns whose cells are words, and so say nothing about the decimal mark.
const WORDS: [&str; 7] = ["id", "name", "operator", "note", "trips", "kind", "exciter"];
/// An unknown heading within this many edits of a missing one is a misspelling.
const MISSPELLING: usize = 2;

/// A row's line, and its cells without padding.
type Cells = (usize, Vec<String>);

/// The text of the table in the file `path`.
pub(crate) fn text(path: &Path, limit: u64) -> Result<String> {
    files::read_text(path, limit)
}

/// A table with a key column, which is `bus` unless its reader says otherwise.
pub(crate) struct Table {
    header_line: usize,
    /// Each known column's place, and the unit that its heading has in brackets.
    columns: HashMap<&'static str, (usize, String)>,
    rows: Vec<Cells>,
    marks: Marks,
}

impl Table {
    /// Reads the `known` columns, and says which others it left.
    pub fn read(text: &str, known: &[&'static str], summary: &mut Summary) -> Result<Self> {
        Self::read_keyed(text, known, &["bus"], summary)
    }

    /// As [`Self::read`], for a table whose header is known by any of the columns `keys`.
    pub fn read_keyed(
        text: &str,
        known: &[&'static str],
        keys: &[&str],
        summary: &mut Summary,
    ) -> Result<Self> {
        let is_header = |(_, cells): &Cells| {
            let names: Vec<String> = cells.iter().map(|cell| heading(cell).0).collect();
            let found = known.iter().filter(|known| names.contains(&heading(known).0)).count();
            if names.iter().any(|name| keys.contains(&name.as_str())) { found } else { 0 }
        };
        let candidates = SEPARATORS.into_iter().flat_map(|separator| {
            rows(text, separator)
                .take(TITLE_ROWS)
                .enumerate()
                .map(move |(k, row)| (is_header(&row), k, separator))
        });
        let best =
            candidates.filter(|found| found.0 > 0).min_by_key(|&(found, k, _)| (usize::MAX - found, k));
        let (_, titles, separator) = best.ok_or_else(|| {
            Error::input(format!("no row is a header with a `{}` column", keys.join("` or `")))
                .remedy(format!("begin the table with: {}", known.join(",")))
        })?;
        let mut rows = rows(text, separator).skip(titles);
        let (header_line, header) = rows.next().unwrap_or_default();
        let rows: Vec<Cells> =
            rows.filter(|(_, cells)| *cells != header && !cells[0].starts_with('#')).collect();
        let columns = columns(&header, known, summary).map_err(|e| e.at_line(header_line))?;
        check_shape(text, &header, &rows)?;
        let numeric: Vec<usize> =
            columns.iter().filter(|(name, _)| !WORDS.contains(name)).map(|(_, found)| found.0).collect();
        let cells = rows.iter().flat_map(|(_, cells)| numeric.iter().filter_map(|&k| cells.get(k)));
        let marks = Marks::of(cells.map(String::as_str), separator);
        Ok(Self { header_line, columns, rows, marks })
    }

    pub fn require(&self, column: &str) -> Result<()> {
        if self.columns.contains_key(column) {
            return Ok(());
        }
        Err(Error::input(format!("the table has no `{column}` column"))
            .at_line(self.header_line)
            .remedy("add it to the header"))
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.rows.iter().map(|(line, cells)| Row { line: *line, cells, table: self })
    }
}

/// The rows that are not blank.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = Cells> + '_ {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let cells = |record: csv::StringRecord| {
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        let skipped = text.bytes().skip(byte).take_while(|&b| b == b'\n').count();
        (line + skipped, record.iter().map(|cell| cell.trim().to_owned()).collect::<Vec<_>>())
    };
    reader
        .into_records()
        .map_while(|record| record.ok())
        .map(cells)
        .filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()))
}

/// A heading's letters and digits in lower case, and the unit that follows in brackets.
fn heading(cell: &str) -> (String, String) {
    let (name, unit) =
        cell.split_once(['(', '[']).unwrap_or((cell, if cell.ends_with('%') { "%" } else { "" }));
    let name = name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    (name, unit.trim_end_matches([')', ']']).trim().to_owned())
}

fn columns(
    header: &[String],
    known: &[&'static str],
    summary: &mut Summary,
) -> Result<HashMap<&'static str, (usize, String)>> {
    let (mut columns, mut others) = (HashMap::new(), Vec::new());
    for (place, cell) in header.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
        let (name, unit) = heading(cell);
        match known.iter().find(|known| heading(known).0 == name) {
            Some(&known) if columns.insert(known, (place, unit)).is_some() => {
                return Err(
                    Error::input(format!("two columns are headed `{known}`")).remedy("remove or rename one")
                );
            }
            Some(_) => {}
            None => others.push(cell),
        }
    }
    for other in &others {
        let name = heading(other).0;
        let missing =
            known.iter().copied().filter(|known| !columns.contains_key(known) && !WORDS.contains(known));
        let close = |known: &&str| {
            name.len() > MISSPELLING + 1
                && name.len() < 64
                && strsim::osa_distance(&name, &heading(known).0) <= MISSPELLING
        };
        if let Some(meant) = text::nearest(other, missing).filter(close) {
            return Err(Error::input(format!("no column is called `{other}`"))
                .remedy(format!("did you mean `{meant}`?")));
        }
    }
    if !others.is_empty() {
        summary.warnings.push(format!(
            "Table columns that are not read: {}. Those that are: {}.",
            listed(others),
            listed(known)
        ));
    }
    Ok(columns)
}

fn check_shape(text: &str, header: &[String], rows: &[Cells]) -> Result<()> {
    if let Some((line, cells)) =
        rows.iter().find(|(_, cells)| cells.iter().skip(header.len()).any(|cell| !cell.is_empty()))
    {
        return Err(Error::input(format!(
            "this row has {} cells, and the header has {}",
            cells.len(),
            header.len()
        ))
        .at_line(*line)
        .remedy(
            "with commas between cells, write decimal points, and put text that holds a comma in quotes",
        ));
    }
    let Some((line, last)) = rows.last() else {
        return Err(
            Error::input("the table has a header and no rows").remedy("fill it in, or get the whole file")
        );
    };
    let open_quote =
        text.matches('"').count() % 2 == 1 && last.last().is_some_and(|cell| cell.contains('\n'));
    if open_quote || (last.len() < header.len() && !text.ends_with('\n')) {
        return Err(Error::input("the table is cut short in this row, or a quote in it is never closed")
            .at_line(*line)
            .remedy("get the whole file, or complete the row"));
    }
    Ok(())
}

pub(crate) struct Row<'a> {
    pub line: usize,
    cells: &'a [String],
    table: &'a Table,
}

impl Row<'_> {
    /// The cell, without the apostrophe that keeps a spreadsheet from evaluating it; empty if there is none.
    pub fn text(&self, column: &str) -> &str {
        let cell = self
            .table
            .columns
            .get(column)
            .and_then(|(place, _)| self.cells.get(*place))
            .map_or("", String::as_str);
        cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(cell)
    }

    pub fn error(&self, column: &str, fault: &str) -> Error {
        let found = match self.text(column) {
            "" => "empty".to_owned(),
            text => format!("{:?}", text.chars().take(60).collect::<String>()),
        };
        Error::input(format!("`{column}` is {found}, {fault}")).at_line(self.line).remedy("correct that cell")
    }

    pub fn bus(&self) -> Result<u64> {
        let whole = self.number("bus")?.filter(|bus| bus.fract() == 0.0 && (0.0..1e15).contains(bus));
        whole.map(|bus| bus as u64).ok_or_else(|| self.error("bus", "not a bus number"))
    }

    /// The cell's number and unit, which may be its heading's.
    fn measure(&self, column: &str) -> Result<Option<(f64, &str)>> {
        if self.text(column).is_empty() {
            return Ok(None);
        }
        let refuse = |[fault, remedy]: [&str; 2]| self.error(column, fault).remedy(remedy);
        let (value, unit) = self.table.marks.read(self.text(column)).map_err(refuse)?;
        Ok(Some((value, if unit.is_empty() { &self.table.columns[column].1 } else { unit })))
    }

    /// A number in the one unit that its column has.
    pub fn number(&self, column: &str) -> Result<Option<f64>> {
        let usual = match column {
            "mva" => "mva",
            "h" | "turbine_time" => "s",
            _ => "pu",
        };
        match self.measure(column)? {
            Some((_, unit)) if !unit.is_empty() && unit.to_lowercase().replace('.', "") != usual => {
                Err(self.error(column, &format!("but this column does not take the unit {unit:?}")))
            }
            found => Ok(found.map(|(value, _)| value)),
        }
    }

    /// A number, or a percentage.
    pub fn fraction(&self, column: &str) -> Result<Option<f64>> {
        match self.measure(column)? {
            Some((percent, "%")) => Ok(Some(percent / 100.0)),
            _ => self.number(column),
        }
    }

    /// A number with any unit of `quantity`, in per unit.
    pub fn quantity(&self, column: &str, base: Base, quantity: Quantity) -> Result<Option<f64>> {
        self.convert(column, base, quantity, "")
    }

    /// As [`Self::quantity`], but a bare number is in the quantity's usual unit, such as MW.
    pub fn amount(&self, column: &str, base: Base, quantity: Quantity) -> Result<Option<f64>> {
        self.convert(column, base, quantity, quantity.unit())
    }

    fn convert(&self, column: &str, base: Base, quantity: Quantity, bare: &str) -> Result<Option<f64>> {
        let parse = |(value, unit): (f64, &str)| {
            let unit = if unit.is_empty() { bare } else { unit };
            base.parse(quantity, &format!("{value} {unit}")).map_err(|e| e.at_line(self.line))
        };
        self.measure(column)?.map(parse).transpose()
    }
}
