//! What `--out` writes.

use std::path::Path;

use gridshape_analysis::report;
use gridshape_common::text::spreadsheet_text;
use gridshape_common::{Allocation, Error, Result, Settings, Status, files};
use gridshape_study::{Base, Quantity, Study};

pub const FILES: [&str; 3] = ["result.json", "settings.csv", "report.html"];

/// Writes the result; its report if it has settings; and the settings as CSV only if they are fit to use.
pub fn all(folder: &Path, study: &Study, allocation: &Allocation) -> Result<()> {
    let [result, table, page] = FILES.map(|name| folder.join(name));
    // An earlier run's files must not pass for this one's.
    files::remove(&table)?;
    files::remove(&page)?;
    files::write(&result, files::to_json(allocation)?)?;
    if allocation.status == Status::Converged {
        let text =
            csv(study, allocation).map_err(|error| Error::failure(error.to_string()).in_file(&table))?;
        files::write(&table, text)?;
    }
    if has_report(allocation) {
        let settings: Vec<Settings> = allocation.sites.iter().map(|site| site.settings).collect();
        files::write(&page, report::html(study, &settings, Some(allocation))?)?;
    }
    Ok(())
}

pub fn has_report(allocation: &Allocation) -> bool {
    !allocation.sites.is_empty() && allocation.status != Status::Interrupted
}

fn csv(study: &Study, allocation: &Allocation) -> csv::Result<Vec<u8>> {
    let (base, mut writer) = (Base::of(study.grid()), csv::Writer::from_writer(Vec::new()));
    let engineering = ["inertia_mws", "damping_mw_per_hz", "shaping_gain_mw_per_hz"];
    writer.write_record(
        [&["name", "bus", "operator"][..], &Settings::NAMES, &engineering, &["format"]].concat(),
    )?;
    for (site, place) in allocation.sites.iter().zip(&study.grid().sites) {
        let (x, operator) = (site.settings.to_array(), place.operator.as_deref().unwrap_or_default());
        let converted = (0..3).map(|k| base.engineering(Quantity::OF_SETTINGS[k], x[k]));
        let words = [
            spreadsheet_text(&site.name).into_owned(),
            site.bus.to_string(),
            spreadsheet_text(operator).into_owned(),
        ];
        let numbers = x.into_iter().chain(converted).map(|value| value.to_string());
        writer.write_record(words.into_iter().chain(numbers).chain([Allocation::FORMAT.to_string()]))?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}
