//! Privacy in a detailed study.

use gridshape::{AnyStudy, DetailedStudy, Limits, Privacy, Private};
use gridshape_agent::noise::{Noise, perturbed};
use gridshape_coordinator::transcript::Transcript;
use gridshape_coordinator::{Plan, Solver};

use super::{Desk, PRICED, budget};
use crate::deployment::rig::Rig;

fn generated() -> DetailedStudy {
    DetailedStudy::generate(16, 4, 1).unwrap()
}

/// The same, with the usual noise on every site.
fn noisy() -> DetailedStudy {
    let mut private = generated().private().to_vec();
    private.iter_mut().for_each(|site| site.noise = Some(Noise::new(16.0)));
    generated().with_private(private)
}

#[test]
fn a_noisy_run_is_that_of_sites_whose_true_numbers_are_the_perturbed_ones() {
    let study = AnyStudy::from(noisy());
    let desk = Desk::new(&study.to_toml(&[]));
    let mut result = desk.solve("--privacy plain --seed 2 --out out").json();
    desk.run("check study.toml out/result.json").exits(0);
    let heard = || {
        Transcript::read(&desk.0.path().join("run.jsonl"))
            .unwrap()
            .rounds()
            .into_iter()
            .cloned()
            .collect::<Vec<_>>()
    };
    let rounds = heard();

    let solver = Solver::new(study.model(), &Plan::new(Privacy::Plain, 1, 0)).unwrap();
    let stated = |(site, own): (usize, &Private)| {
        let drawn = perturbed(own, &solver.terms_for(site), Some(2), site).unwrap();
        assert!(drawn.headroom < own.limits.headroom && drawn.energy < own.limits.energy, "{drawn:?}");
        let mut limits = Limits::new(
            std::array::from_fn(|k| Some([drawn.low.to_array()[k], drawn.high.to_array()[k]])),
            Some(drawn.min_net_damping),
        );
        (limits.headroom, limits.energy) = (drawn.headroom, drawn.energy);
        Private::new(limits, drawn.price)
    };
    let twin = study.with_private(study.private().iter().enumerate().map(stated).collect());
    desk.write("study.toml", &twin.to_toml(&[]));
    assert_eq!(desk.solve("--privacy plain --seed 2").json()["sites"], result["sites"].take());
    assert!(heard() == rounds, "the coordinator can tell the two apart");
}

#[test]
fn each_deployed_site_draws_its_headroom_and_energy_once_on_its_own_terms() {
    let study = noisy();
    let rig = Rig::new(&study.to_toml(&[]), "masked");
    let (first, drawn) = (budget::run(&rig), budget::ledgers(&rig));
    rig.run("check study.toml run/coordinator/result.json").exits(0);
    let steady_state = study.grid().requirements.steady_state;
    for (ledger, site) in drawn.iter().zip(&study.grid().sites) {
        let numbers = ledger["draws"][0]["numbers"].as_array().unwrap();
        let [.., headroom, energy] = &numbers[..] else { panic!("{ledger}") };
        assert_eq!([&headroom["quantity"], &energy["quantity"]], ["limits.headroom", "limits.energy"]);
        // A hundredth of the steady power of the typical damping, which is 20 on the site's rating.
        let due = 0.01 * 20.0 * site.rating * steady_state;
        assert!((headroom["difference"].as_f64().unwrap() / due - 1.0).abs() < 1e-12, "{ledger}");
    }
    assert_eq!((budget::run(&rig), budget::ledgers(&rig)), (first, drawn));
}

#[test]
fn sealed_audit_and_sweep_refuse_a_detailed_study_with_the_reason() {
    let (desk, paper) = (Desk::new(&generated().to_toml(&[])), Desk::new(PRICED));
    paper.solve("");
    desk.write("run.jsonl", &paper.read("run.jsonl"));
    desk.run("solve study.toml --privacy sealed").exits(2).says("needs each site's settings");
    desk.run("provision study.toml --privacy sealed --out run").exits(2).says("sealed");
    for command in ["audit study.toml run.jsonl", "sweep study.toml --epsilon 4 --out out"] {
        desk.run(command).exits(2).says("study.toml").says("knows only the paper's problem");
    }
    assert!(["run", "out"].iter().all(|folder| !desk.0.path().join(folder).exists()));
}
