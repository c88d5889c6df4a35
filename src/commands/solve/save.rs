//! What `--out` writes.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use gridshape_analysis::verdict::Verdict;
use gridshape_analysis::{report, results};
use gridshape_common::{Allocation, Result, Settings, Status, files};
use gridshape_study::AnyStudy;

pub const FILES: [&str; 3] = ["result.json", "settings.csv", "report.html"];

/// Writes the result; its report if it has a verdict; and the settings as CSV only if they are fit to use.
pub fn all(
    folder: &Path,
    study: &AnyStudy,
    allocation: &Allocation,
    verdict: Option<Verdict>,
    _stop: &Arc<AtomicBool>,
) -> Result<()> {
    let [result, table, page] = FILES.map(|name| folder.join(name));
    // An earlier run's files must not pass for this one's.
    files::remove(&table)?;
    files::remove(&page)?;
    files::write(&result, files::to_json(allocation)?)?;
    if allocation.status == Status::Converged {
        files::write(&table, results::settings_csv(study, allocation)?)?;
    }
    if let (AnyStudy::Paper(study), Some(_)) = (study, verdict) {
        let settings: Vec<Settings> = allocation.sites.iter().map(|site| site.settings).collect();
        files::write(&page, report::html(study, &settings, Some(allocation))?)?;
    }
    Ok(())
}
