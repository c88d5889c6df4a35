//! `gridshape evaluate`, and the result files that it reads.

use serde_json::{Value, json};

use super::{assert_close, even_split, example, number};
use crate::support::{EXAMPLE, Ran, data, run};

fn evaluate(result: &Value) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("r.json"), result.to_string()).unwrap();
    run(&folder, &["evaluate", EXAMPLE, "r.json", "--json"])
}

#[test]
fn sites_are_matched_by_name_and_nothing_else_is_needed() {
    let split = even_split(tempfile::tempdir().unwrap().path(), EXAMPLE);
    let mut sites = split["sites"].as_array().unwrap().clone();
    sites.reverse();
    sites[0].as_object_mut().unwrap().remove("bus");
    assert_eq!(evaluate(&json!({ "status": "another program's", "sites": sites })).exits(0).json(), split);
}

#[test]
fn the_gradient_is_that_of_the_printed_cost() {
    let split = even_split(tempfile::tempdir().unwrap().path(), EXAMPLE);
    for (k, key) in ["inertia", "damping", "shaping_gain", "shaping_time"].into_iter().enumerate() {
        let [below, above] = [-1e-3, 1e-3].map(|step| {
            let mut moved = split.clone();
            moved["sites"][3][key] = json!(number(&split["sites"][3][key]) + step);
            number(&evaluate(&moved).exits(0).json()["h2_squared"])
        });
        assert_close(number(&split["sites"][3]["gradient"][k]), (above - below) / 2e-3, 1e-4);
    }
}

#[test]
fn a_result_that_does_not_fit_the_study_is_refused() {
    let split = even_split(tempfile::tempdir().unwrap().path(), EXAMPLE);
    for (key, value, words) in [
        ("name", json!("harbor"), "the nearest name in this one is \"harbour\""),
        ("name", json!("smelter"), "lists site \"smelter\" twice"),
        ("name", Value::Null, "entry 1 of `sites` has no `name`"),
        ("bus", json!(4), "the study has it at bus 3"),
        ("inertia", json!("3"), "no number for `inertia`"),
        ("inertia", json!(-3), "`inertia` of site \"harbour\" is -3"),
        ("shaping_gain", json!(99), "not above its shaping gain"),
    ] {
        let mut result = split.clone();
        result["sites"][0][key] = value;
        evaluate(&result).exits(2).says("r.json").says(words);
    }
    evaluate(&json!({ "sites": split["sites"].as_array().unwrap()[1..] }))
        .exits(2)
        .says("no settings for site \"harbour\"");
    evaluate(&json!({ "format": 2, "sites": split["sites"] })).exits(2).says("format is 2");
    evaluate(&json!({ "status": "infeasible" })).exits(2).says("ended as infeasible");
    evaluate(&json!({ "status": "converged", "privacy": "sealed" })).exits(2).says("sealed coordinator");
}

#[test]
fn an_even_split_that_no_inverter_can_take_is_explained() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("s.toml"), example().replace("rocof = 0.008", "rocof = 0.1")).unwrap();
    run(&folder, &["evaluate", "s.toml"]).exits(2).says("an inertia of -71.21 s");
}

#[test]
#[ignore = "needs the public cases"]
fn the_best_known_allocations_have_their_recorded_costs() {
    for case in ["iceland", "iceland-operators", "activsg200", "wecc240"] {
        let (study, best) = (data(&format!("cases/{case}.toml")), data(&format!("cases/{case}.best.json")));
        let found = run(".", &["evaluate", &study, &best, "--json"]).exits(0).json();
        let recorded: Value = serde_json::from_slice(&std::fs::read(best).unwrap()).unwrap();
        for key in ["h2_squared", "objective", "shaping_mismatch"] {
            assert_close(number(&found[key]), number(&recorded[key]), 1e-6);
        }
    }
}
