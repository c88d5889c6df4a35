//! The certificates that the authority has taken back.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Certificate;
use crate::{Error, Result, files};

const FORMAT: u32 = 1;
/// Room for a hundred thousand certificates.
const LARGEST_FILE: u64 = 16 * files::MIB;

/// A list of removed certificates.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Removed {
    format: u32,
    certificates: Vec<Entry>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    serial: String,
    /// For people only.
    holder: String,
}

impl Default for Removed {
    fn default() -> Self {
        Self { format: FORMAT, certificates: Vec::new() }
    }
}

impl Removed {
    /// Reads the list. A missing file is an error, since losing it must not let anyone back in.
    pub fn read(path: &Path) -> Result<Self> {
        files::read_json(path, LARGEST_FILE, FORMAT)
    }

    /// Writes the list.
    pub fn write(&self, path: &Path) -> Result<()> {
        files::write(path, files::to_json(self)?)
    }

    /// Puts a certificate on the list.
    pub fn add(&mut self, certificate: &Certificate) {
        if !self.contains(certificate) {
            let (serial, holder) = (certificate.serial().to_owned(), certificate.role().to_string());
            self.certificates.push(Entry { serial, holder });
        }
    }

    /// Whether a certificate is on the list.
    pub fn contains(&self, certificate: &Certificate) -> bool {
        self.certificates.iter().any(|entry| entry.serial.eq_ignore_ascii_case(certificate.serial()))
    }

    /// Refuses a certificate that is on the list.
    pub fn check(&self, certificate: &Certificate) -> Result<()> {
        if self.contains(certificate) {
            return Err(Error::input(format!("the certificate of {} was removed", certificate.role()))
                .remedy("make a new key, and ask the authority to sign it"));
        }
        Ok(())
    }
}
