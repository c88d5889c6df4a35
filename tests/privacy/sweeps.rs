//! `gridshape sweep`.

use serde_json::Value;

use super::{Desk, PRICED};

fn row<'a>(sweep: &'a Value, privacy: &str, epsilon: Option<f64>) -> &'a Value {
    let fits = |row: &&Value| {
        row["privacy"] == privacy && row["epsilon"].as_f64() == epsilon && row["operator"].is_null()
    };
    sweep["rows"].as_array().unwrap().iter().find(fits).unwrap()
}

#[test]
fn a_sweep_weighs_loss_against_leakage_and_counts_infeasible_runs() {
    let desk = Desk::new(PRICED);
    let command = "sweep study.toml --epsilon 0.01,4 --seeds 2 --effort 0 --out out --json";
    let sweep = desk.run(command).exits(0).json();
    assert_eq!(sweep, desk.run(command).exits(0).json());
    assert_eq!(sweep, serde_json::from_str::<Value>(&desk.read("out/sweep.json")).unwrap());

    let (bare, noisy, drowned) =
        (row(&sweep, "plain", None), row(&sweep, "plain", Some(4.0)), row(&sweep, "masked", Some(0.01)));
    assert_eq!(row(&sweep, "masked", None)["lost_optimality"], 0.0);
    assert!(
        noisy["leakage"].as_f64() < bare["leakage"].as_f64() && noisy["infeasible"] == 0,
        "{noisy} {bare}"
    );
    assert!(drowned["infeasible"] == 2 && drowned["lost_optimality"].is_null(), "{drowned}");
    let sealed = desk.solve("--privacy sealed").json()["objective"].as_f64().unwrap();
    let lost = sealed / sweep["objective"].as_f64().unwrap() - 1.0;
    assert!((row(&sweep, "sealed", None)["lost_optimality"].as_f64().unwrap() - lost).abs() < 1e-12);

    let table = desk.read("out/sweep.csv");
    assert_eq!((table.lines().count(), table.matches(",'=C,").count()), (1 + 3 * 3 * 4, 3 * 3));
    assert!(desk.read("out/sweep.svg").contains("Operator B"));
}

#[test]
fn a_sweep_refuses_what_it_cannot_measure() {
    let desk = Desk::new(PRICED);
    desk.run("sweep study.toml --epsilon 4,0").exits(2);
    desk.run("sweep study.toml --epsilon 1e9").exits(2).says("epsilon");
    desk.write("study.toml", &PRICED.replace("rocof = 0.01", "rocof = 1.0"));
    desk.run("sweep study.toml --epsilon 4").exits(3).says("infeasible");
}

/// A solve fails if its result breaks a true limit, and the sweep would fail with it.
#[test]
#[ignore = "needs the public cases"]
fn default_noise_leaves_most_runs_on_iceland_feasible() {
    let command = "sweep study.toml --epsilon 4 --privacy masked --seeds 200 --effort 0 --json";
    let sweep = Desk::iceland().run(command).exits(0).json();
    let [runs, infeasible, others] = ["runs", "infeasible", "not_converged"]
        .map(|key| row(&sweep, "masked", Some(4.0))[key].as_u64().unwrap());
    assert!(runs == 200 && infeasible + others <= 50, "{sweep:#}");
}
