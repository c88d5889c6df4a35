//! A grid code: the rows' slopes against differences, and each answer against a second solve that tries it.

use std::collections::BTreeSet;

use gridshape_agent::Private;
use gridshape_common::{Allocation, Bound, Privacy, Settings, Status};
use gridshape_coordinator::Plan;
use gridshape_grid::detailed::{Focus, Grid, Key, Requirements, Row};
use gridshape_study::DetailedStudy;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::{Options, Transport, solve};

fn changed(study: &DetailedStudy, change: impl FnOnce(&mut Grid, &mut [Private])) -> DetailedStudy {
    let (mut grid, mut private) = (study.grid().clone(), study.private().to_vec());
    change(&mut grid, &mut private);
    DetailedStudy::new(grid, private).unwrap()
}

fn solved_from(study: &DetailedStudy, in_force: Vec<Settings>) -> Allocation {
    let mut plan = Plan::new(Privacy::Plain, 1, 0);
    plan.warm = !in_force.is_empty();
    let options = Options { transport: Transport::Memory, in_force, ..Options::default() };
    solve(study, &plan, &options, &mut |_| {}).unwrap().allocation
}

fn solved(study: &DetailedStudy) -> Allocation {
    solved_from(study, Vec::new())
}

fn worst(study: &DetailedStudy, settings: &[Settings], bound: Bound) -> f64 {
    study.model().figures(settings).unwrap().iter().map(|figures| figures.of(bound)).fold(0.0, f64::max)
}

/// A generated grid whose code asks for this share of the nadir at the typical settings, and whose sites lack nothing.
fn tight(seed: u64, share: f64) -> DetailedStudy {
    let study = DetailedStudy::generate(24, 4, seed).unwrap();
    let figure = |bound| worst(&study, &study.grid().typical(), bound);
    changed(&study, |grid, private| {
        grid.requirements = Requirements::new(figure(Bound::SteadyState));
        grid.requirements.nadir = Some(share * figure(Bound::Nadir));
        private.fill(Private::default());
        private.iter_mut().for_each(|own| own.limits.headroom = Some(1e3));
    })
}

#[test]
fn every_kind_of_row_has_the_slopes_of_central_differences() {
    let mut kinds = BTreeSet::new();
    for seed in 0..3 {
        let study = changed(&DetailedStudy::generate(14, 3, seed).unwrap(), |grid, _| {
            let code = &mut grid.requirements;
            [code.nadir, code.rocof, code.overshoot, code.bus_nadir, code.bus_rocof] = [Some(0.02); 5];
        });
        let mut rng = StdRng::seed_from_u64(seed);
        let scatter = |x: Settings| {
            Settings { shaping_gain: 0.3 * x.damping, ..x }.to_array().map(|x| x * rng.random_range(0.7..1.5))
        };
        let at: Vec<[f64; 4]> = study.grid().typical().into_iter().map(scatter).collect();
        let way: Vec<[f64; 4]> = at.iter().map(|x| x.map(|x| x * rng.random_range(-1.0..1.0))).collect();
        let (mut focus, mut keys) = (Focus::default(), BTreeSet::<Key>::new());
        focus.events = (0..study.grid().events.len()).collect();
        let mut rows = |step: f64| -> Vec<Row> {
            let moved = |(x, way): (&[f64; 4], &[f64; 4])| {
                Settings::from(std::array::from_fn(|k| x[k] + step * way[k]))
            };
            let settings: Vec<Settings> = at.iter().zip(&way).map(moved).collect();
            let assessment = study.model().assess(&settings, &focus).unwrap().unwrap();
            focus = assessment.focus.clone();
            assessment.with_peaks(|peaks| {
                if keys.is_empty() {
                    keys.extend(peaks.candidates().into_iter().map(|(key, _)| key));
                }
                peaks.rows(&keys)
            })
        };
        const STEP: f64 = 1e-4;
        for (row, (above, below)) in rows(0.0).iter().zip(rows(STEP).iter().zip(rows(-STEP))) {
            let slope: f64 = row.slopes.iter().zip(&way).map(|(slopes, &way)| slopes.dot(way.into())).sum();
            let (difference, size) = ((above.figure - below.figure) / (2.0 * STEP), row.figure.abs());
            // A parabola places a peak's time, so the figure is a maximum only nearly.
            let size = if row.key.bound == Bound::Overshoot { 1.0 + size } else { size + slope.abs() };
            assert!(
                (slope - difference).abs() <= 0.02 * size + 1e-7,
                "{:?}: {slope} against {difference}",
                row.key
            );
            kinds.extend((slope.abs() > 0.1 * row.figure.abs()).then_some(row.key.bound));
        }
    }
    assert_eq!(kinds.len(), Bound::OF_A_CODE.len() + 1, "{kinds:?}");
}

#[test]
fn loosening_the_bound_that_binds_is_worth_its_marginal_value() {
    for seed in 0..2 {
        let study = tight(seed, 0.55);
        let found = solved(&study);
        assert_eq!((found.status, found.binding[0].bound), (Status::Converged, Bound::Nadir));
        let promised: f64 = found
            .binding
            .iter()
            .filter(|entry| entry.bound == Bound::Nadir)
            .map(|entry| entry.marginal_value)
            .sum();
        let looser =
            changed(&study, |grid, _| grid.requirements.nadir = grid.requirements.nadir.map(|x| 1.03 * x));
        let gained = (found.objective.unwrap() - solved(&looser).objective.unwrap()) / 3.0;
        assert!((gained / promised - 1.0).abs() < 0.2, "seed {seed}: {gained} against {promised}");
    }
}

#[test]
fn about_the_energy_or_headroom_that_it_asks_for_meets_the_code() {
    let study = tight(0, 0.55);
    let free = solved(&study);
    let peak = |site: usize| free.events.iter().map(|event| event.site_peaks[site]).fold(0.0, f64::max);
    let code = study.grid().requirements;
    let headroom = |share: f64| {
        changed(&study, |_, private| {
            private
                .iter_mut()
                .enumerate()
                .for_each(|(site, own)| own.limits.headroom = Some(share * peak(site)));
        })
    };
    let energy = |share: f64| {
        changed(&study, |grid, private| {
            for (own, site) in private.iter_mut().zip(&grid.sites) {
                own.limits.energy = Some(share * code.energy(site.typical()));
            }
        })
    };

    let short = solved(&energy(0.6));
    let lack = short.shortfall.unwrap();
    assert_eq!(
        (short.status, lack.at_energy.len(), lack.more_headroom),
        (Status::RequirementsNotMet, 4, None)
    );
    assert!(
        short.reason.contains("energy") && lack.misses[0].bound == Bound::SteadyState,
        "{}",
        short.reason
    );
    let more =
        lack.more_energy.unwrap() / study.grid().typical().into_iter().map(|x| code.energy(x)).sum::<f64>();
    assert_eq!(
        [0.7, 1.3].map(|share| solved(&energy(0.6 + share * more)).status),
        [Status::RequirementsNotMet, Status::Converged]
    );

    let short = solved(&headroom(0.7));
    let lack = short.shortfall.unwrap();
    assert!(short.reason.contains("headroom") && lack.more_energy.is_none() && !lack.at_headroom.is_empty());
    let more = lack.more_headroom.unwrap() / (0..4).map(peak).sum::<f64>();
    assert_eq!(
        [0.5, 1.5].map(|share| solved(&headroom(0.7 + share * more)).status),
        [Status::RequirementsNotMet, Status::Converged]
    );
}

#[test]
fn a_site_with_too_little_energy_for_its_least_settings_is_named() {
    let study = changed(&tight(0, 0.9), |_, private| private[1].limits.energy = Some(1e-6));
    let found = solved(&study);
    assert_eq!(found.status, Status::Infeasible);
    assert!(found.reason.contains("energy") && found.reason.contains(&study.grid().sites[1].place.name));
}

#[test]
fn an_event_that_is_mild_at_first_is_taken_up_once_it_binds() {
    // Each unit trips in turn. The sites' peaks move from event to event as their settings change.
    let study = changed(&DetailedStudy::generate(90, 6, 1).unwrap(), |grid, _| {
        let trip =
            |name: String| gridshape_grid::detailed::Event::new(format!("trip {name}"), vec![name], None);
        grid.events = grid.generators.iter().map(|unit| trip(unit.name.clone())).collect();
        grid.requirements = Requirements::new(0.05);
    });
    assert!(study.grid().events.len() > 12);
    let bound = 0.9 * worst(&study, &study.grid().typical(), Bound::BusRocof);
    let study = changed(&study, |grid, private| {
        grid.requirements.bus_rocof = Some(bound);
        private.iter_mut().for_each(|own| own.limits.headroom = Some(1e3));
    });
    let found = solved(&study);
    assert_eq!(
        (found.status, found.events.len()),
        (Status::Converged, study.grid().events.len()),
        "{}",
        found.reason
    );
    assert!(found.events.iter().all(|event| event.bus_rocof <= bound));
}

#[test]
fn from_the_settings_in_force_a_small_change_takes_few_evaluations_and_moves_them_little() {
    let study = tight(1, 0.55);
    let before: Vec<Settings> = solved(&study).sites.iter().map(|site| site.settings).collect();
    let tighter =
        changed(&study, |grid, _| grid.requirements.nadir = grid.requirements.nadir.map(|x| 0.99 * x));
    let (cold, warm) = (solved(&tighter), solved_from(&tighter, before.clone()));
    assert_eq!(warm.status, Status::Converged);
    assert!(2 * warm.evaluations <= cold.evaluations, "{} against {}", warm.evaluations, cold.evaluations);
    let moved: f64 =
        warm.sites.iter().zip(&before).map(|(now, then)| (now.settings.damping - then.damping).abs()).sum();
    assert!(moved <= 0.05 * before.iter().map(|x| x.damping).sum::<f64>());
}
