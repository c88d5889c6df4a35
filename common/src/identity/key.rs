//! A party's own key, and its request to have it certified.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use rcgen::{CertificateParams, KeyPair, PKCS_ECDSA_P256_SHA256, PublicKeyData, SubjectPublicKeyInfo};
use x509_parser::prelude::{FromDer, X509CertificationRequest};

use super::{Role, crypto_failure, fingerprint, read_pem, to_pem};
use crate::{Error, Result, files};

const KEY_LABEL: &str = "PRIVATE KEY";
const REQUEST_LABEL: &str = "CERTIFICATE REQUEST";

/// A private key.
#[derive(Clone)]
pub struct Key(pub(super) Arc<KeyPair>);

impl Key {
    /// Draws a key from the system's randomness.
    pub fn generate() -> Result<Self> {
        Ok(Self(KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).map_err(crypto_failure)?.into()))
    }

    /// Reads a PKCS #8 PEM file.
    pub fn read(path: &Path) -> Result<Self> {
        let der = read_pem(path, KEY_LABEL)?;
        let pair = KeyPair::from_pkcs8_der_and_sign_algo(&der.into(), &PKCS_ECDSA_P256_SHA256);
        pair.map(|pair| Self(pair.into())).map_err(|_| {
            Error::input("the key is damaged, or not an ECDSA key on P-256")
                .in_file(path)
                .remedy("restore it, or make a new key and have that certified")
        })
    }

    /// Writes a file that only its owner may read.
    pub fn write(&self, path: &Path) -> Result<()> {
        files::write_private(path, to_pem(KEY_LABEL, self.0.serialized_der()))
    }

    /// A request, signed with this key, to certify it for `role`.
    pub fn request(&self, role: &Role) -> Result<Request> {
        let mut params = CertificateParams::default();
        params.distinguished_name = role.subject();
        Request::from_der(params.serialize_request(&*self.0).map_err(crypto_failure)?.der())
    }

    /// The fingerprint of its public half.
    pub fn fingerprint(&self) -> String {
        fingerprint(&self.public())
    }

    pub(super) fn public(&self) -> Vec<u8> {
        self.0.subject_public_key_info()
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.fingerprint())
    }
}

/// A PKCS #10 signing request whose sender holds its key. Nothing but that key reaches a certificate.
#[derive(Clone, Debug)]
pub struct Request {
    der: Vec<u8>,
    pub(super) public_key: Vec<u8>,
    claim: Option<Role>,
}

impl Request {
    /// Reads a PEM file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_der(&read_pem(path, REQUEST_LABEL)?).map_err(|e| e.in_file(path))
    }

    pub(super) fn from_der(der: &[u8]) -> Result<Self> {
        let refuse = |cause| Error::input(cause).remedy("ask its sender for a new one");
        let (_, parsed) =
            X509CertificationRequest::from_der(der).map_err(|_| refuse("the signing request is damaged"))?;
        let stated = &parsed.certification_request_info;
        let key = SubjectPublicKeyInfo::from_der(stated.subject_pki.raw);
        if !key.is_ok_and(|key| key.algorithm() == &PKCS_ECDSA_P256_SHA256) {
            return Err(refuse("the request's key is not an ECDSA key on P-256"));
        }
        parsed.verify_signature().map_err(|_| refuse("the request was changed after it was signed"))?;
        Ok(Self {
            der: der.to_vec(),
            public_key: stated.subject_pki.raw.to_vec(),
            claim: Role::of(&stated.subject),
        })
    }

    /// As a file holds it.
    pub fn to_pem(&self) -> String {
        to_pem(REQUEST_LABEL, &self.der)
    }

    /// Who its sender says it is, which proves nothing.
    pub fn claim(&self) -> Option<&Role> {
        self.claim.as_ref()
    }

    /// The fingerprint of its key.
    pub fn key_fingerprint(&self) -> String {
        fingerprint(&self.public_key)
    }
}
