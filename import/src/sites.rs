//! Where the sites stand, and what their table says of them.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::str::FromStr;

use gridshape_agent::{Limits, Position, Private};
use gridshape_common::{Error, Result, Settings};
use gridshape_grid::Place;
use gridshape_study::{Base, Quantity, check_site_name};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use crate::case::Unit;
use crate::summary::{Summary, count, figure, listed, rounded};
use crate::table::{Row, Table};
use crate::topology::Network;

#[rustfmt::skip]
const COLUMNS: [&str; 17] = [
    "bus", "name", "operator", "note", "min_net_damping",
    "min_inertia", "min_damping", "min_shaping_gain", "min_shaping_time",
    "max_inertia", "max_damping", "max_shaping_gain", "max_shaping_time",
    "price_inertia", "price_damping", "price_shaping_gain", "price_shaping_time",
];
/// Default limits are written with this many digits.
const LIMIT_DIGITS: usize = 5;

/// Which buses get a site.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Sites {
    /// These: `3,7,12`.
    Buses(Vec<u64>),
    /// Those with a running unit that a record marks as an inverter plant: `inverters`.
    Inverters,
    /// This many of those with a machine, drawn by the seed: `random:9`.
    Random(usize),
}

impl FromStr for Sites {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let text = text.trim().to_lowercase();
        let words = text.split([',', ';', ' ']).filter(|word| !word.is_empty());
        let found = match text.strip_prefix("random:") {
            Some(number) => number.trim().parse().ok().filter(|&number| number > 0).map(Self::Random),
            None if text == "inverters" => Some(Self::Inverters),
            None => words
                .map(|word| word.parse().ok())
                .collect::<Option<Vec<_>>>()
                .filter(|buses| !buses.is_empty())
                .map(Self::Buses),
        };
        found.ok_or_else(|| "give bus numbers such as 3,7,12, or `inverters`, or `random:N`".into())
    }
}

/// A site as its owner describes it. What is left out follows from the specification.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    pub place: Place,
    /// Each setting's lower and upper limit.
    pub limits: [[Option<f64>; 2]; 4],
    pub min_net_damping: Option<f64>,
    price: Settings,
}

impl Site {
    fn on(bus: u64) -> Self {
        let place = Place::new(format!("bus-{bus}"), bus, None);
        Self { place, limits: Default::default(), min_net_damping: None, price: Settings::default() }
    }

    fn from_row(row: &Row, base: Base) -> Result<Self> {
        let mut site = Self::on(row.bus()?);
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
        Ok(Self {
            price: prices.into(),
            min_net_damping: limit("min_net_damping", Quantity::Damping)?,
            ..site
        })
    }

    /// Its private part with every limit written out. `resolve` fills in a study's defaults.
    pub fn private(&self, resolve: impl Fn(&Private) -> Position) -> Private {
        let mut private = Private::new(Limits::default(), self.price);
        let range = |k: usize, defaults: &Position| {
            let [low, high] =
                [defaults.low, defaults.high].map(|end| rounded(end.to_array()[k], LIMIT_DIGITS));
            let [own_low, own_high] = self.limits[k];
            // A default yields to the other end where the two would cross.
            Some([
                own_low.unwrap_or(low.min(own_high.unwrap_or(low))),
                own_high.unwrap_or(high.max(own_low.unwrap_or(high))),
            ])
        };
        // The default of the shaping gain follows the limit of damping.
        private.limits.damping = range(1, &resolve(&private));
        let defaults = resolve(&private);
        private.limits = Limits::new(
            [range(0, &defaults), private.limits.damping, range(2, &defaults), range(3, &defaults)],
            self.min_net_damping.or(Some(rounded(defaults.min_net_damping, LIMIT_DIGITS))),
        );
        private
    }
}

pub(crate) fn read_table(name: &str, text: &str, base: Base, summary: &mut Summary) -> Result<Vec<Site>> {
    let (table, mut lines, mut sites) = (Table::read(text, &COLUMNS, summary)?, HashMap::new(), Vec::new());
    for row in table.rows() {
        if let Some(first) = lines.insert(row.bus()?, row.line) {
            return Err(row.error("bus", &format!("but line {first} has that bus already")));
        }
        sites.push(Site::from_row(&row, base)?);
    }
    summary.read.push(format!("{name}: a table of {}.", count(sites.len(), "site")));
    Ok(sites)
}

/// The sites that `choice` asks for, with their rows of the `table`; with no choice, the table's.
pub(crate) fn choose(
    choice: Option<&Sites>,
    seed: u64,
    table: Vec<Site>,
    units: &[Unit],
    summary: &mut Summary,
) -> Result<Vec<Site>> {
    let buses = match choice {
        None => return Ok(table),
        Some(Sites::Buses(buses)) => buses.clone(),
        Some(Sites::Inverters) => {
            let buses = buses_with(units, |unit| unit.inverter && unit.machine.is_none());
            if buses.is_empty() {
                return Err(Error::input("no record marks a running unit as an inverter plant")
                    .remedy("name the buses in --sites"));
            }
            summary.assumed.push("The sites are the buses whose records mark inverter plants.".into());
            buses
        }
        Some(&Sites::Random(number)) => {
            summary
                .assumed
                .push(format!("The sites are a random pick of the machines' buses, with seed {seed}."));
            draw(buses_with(units, |unit| unit.machine.is_some()), number, seed)?
        }
    };
    let chosen: HashSet<u64> = buses.iter().copied().collect();
    if let Some(stray) = table.iter().find(|site| !chosen.contains(&site.place.bus)) {
        return Err(Error::input(format!(
            "the site table has bus {}, which --sites does not give",
            stray.place.bus
        ))
        .remedy("leave out --sites, and the table's buses are the sites"));
    }
    let mut rows: HashMap<u64, Site> = table.into_iter().map(|site| (site.place.bus, site)).collect();
    Ok(buses.into_iter().map(|bus| rows.remove(&bus).unwrap_or_else(|| Site::on(bus))).collect())
}

/// One bus for each node with such a unit, in rising order.
fn buses_with(units: &[Unit], wanted: impl Fn(&Unit) -> bool) -> Vec<u64> {
    let mut nodes = HashSet::new();
    let buses: BTreeSet<u64> =
        units.iter().filter(|unit| wanted(unit) && nodes.insert(unit.node)).map(|unit| unit.bus).collect();
    buses.into_iter().collect()
}

fn draw(mut buses: Vec<u64>, number: usize, seed: u64) -> Result<Vec<u64>> {
    if number >= buses.len() {
        return Err(Error::input(format!(
            "only {} have a machine, so random:{number} would leave none",
            count(buses.len(), "bus")
        ))
        .remedy("ask for fewer sites"));
    }
    // A named generator's raw output, so that a seed keeps its pick in every version.
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
    let lots: HashMap<u64, u64> = buses.iter().map(|&bus| (bus, generator.next_u64())).collect();
    buses.sort_by_key(|bus| lots[bus]);
    buses.truncate(number);
    buses.sort_unstable();
    Ok(buses)
}

/// Gives each site's node its bus number, and takes out the units there. Returns those nodes.
pub(crate) fn install(
    sites: &[Site],
    network: &mut Network,
    summary: &mut Summary,
) -> Result<HashSet<usize>> {
    let mut taken = HashMap::new();
    for bus in sites.iter().map(|site| site.place.bus) {
        let node = network.nodes[&bus];
        match taken.insert(node, bus) {
            Some(other) if other == bus => {
                return Err(Error::input(format!("--sites has bus {bus} twice")).remedy("name it once"));
            }
            Some(other) => {
                return Err(Error::input(format!(
                    "no impedance separates the sites on buses {other} and {bus}"
                ))
                .remedy("keep one of them, with the limits of both"));
            }
            None => network.case.buses[node].number = bus,
        }
    }
    let replaced = network.case.units.extract_if(.., |unit| taken.contains_key(&unit.node));
    let machines: Vec<(String, f64)> =
        replaced.filter_map(|unit| Some((unit.name(), unit.machine?.mva))).collect();
    summary.read.push(format!(
        "Sites on {}: {}.",
        count(sites.len(), "bus"),
        listed(sites.iter().map(|site| site.place.bus))
    ));
    if !machines.is_empty() {
        summary.dropped.push(format!(
            "{} ({} MVA) that sites replace, at the same output: {}.",
            count(machines.len(), "machine"),
            figure(machines.iter().map(|machine| machine.1).sum()),
            listed(machines.iter().map(|machine| &machine.0))
        ));
    }
    Ok(taken.into_keys().collect())
}
