use std::fs;

use super::*;
use crate::Limits;

fn terms() -> Terms {
    let share = Some(Settings::from([5.0, 8.0, 4.0, 3.0]).into());
    Terms {
        sites: 4,
        share,
        unit: share,
        shortest_time: 1.0,
        longest_time: 20.0,
        even_split_cost: 80.0,
        ..Terms::default()
    }
}

fn private(hide: Option<BTreeMap<String, f64>>) -> Private {
    Private {
        limits: Limits { inertia: Some([1.0, 9.0]), damping: Some([1.0, 12.0]), ..Limits::default() },
        price: [0.001, 0.3, 0.0, 0.0].into(),
        noise: Some(Noise { epsilon: 4.0, delta: 1e-5, hide }),
        ..Private::default()
    }
}

fn spent(folder: &std::path::Path) -> f64 {
    let ledger: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.join(LEDGER_FILE)).unwrap()).unwrap();
    ledger["epsilon_spent"].as_f64().unwrap()
}

#[test]
fn the_default_differences_are_hundredths_of_a_share_and_of_the_cost_over_a_total() {
    let found = private(None).noise.unwrap().differences(&terms());
    let due = [0.8 / 20.0, 0.8 / 32.0, 0.05, 0.08];
    assert_eq!(found.len(), 4);
    assert!(USUAL.iter().zip(due).all(|(name, due)| (found[*name] / due - 1.0).abs() < 1e-14), "{found:?}");
}

#[test]
fn each_quantity_moves_alone_and_no_limit_loosens() {
    let mut site = private(None);
    site.limits.shaping_gain = Some([0.0, 7.0]);
    let truth = site.resolve(&terms());
    assert_eq!(Position::from_numbers(truth.numbers()), truth);
    assert_eq!(truth.numbers()[4..], [1.0, 9.0, 1.0, 12.0, 0.0, 7.0, 1.0, 20.0, 0.16]);
    for (k, quantity) in Noise::QUANTITIES.into_iter().enumerate() {
        site.noise = private(Some([(quantity.to_owned(), 0.01)].into())).noise;
        for seed in 0..20 {
            let mut found = perturbed(&site, &terms(), Some(seed), 0).unwrap().numbers();
            let change = std::mem::replace(&mut found[k], truth.numbers()[k]) - truth.numbers()[k];
            assert_eq!(found, truth.numbers());
            assert!(k < 4 || (change < 0.0) == quantity.ends_with("high"), "{quantity} {change}");
        }
    }
}

#[test]
fn the_default_gain_limit_follows_the_perturbed_damping_limit() {
    let found = perturbed(&private(None), &terms(), Some(1), 0).unwrap();
    assert!(found.high.damping < 12.0 && found.high.shaping_gain == found.high.damping);
}

#[test]
fn only_a_seed_repeats_noise_and_sites_do_not_share_it() {
    let draw = |seed, site| perturbed(&private(None), &terms(), seed, site).unwrap();
    assert_eq!(draw(Some(1), 0), draw(Some(1), 0));
    assert!(draw(Some(1), 0) != draw(Some(2), 0) && draw(Some(1), 0) != draw(Some(1), 1));
    assert_ne!(draw(None, 0), draw(None, 0));
}

#[test]
fn only_a_changed_protected_number_spends_more() {
    let folder = tempfile::tempdir().unwrap();
    let act = |site: &Private, terms: &Terms| remembered(site, terms, folder.path()).unwrap();
    let (mut site, other_grid) = (private(None), Terms { even_split_cost: 81.0, ..terms() });
    let first = act(&site, &terms());
    assert_eq!((act(&site, &terms()), act(&site, &other_grid)), (first, first));
    site.limits.inertia = Some([2.0, 9.0]);
    assert_eq!((act(&site, &terms()).price, act(&site, &terms()).low.inertia), (first.price, 2.0));
    assert_eq!(spent(folder.path()), 4.0);

    site.price.damping = 0.31;
    assert_ne!(act(&site, &terms()).price, first.price);
    assert_eq!((act(&private(None), &terms()), spent(folder.path())), (first, 8.0));
}

#[test]
fn a_ledger_is_private_and_a_damaged_or_newer_one_is_never_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(LEDGER_FILE);
    remembered(&private(None), &terms(), folder.path()).unwrap();
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o077, 0);
    let whole = fs::read_to_string(&path).unwrap();
    for damaged in ["", &whole[..whole.len() / 2], &whole.replace("\"format\": 1", "\"format\": 2")] {
        fs::write(&path, damaged).unwrap();
        assert!(remembered(&private(None), &terms(), folder.path()).is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), damaged);
    }
}
