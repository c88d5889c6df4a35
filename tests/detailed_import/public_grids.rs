//! Detailed studies of public grids, against studies that were made with other programs.

use std::path::Path;

use serde_json::{Value, json};

use super::*;
use crate::support::{data, finish, python, run};

const ACTIVSG200: [&str; 2] = ["activsg200/ACTIVSg200.RAW", "activsg200/ACTIVSg200_dynamics.dyr"];
const NORDIC44: [&str; 2] = ["nordic44/N44_BC.raw", "nordic44/N44_BC.dyr"];
const WECC240: [&str; 2] = ["wecc240/240busWECC_2018_PSS33.raw", "wecc240/240busWECC_2018_PSS.dyr"];
const WECC240_V34: [&str; 2] =
    ["wecc240-v34/240busWECC_2018_PSS_fixedshunt.raw", "wecc240-v34/240busWECC_2018_PSS_mod.dyr"];
const BATTERIES: &str = "--sites 15,29,55,100,123,147,187 --rating 50MW --trips largest:6 --rocof 0.5Hz/s \
                         --nadir 59.5Hz --steady-state 300mHz";

/// Imports public `files` into study.toml in a `folder`.
fn import(folder: &Path, files: &[&str], options: &str) -> AnyStudy {
    let files: Vec<String> =
        files.iter().map(|file| data(Path::new("grids").join(file).to_str().unwrap())).collect();
    let words = ["import", "-o", "study.toml"].into_iter().chain(files.iter().map(String::as_str));
    run(folder, &words.chain(options.split_whitespace()).collect::<Vec<_>>()).exits(0);
    AnyStudy::read(&folder.join("study.toml")).unwrap()
}

/// A DYR file as ANDES takes it, which made the reference studies: it has no IEEET2, and runs a GENSAL as a GENROU
/// whose q axis has the d axis's X′ and T′₀.
fn as_andes_reads(dyr: &str) -> String {
    let record = |record: &str| match record.split_whitespace().collect::<Vec<_>>()[..] {
        [] | [_, "'IEEET2'", ..] => String::new(),
        [bus, "'GENSAL'", id, slow, fast, across, h, d, xd, xq, transient, ref rest @ ..] => format!(
            "{bus} 'GENROU' {id} {slow} {fast} {slow} {across} {h} {d} {xd} {xq} {transient} {transient} {} /\n",
            rest.join(" ")
        ),
        _ => format!("{record}/\n"),
    };
    dyr.split('/').map(record).collect()
}

#[test]
#[ignore = "needs public grid data"]
fn replacing_machines_gives_the_figures_of_the_reference_studies() {
    let scratch = tempfile::NamedTempFile::new().unwrap();
    let nordic = std::fs::read_to_string(data(&format!("grids/{}", NORDIC44[1]))).unwrap();
    std::fs::write(&scratch, as_andes_reads(&nordic)).unwrap();
    let altered = [NORDIC44[0], scratch.path().to_str().unwrap()];
    for (name, files) in
        [("activsg200", ACTIVSG200), ("nordic44", NORDIC44), ("nordic44", altered), ("wecc240", WECC240)]
    {
        let folder = tempfile::tempdir().unwrap();
        let [case, best] = ["toml", "best.json"].map(|ending| data(&format!("cases/{name}-code.{ending}")));
        let reference = AnyStudy::read(case.as_ref()).unwrap();
        let reference = detailed(&reference);
        let sites: Vec<String> = reference.sites.iter().map(|site| site.place.bus.to_string()).collect();
        let trips: Vec<&str> = reference.events.iter().map(|event| event.trips[0].as_str()).collect();
        let (sites, trips, settled) = (sites.join(","), trips.join(","), reference.requirements.steady_state);
        import(
            folder.path(),
            &files,
            &format!("--replace --sites {sites} --trips {trips} --steady-state {settled}"),
        );
        for settings in [None, Some(best.as_str())] {
            let [ours, theirs] = ["study.toml", &case].map(|study| {
                let words: Vec<&str> = ["evaluate", "--json", study].into_iter().chain(settings).collect();
                run(&folder, &words).exits(0).json()
            });
            for key in ["h2_squared", "nadir", "rocof", "steady_state"] {
                let figures = |found: &Value| -> Vec<f64> {
                    let entries = [found].into_iter().chain(found["events"].as_array().unwrap());
                    entries.filter_map(|entry| entry[key].as_f64()).collect()
                };
                let (ours, theirs) = (figures(&ours), figures(&theirs));
                let worst =
                    ours.iter().zip(&theirs).map(|(a, b)| (a / b - 1.0).abs()).reduce(f64::max).unwrap();
                println!(
                    "{name}, {}: {key} differs by {:.2}%",
                    settings.map_or("typical", |_| "best"),
                    100.0 * worst
                );
                // True salient poles damp the swings better, which lowers the effort.
                let allowed = match (files == NORDIC44, key) {
                    (true, "h2_squared") => 0.16,
                    (true, _) => 0.05,
                    (false, _) => 0.01,
                };
                assert_close(&ours, &theirs, allowed);
            }
        }
    }
}

#[test]
#[ignore = "needs public grid data"]
fn each_format_imports_and_is_judged() {
    let texas = ["activsg2000/ACTIVSg2000.RAW", "activsg2000/ACTIVSg2000_dynamics.dyr"];
    let cases: [(&[&str], &str); 6] = [
        (&ACTIVSG200, BATTERIES),
        (&["activsg200/case_ACTIVSg200.m"], &format!("--typical {BATTERIES}")),
        (&["iceland/d_iceland.m"], "--sites random:5 --rating 30MW --trips largest:3"),
        (&["iceland-pandapower/iceland.json"], "--typical --sites random:5 --rating 30MW --trips largest:3"),
        (&WECC240_V34, "--sites inverters --trips largest:1"),
        (&texas, "--sites random:10 --rating 200MW --trips largest:2"),
    ];
    for (files, options) in cases {
        let folder = tempfile::tempdir().unwrap();
        let study = import(folder.path(), files, options);
        let grid = detailed(&study);
        let sites = gridshape_grid::Place::named(study.sites(), &grid.typical());
        std::fs::write(folder.path().join("typical.json"), json!({ "sites": sites }).to_string()).unwrap();
        let ran = run(&folder, &["check", "study.toml", "typical.json", "--json"]);
        assert!(matches!(ran.code, Some(0 | 3)), "{files:?}: {}", ran.stderr);
        // A loss that the governors and the sites share in proportion to their gains, which losses and loads alter.
        let (verdict, lost) = (ran.json(), generator(grid, &grid.events[0].trips[0]));
        let others = grid.generators.iter().filter(|other| other.name != lost.name);
        let gain = others
            .map(|other| other.damping + response(other, 0.0))
            .chain(grid.typical().into_iter().map(|own| own.damping));
        assert_eq!(verdict["events"].as_array().unwrap().len(), grid.events.len(), "{files:?}");
        assert_close(
            &[verdict["events"][0]["steady_state"].as_f64().unwrap()],
            &[lost.output[0] / gain.sum::<f64>()],
            0.25,
        );
    }
}

#[test]
#[ignore = "needs public grid data, and Python with NumPy and SciPy"]
fn seven_batteries_go_from_grid_files_to_a_report_in_two_commands() {
    let folder = tempfile::tempdir().unwrap();
    import(folder.path(), &ACTIVSG200, BATTERIES);
    let result = run(&folder, &["solve", "study.toml", "--out", "out", "--json"]).exits(0).json();
    assert_eq!((&result["status"], result["events"].as_array().unwrap().len()), (&json!("converged"), 6));
    assert!(std::fs::read_to_string(folder.path().join("out/report.html")).unwrap().contains("trip 189:1"));
    finish(
        python().current_dir(&folder).arg(data("reference/check.py")).args(["study.toml", "out/result.json"]),
    )
    .exits(0);
}
