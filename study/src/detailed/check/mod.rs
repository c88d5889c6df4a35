//! What makes a detailed study valid, whether it was read or built in memory.
//!
//! A code that cannot be met is valid, and so is an unstable grid: the solver diagnoses both.

mod devices;
mod events;
mod network;

use std::collections::HashSet;

use gridshape_agent::Private;
use gridshape_grid::detailed::{self, Grid, Model, Requirements};

use crate::check::{self, Checked, Fault, range};
use crate::names::check_label;
use crate::{Base, DetailedStudy};

/// Checks everything, the cheap things first, and linearises the network.
pub fn study(grid: Grid, private: &[Private]) -> Checked<Model> {
    size(&grid)?;
    check_label("study", &grid.name).map_err(Fault::at("name"))?;
    check::base(Base::of_detailed(&grid))?;
    requirements(&grid.requirements).map_err(|fault| fault.under("requirements"))?;
    let buses = network::network(&grid.network).map_err(|fault| fault.under("network"))?;
    each("site", grid.sites.iter().zip(private), |(site, private)| devices::site(site, private, &buses))?;
    check::distinct_names(grid.sites.iter().map(|site| &site.place))?;
    each("generator", &grid.generators, |generator| devices::generator(generator, &buses))?;
    let generators = distinct("generator", grid.generators.iter().map(|generator| generator.name.as_str()))?;
    each("event", &grid.events, |event| events::event(event, &generators, &buses))?;
    distinct("event", grid.events.iter().map(|event| event.name.as_str()))?;

    let model = Model::new(grid).map_err(|fault| explain(&fault))?;
    each("site", private.iter().enumerate(), |(k, private)| {
        devices::room(&model.grid().sites[k], &private.resolve(&model.public_terms(k)))
    })?;
    Ok(model)
}

/// Checks each item of the list under `key`.
fn each<T>(key: &str, items: impl IntoIterator<Item = T>, mut check: impl FnMut(T) -> Checked) -> Checked {
    let mut items = items.into_iter().enumerate();
    items.try_for_each(|(k, item)| check(item).map_err(|fault| fault.under(&format!("{key}/{k}"))))
}

fn size(grid: &Grid) -> Checked {
    if grid.sites.is_empty() {
        let remedy = "add a [[site]] with a name, a bus and a rating";
        return Err(Fault::new("site", "the study has no site", remedy));
    }
    if grid.generators.len() + grid.sites.len() < 2 {
        return Err(Fault::new(
            "site/0",
            "the study has only one device",
            "add a [[generator]] or a [[site]]",
        ));
    }
    if grid.events.is_empty() {
        let remedy = "add an [[event]] with a name, and either `trips` or a `bus` and a `power`";
        return Err(Fault::new("event", "the study has no event", remedy));
    }
    const REDUCE: &str = "merge neighbouring units, or reduce distant parts of the grid to equivalents";
    let network = &grid.network;
    [
        ("site", "sites", grid.sites.len(), DetailedStudy::MOST_SITES, "merge neighbouring sites"),
        ("event", "events", grid.events.len(), DetailedStudy::MOST_EVENTS, "keep the largest losses"),
        ("generator", "generators", grid.generators.len(), DetailedStudy::MOST_GENERATORS, REDUCE),
        ("network/buses", "buses", network.buses.len(), DetailedStudy::MOST_BUSES, REDUCE),
        ("network/branches", "branches", network.branches.len(), DetailedStudy::MOST_BRANCHES, REDUCE),
    ]
    .into_iter()
    .find(|&(_, _, count, limit, _)| count > limit)
    .map_or(Ok(()), |(path, things, count, limit, remedy)| {
        Err(Fault::new(path, format!("the study has {count} {things}, and the limit is {limit}"), remedy))
    })
}

fn requirements(code: &Requirements) -> Checked {
    [
        ("steady_state", Some(code.steady_state), range::DEVIATION),
        ("nadir", code.nadir, range::DEVIATION),
        ("rocof", code.rocof, range::SPECIFIED),
        ("overshoot", code.overshoot, range::OVERSHOOT),
        ("bus_nadir", code.bus_nadir, range::DEVIATION),
        ("bus_rocof", code.bus_rocof, range::SPECIFIED),
        ("rocof_window", Some(code.rocof_window), range::WINDOW),
        ("hold", Some(code.hold), range::HOLD),
        ("margin", Some(code.margin), range::MARGIN),
        ("support_price", Some(code.support_price), range::SUPPORT_PRICE),
    ]
    .into_iter()
    .try_for_each(|(key, value, range)| {
        value.map_or(Ok(()), |value| range.check(key, "the requirements", value))
    })
}

/// The names of the list under `key`, unless one stands twice.
fn distinct<'a>(key: &str, names: impl Iterator<Item = &'a str>) -> Checked<HashSet<&'a str>> {
    let mut seen = HashSet::new();
    each(key, names, |name| {
        check_label(key, name).map_err(Fault::at("name"))?;
        if seen.insert(name) {
            return Ok(());
        }
        let remedy = format!("give each {key} a name of its own");
        Err(Fault::new("name", format!("duplicate {key} name \"{name}\""), remedy))
    })?;
    Ok(seen)
}

fn explain(fault: &detailed::Fault) -> Fault {
    match fault {
        detailed::Fault::TooMeshed => Fault::new(
            "network/branches",
            "the network is so densely meshed that factoring it would pass the limit on memory",
            "check the bus numbers of its branches, or reduce parts of the grid to equivalents",
        ),
        detailed::Fault::Singular => Fault::new(
            "network/buses",
            "the network's equations have no unique solution at these voltages",
            "take voltages and angles from a solved power flow, and check for branches whose reactances cancel",
        ),
        _ => Fault::new("network", format!("the network cannot be used: {fault:?}"), "check its branches"),
    }
}
