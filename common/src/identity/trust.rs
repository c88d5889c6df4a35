//! The authority as its parties see it: the judge of certificates and signatures.

use std::collections::HashSet;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use rustls::pki_types::{CertificateDer, TrustAnchor, UnixTime};
use sha2::{Digest, Sha256};
use webpki::ring::ECDSA_P256_SHA256;
use webpki::{EndEntityCert, KeyUsage};

use super::certificate::{LABEL, parse};
use super::{Certificate, Validity, fingerprint, read_pem, to_pem};
use crate::{Error, Result};

/// Starts every signed message, so that none can pass for a TLS handshake or a signing request.
pub(super) const SIGNATURE_CONTEXT: &[u8] = b"gridshape signed message 1\0";

/// How many passed checks are remembered: those of many neighbourhoods, in 32 KiB.
const MOST_REMEMBERED: usize = 1024;

/// An authority's public certificate.
#[derive(Clone, Debug)]
pub struct Trust {
    pub(super) der: CertificateDer<'static>,
    pub(super) anchor: TrustAnchor<'static>,
    pub(super) public_key: Vec<u8>,
    validity: Validity,
    /// The digests of what has passed. Sites in one process share them, so each key is checked once for all its neighbours.
    passed: Arc<Mutex<HashSet<[u8; 32]>>>,
}

impl Trust {
    /// Reads a PEM file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_der(read_pem(path, LABEL)?.into()).map_err(|e| e.in_file(path))
    }

    pub(super) fn from_der(der: CertificateDer<'static>) -> Result<Self> {
        let parsed = parse(&der)?;
        let anchor = webpki::anchor_from_trusted_cert(&der).ok().filter(|_| parsed.is_ca());
        let anchor = anchor.map(|anchor| anchor.to_owned()).ok_or_else(|| {
            Error::input("this is not an authority's certificate").remedy("copy ca.pem from the authority")
        })?;
        let (public_key, validity) = (parsed.public_key().raw.to_vec(), Validity::of(&parsed));
        Ok(Self { der, anchor, public_key, validity, passed: Arc::default() })
    }

    /// As a file holds it.
    pub fn to_pem(&self) -> String {
        to_pem(LABEL, &self.der)
    }

    /// The SHA-256 of the certificate, which tells one deployment from another.
    pub fn fingerprint(&self) -> String {
        fingerprint(&self.der)
    }

    /// When it holds. No certificate that it signs lasts longer.
    pub fn validity(&self) -> Validity {
        self.validity
    }

    /// Checks that this authority signed `certificate`, and that it holds now.
    pub fn verify(&self, certificate: &Certificate) -> Result<()> {
        certificate.validity().check(certificate.role())?;
        self.once(&[&certificate.der], || self.verify_issuer(certificate))
    }

    fn verify_issuer(&self, certificate: &Certificate) -> Result<()> {
        let anchors = std::slice::from_ref(&self.anchor);
        let verdict = EndEntityCert::try_from(&certificate.der).and_then(|leaf| {
            let (now, usage) = (UnixTime::now(), KeyUsage::client_auth());
            leaf.verify_for_usage(&[ECDSA_P256_SHA256], anchors, &[], now, usage, None, None).map(drop)
        });
        verdict.map_err(|error| {
            let fault = match error {
                webpki::Error::UnknownIssuer => "was signed by another authority".to_owned(),
                other => format!("is not valid ({other})"),
            };
            Error::input(format!("the certificate of {} {fault}", certificate.role()))
                .remedy("ca.pem and every cert.pem must come from the same deployment")
        })
    }

    /// Checks a peer's certificate (DER) and its [`sign`](super::Identity::sign)ature of `message`.
    /// The caller must still check that the returned certificate has the role it expects.
    pub fn verify_signed(&self, certificate: &[u8], message: &[u8], signature: &[u8]) -> Result<Certificate> {
        let certificate = Certificate::from_der(certificate)?;
        self.verify(&certificate)?;
        self.check_signature(&certificate, message, signature).map(|()| certificate)
    }

    /// Checks a signature of `message` by the holder of a `certificate` that has been verified.
    pub(crate) fn check_signature(
        &self,
        certificate: &Certificate,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        let signed = [SIGNATURE_CONTEXT, message].concat();
        self.once(&[&certificate.der, &signed, signature], || {
            EndEntityCert::try_from(&certificate.der)
                .and_then(|leaf| leaf.verify_signature(ECDSA_P256_SHA256, &signed, signature))
                .map_err(|_| Error::input(format!("{} did not sign this message", certificate.role())))
        })
    }

    /// Runs `check`, which depends on `parts` alone, unless it has passed on them before.
    fn once(&self, parts: &[&[u8]], check: impl FnOnce() -> Result<()>) -> Result<()> {
        let add = |hash: Sha256, part: &&[u8]| {
            hash.chain_update((part.len() as u64).to_le_bytes()).chain_update(part)
        };
        let digest: [u8; 32] = parts.iter().fold(Sha256::new(), add).finalize().into();
        let passed = || self.passed.lock().unwrap_or_else(PoisonError::into_inner);
        if passed().contains(&digest) {
            return Ok(());
        }
        check()?;
        let mut passed = passed();
        if passed.len() >= MOST_REMEMBERED {
            passed.clear();
        }
        passed.insert(digest);
        Ok(())
    }
}
