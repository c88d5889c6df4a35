//! Sites beside what is there, in place of machines, and in place of inverter plants.

use super::*;

/// Each site's rating, reactance and real output, and its headroom.
fn plants(import: &AnyImport) -> Vec<f64> {
    let sites = detailed(&import.study).sites.iter().zip(import.study.private());
    sites
        .flat_map(|(site, own)| [site.rating, site.reactance, site.output[0], own.limits.headroom.unwrap()])
        .collect()
}

fn buses(grid: &Grid) -> Vec<u64> {
    grid.generators.iter().map(|generator| generator.bus).collect()
}

#[test]
fn a_battery_stands_beside_the_machines_at_no_output() {
    let import = Trial::six().sites("2,4").import();
    assert_close(&plants(&import), &[0.5, 0.3, 0.0, 0.5].repeat(2), 1e-9);
    assert_eq!(buses(detailed(&import.study)), [1, 2, 3]);
    says(&detailed(&import.study).warnings, "No limit of energy");
}

#[test]
fn a_site_that_replaces_a_machine_has_its_rating_and_output() {
    let (import, before) = (Trial::six().replacing("2").import(), Trial::six().grid());
    assert_close(&plants(&import), &[2.0, 0.075, 1.2, 0.8], 1e-9);
    let grid = detailed(&import.study);
    assert_eq!((buses(grid), &grid.network), (vec![1, 3], &before.network));
    assert_eq!(grid.sites[0].output, generator(&before, "2").output);
    says(&grid.warnings, "The sites replace 200 of the machines' 600 MVA (33%)");
}

#[test]
fn converting_inverter_plants_leaves_the_machines() {
    let import = with_wind().replacing("inverters").import();
    assert_close(&plants(&import), &[0.1, 1.5, 0.05, 0.05], 1e-9);
    assert_eq!(buses(detailed(&import.study)), [1, 2, 3]);
    let paper = with_wind().sites("inverters").paper().import();
    says(&paper.summary.warnings, "also removes the machines");
}

#[test]
fn a_grid_with_no_machine_is_a_study() {
    let dyr: String = (1..=3).map(|bus| format!("{bus} {}\n", edit(CONVERTER, "'W'", "1"))).collect();
    let trial = Trial::psse(RAW, dyr).replacing("inverters");
    trial.refused("a site takes the place of unit 3:1");
    let trial = trial.event_table("bus,power\n5,30\n");
    let grid = trial.grid();
    assert_eq!((grid.generators.len(), grid.sites.len()), (0, 3));
    assert_eq!(trial.with(|request| request.event_table = None).import().study.sites().len(), 3);
}

#[test]
fn the_table_gives_each_plant_in_mva_mw_and_mwh() {
    let table = "bus,name,rating,reactance,headroom,energy\n4,a,80,20%,60,9\n4,b,,,,\n";
    let import = Trial::six().site_table(table).import();
    assert_close(&plants(&import), &[0.8, 0.25, 0.0, 0.6, 0.5, 0.3, 0.0, 0.5], 1e-9);
    let limits: Vec<_> = import.study.private().iter().map(|own| own.limits).collect();
    assert_eq!([limits[0].energy, limits[1].energy], [Some(324.0), None]);
    assert_eq!((limits[0].inertia, limits[0].damping), (Some([0.16, 32.0]), Some([1.6, 160.0])));
}

#[test]
fn a_site_that_cannot_be_is_refused_with_the_way_out() {
    Trial::six().with(|request| request.rating = None).refused("has no rating");
    Trial::six().replacing("4").refused("bus 4 has no running unit");
    Trial::six()
        .replacing("2")
        .site_table("bus,rating\n2,100\n")
        .refused("the units that it replaces give 120 MW");
    Trial::six().site_table("bus,reactance\n4,15\n").refused("write 0.15 or 15%");
    Trial::six().site_table("bus,energy\n4,5 MW\n").refused("sites.csv:2");
    Trial::six().sites("random:3").refused("ask for at most 2");
    Trial::psse(RAW, format!("{MACHINE}\n")).sites("random:1").refused("name the sites' buses");
}
