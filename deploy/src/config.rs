//! The small TOML files that say where a party listens or dials, and how the run goes.

use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::path::Path;

use gridshape_common::{Error, MOST_STARTS, Privacy, Result, files};
use gridshape_coordinator::Plan;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::address::{self, Url};

const FORMAT: u32 = 1;

/// How many starts a run may try.
const STARTS: RangeInclusive<u32> = 1..=MOST_STARTS;

/// A number of starts, also for clap.
pub fn starts(text: &str) -> std::result::Result<u32, String> {
    let allowed = text.trim().parse().ok().filter(|count| STARTS.contains(count));
    allowed.ok_or_else(|| format!("starts must be from {} to {}", STARTS.start(), STARTS.end()))
}

/// `coordinator.toml`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CoordinatorConfig {
    /// Where it listens.
    pub listen: SocketAddr,
    /// What it may see.
    pub privacy: Privacy,
    /// How many starts a run tries; [`Plan::RACE`] if the file does not say.
    pub starts: u32,
    /// The seed of the starts after the first.
    pub seed: u64,
}

impl CoordinatorConfig {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Keys {
            #[serde(rename = "format")]
            _format: u64,
            listen: Spanned<String>,
            privacy: Spanned<String>,
            starts: Option<Spanned<i64>>,
            seed: u64,
        }
        let file = ConfigFile::open(path)?;
        let keys: Keys = file.keys()?;
        Ok(Self {
            listen: file.value(&keys.listen, |text| address::listen(text))?,
            privacy: file.value(&keys.privacy, |text| text.parse())?,
            starts: keys.starts.map_or(Ok(Plan::RACE), |n| file.value(&n, |n| starts(&n.to_string())))?,
            seed: keys.seed,
        })
    }

    pub(crate) fn write(&self, path: &Path) -> Result<()> {
        let Self { listen, privacy, starts, seed } = self;
        let lines = [
            format!("format = {FORMAT}"),
            format!("listen = \"{listen}\"  # 0.0.0.0 is every interface; --listen overrides it"),
            format!("privacy = \"{privacy}\"  # masked or sealed"),
            match *starts {
                Plan::RACE => "# starts = 16  # left out, a few starts race where that is cheap".to_owned(),
                _ => format!("starts = {starts}"),
            },
            format!("seed = {seed}\n"),
        ];
        files::write(path, lines.join("\n"))
    }
}

/// Reads `agent.toml` or `observer.toml`.
pub fn read_url(path: &Path) -> Result<Url> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Keys {
        #[serde(rename = "format")]
        _format: u64,
        coordinator: Spanned<String>,
    }
    let file = ConfigFile::open(path)?;
    file.value(&file.keys::<Keys>()?.coordinator, |text| text.parse())
}

pub fn write_url(path: &Path, url: &Url) -> Result<()> {
    files::write(path, format!("format = {FORMAT}\ncoordinator = \"{url}\"  # --coordinator overrides it\n"))
}

/// A file's text, kept so that an error can quote its line.
struct ConfigFile<'a> {
    path: &'a Path,
    text: String,
}

impl<'a> ConfigFile<'a> {
    /// Checks the format first, since a newer one may have other keys.
    fn open(path: &'a Path) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: Spanned<u64>,
        }
        let file = Self { path, text: files::read_text(path, files::MIB)? };
        let format = file.keys::<Versioned>()?.format;
        files::check_format(*format.get_ref(), FORMAT)
            .map_err(|e| e.in_file(path).at_offset(&file.text, format.span().start))?;
        Ok(file)
    }

    fn keys<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|e| {
            let place = e.span().filter(|_| !e.message().starts_with("missing field"));
            self.fault(e.message().replace("field", "key"), place.map(|span| span.start))
        })
    }

    fn value<T, U>(
        &self,
        found: &Spanned<T>,
        parse: impl Fn(&T) -> std::result::Result<U, String>,
    ) -> Result<U> {
        parse(found.get_ref()).map_err(|cause| self.fault(cause, Some(found.span().start)))
    }

    fn fault(&self, cause: String, offset: Option<usize>) -> Error {
        let error =
            Error::input(cause).in_file(self.path).remedy("docs/how-to/operators.md lists this file's keys");
        match offset {
            Some(offset) => error.at_offset(&self.text, offset),
            None => error,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_configuration_reads_back_and_a_fault_names_its_line() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("coordinator.toml");
        let listen = "[::]:9".parse().unwrap();
        let config = CoordinatorConfig { listen, privacy: Privacy::Sealed, starts: 3, seed: u64::MAX };
        config.write(&path).unwrap();
        assert_eq!(CoordinatorConfig::read(&path).unwrap(), config);

        let text = std::fs::read_to_string(&path).unwrap();
        for (old, new, expected) in [
            ("format = 1", "format = 2\nnovel = 1", ":1:10: its format is 2"),
            ("[::]:9", "anywhere", ":2:10: \"anywhere\" is not an IP address"),
            ("\"sealed\"", "\"secret\"", ":3:11: the privacy levels are"),
            ("starts = 3", "starts = 0", ":4:10: starts must be from 1"),
            ("seed", "sede", ":5:1: unknown key `sede`"),
            ("seed", "# seed", ".toml: missing key `seed`"),
        ] {
            files::write(&path, text.replace(old, new)).unwrap();
            let message = CoordinatorConfig::read(&path).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
