//! The authority's folder: its key, a copy of every certificate that it signed, and which are removed.

use std::fs::File;
use std::path::{Path, PathBuf};

use gridshape_common::identity::{
    AUTHORITY_FILE, Authority, Certificate, Identity, REMOVED_FILE, Removed, Request, Role, Trust, Validity,
};
use gridshape_common::{Error, Result, files};

use crate::folder::COORDINATOR;

const ISSUED: &str = "issued";

/// Whether a removal has reached the coordinator.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Removal {
    /// The list was also written into the coordinator's folder beside the authority's.
    Beside,
    /// The list at this path has yet to be copied into the coordinator's folder.
    ToCopy(PathBuf),
}

/// An authority that records what it signs. Only one command at a time has it open.
pub struct Register {
    pub(super) folder: PathBuf,
    authority: Authority,
    removed: Removed,
    _lock: File,
}

impl Register {
    /// Starts a new authority in an empty folder.
    pub(crate) fn create(folder: &Path) -> Result<Self> {
        Authority::generate()?.write(folder)?;
        Removed::default().write(&folder.join(REMOVED_FILE))?;
        Self::open(folder)
    }

    /// Opens an authority's folder, and waits for any other command that has it open.
    pub fn open(folder: &Path) -> Result<Self> {
        let authority = Authority::read(folder)?;
        let lock = File::open(folder.join(AUTHORITY_FILE)).and_then(|file| file.lock().map(|()| file));
        let lock = lock.map_err(|e| Error::failure(format!("cannot lock it: {e}")).in_file(folder))?;
        let removed = Removed::read(&folder.join(REMOVED_FILE))?;
        Ok(Self { folder: folder.to_owned(), authority, removed, _lock: lock })
    }

    /// Its public side.
    pub fn trust(&self) -> &Trust {
        self.authority.trust()
    }

    /// Whether it has taken `certificate` back.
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
    pub(crate) fn issue(&self, role: Role, hosts: &[String], days: u16) -> Result<Identity> {
        let identity = self.authority.issue_with(role, hosts, Validity::days(days))?;
        self.record(identity.certificate().clone()).map(|_| identity)
    }

    pub(super) fn certify(&self, request: &Request, role: &Role, days: u16) -> Result<Certificate> {
        self.record(self.authority.sign(request, role, Validity::days(days))?)
    }

    pub(super) fn prolong(&self, old: &Certificate, hosts: &[String], days: u16) -> Result<Certificate> {
        self.record(self.authority.renew(old, hosts, Validity::days(days))?)
    }

    /// Lists the certificates as removed.
    pub(super) fn take_back(&mut self, certificates: &[Certificate]) -> Result<Removal> {
        for certificate in certificates {
            self.removed.add(certificate);
        }
        let list = self.folder.join(REMOVED_FILE);
        self.removed.write(&list)?;
        let beside = self.folder.join("..").join(COORDINATOR);
        let ours = |theirs: Trust| theirs.fingerprint() == self.trust().fingerprint();
        if Trust::read(&beside.join(AUTHORITY_FILE)).is_ok_and(ours) {
            self.removed.write(&beside.join(REMOVED_FILE))?;
            return Ok(Removal::Beside);
        }
        Ok(Removal::ToCopy(list))
    }

    /// Nothing is handed out before it is recorded, so that everything can be removed.
    fn record(&self, certificate: Certificate) -> Result<Certificate> {
        let path = self.folder.join(ISSUED).join(format!("{}.pem", certificate.serial()));
        files::write(&path, certificate.to_pem()).map(|()| certificate)
    }
}
