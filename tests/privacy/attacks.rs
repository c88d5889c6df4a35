//! The audit is strong, and sees nothing that it should not.

use serde_json::Value;

use super::{Desk, PRICED, findings, within};

/// Asserts that an audit at `level` finds so many `prices` to 5%, and each limit on which the result rests to 1%.
fn exposes(desk: &Desk, level: &str, effort: u32, prices: usize) {
    desk.solve(&format!("--privacy {level}"));
    let audit = desk.audit(&format!("--effort {effort}"));
    let found = findings(&audit, "price.").into_iter().filter(|price| within(price, 0.05)).count();
    assert!(found >= prices, "{level}: {found} prices in {audit:#}");
    let binding: Vec<_> = findings(&audit, "limits.")
        .into_iter()
        .filter(|f| f["binds"] == true && f["secret"] == true)
        .collect();
    assert!(!binding.is_empty() && binding.iter().all(|limit| within(limit, 0.01)), "{level}: {binding:#?}");
}

fn estimates(audit: &Value) -> Vec<Value> {
    findings(audit, "").into_iter().map(|finding| finding["estimate"].clone()).collect()
}

#[test]
fn plain_and_masked_runs_give_prices_and_binding_limits_away() {
    let desk = Desk::new(PRICED);
    exposes(&desk, "plain", 1, 8);
    exposes(&desk, "masked", 20, 7);
}

#[test]
#[ignore = "needs the public cases"]
fn they_do_so_on_iceland() {
    let desk = Desk::iceland();
    exposes(&desk, "plain", 1, 16);
    exposes(&desk, "masked", 1, 16);
}

#[test]
fn estimates_do_not_depend_on_the_private_parts_of_the_study() {
    for level in ["masked", "sealed"] {
        let desk = Desk::new(PRICED);
        desk.solve(&format!("--privacy {level}"));
        let honest = desk.audit("--effort 0");
        desk.write("study.toml", &PRICED.replace("0.23", "0.9").replace("3.125", "2.5"));
        let misled = desk.audit("--effort 0");
        assert_eq!(estimates(&honest), estimates(&misled));
        assert_ne!(honest["sites"], misled["sites"]);
    }
}

#[test]
fn a_sealed_run_is_scored_against_its_real_settings_and_colluders_are_left_out() {
    let desk = Desk::new(PRICED);
    let result = desk.solve("--privacy sealed").json();
    let audit = desk.audit("--with B --effort 6");
    let names: Vec<_> = audit["sites"].as_array().unwrap().iter().map(|site| &site["name"]).collect();
    assert_eq!(names, ["north", "west"]);
    let truths: Vec<_> =
        findings(&audit, "settings.damping").iter().map(|finding| &finding["truth"]).collect();
    assert_eq!(truths, [&result["sites"][0]["damping"], &result["sites"][3]["damping"]]);
    // With the colluders' terms taken out, the sums over two sites hide little.
    assert!(
        findings(&audit, "price.").into_iter().filter(|price| within(price, 0.05)).count() >= 2,
        "{audit:#}"
    );
    desk.run("audit study.toml run.jsonl --with b").exits(2).says("did you mean \"B\"");
}

#[test]
fn of_several_starts_the_winner_is_audited() {
    let desk = Desk::new(PRICED);
    for starts in ["--starts 3 --seed 5", ""] {
        let command = format!("solve study.toml --transport memory --transcript run.jsonl --json {starts}");
        let (result, audit) = (desk.run(&command).exits(0).json(), desk.audit("--effort 0"));
        let found: Vec<_> =
            findings(&audit, "settings.inertia").iter().map(|finding| &finding["estimate"]).collect();
        let sites = result["sites"].as_array().unwrap();
        assert_eq!(found, sites.iter().map(|site| &site["inertia"]).collect::<Vec<_>>(), "{starts}");
    }
}

#[test]
fn a_coalition_of_several_operators_bares_the_last_site_of_a_sealed_run() {
    let desk = Desk::new(PRICED);
    desk.solve("--privacy sealed");
    let audit = desk.audit("--with B,=C --effort 2");
    assert_eq!(audit, desk.audit("--with B --with =C --effort 2"));
    assert_eq!((audit["sites"].as_array().unwrap().len(), &audit["sites"][0]["name"]), (1, &"north".into()));
    // Only an attacker that simulates the very model of the run gets this near.
    let found = findings(&audit, "price.").into_iter().filter(|price| within(price, 1e-3)).count();
    assert_eq!(found, 2, "{audit:#}");
    desk.run("audit study.toml run.jsonl --with A,B,=C").exits(2).says("nobody is left");
    desk.run("audit study.toml run.jsonl --with A,D").exits(2).says("no operator \"D\"");
}
