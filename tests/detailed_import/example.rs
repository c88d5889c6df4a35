//! `gridshape example`, and the path from its files to a verdict.

use std::path::Path;

use serde_json::json;

use crate::support::run;

/// Writes the example into a `folder`, and returns the commands that it prints, without the program's name.
fn begin(folder: &Path) -> Vec<Vec<String>> {
    let printed = run(folder, &["example", "."]).exits(0).stdout.replace("\\\n", " ");
    let commands = printed.lines().filter_map(|line| line.trim().strip_prefix("gridshape "));
    commands.map(|command| command.split_whitespace().map(String::from).collect()).collect()
}

#[test]
fn the_example_misses_its_code_with_no_support_and_meets_it_with_the_batteries() {
    let folder = tempfile::tempdir().unwrap();
    let [import, solve] = begin(folder.path()).try_into().unwrap();
    let summary = run(&folder, &import).exits(0).stdout;
    assert!(
        !summary.contains("Warnings") && summary.lines().all(|line| line.chars().count() <= 80),
        "{summary}"
    );
    run(&folder, &solve).exits(0);
    assert!(folder.path().join("out/report.html").is_file());
    run(&folder, &["check", "coast.toml", "out/result.json"]).exits(0);

    let mut result: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("out/result.json")).unwrap()).unwrap();
    let least = |site: &serde_json::Value| json!({ "name": site["name"], "inertia": 0.1, "damping": 1.0, "shaping_gain": 0.0, "shaping_time": 5.0 });
    result = json!({ "sites": result["sites"].as_array().unwrap().iter().map(least).collect::<Vec<_>>() });
    std::fs::write(folder.path().join("least.json"), result.to_string()).unwrap();
    run(&folder, &["check", "coast.toml", "least.json"]).exits(3);

    let export =
        ["export", "coast.toml", "out/result.json", "coast.raw", "coast.dyr", "--out", "psse", "--json"];
    let exported = run(&folder, &export).exits(0).json();
    assert_eq!((exported["units"].as_array().unwrap().len(), &exported["warnings"]), (5, &json!([])));
    assert!(["grid.raw", "grid.dyr"].iter().all(|name| folder.path().join("psse").join(name).is_file()));
    let least = ["export", "coast.toml", "least.json", "coast.raw", "coast.dyr", "--out", "least"];
    assert!(run(&folder, &least).exits(0).stdout.contains("These settings fail the study's requirements"));

    run(&folder, &["solve", "coast.raw"]).exits(2).says("`gridshape import` makes one");
    run(&folder, &["check", "out/result.json", "coast.toml"]).exits(2).says("a study file belongs here");
    run(&folder, &["check", "coast.toml", "out/settings.csv"]).exits(2).says("a JSON file belongs here");
}

#[test]
fn the_example_keeps_a_file_that_someone_has_changed() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(begin(folder.path()), begin(folder.path()));
    let table = folder.path().join("batteries.csv");
    std::fs::write(&table, "bus\n4\n").unwrap();
    run(&folder, &["example", "."]).exits(2).says("batteries.csv: it exists already");
    assert_eq!(std::fs::read_to_string(table).unwrap(), "bus\n4\n");
}

#[test]
fn a_generated_detailed_study_is_the_same_for_a_seed() {
    let folder = tempfile::tempdir().unwrap();
    let generate = |seed: &str| {
        run(
            &folder,
            &["generate", "--detailed", "--buses", "20", "--sites", "3", "--seed", seed, "-o", "s.toml"],
        )
        .exits(0);
        gridshape_study::DetailedStudy::read(&folder.path().join("s.toml")).unwrap().grid().clone()
    };
    let grid = generate("4");
    assert_eq!((grid.network.buses.len(), grid.sites.len()), (20, 3));
    assert!(grid == generate("4") && grid != generate("5"));
}
