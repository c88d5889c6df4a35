//! The ways in which real files spell the same data.

use super::*;

fn same_raw(old: &str, new: &str) -> Import {
    same(psse(&edit(RAW, old, new), DYR))
}

#[test]
fn quotes_hold_commas_and_slashes() {
    same_raw("'CITY'", "'A,B / C'");
    same_raw("'CITY'", "\"A, 'B' / C\"");
}

#[test]
fn names_hold_apostrophes() {
    for name in ["'O'HARE'", "'ST JOHNS' RD  '", "'KINGS''"] {
        same_raw("'GAS'", name);
    }
    refused(
        psse(&edit(RAW, "'GAS'", "'GAS"), DYR),
        "six.raw:5: this bus record has a quote that is never closed",
    );
}

#[test]
fn blanks_and_commas_both_separate() {
    for separator in [" ", "\t", " , "] {
        same(psse(&edit(RAW, ",", separator), DYR));
    }
    same(psse(&edit(RAW, ",1,1,1,", " 1, 1 1 ,"), &edit(DYR, " 0.", ", 0.")));
}

#[test]
fn empty_and_omitted_fields_take_their_defaults() {
    same_raw(",1,1,1,1.0,0.0\n", "\n");
    same_raw("4,'1',1,1,1,", "4,,,,,");
    same_raw("1.0,0.0,0.0\n1.0,0.0\n", ",,\n,\n");
    let other_base = edit(&edit(RAW, "0, 100.0, 33", "0, 200.0, 33"), "1.01,0,100.0,", "1.01,0,,");
    assert_eq!(machine(&psse(&other_base, DYR).unwrap(), 3)[0], 6.0, "the machine base is the system's");
    refused(psse(&edit(RAW, "0.01,0.08,", "0.01,,"), DYR), "six.raw:22: this branch record has no reactance");
}

#[test]
fn comments_begin_at_a_slash() {
    same_raw("90.0,20.0,0.0,0.0,0.0,0.0", "90.0,20.0 /* it's 5, 6 */");
    same_raw("0.0,30.0", "0.0,30.0// 7");
}

#[test]
fn latin_1_and_any_line_ending_are_read() {
    for ending in ["\r", "\r\n"] {
        let bytes: Vec<u8> =
            edit(RAW, "CITY", "BÆR").replace('\n', ending).chars().map(|c| c as u8).collect();
        same(import_with(&[("six.raw", &bytes), ("six.dyr", DYR.replace('\n', ending).as_bytes())], |_| ()));
    }
}

#[test]
fn titles_may_begin_with_0_or_q() {
    same_raw("SIX BUSES\nTHREE PLANTS", "0 / OUTAGES\nQ");
    same_raw("SIX BUSES\nTHREE PLANTS", "2026 'WINTER' PEAK\n");
}

#[test]
fn missing_titles_cost_no_bus() {
    same_raw("SIX BUSES\nTHREE PLANTS\n", "");
    same_raw("THREE PLANTS\n", "");
}

#[test]
fn an_absent_revision_is_guessed_and_reported() {
    let old = include_str!("files/six_v30.raw");
    let guess = |raw: &str, report: &str| says(&same(psse(raw, DYR)).summary.assumed, report);
    guess(&edit(old, ", 30, 0, 1, 50.0", " / PSS/E-30.3 MON"), "30 is guessed from its comment");
    guess(&edit(old, ", 30, 0, 1, 50.0", ""), "30 is guessed from the shape");
    guess(&edit(RAW, ", 33,", ",,"), "33 is guessed from the shape");
}

#[test]
fn sections_follow_their_order_and_not_their_labels() {
    let bare: String = RAW.lines().map(|line| line.split(" / ").next().unwrap().to_owned() + "\n").collect();
    same(psse(&bare, DYR));
    same_raw("BEGIN LOAD", "BEGIN ZONE");
    same_raw("\nQ\n", "\n");
    let early = &RAW[..RAW.find("0 / END OF AREA").unwrap()];
    let without_shunt = psse(&edit(RAW, "'',15.0", "'',0.0"), DYR).unwrap();
    assert_same(&psse(&format!("{early}Q\n"), DYR).unwrap(), &without_shunt);
    refused(psse(early, DYR), "ends before its area data");
}

#[test]
fn a_transformer_line_may_begin_with_zero() {
    same_raw("0.0,0.04,100.0", "0,0.04,100.0");
    refused(psse(&edit(RAW, "0.975,0.0,0.0\n", ""), DYR), "six.raw:30: this transformer record is cut short");
}

#[test]
fn dyr_records_run_to_their_slash() {
    same(psse(RAW, &edit(DYR, " 0.5 ", "\n  0.5\n\n, ")));
    same(psse(RAW, &edit(DYR, "/\n", "/ Tom's note, 1 2 3\n// 1 'GENCLS' 1 9 9 /\n")));
    says(&same(psse(RAW, &format!("{DYR}Line 'Toggle' Line_1 1.0 /"))).summary.dropped, "1 TOGGLE");
    refused(psse(RAW, &edit(DYR, "4.0 /", "4.0")), "six.dyr:3: this record has no closing slash");
}

#[test]
fn ids_are_trimmed_and_compared_as_text() {
    for (raw, dyr) in [("1", "'1 '"), ("' 1'", "1"), ("'g1'", "'G1'"), ("'2 '", "\"2\"")] {
        let raw = edit(RAW, "'1',140.0", &format!("{raw},140.0"));
        same(psse(
            &raw,
            &DYR.replace("U' 1 ", &format!("U' {dyr} ")).replace("V1' 1 ", &format!("V1' {dyr} ")),
        ));
    }
    says(&psse(RAW, &edit(DYR, "'GENSAL' 1", "'GENSAL' '01'")).unwrap().summary.dropped, "1 GENSAL");
}

#[test]
fn extra_dyr_values_warn_and_missing_ones_are_refused() {
    says(&same(psse(RAW, &edit(DYR, "4.0 0.0 /", "4.0 0.0 9.0 /"))).summary.warnings, "GENCLS on 2:1");
    refused(psse(RAW, &edit(DYR, " 7.5 0.0 /", " /")), "six.dyr:2: value 6 of this TGOV1 record is missing");
}

#[test]
fn fortran_exponents_a_byte_order_mark_and_ctrl_z_are_read() {
    let raw = format!("\u{feff}{}\x1a", edit(RAW, "0.01,0.08", "1.0D-2,8d-2"));
    same(psse(&raw, &format!("\u{feff}{}\x1a", edit(DYR, "0.04", "4.0D-02"))));
}
