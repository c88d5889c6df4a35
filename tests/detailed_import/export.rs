//! Settings back into RAW and DYR files.

use gridshape_common::Settings;
use gridshape_import::{Export, export};

use super::*;

const REVISIONS: [&str; 3] =
    [include_str!("../importing/files/six_v30.raw"), RAW, include_str!("../importing/files/six_v35.raw")];

/// Settings that differ from site to site, and use the whole control law.
fn settings(grid: &Grid) -> Vec<Settings> {
    let own = |(site, k): (&gridshape_grid::detailed::Site, u8)| {
        [(7.0 + f64::from(k)) * site.rating, 30.0 * site.rating, 12.0 * site.rating, 2.0 + f64::from(k)]
            .into()
    };
    grid.sites.iter().zip(0..).map(own).collect()
}

impl Trial {
    fn export_of(&self, study: &AnyStudy) -> Result<Export> {
        export(study, &settings(detailed(study)), &self.request.grid, self.request.dynamics.as_ref().unwrap())
    }

    #[track_caller]
    fn export(&self) -> Export {
        self.export_of(&self.import().study).unwrap_or_else(|e| panic!("{e}"))
    }
}

#[test]
fn importing_the_export_gives_the_same_network_and_the_control_law() {
    for raw in REVISIONS {
        let trials = [
            Trial::psse(raw, DYR),
            Trial::psse(raw, DYR).sites("1,2"),
            Trial::psse(raw, DYR).replacing("1,2"),
        ];
        for trial in trials {
            let (before, export) = (trial.grid(), trial.export());
            assert_eq!(export.warnings, [""; 0]);
            // An event that names a unit keeps it apart from the others on its bus.
            let names: Vec<String> =
                export.units.iter().map(|unit| format!("{}:{}", unit.bus, unit.id)).collect();
            let events: String = names.iter().map(|name| format!("{name} 3:1\n")).collect();
            let after = Trial::psse(&export.raw, &export.dyr).event_table(format!("trips\n{events}")).grid();
            assert_close(&network_numbers(&after), &network_numbers(&before), 1e-7);
            for ((site, law), name) in before.sites.iter().zip(settings(&before)).zip(&names) {
                let unit = generator(&after, name);
                let governor = |s: f64| law.damping - law.shaping_gain / (1.0 + s * law.shaping_time);
                let found =
                    [unit.inertia, unit.reactance, unit.damping + response(unit, 0.0), response(unit, 0.4)];
                assert_close(&found, &[law.inertia, site.reactance, governor(0.0), governor(0.4)], 1e-8);
            }
            let inertia =
                |grid: &Grid| grid.generators.iter().map(|generator| generator.inertia).sum::<f64>();
            let added: f64 = settings(&before).iter().map(|law| law.inertia).sum();
            assert_close(&[inertia(&after)], &[inertia(&before) + added], 1e-8);
        }
    }
}

#[test]
fn every_other_byte_stays_as_it_was() {
    let western = |text: &str| text.replace('\n', "\r\n").chars().map(|c| c as u8).collect::<Vec<u8>>();
    let raw = western(&(edit(RAW, "'WEST'", "'ÞÓR/VEST'") + "\x1a"));
    let dyr = western(&edit(DYR, "0.6 3.0", "0.6\n   3.0"));
    let export =
        Trial::psse(&raw, &dyr).replacing("2").site_table("bus,name,rating\n2,gas,\n4,west,40\n").export();
    let lines = |bytes: &[u8]| -> Vec<String> {
        bytes.iter().map(|&b| b as char).collect::<String>().split("\r\n").map(String::from).collect()
    };
    let lacking = |from: &[u8], other: &[u8]| -> Vec<String> {
        lines(from).into_iter().filter(|line| !lines(other).contains(line)).collect()
    };
    let added = lacking(&export.raw, &raw);
    assert_eq!((lacking(&raw, &export.raw).len(), added.len()), (3, 5));
    assert!(
        added[0].starts_with("0, 100.0, 33, 0, 1, 50.0 / a made-up grid /")
            && added[0].contains("no current limit")
    );
    assert_eq!(added[1], "4,'ÞÓR/VEST',220.0,2,1,1,1,1.0,0.0 / gridshape: type 2 for site west");
    assert_eq!(
        added[2],
        "2,'1',120.0,0.0,99.0,-99.0,1.02,0,200.0,0.0,0.2,0.0,0.0,1.0,0 / gridshape: replaced by site gas"
    );
    assert!(
        added[3].starts_with("2,'GF',120.0,0.0,99.0,-99.0,1.02,0,200.0,0.0,0.15,0.0,0.0,1.0,1,"),
        "{added:?}"
    );
    assert!(
        export.dyr.ends_with(&western(
            &DYR.lines()
                .filter(|line| !line.starts_with('2'))
                .map(|line| format!("{line}\n"))
                .collect::<String>()
        ))
    );
    says(&lines(&export.dyr), "NO CURRENT LIMIT");
}

#[test]
fn each_site_replaces_the_units_that_it_did_in_the_import() {
    let replaced = |trial: Trial| {
        trial.export().units.into_iter().map(|unit| (unit.id, unit.replaces.join(" "))).collect::<Vec<_>>()
    };
    let unit = |id: &str, replaces: &str| (id.to_owned(), replaces.to_owned());
    assert_eq!(replaced(with_wind().sites("2")), [unit("GF", "")]);
    assert_eq!(replaced(with_wind().replacing("2")), [unit("GF", "2:1")]);
    assert_eq!(replaced(with_wind().replacing("inverters")), [unit("GF", "2:W")]);
    let shared = with_wind().replacing("2").site_table("bus,name,rating\n2,old,\n2,new,20\n");
    assert_eq!(replaced(shared), [unit("GF", "2:1"), unit("G1", "")]);
}

#[test]
fn a_unit_on_a_load_bus_does_not_start_to_run() {
    let trial = Trial::psse(with_unit("4,'GF',30.0,0.0,9.0,-9.0,1.0,0,50.0"), DYR);
    let export = trial.export();
    assert_eq!(export.units[0].id, "G1");
    assert_close(
        &network_numbers(&Trial::psse(export.raw, export.dyr).grid()),
        &network_numbers(&trial.grid()),
        1e-7,
    );
}

#[test]
fn files_that_are_not_the_studys_are_named() {
    let study = Trial::six().replacing("2").import().study;
    let warnings = |raw: &str, dyr: &str| Trial::psse(raw, dyr).export_of(&study).unwrap().warnings;
    says(&warnings(&edit(RAW, "2,'1',120.0", "2,'1',100.0"), DYR), "is not the study's, at 1 site: bus-2");
    says(&warnings(RAW, &edit(DYR, "5.0 2.0 1.8", "6.0 2.0 1.8")), "The machines have 2100 MW·s");
    says(&warnings(&edit(RAW, ", 50.0 /", " /"), DYR), "does not state the study's 50 Hz");
    let refusal = |trial: Trial| trial.export_of(&study).unwrap_err().to_string();
    assert!(
        refusal(Trial::of("six.m", MATPOWER).dynamics("six.dyr", DYR))
            .contains("six.m: this is not a PSS/E RAW")
    );
    assert!(
        refusal(Trial::six().dynamics("m.csv", "bus,h\n1,5\n")).contains("m.csv: this is not a PSS/E DYR")
    );
    let other = Trial::psse(
        include_str!("../../examples/coast.raw").replace("\n   3,", "\n  33,").replace(",   3,", ",  33,"),
        DYR,
    );
    assert!(refusal(other).contains("bus 3, which is no live bus"));
}

#[test]
fn an_export_never_overwrites_its_inputs() {
    let trial = Trial::of("grid.raw", RAW).dynamics("six.dyr", DYR);
    assert!(trial.export().write(trial.folder.path()).unwrap_err().to_string().contains("it is an input"));
    assert_eq!(std::fs::read_to_string(&trial.request.grid).unwrap(), RAW);
    assert!(!trial.folder.path().join("grid.dyr").exists());
}

#[test]
fn a_unit_that_runs_on_a_load_bus_does_not_start_to_move_its_voltage() {
    // The stored voltages show that the steam units run, though their bus has become a load bus.
    let raw = edit(
        include_str!("../../examples/coast.raw"),
        "'SOUTH ST    ',  18.000,2",
        "'SOUTH ST    ',  18.000,1",
    );
    let raw = edit(&raw, "-66.0,1.025", "-66.0,0.950");
    let export =
        Trial::psse(raw, include_str!("../../examples/coast.dyr")).sites("108").trips("106:1").export();
    let text = String::from_utf8(export.raw).unwrap();
    let units = text.lines().filter(|line| line.trim_start().starts_with("108,'") && !line.contains("SOUTH"));
    assert_eq!(units.map(|line| line.split(',').nth(6).unwrap()).collect::<Vec<_>>(), ["1.025"; 3]);
}

#[test]
fn duplicate_circuits_run_if_they_do_in_the_study() {
    let line = "4,5,'1',0.01,0.08,0.1,0,0,0,0,0,0,0,1\n";
    let keeping = |trial: Trial| trial.with(|request| request.keep_parallel = true);
    let trial = keeping(Trial::psse(edit(RAW, line, &line.repeat(2)), DYR));
    let export = trial.export();
    let after = keeping(Trial::psse(export.raw, export.dyr)).grid();
    assert_close(&network_numbers(&after), &network_numbers(&trial.grid()), 1e-7);
}
