//! Reading a transcript back.

use std::path::Path;

use gridshape_common::{Error, Result, files, text};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::{Entry, FORMAT, Header, RoundTrip};

/// Some thousand rounds of a hundred sites.
const LARGEST_FILE: u64 = 4096 * files::MIB;
const REMEDY: &str = "use the whole file as --transcript wrote it";

/// A whole transcript.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transcript {
    /// Which run this is.
    pub header: Header,
    /// All that was sent and received, in order.
    pub entries: Vec<Entry>,
}

impl Transcript {
    /// Reads a file, and checks that every entry fits the header's sites.
    pub fn read(path: &Path) -> Result<Self> {
        let text = String::from_utf8(files::read_bytes(path, LARGEST_FILE)?);
        // Only a file that another program has saved again is worth the copies that decoding makes.
        let text = match text {
            Ok(text) if text.starts_with("{\"") => Ok(text),
            Ok(text) => text::decode(text.as_bytes()),
            Err(other) => text::decode(other.as_bytes()),
        };
        text.and_then(|text| Self::parse(&text)).map_err(|error| error.in_file(path))
    }

    fn parse(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u64,
        }
        let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
        let first = lines.next().ok_or_else(|| Error::input("the transcript is empty").remedy(REMEDY))?;
        files::check_format(parse_line::<Versioned>(first)?.format, FORMAT)?;
        let header: Header = parse_line(first)?;
        let entry = |line: (usize, &str)| {
            Some(parse_line(line)?).filter(|entry| fits(entry, header.sites.len())).ok_or_else(|| {
                Error::input("this entry is for other sites than the header's").at_line(line.0).remedy(REMEDY)
            })
        };
        Ok(Self { entries: lines.map(entry).collect::<Result<_>>()?, header })
    }

    /// The rounds that the result rests on, in order: none that was cut short, or undone by a checkpoint.
    pub fn rounds(&self) -> Vec<&RoundTrip> {
        let mut kept: Vec<&RoundTrip> = Vec::new();
        for entry in &self.entries {
            if let Entry::Round(round) = entry {
                kept.truncate(kept.partition_point(|earlier| earlier.number < round.number));
                kept.extend(round.is_complete().then_some(round));
            }
        }
        kept
    }
}

fn parse_line<T: DeserializeOwned>((number, line): (usize, &str)) -> Result<T> {
    serde_json::from_str(line).map_err(|error| {
        let cause = error.to_string();
        let cause = cause.rsplit_once(" at line ").map_or(cause.as_str(), |(cause, _)| cause);
        Error::input(format!("this is not a whole line of a transcript: {cause}"))
            .at_line(number)
            .remedy(REMEDY)
    })
}

fn fits(entry: &Entry, sites: usize) -> bool {
    match entry {
        Entry::Round(round) => round.sent.len() == sites && round.received.len() == sites,
        Entry::Sent { site, .. } | Entry::Received { site, .. } => *site < sites,
    }
}
