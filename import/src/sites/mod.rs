//! Where the sites stand, and what is known of each.

pub(crate) mod table;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::str::FromStr;

use gridshape_agent::{Limits, Position, Private};
use gridshape_common::{Error, Result, Settings};
use gridshape_grid::Place;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use crate::case::{Case, Unit};
use crate::dynamics::machines;
use crate::summary::{Summary, count, figure, listed, rounded};

/// Default limits are written with this many digits.
const LIMIT_DIGITS: usize = 5;
/// Replacing more than this share of the machines' MVA makes another grid of it.
const LARGE_SHARE: f64 = 0.2;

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

/// What a detailed study needs of a site's plant, as far as its row has it. Per unit on the system base.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Plant {
    pub rating: Option<f64>,
    /// On its own rating.
    pub reactance: Option<f64>,
    pub headroom: Option<f64>,
    pub energy: Option<f64>,
}

/// A site as its owner describes it. What is left out follows from the specification.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    pub place: Place,
    pub plant: Plant,
    /// Each setting's lower and upper limit.
    pub limits: [[Option<f64>; 2]; 4],
    pub min_net_damping: Option<f64>,
    price: Settings,
}

impl Site {
    fn on(bus: u64) -> Self {
        let place = Place::new(format!("bus-{bus}"), bus, None);
        Self {
            place,
            plant: Plant::default(),
            limits: Default::default(),
            min_net_damping: None,
            price: Settings::default(),
        }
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

/// The sites that `choice` asks for, with their rows of the `table`; with no choice, the table's.
pub(crate) fn choose(
    choice: Option<&Sites>,
    seed: u64,
    table: Vec<Site>,
    units: &[Unit],
    summary: &mut Summary,
) -> Result<Vec<Site>> {
    let sites = match choice {
        None => table,
        Some(choice) => describe(buses(choice, seed, units, summary)?, table)?,
    };
    let buses: Vec<u64> = sites.iter().map(|site| site.place.bus).collect();
    let distinct = buses.iter().collect::<HashSet<_>>().len();
    summary.read.push(format!("Sites on {}: {}.", count(distinct, "bus"), listed(buses)));
    Ok(sites)
}

fn buses(choice: &Sites, seed: u64, units: &[Unit], summary: &mut Summary) -> Result<Vec<u64>> {
    Ok(match choice {
        Sites::Buses(buses) => buses.clone(),
        Sites::Inverters => {
            let buses = buses_with(units, |unit| unit.inverter && unit.machine.is_none());
            if buses.is_empty() {
                return Err(Error::input("no record marks a running unit as an inverter plant")
                    .remedy("name the buses in --sites"));
            }
            summary.assumed.push("The sites are the buses whose records mark inverter plants.".into());
            buses
        }
        &Sites::Random(number) => {
            summary
                .assumed
                .push(format!("The sites are a random pick of the machines' buses, with seed {seed}."));
            draw(buses_with(units, |unit| unit.machine.is_some()), number, seed)?
        }
    })
}

/// A site for each of the `buses`, or those that the `table` has there.
fn describe(buses: Vec<u64>, table: Vec<Site>) -> Result<Vec<Site>> {
    let mut chosen = HashSet::new();
    if let Some(bus) = buses.iter().find(|&&bus| !chosen.insert(bus)) {
        return Err(Error::input(format!("--sites has bus {bus} twice")).remedy("name it once"));
    }
    if let Some(stray) = table.iter().find(|site| !chosen.contains(&site.place.bus)) {
        return Err(Error::input(format!(
            "the site table has bus {}, which --sites does not give",
            stray.place.bus
        ))
        .remedy("leave out --sites, and the table's buses are the sites"));
    }
    let mut rows: HashMap<u64, Vec<Site>> = HashMap::new();
    table.into_iter().for_each(|site| rows.entry(site.place.bus).or_default().push(site));
    Ok(buses.into_iter().flat_map(|bus| rows.remove(&bus).unwrap_or_else(|| vec![Site::on(bus)])).collect())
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
        let cause = format!(
            "random:{number} must leave a machine, and there are machines on {} only",
            count(buses.len(), "bus")
        );
        return Err(Error::input(cause).remedy(match buses.len() {
            0 | 1 => "name the sites' buses, as in --sites 4,6".to_owned(),
            all => format!("ask for at most {}, or name the sites' buses", all - 1),
        }));
    }
    // A named generator's raw output, so that a seed keeps its pick in every version.
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
    let lots: HashMap<u64, u64> = buses.iter().map(|&bus| (bus, generator.next_u64())).collect();
    buses.sort_by_key(|bus| lots[bus]);
    buses.truncate(number);
    buses.sort_unstable();
    Ok(buses)
}

/// Accounts for the machines among the `replaced` units, which `case` has lost.
pub(crate) fn report_replaced(replaced: &[Unit], case: &Case, summary: &mut Summary) {
    let mva = |units: &[Unit]| machines(units).map(|(_, machine)| machine.mva).sum::<f64>();
    let (gone, left) = (mva(replaced), mva(&case.units));
    if gone == 0.0 {
        return;
    }
    summary.dropped.push(format!(
        "{} ({} MVA) that sites replace, at the same output: {}.",
        count(machines(replaced).count(), "machine"),
        figure(gone),
        listed(machines(replaced).map(|(unit, _)| unit.name()))
    ));
    if gone > LARGE_SHARE * (gone + left) {
        summary.warnings.push(format!(
            "The sites replace {} of the machines' {} MVA ({:.0}%), with their inertia and governors.",
            figure(gone),
            figure(gone + left),
            100.0 * gone / (gone + left)
        ));
    }
}
