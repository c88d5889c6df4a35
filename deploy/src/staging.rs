//! Writing new folders aside and moving them in when whole, so that a failure leaves nothing half made
//! and nothing that exists is replaced.

use std::fs::{self, DirBuilder};
use std::io;
use std::path::{Path, PathBuf};

use gridshape_common::{Error, Result, files};
use tempfile::TempDir;

/// Entries on their way into a folder.
pub struct Staging {
    aside: TempDir,
    destination: PathBuf,
}

impl Staging {
    /// Makes `destination` if need be, for its owner alone.
    pub fn begin(destination: &Path) -> Result<Self> {
        if destination.exists() && !destination.is_dir() {
            return Err(Error::input("this is a file").in_file(destination).remedy("name a new folder"));
        }
        let aside = private_folder()
            .recursive(true)
            .create(destination)
            .and_then(|()| tempfile::Builder::new().prefix(".partial-").tempdir_in(destination))
            .map_err(|e| files::write_error(destination, &e))?;
        Ok(Self { aside, destination: destination.to_owned() })
    }

    /// As [`Self::begin`], for one party's folder, which must hold nothing yet.
    pub fn begin_empty(destination: &Path) -> Result<Self> {
        if destination.read_dir().is_ok_and(|mut entries| entries.next().is_some()) {
            return Err(Error::input("it holds files already, and they are never overwritten")
                .in_file(destination)
                .remedy("name a new or empty folder"));
        }
        Self::begin(destination)
    }

    /// Where to write the entries.
    pub fn path(&self) -> &Path {
        self.aside.path()
    }

    /// Makes a folder that only its owner may enter. Two names that the file system takes for one fail here.
    pub fn folder(&self, name: impl AsRef<Path>) -> Result<PathBuf> {
        self.check_free(name.as_ref())?;
        let path = self.path().join(&name);
        private_folder().create(&path).map_err(|e| files::write_error(&self.destination.join(name), &e))?;
        Ok(path)
    }

    /// Moves every entry in, or none if one of them exists already.
    pub fn commit(self) -> Result<()> {
        let failed = |e: io::Error| files::write_error(&self.destination, &e);
        let entries = fs::read_dir(self.path()).map_err(failed)?;
        let mut names: Vec<PathBuf> =
            entries.map(|entry| Ok(entry?.file_name().into())).collect::<io::Result<_>>().map_err(failed)?;
        // Folders go first: renaming onto a full one fails, so of two racing commands one moves nothing.
        names.sort_by_key(|name| (!self.path().join(name).is_dir(), name.clone()));
        names.iter().try_for_each(|name| self.check_free(name))?;
        for name in names {
            fs::rename(self.path().join(&name), self.destination.join(&name)).map_err(failed)?;
        }
        #[cfg(unix)]
        fs::File::open(&self.destination).and_then(|folder| folder.sync_all()).map_err(failed)?;
        Ok(())
    }

    fn check_free(&self, name: &Path) -> Result<()> {
        let path = self.destination.join(name);
        if path.symlink_metadata().is_ok() {
            return Err(Error::input("it exists already, and a deployment is never overwritten")
                .in_file(path)
                .remedy("name a new folder; `gridshape authority` changes an existing deployment"));
        }
        Ok(())
    }
}

pub fn private_folder() -> DirBuilder {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder
}
