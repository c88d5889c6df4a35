//! The sites' plants: batteries beside what is there, or inverters in place of running units.

use std::collections::HashMap;

use gridshape_common::{Error, Result};
use gridshape_grid::detailed;
use gridshape_study::{Base, Quantity};
use num_complex::Complex64;

use super::code::flag;
use super::generators::{EXCESS_REACTIVE, within_reach};
use super::network::parts;
use crate::case::{Case, Unit};
use crate::dynamics::{name_units, typical};
use crate::sites::{self, Site};
use crate::summary::{Summary, count, figure, listed, short};
use crate::topology::Network;
use crate::{Request, Sites};

/// A site with less of its rating than this to spare can hardly help.
const SCANT_HEADROOM: f64 = 0.02;

/// The study's sites, and the units that they take the place of, which leave the network.
pub(super) fn install(
    request: &Request,
    chosen: &[Site],
    network: &mut Network,
    base: Base,
    summary: &mut Summary,
) -> Result<(Vec<detailed::Site>, Vec<Unit>)> {
    let converts = request.sites == Some(Sites::Inverters);
    let rating = flag("--rating", Quantity::Rating, &request.rating, base)?;
    if rating.is_some() && (converts || request.replace) {
        return Err(Error::input(
            "--rating is for new sites, and these have the rating of the units that they replace",
        )
        .remedy("leave it out; the site table's `rating` can change a single site's"));
    }
    let nodes: Vec<usize> = chosen.iter().map(|site| network.nodes[&site.place.bus]).collect();
    let case = &mut network.case;
    // Where buses are merged, the first site there names the node.
    for (site, &node) in chosen.iter().zip(&nodes).rev() {
        case.buses[node].number = site.place.bus;
    }
    let mut taken =
        if converts || request.replace { take_units(case, &nodes, converts) } else { HashMap::new() };
    let (mut plants, mut replaced, mut strained) = (Vec::new(), Vec::new(), Vec::new());
    for (site, node) in chosen.iter().zip(&nodes) {
        let units = taken.remove(node).unwrap_or_default();
        let mut plant = plant(site, &units, rating, request.replace, case)?;
        let (bus, [real, reactive]) = (&case.buses[*node], plant.output);
        plant.place.bus = bus.number;
        plant.output =
            parts(within_reach(Complex64::new(real, reactive), plant.rating, plant.reactance, bus.magnitude));
        strained.extend(units.iter().filter(|_| plant.output[1] != reactive).cloned());
        plants.push(plant);
        replaced.extend(units);
    }
    name_units(EXCESS_REACTIVE, &strained.iter().collect::<Vec<_>>(), &mut summary.warnings);
    sites::report_replaced(&replaced, case, summary);
    let others: Vec<&Unit> = replaced.iter().filter(|unit| unit.machine.is_none()).collect();
    name_units(
        "Sites form the grid in place of constant power, at the same output",
        &others,
        &mut summary.assumed,
    );
    let unrated = replaced.iter().filter(|unit| unit.mva != Some(own_rating(case, unit)));
    typical::report_unrated(unrated.map(Unit::name).collect(), summary);
    report(chosen, &plants, case, summary);
    Ok((plants, replaced))
}

/// Takes out the units that sites on these `nodes` replace: the inverter plants if they `convert` those; else the
/// machines, and where a node has none, whatever generates there.
fn take_units(case: &mut Case, nodes: &[usize], convert: bool) -> HashMap<usize, Vec<Unit>> {
    let mut has_machine: HashMap<usize, bool> = nodes.iter().map(|&node| (node, false)).collect();
    for unit in case.units.iter().filter(|unit| unit.machine.is_some()) {
        has_machine.entry(unit.node).and_modify(|found| *found = true);
    }
    let goes = |unit: &mut Unit| match has_machine.get(&unit.node) {
        None => false,
        Some(_) if convert => unit.inverter && unit.machine.is_none(),
        Some(true) => unit.machine.is_some(),
        Some(false) => !unit.not_a_machine,
    };
    let mut taken: HashMap<usize, Vec<Unit>> = HashMap::new();
    case.units.extract_if(.., goes).for_each(|unit| taken.entry(unit.node).or_default().push(unit));
    taken
}

/// A replaced unit's rating in MVA. One that its output exceeds is a filler, as equivalents have.
fn own_rating(case: &Case, unit: &Unit) -> f64 {
    let stated = unit.machine.as_ref().map_or_else(|| typical::rating(case, unit), |machine| machine.mva);
    let output = unit.power.re.abs() * case.base_mva;
    if stated > output { stated } else { typical::rating_for(output) }
}

fn plant(
    site: &Site,
    units: &[Unit],
    rating: Option<f64>,
    replace: bool,
    case: &Case,
) -> Result<detailed::Site> {
    let (name, bus) = (&site.place.name, site.place.bus);
    let own: f64 = units.iter().map(|unit| own_rating(case, unit) / case.base_mva).sum();
    let Some(rating) = site.plant.rating.or(rating).or((own > 0.0).then_some(own)) else {
        return Err(match replace {
            true => Error::input(format!("bus {bus} has no running unit for the site {name:?} to replace"))
                .remedy("choose a bus with a machine, or give this site a `rating` in the site table to stand there as a new one"),
            false => Error::input(format!("the site {name:?} has no rating")).remedy(
                "add --rating, as in --rating \"50 MW\", or a `rating` column to the site table; or --replace, to \
                 take the place and the rating of the machines on its bus",
            ),
        });
    };
    let output: Complex64 = units.iter().map(|unit| unit.power).sum();
    if output.re.abs() >= rating {
        let [output, rating] = [output.re, rating].map(|power| figure(power * case.base_mva));
        return Err(Error::input(format!(
            "the site {name:?} is rated {rating} MVA, and the units that it replaces give {output} MW"
        ))
        .remedy("raise its `rating` in the site table, or leave it empty for theirs"));
    }
    let mut plant = detailed::Site::new(site.place.clone(), short(rating));
    plant.reactance = short(site.plant.reactance.map_or(plant.reactance, |own| own / rating));
    plant.output = parts(output);
    Ok(plant)
}

fn report(chosen: &[Site], plants: &[detailed::Site], case: &Case, summary: &mut Summary) {
    let megawatts = |power: f64| figure(power * case.base_mva);
    let spare = |plant: &detailed::Site| plant.rating - plant.output[0];
    let pairs = || chosen.iter().zip(plants);
    let names = |test: &dyn Fn(&Site, &detailed::Site) -> bool| -> Vec<&str> {
        pairs().filter(|(site, plant)| test(site, plant)).map(|(site, _)| site.place.name.as_str()).collect()
    };
    let rating: f64 = plants.iter().map(|plant| plant.rating).sum();
    summary.read.push(format!(
        "The sites are rated {} MVA in all, give {} MW before an event, and have {} MW of headroom.",
        megawatts(rating),
        megawatts(plants.iter().map(|plant| plant.output[0]).sum::<f64>() + 0.0),
        megawatts(pairs().map(|(site, plant)| site.plant.headroom.unwrap_or(spare(plant))).sum()),
    ));
    summary.assumed.push(format!(
        "Where the site table does not say, a site stands behind {} pu on its rating, its headroom is its rating \
         less its output, and the limits of its settings are a study's defaults.",
        detailed::Site::DEFAULT_REACTANCE
    ));
    let scant = |site: &Site, plant: &detailed::Site| {
        site.plant.headroom.is_none() && spare(plant) < SCANT_HEADROOM * plant.rating
    };
    let doubts = [
        (
            names(&|site, _| site.plant.energy.is_none()),
            "No limit of energy is given (`energy` in the site table)",
        ),
        (names(&scant), "Next to no headroom is left between output and rating"),
        (
            names(&|site, plant| site.plant.headroom.is_some_and(|room| room > spare(plant) * (1.0 + 1e-6))),
            "The headroom that is given exceeds the rating less the output",
        ),
    ];
    for (names, doubt) in doubts.into_iter().filter(|(names, _)| !names.is_empty()) {
        summary.warnings.push(format!("{doubt}, for {}: {}.", count(names.len(), "site"), listed(names)));
    }
    let generation: f64 = case.units.iter().map(|unit| unit.power.re.max(0.0)).sum();
    if plants.iter().any(|plant| plant.output == [0.0; 2] && plant.rating > generation) {
        summary.warnings.push(format!(
            "A new site is rated above all the generation, {} MW. With no unit, a table's rating is in MVA, and --rating is per unit on {} MVA.",
            megawatts(generation),
            case.base_mva
        ));
    }
}
