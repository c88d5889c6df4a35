//! Exported files in ANDES, with none of the corrections that `confirm` makes.

use std::path::Path;

use gridshape_common::Settings;
use gridshape_import::export;
use serde_json::Value;

use super::*;
use crate::support::{data, finish, python};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/detailed_import/run_andes.py");

/// A machine of 400 MVA with one lag of 4 s for a turbine, and a load behind a stiff, lossless line.
const STIFF_RAW: &str = "0, 100.0, 33, 0, 1, 60.0\nA stiff line\n\n\
    1,'A',20.0,3,1,1,1,1.0,0.0\n2,'B',20.0,1,1,1,1,1.0,0.0\n0 /\n\
    1,'1',1,1,1,150,0,0,0,0,0,1\n0 /\n0 /\n\
    1,'1',150,0,999,-999,1.0,0,400,0,0.004,0,0,1,1,100,400,0,1,1\n0 /\n\
    1,2,'1',0,0.001,0,0,0,0,0,0,0,0,1,1,0\n0 /\nQ\n";
const STIFF_DYR: &str = "1 'GENCLS' 1 5 2 /\n1 'TGOV1' 1 0.05 4 9 0 1 1 0 /\n";

fn run_andes(request: &Request, study: &AnyStudy, settings: &[Settings], step: &[&str]) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let export = export(study, settings, &request.grid, request.dynamics.as_ref().unwrap()).unwrap();
    let ran = finish(python().arg(SCRIPT).args(export.write(folder.path()).unwrap()).args(step)).exits(0);
    serde_json::from_str(ran.stdout.lines().last().unwrap()).unwrap()
}

#[test]
#[ignore = "needs Python with ANDES"]
fn an_exported_site_on_a_stiff_line_follows_the_closed_form() {
    let trial = Trial::psse(STIFF_RAW, STIFF_DYR).site_table("bus,rating,reactance\n2,250,0.002\n");
    let trial = trial.event_table("bus,power\n1,30\n");
    // The site's shaping cancels the turbine, which leaves one lag: (40 + 60) s + 8 + 112.
    let found =
        run_andes(&trial.request, &trial.import().study, &[[60.0, 112.0, 80.0, 4.0].into()], &["1", "30"]);
    let trace: Vec<[f64; 2]> = serde_json::from_value(found["trace"].clone()).unwrap();
    let error = |[time, fall]: &[f64; 2]| (fall / (0.3 / 120.0) - 1.0 + (-1.2 * time).exp()).abs();
    let worst = trace.iter().map(error).fold(0.0, f64::max);
    println!("the largest error is {worst:.1e} of the steady state");
    assert!(trace.len() > 500 && worst < 1e-3, "{worst}");
}

#[test]
#[ignore = "needs Python with ANDES, and public grid data"]
fn andes_loads_the_export_and_starts_at_the_studys_voltages() {
    let example = |name: &str| Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name);
    let public = |name: &str| PathBuf::from(data(&format!("grids/activsg200/ACTIVSg200{name}")));
    let cases = [
        ([example("coast.raw"), example("coast.dyr")], "3,4,106", false, 1e-4),
        ([example("coast.raw"), example("coast.dyr")], "102,108", true, 1e-4),
        // ANDES lifts the units that stand at a reactive limit to their setpoints, with or without the sites.
        ([public(".RAW"), public("_dynamics.dyr")], "15,29,55,100,123,147,187", false, 5e-3),
    ];
    for ([raw, dyr], sites, replace, tolerance) in cases {
        let mut request = Request::new(raw);
        (request.dynamics, request.sites, request.trips) =
            (Some(dyr), sites.parse().ok(), "largest:1".parse().ok());
        (request.rating, request.replace) = ((!replace).then(|| "50 MW".into()), replace);
        let study = request.import_any().unwrap().study;
        let grid = detailed(&study);
        let found = run_andes(&request, &study, &grid.typical(), &[]);
        assert!(
            found["solved"] == true && found["at_rest"] == true && found["classical"] == grid.sites.len(),
            "{found}"
        );
        let voltages = |bus: &gridshape_grid::detailed::Bus| {
            (found["voltages"][bus.number.to_string()].as_f64().unwrap(), bus.voltage)
        };
        let (found, expected): (Vec<f64>, Vec<f64>) = grid.network.buses.iter().map(voltages).unzip();
        assert_close(&found, &expected, tolerance);
    }
}
