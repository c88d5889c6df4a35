//! From a document to numbers in per unit: the keys of study files and site files, their types and units.

use std::collections::BTreeMap;

use gridshape_agent::noise::Noise;
use gridshape_agent::{Limits, Private};
use gridshape_common::{Error, Privacy, Result, Settings};
use gridshape_grid::{Generator, Grid, Line, Place, Spec};

use crate::document::{Document, Table, Value, unknown_key};
use crate::units::{Base, Quantity};
use crate::{Format, SiteFile, UNUSED_TURBINE_TIME, check};

pub const BASE_KEYS: [&str; 3] = ["format", "frequency_hz", "base_mva"];
const STUDY_KEYS: [&str; 5] = ["name", "spec", "site", "generator", "network"];
pub const SITE_KEYS: [&str; 9] =
    ["name", "bus", "operator", "limits", "price", "noise", "min_privacy", "min_peers", "bound_masks"];

/// The public and the private parts of a study file.
pub fn study(document: &Document) -> Result<(Grid, Vec<Private>)> {
    document.refuse_key_of(Format::Detailed, "requirements")?;
    let root = document.root().table(&[&BASE_KEYS[..], &STUDY_KEYS].concat())?;
    let base = base(document, root)?;
    let spec = spec(root.need("spec")?, base)?;
    let sites =
        root.tables("site")?.into_iter().map(|value| site(value.table(&SITE_KEYS)?, base, Format::Paper));
    let (sites, private) = sites.collect::<Result<_>>()?;
    let generators = root.tables("generator")?.into_iter().map(|value| generator(value, base));
    let name = root.optional("name", Value::text)?.unwrap_or("unnamed").to_owned();
    let mut grid = Grid::new(name, base.frequency_hz, base.base_mva, spec);
    (grid.generators, grid.sites) = (generators.collect::<Result<_>>()?, sites);
    grid.lines = lines(root.need("network")?)?;
    Ok((grid, private))
}

/// One site's own file. It may have every key whatever its format, since a site can join runs of both kinds.
pub fn site_file(document: &Document) -> Result<SiteFile> {
    let root = document.root().table(&[&BASE_KEYS[..], &SITE_KEYS, &["rating"]].concat())?;
    let base = base(document, root)?;
    let (place, private) = site(root, base, Format::Detailed)?;
    let rating = root.optional("rating", |rating| rating.quantity(base, Quantity::Rating))?;
    Ok(SiteFile { rating, ..SiteFile::new(base, place, private) })
}

/// The base, checked at once because every unit depends on it.
pub fn base(document: &Document, root: Table) -> Result<Base> {
    root.need("format")?;
    let base = Base {
        frequency_hz: root.need("frequency_hz")?.number_in("Hz")?,
        base_mva: root.need("base_mva")?.number_in("MVA")?,
    };
    check::base(base).map_err(|fault| document.locate(fault))?;
    Ok(base)
}

fn spec(value: Value, base: Base) -> Result<Spec> {
    let table = value.table(&["imbalance", "rocof", "steady_state", "shaping_tolerance"])?;
    let mut spec = Spec::new(
        table.need("imbalance")?.quantity(base, Quantity::Power)?,
        table.need("rocof")?.quantity(base, Quantity::Rocof)?,
        table.need("steady_state")?.quantity(base, Quantity::Frequency)?,
    );
    spec.shaping_tolerance =
        table.optional("shaping_tolerance", Value::number)?.unwrap_or(spec.shaping_tolerance);
    Ok(spec)
}

fn generator(value: Value, base: Base) -> Result<Generator> {
    let table = value.table(&["bus", "inertia", "damping", "turbine_gain", "turbine_time"])?;
    let gain = table.optional("turbine_gain", |gain| gain.quantity(base, Quantity::Damping))?;
    let time = table.optional("turbine_time", |time| time.quantity(base, Quantity::Time))?;
    let (turbine_gain, turbine_time) = match (gain, time) {
        (Some(gain), Some(time)) => (gain, time),
        (None | Some(0.0), None) => (0.0, UNUSED_TURBINE_TIME),
        _ => {
            let error = Error::input("this generator has only one of `turbine_gain` and `turbine_time`");
            return Err(value.place(error.remedy("give both, or neither where there is no governor")));
        }
    };
    let machine = Generator::new(
        table.need("bus")?.whole()?,
        table.need("inertia")?.quantity(base, Quantity::Inertia)?,
        table.need("damping")?.quantity(base, Quantity::Damping)?,
    );
    Ok(machine.with_turbine(turbine_gain, turbine_time))
}

fn lines(network: Value) -> Result<Vec<Line>> {
    const SHAPE: &str = "a list of [from, to, weight], three numbers for each line";
    let line = |value: Value| {
        let [from, to, weight] = value.tuple(SHAPE)?;
        Ok(Line {
            from: from.called("from").whole()?,
            to: to.called("to").whole()?,
            weight: weight.called("weight").number()?,
        })
    };
    network.table(&["lines"])?.need("lines")?.list(SHAPE)?.into_iter().map(line).collect()
}

/// The keys that every site has, in a file of this `format`.
pub fn site(table: Table, base: Base, format: Format) -> Result<(Place, Private)> {
    let place = Place::new(
        table.need("name")?.text()?.to_owned(),
        table.need("bus")?.whole()?,
        table.optional("operator", Value::text)?.map(str::to_owned),
    );
    let level = |value: Value| value.text()?.parse::<Privacy>().map_err(|e| value.place(Error::input(e)));
    let mut private = Private::new(
        table.optional("limits", |value| limits(value, base, format))?.unwrap_or_default(),
        table.optional("price", price)?.unwrap_or_default(),
    );
    private.noise = table.optional("noise", |value| noise(value, base))?;
    private.min_privacy = table.optional("min_privacy", level)?;
    private.min_peers =
        table.optional("min_peers", Value::whole)?.map(|n| u32::try_from(n).unwrap_or(u32::MAX));
    private.bound_masks = table.optional("bound_masks", Value::flag)?.unwrap_or(false);
    Ok((place, private))
}

fn limits(value: Value, base: Base, format: Format) -> Result<Limits> {
    let of_a_code: &[&str] = if format == Format::Detailed { &["headroom", "energy"] } else { &[] };
    let table = value.table(&[&Settings::NAMES[..], &["min_net_damping"], of_a_code].concat())?;
    let range = |k: usize| {
        table.optional(Settings::NAMES[k], |pair| {
            let ends = pair.tuple("two limits, as in [low, high]")?;
            let [low, high] = ends.map(|end| end.quantity(base, Quantity::OF_SETTINGS[k]));
            Ok([low?, high?])
        })
    };
    let mut limits = Limits::new(
        [range(0)?, range(1)?, range(2)?, range(3)?],
        table.optional("min_net_damping", |net| net.quantity(base, Quantity::Damping))?,
    );
    limits.headroom = table.optional("headroom", |power| power.quantity(base, Quantity::Power))?;
    let energy = table.optional("energy", |energy| energy.quantity(base, Quantity::Energy))?;
    limits.energy = energy.filter(|&energy| energy != f64::INFINITY);
    Ok(limits)
}

fn price(value: Value) -> Result<Settings> {
    let table = value.table(&Settings::NAMES)?;
    let mut price = [0.0; 4];
    for (price, name) in price.iter_mut().zip(Settings::NAMES) {
        *price = table.optional(name, Value::number)?.unwrap_or(0.0);
    }
    Ok(price.into())
}

fn noise(value: Value, base: Base) -> Result<Noise> {
    let table = value.table(&["epsilon", "delta", "hide", "prices_only", "difference", "budget"])?;
    let hide = |value: Value| {
        let entries =
            value.entries().ok_or_else(|| value.expected("a table, as in { \"price.damping\" = 0.02 }"))?;
        let mut hide = BTreeMap::new();
        entries.into_iter().try_for_each(|(name, value)| hidden(name, value, base, &mut hide))?;
        Ok(hide)
    };
    let mut noise = Noise::new(table.need("epsilon")?.number()?);
    noise.delta = table.optional("delta", Value::number)?.unwrap_or(noise.delta);
    noise.hide = table.optional("hide", hide)?;
    noise.prices_only = table.optional("prices_only", Value::flag)?.unwrap_or(false);
    noise.difference = table.optional("difference", Value::number)?;
    noise.budget = table.optional("budget", Value::number)?;
    Ok(noise)
}

/// Adds the differences under `name`. Without quotes TOML reads `price.damping` as nested tables.
fn hidden(name: &str, value: Value, base: Base, hide: &mut BTreeMap<String, f64>) -> Result<()> {
    if let Some(entries) = value.entries().filter(|entries| !entries.is_empty()) {
        return entries
            .into_iter()
            .try_for_each(|(key, value)| hidden(&format!("{name}.{key}"), value, base, hide));
    }
    if !Noise::PROTECTABLE.contains(&name) {
        return Err(value.place(unknown_key(name, &Noise::PROTECTABLE)));
    }
    let difference = match name.strip_prefix("limits.") {
        Some("headroom") => value.quantity(base, Quantity::Power)?,
        Some("energy") => value.quantity(base, Quantity::Energy)?,
        Some(limit) => {
            let setting = Settings::NAMES.iter().position(|setting| limit.starts_with(setting));
            value.quantity(base, setting.map_or(Quantity::Damping, |k| Quantity::OF_SETTINGS[k]))?
        }
        None => value.number()?,
    };
    match hide.insert(name.to_owned(), difference) {
        Some(_) => {
            Err(value.place(Error::input(format!("`hide` names {name} twice")).remedy("keep one of the two")))
        }
        None => Ok(()),
    }
}
