//! The steps that hand out a certificate.

use std::path::{Path, PathBuf};

use gridshape_common::identity::{Certificate, Request, Role};
use gridshape_common::{Error, Result, files};

use super::{Folder, Holder, Lifetime, Register};
use crate::commands::deployment::provision::address::{self, Url};
use crate::commands::deployment::provision::folder::ObserverFolder;
use crate::commands::deployment::provision::staging::Staging;

#[derive(clap::Args)]
pub struct Sign {
    #[command(flatten)]
    folder: Folder,
    /// The site's request.pem
    request: PathBuf,
    /// The site that you know the request to come from, as the study names it
    #[arg(long, value_name = "NAME")]
    site: String,
    /// Where to write the certificate
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// Remove the site's certificates for other keys
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    lifetime: Lifetime,
}

impl Sign {
    pub fn run(self) -> Result<String> {
        let mut register = self.folder.open()?;
        let (request, role) = (Request::read(&self.request)?, Role::Site(self.site));
        let (key, mut others) = (request.key_fingerprint(), register.certificates()?);
        check_request(&request, &role, &others, &register).map_err(|e| e.in_file(&self.request))?;
        others.retain(|old| old.role() == &role && old.key_fingerprint() != key && !register.is_removed(old));
        if !others.is_empty() && !self.replace {
            return Err(Error::input(format!("{role} has a certificate for another key"))
                .remedy("if the site has truly changed its key, add --replace, which removes the old one"));
        }
        check_output(&self.out, &key)?;
        let report = hand_out(&register.sign(&request, &role, self.lifetime.days)?, &self.out, &register)?;
        if others.is_empty() {
            return Ok(report);
        }
        Ok(format!("{report}Removed the old key's certificates. {}\n", register.remove(&others)?))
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

#[derive(clap::Args)]
pub struct Renew {
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    holder: Holder,
    /// Where to write the certificate; it may be the party's cert.pem
    #[arg(long, short, value_name = "FILE")]
    out: PathBuf,
    /// The coordinator's names, in place of those it has
    #[arg(long, value_name = "NAME", value_parser = address::host, conflicts_with_all = ["site", "serial"])]
    host: Vec<String>,
    #[command(flatten)]
    lifetime: Lifetime,
}

impl Renew {
    pub fn run(self) -> Result<String> {
        let register = self.folder.open()?;
        let all = self.holder.certificates(&register)?;
        let old = all.iter().rfind(|old| !register.is_removed(old)).ok_or_else(|| {
            Error::input(format!("the certificate of {} was removed, so it is not renewed", all[0].role()))
                .remedy("certify a new key, with `gridshape authority sign` or `observer`")
        })?;
        check_output(&self.out, &old.key_fingerprint())?;
        let hosts = if self.host.is_empty() { old.hosts() } else { &self.host };
        hand_out(&register.renew(old, hosts, self.lifetime.days)?, &self.out, &register)
    }
}

#[derive(clap::Args)]
pub struct Observer {
    #[command(flatten)]
    folder: Folder,
    /// The observer's new folder
    #[arg(long, short, value_name = "DIR")]
    out: PathBuf,
    /// Where it dials the coordinator, as https://HOST:PORT
    #[arg(long, value_name = "URL")]
    coordinator: Url,
    #[command(flatten)]
    lifetime: Lifetime,
}

impl Observer {
    pub fn run(self) -> Result<String> {
        let register = self.folder.open()?;
        let staging = Staging::begin_empty(&self.out)?;
        let identity = register.issue(Role::Observer, &[], self.lifetime.days)?;
        let report = describe(identity.certificate(), &self.out, &register);
        ObserverFolder { coordinator: self.coordinator, identity }.write(staging.path())?;
        staging.commit().map(|()| report)
    }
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

fn hand_out(certificate: &Certificate, path: &Path, register: &Register) -> Result<String> {
    files::write(path, certificate.to_pem()).map(|()| describe(certificate, path, register))
}

fn describe(certificate: &Certificate, path: &Path, register: &Register) -> String {
    format!(
        "Wrote {}, for {} until {}.\n  serial     {}\n  key        {}\n  authority  {}\n",
        path.display(),
        certificate.role(),
        certificate.validity().last_day(),
        certificate.serial(),
        certificate.key_fingerprint(),
        register.trust().fingerprint()
    )
}
