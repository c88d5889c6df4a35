//! No record of a DYR file is lost or misfiled.

use super::*;

const STEAM: &str = "20 0 0 0.2 0.1 -0.1 1 0 0.3 0.3 0 7 0.2 0 0.5 0 0 0 0 0";

/// Bus 1's inertia, turbine gain and turbine time in a paper study, and the summary's warnings.
fn reduced(dyr: &str) -> ([f64; 3], Vec<String>) {
    let import = Trial::psse(RAW, dyr).paper().import();
    let AnyStudy::Paper(study) = &import.study else { panic!("it is a detailed study") };
    let first = study.grid().generators[0];
    ([first.inertia, first.turbine_gain, first.turbine_time], import.summary.warnings)
}

fn governed_by(record: &str) -> Generator {
    generator(&Trial::psse(RAW, edit(DYR, GOVERNOR, &format!("1 {record} /"))).grid(), "1").clone()
}

#[test]
fn a_heading_of_any_length_swallows_no_record() {
    let expected = Trial::six().grid().generators;
    for heading in
        ["Governors", "Governor data", "The governors follow", "2024 update", "GENROU data", "Old / new"]
    {
        for record in [MACHINE, GOVERNOR] {
            let import = Trial::psse(RAW, edit(DYR, record, &format!("{heading}\n{record}"))).import();
            assert_eq!(detailed(&import.study).generators, expected, "{heading}");
            says(&import.summary.dropped, "that is no record");
        }
    }
}

#[test]
fn a_bus_given_by_name_is_refused_by_its_line() {
    let trial = Trial::psse(RAW, edit(DYR, "2 'GENCLS'", "'GAS         20.000' 'GENCLS'"));
    trial.refused("six.dyr:4: field 1 of this GENCLS record is \"GAS         20.000\", not a bus number");
}

#[test]
fn a_model_is_known_by_its_whole_name() {
    // Neither is what its first letters suggest: an exciter, or a converter.
    let grid = Trial::psse(RAW, format!("{DYR}2 'EXGOV9' 1 1 2 /\n3 'PVGOV' 1 1 2 /\n")).grid();
    says(&grid.warnings, "unknown model EXGOV9 is ignored, on 1 unit (200 MVA): 2:1");
    says(&grid.warnings, "unknown model PVGOV is ignored, on 1 unit (100 MVA): 3:1");
    assert!(!generator(&grid, "2").holds_voltage);
}

#[test]
fn variants_of_a_machine_give_the_same_generator() {
    let (times, rest) = ("7.0 0.03 0.5 0.05", "5.0 2.0 1.8 1.7 0.3 0.5 0.25 0.25 0.2 0.1 0.4");
    let variants = [
        format!("'GENTPJ1' 1 {times} {rest} 0"),
        format!("'USRMDL' 1 'GENTPJU1' 1 1 0 16 6 0 {times} {rest} 0"),
        format!("'GENQEC' 1 1 {times} {rest} 0.1"),
        format!("'USRMDL' 1 'GENQECU' 1 1 1 16 6 1 1 {times} {rest} 0.1"),
        format!("'GENQEC' 1 {times} {rest} 0 0 0 0.1 1"),
    ];
    let expected = Trial::six().grid();
    for record in variants {
        let grid = Trial::psse(RAW, edit(DYR, MACHINE, &format!("1 {record} /"))).grid();
        assert_eq!(
            (&grid.generators, &grid.warnings),
            (&expected.generators, &expected.warnings),
            "{record}"
        );
    }
}

#[test]
fn each_deadband_form_is_its_governor_less_the_deadband() {
    let general = "1 0 0.05 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.67 1 0 0.1 -0.1 0 0.01 10 0.1 0 0 4 5 99 -99";
    let gas = "25 0 0.05 1 0.04 0.2 0 0.125 1.5 -0.1 0.01 0.77 1 0.05 1 0.4 0 0.2 0.8 15 2.5 450 3.3 700 550 -0.3 1.3 0.5 750 0.23 750";
    // A quarter of the steady state, and a turbine of the machine's own rating.
    let (band, rated) = ("0.001 -0.001", "0.001 -0.001 0");
    let models = [
        ("TGOV1", "0.05 0.5 1.0 0.0 2.0 7.5 0.0", rated),
        ("GAST", "0.04 0.4 0.6 3.0 1.0 2.0 1.0 0.0 0.0", rated),
        ("IEESGO", "0.2 0.1 0.3 0.2 7 0.4 20 0.7 0.4 1 0", rated),
        ("HYGOV", "0.05 0.3 5 0.05 0.5 0.2 1 0 1.2 1.1 0.5 0.08", rated),
        ("IEEEG3", "0.2 0.04 0.1 -0.1 1 0 0.05 0.3 5 1 0.5 1 1.5 1", rated),
        ("IEEEG1", STEAM, rated),
        ("GGOV1", general, band),
        ("GAST2A", gas, band),
    ];
    for (name, values, more) in models {
        let (shaft, user) = if name == "IEEEG1" { ("0 0", "SDU") } else { ("", "DU") };
        let plain = governed_by(&format!("'{name}' 1 {shaft} {values}"));
        assert!(response(&plain, 0.0) > 50.0, "{name}");
        for head in [format!("'{name}D' 1"), format!("'USRMDL' 1 '{name}{user}' 5 0 0 10 2 2")] {
            let banded = governed_by(&format!("{head} {values} {more}"));
            assert_close(
                &[0.0, 0.7].map(|s| response(&banded, s)),
                &[0.0, 0.7].map(|s| 0.75 * response(&plain, s)),
                1e-8,
            );
        }
    }
}

#[test]
fn wsieg1_is_ieeeg1_and_odd_fractions_are_named() {
    let record = |deadband: &str| format!("'WSIEG1' 1 0 0 {STEAM} {deadband}{}", " 0".repeat(13));
    let (figures, warnings) = reduced(&edit(DYR, GOVERNOR, &format!("1 {} /", record("0"))));
    assert_close(&figures, &[30.0, 30.0, 3.3], 1e-9);
    says(&warnings, "do not sum to 1");
    says(&warnings, "WSIEG1 on 1:1");
    // A detailed study scales the fractions. A deadband may be in Hz or in per unit.
    let gains = ["0", "0.05", "0.001"].map(|deadband| response(&governed_by(&record(deadband)), 0.0));
    assert_close(&gains, &[60.0, 45.0, 45.0], 1e-9);
}

#[test]
fn a_governor_with_an_extreme_delay_is_imported_and_named() {
    let slow = "1 'GGOV1' 1 1 0 0.05 1.0 0.05 -0.05 10 0.001 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.67 1 0 0.1 -0.1 0 \
                0.01 10 0.1 0 0 4 5 99 -99 /";
    let (figures, warnings) = reduced(&edit(DYR, GOVERNOR, slow));
    assert_close(&figures, &[30.0, 60.0, 5000.0], 1e-9);
    let late = "comes late, on 1 unit (300 MVA): 1:1";
    says(&warnings, late);
    says(&Trial::psse(RAW, edit(DYR, GOVERNOR, slow)).grid().warnings, late);
}

#[test]
fn a_relay_of_a_load_is_not_filed_under_a_unit() {
    let import = Trial::psse(RAW, format!("{DYR}2 'LDSHBL' 1 49 0.1 0.2 0 0 0 0 0 0 0.1 /\n")).import();
    says(&import.summary.dropped, "load shedding: 1 LDSHBL");
    assert_eq!(import.summary.warnings, Trial::six().import().summary.warnings);
}

#[test]
fn a_missing_slash_loses_no_record() {
    let grid = Trial::psse(RAW, edit(DYR, "7.5 0.0 /", "7.5 0.0")).grid();
    assert_eq!(grid.generators, Trial::six().grid().generators);
    says(&grid.warnings, "no closing slash. The next one is read here, and a simulator may lose it: line 2");
    Trial::psse(RAW, edit(DYR, "0.1 0.4 /", "0.1 0.4"))
        .refused("six.dyr:1: this record has no closing slash");
}
