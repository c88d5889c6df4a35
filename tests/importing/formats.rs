//! The same grid gives the same study in every format, and that study is the right one.

use super::*;

#[test]
fn machines_are_scaled_to_the_system_base() {
    let import = clean();
    assert_eq!(machine(&import, 1), [30.0, 6.0, 60.0, 6.0]);
    assert_eq!(machine(&import, 2), [16.0, 2.0, 50.0, 1.0]);
    assert_eq!(machine(&import, 3)[..3], [6.0, 1.5, 0.0]);
    says(&import.summary.assumed, "no damping for 1 unit (200 MVA). Each gets 1 pu");
}

#[test]
fn a_lossless_transformer_has_the_weight_of_its_closed_form() {
    let case = "mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 0 1 2 0; 4 2 0 0 0 0 1 1 0 0 1 2 0];
        mpc.gen = [1 0 0 9 -9 1.05 300 1 9 0; 4 150 0 9 -9 0.98 200 1 9 0];
        mpc.branch = [1 4 0 0.25 0.3 0 0 0 1.1 150 1 0 0];";
    let files = [("two.m", case.as_bytes()), ("two.dyr", DYR.as_bytes())];
    let import = import_with(&files, |request| request.sites = Some(Sites::Buses(vec![4]))).unwrap();
    // The flow is limit · sin δ and the weight is limit · cos δ.
    let limit: f64 = 1.05 * 0.98 / (1.1 * 0.25);
    assert_close(&[import.study.grid().lines[0].weight], &[(limit.powi(2) - 1.5 * 1.5).sqrt()], 1e-9);
    assert_close(&[import.operating_point.voltages[1].2], &[(1.5 / limit).asin().to_degrees() - 150.0], 1e-9);
}

#[test]
fn every_format_gives_the_same_study() {
    for name in ["six_v30.raw", "six_v35.raw", "six.rawx", "six.m", "six_powermodels.json", "six_egret.json"]
    {
        let content = std::fs::read(format!("{FILES}/{name}")).unwrap();
        println!("{name}");
        same(import_with(&[(name, &content), ("six.dyr", DYR.as_bytes())], |_| ()));
    }
    assert_eq!(same(psat(PSAT)).study.grid().frequency_hz, 50.0);
    says(&same(matpower(MATPOWER)).summary.assumed, "states no frequency, so it is 60 Hz");
}

#[test]
fn a_table_that_the_reader_passes_over_is_named() {
    let stored = r#""elements": { "storage": {"1": {"bus": "4"}},"#;
    let egret = edit(include_str!("files/six_egret.json"), "\"elements\": {", stored);
    let import = same(import_with(&[("six.json", egret.as_bytes()), ("six.dyr", DYR.as_bytes())], |_| ()));
    says(&import.summary.warnings, "is left out: storage.");
}

#[test]
fn revisions_31_32_and_34_give_the_same_study() {
    same(psse(&edit(&edit(RAW, ", 33,", ", 31,"), "6,1,0,1,1.05", "6,1,1.05"), DYR));
    same(psse(&edit(RAW, ", 33,", ", 32,"), DYR));
    let without_new_sections = edit(&edit(RAW, ", 33,", ", 34,"), ",0,0,0,0,0,0,0,1\n", "\n");
    same(psse(&without_new_sections, DYR));
    let with_switches = edit(&without_new_sections, "0 / END OF BRANCH", "0\n0 / END OF BRANCH");
    same(psse(&edit(&with_switches, "PLANTS\n", "PLANTS\n0\n"), DYR));
    refused(psse(&edit(RAW, ", 33,", ", 29,"), DYR), "revision is 29, an old layout");
    refused(psse(&edit(RAW, "0, 100.0, 33", "1, 100.0, 33"), DYR), "change file");
}

#[test]
fn matpower_version_1_and_other_struct_names_are_read() {
    let bare = edit(&edit(MATPOWER, "mpc.", ""), " -360 360", "");
    same(matpower(
        &edit(&bare, "function mpc", "function [baseMVA, bus, gen, branch]").replace("version = '2';", ""),
    ));
    same(matpower(&edit(MATPOWER, "mpc", "grid")));
    refused(matpower("bus = [1 1];\nline = [1 2];\n"), "Power System Toolbox");
}

#[test]
fn psat_statuses_and_unknown_devices_count() {
    let import = psat(&edit(PSAT, "2 1 1 0.04", "2 3 1 0.04")).unwrap();
    assert_eq!(machine(&import, 2)[2], 0.0);
    says(&import.summary.warnings, "unknown model Tg type 3 is ignored, on 1 unit (200 MVA)");
    let switched_off = edit(&edit(PSAT, "1.02;", "1.02 0 0 0 0 1 1;"), "1.01]", "1.01 0 0 0 0 1 0]");
    says(&psat(&switched_off).unwrap().summary.dropped, "1 machine on buses with no SW or PV row in service");
    same(psat(&edit(PSAT, "Line.con = [ ...\n", "Line.con = [ ...\nLine.con = [ ...\n")));
    says(&same(psat(&format!("{PSAT}Svc.con = [5 100];"))).summary.warnings, "Svc.con");
    refused(psat(&format!("{PSAT}Twt.con = [1 2 3];")), "Twt.con");
}
