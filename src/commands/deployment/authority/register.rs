//! The authority's folder: its key, a copy of every certificate that it signed, and which are removed.

use std::fs::File;
use std::path::{Path, PathBuf};

use gridshape_common::identity::{
    AUTHORITY_FILE, Authority, Certificate, Identity, REMOVED_FILE, Removed, Request, Role, Trust, Validity,
};
use gridshape_common::{Error, Result, files};

use crate::commands::deployment::provision::folder::COORDINATOR;

const ISSUED: &str = "issued";

/// An authority that records what it signs. Only one command at a time has it open.
pub struct Register {
    folder: PathBuf,
    authority: Authority,
    removed: Removed,
    _lock: File,
}

impl Register {
    /// Starts a new authority in an empty folder.
    pub fn create(folder: &Path) -> Result<Self> {
        Authority::generate()?.write(folder)?;
        Removed::default().write(&folder.join(REMOVED_FILE))?;
        Self::open(folder)
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let authority = Authority::read(folder)?;
        let lock = File::open(folder.join(AUTHORITY_FILE)).and_then(|file| file.lock().map(|()| file));
        let lock = lock.map_err(|e| Error::failure(format!("cannot lock it: {e}")).in_file(folder))?;
        let removed = Removed::read(&folder.join(REMOVED_FILE))?;
        Ok(Self { folder: folder.to_owned(), authority, removed, _lock: lock })
    }

    pub fn trust(&self) -> &Trust {
        self.authority.trust()
    }

    pub fn is_removed(&self, certificate: &Certificate) -> bool {
        self.removed.contains(certificate)
    }

    /// Every certificate ever signed: by holder, and each holder's oldest first.
    pub fn certificates(&self) -> Result<Vec<Certificate>> {
        let folder = self.folder.join(ISSUED);
        let paths: std::io::Result<Vec<PathBuf>> =
            folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let paths = paths.map_err(|e| {
            Error::input(format!("cannot read it: {e}")).in_file(&folder).remedy("restore it from a backup")
        })?;
        let copies = paths.iter().filter(|path| path.extension().is_some_and(|ending| ending == "pem"));
        let mut all = copies.map(|path| Certificate::read(path)).collect::<Result<Vec<_>>>()?;
        all.sort_by_key(|found| (found.role().clone(), found.validity(), found.serial().to_owned()));
        Ok(all)
    }

    /// Makes a key and certifies it.
    pub fn issue(&self, role: Role, hosts: &[String], days: u16) -> Result<Identity> {
        let identity = self.authority.issue_with(role, hosts, Validity::days(days))?;
        self.record(identity.certificate().clone()).map(|_| identity)
    }

    pub fn sign(&self, request: &Request, role: &Role, days: u16) -> Result<Certificate> {
        self.record(self.authority.sign(request, role, Validity::days(days))?)
    }

    pub fn renew(&self, old: &Certificate, hosts: &[String], days: u16) -> Result<Certificate> {
        self.record(self.authority.renew(old, hosts, Validity::days(days))?)
    }

    /// Lists the certificates as removed, and says how the list reaches the coordinator.
    pub fn remove(&mut self, certificates: &[Certificate]) -> Result<String> {
        for certificate in certificates {
            self.removed.add(certificate);
        }
        let list = self.folder.join(REMOVED_FILE);
        self.removed.write(&list)?;
        let beside = self.folder.join("..").join(COORDINATOR);
        let ours = |theirs: Trust| theirs.fingerprint() == self.trust().fingerprint();
        if Trust::read(&beside.join(AUTHORITY_FILE)).is_ok_and(ours) {
            self.removed.write(&beside.join(REMOVED_FILE))?;
            return Ok(format!(
                "Updated {REMOVED_FILE} in the coordinator's folder beside this one. \
                 If the coordinator runs from a copy, copy the file there too."
            ));
        }
        Ok(format!("This takes effect once you copy {} into the coordinator's folder.", list.display()))
    }

    /// Nothing is handed out before it is recorded, so that everything can be removed.
    fn record(&self, certificate: Certificate) -> Result<Certificate> {
        let path = self.folder.join(ISSUED).join(format!("{}.pem", certificate.serial()));
        files::write(&path, certificate.to_pem()).map(|()| certificate)
    }
}
