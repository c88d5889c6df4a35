//! Who and what the coordinator turns away, and that the run is none the worse for it.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use gridshape_common::identity::{Authority, Identity, Role, SERVER_NAME, Validity};
use gridshape_proto::v1 as pb;
use gridshape_proto::v1::from_site::Body;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tonic::Code;

use super::puppet::{Puppet, answer, assert_refused, hello, ready, unharmed, waiting};
use super::rig::{Rig, SMALL};
use crate::process::all_exit;

/// Why a TLS client that trusts the coordinator, and shows the certificate in `folder` if any, is refused.
fn tls_refusal(rig: &Rig, folder: Option<&str>) -> String {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(rig.path("run/observer/ca.pem")).unwrap()).unwrap();
    let provider =
        Identity::read(&rig.path("run/observer")).unwrap().client_config().unwrap().crypto_provider().clone();
    let builder = rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let builder = builder.unwrap().with_root_certificates(roots);
    let config = match folder.map(|folder| rig.path(folder)) {
        Some(folder) => {
            let chain = vec![CertificateDer::from_pem_file(folder.join("cert.pem")).unwrap()];
            builder
                .with_client_auth_cert(chain, PemObject::from_pem_file(folder.join("key.pem")).unwrap())
                .unwrap()
        }
        None => builder.with_no_client_auth(),
    };
    let tls = rustls::ClientConnection::new(Arc::new(config), SERVER_NAME.try_into().unwrap()).unwrap();
    let mut stream = rustls::StreamOwned::new(tls, TcpStream::connect(("127.0.0.1", rig.port)).unwrap());
    stream
        .write_all(b"GET /metrics HTTP/1.0\r\n\r\n")
        .and_then(|()| stream.read(&mut [0]))
        .unwrap_err()
        .to_string()
}

#[test]
fn wrong_certificates_and_silent_connections_harm_nobody() {
    let (rig, coordinator, agents) = waiting();
    let _silent: Vec<_> = (0..300).map(|_| TcpStream::connect(("127.0.0.1", rig.port)).unwrap()).collect();
    let _mute = Puppet::dial(&rig, "run/sites/west").unwrap();
    let (authority, west) = (Authority::read(&rig.path("run/authority")).unwrap(), Role::Site("west".into()));
    let days_ago = |days: u64| SystemTime::now() - Duration::from_secs(days * 86_400);
    let expired = authority.issue_with(west.clone(), &[], Validity::between(days_ago(9), days_ago(2)));
    expired.unwrap().write(&rig.path("expired")).unwrap();
    Authority::generate().unwrap().issue(west).unwrap().write(&rig.path("foreign")).unwrap();
    authority.issue(Role::Site("stranger".into())).unwrap().write(&rig.path("stranger")).unwrap();

    assert!(tls_refusal(&rig, None).contains("CertificateRequired"));
    assert!(tls_refusal(&rig, Some("foreign")).contains("UnknownCA"));
    assert!(tls_refusal(&rig, Some("expired")).contains("CertificateExpired"));
    for folder in ["stranger", "run/observer"] {
        assert_refused(Puppet::dial(&rig, folder), Code::PermissionDenied, "not among the sites");
    }
    let impostor = Puppet::dial(&rig, "run/sites/north").unwrap().say(0, hello(1, "west"));
    assert_refused(impostor, Code::PermissionDenied, "site \"north\" was used under the name \"west\"");

    let log =
        unharmed(&rig, coordinator, agents).says("no certificate").says("another authority").says("expired");
    assert!(!log.stderr.contains("disconnected"), "{}", log.stderr);
}

#[test]
fn a_removed_site_is_put_out_and_kept_out() {
    let (rig, mut coordinator, mut agents) = waiting();
    coordinator.await_log("connected site=\"north\"");
    let mut removed = gridshape_common::identity::Removed::default();
    removed.add(Identity::read(&rig.path("run/sites/north")).unwrap().certificate());
    removed.write(&rig.path("run/coordinator/removed.json")).unwrap();
    agents[0].exits(1).says("certificate was removed");
    rig.agent("north").exits(1).says("certificate was removed");

    let authority = Authority::read(&rig.path("run/authority")).unwrap();
    authority.issue(Role::Site("north".into())).unwrap().write(&rig.path("run/sites/north")).unwrap();
    agents[0] = rig.agent("north");
    unharmed(&rig, coordinator, agents);
}

#[test]
fn bad_messages_are_refused_by_the_sites_name() {
    let (rig, coordinator, agents) = waiting();
    let first = |body| Puppet::dial(&rig, "run/sites/west").unwrap().say(0, body);
    assert_refused(first(hello(2, "west")), Code::FailedPrecondition, "protocol version 2");
    assert_refused(first(answer(16)), Code::InvalidArgument, "malformed first message");

    let reply = |offset: u64, body| {
        let (mut puppet, sequence) = Puppet::seated(&rig);
        puppet.say(sequence - offset, body)
    };
    assert_refused(reply(1, Body::Ready(pb::Ready::default())), Code::InvalidArgument, "stale reply");
    assert_refused(reply(0, Body::Ready(pb::Ready::default())), Code::InvalidArgument, "no sound key");
    assert_refused(reply(0, answer(16)), Code::InvalidArgument, "not of the kind");
    assert_refused(reply(0, answer(17 << 20)), Code::InvalidArgument, "over 16 MiB");

    let (mut puppet, sequence) = Puppet::seated(&rig);
    let (_, key) = puppet.exchange(&rig);
    puppet.say(sequence, ready(key)).unwrap();
    let work = puppet.hear().unwrap();
    assert_refused(puppet.say(work.sequence, answer(15)), Code::InvalidArgument, "15 bytes");

    let log = unharmed(&rig, coordinator, agents).stderr;
    for fault in ["version 2", "stale reply", "over 16 MiB", "15 bytes"] {
        assert!(log.lines().any(|line| line.contains(fault) && line.contains("\"west\"")), "{fault}:\n{log}");
    }
}

#[test]
fn the_newer_of_two_agents_of_a_site_takes_over() {
    let rig = Rig::new(SMALL, "masked");
    let (mut coordinator, mut agents, valve) = rig.start_halfway("");
    rig.agent("west").exits(1).says("already running in this folder");
    let newer = rig.start("agent run/sites/west --state newer");
    std::mem::replace(&mut agents[3], newer).exits(1).says("a newer connection of the same site");
    valve.open();
    coordinator.exits(0);
    all_exit(&mut agents, 0);
    assert_eq!(
        (rig.settings("west"), rig.json("newer/settings.json").unwrap()),
        (None, rig.solved("")[3].take())
    );
}

#[test]
fn an_agent_refuses_a_run_that_its_file_does_not_fit() {
    let (rig, coordinator, agents) = waiting();
    let file = "run/sites/west/site.toml";
    let own = rig.text(file);
    for (old, new, cause) in [
        ("bus = 6", "bus = 7", "bus is 7 in the site's file, and 6 in the study"),
        ("base_mva = 100", "base_mva = 10", "base_mva is 10"),
        ("frequency_hz = 50", "frequency_hz = 60", "frequency_hz is 60"),
        ("bus = 6", "bus = 6\nmin_privacy = \"sealed\"", "demands privacy `sealed`"),
        ("bus = 6", "bus = 6\nmin_peers = 4", "demands 4 other sites, and the run has 3"),
    ] {
        rig.edit(file, old, new);
        rig.agent("west").exits(2).says(cause);
        fs::write(rig.path(file), &own).unwrap();
    }
    unharmed(&rig, coordinator, agents).says("it gave up: bus is 7");
}
