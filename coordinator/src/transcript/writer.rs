//! Writing a transcript as the run goes.

use std::fs::{File, OpenOptions};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use gridshape_common::{Error, Result, files};
use serde::Serialize;

use super::{Entry, FORMAT, Header};

/// Whether `path` holds nothing, or an earlier transcript, so that nothing else is lost by writing there.
pub fn may_replace(path: &Path) -> bool {
    let opening = format!("{{\"format\":{FORMAT},\"privacy\":");
    let mut found = Vec::new();
    let read = |file: File| file.take(opening.len() as u64).read_to_end(&mut found);
    !path.is_file() || File::open(path).and_then(read).is_ok() && opening.as_bytes().starts_with(&found)
}

/// An open transcript. Each entry reaches the file at once, so there is nothing to flush.
#[derive(Debug)]
pub struct Writer {
    path: PathBuf,
    file: File,
}

impl Writer {
    /// Starts a transcript, in place of any file at `path`.
    pub fn create(path: &Path, header: &Header) -> Result<Self> {
        let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
        let file = folder.and_then(|()| File::create(path)).map_err(|e| files::write_error(path, &e))?;
        let mut writer = Self { path: path.to_owned(), file };
        writer.write_line(header)?;
        Ok(writer)
    }

    /// Carries on with the transcript of a resumed run, or starts one if there is none.
    /// A last line that a crash has cut short is dropped.
    pub fn resume(path: &Path, header: &Header) -> Result<Self> {
        if !path.is_file() {
            return Self::create(path, header);
        }
        let failed = |error: io::Error| files::write_error(path, &error);
        let file = OpenOptions::new().read(true).append(true).open(path).map_err(failed)?;
        let (mut lines, mut line, mut whole) = (BufReader::new(&file), Vec::new(), 0);
        while lines.read_until(b'\n', &mut line).map_err(failed)? > 0 && line.ends_with(b"\n") {
            if whole == 0 && !serde_json::from_slice::<Header>(&line).is_ok_and(|old| old.is_of_run(header)) {
                return Err(Error::input("this is not the transcript of the run that is being resumed")
                    .in_file(path)
                    .remedy("give --transcript another file"));
            }
            whole += std::mem::take(&mut line).len() as u64;
        }
        if whole == 0 {
            return Self::create(path, header);
        }
        file.set_len(whole).map_err(failed)?;
        Ok(Self { path: path.to_owned(), file })
    }

    /// Appends an entry.
    pub fn record(&mut self, entry: &Entry) -> Result<()> {
        self.write_line(entry)
    }

    fn write_line(&mut self, value: &impl Serialize) -> Result<()> {
        let written = serde_json::to_vec(value).map_err(io::Error::from).and_then(|mut line| {
            line.push(b'\n');
            self.file.write_all(&line)
        });
        written.map_err(|error| files::write_error(&self.path, &error))
    }
}
