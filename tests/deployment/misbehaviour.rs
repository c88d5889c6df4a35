//! Parties that do not keep to the protocol, each played by a stand-in.

use std::net::TcpStream;

use gridshape_agent::{Private, Site};
use gridshape_common::identity::Identity;
use gridshape_common::sums;
use gridshape_proto::v1::from_site::Body;
use gridshape_proto::v1::task::Order;
use gridshape_proto::v1::{self as pb, to_site};
use tonic::Code;

use super::puppet::{Puppet, assert_refused, connect, ready, unharmed, waiting};
use super::rig::{Rig, SMALL};
use crate::process::{all_exit, wait_for};

/// Plays "west" by the book, but claims three shares more inertia than it has wherever it states its rows.
fn lie(rig: &Rig) {
    let (mut puppet, sequence) = Puppet::seated(rig);
    let (terms, (exchange, key)) = (puppet.welcome.terms.unwrap(), puppet.exchange(rig));
    let Some(to_site::Body::Peers(peers)) = puppet.say(sequence, ready(key)).unwrap().body else { panic!() };
    let mut mask =
        exchange.finish(Identity::read(&rig.path("run/observer")).unwrap().trust(), &peers.keys).unwrap();
    mask.bind_to_epoch(&puppet.welcome, &puppet.epoch);
    let mut site = Site::new(&terms, &Private::default().resolve(&terms)).unwrap();
    let mut next = puppet.hear();
    while let Ok(pb::ToSite { sequence, body: Some(body) }) = next {
        let reply = match body {
            to_site::Body::Work(work) => {
                let (round, rows) = (work.round.as_ref().unwrap(), 3 + terms.basis_size as usize);
                let mut answer = site.answer(round).unwrap();
                let inertia_row = match round.tasks[0].order {
                    Some(Order::Begin(_) | Order::Shift(_) | Order::Evaluate(_)) => Some(2),
                    Some(Order::Convexify(_) | Order::Iterate(_)) => Some(5 + 2 * rows),
                    _ => None,
                };
                if let Some(row) = inertia_row {
                    let term = &mut answer.sums.as_chunks_mut::<{ sums::TERM_BYTES }>().0[row];
                    *term = (i128::from_le_bytes(*term) + (3 << round.tasks[0].fraction_bits)).to_le_bytes();
                }
                mask.bind_to_work(&work);
                mask.apply(&mut answer.sums);
                Body::Answer(answer)
            }
            to_site::Body::Release(_) => return,
            _ => Body::Consent(pb::Consent::default()),
        };
        next = puppet.say(sequence, reply);
    }
}

#[test]
fn a_site_that_lies_about_its_sums_gets_nobody_settings() {
    let rig = Rig::new(SMALL, "masked");
    let mut coordinator = rig.coordinator("--starts 1");
    coordinator.await_log("listening");
    let mut agents = ["north", "south", "east"].map(|site| rig.agent(site));
    lie(&rig);
    wait_for("the end", || {
        (coordinator.has_ended() && agents.iter_mut().all(|a| a.has_ended())).then_some(())
    });
    assert!(rig.result().is_none_or(|result| result["status"] != "converged"), "{}", coordinator.log());
    assert!(rig.sites.iter().all(|site| rig.settings(site).is_none()));
    assert!(
        coordinator.log().contains("inertia") || coordinator.log().contains("sums"),
        "{}",
        coordinator.log()
    );
}

#[test]
fn a_bad_key_is_laid_at_its_senders_door() {
    let (rig, coordinator, mut agents) = waiting();
    let spoilers: [fn(&mut pb::SignedKey); 3] =
        [|key| key.signature[9] ^= 1, |key| key.binding[9] ^= 1, |key| key.public_key[0] ^= 1];
    for spoil in spoilers {
        let (mut puppet, sequence) = Puppet::seated(&rig);
        let (_, mut key) = puppet.exchange(&rig);
        spoil(&mut key);
        assert_refused(puppet.say(sequence, ready(key)), Code::InvalidArgument, "\"west\" did not sign");
    }
    assert!(!agents.iter_mut().any(|agent| agent.has_ended()));
    let log = unharmed(&rig, coordinator, agents).stderr;
    assert!(
        log.lines().filter(|line| line.contains("disconnected")).all(|line| line.contains("west")),
        "{log}"
    );
}

#[test]
fn a_removed_certificate_loses_the_connections_that_it_has() {
    let (rig, mut coordinator, agents) = waiting();
    let (runtime, mut observer) = connect(&rig, "run/observer");
    let (old_runtime, mut old_key) = connect(&rig, "run/sites/west");
    assert!(runtime.block_on(observer.get_status(pb::GetStatusRequest {})).is_ok());

    let serial = Identity::read(&rig.path("run/observer")).unwrap().certificate().serial().to_owned();
    rig.run(&format!("authority remove run/authority --serial {serial}")).exits(0);
    assert!(runtime.block_on(observer.get_status(pb::GetStatusRequest {})).is_err());
    rig.run("site request run/sites/west").exits(0);
    rig.run("authority sign run/authority run/sites/west/request.pem --site west --out west.pem --replace")
        .exits(0);
    assert!(old_runtime.block_on(old_key.join(tokio_stream::pending())).is_err());
    coordinator.await_log("cut a connection: the certificate of site \"west\" was removed");

    rig.run("site install run/sites/west west.pem").exits(0);
    unharmed(&rig, coordinator, agents);
}

#[test]
fn strangers_cannot_use_up_the_open_files() {
    let rig = Rig::new(SMALL, "masked");
    rig.start_limited("-n 40", "coordinator run/coordinator").exits(1).says("4 sites need 52 open files");
    rig.start_limited("-Sn 40", "coordinator run/coordinator --grace 0").exits(1).says("lost site");

    let mut coordinator = rig.start_limited("-n 64", "coordinator run/coordinator --checkpoint-interval 0");
    coordinator.await_log("listening");
    let _silent: Vec<_> = (0..300).map(|_| TcpStream::connect(("127.0.0.1", rig.port)).unwrap()).collect();
    all_exit(&mut rig.agents(), 0);
    coordinator.exits(0);
}

#[test]
fn one_connection_has_only_so_many_streams() {
    let (rig, _coordinator, _agents) = waiting();
    let (runtime, mut client) = connect(&rig, "run/sites/west");
    let mut streams: Vec<_> =
        (0..16).map(|_| runtime.block_on(client.join(tokio_stream::pending())).unwrap()).collect();
    let one_more = runtime.spawn(async move { client.get_status(pb::GetStatusRequest {}).await });
    rig.await_status(|_| true);
    assert!(!one_more.is_finished());
    streams.clear();
    assert!(runtime.block_on(one_more).unwrap().is_ok());
}

#[test]
fn the_sites_of_a_sealed_deployment_refuse_a_lower_level() {
    let rig = Rig::new(SMALL, "sealed");
    rig.edit("run/coordinator/coordinator.toml", "\"sealed\"", "\"masked\"");
    let _coordinator = rig.coordinator("--transcript seen.jsonl");
    for mut agent in rig.agents() {
        agent.exits(2).says("demands privacy `sealed`");
    }
    assert!(!rig.text("seen.jsonl").contains("candidates"));
}
