//! The settings in force, and what a hand-over can be made to tell.

use super::*;

fn held_at(id: u64, inertia: f64) -> Body {
    let held_at = Some(pb::Settings { inertia, ..SHARE });
    Body::Prepare(pb::Prepare { id, converged: true, start: 0, held_at })
}

fn commit(id: u64, status: &str) -> Body {
    Body::Commit(pb::Commit { id, status: status.into(), converged: status == "converged", held: None })
}

fn consent(session: &mut Session<'_>, script: &[Body]) -> pb::Consent {
    match play(session, script) {
        Ok(Some(from_site::Body::Consent(consent))) => consent,
        other => panic!("{other:?}"),
    }
}

/// A plain run that ends on the first settings.
fn rounds(id: u64, converged: bool) -> Vec<Body> {
    let prepare = Body::Prepare(pb::Prepare { id, converged, start: 0, held_at: None });
    vec![welcome(Privacy::Plain, &ROSTER), epoch(0, &[]), begin(), prepare]
}

#[test]
fn settings_are_written_once_committed_and_stay_until_others_are() {
    let ((agent, _), folder) = (north(), tempfile::tempdir().unwrap());
    let written = || std::fs::read_to_string(folder.path().join(Agent::SETTINGS_FILE)).ok();
    let hear = |script: &[Body]| consent(&mut session(&agent, Some(folder.path())), script);

    hear(&rounds(1, true));
    assert!(hear(&[commit(2, "converged")]).without_settings && written().is_none());
    assert_eq!(hear(&[commit(1, "converged")]), pb::Consent::default());
    let first = written().unwrap();

    hear(&[rounds(3, false), vec![commit(3, "infeasible")]].concat());
    hear(&[welcome(Privacy::Plain, &ROSTER), held_at(4, 3.0)]);
    assert_eq!(written().unwrap(), first);
    hear(&[commit(4, "converged")]);
    assert!(written().unwrap().contains("\"inertia\": 3.0"));
    assert_eq!(folder.path().join("records").read_dir().unwrap().count(), 2);
}

#[test]
fn settings_that_were_never_checked_do_not_come_into_force() {
    let ((agent, _), folder) = (north(), tempfile::tempdir().unwrap());
    let held_at = Some(pb::Settings { inertia: 1e3, ..SHARE });
    let beyond = Body::Prepare(pb::Prepare { id: 2, converged: false, start: 0, held_at });
    for (id, script) in [(1, rounds(1, false)), (2, vec![welcome(Privacy::Plain, &ROSTER), beyond])] {
        let script = [script, vec![commit(id, "converged")]].concat();
        assert!(consent(&mut session(&agent, Some(folder.path())), &script).without_settings);
        assert!(!folder.path().join(Agent::SETTINGS_FILE).exists());
    }
}

#[test]
fn a_result_on_numbers_that_have_changed_since_is_no_ending() {
    let (agent, _) = north();
    let (mut lowered, mut session) = (agent.clone(), session(&agent, None));
    play(&mut session, &rounds(1, true)).unwrap();
    lowered.private.limits.inertia = Some([1.0, 1.5]);
    session.options.read = Some(Box::new(move || Ok(lowered.clone())));
    assert!(consent(&mut session, &[commit(1, "converged")]).anew && session.ending().is_none());
}

/// Two sites with different true limits and the same perturbed ones must answer alike.
#[test]
fn a_hand_over_goes_by_the_perturbed_limits_alone() {
    let accepts = |true_limit: f64, inertia: f64| {
        let (mut agent, _) = north();
        let mut perturbed = agent.private.clone();
        (agent.private.limits.inertia, perturbed.limits.inertia) =
            (Some([1.0, true_limit]), Some([1.0, 2.5]));
        let mut session = session(&agent, None);
        session.options.resolve = Box::new(move |_, terms| Ok(perturbed.resolve(terms)));
        play(&mut session, &[welcome(Privacy::Masked, &ROSTER), held_at(1, inertia)]).is_ok()
    };
    for inertia in [2.0, 2.49, 2.51, 2.9, 3.1, 4.0] {
        assert_eq!([accepts(3.0, inertia), accepts(3.5, inertia)], [inertia < 2.5; 2], "{inertia}");
    }
}

#[test]
fn a_site_judges_one_set_of_held_settings_and_none_while_it_takes_part() {
    let ((agent, _), folder) = (north(), tempfile::tempdir().unwrap());
    let plain = welcome(Privacy::Plain, &ROSTER);
    let hear = |script: &[Body]| play(&mut session(&agent, Some(folder.path())), script).map(drop);

    let broken = hear(&[plain.clone(), held_at(1, 3.2)]).unwrap_err();
    let told = session(&agent, None).refusal(&held_at(1, 3.2), &gridshape_common::Error::failure(&broken));
    assert!(broken.contains("limits.inertia") && !told.reason.contains("inertia"));
    assert!(hear(&[plain.clone(), held_at(2, 3.1)]).unwrap_err().contains("a second set"));
    assert!(hear(&[plain.clone(), epoch(0, &[]), held_at(2, 3.1)]).unwrap_err().contains("was not held"));
    assert!(hear(&[plain.clone(), held_at(2, 3.1)]).unwrap_err().contains("a second set"));

    hear(&rounds(3, true)).unwrap();
    hear(&[plain, held_at(4, 3.1)]).unwrap();
}
