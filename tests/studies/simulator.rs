//! The detailed model of public grids against a nonlinear simulation that shares no code with this project.

use super::{assert_close, even_split, number};
use crate::support::{data, finish, python, run};

/// Imports a grid with these sites in place of machines, and trips one unit at the typical settings.
fn nadir_and_rocof_agree(files: [&str; 2], sites: &str, unit: &str) {
    let (folder, [raw, dyr]) = (tempfile::tempdir().unwrap(), files.map(data));
    run(&folder, &["import", &raw, &dyr, "--replace", "--sites", sites, "--trips", unit, "-o", "s.toml"])
        .exits(0);
    let ours = &even_split(folder.path(), "s.toml")["events"][0];

    let mut reference = python();
    reference.current_dir(&folder).arg(data("reference/confirm.py")).args([
        raw.as_str(),
        &dyr,
        "s.toml",
        "result.json",
    ]);
    let theirs = finish(reference.args(["--trip", unit, "--until", "20", "--json"])).exits(0).json();

    let hertz = gridshape::load(folder.path().join("s.toml")).unwrap().base().frequency_hz;
    for (key, other) in [("nadir", "nadir"), ("rocof", "rocof_500ms")] {
        println!("{key}: {} against {}", hertz * number(&ours[key]), theirs[other]);
        assert_close(hertz * number(&ours[key]), number(&theirs[other]), 0.05);
    }
}

#[test]
#[ignore = "needs public data and ANDES"]
fn a_trip_on_activsg200_is_within_5_percent_of_andes() {
    let files = ["grids/activsg200/ACTIVSg200.RAW", "grids/activsg200/ACTIVSg200_dynamics.dyr"];
    nadir_and_rocof_agree(files, "52,65,70,72,73,76,77,94,125,152", "105:1");
}

#[test]
#[ignore = "needs public data and ANDES"]
fn a_trip_on_nordic_44_is_within_5_percent_of_andes() {
    nadir_and_rocof_agree(
        ["grids/nordic44/N44_BC.raw", "grids/nordic44/N44_BC.dyr"],
        "3249,3359,5500,6000,6700",
        "3300:1",
    );
}
