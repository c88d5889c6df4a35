//! `gridshape simulate`.

use serde_json::Value;

use crate::studies::{assert_close, even_split, number};
use crate::support::{EXAMPLE, data, run};

fn mean_effort(screened: &Value, devices: usize) -> f64 {
    screened["screen"].as_array().unwrap()[..devices].iter().map(|loss| number(&loss["effort"])).sum::<f64>()
        / devices as f64
}

#[test]
fn the_screen_finds_the_worst_bus_and_the_effort_of_theorem_1() {
    let folder = tempfile::tempdir().unwrap();
    let split = even_split(folder.path(), EXAMPLE);
    let screened = run(&folder, &["simulate", EXAMPLE, "result.json", "--screen", "--json"]).exits(0).json();
    assert_close(mean_effort(&screened, 35), number(&split["effort"]), 1e-8);
    assert_close(number(&screened["initial_rocof"]), 0.008, 1e-9);
    assert_close(number(&screened["steady_state"]), 0.008, 1e-9);
    let overshoots = screened["screen"].as_array().unwrap().iter().map(|loss| number(&loss["overshoot"]));
    assert!((overshoots.fold(0.0, f64::max) - number(&screened["overshoot"])).abs() < 2e-5);
}

#[test]
fn the_traces_bear_out_the_figures() {
    let folder = tempfile::tempdir().unwrap();
    even_split(folder.path(), EXAMPLE);
    let args = [
        "simulate",
        EXAMPLE,
        "result.json",
        "--bus",
        "2",
        "--baseline",
        "virtual-inertia",
        "--csv",
        "t.csv",
        "--json",
    ];
    let found = run(&folder, &args).exits(0).json();
    let mut table = csv::Reader::from_path(folder.path().join("t.csv")).unwrap();
    assert_eq!(table.headers().unwrap().iter().next_back(), Some("site west-ridge (MW)"));
    let rows: Vec<Vec<f64>> =
        table.records().map(|row| row.unwrap().iter().map(|x| x.parse().unwrap()).collect()).collect();
    let (last, hertz, megawatts) = (rows.last().unwrap(), 3..38, 38..73);
    assert_close(last[0], number(&found["horizon"]), 1e-8);
    assert_close(last[1], -0.4, 1e-3);
    assert!(rows.iter().all(|row| (row[megawatts.clone()].iter().sum::<f64>() - 120.0).abs() < 1e-3));

    let lowest = |columns: std::ops::Range<usize>| {
        rows.iter().flat_map(|row| &row[columns.clone()]).fold(0.0, |a: f64, b| a.min(*b))
    };
    assert_close(lowest(1..2) / -0.4 - 1.0, number(&found["overshoot"]), 1e-3);
    assert_close(lowest(hertz) / -50.0, number(&found["worst_bus_deviation"]), 1e-3);
    let squared = |row: &[f64]| megawatts.clone().map(|k| ((row[k] - last[k]) / 100.0).powi(2)).sum::<f64>();
    let trapezoids =
        rows.windows(2).map(|two| (two[1][0] - two[0][0]) * (squared(&two[0]) + squared(&two[1])) / 2.0);
    assert_close(trapezoids.sum(), number(&found["effort"]), 1e-3);
}

#[test]
fn a_chosen_step_is_kept_within_its_limit() {
    let folder = tempfile::tempdir().unwrap();
    even_split(folder.path(), EXAMPLE);
    let with_step = |step| {
        run(
            &folder,
            &[
                "simulate",
                EXAMPLE,
                "result.json",
                "--bus",
                "2",
                "--csv",
                "t.csv",
                "--until",
                "0.3",
                "--step",
                step,
            ],
        )
    };
    with_step("0.1").exits(0);
    with_step("1e-8").exits(2).says("longer --step");
    with_step("NaN").exits(2).says("positive number");
    let table = std::fs::read_to_string(folder.path().join("t.csv")).unwrap();
    let times: Vec<f64> =
        table.lines().skip(1).map(|row| row.split(',').next().unwrap().parse().unwrap()).collect();
    assert_eq!(times, [0.0, 0.1, 0.2, 0.3]);
}

#[test]
fn an_unknown_bus_and_an_output_over_an_input_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    even_split(folder.path(), EXAMPLE);
    run(&folder, &["simulate", EXAMPLE, "result.json", "--bus", "36"]).exits(2).says("no bus 36");
    run(&folder, &["simulate", EXAMPLE, "result.json", "--bus", "1", "--csv", "./result.json"])
        .exits(2)
        .says("an input");
    run(&folder, &["report", EXAMPLE, "result.json", "-o", "./result.json"]).exits(2).says("an input");
    run(&folder, &["evaluate", EXAMPLE, "result.json"]).exits(0);
}

fn simulate_best(case: &str, options: &[&str]) -> Value {
    let (study, best) = (data(&format!("cases/{case}.toml")), data(&format!("cases/{case}.best.json")));
    run(".", &[&["simulate", &study, &best, "--json"], options].concat()).exits(0).json()
}

#[test]
#[ignore = "needs the public cases"]
fn shaping_removes_the_icelandic_nadir_that_virtual_inertia_leaves() {
    for bus in ["4", "13", "98"] {
        let shaped = simulate_best("iceland", &["--bus", bus]);
        let plain = simulate_best("iceland", &["--bus", bus, "--baseline", "virtual-inertia"]);
        for found in [&shaped, &plain] {
            assert_close(number(&found["initial_rocof"]), 0.00625, 1e-6);
            assert_close(number(&found["steady_state"]), 0.00625, 1e-6);
        }
        assert!(number(&shaped["overshoot"]) < 0.005, "{shaped}");
        assert!((0.09..0.10).contains(&number(&plain["overshoot"])), "{plain}");
    }
}

#[test]
#[ignore = "needs the public cases"]
fn the_mean_effort_on_real_grids_is_that_of_the_recorded_cost() {
    for (case, devices) in [("iceland", 35), ("activsg200", 38), ("wecc240", 48), ("activsg2000", 295)] {
        let study = gridshape_study::Study::read(data(&format!("cases/{case}.toml")).as_ref()).unwrap();
        let best: Value =
            serde_json::from_slice(&std::fs::read(data(&format!("cases/{case}.best.json"))).unwrap())
                .unwrap();
        let effort = study.grid().effort(number(&best["h2_squared"]));
        assert_close(mean_effort(&simulate_best(case, &["--screen"]), devices), effort, 1e-6);
    }
}
