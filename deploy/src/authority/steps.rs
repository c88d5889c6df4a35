//! The steps that hand a certificate out or take one back.

use std::path::Path;

use gridshape_common::identity::{Certificate, Request, Role};
use gridshape_common::{Error, Result, files};

use super::{Holder, Register, Removal};
use crate::address::Url;
use crate::config::read_url;
use crate::folder::{OBSERVER, OBSERVER_FILE, ObserverFolder};
use crate::staging::Staging;

impl Register {
    /// Certifies the key in the file `request` for `site`, and writes the certificate to `out`.
    /// Certificates of the site for other keys are an error, or with `replace` are removed.
    pub fn sign(
        &mut self,
        request: &Path,
        site: &str,
        out: &Path,
        replace: bool,
        days: u16,
    ) -> Result<(Certificate, Option<Removal>)> {
        let (path, request, role) = (request, Request::read(request)?, Role::Site(site.to_owned()));
        let (key, mut others) = (request.key_fingerprint(), self.certificates()?);
        check_request(&request, &role, &others, self).map_err(|e| e.in_file(path))?;
        others.retain(|old| old.role() == &role && old.key_fingerprint() != key && !self.is_removed(old));
        if !others.is_empty() && !replace {
            return Err(Error::input(format!("{role} has a certificate for another key"))
                .remedy("if the site has truly changed its key, add --replace, which removes the old one"));
        }
        check_output(out, &key)?;
        let certificate = hand_out(self.certify(&request, &role, days)?, out)?;
        Ok((certificate, (!others.is_empty()).then(|| self.take_back(&others)).transpose()?))
    }

    /// Writes a fresh certificate for the key of `holder` to `out`. Any `hosts` replace a coordinator's names.
    pub fn renew(&self, holder: &Holder, hosts: &[String], out: &Path, days: u16) -> Result<Certificate> {
        let all = holder.certificates(self)?;
        let old = all.iter().rfind(|old| !self.is_removed(old)).ok_or_else(|| {
            Error::input(format!("the certificate of {} was removed, so it is not renewed", all[0].role()))
                .remedy("certify a new key, with `gridshape authority sign`, `observer` or `submitter`")
        })?;
        check_output(out, &old.key_fingerprint())?;
        hand_out(self.prolong(old, if hosts.is_empty() { old.hosts() } else { hosts }, days)?, out)
    }

    /// Writes the new folder `out` for an observer that dials `coordinator`.
    pub fn observer(&self, out: &Path, coordinator: Url, days: u16) -> Result<Certificate> {
        self.guest(Role::Observer, out, coordinator, days)
    }

    /// Writes the new folder `out` for a submitter that dials `coordinator`.
    pub fn submitter(&self, out: &Path, coordinator: Url, days: u16) -> Result<Certificate> {
        self.guest(Role::Submitter, out, coordinator, days)
    }

    /// Where the observer dials whose folder lies beside the authority's.
    pub fn usual_url(&self) -> Result<Url> {
        read_url(&self.folder.join("..").join(OBSERVER).join(OBSERVER_FILE)).map_err(|_| {
            Error::input("no observer's folder beside the authority's says where the coordinator is")
                .remedy("add --coordinator https://HOST:PORT")
        })
    }

    fn guest(&self, role: Role, out: &Path, coordinator: Url, days: u16) -> Result<Certificate> {
        let staging = Staging::begin_empty(out)?;
        let identity = self.issue(role, &[], days)?;
        let certificate = identity.certificate().clone();
        ObserverFolder { coordinator, identity }.write(staging.path())?;
        staging.commit().map(|()| certificate)
    }

    /// Takes back every certificate of `holder`, and says whose they were.
    pub fn remove(&mut self, holder: &Holder) -> Result<(Role, Removal)> {
        let certificates = holder.certificates(self)?;
        let role = certificates[0].role().clone();
        if role == Role::Coordinator {
            return Err(Error::input("the coordinator cannot be removed: agents keep no list of removals")
                .remedy("if its key is in the wrong hands, provision a new deployment"));
        }
        Ok((role, self.take_back(&certificates)?))
    }
}

/// The name comes from the operator. A request that says otherwise is most likely the wrong file.
fn check_request(request: &Request, role: &Role, signed: &[Certificate], register: &Register) -> Result<()> {
    if request.claim() != Some(role) {
        let claim = request.claim().map_or("no site".to_owned(), Role::to_string);
        return Err(Error::input(format!("this request names {claim}, not {role}"))
            .remedy("check --site, and that the file is the request.pem of that site"));
    }
    for old in signed.iter().filter(|old| old.key_fingerprint() == request.key_fingerprint()) {
        if old.role() != role || register.is_removed(old) {
            let fault = if old.role() == role { "was removed" } else { "is in use" };
            return Err(Error::input(format!("this request's key {fault}, as that of {}", old.role()))
                .remedy("the site makes a new key with `gridshape site request`"));
        }
    }
    Ok(())
}

/// A certificate replaces nothing but an older one for the same key.
fn check_output(path: &Path, key: &str) -> Result<()> {
    let replaceable = || Certificate::read(path).is_ok_and(|old| old.key_fingerprint() == key);
    if path.is_dir() || path.is_file() && !replaceable() {
        return Err(Error::input("it exists, and is not a certificate for the same key")
            .in_file(path)
            .remedy("name a new file with --out"));
    }
    Ok(())
}

fn hand_out(certificate: Certificate, path: &Path) -> Result<Certificate> {
    files::write(path, certificate.to_pem()).map(|()| certificate)
}
