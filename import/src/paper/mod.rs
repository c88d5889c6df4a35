//! A paper study: one lag for each governor, a lossless network, and sites in place of machines.

mod machines;

use std::collections::HashSet;

use gridshape_common::{Error, Result, Settings};
use gridshape_grid::{Generator, Grid, Spec};
use gridshape_study::{Base, Study};

use crate::case::{Case, Unit};
use crate::dynamics::typical;
use crate::load::Loaded;
use crate::sites::{self, Site};
use crate::summary::{Summary, figure, short};
use crate::topology::{self, Network};
use crate::{Request, Sites, power_flow, spec};

pub(crate) fn study(request: &Request, loaded: &mut Loaded, summary: &mut Summary) -> Result<Study> {
    let sites = loaded.choose_sites(request, summary)?;
    let network = &mut loaded.network;
    topology::add_step_ups(network, sites.iter().map(|site| site.place.bus), summary);
    let largest_unit = network.case.units.iter().map(|unit| unit.power.re).fold(0.0, f64::max);
    let mut generators = machines::generators(&network.case, request.default_damping);
    let inverters_only = generators.is_empty().then(|| typical_support(&network.case));
    let taken = install(&sites, request.sites == Some(Sites::Inverters), network, summary)?;
    let replaced = generators.extract_if(.., |node, _| taken.contains(node));
    let replaced = replaced.fold([0.0; 2], |[m, d], (_, machine)| [m + machine.inertia, d + machine.damping]);
    if let ([site], true) = (&sites[..], generators.is_empty()) {
        return Err(Error::input(format!(
            "a paper study needs two buses with a machine or a site, and the one site, on bus {}, leaves no machine",
            site.place.bus
        ))
        .remedy("put it on a bus with no machine, add a site, or make a detailed study with --trips"));
    }
    machines::report(&network.case, request.default_damping, summary);

    let mut grid = assemble(request.name(), &network.case, loaded.base, generators.into_values(), &sites);
    let before = spec::Before { replaced: inverters_only.unwrap_or(replaced), largest_unit };
    grid.spec = spec::settle(&request.wishes, &grid, &sites, &before, summary)?;
    finish(grid, &sites, summary)
}

/// The inertia and damping that the case's units would give as grid-forming plants at their typical settings.
fn typical_support(case: &Case) -> [f64; 2] {
    let rating: f64 = case.units.iter().map(|unit| typical::rating(case, unit)).sum();
    let settings = Settings::typical(rating / case.base_mva);
    [settings.inertia, settings.damping]
}

/// Gives each site's node its bus number, and takes out the units there. Returns those nodes.
fn install(
    sites: &[Site],
    by_inverters: bool,
    network: &mut Network,
    summary: &mut Summary,
) -> Result<HashSet<usize>> {
    let mut taken = HashSet::new();
    for bus in sites.iter().map(|site| site.place.bus) {
        let node = network.nodes[&bus];
        let other = std::mem::replace(&mut network.case.buses[node].number, bus);
        if !taken.insert(node) {
            return Err(Error::input(format!("no impedance separates the sites on buses {other} and {bus}"))
                .remedy("keep one of them, with the limits of both"));
        }
    }
    let replaced: Vec<Unit> = network.case.units.extract_if(.., |unit| taken.contains(&unit.node)).collect();
    sites::report_replaced(&replaced, &network.case, summary);
    if by_inverters && replaced.iter().any(|unit| unit.machine.is_some()) {
        summary.warnings.push(
            "In a paper study, --sites inverters also removes the machines that share a bus with an inverter \
             plant. A detailed study (--trips) keeps them."
                .into(),
        );
    }
    if sites.iter().any(|site| site.plant != Default::default()) {
        summary.warnings.push(
            "A paper study has no use for the site table's rating, reactance, headroom and energy. A detailed \
             study (--trips) does."
                .into(),
        );
    }
    Ok(taken)
}

/// The grid, with a specification still to be settled.
fn assemble(
    name: String,
    case: &Case,
    base: Base,
    generators: impl Iterator<Item = Generator>,
    sites: &[Site],
) -> Grid {
    let shorten = |g: Generator| {
        Generator::new(g.bus, short(g.inertia), short(g.damping))
            .with_turbine(short(g.turbine_gain), short(g.turbine_time))
    };
    let mut grid = Grid::new(name, base.frequency_hz, base.base_mva, Spec::new(1.0, 1.0, 1.0));
    grid.generators = generators.map(shorten).collect();
    grid.sites = sites.iter().map(|site| site.place.clone()).collect();
    grid.lines = power_flow::lines(case);
    grid.lines.iter_mut().for_each(|line| line.weight = short(line.weight));
    grid
}

/// Checks that the specification can be met, and writes out the sites' limits.
fn finish(grid: Grid, sites: &[Site], summary: &mut Summary) -> Result<Study> {
    spec::check_machines(&grid)?;
    let terms = gridshape_grid::paper::public_terms(&grid);
    let private: Vec<_> = sites.iter().map(|site| site.private(|private| private.resolve(&terms))).collect();
    spec::check_limits(&grid, &private.iter().map(|private| private.resolve(&terms)).collect::<Vec<_>>())?;
    let ([inertia, damping, gain], asked) =
        (grid.generator_totals().map(figure), grid.site_totals().map(figure));
    summary.read.push(format!(
        "The machines have {inertia} s of inertia, {damping} pu of damping and {gain} pu of turbine gain. The \
         sites must add {} s of inertia and {} pu of damping.",
        asked[0], asked[1]
    ));
    if sites.iter().any(|site| site.limits.as_flattened().contains(&None)) {
        summary.assumed.push(
            "Site limits that no table gives are a study's defaults, not any plant's ratings (--site-table)."
                .into(),
        );
    }
    let negative = grid.lines.iter().filter(|line| line.weight < 0.0).count();
    let study = Study::new(grid, private)?;
    if negative > 0 {
        summary.read.push(format!(
            "Lines of negative weight, as series capacitors have: {negative}. They are kept, and the reduced \
             network is stable with them."
        ));
    }
    Ok(study)
}
