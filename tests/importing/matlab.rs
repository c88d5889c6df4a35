//! MATLAB files: their spellings, their code, and MAT-files.

use super::*;

const MAT: &[u8] = include_bytes!("files/six.mat");

#[test]
fn matlab_spellings_are_read() {
    same(matpower(&edit(MATPOWER, "4 1 90 20", "4,1,90, ... it's 5\n 20")));
    same(matpower(&edit(MATPOWER, "0.9;\n", "0.9 % ] 1\n")));
    same(matpower(&format!(
        "{MATPOWER}%{{\nmpc.baseMVA = 1;\n%}}\nmpc.gencost(:, 5) = 2;\nreturn\nmpc.baseMVA = 2;"
    )));
    same(matpower(&edit(MATPOWER, "mpc.baseMVA = 100;", "mpc.baseMVA = 5; mpc.baseMVA = 100")));
}

#[test]
fn unit_conversions_after_the_matrices_are_evaluated() {
    let kilowatts = edit(
        &edit(&edit(MATPOWER, " 90 20 ", " 9e4 2e4 "), " 160 50 ", " 16e4 5e4 "),
        " 70 25 ",
        " 7e4 25e3 ",
    );
    let code = "[~, ~, ~, ~, ~, ~, P, Q] = idx_bus;\nkilo = 1e3;\nmpc.bus(:, [P, Q]) = mpc.bus(:, [PD QD]) / kilo;\n";
    says(&same(matpower(&format!("{kilowatts}{code}"))).summary.read, "Evaluated 1 assignment");
}

#[test]
fn arithmetic_variables_and_element_assignments_are_evaluated() {
    same(matpower(&edit(MATPOWER, "baseMVA = 100", "baseMVA = 300/3")));
    same(matpower(&edit(
        &edit(MATPOWER, " 160 ", " 2*half "),
        "mpc.version",
        "half = sqrt(6400); mpc.version",
    )));
    same(matpower(&format!(
        "{MATPOWER}tie = 0;\nif tie\n  mpc.gen(2, 2) = lookup(5);\nend\nmpc.gencost = costs();"
    )));
    let without_line = matpower(&edit(MATPOWER, "  4 6 0.02 0.16 0.2 0 0 0 0 0 1 -360 360;\n", "")).unwrap();
    let codes = [
        "mpc.branch(3, 11) = 0;",
        "mpc.branch(3, :) = [];",
        "define_constants; mpc.branch(mpc.branch(:, F_BUS) == 4 & mpc.branch(:, T_BUS) == 6, BR_STATUS) = 0;",
        "for k = 1:size(mpc.branch, 1)\n if mpc.branch(k, 4) > 0.15, mpc.branch(k, 11) = 0; end\nend",
    ];
    for code in codes {
        assert_same(&matpower(&format!("{MATPOWER}{code}\n")).unwrap(), &without_line);
    }
    same(psat(&format!("{PSAT}PQ.con(:, 2) = 2 * PQ.con(:, 2); PQ.con(:, 4:5) = PQ.con(:, 4:5) / 2;")));
}

#[test]
fn other_code_is_refused_by_its_line() {
    let codes = [
        "mpc = scale_load(2, mpc);",
        "mpc.baseMVA = 2 * unknown;",
        "k = input('?'); mpc.gen(2, 2) = k;",
        "mpc.gen = [mpc.gen; 1 2];",
        "mpc(1).bus = 3;",
        "if rand > 0.5, end",
        "more_changes",
    ];
    for code in codes {
        refused(matpower(&format!("{MATPOWER}k = 2;\n{code}\nj = 3;\n")), "six.m:27: ");
    }
    refused(
        matpower(&edit(MATPOWER, " 160 ", " 2*load ")),
        "six.m:10: gridshape cannot evaluate `5 1 2*load 50",
    );
    refused(matpower(&edit(MATPOWER, " 160 50 ", " 160 ")), "six.m:10: this row has 12 values");
    refused(matpower(&edit(MATPOWER, "  4 6 0.02", "  4 9 0.02")), "six.m:21: this branch is on bus 9");
    refused(psat(&format!("{PSAT}PQ.con = scale(PQ.con);")), "six.m:31: gridshape cannot evaluate");
}

#[test]
fn a_dc_line_has_matpowers_losses_and_other_fields_are_named() {
    let shifted = edit(&edit(MATPOWER, "2 120 0", "2 160 0"), "3 60 0", "3 25 0");
    let line = "mpc.dcline = [2 3 1 40 0 0 0 1.02 1.01 0 99 -9 9 -9 9 1 0.1];\nmpc.storage = [4 5];\nmpc.spare = [];";
    says(&same(matpower(&format!("{shifted}{line}"))).summary.warnings, "is left out: storage.");
    same(matpower(&format!("{shifted}{line}\nmpc = toggle_dcline(mpc, 'on');")));
    let second = "mpc.gen(4, :) = mpc.gen(3, :); mpc.gen(3, 6) = 0.9; mpc.gen(4, 2) = 0;";
    says(
        &same(matpower(&format!("{MATPOWER}{second}"))).summary.assumed,
        "the last counts, as in MATPOWER: 3",
    );
}

/// SciPy wrote the file, compressed, with whole numbers in small types and with a sparse matrix beside the case.
#[test]
fn a_mat_file_reads_like_its_script_and_damage_is_refused() {
    let import = |bytes: &[u8], dyr: &str, sites: Sites| {
        import_with(&[("six.mat", bytes), ("six.dyr", dyr.as_bytes())], |request| request.sites = Some(sites))
    };
    let mat = |bytes: &[u8]| import(bytes, DYR, Sites::Buses(vec![4, 6]));
    same(mat(MAT));
    let two_machines = &DYR[..DYR.find("3 'GENSAL'").unwrap()];
    assert_eq!(import(MAT, two_machines, Sites::Inverters).unwrap().study.grid().sites[0].bus, 3);
    for end in 0..MAT.len() {
        assert!(mat(&MAT[..end]).is_err(), "cut at {end}");
        let mut flipped = MAT.to_vec();
        flipped[end] ^= 0x55;
        drop(mat(&flipped).map(|import| same(Ok(import))));
    }
    refused(mat(&[&MAT[..124], b"\x00\x02IM"].concat()), "save it again with the option -v7");
}

#[test]
fn other_binary_files_are_called_what_they_are() {
    refused(import_with(&[("case.sav", b"FuP_pHyS\0\0\x01")], |_| ()), "a saved case of PSS/E or PSLF");
    refused(import_with(&[("net.xlsx", b"PK\x03\x04\0")], |_| ()), "a spreadsheet or a zip archive");
}
