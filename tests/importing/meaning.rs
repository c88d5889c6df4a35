//! What unusual records mean, and what the summary says of them.

use super::*;

const NEW_BUS: &str = "7,'NEW',220.0,1";

fn with_dyr(records: &str) -> Import {
    psse(RAW, &format!("{DYR}{records}\n")).unwrap()
}

#[test]
fn a_negative_bus_number_marks_the_metered_end() {
    same(psse(&edit(RAW, "4,5,'1'", "4,-5,'1'"), DYR));
}

#[test]
fn the_last_of_duplicate_records_wins() {
    let raw = edit(RAW, "4,5,'1'", "5,4,'1 ',0.5,0.5\n4,5,'1'");
    let raw = edit(&raw, "2,'1',120.0", "2,'1',5.0\n2,'1',120.0");
    let warnings = same(psse(&raw, &format!("2 'GENCLS' 1 9 9 /\n{DYR}"))).summary.warnings;
    says(&warnings, "Duplicate branch records: the last one counts, and replaces the one on line 23");
    says(&warnings, "Duplicate generator");
    says(&warnings, "a later one replaces GENCLS on 2:1");
}

#[test]
fn bus_names_may_repeat() {
    same(psse(&edit(RAW, "'EAST'", "'WEST'"), DYR));
}

#[test]
fn isolated_and_unconnected_buses_go_with_their_equipment() {
    let raw = add(RAW, "BUS", "7,'OFF',220.0,4\n8,'ALONE',220.0,3");
    let raw = add(&add(&raw, "GENERATOR", "7,'1',50.0\n8,'1',900.0"), "BRANCH", "6,7,'1',0.0,0.1,0.5");
    let dropped = same(psse(&raw, &format!("{DYR}7 'GENCLS' 1 3 0 /\n8 'GENCLS' 1 3 0 /"))).summary.dropped;
    says(&dropped, "1 isolated bus, with all equipment there: 7");
    says(&dropped, "1 bus on other islands, with 900 MW of generation: 8");
}

#[test]
fn the_sites_select_one_island() {
    let raw = add(RAW, "BUS", "7,'ISLE',220.0,2\n8,'PORT',220.0,1");
    let raw = add(&add(&raw, "GENERATOR", "7,'1',5.0"), "BRANCH", "7,8,'1',0.0,0.1");
    let dyr = format!("{DYR}7 'GENCLS' 1 3 0 /");
    says(&same(psse(&raw, &dyr)).summary.dropped, "2 buses on other islands");
    let on = |buses: &[u64]| {
        import_with(&[("a.raw", raw.as_bytes()), ("a.dyr", dyr.as_bytes())], |r| {
            r.sites = Some(Sites::Buses(buses.into()))
        })
    };
    let small = on(&[8]).unwrap();
    assert_eq!(numbers(small.study.grid())[5..], [7.0, 8.0, 10.0]);
    says(&small.summary.assumed, "bus 7, with the largest, is its swing bus");
    refused(on(&[4, 8]), "bus 8, which is not on the same island as bus 4");
    refused(on(&[9]), "bus 9, which is not in the grid");
}

#[test]
fn a_branch_of_no_impedance_merges_its_buses() {
    let raw = edit(&add(RAW, "BUS", NEW_BUS), "6,'1',1,1,1,70.0", "7,'1',1,1,1,70.0");
    for reactance in ["0.0", "0.0001"] {
        let raw = add(&raw, "BRANCH", &format!("6,7,'1',0.0,{reactance}"));
        says(&same(psse(&raw, DYR)).summary.assumed, "Merged: 7 into 6");
        let on = |buses: &[u64]| {
            import_with(&[("a.raw", raw.as_bytes()), ("a.dyr", DYR.as_bytes())], |r| {
                r.sites = Some(Sites::Buses(buses.into()))
            })
        };
        assert!(on(&[7]).unwrap().study.grid().lines.iter().any(|line| (line.from, line.to) == (3, 7)));
        refused(on(&[6, 7]), "no impedance separates the sites on buses 6 and 7");
    }
}

#[test]
fn negative_reactance_is_kept_while_the_network_is_stable() {
    let with_capacitor = |x: f64| {
        let raw = edit(&add(RAW, "BUS", NEW_BUS), "3,6,'1',0.004,0.05,0.02", "3,7,'1',0.0,0.05,0.0");
        psse(&add(&raw, "BRANCH", &format!("7,6,'1',0.0,{x}")), DYR)
    };
    let import = with_capacitor(-0.02).unwrap();
    assert!(
        import.study.grid().lines.iter().any(|line| (line.from, line.to) == (6, 7) && line.weight < -50.0)
    );
    says(&import.summary.read, "negative weight, as series capacitors have: 1");
    refused(with_capacitor(-0.09), "stable");
}

#[test]
fn a_star_leg_of_zero_keeps_its_ratio() {
    let raw = add(&add(RAW, "BUS", NEW_BUS), "LOAD", "7,'1',1,1,1,30.0,10.0");
    let three = "5,6,7,'1',1,1,1,0,0,2,'',1\n0,0.2,100, 0,0.5,100, 0,0.3,100\n1.05\n1.0\n0.98";
    let two = "6,5,0,'2'\n0,0.2\n1.0\n1.05\n7,5,0,'2'\n0,0.3\n0.98\n1.05";
    let [three, two] = [three, two].map(|records| psse(&add(&raw, "TRANSFORMER", records), DYR).unwrap());
    assert_same(&three, &two);
}

#[test]
fn a_bus_voltage_of_zero_stays_in_per_unit() {
    same(psse(&edit(&edit(RAW, "',220.0,", "',0.0,"), "',20.0,", "',0.0,"), DYR));
}

#[test]
fn a_generator_on_a_load_bus_is_ignored() {
    let import = same(psse(&add(RAW, "GENERATOR", "5,'1',80.0"), &format!("{DYR}5 'GENCLS' 1 3 0 /")));
    says(&import.summary.warnings, "on a load bus (type 1) are ignored, as in PSS/E: 5:1");
}

#[test]
fn records_for_absent_or_stopped_units_are_counted() {
    let raw = add(RAW, "GENERATOR", "2,'2',80.0,0,9,-9,1.02,0,100,0,1,0,0,1,0");
    let import = same(psse(&raw, &format!("{DYR}2 'GENCLS' 2 3 0 /\n99 'GENCLS' 1 3 0 /")));
    says(&import.summary.dropped, "2 records for units that are absent or out of service: 2 GENCLS");
}

#[test]
fn a_compensator_on_a_named_bus_is_not_called_absent() {
    refused(
        psse(RAW, &format!("{DYR}'SVC5' 'CSVGN1' 1 100 0.1 0.1 0.1 0.1 0.1 0 1 0 100 /\n")),
        "not a bus number",
    );
}

#[test]
fn a_running_unit_with_no_machine_is_negative_load() {
    let import = psse(RAW, &edit(DYR, "2 'GENCLS' 1 4.0 0.0 /", "")).unwrap();
    assert_eq!(import.study.grid().lines, clean().study.grid().lines);
    assert_eq!(import.study.grid().generator_totals(), [36.0, 7.5, 60.0]);
    says(&import.summary.warnings, "no machine record: 1 unit at 120 MW, taken as negative load: 2:1");
}

#[test]
fn unknown_models_are_named_with_their_mva() {
    let warnings =
        psse(RAW, &edit(&edit(DYR, "GENSAL", "GENXYZ"), "GAST", "WESGOV")).unwrap().summary.warnings;
    says(&warnings, "unknown model GENXYZ is ignored, on 1 unit (100 MVA): 3:1");
    says(&warnings, "unknown model WESGOV is ignored, on 1 unit (200 MVA): 2:1");
}

#[test]
fn a_governor_with_no_gain_no_droop_or_no_lag_is_reported() {
    let zero = with_dyr("3 'IEESGO' 1 0.1 0 0.2 0.3 5 0.5 0 0.7 0.4 1 0 /");
    says(&same(Ok(zero)).summary.warnings, "gain of zero, so no frequency response, on 1 unit (100 MVA)");
    says(&same(Ok(with_dyr("3 'TGOV1' 1 0 0.5 1 0 2 7 0 /"))).summary.warnings, "isochronous");
    let leading = with_dyr("3 'TGOV1' 1 0.05 0.5 1 0 3 2 0 /");
    assert_eq!(machine(&leading, 3)[1..3], [21.5, 0.0]);
    says(&leading.summary.warnings, "counted as damping");
    says(&with_dyr("3 'GENCLS' 1 0 0 /").summary.warnings, "infinite bus");
}

#[test]
fn a_dc_line_is_fixed_power_at_both_ends() {
    let converter = |bus: u64| format!("{bus},1,30,5,0,5,220,1,1,1.5,0.5,0.00625,0,0,0,'1',0");
    let line = format!("'LINK',1,0.0,40.0,400.0\n{}\n{}", converter(2), converter(3));
    let import = psse(&add(RAW, "TWO-TERMINAL DC", &line), DYR).unwrap();
    says(&import.summary.assumed, "1 DC line, carrying 40 MW");
    assert_same(
        &import,
        &psse(&edit(&edit(RAW, "'1',120.0", "'1',80.0"), "'1',60.0", "'1',100.0"), DYR).unwrap(),
    );
}

#[test]
fn correction_tables_are_applied_and_facts_devices_disclosed() {
    let raw = edit(
        RAW,
        "0.0,0.04,100.0\n1.0,0.0,0.0",
        "0.0,0.02,100.0\n1.0,0.0,0.0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,1",
    );
    same(psse(&add(&raw, "IMPEDANCE CORRECTION", "1, 0.9,1.0, 1.1,3.0"), DYR));
    let import = psse(&add(RAW, "FACTS DEVICE", "'SVC',5,0,1"), DYR).unwrap();
    says(&import.summary.warnings, "Not modelled: 1 FACTS device");
    assert_eq!(import.operating_point.voltages[4].1, 1.0);
}

#[test]
fn a_file_that_ends_early_passes_only_if_its_voltages_need_none_of_the_rest() {
    let early = |raw: &str| psse(with_solution(raw, 0.0).split("0 / END OF AREA").next().unwrap(), DYR);
    refused(early(RAW), "may be cut short");
    let without_shunt = edit(RAW, "'',15.0", "'',0.0");
    says(&early(&without_shunt).unwrap().summary.warnings, "ends before its area data");
}

#[test]
fn stored_voltages_are_used_only_if_they_are_a_solution() {
    let stored = |error: f64| psse(&with_solution(RAW, error), DYR).unwrap();
    assert!(stored(0.0).operating_point.stored);
    says(&stored(0.0).summary.read, "the stored voltages, which solve the power flow");
    says(&same(Ok(stored(0.1))).summary.read, "the stored voltages, corrected by up to 0.0017 pu or radians");
    says(&same(Ok(stored(1.0))).summary.assumed, "the stored voltages are no solution (largest mismatch");
    refused(psse(&edit(RAW, "160.0,50.0", "16000.0,50.0"), DYR), "power flow does not converge");
}

#[test]
fn loads_of_constant_current_and_admittance_follow_the_voltage() {
    same(psse(
        &edit(&edit(RAW, "5,'1',1,0.0,30.0\n", ""), "50.0,0.0,0.0,0.0,0.0", "50.0,0.0,0.0,0.0,30.0"),
        DYR,
    ));
    let voltage = clean().operating_point.voltages[3].1;
    same(psse(&edit(RAW, "90.0,20.0,0.0,0.0", &format!("0,0,{},{}", 90.0 / voltage, 20.0 / voltage)), DYR));
}

#[test]
fn units_on_one_bus_add_and_a_turbine_rating_scales_only_the_governor() {
    let raw = add(RAW, "GENERATOR", "1,'B',0.0,0,9,-9,1.03,0,100.0");
    let import =
        psse(&raw, &format!("{DYR}1 'GENCLS' B 2 0 /\n1 'TGOV1D' B 0.04 2 1 0 0 0 0.5 0 0 80 /")).unwrap();
    assert_close(&machine(&import, 1), &[34.0, 6.4, 80.0, (60.0 * 6.0 + 20.0 * 2.0) / 80.0], 1e-9);
}

#[test]
fn a_cross_compound_governor_drives_two_machines() {
    let import = with_dyr("1 'IEEEG1' 1 3 1 20 0 0 0.1 1 -1 1 0 0.2 0.3 0 5 0.3 0 0.5 0 0.4 0 0 0 /");
    assert_close(&machine(&import, 1)[2..], &[36.0, 2.8], 1e-9);
    assert_close(&machine(&import, 3)[2..], &[24.0, 5.8], 1e-9);
}

#[test]
fn one_site_in_place_of_the_only_machine_is_told_where_to_go() {
    let files = [("a.raw", RAW.as_bytes()), ("a.dyr", b"1 'GENCLS' 1 5 0 /".as_slice())];
    let on = |bus: u64| import_with(&files, |request| request.sites = Some(Sites::Buses(vec![bus])));
    refused(on(1), "put it on a bus with no machine");
    on(4).unwrap();
}

#[test]
fn a_hydro_governor_is_one_lag_with_a_warning() {
    let import = with_dyr("3 'HYGOV' 1 0.05 0.4 6 0.05 0.5 0.2 1 0 1.5 1.2 0.5 0.1 /");
    assert_close(&machine(&import, 3), &[6.0, 1.8, 24.0, 48.0 + 0.5 + 0.8 * 1.5], 1e-9);
    says(&import.summary.warnings, "Hydro power first moves the wrong way");
}

#[test]
fn inverter_plants_are_found_by_their_records() {
    let found = |name: &str, grid: &str, dyr: &str| {
        let import = import_with(&[(name, grid.as_bytes()), ("a.dyr", dyr.as_bytes())], |r| {
            r.sites = Some(Sites::Inverters)
        })?;
        Ok::<_, gridshape_common::Error>(
            import.study.grid().sites.iter().map(|site| site.bus).collect::<Vec<_>>(),
        )
    };
    let two_machines = &DYR[..DYR.find("3 'GENSAL'").unwrap()];
    for record in ["3 'REGCA1' 1 1 0.02 /", "3 'USRMDL' 1 'REGCAU1' 101 1 /"] {
        assert_eq!(found("a.raw", RAW, &format!("{two_machines}{record}")).unwrap(), [3]);
    }
    let wind = edit(RAW, "1.0,1\n0 / END OF GEN", "1.0,1,100,99,0,1,1,0,1,0,1,0,1,2,1.0\n0 / END OF GEN");
    assert_eq!(found("a.raw", &wind, two_machines).unwrap(), [3]);
    assert_eq!(
        found("a.m", &format!("{MATPOWER}mpc.genfuel = {{'coal'; 'ng'; 'solar'}};"), two_machines).unwrap(),
        [3]
    );
    assert!(found("a.raw", RAW, DYR).unwrap_err().cause().contains("no record marks"));
}
