//! What a certificate says: a role, for a time.

use std::fmt;
use std::net::IpAddr;
use std::path::Path;
use std::time::{Duration, SystemTime};

use rcgen::{DistinguishedName, DnType};
use rustls::pki_types::CertificateDer;
use time::OffsetDateTime;
use x509_parser::prelude::{GeneralName, X509Certificate, X509Name};

use super::{SERVER_NAME, hex, read_pem, to_pem};
use crate::{Error, Result};

pub(super) const LABEL: &str = "CERTIFICATE";
const DAY: Duration = Duration::from_secs(24 * 60 * 60);
/// Certificates start this long ago, so that a peer whose clock is behind accepts them.
const CLOCK_SKEW: Duration = Duration::from_secs(60 * 60);

/// What the holder of a certificate may do.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Role {
    /// Serves the run. As a client it is an observer, so that a probe needs no other folder.
    Coordinator,
    /// Takes part as the site of this name.
    Site(String),
    /// Reads the status.
    Observer,
    /// Submits and cancels the runs of a service, and reads their results.
    Submitter,
}

impl Role {
    /// The role is the subject's organisational unit, and a site's name its common name.
    pub(super) fn subject(&self) -> DistinguishedName {
        let (unit, name) = match self {
            Self::Coordinator => ("coordinator", SERVER_NAME),
            Self::Site(name) => ("site", name.as_str()),
            Self::Observer => ("observer", "observer"),
            Self::Submitter => ("submitter", "submitter"),
        };
        let mut subject = DistinguishedName::new();
        subject.push(DnType::OrganizationalUnitName, unit);
        subject.push(DnType::CommonName, name);
        subject
    }

    pub(super) fn of(subject: &X509Name<'_>) -> Option<Self> {
        match subject.iter_organizational_unit().next()?.as_str().ok()? {
            "coordinator" => Some(Self::Coordinator),
            "site" => Some(Self::Site(subject.iter_common_name().next()?.as_str().ok()?.to_owned())),
            "observer" => Some(Self::Observer),
            "submitter" => Some(Self::Submitter),
            _ => None,
        }
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Coordinator => f.write_str("the coordinator"),
            Self::Site(name) => write!(f, "site {name:?}"),
            Self::Observer => f.write_str("an observer"),
            Self::Submitter => f.write_str("a submitter"),
        }
    }
}

/// When a certificate holds. The one that starts first is the lesser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Validity {
    pub(super) from: OffsetDateTime,
    pub(super) until: OffsetDateTime,
}

impl Validity {
    /// A party's usual lifetime: renewal is a yearly task, and a lost key is of use no longer.
    pub const PARTY_DAYS: u16 = 365;
    /// An authority's lifetime, which is the deployment's.
    pub const AUTHORITY_DAYS: u16 = 3650;

    /// From now on.
    pub fn days(days: u16) -> Self {
        let now = SystemTime::now();
        Self::between(now - CLOCK_SKEW, now + DAY * days.into())
    }

    /// Any span, also a past one.
    pub fn between(from: SystemTime, until: SystemTime) -> Self {
        Self { from: from.into(), until: until.into() }
    }

    pub(super) fn of(certificate: &X509Certificate<'_>) -> Self {
        let stated = certificate.validity();
        Self { from: stated.not_before.to_datetime(), until: stated.not_after.to_datetime() }
    }

    /// The last day, as YYYY-MM-DD in UTC.
    pub fn last_day(&self) -> String {
        self.until.date().to_string()
    }

    /// Whole days until the end; negative after it.
    pub fn days_left(&self) -> i64 {
        (self.until - OffsetDateTime::now_utc()).whole_seconds().div_euclid(DAY.as_secs() as i64)
    }

    /// Refuses the certificate of `holder` outside its time.
    pub(super) fn check(&self, holder: impl fmt::Display) -> Result<()> {
        let now = OffsetDateTime::now_utc();
        if now > self.until {
            return Err(Error::input(format!("the certificate of {holder} expired on {}", self.last_day()))
                .remedy(
                    "have it renewed with `gridshape authority renew`, or correct this machine's clock",
                ));
        }
        if now < self.from {
            return Err(Error::input(format!(
                "the certificate of {holder} is not valid before {} {:02}:{:02} UTC",
                self.from.date(),
                self.from.hour(),
                self.from.minute()
            ))
            .remedy("correct the clock of this machine or of the authority's"));
        }
        Ok(())
    }
}

/// A party's certificate. Reading one checks nothing: [`Trust`](super::Trust) or a TLS handshake does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Certificate {
    pub(super) der: CertificateDer<'static>,
    /// The DER of its SubjectPublicKeyInfo.
    pub(super) public_key: Vec<u8>,
    role: Role,
    serial: String,
    hosts: Vec<String>,
    validity: Validity,
}

impl Certificate {
    /// Reads a certificate as TLS carries it.
    pub fn from_der(der: &[u8]) -> Result<Self> {
        let parsed = parse(der)?;
        let role = Role::of(parsed.subject()).ok_or_else(|| {
            Error::input("this is not the certificate of a coordinator, a site, an observer or a submitter")
                .remedy("use the certificate that `gridshape provision` or `gridshape authority` wrote")
        })?;
        let names = parsed.subject_alternative_name().ok().flatten();
        Ok(Self {
            der: der.to_vec().into(),
            public_key: parsed.public_key().raw.to_vec(),
            role,
            serial: hex(parsed.raw_serial()),
            hosts: names.iter().flat_map(|names| &names.value.general_names).filter_map(host).collect(),
            validity: Validity::of(&parsed),
        })
    }

    /// Reads a PEM file.
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_der(&read_pem(path, LABEL)?).map_err(|e| e.in_file(path))
    }

    /// As TLS carries it.
    pub fn der(&self) -> &[u8] {
        &self.der
    }

    /// As a file holds it.
    pub fn to_pem(&self) -> String {
        to_pem(LABEL, &self.der)
    }

    /// Whose it is.
    pub fn role(&self) -> &Role {
        &self.role
    }

    /// Its serial number, in hexadecimal.
    pub fn serial(&self) -> &str {
        &self.serial
    }

    /// A coordinator's names and addresses besides [`SERVER_NAME`].
    pub fn hosts(&self) -> &[String] {
        &self.hosts
    }

    /// When it holds.
    pub fn validity(&self) -> Validity {
        self.validity
    }

    /// The fingerprint of the key that it certifies.
    pub fn key_fingerprint(&self) -> String {
        super::fingerprint(&self.public_key)
    }
}

pub(super) fn parse(der: &[u8]) -> Result<X509Certificate<'_>> {
    x509_parser::parse_x509_certificate(der).map(|(_, parsed)| parsed).map_err(|_| {
        Error::input("the certificate is damaged").remedy("copy it again, whole, from the authority")
    })
}

fn host(name: &GeneralName<'_>) -> Option<String> {
    match *name {
        GeneralName::DNSName(name) if name != SERVER_NAME => Some(name.to_owned()),
        GeneralName::IPAddress(bytes) => {
            let v4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
            v4.or(<[u8; 16]>::try_from(bytes).map(IpAddr::from)).ok().map(|address| address.to_string())
        }
        _ => None,
    }
}
