//! Whole files: what is read, what is refused and where, and what reads back.

use gridshape_agent::noise::Noise;
use gridshape_common::{ErrorKind, Privacy};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const SMALL: &str = r#"format = 1
name = "small"
frequency_hz = 50
base_mva = 100.0
[spec]
imbalance = "60 MW"
rocof = "0.3125 Hz/s"
steady_state = "312.5 mHz"
[[site]]
name = "north"
bus = 2
limits.inertia = ["5 MW·s", 90]
limits.damping = [1.0, "200 MW/Hz"]
price.damping = 0.3
noise = { epsilon = 4, hide = { price.damping = 0.02, "limits.inertia.high" = "50 MWs" } }
min_privacy = "Sealed"
min_peers = 2
[[site]]
name = "south"
bus = 3
[[generator]]
bus = 1
inertia = 5.5
damping = 0.7
turbine_gain = 8.15
turbine_time = 1.68
[network]
lines = [
  [1, 7, 29.1],
  [7, 2, 12.4],
  [7, 3, 10],
]
"#;

#[test]
fn units_and_private_keys_are_read() {
    let study = Study::parse(SMALL).unwrap();
    let (spec, north) = (study.grid().spec, &study.private()[0]);
    assert_eq!(
        [spec.imbalance, spec.rocof, spec.steady_state, spec.shaping_tolerance],
        [0.6, 0.00625, 0.00625, 1e-3]
    );
    assert_eq!((north.limits.inertia, north.limits.damping), (Some([0.1, 90.0]), Some([1.0, 100.0])));
    let hide = [("price.damping".to_owned(), 0.02), ("limits.inertia.high".to_owned(), 1.0)];
    let Noise { epsilon, delta, hide: hidden, .. } = north.noise.clone().unwrap();
    assert_eq!((epsilon, delta, hidden), (4.0, 1e-5, Some(hide.into())));
    assert_eq!((north.min_privacy, north.min_peers), (Some(Privacy::Sealed), Some(2)));
    assert_eq!(study.private()[1], Private::default());
}

#[test]
fn each_fault_is_named_at_its_line() {
    for (from, to, line, words) in [
        ("format = 1", "format = 3\nnovelty = 1", 1, "format is 3"),
        ("format = 1", "format = 2", 1, "this is a detailed study"),
        ("price.damping = 0.3", "limits.headroom = 1", 14, "unknown key `headroom`"),
        ("format = 1", "", 1, "no `format`"),
        ("frequency_hz = 50", "frequency_hz = 0", 3, "`frequency_hz` of the study is 0"),
        ("\"small\"", "\"a\\u001b\"", 2, "control character"),
        ("rocof =", "rocoff =", 7, "did you mean `rocof`"),
        ("\"60 MW\"", "60 MW", 6, "not valid TOML"),
        ("\"60 MW\"", "\"60 Hz\"", 6, "not a unit of power"),
        ("rocof =", "rocof\u{a0}=", 7, "no-break space"),
        ("\"60 MW\"", "nan", 6, "is NaN"),
        ("\"60 MW\"", "1\nshaping_tolerance = 0", 7, "from 1e-6 to 1"),
        ("limits.inertia =", "limits.intertia =", 12, "did you mean `inertia`"),
        ("[\"5 MW·s\", 90]", "[91, 90]", 12, "above its high end"),
        ("[\"5 MW·s\", 90]", "[0, 90]", 12, "inertia is positive"),
        ("[\"5 MW·s\", 90]", "90", 12, "[low, high]"),
        ("price.damping = 0.3", "limits.min_net_damping = 101", 14, "contradict"),
        ("price.damping = 0.3", "limits.shaping_gain = [100, 200]", 13, "no net damping"),
        ("price.damping = 0.3", "price.damping = inf", 14, "is inf"),
        ("epsilon = 4", "epsilon = 0", 15, "privacy budget"),
        ("epsilon = 4", "epsilon = 4, budget = 3", 15, "from 4 to"),
        ("epsilon = 4", "epsilon = 4, prices_only = true", 15, "keep one or the other"),
        ("{ price.damping", "{ limits.energy", 15, "a paper study does not have"),
        ("{ price.damping", "{ price.dampng", 15, "did you mean `price.damping`"),
        ("\"Sealed\"", "\"secret\"", 16, "plain, masked and sealed"),
        ("\"south\"", "\"NORTH\"", 19, "duplicate site name"),
        ("\"south\"", "\"../up\"", 19, "holds '/'"),
        ("bus = 3", "", 18, "this `site` has no `bus`"),
        ("bus = 3", "bus = 1", 20, "already has a generator"),
        ("bus = 3", "bus = 2", 20, "already has site \"north\""),
        ("bus = 3", "bus = 8", 20, "on no line"),
        ("bus = 3", "bus = -3", 20, "whole number"),
        ("inertia = 5.5", "inertia = -5.5", 23, "generator at bus 1 is -5.5"),
        ("turbine_time = 1.68", "", 21, "only one of"),
        ("[7, 3, 10]", "[3, 3, 10]", 31, "to itself"),
        ("[7, 3, 10]", "[7, 3]", 31, "three numbers"),
        ("[7, 3, 10]", "[7, 3, nan]", 31, "is NaN"),
        ("[7, 3, 10]", "[8, 3, 10]", 31, "disconnected"),
        ("[7, 3, 10]", "[7, 3, -10]", 31, "not positive semidefinite"),
    ] {
        let error = Study::parse(&SMALL.replacen(from, to, 1)).expect_err(to);
        let message = error.to_string();
        assert!(message.starts_with(&format!("line {line}: ")) && message.contains(words), "{to}: {message}");
        assert_eq!(error.kind(), ErrorKind::Input);
    }
}

#[test]
fn a_name_in_an_unknown_code_page_is_refused_and_a_comment_is_not() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |name: &[u8]| {
        let head = b"format = 1\nfrequency_hz = 50\nbase_mva = 100\nbus = 1\nname = ";
        std::fs::write(&file, [head, name].concat()).unwrap();
        SiteFile::read(file.path())
    };
    assert!(read(b"'\xd1\xe5\xe2\xe5\xf0'").unwrap_err().to_string().contains(":5: this text is neither"));
    assert_eq!(read(b"'\xde\xf3r\xf0ur' # \xd1\xe5\xe2\xe5\xf0").unwrap().place.name, "Þórður");
}

#[test]
fn a_specification_that_cannot_be_met_is_valid() {
    let study = Study::parse(&SMALL.replace("0.3125 Hz/s", "100 Hz/s")).unwrap();
    assert!(study.grid().site_totals()[0] < 0.0);
}

#[test]
fn a_study_built_in_memory_is_held_to_the_size_limits() {
    let study = Study::parse(SMALL).unwrap();
    let (mut crowded, mut long) = (study.grid().clone(), study.grid().clone());
    crowded.generators.resize(Study::MOST_DEVICES - 1, crowded.generators[0]);
    long.lines.extend((7..100_004).map(|from| gridshape_grid::Line { from, to: from + 1, weight: 1.0 }));
    for (grid, words) in [(crowded, "2001 generators and sites"), (long, "100001 buses")] {
        assert!(Study::new(grid, study.private().to_vec()).unwrap_err().cause().contains(words));
    }
}

#[test]
fn generated_studies_are_feasible_at_the_even_split() {
    for (buses, sites) in [(2, 1), (3, 2), (10, 1), (35, 9), (400, 2), (400, 30), (400, 300)] {
        let study = Study::generate(buses, sites, 7).unwrap();
        let (grid, split) = (study.grid(), study.grid().even_split());
        let numbers: std::collections::HashSet<u64> =
            grid.lines.iter().flat_map(|l| [l.from, l.to]).collect();
        assert_eq!((numbers.len(), grid.sites.len()), (buses, sites));
        assert!(buses < 4 || grid.lines.len() >= buses, "no loop in {buses} buses");
        assert!(grid.shaping_mismatch(&split) <= grid.spec.shaping_tolerance);
        for (private, &settings) in study.private().iter().zip(&split) {
            // Every limit is stated, so no default is taken from the terms.
            assert_eq!(private.resolve(&Default::default()).broken_limit(settings), None);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn files_read_back_to_the_bit(scale in 1e-8..1e6_f64, label in "\\PC{0,20}", comment in any::<String>()) {
        let small = Study::parse(SMALL).unwrap();
        let (mut grid, mut private) = (small.grid().clone(), small.private().to_vec());
        (grid.name, grid.sites[0].operator) = (format!("\"{label}"), Some(format!("{label}\\'")));
        (grid.spec.imbalance, grid.generators[0].inertia) = (scale, scale * 7.0);
        (grid.lines[0].weight, private[1].price.shaping_time) = (1.0 + scale / 3.0, -scale);
        let noise = private[1].noise.insert(Noise::new(2.0));
        (noise.prices_only, noise.difference, noise.budget) = (true, Some(0.2), Some(2.0 + scale));
        let text = Study::new(grid.clone(), private.clone()).unwrap().to_toml(&[format!("{comment}\nformat = 2\r\u{7f}")]);
        let read = Study::parse(&text).unwrap();
        prop_assert_eq!((read.grid(), read.private()), (&grid, &private[..]));

        let site = SiteFile { frequency_hz: 50.0, base_mva: 1.0 + scale / 3.0, place: grid.sites.remove(0), rating: None, private: private.remove(0) };
        prop_assert_eq!(SiteFile::parse(&site.to_toml()).unwrap(), site);
    }

    #[test]
    fn a_cut_file_is_never_taken_for_a_whole_one(end in 0..SMALL.len() - 1) {
        prop_assert!(Study::parse(&SMALL[..SMALL.floor_char_boundary(end)]).is_err());
    }

    #[test]
    fn a_mangled_file_is_read_or_refused_at_a_line(at in 0..SMALL.len(), length in 0..6usize, with in "[-0-9e.,\"\\[\\]{}=\n a]{0,4}") {
        let mut text = SMALL.to_owned();
        text.replace_range(SMALL.floor_char_boundary(at)..SMALL.floor_char_boundary(at + length), &with);
        if let Err(error) = Study::parse(&text) {
            prop_assert!(error.to_string().starts_with("line "), "{}", error);
        }
    }
}
