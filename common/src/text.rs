//! Users' text: decoding it, and keeping it text wherever it is shown.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, Result};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252.
/// Every line ending becomes `\n`, and a final Ctrl-Z is dropped.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    let text =
        encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]).ok_or_else(|| {
            Error::input(format!(
                "the file begins as {} but does not go on so; it may be cut short",
                encoding.name()
            ))
            .remedy("save it again as UTF-8")
        })?;
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    match text.find('\0') {
        Some(at) => Err(Error::input("this is not a text file: it holds a zero byte")
            .at_line(text[..at].matches('\n').count() + 1)
            .remedy("save or export it as plain text")),
        None => Ok(text),
    }
}

/// Mostly-ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(256)];
    let mostly_zero =
        |first| head.iter().skip(first).step_by(2).filter(|&&b| b == 0).count() * 4 > head.len();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// `text` with control characters but the newline escaped, so that it cannot steer a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    let steers = |c: char| c.is_control() && c != '\n' && c != '\t';
    if !text.contains(steers) {
        return text.into();
    }
    text.chars().map(|c| if steers(c) { c.escape_unicode().to_string() } else { c.to_string() }).collect()
}

/// `text` as a CSV cell that no spreadsheet takes for a formula.
pub fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}").into() } else { text.into() }
}

/// The known word that is nearest to a misspelt one.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = word.chars().take(64).flat_map(char::to_lowercase).collect();
    let likeness = |other: &&str| strsim::jaro_winkler(&word, &other.to_lowercase());
    known.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// `value` to `digits` significant digits, with an exponent only where it is very large or small.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return format!("{}", value + 0.0);
    }
    let scientific = format!("{value:.*e}", digits - 1);
    match scientific.rsplit('e').next().and_then(|power| power.parse::<i32>().ok()) {
        Some(power @ -4..=8) => format!("{value:.*}", (digits as i32 - 1 - power).max(0) as usize),
        _ => scientific,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_reads_alike() {
        let text = "name = \"Þórshöfn\"\r\nbus = 1\r\n";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let saved = [
            [b"\xef\xbb\xbf", text.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
            [b"\xfe\xff", &big[..]].concat(),
            little,
            big,
            WINDOWS_1252.encode(text).0.into_owned(),
            text.replace("\r\n", "\r").into_bytes(),
        ];
        for bytes in saved {
            assert_eq!(decode(&bytes).unwrap(), "name = \"Þórshöfn\"\nbus = 1\n");
        }
    }

    #[test]
    fn binary_and_cut_files_are_refused() {
        assert!(decode(b"PK\x03\x04\x14\0\x06abcdefgh").unwrap_err().cause().contains("not a text file"));
        assert!(decode(b"\xff\xfea\0b").unwrap_err().cause().contains("cut short"));
    }

    #[test]
    fn formulas_stay_text() {
        assert_eq!(spreadsheet_text("=1+1"), "'=1+1");
        assert_eq!(spreadsheet_text("north"), "north");
    }

    #[test]
    fn digits_are_counted_after_rounding() {
        let shown = [0.099996, 1234.56, -0.0, 2.5e-7].map(|value| significant(value, 4));
        assert_eq!(shown, ["0.1000", "1235", "0", "2.500e-7"]);
    }
}
