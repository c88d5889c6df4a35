//! An .xlsx workbook as text: each sheet as the CSV file that it would be saved as, with a line for each row.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use gridshape_common::files::MIB;
use gridshape_common::{Error, Result};

/// Stands before and after each sheet's name. No text file holds one.
const MARK: char = '\0';
/// A workbook may unpack to this size, and its cells as text may take as much.
const UNPACKED: u64 = 64 * MIB;
const REMEDY: &str = "save the table alone, as .xlsx or as CSV";

/// A sheet's cells that are not empty, by row and column.
type Cells = BTreeMap<(u32, u32), String>;

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The name and the text of each sheet in what [`text`] returns. Any other text is one sheet with no name.
pub(super) fn sheets(text: &str) -> Vec<(&str, &str)> {
    let Some(marked) = text.strip_prefix(MARK) else { return vec![("", text)] };
    let mut parts = marked.split(MARK);
    std::iter::from_fn(|| Some((parts.next()?, parts.next()?))).collect()
}

/// The text of all the sheets that are not hidden.
pub(super) fn text(bytes: &[u8]) -> Result<String> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::input(format!(
            "this is no .xlsx workbook, or is a damaged or locked one ({cause}); .xls and .ods files are not read"
        ))
        .remedy(REMEDY)
    };
    let too_large = || {
        Error::input(format!("it unpacks to more than the limit of {} MiB", UNPACKED / MIB)).remedy(REMEDY)
    };
    if unpacked_size(bytes).map_err(|e| unreadable(&e))? > UNPACKED {
        return Err(too_large());
    }
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|e| unreadable(&e))?;
    let (mut text, mut room) = (String::new(), UNPACKED as usize);
    for sheet in workbook.sheets_metadata().to_vec() {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            let cells = cells(&mut workbook, &sheet.name, &mut room).map_err(|e| unreadable(&e))?;
            text += &format!("{MARK}{}{MARK}", one_line(&sheet.name));
            text += &cells.and_then(|cells| as_csv(&cells, &mut room)).ok_or_else(too_large)?;
        }
    }
    Ok(text)
}

/// The size of all its parts, found by unpacking them, up to just past the limit.
fn unpacked_size(bytes: &[u8]) -> io::Result<u64> {
    let (mut archive, mut size) = (zip::ZipArchive::new(Cursor::new(bytes))?, 0);
    for part in 0..archive.len() {
        size += io::copy(&mut archive.by_index(part)?.take(UNPACKED + 1 - size), &mut io::sink())?;
    }
    Ok(size)
}

/// The cells of a sheet, unless they take more than the `room` that is left.
fn cells(
    workbook: &mut Xlsx<Cursor<&[u8]>>,
    name: &str,
    room: &mut usize,
) -> std::result::Result<Option<Cells>, XlsxError> {
    let (mut reader, mut cells) = (workbook.worksheet_cells_reader(name)?, Cells::new());
    while let Some((cell, style)) = reader.next_cell_with_style_id()? {
        let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
        let is_percentage = format.is_some_and(|format| is_percentage(&format.format_code));
        let Some(mut text) = shown(cell.get_value(), is_percentage) else { continue };
        let is_number = matches!(cell.get_value(), DataRef::Int(_) | DataRef::Float(_)) && !is_percentage;
        if let Some(unit) = format.filter(|_| is_number).and_then(|format| unit_of(&format.format_code)) {
            text = format!("{text} {unit}");
        }
        let Some(left) = room.checked_sub(text.len()) else { return Ok(None) };
        *room = left;
        cells.insert(cell.get_position(), text);
    }
    drop(reader);
    // A program that writes formulas need not work them out, and such a cell must not pass for empty.
    let mut reader = workbook.worksheet_cells_reader(name)?;
    while let Some(cell) = reader.next_formula()? {
        if !cell.get_value().is_empty() {
            cells.entry(cell.get_position()).or_insert("(a formula with no saved value)".into());
        }
    }
    Ok(Some(cells))
}

/// Whether a number format shows a hundred times the value. A sign in quotes or after a backslash is only text.
fn is_percentage(format: &str) -> bool {
    format.split('"').step_by(2).any(|part| part.replace("\\%", "").contains('%'))
}

/// The unit that a number format writes after the digits, unless a comma before it shows them in thousands.
fn unit_of(format: &str) -> Option<&'static str> {
    let mut parts = format.split('"');
    parts.next().filter(|digits| !digits.trim_end_matches([' ', '\\']).ends_with(','))?;
    super::headings::known_unit(parts.next()?.trim())
}

/// What a cell shows, with all its digits.
fn shown(value: &DataRef, is_percentage: bool) -> Option<String> {
    let number = |value: f64| {
        // A spreadsheet keeps fifteen digits. Exactly three decimals could be read as thousands.
        let digits =
            crate::summary::rounded(if is_percentage { value * 100.0 } else { value }, 15).to_string();
        let zero =
            if digits.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3) { "0" } else { "" };
        format!("{digits}{zero}{}", if is_percentage { "%" } else { "" })
    };
    Some(match value {
        DataRef::Empty => return None,
        DataRef::Int(value) => number(*value as f64),
        DataRef::Float(value) => number(*value),
        DataRef::String(text) => one_line(text),
        DataRef::SharedString(text) => one_line(text),
        DataRef::Bool(value) => value.to_string(),
        DataRef::Error(error) => error.to_string(),
        _ => "(a date or a time; format the cell as text)".into(),
    })
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// The cells as CSV with rows of one length, unless the rows take more than the `room` that is left.
fn as_csv(cells: &Cells, room: &mut usize) -> Option<String> {
    let (mut text, width) = (String::new(), cells.keys().map(|&(_, column)| column).max().unwrap_or(0));
    let mut rows: Vec<u32> = cells.keys().map(|&(row, _)| row).collect();
    rows.dedup();
    let mut next = 0;
    for row in rows {
        *room = room.checked_sub((row - next) as usize + size_of::<String>() * width as usize)?;
        text += &"\n".repeat((row - std::mem::replace(&mut next, row)) as usize);
        let quoted = |column| {
            cells
                .get(&(row, column))
                .map_or(String::new(), |cell| format!("\"{}\"", cell.replace('"', "\"\"")))
        };
        text += &(0..=width).map(quoted).collect::<Vec<_>>().join(",");
    }
    Some(text + "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_in_a_number_format_is_the_cells() {
        let formats = [r#"0 "kW""#, r#"#,##0.0" MWh""#, r#"0, "MW""#, r#"0 "units""#, "0.00"];
        assert_eq!(formats.map(unit_of), [Some("kW"), Some("MWh"), None, None, None]);
    }

    #[test]
    fn a_small_archive_that_unpacks_past_the_limit_is_refused() {
        let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
        archive.start_file("xl/sharedStrings.xml", zip::write::SimpleFileOptions::default()).unwrap();
        io::copy(&mut io::repeat(b' ').take(UNPACKED + 1), &mut archive).unwrap();
        let bytes = archive.finish().unwrap().into_inner();
        assert!(bytes.len() < MIB as usize && text(&bytes).unwrap_err().cause().contains("limit of 64 MiB"));
    }
}
