//! A RAW file's rarer fields, and its oldest and newest layouts.

use super::*;

const NEW_RAW: &str = include_str!("files/six_v35.raw");

#[test]
fn a_step_up_transformer_in_a_generator_record_is_a_branch() {
    let inside = psse(&edit(RAW, "100.0,0.0,0.2,0.0,0.0,1.0", "100.0,0.0,0.2,0.0,0.15,1.025"), DYR).unwrap();
    says(&inside.summary.read, "with its machine on a new bus: 3:1 on bus 7");
    // The same grid with that transformer written out, and the terminal held where it was found.
    let raw = add(&edit(RAW, "'DAM',220.0,2", "'DAM',220.0,1"), "BUS", "7,'TERMINAL',20.0,2");
    let raw = edit(
        &raw,
        "3,'1',60.0,0.0,99.0,-99.0,1.01",
        &format!("7,'1',60.0,0.0,99.0,-99.0,{}", voltage(&inside, 7)[0]),
    );
    let outside = psse(
        &add(&raw, "TRANSFORMER", "3,7,0,'1'\n0.0,0.15\n1.025\n1.0"),
        &edit(DYR, "3 'GENSAL'", "7 'GENSAL'"),
    );
    assert_same(&inside, &outside.unwrap());
}

#[test]
fn a_vsc_line_holds_its_power_factor_or_its_setpoint() {
    let with = |second: &str| {
        psse(&add(RAW, "VSC DC LINE", &format!("'L',1,0.0\n4,1,2,300.0,1.0\n5,2,{second}")), DYR).unwrap()
    };
    let as_loads = edit(&edit(RAW, "90.0,20.0", "130.0,20.0"), "160.0,50.0", "120.0,20.0");
    assert_same(&with("2,40.0,0.8"), &psse(&as_loads, DYR).unwrap());
    let holding = with("1,40.0,1.04");
    assert_close(&voltage(&holding, 5)[..1], &[1.04], 1e-12);
    says(&holding.summary.assumed, "hold the voltage at bus 5, and have a fixed reactive power at bus 4");
}

#[test]
fn fields_that_are_not_applied_are_named() {
    let assumed =
        same(psse(&edit(RAW, "99.0,-99.0,1.02,0,200.0,0.0,", "-90.0,-99.0,1.02,0,200.0,0.01,"), DYR))
            .summary
            .assumed;
    says(&assumed, "A source resistance (ZR, or RT alone), on 1 unit: it is left out. They are 2:1.");
    says(&assumed, "past their reactive limits on 1 bus: 2 (");
    assert!(!clean().summary.assumed.concat().contains("past their reactive limits"));
    says(&same(psse(NEW_RAW, DYR)).summary.assumed, "Generation inside a load (DGENP)");
    let moved = edit(&with_solution(RAW, 0.0), "-99.0,1.02", "-99.0,1.05");
    says(
        &psse(&moved, DYR).unwrap().summary.read,
        "not the setpoint, as at a reactive limit, on 1 regulated bus: 2",
    );
}

#[test]
fn a_switch_has_its_reactance_above_the_files_threshold() {
    let wide = edit(NEW_RAW, "6,7,'1',0.0001", "6,7,'1',0.001");
    assert_close(&[weight(&psse(&wide, DYR).unwrap(), 6, 7)], &[1036.0], 0.01);
    same(psse(&edit(&wide, "THRSHZ=0.0001", "THRSHZ = 0.002"), DYR));
}

#[test]
fn revision_36_is_read_with_its_new_sections_or_without() {
    let renamed = edit(NEW_RAW, ", 35,", ", 36,");
    says(&same(psse(&renamed, DYR)).summary.assumed, "read as 35");
    let raw = edit(&renamed, "0 / END OF FIXED SHUNT", "0\n'DROOP',1,1,0,-9,9\n0 / END OF FIXED SHUNT");
    let raw = edit(&raw, "0 / END OF GENERATOR", "0\n'SET','BREAKERS',100,110\n0 / END OF GENERATOR");
    let raw = edit(&raw, "0.0001,0,0,0,0,0,0,0,0,0,0,0,0,", "0.0001,'SET',");
    let flagged =
        |bypass: u8| psse(&edit(&raw, "0,0,0,0,0,1\n4,5", &format!("0,0,0,0,0,1,{bypass},1\n4,5")), DYR);
    says(&same(flagged(0)).summary.warnings, "Not modelled: 1 voltage droop control");
    says(&flagged(1).unwrap().summary.assumed, "5 into 4");
}

#[test]
fn an_old_layout_is_called_that() {
    for name in ["'4'", "'WEST'", "WEST"] {
        let old = format!("0 100.0\nA\nB\n4,1,90.0,20.0,0.0,0.0,1,1.0,0.0,{name},220.0,1\n0\n0\n0\n");
        refused(psse(&old, DYR), "has an old layout, as of revision 23");
    }
}
