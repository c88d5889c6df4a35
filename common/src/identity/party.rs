//! All that one party needs to prove who it is and to check who the others are.

use std::path::Path;

use rcgen::SigningKey;

use super::trust::SIGNATURE_CONTEXT;
use super::{AUTHORITY_FILE, CERTIFICATE_FILE, Certificate, KEY_FILE, Key, Role, Trust, crypto_failure};
use crate::{Error, Result, files};

/// A key, its certificate and the authority that signed it.
#[derive(Clone, Debug)]
pub struct Identity {
    pub(super) trust: Trust,
    pub(super) certificate: Certificate,
    pub(super) key: Key,
}

impl Identity {
    /// Checks that the three belong together, and that the certificate holds now.
    pub fn new(trust: Trust, certificate: Certificate, key: Key) -> Result<Self> {
        trust.verify(&certificate)?;
        if certificate.public_key != key.public() {
            let role = certificate.role();
            return Err(Error::input(format!(
                "the certificate of {role} is for another key than this folder holds"
            ))
            .remedy("use the certificate that was made for this key, or have this key certified"));
        }
        Ok(Self { trust, certificate, key })
    }

    /// Reads and checks `ca.pem`, `cert.pem` and `key.pem` in `folder`.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(CERTIFICATE_FILE);
        let (trust, certificate) = (Trust::read(&folder.join(AUTHORITY_FILE))?, Certificate::read(&path)?);
        Self::new(trust, certificate, Key::read(&folder.join(KEY_FILE))?).map_err(|e| e.in_file(path))
    }

    /// Writes the three files into `folder`.
    pub fn write(&self, folder: &Path) -> Result<()> {
        self.key.write(&folder.join(KEY_FILE))?;
        files::write(&folder.join(AUTHORITY_FILE), self.trust.to_pem())?;
        files::write(&folder.join(CERTIFICATE_FILE), self.certificate.to_pem())
    }

    /// Who this party is.
    pub fn role(&self) -> &Role {
        self.certificate.role()
    }

    /// Its certificate.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// The authority by which it judges the others.
    pub fn trust(&self) -> &Trust {
        &self.trust
    }

    /// Signs `message`, for [`Trust::verify_signed`].
    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        self.key.0.sign(&[SIGNATURE_CONTEXT, message].concat()).map_err(crypto_failure)
    }
}
