//! The settings in a result file, matched to a study's sites by name.

use std::collections::HashMap;
use std::path::Path;

use gridshape_common::{Allocation, Error, Result, Settings, SiteSettings, files, text};
use gridshape_grid::Place;
use serde_json::{Map, Value};

const OTHER_STUDY: &str = "use the study that this result was solved for";

/// The settings in the order of the grid's sites, and the rest if gridshape's solver wrote the file.
pub fn read(places: &[Place], path: &Path, limit: u64) -> Result<(Vec<Settings>, Option<Allocation>)> {
    of_document(places, files::read_json(path, limit, Allocation::FORMAT)?)
}

/// The same from the text of a file.
pub fn parse(places: &[Place], text: &str) -> Result<(Vec<Settings>, Option<Allocation>)> {
    let file: Map<String, Value> = serde_json::from_str(text).map_err(|e| Error::input(e.to_string()))?;
    let format = file.get("format").and_then(Value::as_u64);
    format.map_or(Ok(()), |format| files::check_format(format, Allocation::FORMAT))?;
    of_document(places, file)
}

fn of_document(
    places: &[Place],
    mut file: Map<String, Value>,
) -> Result<(Vec<Settings>, Option<Allocation>)> {
    let settings = in_order(places, sites(&file)?)?;

    // Another program's result may hold anything beside `sites`; that is no reason to refuse its settings.
    file.remove("sites");
    file.entry("format").or_insert(Allocation::FORMAT.into());
    let mut allocation = serde_json::from_value::<Allocation>(file.into()).ok();
    if let Some(allocation) = &mut allocation {
        allocation.sites = Place::named(places, &settings);
    }
    Ok((settings, allocation))
}

/// The settings of a result in memory, in the order of the grid's sites.
pub fn of_sites(places: &[Place], sites: &[SiteSettings]) -> Result<Vec<Settings>> {
    in_order(places, &sites.iter().map(|site| serde_json::json!(site)).collect::<Vec<_>>())
}

fn in_order(places: &[Place], entries: &[Value]) -> Result<Vec<Settings>> {
    let mut entries = by_name(entries, places)?;
    places.iter().map(|site| settings(site, entries.remove(site.name.as_str()))).collect()
}

fn sites(file: &Map<String, Value>) -> Result<&[Value]> {
    if let Some(sites) = file.get("sites").and_then(Value::as_array).filter(|sites| !sites.is_empty()) {
        return Ok(sites);
    }
    let word = |key: &str| file.get(key).and_then(Value::as_str);
    let remedy = match (word("status"), word("privacy")) {
        (Some(status), _) if status != "converged" => {
            format!("its run ended as {status}; solve the study again")
        }
        (_, Some("sealed")) => {
            "a sealed coordinator never learns them; list each site's settings.json in `sites`".into()
        }
        _ => "give the result.json that `gridshape solve --out` writes".into(),
    };
    Err(Error::input("it has no list of `sites` with their settings").remedy(remedy))
}

fn by_name<'a>(entries: &'a [Value], places: &[Place]) -> Result<HashMap<&'a str, &'a Value>> {
    let (known, mut named) = (|| places.iter().map(|site| site.name.as_str()), HashMap::new());
    for (k, entry) in entries.iter().enumerate() {
        let name = entry["name"].as_str().ok_or_else(|| {
            Error::input(format!("entry {} of `sites` has no `name`", k + 1))
                .remedy("name it as the study does")
        })?;
        if !known().any(|site| site == name) {
            let nearest = text::nearest(name, known()).unwrap_or_default();
            return Err(Error::input(format!("the study has no site {name:?}"))
                .remedy(format!("{OTHER_STUDY}; the nearest name in this one is {nearest:?}")));
        }
        if named.insert(name, entry).is_some() {
            return Err(Error::input(format!("it lists site \"{name}\" twice")).remedy("keep one of the two"));
        }
    }
    Ok(named)
}

fn settings(Place { name, bus, .. }: &Place, entry: Option<&Value>) -> Result<Settings> {
    let entry = entry
        .ok_or_else(|| Error::input(format!("it has no settings for site \"{name}\"")).remedy(OTHER_STUDY))?;
    if let Some(other) = entry.get("bus").filter(|found| found.as_f64() != Some(*bus as f64)) {
        let cause = format!("it has site \"{name}\" at bus {other}, and the study has it at bus {bus}");
        return Err(Error::input(cause).remedy(OTHER_STUDY));
    }
    let mut numbers = [0.0; 4];
    for (number, key) in numbers.iter_mut().zip(Settings::NAMES) {
        *number = entry[key].as_f64().ok_or_else(|| {
            Error::input(format!("site \"{name}\" has no number for `{key}`"))
                .remedy(format!("give each site its {}, in per unit and seconds", Settings::NAMES.join(", ")))
        })?;
    }
    crate::check::settings(name, numbers.into())?;
    Ok(numbers.into())
}
