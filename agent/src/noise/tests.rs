use gridshape_common::Settings;
use gridshape_proto::v1::CodeTerms;

use super::*;
use crate::Limits;

pub fn terms() -> Terms {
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

pub fn private(hide: Option<BTreeMap<String, f64>>) -> Private {
    Private {
        limits: Limits { inertia: Some([1.0, 9.0]), damping: Some([1.0, 12.0]), ..Limits::default() },
        price: [0.001, 0.3, 0.0, 0.0].into(),
        noise: Some(Noise { hide, ..Noise::new(4.0) }),
        ..Private::default()
    }
}

/// The terms of a site with a rating of 2 in a detailed study.
pub fn dispatched(output: f64) -> Terms {
    let typical = Some(Settings::typical(2.0).into());
    let code = CodeTerms { rating: 2.0, output, steady_state: 0.005, hold: 900.0, ..CodeTerms::default() };
    Terms { share: typical, unit: typical, code: Some(code), ..terms() }
}

#[test]
fn the_default_differences_are_hundredths_of_a_share_and_of_the_cost_over_a_total() {
    let found = private(None).noise.unwrap().differences(&terms());
    let due = [0.8 / 20.0, 0.8 / 32.0, 0.05, 0.08];
    assert_eq!(found.len(), 4);
    let names = ["price.inertia", "price.damping", "limits.inertia.high", "limits.damping.high"];
    assert!(names.iter().zip(due).all(|(name, due)| (found[*name] / due - 1.0).abs() < 1e-14), "{found:?}");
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
fn a_detailed_study_also_protects_headroom_and_energy_by_public_differences() {
    let mut site = private(None);
    (site.limits.headroom, site.limits.energy) = (Some(0.9), Some(400.0));
    let differences = site.noise.as_ref().unwrap().differences(&dispatched(0.0));
    assert_eq!(differences, site.noise.as_ref().unwrap().differences(&dispatched(1.5)));
    let [power, energy] = ["limits.headroom", "limits.energy"].map(|name| differences[name]);
    assert!((power - 0.002).abs() < 1e-15 && (energy - 0.01 * 0.005 * 36_020.0).abs() < 1e-12);

    // s of the truncated Laplace mechanism, with a sixth of ε and a quarter of δ.
    let reach = 1.5 * (1.0 + (4.0f64 / 6.0).exp_m1() / (2.0 * 2.5e-6)).ln();
    let mut means = [0.0; 2];
    for seed in 0..200 {
        let found = perturbed(&site, &dispatched(0.0), Some(seed), 0).unwrap();
        let cuts = [(0.9 - found.headroom.unwrap()) / power, (400.0 - found.energy.unwrap()) / energy];
        assert!(cuts.iter().all(|cut| (0.0..=2.01 * reach).contains(cut)), "{cuts:?}");
        means = [0, 1].map(|k| means[k] + cuts[k] / 200.0);
    }
    assert!(means.iter().all(|mean| (mean - reach).abs() < 0.5), "{means:?} {reach}");
}

#[test]
fn noise_makes_up_no_store_and_leaves_none_negative() {
    let mut site = private(Some([("limits.headroom".into(), 1.0), ("limits.energy".into(), 1.0)].into()));
    site.limits.headroom = Some(0.1);
    let found = perturbed(&site, &dispatched(0.0), Some(1), 0).unwrap();
    assert_eq!((found.headroom, found.energy), (Some(0.0), None));
    assert_eq!(perturbed(&site, &terms(), Some(1), 0).unwrap(), site.resolve(&terms()));
}

#[test]
fn noise_on_prices_alone_has_the_scale_asked_for_and_moves_no_limit() {
    let mut site = private(None);
    site.noise = Some(Noise { prices_only: true, difference: Some(0.5), ..Noise::new(1.0) });
    let truth = site.resolve(&dispatched(0.0));
    let distance = |seed: u64| {
        let found = perturbed(&site, &dispatched(0.0), Some(seed), 0).unwrap();
        assert_eq!(Position { price: truth.price, ..found }, truth);
        (found.price.damping - truth.price.damping).abs()
    };
    // Δ is half of 80 / (4 × 40), at half of ε; the mean distance of Laplace noise is its scale.
    let mean = (0..1000).map(distance).sum::<f64>() / 1000.0;
    assert!((mean / 0.5 - 1.0).abs() < 0.1, "{mean}");
}
