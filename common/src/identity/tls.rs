//! Mutual TLS 1.3 for gRPC. No session is resumed, so every connection shows its certificate anew.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::Resumption;
use rustls::client::danger::HandshakeSignatureValid;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::version::TLS13;
use rustls::{
    AlertDescription as Alert, CertificateError as Fault, ClientConfig, DigitallySignedStruct,
    DistinguishedName, RootCertStore, ServerConfig, SignatureScheme,
};

use super::{Certificate, Identity, Removed, crypto_failure};
use crate::Result;

const HTTP2: &[u8] = b"h2";

impl Identity {
    /// The coordinator's side. Every client must show a certificate of the same authority.
    ///
    /// The list at `removed` is read again for each handshake, and nobody gets in while it is unreadable.
    /// Connections that are open already are the caller's to check, with [`Removed::check`].
    pub fn server_config(&self, removed: Option<&Path>) -> Result<Arc<ServerConfig>> {
        removed.map(Removed::read).transpose()?;
        let chain = WebPkiClientVerifier::builder_with_provider(self.roots(), provider()).build();
        let gate = Gate { chain: chain.map_err(crypto_failure)?, removed: removed.map(Path::to_owned) };
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])
            .map_err(crypto_failure)?
            .with_client_cert_verifier(Arc::new(gate))
            .with_single_cert(vec![self.certificate.der.clone()], self.private_key())
            .map_err(crypto_failure)?;
        config.alpn_protocols = vec![HTTP2.to_vec()];
        config.session_storage = Arc::new(NoServerSessionStorage {});
        config.send_tls13_tickets = 0;
        Ok(Arc::new(config))
    }

    /// An agent's or an observer's side. Connect with the name [`SERVER_NAME`](super::SERVER_NAME).
    pub fn client_config(&self) -> Result<Arc<ClientConfig>> {
        let mut config = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])
            .map_err(crypto_failure)?
            .with_root_certificates(self.roots())
            .with_client_auth_cert(vec![self.certificate.der.clone()], self.private_key())
            .map_err(crypto_failure)?;
        config.alpn_protocols = vec![HTTP2.to_vec()];
        config.resumption = Resumption::disabled();
        Ok(Arc::new(config))
    }

    fn roots(&self) -> Arc<RootCertStore> {
        Arc::new(RootCertStore { roots: vec![self.trust.anchor.clone()] })
    }

    fn private_key(&self) -> PrivateKeyDer<'static> {
        PrivatePkcs8KeyDer::from(self.key.0.serialize_der()).into()
    }
}

#[allow(deprecated, reason = "ring lacks post-quantum key exchange; docs/how-to/operators.md says so")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// In plain words, why either side refused a certificate; `None` if `error` has another cause.
///
/// In TLS 1.3 a client learns of its refusal at its first read, after its handshake has succeeded.
pub fn explain_refusal(error: &(dyn std::error::Error + 'static)) -> Option<&'static str> {
    use rustls::Error::{AlertReceived, InvalidCertificate, NoCertificatesPresented};
    let Some(tls) = error.downcast_ref::<rustls::Error>() else {
        // An I/O error's `source` skips the error that it wraps.
        return match error.downcast_ref::<std::io::Error>().and_then(|io| io.get_ref()) {
            Some(wrapped) => explain_refusal(wrapped),
            None => explain_refusal(error.source()?),
        };
    };
    Some(match tls {
        NoCertificatesPresented => "the peer showed no certificate",
        InvalidCertificate(Fault::UnknownIssuer) => "the peer's certificate was signed by another authority",
        InvalidCertificate(Fault::Expired | Fault::ExpiredContext { .. }) => {
            "the peer's certificate has expired"
        }
        InvalidCertificate(Fault::NotValidYet | Fault::NotValidYetContext { .. }) => {
            "the peer's certificate is not valid yet by this machine's clock"
        }
        InvalidCertificate(Fault::Revoked) => "the peer's certificate was removed",
        InvalidCertificate(_) => "the peer's certificate is not valid for its role",
        AlertReceived(Alert::UnknownCA) => "the peer trusts another authority",
        AlertReceived(Alert::CertificateExpired) => "our certificate is out of date by the peer's clock",
        AlertReceived(Alert::CertificateRevoked) => "our certificate was removed",
        AlertReceived(Alert::BadCertificate | Alert::CertificateRequired) => {
            "the peer refused our certificate"
        }
        _ => return None,
    })
}

/// The usual check of a client's chain, then the list of removed certificates.
#[derive(Debug)]
struct Gate {
    chain: Arc<dyn ClientCertVerifier>,
    removed: Option<PathBuf>,
}

type Verdict<T> = std::result::Result<T, rustls::Error>;

impl ClientCertVerifier for Gate {
    fn verify_client_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Verdict<ClientCertVerified> {
        let verified = self.chain.verify_client_cert(leaf, intermediates, now)?;
        let certificate = Certificate::from_der(leaf).map_err(|_| Fault::BadEncoding)?;
        match self.removed.as_deref().map(Removed::read) {
            Some(Ok(removed)) if removed.contains(&certificate) => Err(Fault::Revoked.into()),
            Some(Err(unreadable)) => Err(rustls::Error::General(unreadable.to_string())),
            _ => Ok(verified),
        }
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.chain.root_hint_subjects()
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        self.chain.verify_tls12_signature(message, leaf, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Verdict<HandshakeSignatureValid> {
        self.chain.verify_tls13_signature(message, leaf, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.chain.supported_verify_schemes()
    }
}
