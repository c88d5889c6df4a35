//! The command itself: two commands from grid files to an allocation.

use gridshape_study::Study;
use tempfile::TempDir;

use super::*;
use crate::support::{Ran, run};

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for name in ["six.raw", "six.dyr", "six.m", "sites.csv"] {
        std::fs::copy(format!("{FILES}/{name}"), folder.path().join(name)).unwrap();
    }
    folder
}

fn typed(folder: &TempDir, line: &str) -> Ran {
    run(folder, &line.split(' ').collect::<Vec<_>>())
}

fn study(folder: &TempDir) -> Study {
    Study::read(&folder.path().join("s.toml")).unwrap()
}

#[test]
fn a_chosen_specification_solves_for_any_sites() {
    let folder = folder();
    for sites in ["--sites 5", "--sites 3,4,5", "--sites random:2", "--site-table sites.csv"] {
        let ran = typed(&folder, &format!("import six.raw six.dyr {sites} -o s.toml")).exits(0);
        assert!(ran.stdout.contains("a feasible one was chosen"), "{}", ran.stdout);
        assert_eq!(study(&folder).grid().spec.shaping_tolerance > 0.1, sites == "--sites 5");
        assert_eq!(
            typed(&folder, "solve s.toml --json --transport memory").exits(0).json()["status"],
            "converged"
        );
    }
}

#[test]
fn the_summary_stands_in_the_study_as_comments() {
    let folder = folder();
    let printed = typed(&folder, "import six.raw six.dyr --sites 3,4 -o s.toml").exits(0).stdout;
    let written = std::fs::read_to_string(folder.path().join("s.toml")).unwrap();
    assert!(printed.contains("1 machine (100 MVA) that sites replace"));
    assert!(
        printed
            .lines()
            .take_while(|line| !line.is_empty())
            .all(|line| written.contains(&format!("# {line}\n")))
    );
    let json = typed(&folder, "import six.raw six.dyr --sites 3,4 -o s.toml --json").exits(0).json();
    assert_eq!(
        (&json["sites"][0]["name"], &json["operating_point"]["stored"]),
        (&"bus-3".into(), &false.into())
    );
}

#[test]
fn a_specification_is_taken_with_units_and_completed() {
    let folder = folder();
    let import = |spec: &str| typed(&folder, &format!("import six.raw six.dyr --sites 4,6 -o s.toml {spec}"));
    import("--imbalance 60MW --rocof 0.5Hz/s --steady-state 0.002").exits(0);
    let spec = study(&folder).grid().spec;
    assert_eq!([spec.imbalance, spec.rocof, spec.steady_state], [0.6, 0.01, 0.002]);
    import("--rocof 1Hz/s --steady-state 200mHz").exits(0);
    assert_eq!(study(&folder).grid().spec.rocof, 0.02);
    import("--rocof 1MW").exits(2).says("--rocof").says("not a unit of RoCoF");
}

#[test]
fn an_infeasible_specification_is_told_what_is_attainable() {
    let folder = folder();
    // The machines alone have 52 s of inertia, so at 52 MW the RoCoF cannot exceed 0.5 Hz/s.
    typed(&folder, "import six.raw six.dyr --sites 4 -o s.toml --imbalance 52MW --rocof 1Hz/s")
        .exits(2)
        .says("0.5")
        .says("already as good as the specification")
        .says("--trips");
    for frequency in ["49.5Hz", "49.5", "0.99"] {
        typed(&folder, &format!("import six.raw six.dyr --sites 4 -o s.toml --steady-state {frequency}"))
            .exits(2)
            .says("49.5 Hz is a frequency")
            .says("--steady-state \"0.5 Hz\"");
    }
    // The table's sites add 0.75 to 20.5 s.
    typed(
        &folder,
        "import six.raw six.dyr --site-table sites.csv -o s.toml --imbalance 58MW --rocof 0.1Hz/s",
    )
    .exits(2)
    .says("--rocof from 0.4 to 0.5498 Hz/s is attainable");
    assert!(!folder.path().join("s.toml").exists());
}

#[test]
fn a_template_carries_dynamics_to_another_format() {
    let folder = folder();
    typed(&folder, "import six.m --template empty.csv").exits(0);
    typed(&folder, "import six.m empty.csv --sites 4,6 -o s.toml").exits(2).says("fill in the column h");
    typed(&folder, "import six.raw six.dyr --template filled.csv").exits(0);
    typed(&folder, "import six.m filled.csv --sites 4,6 -o s.toml").exits(0);
    assert_eq!(numbers(study(&folder).grid()), numbers(clean().study.grid()));
}

#[test]
fn no_input_and_no_filled_table_is_written_over() {
    let folder = folder();
    typed(&folder, "import six.raw six.dyr --sites 4 -o ./six.dyr").exits(2).says("an input of this command");
    typed(&folder, "import six.m --template sites.csv").exits(2).says("exists already");
    assert_eq!(std::fs::read_to_string(folder.path().join("six.dyr")).unwrap(), DYR);
}

#[test]
fn a_seed_fixes_a_random_pick_among_the_machines() {
    let pick = |seed: u64| {
        let files = [("six.raw", RAW.as_bytes()), ("six.dyr", DYR.as_bytes())];
        import_with(&files, |r| (r.sites, r.seed) = (Some(Sites::Random(1)), seed))
            .unwrap()
            .study
            .grid()
            .sites[0]
            .bus
    };
    let picks: Vec<u64> = (0..20).map(pick).collect();
    assert_eq!(picks, (0..20).map(pick).collect::<Vec<_>>());
    assert_eq!(picks.into_iter().collect::<std::collections::BTreeSet<_>>(), [1, 2, 3].into());
}
