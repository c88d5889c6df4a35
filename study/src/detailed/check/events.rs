//! What an event may name. Sites never trip, so every event leaves a device running.

use std::collections::HashSet;

use gridshape_common::text;
use gridshape_grid::detailed::Event;

use super::each;
use super::network::Buses;
use crate::check::{Checked, Fault, range};

/// Checks that something happens, to `generators` and `buses` that exist.
pub fn event(event: &Event, generators: &HashSet<&str>, buses: &Buses) -> Checked {
    let whose = format_args!("event \"{}\"", event.name);
    if let Some(step) = event.step {
        buses.find("bus", whose, step.bus)?;
        range::POWER.check("power", whose, step.power)?;
    }
    if event.trips.is_empty() && event.step.is_none_or(|step| step.power == 0.0) {
        let remedy = "name the generators that leave in `trips`, or give a `bus` and the `power` lost there";
        return Err(Fault::new("power", format!("nothing happens in {whose}"), remedy));
    }
    let mut gone = HashSet::new();
    each("trips", &event.trips, |name| {
        if !generators.contains(name.as_str()) {
            let mut known: Vec<&str> = generators.iter().copied().collect();
            known.sort_unstable();
            let remedy = match text::nearest(name, known) {
                Some(nearest) => format!("use the `name` of a [[generator]]; the nearest is {nearest:?}"),
                None => "the study has no generator: give a `bus` and the `power` lost there".to_owned(),
            };
            return Err(Fault::new("", format!("{whose} trips {name:?}, which is no generator"), remedy));
        }
        if !gone.insert(name) {
            return Err(Fault::new("", format!("{whose} trips {name:?} twice"), "keep one of the two"));
        }
        Ok(())
    })
}
