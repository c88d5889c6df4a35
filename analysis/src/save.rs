//! What `--out` writes.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use gridshape_common::{Allocation, Result, Status, files};
use gridshape_study::AnyStudy;

use crate::report::{self, Request};
use crate::results;
use crate::verdict::Verdict;

/// The names of the files that [`save`] writes.
pub const FILES: [&str; 3] = ["result.json", "settings.csv", "report.html"];

/// Writes the result; its report if it has a `verdict`; and the settings as CSV only if they are fit to use.
pub fn save(
    folder: &Path,
    study: &AnyStudy,
    allocation: &Allocation,
    verdict: Option<Verdict>,
    stop: &Arc<AtomicBool>,
) -> Result<()> {
    let [result, table, page] = FILES.map(|name| folder.join(name));
    std::fs::create_dir_all(folder).map_err(|e| files::write_error(folder, &e))?;
    // An earlier run's files must not pass for this one's.
    files::remove(&table)?;
    files::remove(&page)?;
    files::write(&result, files::to_json(allocation)?)?;
    if allocation.status == Status::Converged && verdict.as_ref().is_none_or(|verdict| verdict.holds) {
        files::write(&table, results::settings_csv(study, allocation)?)?;
    }
    if let Some(verdict) = verdict {
        let request = Request { stop: stop.clone(), ..Request::default() };
        files::write(&page, report::of_verdict(verdict, Some(allocation), &request)?)?;
    }
    Ok(())
}
