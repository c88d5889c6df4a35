//! `gridshape sweep`.

use serde_json::Value;

use super::{Desk, PRICED, with_noise};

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

    let runs = |operator: Option<&str>| {
        let fits = move |run: &&Value| run["privacy"] == "plain" && run["epsilon"] == 4.0;
        let runs = sweep["runs"].as_array().unwrap().iter().filter(fits);
        runs.filter(|run| run["operator"].as_str() == operator).collect::<Vec<_>>()
    };
    assert_eq!(runs(Some("B")).iter().map(|run| &run["seed"]).collect::<Vec<_>>(), [0, 1]);
    let losses: Vec<f64> = runs(None).iter().map(|run| run["lost_optimality"].as_f64().unwrap()).collect();
    assert_eq!(noisy["lost_optimality"], (losses[0] + losses[1]) / 2.0);
    desk.write("study.toml", &with_noise(PRICED, "{ epsilon = 4.0 }"));
    let second = desk.solve("--seed 1").json()["objective"].as_f64().unwrap();
    assert!((second / sweep["objective"].as_f64().unwrap() - 1.0 - losses[1]).abs() < 1e-12);

    let each = desk.read("out/sweep-runs.csv");
    assert_eq!((each.lines().count(), each.matches(",'=C,infeasible,").count()), (1 + 3 * 5 * 4, 3 * 2));
    let table = desk.read("out/sweep.csv");
    assert_eq!((table.lines().count(), table.matches(",'=C,").count()), (1 + 3 * 3 * 4, 3 * 3));
    let plot = desk.read("out/sweep.svg");
    assert!(
        plot.contains("Operator B") && plot.contains(">infeasible<") && !plot.contains(">did not converge<")
    );
}

#[test]
fn noise_on_prices_alone_leaves_every_run_feasible_and_a_larger_difference_hides_more() {
    // The options take the place of a site's own list.
    let desk = Desk::new(&with_noise(PRICED, r#"{ epsilon = 1.0, hide = { "limits.inertia.high" = 9.0 } }"#));
    let command =
        "sweep study.toml --epsilon 1 --prices-only --difference 100,0.0001 --privacy plain --seeds 4";
    let sweep = desk.run(&format!("{command} --effort 0 --json")).exits(0).json();
    let rows = sweep["rows"].as_array().unwrap();
    let at = |difference: f64| rows.iter().find(|row| row["difference"] == difference).unwrap();
    assert!(rows.iter().all(|row| row["infeasible"] == 0 && row["not_converged"] == 0), "{sweep:#}");
    assert_eq!([&at(0.0001)["prices_exposed"], &at(100.0)["prices_exposed"]], [1.0, 0.0]);
    assert!(at(100.0)["lost_optimality"].as_f64() > at(0.0001)["lost_optimality"].as_f64());

    let text = desk.run(&format!("{command} --effort 0")).exits(0).stdout;
    assert!(text.contains("ε 1, Δ 100") && text.lines().all(|line| line.chars().count() <= 80), "{text}");
}

#[test]
fn a_sweep_with_a_coalition_counts_the_others_as_an_audit_does() {
    let desk = Desk::new(&with_noise(PRICED, "{ epsilon = 30.0 }"));
    let options = "--with A,B --effort 2";
    let command =
        format!("sweep study.toml --epsilon 30 --privacy sealed --seeds 1 --seed 7 --json {options}");
    let sweep = desk.run(&command).exits(0).json();
    let operators: Vec<_> =
        sweep["rows"].as_array().unwrap().iter().map(|row| row["operator"].as_str()).collect();
    assert_eq!(operators, [None, Some("=C"), None, Some("=C")]);
    desk.solve("--privacy sealed --seed 7");
    let leakage = &desk.audit(options)["summary"]["leakage"];
    assert!(
        leakage.as_f64() > Some(0.0) && row(&sweep, "sealed", Some(30.0))["leakage"] == *leakage,
        "{sweep:#}"
    );
    assert_eq!(row(&sweep, "sealed", Some(30.0))["settings_exposed"], 1.0, "colluders know their own noise");
    desk.solve("--privacy sealed");
    assert!(desk.audit("--with A,B --effort 0")["notes"].to_string().contains("colluders' own noise"));
}

#[test]
fn a_sweep_refuses_what_it_cannot_measure() {
    let desk = Desk::new(PRICED);
    desk.run("sweep study.toml --epsilon 4,0").exits(2);
    desk.run("sweep study.toml --epsilon 1e9").exits(2).says("epsilon");
    desk.run("sweep study.toml --epsilon 4 --difference 0").exits(2).says("positive");
    desk.run("sweep study.toml --epsilon 4 --difference 1e9").exits(2).says("difference");
    desk.run("sweep study.toml --epsilon 4 --with Z").exits(2).says("no operator");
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

#[test]
#[ignore = "needs the public cases"]
fn noise_on_iceland_leaves_the_audit_no_more_prices_than_chance() {
    let noise = "--epsilon 1 --prices-only --difference 0.1";
    let command = format!("sweep study.toml {noise} --privacy masked --seeds 20 --effort 0 --json");
    let sweep = Desk::iceland().run(&command).exits(0).json();
    let figure = |epsilon, key: &str| row(&sweep, "masked", epsilon)[key].as_f64().unwrap();
    assert!(figure(None, "prices_exposed") > 0.8 && figure(Some(1.0), "infeasible") == 0.0);
    assert!(
        figure(Some(1.0), "prices_exposed") <= figure(Some(1.0), "prices_by_chance"),
        "{:#}",
        sweep["rows"]
    );
}
