//! Certificates after provisioning. No step needs or changes another site's files.

mod register;
mod steps;

pub use register::{Register, Removal};

use gridshape_common::identity::{Certificate, Role};
use gridshape_common::{Error, Result};

/// Whose certificates a step is about.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Holder {
    /// Whoever has this role.
    Role(Role),
    /// Whoever holds the key of the certificate with this serial number.
    Serial(String),
}

impl Holder {
    /// All its certificates, the oldest first. There is at least one.
    fn certificates(&self, register: &Register) -> Result<Vec<Certificate>> {
        let mut all = register.certificates()?;
        let unknown = |whom: String| {
            Error::input(format!("this authority has signed no certificate {whom}"))
                .remedy("`gridshape authority list` shows those that it has")
        };
        let role = match self {
            Self::Role(role) => role,
            Self::Serial(serial) => {
                let digits = serial.trim().replace(':', "");
                let found = all.iter().find(|found| found.serial().eq_ignore_ascii_case(&digits));
                let key = found.ok_or_else(|| unknown(format!("numbered {serial}")))?.key_fingerprint();
                all.retain(|found| found.key_fingerprint() == key);
                return Ok(all);
            }
        };
        all.retain(|found| found.role() == role);
        if all.is_empty() { Err(unknown(format!("for {role}"))) } else { Ok(all) }
    }
}
