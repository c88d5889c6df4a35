//! `gridshape generate`.

use super::{even_split, number};
use crate::support::run;

#[test]
fn the_seed_decides_the_study() {
    let folder = tempfile::tempdir().unwrap();
    let [first, again, other] = ["1", "1", "2"].map(|seed| {
        run(&folder, &["generate", "--buses", "40", "--sites", "6", "--seed", seed, "-o", "s.toml"]).exits(0);
        std::fs::read_to_string(folder.path().join("s.toml")).unwrap()
    });
    assert_eq!(first, again);
    assert_ne!(first.split_once("[network]").unwrap().1, other.split_once("[network]").unwrap().1);

    let split = even_split(folder.path(), "s.toml");
    assert_eq!(split["sites"].as_array().unwrap().len(), 6);
    assert!(number(&split["shaping_mismatch"]) < 1e-3);
}

#[test]
fn impossible_sizes_are_refused_and_nothing_is_written() {
    let folder = tempfile::tempdir().unwrap();
    for (buses, sites, remedy) in [
        ("1", "1", "2 to 100000 buses"),
        ("100001", "1", "2 to 100000 buses"),
        ("10", "0", "1 to 9 sites"),
        ("10", "10", "1 to 9 sites"),
        ("5000", "2000", "1 to 1999 sites"),
    ] {
        run(&folder, &["generate", "--buses", buses, "--sites", sites, "-o", "s.toml"]).exits(2).says(remedy);
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
