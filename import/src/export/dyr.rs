//! The sites in a DYR file: a classical machine for the inertia, and a governor for the rest of the control law.

use std::collections::HashSet;

use gridshape_common::Settings;

use super::source::Source;
use super::stands::Stand;
use super::{real, remark};
use crate::dynamics::dyr::records::Record;
use crate::summary::listed;

/// No line of it holds a quote, which some readers look for before they look for the slash.
const HEADER: [&str; 5] = [
    "Changed by gridshape export. Each site below is a grid-forming inverter, written",
    "as a GENCLS and a TGOV1 that together hold its control law exactly.",
    "These inverters have NO CURRENT LIMIT, and no limit of power or energy.",
    "The units that a site replaces are out of service in the RAW file, and their",
    "records are removed from this one. All else is as it was.",
];
/// TGOV1's valve limits, which are never reached.
const VALVE: f64 = 999.0;

pub(super) fn install(
    source: &mut Source,
    records: &[Record],
    stands: &[Stand],
    settings: &[Settings],
    warnings: &mut Vec<String>,
) {
    let replaced = stands.iter().flat_map(|stand| &stand.replaced);
    let replaced: HashSet<(u64, String)> = replaced.map(|unit| (unit.bus, unit.id.clone())).collect();
    let mut parted = Vec::new();
    for record in records {
        let Some(unit) = record.unit() else { continue };
        let goes = replaced.contains(&unit);
        if goes {
            source.remove(record.lines.clone());
        }
        if let Some((bus, id)) = record.second_shaft().filter(|other| replaced.contains(other) != goes) {
            parted.push(format!("{}:{} and {bus}:{id}", unit.0, unit.1));
        }
    }
    if !parted.is_empty() {
        warnings.push(format!(
            "A site replaces one of two machines that share a turbine. Give the other a governor of its own: {}.",
            listed(parted)
        ));
    }
    HEADER.iter().for_each(|line| source.add_at_top(&format!("/ {line}")));
    for (stand, settings) in stands.iter().zip(settings) {
        let names = stand.replaced.iter().map(|unit| remark(&unit.name())).collect::<Vec<_>>().join(" ");
        let place = if names.is_empty() { "new".into() } else { format!("in place of {names}") };
        source.add_at_top(&format!("/ Site {}: {} MVA; {place}", remark(&stand.site.place.name), stand.mva));
        law(stand, settings).iter().for_each(|record| source.add_at_top(record));
    }
    source.add_at_top("/ The original records follow.");
}

/// `m s + d − ρ/(1 + σs)` is a rotor of `2H = m` under a governor `(d − ρ)(1 + s σ d/(d − ρ))/(1 + σs)`.
fn law(stand: &Stand, settings: &Settings) -> [String; 2] {
    let (rating, net, time) =
        (stand.site.rating, settings.damping - settings.shaping_gain, settings.shaping_time);
    let record = |model: &str, values: &[f64]| {
        let values: Vec<String> = values.iter().copied().map(real).collect();
        format!("{} '{model}' {} {} /", stand.bus, stand.id, values.join(" "))
    };
    [
        // H, D.
        record("GENCLS", &[settings.inertia / rating / 2.0, 0.0]),
        // R, T1, VMAX, VMIN, T2, T3, Dt.
        record("TGOV1", &[rating / net, 0.0, VALVE, -VALVE, time * settings.damping / net, time, 0.0]),
    ]
}
