//! Certificates: who is who in a deployment.
//!
//! One [`Authority`] certifies each party's [`Key`] for a [`Role`]. A party's [`Identity`] is its key, its
//! [`Certificate`] and the authority that it [`Trust`]s; it yields the TLS configurations and signs messages.
//! Keys are ECDSA on P-256, which every gRPC library accepts, and connections are TLS 1.3.

mod authority;
mod certificate;
mod key;
mod party;
mod removed;
#[cfg(test)]
mod tests;
mod tls;
mod trust;

pub use authority::Authority;
pub use certificate::{Certificate, Role, Validity};
pub use key::{Key, Request};
pub use party::Identity;
pub use removed::Removed;
pub use tls::explain_refusal;
pub use trust::Trust;

use std::path::Path;

use crate::{Error, Result, files};

/// The name in every coordinator's certificate, whatever address it binds or is dialled at.
pub const SERVER_NAME: &str = "coordinator.gridshape.invalid";

/// The authority's certificate, in every party's folder.
pub const AUTHORITY_FILE: &str = "ca.pem";
/// A party's own certificate.
pub const CERTIFICATE_FILE: &str = "cert.pem";
/// A party's own key.
pub const KEY_FILE: &str = "key.pem";
/// The list of removed certificates, in the folders of the authority and the coordinator.
pub const REMOVED_FILE: &str = "removed.json";

/// The contents of the one PEM block called `label` in a file.
fn read_pem(path: &Path, label: &str) -> Result<Vec<u8>> {
    let refuse = |cause: String| {
        Error::input(cause).in_file(path).remedy("copy the file again, whole, from where it was made")
    };
    // Mail and editors indent and pad lines.
    let text = files::read_text(path, files::MIB)?.lines().map(str::trim).collect::<Vec<_>>().join("\n");
    let blocks = pem::parse_many(text).map_err(|e| refuse(format!("it is damaged: {e}")))?;
    match &blocks[..] {
        [block] if block.tag() == label => Ok(block.contents().to_vec()),
        [block] => Err(refuse(format!("it holds a {}, where a {label} belongs", block.tag()))),
        _ => Err(refuse(format!("it holds {} whole PEM blocks, where one {label} belongs", blocks.len()))),
    }
}

fn to_pem(label: &str, der: &[u8]) -> String {
    let unix = pem::EncodeConfig::new().set_line_ending(pem::LineEnding::LF);
    pem::encode_config(&pem::Pem::new(label, der), unix)
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The SHA-256 of `bytes`, for people to compare.
fn fingerprint(bytes: &[u8]) -> String {
    hex(ring::digest::digest(&ring::digest::SHA256, bytes).as_ref())
}

/// For steps that fail only if the system has no randomness.
fn crypto_failure(error: impl std::fmt::Display) -> Error {
    Error::failure(format!("a cryptographic step failed: {error}"))
}
