//! The site table: each site's name, operator, plant, limits and prices.

use std::collections::HashMap;

use gridshape_common::{Result, Settings};
use gridshape_study::{Base, Quantity, check_site_name};

use super::{Plant, Site};
use crate::summary::{Summary, count};
use crate::table::{Row, Table};

#[rustfmt::skip]
const COLUMNS: [&str; 21] = [
    "bus", "name", "operator", "note", "min_net_damping",
    "rating", "reactance", "headroom", "energy",
    "min_inertia", "min_damping", "min_shaping_gain", "min_shaping_time",
    "max_inertia", "max_damping", "max_shaping_gain", "max_shaping_time",
    "price_inertia", "price_damping", "price_shaping_gain", "price_shaping_time",
];
/// No inverter stands behind this much, per unit on its rating: such a number is a percentage without its sign.
const LARGEST_REACTANCE: f64 = 2.0;

/// The table's sites. With `share_buses`, several may be on one bus.
pub(crate) fn read(
    name: &str,
    text: &str,
    base: Base,
    share_buses: bool,
    summary: &mut Summary,
) -> Result<Vec<Site>> {
    let (table, mut sites) = (Table::read(text, &COLUMNS, summary)?, Vec::new());
    let (mut buses, mut names) = (HashMap::new(), HashMap::new());
    for row in table.rows() {
        let site = site(&row, base)?;
        let unnamed = row.text("name").is_empty();
        if let Some(first) = buses.insert(site.place.bus, row.line).filter(|_| unnamed || !share_buses) {
            let error = row.error("bus", &format!("but line {first} has that bus already"));
            return Err(if share_buses {
                error.remedy("give each site on that bus its own name")
            } else {
                error
            });
        }
        if let Some(first) = names.insert(site.place.name.clone(), row.line) {
            return Err(row.error("name", &format!("but line {first} has a site of that name already")));
        }
        sites.push(site);
    }
    summary.read.push(format!("{name}: a table of {}.", count(sites.len(), "site")));
    Ok(sites)
}

fn site(row: &Row, base: Base) -> Result<Site> {
    let mut site = Site::on(row.bus()?);
    if !row.text("name").is_empty() {
        check_site_name(row.text("name")).map_err(|e| e.at_line(row.line))?;
        site.place.name = row.text("name").to_owned();
    }
    site.place.operator = Some(row.text("operator").to_owned()).filter(|name| !name.is_empty());
    let limit = |column: &str, quantity| match row.quantity(column, base, quantity)? {
        Some(value) if value < 0.0 => Err(row.error(column, "but a limit cannot be negative")),
        value => Ok(value),
    };
    let mut prices = [0.0; 4];
    for (k, (name, quantity)) in Settings::NAMES.into_iter().zip(Quantity::OF_SETTINGS).enumerate() {
        let [low, high] = ["min", "max"].map(|end| format!("{end}_{name}"));
        site.limits[k] = [limit(&low, quantity)?, limit(&high, quantity)?];
        if matches!(site.limits[k], [Some(low), Some(high)] if low > high) {
            return Err(row.error(&low, &format!("which is above `{high}`")));
        }
        prices[k] = row.number(&format!("price_{name}"))?.unwrap_or(0.0);
    }
    Ok(Site {
        plant: plant(row, base)?,
        price: prices.into(),
        min_net_damping: limit("min_net_damping", Quantity::Damping)?,
        ..site
    })
}

fn plant(row: &Row, base: Base) -> Result<Plant> {
    let positive = |column: &str, value: Option<f64>| match value {
        Some(value) if value <= 0.0 => Err(row.error(column, "and must be positive")),
        value => Ok(value),
    };
    let amount = |column: &str, quantity| positive(column, row.amount(column, base, quantity)?);
    let reactance = positive("reactance", row.fraction("reactance")?)?;
    if reactance.is_some_and(|reactance| reactance > LARGEST_REACTANCE) {
        return Err(row
            .error("reactance", "too large for per unit on the site's rating")
            .remedy("write 0.15 or 15%"));
    }
    Ok(Plant {
        rating: amount("rating", Quantity::Rating)?,
        reactance,
        headroom: amount("headroom", Quantity::Power)?,
        energy: amount("energy", Quantity::Energy)?,
    })
}
