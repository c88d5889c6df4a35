//! Reading with a size limit, and writing so that a crash leaves the old file or the new one.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result, text};

/// One mebibyte, for stating size limits.
pub const MIB: u64 = 1 << 20;

/// Starts the name of a file that is still being written.
pub(crate) const PARTIAL_PREFIX: &str = ".partial-";

/// Reads a file of at most `limit` bytes. A missing or longer file is bad input.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |e: io::Error| {
        Error::input(format!("cannot read it: {e}"))
            .in_file(path)
            .remedy("check the path and its permissions")
    };
    let file = File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    let stated = file.metadata().map_err(unreadable)?.len();
    if stated > limit || file.take(limit + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > limit {
        return Err(Error::input(format!("it is larger than the limit of {} MiB", limit.div_ceil(MIB)))
            .in_file(path)
            .remedy("check that this is the file you meant"));
    }
    Ok(bytes)
}

/// Reads a text file however it was saved; see [`text::decode`].
pub fn read_text(path: &Path, limit: u64) -> Result<String> {
    text::decode(&read_bytes(path, limit)?).map_err(|e| e.in_file(path))
}

/// Refuses a stored file whose `format` is not one of `1..=newest`.
pub fn check_format(found: u64, newest: u32) -> Result<()> {
    if (1..=u64::from(newest)).contains(&found) {
        return Ok(());
    }
    Err(Error::input(format!("its format is {found}, and this gridshape reads formats 1 to {newest}"))
        .remedy("open it with the newer gridshape that wrote it"))
}

/// Reads a JSON file, after checking its `format` key, if it has one, against `newest`.
pub fn read_json<T: DeserializeOwned>(path: &Path, limit: u64, newest: u32) -> Result<T> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        format: Option<u64>,
    }
    let text = read_text(path, limit)?;
    let remedy = match text.trim_start().starts_with('{') {
        true => "use the whole file as gridshape wrote it",
        false => {
            "a JSON file belongs here, such as the result.json of `solve`; check the order of the arguments"
        }
    };
    let malformed =
        |e: serde_json::Error| Error::input(e.to_string()).in_file(path).at_line(e.line()).remedy(remedy);
    if let Some(found) = serde_json::from_str::<Versioned>(&text).map_err(malformed)?.format {
        check_format(found, newest).map_err(|e| e.in_file(path))?;
    }
    serde_json::from_str(&text).map_err(malformed)
}

/// `value` as indented JSON with a final newline.
pub fn to_json(value: &impl Serialize) -> Result<String> {
    let json =
        serde_json::to_string_pretty(value).map_err(|e| Error::failure(format!("cannot write JSON: {e}")))?;
    Ok(json + "\n")
}

/// Writes a file atomically and durably, making its folder if need be.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    replace(path, contents.as_ref(), 0o666).map_err(|e| write_error(path, &e))
}

/// As [`write`], for a file that only its owner may read.
pub fn write_private(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    replace(path, contents.as_ref(), 0o600).map_err(|e| write_error(path, &e))
}

/// Deletes a file, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(write_error(path, &error)),
        _ => Ok(()),
    }
}

/// Refuses an `output` that is one of a command's own `inputs`, by whatever path.
pub fn keep_inputs(output: &Path, inputs: &[&Path]) -> Result<()> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    if target.is_file() && inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target))
    {
        return Err(Error::input("it is an input of this command, and writing would destroy it")
            .in_file(output)
            .remedy("give the output another name"));
    }
    Ok(())
}

/// The error for a file that could not be written.
pub fn write_error(path: &Path, error: &io::Error) -> Error {
    Error::failure(format!("cannot write it: {error}"))
        .in_file(path)
        .remedy("check that its folder is writable and that the disk has room")
}

fn replace(path: &Path, contents: &[u8], mode: u32) -> io::Result<()> {
    // Renaming over a device, a pipe or a link would replace that thing itself.
    if path.metadata().is_ok_and(|found| !found.is_file()) {
        return std::fs::write(path, contents);
    }
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut builder = tempfile::Builder::new();
    builder.prefix(PARTIAL_PREFIX);
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
    #[cfg(not(unix))]
    let _ = mode;
    let mut partial = builder.tempfile_in(folder)?;
    partial.as_file_mut().write_all(contents)?;
    partial.as_file().sync_all()?;
    partial.persist(&path).map_err(|e| e.error)?;
    #[cfg(unix)]
    File::open(folder)?.sync_all()?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writing_replaces_and_leaves_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/file.txt");
        write(&path, "one").unwrap();
        write(&path, "two").unwrap();
        assert_eq!(read_text(&path, 3).unwrap(), "two");
        assert_eq!(path.parent().unwrap().read_dir().unwrap().count(), 1);
        assert!(read_text(&path, 2).unwrap_err().cause().contains("larger than the limit"));
    }

    #[test]
    fn a_newer_format_is_refused_before_its_shape_is() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file.json");
        write(&path, r#"{"format": 2}"#).unwrap();
        assert!(read_json::<Vec<u8>>(&path, MIB, 1).unwrap_err().cause().contains("format is 2"));
    }
}
