//! Study files as people save and mistype them.

use super::example;
use crate::support::{Ran, run};

fn evaluate(study: impl AsRef<[u8]>) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("s.toml"), study).unwrap();
    run(&folder, &["evaluate", "s.toml", "--json"])
}

#[test]
fn units_and_encodings_change_nothing() {
    let plain = example().replace("harbour", "Þórshöfn");
    let with_units = plain
        .replace("imbalance = 1.2", "imbalance = \"120 MW\"")
        .replace("rocof = 0.008", "rocof = \"0.4 Hz/s\"")
        .replace("steady_state = 0.008", "steady_state = \"400 mHz\"");
    let windows = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin: Vec<u8> = plain.chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect();
    let expected = evaluate(&plain).exits(0).json();
    assert_eq!(expected["sites"][0]["name"], "Þórshöfn");
    for saved in [with_units.into_bytes(), windows.into_bytes(), utf16, latin] {
        assert_eq!(evaluate(saved).exits(0).json(), expected);
    }
}

#[test]
fn bad_input_exits_with_2_and_points_to_its_line() {
    for (from, to, words) in [
        ("rocof = 0.008", "rocoff = 0.008", "did you mean `rocof`"),
        ("rocof = 0.008", "rocof = nan", "NaN"),
        ("name = \"smelter\"", "name = \"Harbour\"", "duplicate site name"),
        ("name = \"smelter\"", "name = \"<script>alert(1)</script>\"", "holds '<'"),
        ("name = \"smelter\"", "name = \"=1+1\"", "holds '='"),
        ("format = 1", "format = 2", "format is 2"),
        ("format = 1", "format = 3", "format is 3"),
        ("  # Across the interior", "[70, 71, 1.0],", "disconnected"),
        ("  # Across the interior", "[1, 2, -900.0],", "not positive semidefinite"),
    ] {
        let line = 1 + example().lines().position(|line| line.starts_with(from)).unwrap();
        let ran =
            evaluate(example().replacen(from, to, 1)).exits(2).says(&format!("s.toml:{line}:")).says(words);
        assert_eq!(ran.stdout, "");
    }
}

#[test]
fn a_file_past_the_size_limit_is_not_read() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::File::create(folder.path().join("s.toml")).unwrap().set_len(65 << 20).unwrap();
    run(&folder, &["evaluate", "s.toml"]).exits(2).says("larger than the limit of");
}

#[test]
fn the_studies_in_the_manual_are_valid() {
    let manual = include_str!("../../docs/reference/study-file.md");
    let inertia = |k: usize| {
        let study = manual.split("```toml").nth(k).unwrap().split("```").next().unwrap();
        evaluate(study).exits(0).json()["sites"][0]["inertia"].clone()
    };
    assert_eq!([inertia(1), inertia(2)], [5.0, 35.0]);
}
