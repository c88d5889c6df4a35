//! Cut and mangled files: never a panic or a hang, and never half a record taken for a whole one.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::*;

const OLD_RAW: &str = include_str!("files/six_v30.raw");
const NEW_RAW: &str = include_str!("files/six_v35.raw");

type Importer = fn(&str) -> Result<Import>;

/// Each kind of file, and how it is imported beside clean others.
const KINDS: [(&str, Importer); 7] = [
    (RAW, |text| psse(text, DYR)),
    (OLD_RAW, |text| psse(text, DYR)),
    (NEW_RAW, |text| psse(text, DYR)),
    (MATPOWER, matpower),
    (DYR, |text| psse(RAW, text)),
    (PSAT, psat),
    (TABLE, |text| import_with(&[("six.m", MATPOWER.as_bytes()), ("six.csv", text.as_bytes())], |_| ())),
];

/// Only a list of machines has no end mark. Cut between two records, it must name the units that then lack one.
#[test]
fn a_cut_file_is_refused_or_gives_the_whole_study_or_warns_of_what_is_lost() {
    for (kind, (text, import)) in KINDS.into_iter().enumerate() {
        let whole = import(text).unwrap();
        for (end, _) in text.char_indices() {
            let (kept, Ok(cut)) = (&text[..end], import(&text[..end])) else { continue };
            let last = kept.trim_end().lines().last().unwrap();
            let between_records = match kind {
                0..=3 => false,
                4 => last.ends_with('/'),
                5 => last.trim_end_matches(';').ends_with(']'),
                _ => last.matches(',').count() == 7,
            };
            let names_a_loss = |warning: &String| {
                ["no machine record", "No governor"].iter().any(|loss| warning.contains(loss))
                    && !whole.summary.warnings.contains(warning)
            };
            assert!(
                cut.study.grid() == whole.study.grid()
                    || between_records && cut.summary.warnings.iter().any(names_a_loss),
                "taken for whole:\n{kept}"
            );
        }
    }
}

fn damage() -> impl Strategy<Value = (Index, usize, &'static str)> {
    let marks = [
        "", "0", "-", "9", "'", "\"", ",", ";", "/", "\n", " ", "[", "]", "%", "...", "=", "é", "\nQ\n",
        "\n0\n",
    ];
    let values = [" NaN ", " Inf ", "e308", "e-320", "99999999999999999999", " -1 "];
    (any::<Index>(), prop_oneof![0..3usize, 0..80usize], select([&marks[..], &values].concat()))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1500, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_mangled_file_gives_an_error_or_a_sound_study(kind in 0..KINDS.len(), changes in prop::collection::vec(damage(), 1..4)) {
        let (text, import) = KINDS[kind];
        let mut text: Vec<char> = text.chars().collect();
        for (place, length, insert) in changes {
            let start = place.index(text.len() + 1);
            text.splice(start..(start + length).min(text.len()), insert.chars());
        }
        match import(&text.into_iter().collect::<String>()) {
            Ok(import) => {
                let written = import.study.to_toml(&import.summary.lines());
                let read = gridshape_study::Study::parse(&written).unwrap();
                prop_assert_eq!(read.grid(), import.study.grid());
            }
            Err(error) => prop_assert_eq!(error.kind(), gridshape_common::ErrorKind::Input),
        }
    }
}
