//! A made-up grid, for a first import.

use std::path::{Path, PathBuf};

use gridshape_common::{Error, Result, files};

/// Each file's name and text.
const FILES: [(&str, &str); 3] = [
    ("coast.raw", include_str!("../../examples/coast.raw")),
    ("coast.dyr", include_str!("../../examples/coast.dyr")),
    ("batteries.csv", include_str!("../../examples/batteries.csv")),
];

/// Writes the example's RAW file, DYR file and site table into a `folder`, and returns their paths.
///
/// It writes nothing if one of them is there already with other contents, which may be someone's work.
pub fn write_example(folder: &Path) -> Result<[PathBuf; 3]> {
    let paths = FILES.map(|(name, _)| folder.join(name));
    for (path, (_, text)) in paths.iter().zip(FILES) {
        if path.exists()
            && !files::read_bytes(path, text.len() as u64).is_ok_and(|found| found == text.as_bytes())
        {
            return Err(Error::input("it exists already, and differs from the example's")
                .in_file(path)
                .remedy("remove it, or give another folder"));
        }
    }
    paths.iter().zip(FILES).try_for_each(|(path, (_, text))| files::write(path, text))?;
    Ok(paths)
}
