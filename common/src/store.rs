//! The folder in which a deployed party keeps its checkpoint and its result.
//!
//! The checkpoint is two lines of JSON: its format and the SHA-256 of the second line, then the state.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::{Error, Result, files};

const FILE: &str = "checkpoint.jsonl";
const FORMAT: u32 = 1;
const LARGEST_FILE: u64 = 1024 * files::MIB;
/// A process that has just been killed can hold its lock for a moment longer.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Serialize, Deserialize)]
struct Seal {
    format: u64,
    #[serde(default)]
    sha256: String,
}

/// What lies under a [`Store`]: the file system, or a simulation's stand-in for it.
#[doc(hidden)]
pub trait Disk: std::fmt::Debug + Send + Sync {
    /// A file's bytes, if it is there.
    fn read(&self, path: &Path) -> Result<Option<Vec<u8>>>;
    /// Replaces a file, atomically and durably. A `private` one is for its owner alone.
    fn write(&self, path: &Path, bytes: &[u8], private: bool) -> Result<()>;
    /// Deletes a file or a whole folder, if it is there.
    fn remove(&self, path: &Path) -> Result<()>;
}

#[derive(Debug)]
struct FileSystem {
    _lock: Option<File>,
}

impl Disk for FileSystem {
    fn read(&self, path: &Path) -> Result<Option<Vec<u8>>> {
        let missing = matches!(path.try_exists(), Ok(false));
        (!missing).then(|| files::read_bytes(path, LARGEST_FILE)).transpose()
    }

    fn write(&self, path: &Path, bytes: &[u8], private: bool) -> Result<()> {
        if private { files::write_private(path, bytes) } else { files::write(path, bytes) }
    }

    fn remove(&self, path: &Path) -> Result<()> {
        if path.is_dir() {
            return fs::remove_dir_all(path).map_err(|error| files::write_error(path, &error));
        }
        files::remove(path)
    }
}

/// A state folder, which one process has to itself.
#[derive(Clone, Debug)]
pub struct Store {
    folder: PathBuf,
    disk: Arc<dyn Disk>,
}

impl Store {
    /// Makes the folder if need be, locks it, and checks that it can be written.
    pub fn open(folder: &Path) -> Result<Self> {
        let unwritable = |error: io::Error| {
            Error::failure(format!("cannot write in this folder: {error}"))
                .in_file(folder)
                .remedy("name a writable folder with --state")
        };
        fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder)).map_err(unwritable)?;
        let lock = lock(folder)?;
        for entry in folder.read_dir().map_err(unwritable)?.flatten() {
            if entry.file_name().to_string_lossy().starts_with(files::PARTIAL_PREFIX) {
                fs::remove_file(entry.path()).map_err(unwritable)?;
            }
        }
        Ok(Self { folder: folder.to_owned(), disk: Arc::new(FileSystem { _lock: lock }) })
    }

    /// The whole of another `disk`.
    #[doc(hidden)]
    pub fn on(disk: Arc<dyn Disk>) -> Self {
        Self { folder: PathBuf::new(), disk }
    }

    /// A folder within this one, under the same lock. It is made by the first write.
    #[must_use]
    pub fn within(&self, folder: &str) -> Self {
        Self { folder: self.path(folder), disk: self.disk.clone() }
    }

    /// Where a file of the folder lies.
    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.join(file)
    }

    /// Whether `path` is where the checkpoint or the file `result` of this folder lies, or will.
    pub fn holds(&self, path: &Path, result: &str) -> bool {
        let folder = |file: &Path| std::path::absolute(file).ok()?.parent()?.canonicalize().ok();
        (path.ends_with(FILE) || path.ends_with(result)) && folder(path) == folder(&self.path(FILE))
    }

    /// The checkpoint, if there is one. A damaged one is an error.
    pub fn load<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        self.unseal(FILE, "the checkpoint", |cause, remedy| self.refusal(cause, remedy))
    }

    /// As [`Self::load`], for another `file`, which `--fresh` leaves alone.
    pub fn load_from<T: DeserializeOwned>(&self, file: &str) -> Result<Option<T>> {
        self.unseal(file, "it", |cause, remedy| Error::input(cause).in_file(self.path(file)).remedy(remedy))
    }

    fn unseal<T: DeserializeOwned>(
        &self,
        file: &str,
        what: &str,
        refusal: impl Fn(&str, &str) -> Error,
    ) -> Result<Option<T>> {
        let Some(bytes) = self.read(file)? else { return Ok(None) };
        let damaged = || refusal(&format!("{what} is damaged or cut short"), "restore it");
        let (seal, state) = bytes.split_at(bytes.iter().position(|&b| b == b'\n').ok_or_else(damaged)? + 1);
        let seal: Seal = serde_json::from_slice(seal).map_err(|_| damaged())?;
        files::check_format(seal.format, FORMAT).map_err(|error| error.in_file(self.path(file)))?;
        if seal.sha256 != digest(state) {
            return Err(damaged());
        }
        serde_json::from_slice(state).map_err(|error| {
            refusal(&format!("{what} is of another kind: {error}"), "give each party its own folder")
        })
    }

    /// Replaces the checkpoint, atomically and durably. Only its owner may read it.
    pub fn save(&self, state: &impl Serialize) -> Result<()> {
        self.save_as(FILE, state)
    }

    /// As [`Self::save`], for another `file`.
    pub fn save_as(&self, file: &str, state: &impl Serialize) -> Result<()> {
        let state = json_line(state)?;
        let seal = json_line(&Seal { format: FORMAT.into(), sha256: digest(&state) })?;
        self.write_private(file, [seal, state].concat())
    }

    /// The bytes of a file of the folder, if it is there.
    pub fn read(&self, file: &str) -> Result<Option<Vec<u8>>> {
        self.disk.read(&self.path(file))
    }

    /// Replaces a file of the folder, atomically and durably.
    pub fn write(&self, file: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        self.disk.write(&self.path(file), contents.as_ref(), false)
    }

    /// As [`Self::write`], for a file that only its owner may read.
    pub fn write_private(&self, file: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        self.disk.write(&self.path(file), contents.as_ref(), true)
    }

    /// Deletes the checkpoint.
    pub fn forget(&self) -> Result<()> {
        self.remove(FILE)
    }

    /// Deletes a file or a folder within this one, if it is there.
    pub fn remove(&self, file: &str) -> Result<()> {
        self.disk.remove(&self.path(file))
    }

    /// The error for a checkpoint that cannot be used, with what would make it usable.
    pub fn refusal(&self, cause: &str, to_resume: &str) -> Error {
        let remedy = format!("{to_resume}, or add --fresh to discard it and start over");
        Error::input(cause).in_file(self.path(FILE)).remedy(remedy)
    }
}

/// A digest of `value`, by which a checkpoint knows what it was made from.
pub fn fingerprint(value: &impl Serialize) -> Result<String> {
    Ok(digest(&json_line(value)?))
}

/// The present time as stored files state it: RFC 3339, in UTC, to the second.
pub fn timestamp() -> String {
    let now = OffsetDateTime::now_utc();
    now.replace_nanosecond(0).unwrap_or(now).format(&Rfc3339).unwrap_or_default()
}

/// Where folders cannot be locked, as on some network file systems, the run goes on without.
fn lock(folder: &Path) -> Result<Option<File>> {
    let (Ok(handle), began) = (File::open(folder), Instant::now()) else { return Ok(None) };
    while let Err(TryLockError::WouldBlock) = handle.try_lock() {
        if began.elapsed() > LOCK_PATIENCE {
            return Err(Error::failure("another gridshape process is already running in this folder")
                .in_file(folder)
                .remedy("stop that one first, or name another folder with --state"));
        }
        std::thread::sleep(LOCK_PATIENCE / 100);
    }
    Ok(Some(handle))
}

fn json_line(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut line =
        serde_json::to_vec(value).map_err(|e| Error::failure(format!("cannot write JSON: {e}")))?;
    line.push(b'\n');
    Ok(line)
}

fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_checkpoint_reads_back_and_no_cut_or_flipped_one_reads_as_another() {
        let folder = tempfile::tempdir().unwrap();
        let (store, state) = (Store::open(folder.path()).unwrap(), vec![0.1 + 0.2, 1e-300]);
        assert_eq!(store.load::<Vec<f64>>().unwrap(), None);
        store.save(&state).unwrap();
        assert_eq!(store.load().unwrap(), Some(state));

        let whole = fs::read(store.path(FILE)).unwrap();
        for at in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[at] ^= 1;
            for damaged in [&whole[..at], &flipped] {
                fs::write(store.path(FILE), damaged).unwrap();
                assert!(store.load::<Vec<f64>>().is_err(), "{}", String::from_utf8_lossy(damaged));
            }
        }
        fs::write(store.path(FILE), "{\"format\": 2}\n").unwrap();
        assert!(store.load::<Vec<f64>>().unwrap_err().cause().contains("format is 2"));
    }

    #[cfg(unix)]
    #[test]
    fn a_folder_serves_one_process_which_clears_what_a_crash_left() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(".partial-x"), "").unwrap();
        let first = Store::open(folder.path()).unwrap();
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        assert!(Store::open(folder.path()).unwrap_err().cause().contains("already running"));
        drop(first);
        Store::open(folder.path()).unwrap();
    }
}
