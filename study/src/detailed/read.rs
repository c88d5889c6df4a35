//! From a document to numbers in per unit: the keys of a detailed study, their types and units.

use gridshape_agent::Private;
use gridshape_common::{Error, Result};
use gridshape_grid::detailed::{
    Branch, Bus, Damper, Event, Generator, Governor, Grid, Network, Requirements, Site, Step,
};

use crate::Format;
use crate::document::{Document, Value};
use crate::read::{self, BASE_KEYS, SITE_KEYS};
use crate::units::{Base, Quantity};

const STUDY_KEYS: [&str; 7] = ["name", "warnings", "requirements", "event", "site", "generator", "network"];
const REQUIREMENT_KEYS: [&str; 10] = [
    "steady_state",
    "nadir",
    "rocof",
    "overshoot",
    "bus_nadir",
    "bus_rocof",
    "rocof_window",
    "hold",
    "margin",
    "support_price",
];
const GENERATOR_KEYS: [&str; 9] =
    ["name", "bus", "output", "reactance", "inertia", "damping", "damper", "holds_voltage", "governors"];

/// The public and the private parts of a study file.
pub fn study(document: &Document) -> Result<(Grid, Vec<Private>)> {
    document.refuse_key_of(Format::Paper, "spec")?;
    let root = document.root().table(&[&BASE_KEYS[..], &STUDY_KEYS].concat())?;
    let base = read::base(document, root)?;
    let requirements = requirements(root.need("requirements")?, base)?;
    let events = root.tables("event")?.into_iter().map(|value| event(value, base)).collect::<Result<_>>()?;
    let sites = root.tables("site")?.into_iter().map(|value| site(value, base));
    let (sites, private) = sites.collect::<Result<_>>()?;
    let generators = root.tables("generator")?.into_iter().map(|value| generator(value, base));
    let generators = generators.collect::<Result<_>>()?;
    let name = root.optional("name", Value::text)?.unwrap_or("unnamed").to_owned();
    let network = network(root.need("network")?)?;
    let mut grid = Grid::new(name, base.frequency_hz, base.base_mva, requirements, network);
    (grid.events, grid.sites, grid.generators) = (events, sites, generators);
    grid.warnings = root.optional("warnings", texts)?.unwrap_or_default();
    Ok((grid, private))
}

fn texts(value: Value) -> Result<Vec<String>> {
    const SHAPE: &str = "a list of texts in quotes, as in [\"a\", \"b\"]";
    let text = |item: Value| item.text().map(str::to_owned).map_err(|_| item.expected(SHAPE));
    value.list(SHAPE)?.into_iter().map(text).collect()
}

fn requirements(value: Value, base: Base) -> Result<Requirements> {
    let table = value.table(&REQUIREMENT_KEYS)?;
    let deviation = |value: Value| value.parsed(|text| base.deviation(text));
    let of = |key, quantity| table.optional(key, |value| value.quantity(base, quantity));
    let mut code = Requirements::new(deviation(table.need("steady_state")?)?);
    code.nadir = table.optional("nadir", deviation)?;
    code.rocof = of("rocof", Quantity::Rocof)?;
    code.overshoot = of("overshoot", Quantity::Share)?;
    code.bus_nadir = table.optional("bus_nadir", deviation)?;
    code.bus_rocof = of("bus_rocof", Quantity::Rocof)?;
    code.rocof_window = of("rocof_window", Quantity::Time)?.unwrap_or(code.rocof_window);
    code.hold = of("hold", Quantity::Time)?.unwrap_or(code.hold);
    code.margin = of("margin", Quantity::Share)?.unwrap_or(code.margin);
    code.support_price = table.optional("support_price", Value::number)?.unwrap_or(code.support_price);
    Ok(code)
}

fn event(value: Value, base: Base) -> Result<Event> {
    let table = value.table(&["name", "trips", "bus", "power"])?;
    let power = table.optional("power", |power| power.quantity(base, Quantity::Power))?;
    let step = match (table.optional("bus", Value::whole)?, power) {
        (Some(bus), Some(power)) => Some(Step { bus, power }),
        (None, None) => None,
        _ => {
            let error = Error::input("this event has only one of `bus` and `power`");
            return Err(value.place(error.remedy("give both for a step of power, or neither")));
        }
    };
    let trips = table.optional("trips", texts)?.unwrap_or_default();
    Ok(Event::new(table.need("name")?.text()?.to_owned(), trips, step))
}

fn output(value: Value, base: Base) -> Result<[f64; 2]> {
    let [real, reactive] = value.tuple("the real and the reactive power, as in [\"80 MW\", \"10 Mvar\"]")?;
    Ok([real.quantity(base, Quantity::Power)?, reactive.quantity(base, Quantity::Reactive)?])
}

fn site(value: Value, base: Base) -> Result<(Site, Private)> {
    let table = value.table(&[&SITE_KEYS[..], &["rating", "reactance", "output"]].concat())?;
    let (place, private) = read::site(table, base, Format::Detailed)?;
    let mut site = Site::new(place, table.need("rating")?.quantity(base, Quantity::Rating)?);
    site.reactance = table.optional("reactance", Value::number)?.unwrap_or(site.reactance);
    site.output = table.optional("output", |value| output(value, base))?.unwrap_or(site.output);
    Ok((site, private))
}

fn generator(value: Value, base: Base) -> Result<Generator> {
    const GOVERNORS: &str = "a list of tables, as in [{ numerator = [20.0], denominator = [1.0, 5.0] }]";
    let table = value.table(&GENERATOR_KEYS)?;
    let mut generator = Generator::new(
        table.need("name")?.text()?.to_owned(),
        table.need("bus")?.whole()?,
        output(table.need("output")?, base)?,
        table.need("reactance")?.number()?,
        table.need("inertia")?.quantity(base, Quantity::Inertia)?,
    );
    generator.damping = table.optional("damping", |d| d.quantity(base, Quantity::Damping))?.unwrap_or(0.0);
    generator.damper = table.optional("damper", |damper| {
        let [stiffness, damping] = damper.tuple("two numbers, [stiffness, damping]")?;
        Ok(Damper { stiffness: stiffness.number()?, damping: damping.number()? })
    })?;
    generator.holds_voltage = table.optional("holds_voltage", Value::flag)?.unwrap_or(false);
    let governors = table.optional("governors", |list| list.list(GOVERNORS))?.unwrap_or_default();
    generator.governors = governors.into_iter().map(governor).collect::<Result<_>>()?;
    Ok(generator)
}

fn governor(value: Value) -> Result<Governor> {
    let table = value.table(&["numerator", "denominator"])?;
    let terms = |key| -> Result<Vec<f64>> {
        table
            .need(key)?
            .list("a list of numbers, in rising powers of s")?
            .into_iter()
            .map(Value::number)
            .collect()
    };
    Ok(Governor { numerator: terms("numerator")?, denominator: terms("denominator")? })
}

fn network(value: Value) -> Result<Network> {
    let table = value.table(&["load_exponents", "buses", "branches"])?;
    let buses = table.need("buses")?.list(BUSES)?.into_iter().map(bus).collect::<Result<_>>()?;
    let branches = table.need("branches")?.list(BRANCHES)?.into_iter().map(branch).collect::<Result<_>>()?;
    let mut network = Network::new(buses, branches);
    if let Some(exponents) = table.get("load_exponents") {
        let [real, reactive] = exponents.tuple("two numbers, for real and for reactive load")?;
        network.load_exponents = [real.number()?, reactive.number()?];
    }
    Ok(network)
}

const BUSES: &str =
    "a list of [bus, voltage, angle, load P, load Q, shunt G, shunt B], seven numbers for each bus";

fn bus(value: Value) -> Result<Bus> {
    let [number, voltage, angle, p, q, g, b] = value.tuple(BUSES)?;
    Ok(Bus {
        number: number.called("bus").whole()?,
        voltage: voltage.called("voltage").number()?,
        angle: angle.called("angle").number()?,
        load: [p.called("load").number()?, q.called("load").number()?],
        shunt: [g.called("shunt").number()?, b.called("shunt").number()?],
    })
}

const BRANCHES: &str = "a list of [from, to, r, x, charging, tap, shift], seven numbers for each branch";

fn branch(value: Value) -> Result<Branch> {
    let [from, to, resistance, reactance, charging, tap, shift] = value.tuple(BRANCHES)?;
    Ok(Branch {
        from: from.called("from").whole()?,
        to: to.called("to").whole()?,
        resistance: resistance.called("r").number()?,
        reactance: reactance.called("x").number()?,
        charging: charging.called("charging").number()?,
        tap: tap.called("tap").number()?,
        shift: shift.called("shift").number()?,
    })
}
