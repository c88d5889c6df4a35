//! `format-1.json` and `format-2.json` are ledgers as their releases wrote them: never regenerate them.

use std::fs;

use gridshape_common::Settings;
use tempfile::TempDir;

use super::*;
use crate::Limits;
use crate::noise::tests::{dispatched, private, terms};

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn with(ledger: &str) -> Self {
        let folder = Self::new();
        fs::write(folder.0.path().join(LEDGER_FILE), ledger).unwrap();
        folder
    }

    fn act(&self, site: &Private, terms: &Terms) -> Result<Position> {
        remembered(site, terms, self.0.path())
    }

    fn text(&self) -> String {
        fs::read_to_string(self.0.path().join(LEDGER_FILE)).unwrap()
    }

    fn spent(&self) -> f64 {
        serde_json::from_str::<serde_json::Value>(&self.text()).unwrap()["epsilon_spent"].as_f64().unwrap()
    }
}

/// `terms` with shares so many `times` as large.
fn scaled(terms: Terms, times: f64) -> Terms {
    let share =
        terms.share.map(|share| Settings::from(Settings::from(share).to_array().map(|x| x * times)).into());
    Terms { share, unit: share, even_split_cost: terms.even_split_cost * times * times, ..terms }
}

#[test]
fn only_a_changed_protected_number_is_drawn_again() {
    let (folder, mut site) = (Folder::new(), private(None));
    let first = folder.act(&site, &terms()).unwrap();
    assert_eq!(folder.act(&site, &scaled(terms(), 1.3)).unwrap().numbers()[..10], first.numbers()[..10]);
    site.limits.inertia = Some([2.0, 9.0]);
    let low = Settings { inertia: 2.0, ..first.low };
    assert_eq!((folder.act(&site, &terms()).unwrap(), folder.spent()), (Position { low, ..first }, 4.0));

    site.price.damping = 3.0;
    let second = folder.act(&site, &terms()).unwrap();
    assert!(
        second.price.damping > 2.0
            && (second.price.inertia, second.high) == (first.price.inertia, first.high)
    );
    assert_eq!((folder.act(&private(None), &terms()).unwrap(), folder.spent()), (first, 5.0));
    site.noise = Some(Noise::new(2.0));
    assert_eq!((folder.act(&site, &terms()).is_ok(), folder.spent()), (true, 7.0));
}

#[test]
fn no_change_of_the_terms_spends_budget_or_loosens_a_limit() {
    let (folder, mut site) = (Folder::new(), Private { limits: Limits::default(), ..private(None) });
    site.limits.energy = Some(300.0);
    let first = folder.act(&site, &dispatched(0.0)).unwrap();
    let stored = folder.text();
    for hour in 0..100 {
        let times = if hour < 30 { 1.0 + 1e-12 * f64::from(hour) } else { f64::from(hour) / 60.0 };
        for terms in [scaled(terms(), times), dispatched(0.015 * f64::from(hour))] {
            let (found, truth) = (folder.act(&site, &terms).unwrap(), site.resolve(&terms));
            let kept = found.high.inertia / truth.high.inertia;
            assert!(found.price == first.price && (0.85..1.0).contains(&kept), "{kept}");
            if let Some(headroom) = truth.headroom {
                let cut = headroom - found.headroom.unwrap();
                assert!(
                    (cut - (2.0 - first.headroom.unwrap())).abs() < 1e-12 && found.energy == first.energy
                );
            }
        }
    }
    assert!(folder.text() == stored && (folder.spent() - 4.0).abs() < 1e-12);
}

/// Otherwise a coordinator could move the default about, and so find the noise on the stated limit.
#[test]
fn a_stated_limit_and_a_default_one_never_share_noise() {
    let (mut stated, mut unstated) = (private(None), private(None));
    (stated.limits.inertia, unstated.limits.inertia) = (Some([0.5, 20.0]), None);
    assert_eq!(stated.resolve(&terms()), unstated.resolve(&terms()));
    for sites in [[&stated, &unstated], [&unstated, &stated]] {
        let folder = Folder::new();
        assert!(sites.iter().all(|site| folder.act(site, &terms()).is_ok()) && folder.spent() == 5.0);
    }
}

#[test]
fn a_spent_budget_refuses_any_new_value_alike_and_still_serves_the_old_ones() {
    let (folder, mut site) = (Folder::new(), private(None));
    let first = folder.act(&site, &terms()).unwrap();
    for change in 1..=12 {
        site.price.damping = f64::from(change);
        folder.act(&site, &terms()).unwrap();
    }
    let stored = folder.text();
    // The stored draw would be within the first of these limits, and not within the second.
    let refusals = [9.0 + 1e-9, 3.0].map(|limit| {
        site.limits.inertia = Some([1.0, limit]);
        folder.act(&site, &terms()).unwrap_err().to_string()
    });
    assert!(refusals[0] == refusals[1] && refusals[0].contains("limits.inertia.high"), "{refusals:?}");
    assert_eq!((folder.act(&private(None), &terms()).unwrap(), folder.text()), (first, stored));

    site.noise.as_mut().unwrap().budget = Some(17.0);
    assert!(folder.act(&site, &terms()).unwrap().high.inertia < 3.0 && folder.spent() == 17.0);
}

#[test]
fn a_ledger_is_private_and_a_damaged_or_newer_one_is_never_replaced() {
    let folder = Folder::new();
    folder.act(&private(None), &terms()).unwrap();
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::MetadataExt::mode(&folder.0.path().join(LEDGER_FILE).metadata().unwrap()) & 0o077,
        0
    );
    let whole = folder.text();
    for damaged in ["", &whole[..whole.len() / 2], &whole.replace("\"format\": 2", "\"format\": 3")] {
        let folder = Folder::with(damaged);
        assert!(folder.act(&private(None), &terms()).is_err());
        assert_eq!(folder.text(), damaged);
    }
}

/// The site and the terms for which the stored ledgers were first written.
fn stored_site() -> (Private, Terms) {
    let limits = Limits { inertia: Some([1.5, 4.0]), ..Limits::default() };
    let site =
        Private { noise: Some(Noise::new(8.0)), ..Private::new(limits, [0.11, 0.07, 0.0, 0.0].into()) };
    let share = Some(Settings::from([3.5, 16.266666666666666, 14.0 / 3.0, 3.0]).into());
    (site, Terms { sites: 3, share, unit: share, even_split_cost: 0.9655229449426619, ..terms() })
}

#[test]
fn a_ledger_of_format_1_serves_its_draw_and_keeps_it_when_it_grows() {
    let (folder, (mut site, terms)) = (Folder::with(include_str!("format-1.json")), stored_site());
    let first = folder.act(&site, &terms).unwrap();
    assert_eq!([first.price.inertia, first.price.damping], [0.10800695419311523, 0.07014596462249756]);
    assert_eq!([first.high.inertia, first.high.damping], [3.77685546875, 64.010009765625]);
    assert_eq!(folder.text(), include_str!("format-1.json"));

    // It does not say that the limit of damping was a default, so that is drawn once more.
    site.price.damping = 0.08;
    for times in [1.1, 1.2] {
        assert_eq!(folder.act(&site, &scaled(terms, times)).unwrap().high.inertia, first.high.inertia);
    }
    assert_eq!((folder.act(&stored_site().0, &terms).unwrap(), folder.spent()), (first, 12.0));
}

#[test]
fn a_ledger_of_format_2_serves_each_of_its_draws() {
    let (folder, (mut site, terms)) = (Folder::with(include_str!("format-2.json")), stored_site());
    assert_eq!(folder.act(&site, &terms).unwrap().price.damping, 0.07014596462249756);
    site.price.damping = 0.08;
    let found = folder.act(&site, &scaled(terms, 2.2)).unwrap();
    assert_eq!([found.price.inertia, found.price.damping], [0.10800695419311523, 0.08002710342407227]);
    assert!((found.high.damping - 2.0 * 70.5347900390625).abs() < 1e-12, "{found:?}");
    assert_eq!(folder.text(), include_str!("format-2.json"));
}
