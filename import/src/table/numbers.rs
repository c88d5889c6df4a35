//! Numbers with a decimal point or a decimal comma. `1,234` is read only where the table shows which it is.

/// Marks that only ever group digits.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
const AMBIGUOUS: [&str; 2] = [
    "which is ambiguous: its mark could set off decimals or thousands",
    "write it with no thousands separator; to show that a mark is decimal, add a zero at the end",
];

/// What a table shows of its decimal mark.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    /// The mark of every number that can be read in one way only, if they agree.
    decimal: Option<char>,
    /// Whether nothing suggests decimal commas, so that a point can be taken for decimal.
    plain: bool,
}

impl Marks {
    pub fn of<'a>(cells: impl Iterator<Item = &'a str>, separator: u8) -> Self {
        let (mut point, mut comma) = (false, false);
        for digits in cells.map(|cell| split(cell).0) {
            let [with_point, with_comma] = ['.', ','].map(|mark| parse(digits, mark).is_some());
            point |= with_point && !with_comma;
            comma |= with_comma && !with_point;
        }
        let decimal = match (point, comma) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            _ => None,
        };
        // Spreadsheets separate by semicolons where commas are decimal.
        Self { decimal, plain: !comma && separator != b';' }
    }

    /// The cell's number and the unit after it, or what is wrong with it and the remedy.
    pub fn read(self, cell: &str) -> Result<(f64, &str), [&'static str; 2]> {
        let (digits, unit) = split(cell);
        let value = match (parse(digits, '.'), parse(digits, ','), self.decimal) {
            (None, None, _) => return Err(["not a number", "write a number, or leave the cell empty"]),
            (Some(value), None, _) | (None, Some(value), _) => value,
            (Some(a), Some(b), _) if a == b => a,
            (Some(value), _, None) if self.plain && digits.contains('.') => value,
            (Some(value), _, Some('.')) | (_, Some(value), Some(',')) => value,
            _ => return Err(AMBIGUOUS),
        };
        Ok((value, unit))
    }
}

/// The cell's number, and what follows it or the currency before it. No unit begins with an e.
fn split(cell: &str) -> (&str, &str) {
    if let Some(digits) = cell.strip_prefix(['$', '€', '£']) {
        return (digits.trim(), &cell[..cell.len() - digits.len()]);
    }
    let in_number = |c: char| c.is_ascii_digit() || ".,+-−eE".contains(c) || GROUPING.contains(&c);
    let (digits, unit) = cell.split_at(cell.find(|c| !in_number(c)).unwrap_or(cell.len()));
    (digits.trim(), unit.trim())
}

/// The value of `digits` if `decimal` is its decimal mark, and any other marks group thousands.
fn parse(digits: &str, decimal: char) -> Option<f64> {
    let digits = digits.replace('−', "-");
    let (whole, fraction) = digits.split_at(digits.find([decimal, 'e', 'E']).unwrap_or(digits.len()));
    let groups: Vec<&str> = whole.split(|c| c == '.' || c == ',' || GROUPING.contains(&c)).collect();
    let first = groups[0].trim_start_matches(['+', '-']);
    let leads =
        (1..=3).contains(&first.len()) && !first.starts_with('0') && !fraction.starts_with(['e', 'E']);
    if groups.len() > 1 && !(leads && groups[1..].iter().all(|group| group.len() == 3)) {
        return None;
    }
    (groups.concat() + &fraction.replacen(decimal, ".", 1))
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str, beside: &str, separator: u8) -> Option<f64> {
        Marks::of([cell, beside].into_iter(), separator).read(cell).ok().map(|(value, _)| value)
    }

    #[test]
    fn a_number_with_one_reading_needs_no_evidence() {
        let cells = [
            ("0,125", 0.125),
            ("1.234,5", 1234.5),
            ("1,234.5", 1234.5),
            ("1\u{a0}234,5 MW", 1234.5),
            ("−2,5E-1", -0.25),
        ];
        for (cell, value) in cells {
            assert_eq!(read(cell, "", b';'), Some(value), "{cell}");
        }
        assert!(["1,2,3", "12 34", "inf", "1e999", "-"].iter().all(|cell| read(cell, "", b';').is_none()));
    }

    #[test]
    fn three_digits_after_a_mark_are_read_by_the_rest_of_the_table() {
        assert_eq!(read("1,234", "0,5", b';'), Some(1.234));
        assert_eq!(read("1.234", "0,5", b';'), Some(1234.0));
        assert_eq!(read("1,234", "0.5", b','), Some(1234.0));
        assert_eq!(read("1.234", "7", b','), Some(1.234));
        assert_eq!([read("1,234", "7", b';'), read("1.234", "7", b';'), read("1,234", "7", b',')], [None; 3]);
    }
}
