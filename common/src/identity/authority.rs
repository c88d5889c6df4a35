//! The certificate authority.

use std::path::Path;

use rcgen::ExtendedKeyUsagePurpose::{ClientAuth, ServerAuth};
use rcgen::{
    BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyUsagePurpose, SubjectPublicKeyInfo,
};
use ring::rand::SystemRandom;

use super::{
    AUTHORITY_FILE, Certificate, Identity, Key, Request, Role, SERVER_NAME, Trust, Validity, crypto_failure,
    hex,
};
use crate::{Error, Result, files};

/// Not `key.pem`, so that it is never taken for a party's key.
const KEY_FILE: &str = "ca-key.pem";

/// The one signer of a deployment's certificates.
#[derive(Clone, Debug)]
pub struct Authority {
    trust: Trust,
    key: Key,
}

impl Authority {
    /// A new authority, in memory alone until it is written.
    pub fn generate() -> Result<Self> {
        let key = Key::generate()?;
        let mut params = dated(Validity::days(Validity::AUTHORITY_DAYS), Vec::new())?;
        // A name of its own lets a peer say "another authority" rather than "bad signature".
        let name = format!("gridshape authority {}", hex(&serial()?[8..]));
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let certificate = params.self_signed(&*key.0).map_err(crypto_failure)?;
        Ok(Self { trust: Trust::from_der(certificate.der().clone())?, key })
    }

    /// Reads an authority's folder.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(KEY_FILE);
        if matches!(path.try_exists(), Ok(false)) {
            return Err(Error::input(format!("this is not an authority's folder: it has no {KEY_FILE}"))
                .in_file(folder)
                .remedy("name DIR/authority, of the DIR that `gridshape provision` wrote"));
        }
        let (trust, key) = (Trust::read(&folder.join(AUTHORITY_FILE))?, Key::read(&path)?);
        if key.public() != trust.public_key {
            return Err(Error::input(format!("this is not the key of the {AUTHORITY_FILE} beside it"))
                .in_file(path)
                .remedy("restore both files from the same backup"));
        }
        Ok(Self { trust, key })
    }

    /// Writes its certificate and key into `folder`.
    pub fn write(&self, folder: &Path) -> Result<()> {
        self.key.write(&folder.join(KEY_FILE))?;
        files::write(&folder.join(AUTHORITY_FILE), self.trust.to_pem())
    }

    /// Its public side.
    pub fn trust(&self) -> &Trust {
        &self.trust
    }

    /// A new key and its certificate, of the usual lifetime.
    pub fn issue(&self, role: Role) -> Result<Identity> {
        self.issue_with(role, &[], Validity::days(Validity::PARTY_DAYS))
    }

    /// As [`Self::issue`]. `hosts` are a coordinator's names besides [`SERVER_NAME`].
    pub fn issue_with(&self, role: Role, hosts: &[String], validity: Validity) -> Result<Identity> {
        let key = Key::generate()?;
        let certificate = self.certify(&key.public(), &role, hosts, validity)?;
        Ok(Identity { trust: self.trust.clone(), certificate, key })
    }

    /// Certifies the key of `request` for `role`, whatever else the request asks for.
    pub fn sign(&self, request: &Request, role: &Role, validity: Validity) -> Result<Certificate> {
        self.certify(&request.public_key, role, &[], validity)
    }

    /// A new certificate for the key and the role of `old`, which the caller must know to be its own.
    pub fn renew(&self, old: &Certificate, hosts: &[String], validity: Validity) -> Result<Certificate> {
        self.certify(&old.public_key, old.role(), hosts, validity)
    }

    fn certify(&self, key: &[u8], role: &Role, hosts: &[String], validity: Validity) -> Result<Certificate> {
        let own = self.trust.validity();
        own.check("the authority").map_err(|e| e.remedy("check the clock, or provision a new deployment"))?;
        let (names, usages) = match role {
            Role::Coordinator => ([&[SERVER_NAME.to_owned()], hosts].concat(), vec![ServerAuth, ClientAuth]),
            _ => (Vec::new(), vec![ClientAuth]),
        };
        let mut params = dated(Validity { until: validity.until.min(own.until), ..validity }, names)?;
        params.distinguished_name = role.subject();
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.extended_key_usages = usages;
        params.use_authority_key_identifier_extension = true;
        let key = SubjectPublicKeyInfo::from_der(key).map_err(crypto_failure)?;
        let issuer = Issuer::from_ca_cert_der(&self.trust.der, &*self.key.0).map_err(crypto_failure)?;
        Certificate::from_der(params.signed_by(&key, &issuer).map_err(crypto_failure)?.der())
    }
}

/// What every certificate starts from: its names, its time and a serial number of its own.
fn dated(validity: Validity, names: Vec<String>) -> Result<CertificateParams> {
    let mut params = CertificateParams::new(names)
        .map_err(|e| Error::input(format!("a certificate cannot hold this host name: {e}")))?;
    (params.not_before, params.not_after) = (validity.from, validity.until);
    params.serial_number = Some(serial()?.to_vec().into());
    Ok(params)
}

/// 126 random bits; the first two make the number positive and its length fixed.
fn serial() -> Result<[u8; 16]> {
    let mut bytes: [u8; 16] = ring::rand::generate(&SystemRandom::new()).map_err(crypto_failure)?.expose();
    bytes[0] = bytes[0] & 0x3f | 0x40;
    Ok(bytes)
}
