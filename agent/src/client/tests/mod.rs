//! A session against a coordinator that does not keep to the protocol.

use std::path::Path;

use gridshape_common::identity::{Authority, Role};
use gridshape_common::masks::Exchange;
use gridshape_common::{Privacy, sums};
use gridshape_proto::v1::from_site;
use gridshape_proto::v1::task::Order;
use gridshape_proto::v1::to_site::Body;

use super::*;

mod deviations;
mod handover;

const ROSTER: [&str; 3] = ["north", "south", "east"];
const SHARE: pb::Settings =
    pb::Settings { inertia: 2.0, damping: 10.0, shaping_gain: 4.0, shaping_time: 3.0 };

/// "north", and the authority of its peers.
fn north() -> (Agent, Authority) {
    let authority = Authority::generate().unwrap();
    let mut private = Private::default();
    private.limits.inertia = Some([1.0, 3.125]);
    let identity = authority.issue(Role::Site("north".into())).unwrap();
    (Agent::new("north".into(), 2, 50.0, 100.0, private, identity), authority)
}

fn session(agent: &Agent, folder: Option<&Path>) -> Session<'static> {
    Session::new(agent.clone(), folder.map(|folder| Store::open(folder).unwrap()), Options::default())
        .unwrap()
}

fn welcome(privacy: Privacy, roster: &[&str]) -> Body {
    let terms = pb::Terms {
        sites: roster.len() as u32,
        share: Some(SHARE),
        unit: Some(SHARE),
        shortest_time: 1.0,
        longest_time: 10.0,
        basis_size: 4,
        turbine_norm: 5.0,
        even_split_cost: 7.0,
        code: None,
    };
    let (privacy, sites) =
        (pb::Privacy::from(privacy).into(), roster.iter().map(|&name| name.into()).collect());
    Body::Welcome(pb::Welcome {
        privacy,
        sites,
        bus: 2,
        base_mva: 100.0,
        frequency_hz: 50.0,
        terms: Some(terms),
        revision: 1,
        run: 0,
    })
}

fn epoch(checkpoint: u64, held: &[u32]) -> Body {
    Body::Epoch(pb::Epoch { id: 7, checkpoint, held: held.to_vec() })
}

fn peers(authority: &Authority, privacy: Privacy) -> Body {
    let key = |site: usize| {
        let identity = authority.issue(Role::Site(ROSTER[site].into())).unwrap();
        Exchange::begin(&identity, 7, privacy, &ROSTER, site).unwrap().1
    };
    Body::Peers(pb::Peers { keys: vec![key(1), key(2)] })
}

fn work(order: Order, checkpoint: u64, keep: u64) -> Body {
    let task = pb::Task { fraction_bits: 64, order: Some(order), ..Default::default() };
    Body::Work(pb::Work { round: Some(pb::Round { tasks: vec![task] }), checkpoint, keep })
}

fn begin() -> Body {
    work(Order::Begin(pb::Begin { settings: Some(SHARE), ..Default::default() }), 0, 0)
}

fn evaluate(disclose: bool, checkpoint: u64, keep: u64) -> Body {
    work(Order::Evaluate(pb::Evaluate { disclose }), checkpoint, keep)
}

/// The reply to the last message, or the first error.
fn play(session: &mut Session<'_>, script: &[Body]) -> std::result::Result<Option<from_site::Body>, String> {
    script.iter().try_fold(None, |_, message| session.hear(message)).map_err(|error| error.to_string())
}

#[test]
fn nothing_is_answered_without_a_mask_and_a_replayed_epoch_gets_another() {
    let (agent, authority) = north();
    let (masked, keys) = (welcome(Privacy::Masked, &ROSTER), peers(&authority, Privacy::Masked));
    let terms = |script: &[Body]| match play(&mut session(&agent, None), script)? {
        Some(from_site::Body::Answer(answer)) => Ok(sums::terms(&answer.sums).collect::<Vec<_>>()),
        other => Err(format!("{other:?}")),
    };
    assert!(terms(&[masked.clone(), epoch(0, &[]), begin()]).unwrap_err().contains("out of turn"));
    let script = [masked, epoch(0, &[]), keys.clone(), begin()];
    assert!(terms(&[&script[..], &[keys]].concat()).unwrap_err().contains("out of turn"));

    let bare = terms(&[welcome(Privacy::Plain, &ROSTER), epoch(0, &[]), begin()]).unwrap();
    let (first, again) = (terms(&script).unwrap(), terms(&[&script[..], &script[1..]].concat()).unwrap());
    assert!(bare.len() > 3 && (0..bare.len()).all(|k| first[k] != bare[k] && first[k] != again[k]));
}

#[test]
fn a_sealed_site_shows_no_settings_and_keeps_its_roster_through_a_restart() {
    let ((agent, authority), folder) = (north(), tempfile::tempdir().unwrap());
    let refusal = |script: &[Body]| play(&mut session(&agent, Some(folder.path())), script).unwrap_err();
    assert!(refusal(&[welcome(Privacy::Sealed, &ROSTER[..2])]).contains("hides nothing"));
    assert!(refusal(&[welcome(Privacy::Sealed, &["north", "south", "south"])]).contains("each site once"));

    let sealed = welcome(Privacy::Sealed, &ROSTER);
    let script =
        [sealed.clone(), epoch(0, &[]), peers(&authority, Privacy::Sealed), begin(), evaluate(true, 0, 0)];
    assert!(refusal(&script).contains("settings in a sealed run"));
    assert!(refusal(&[sealed, epoch(0, &[2])]).contains("another roster"));
    for other in [welcome(Privacy::Sealed, &["north", "south", "west"]), welcome(Privacy::Masked, &ROSTER)] {
        assert!(refusal(&[other]).contains("unfinished run of another study, roster or privacy level"));
    }
}

#[test]
fn demands_hold_for_the_sites_that_are_left() {
    let (mut agent, _) = north();
    (agent.private.min_privacy, agent.private.min_peers) = (Some(Privacy::Masked), Some(2));
    let refusal = |script: &[Body]| play(&mut session(&agent, None), script).unwrap_err();
    assert!(refusal(&[welcome(Privacy::Plain, &ROSTER)]).contains("demands privacy `masked`"));
    assert!(refusal(&[welcome(Privacy::Masked, &ROSTER), epoch(0, &[1])]).contains("the run has 1"));
}

#[test]
fn the_newest_checkpoint_and_the_one_to_keep_survive_a_restart() {
    let ((agent, _), folder) = (north(), tempfile::tempdir().unwrap());
    let plain = welcome(Privacy::Plain, &ROSTER);
    let checkpoints = [evaluate(false, 1, 0), evaluate(false, 2, 1), evaluate(false, 3, 1)];
    let script = [&[plain.clone(), epoch(0, &[]), begin()], &checkpoints[..]].concat();
    play(&mut session(&agent, Some(folder.path())), &script).unwrap();
    for (id, checkpoint_lost) in [(1, false), (2, true), (3, false)] {
        let ready = play(&mut session(&agent, Some(folder.path())), &[plain.clone(), epoch(id, &[])]);
        assert_eq!(ready, Ok(Some(from_site::Body::Ready(pb::Ready { checkpoint_lost, key: None }))));
    }
}
