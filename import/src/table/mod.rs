//! Tables as spreadsheets save them, as CSV or .xlsx: any separator, a title above the header, a row of units, either decimal mark.

mod headings;
mod numbers;
mod workbook;

use std::cmp::Reverse;
use std::path::Path;

use gridshape_common::{Error, Result, files};
use gridshape_study::{Base, Quantity};

use self::headings::Columns;
use self::numbers::Marks;
use crate::summary::{Summary, listed};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// The header is among this many first rows.
const TITLE_ROWS: usize = 50;
/// Headings that tables of several kinds have.
const SHARED: [&str; 4] = ["bus", "name", "note", "reactance"];
/// How a spreadsheet's error values begin. Any other row that begins with `#` is a comment.
const ERRORS: [&str; 7] = ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];
/// What a spreadsheet's last row of sums is called.
const TOTALS: [&str; 3] = ["total", "totals", "sum"];

/// A row's line, and its cells without padding.
type Cells = (usize, Vec<String>);

/// The text of the table in the file `path`.
pub(crate) fn text(path: &Path, limit: u64) -> Result<String> {
    let bytes = files::read_bytes(path, limit)?;
    let decode = if workbook::is_workbook(&bytes) { workbook::text } else { gridshape_common::text::decode };
    decode(&bytes).map_err(|e| e.in_file(path))
}

/// Whether what [`text`] returned is a workbook's.
pub(crate) fn is_workbook(text: &str) -> bool {
    workbook::sheets(text).first().is_none_or(|(name, _)| !name.is_empty())
}

/// Where a table's headings are.
struct Header<'a> {
    sheet: &'a str,
    text: &'a str,
    separator: u8,
    /// How many rows stand above them, and how many of them are known.
    titles: usize,
    known: usize,
}

impl<'a> Header<'a> {
    /// What ranks sheets: the most headings that only this kind of table has, and then the fewest strange ones.
    fn fit(&self, known: &[&'static str]) -> (usize, Reverse<usize>) {
        let (_, cells) = rows(self.text, self.separator).nth(self.titles).unwrap_or_default();
        let filled = || cells.iter().filter(|cell| !cell.is_empty());
        let names: Vec<_> = filled().filter_map(|cell| Some(headings::identify(cell, known)?.0)).collect();
        (names.iter().filter(|name| !SHARED.contains(name)).count(), Reverse(filled().count() - names.len()))
    }

    /// The first row with the most `known` headings, among which is one of the `keys`.
    fn find(text: &'a str, known: &[&'static str], keys: &[&str], summary: &mut Summary) -> Result<Self> {
        let score = |(_, cells): &Cells| {
            let names: Vec<_> =
                cells.iter().filter_map(|cell| Some(headings::identify(cell, known)?.0)).collect();
            let found = known.iter().filter(|known| names.contains(known)).count();
            if names.iter().any(|name| keys.contains(name)) { found } else { 0 }
        };
        let best_of = |&(sheet, text): &(&'a str, &'a str)| {
            let candidates = SEPARATORS.into_iter().flat_map(|separator| {
                let first = rows(text, separator).take(TITLE_ROWS).enumerate();
                first.map(move |(titles, row)| Header { sheet, text, separator, titles, known: score(&row) })
            });
            candidates
                .filter(|header| header.known > 0)
                .min_by_key(|header| (Reverse(header.known), header.titles))
        };
        let sheets = workbook::sheets(text);
        let mut best: Vec<Self> = sheets.iter().filter_map(best_of).collect();
        let most = best.iter().map(|header| header.fit(known)).max();
        best.retain(|header| Some(header.fit(known)) == most);
        if best.len() > 1 {
            let names = listed(best.iter().map(|header| format!("{:?}", header.sheet)));
            return Err(Error::input(format!("the sheets {names} fit this table equally well"))
                .remedy("hide or remove all but one"));
        }
        let header = best.pop().ok_or_else(|| {
            Error::input(format!("no row is a header with a `{}` column", keys.join("` or `")))
                .remedy(format!("begin the table with: {}", known.join(",")))
        })?;
        if sheets.len() > 1 {
            summary.read.push(format!(
                "Of a workbook's {} sheets, {:?} is read.",
                sheets.len(),
                header.sheet
            ));
        }
        Ok(header)
    }
}

/// A table with a key column, which is `bus` unless its reader says otherwise.
pub(crate) struct Table {
    header_line: usize,
    columns: Columns,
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
        let Header { text, separator, titles, .. } = Header::find(text, known, keys, summary)?;
        let mut titles_and_header: Vec<Cells> = rows(text, separator).collect();
        let mut rows = titles_and_header.split_off(titles + 1);
        let (header_line, header) = titles_and_header.pop().unwrap_or_default();
        let mut columns = Columns::of(&header, known, summary).map_err(|e| e.at_line(header_line))?;
        let mut units = None;
        for (line, cells) in rows.first().into_iter().chain(titles_and_header.last()) {
            if units.is_none() && columns.take_units(cells).map_err(|e| e.at_line(*line))? {
                units = Some(cells.clone());
            }
        }
        let is_comment = |first: &str| first.starts_with('#') && !ERRORS.contains(&first);
        rows.retain(|(_, cells)| *cells != header && Some(cells) != units.as_ref());
        let like_data =
            |(_, cells): &&Cells| is_comment(&cells[0]) && cells[1..].iter().any(|cell| !cell.is_empty());
        let skipped: Vec<usize> = rows.iter().filter(like_data).map(|row| row.0).collect();
        if !skipped.is_empty() {
            let lines = listed(skipped);
            summary
                .warnings
                .push(format!("A table's rows that begin with # are comments, and not read: line {lines}."));
        }
        rows.retain(|(_, cells)| !is_comment(&cells[0]));
        let is_total = |cell: &String| TOTALS.iter().any(|word| cell.eq_ignore_ascii_case(word));
        if let Some((line, _)) = rows.last().filter(|(_, cells)| cells.iter().any(is_total)) {
            let doubt =
                format!("A table's line {line} looks like a row of totals, and is read as any other row.");
            summary.warnings.push(doubt);
        }
        check_shape(text, &header, &rows)?;
        let numeric = columns.numeric();
        let cells = rows.iter().flat_map(|(_, cells)| numeric.iter().filter_map(|&k| cells.get(k)));
        let marks = Marks::of(cells.map(String::as_str), separator);
        Ok(Self { header_line, columns, rows, marks })
    }

    pub fn require(&self, column: &str) -> Result<()> {
        if self.columns.place(column).is_some() {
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
            .place(column)
            .and_then(|place| self.cells.get(place))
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
        Ok(Some((
            value,
            if unit.is_empty() { self.table.columns.unit(column) } else { headings::unit(unit) },
        )))
    }

    /// A number in the unit that its column has: MVA, seconds or per unit.
    pub fn number(&self, column: &str) -> Result<Option<f64>> {
        let Some((value, unit)) = self.measure(column)? else { return Ok(None) };
        Ok(Some(match (column, unit) {
            (_, "") | ("mva", "MVA") | ("h", "s" | "MW·s/MVA") | ("turbine_time", "s") => value,
            (_, "$" | "€" | "£") if column.starts_with("price_") => value,
            ("mva", "kVA") | ("turbine_time", "ms") => value / 1e3,
            (_, "pu") if !matches!(column, "mva" | "h" | "turbine_time") => value,
            _ => {
                let remedy = match column.starts_with("price_") {
                    true => {
                        "leave the unit out: a price is what each per unit or second adds to the objective"
                    }
                    false => "correct the unit, in that cell or in the column's heading",
                };
                let fault = format!("but this column does not take the unit {unit:?}");
                return Err(self.error(column, &fault).remedy(remedy));
            }
        }))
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
