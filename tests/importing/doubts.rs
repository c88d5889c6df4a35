//! What a RAW file's own voltages settle: circuits with one id, and units on a load bus.

use super::*;

const SINGLE: &str = "4,5,'1',0.01,0.08,0.1,0,0,0,0,0,0,0,1";
/// Two unlike circuits that are together the single one.
const DOUBLE: &str = "4,5,'1',0.04,0.32,0.025\n5,4,'1',0.013333333333333,0.106666666666667,0.075";

/// Asserts the clean study, but for the rounding of stored voltages.
#[track_caller]
fn nearly_same(import: Result<Import>) -> Import {
    let import = import.unwrap_or_else(|e| panic!("{e}"));
    assert!(import.operating_point.stored);
    assert_close(&numbers(import.study.grid()), &numbers(clean().study.grid()), 2e-5);
    import
}

#[test]
fn circuits_with_one_id_are_kept_where_the_voltages_fit_only_that() {
    let solved = with_solution(RAW, 0.0);
    says(
        &nearly_same(psse(&edit(&solved, SINGLE, DOUBLE), DYR)).summary.warnings,
        "the stored voltages fit only that",
    );
    // One pair runs in parallel and one does not, on the same bus; and a pair of transformers.
    let mixed = edit(&edit(&solved, SINGLE, DOUBLE), "5,6,'1'", "5,6,'1',0.0,0.3\n5,6,'1'");
    let mixed = edit(&mixed, "0.0,0.04,100.0", "0.0,0.08,100.0\n1.0\n1.0\n1,4,0,'1'\n0.0,0.08,100.0");
    let warnings = nearly_same(psse(&mixed, DYR)).summary.warnings;
    says(&warnings, "give the one on line 22, 28 an id of its own");
    says(&warnings, "replaces the one on line 25.");
}

#[test]
fn with_no_voltages_the_last_circuit_counts_unless_all_are_asked_for() {
    let raw = edit(RAW, SINGLE, DOUBLE);
    let last = psse(&raw, DYR).unwrap();
    assert_close(&[weight(&last, 4, 5)], &[0.75 * weight(&clean(), 4, 5)], 0.01);
    says(&last.summary.warnings, "or add --keep-parallel");
    same(import_with(&[("a.raw", raw.as_bytes()), ("a.dyr", DYR.as_bytes())], |request| {
        request.keep_parallel = true
    }));
}

#[test]
fn a_unit_on_a_load_bus_runs_where_the_voltages_fit_only_that() {
    let solved = edit(&with_solution(RAW, 0.0), "'GAS',20.0,2", "'GAS',20.0,1");
    let warnings = nearly_same(psse(&add(&solved, "GENERATOR", "5,'1',80.0"), DYR)).summary.warnings;
    says(&warnings, "make their buses type 2: 2:1 (120 MW in all)");
    says(&warnings, "are ignored, as in PSS/E: 5:1 (80 MW in all)");
}

#[test]
fn a_power_flow_that_fails_for_an_ignored_unit_says_so() {
    let heavy = edit(&edit(RAW, "160.0,50.0", "860.0,50.0"), "'1',120.0", "'1',820.0");
    psse(&heavy, DYR).unwrap();
    let error = psse(&edit(&heavy, "'GAS',20.0,2", "'GAS',20.0,1"), DYR).unwrap_err();
    assert!(error.cause().ends_with("stand on a load bus (type 1): 2:1 (820 MW in all)"), "{error}");
    refused(Err(error), "make their buses type 2");
}
